"""Waiting for a condition, with a limit that only a real failure reaches."""

import time


def wait_until(condition, timeout_s=30, what=None):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what or condition}"
        time.sleep(0.02)
    return value
