"""What macOS and the BSDs tell about a terminal's programs: their terminal modes, and little more."""

import sys

import psutil

from hive_daemon.keeper.system.interface import Reading

assert sys.platform != "win32"

LINE_MAX_BYTES = 1023


def reading(leader: int, group: int, device: int, *, raw: bool, prompted: bool) -> Reading | None:
    """A program that takes keys one by one has said that it listens. Of any other, nothing is known."""
    if not raw:
        return None
    try:
        stopped = psutil.Process(group).status() in (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE)
    except psutil.Error:
        stopped = False  # The first program of a pipeline has ended.
    return Reading.NO if stopped else Reading.LISTENING if prompted else Reading.IDLE
