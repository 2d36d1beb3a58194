import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

from spatcop.core.errors import ignoring, warn, with_warnings
from spatcop.engines.parallel.threads import thread_map


def test_threads_that_overlap_each_collect_their_own_warnings():
    both = threading.Barrier(2, timeout=30)

    def speak(name):
        both.wait()
        warn(name)
        both.wait()

    with ThreadPoolExecutor(2) as pool:
        heard = pool.map(lambda name: with_warnings(lambda: speak(name))[1], "ab")
        assert list(heard) == [["a"], ["b"]]


def test_the_warnings_of_a_pool_go_to_its_caller():
    assert sorted(with_warnings(lambda: thread_map(warn, "abc", 2))[1]) == ["a", "b", "c"]


def test_filters_may_end_in_the_order_that_they_began():
    before, first, second = list(warnings.filters), ignoring("one"), ignoring("two")
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    warnings.warn("two", stacklevel=1)
    second.__exit__(None, None, None)
    assert warnings.filters == before
