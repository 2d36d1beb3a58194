import threading
import time

import pytest

from spatcop.engines.parallel.threads import thread_map, thread_results


def test_results_keep_their_order_when_the_first_ends_last():
    last_ran = threading.Event()

    def square(k):
        if k == 9:
            last_ran.set()
        assert k > 0 or last_ran.wait(60)
        return k * k

    assert thread_map(square, range(10), threads=2) == [k * k for k in range(10)]


def test_an_error_comes_in_its_turn_drops_the_rest_and_leaves_no_thread():
    begun, threads = [], set()

    def task(k):
        begun.append(k)
        threads.add(threading.current_thread())
        time.sleep(0.005)
        return 1 / (k - 2)

    results = thread_results(task, range(10_000), threads=3)
    assert [next(results), next(results)] == [-0.5, -1]
    with pytest.raises(ZeroDivisionError):
        next(results)
    assert len(begun) < 10_000
    assert not any(thread.is_alive() for thread in threads)
