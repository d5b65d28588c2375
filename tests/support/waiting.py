"""Waiting for what other processes do, and hearing of faults that other threads find."""

import time

DEADLINE_SECONDS = 30

_faults = []


def report_fault(message):
    """Fails the running test from any thread: at its next wait, or else at its end."""
    _faults.append(message)


def raise_faults():
    __tracebackhide__ = True
    if _faults:
        found = _faults[:]
        del _faults[: len(found)]
        raise AssertionError("\n".join(found[:5]))


def wait_for(condition, what="the condition", *, timeout=DEADLINE_SECONDS):
    """Polls until `condition()` is true, and returns its value.

    `what` is for the failure's message: text, or a function that gives it.
    """
    __tracebackhide__ = True
    deadline = time.monotonic() + timeout
    pause = 0.001
    while True:
        result = condition()
        raise_faults()
        if result:
            return result
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout} s for {what() if callable(what) else what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.05)
