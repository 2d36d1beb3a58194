"""Pressing Ctrl-C in another process, part of the way through long work."""

import subprocess
import sys
from typing import NamedTuple

# The process signals itself, so that the delay is its own processor time, whatever the load.
_PRELUDE = """
import atexit, os, signal, sys, threading, time
import numpy as np
import spatcop as sc

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it

def press(delay):
    start = time.process_time()
    while time.process_time() < start + delay:
        time.sleep(0.01)
    pressed = time.process_time()
    atexit.register(lambda: print(time.process_time() - pressed))
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

def press_during(owner, name, delay):
    function, first = getattr(owner, name), threading.Lock()
    def watched(*arguments, **keywords):
        if first.acquire(blocking=False):
            threading.Thread(target=press, args=(delay,), daemon=True).start()
        return function(*arguments, **keywords)
    setattr(owner, name, watched)
"""
# Two seconds on each of two threads.
_MOST_PROCESSOR_SECONDS = 4


class Ending(NamedTuple):
    code: int
    stderr: str


def interrupted(script, during, delay=0.2):
    """Runs `script`, which may use `np` and `sc`, and checks that it stops soon after Ctrl-C.

    That comes `delay` seconds after the first call of `during`, written "module:function" or
    "module:Class.method". The work must take much longer than a few seconds if left alone.
    """
    module, _, path = during.partition(":")
    *owners, name = path.split(".")
    owner = ".".join(["watched", *owners])
    hook = f"import {module} as watched\npress_during({owner}, {name!r}, {delay})\n"
    command = [sys.executable, "-c", _PRELUDE + hook + script]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=240, check=False)
    assert ended.stdout, f"it ended before Ctrl-C: {ended.stderr}"
    assert float(ended.stdout) < _MOST_PROCESSOR_SECONDS
    return Ending(ended.returncode, ended.stderr)


def assert_ctrl_c_stops(script, during, delay=0.2):
    assert interrupted(script, during, delay).stderr.rstrip().endswith("KeyboardInterrupt")
