"""Keeping a process's memory level over months."""

import ctypes
import gc

from monitor.clock import Seconds

RELEASE_EVERY: Seconds = 60.0


def release() -> None:
    """Frees what closed connections have left, and hands free memory back to the system.

    Each leaves a third of a megabyte of PyAV's resamplers in a cycle of a few old objects, which
    Python sees no reason to collect. And glibc keeps whatever each thread once needed.
    """
    gc.collect()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
