"""Settings of a whole process that save time on managing memory.

They are for the commands and their workers. A library call sets nothing in its caller's process,
and has only `expect_arrays_of`.
"""

import ctypes
import gc
import sys
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h


def keep_working_memory() -> None:
    """Have glibc keep the working arrays' memory between fits, as far as it ever would by itself.

    Faulting it in anew costs more than the fits do, above all under the settings of Dask's workers.
    """
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(_M_MMAP_THRESHOLD, 32 << 20)
        set_option(_M_TRIM_THRESHOLD, 64 << 20)


@cache
def expect_arrays_of(size: int) -> None:
    """Once glibc has freed a block of so many bytes, it keeps the memory of smaller ones."""
    bytes(size)  # its pages are never touched


def collect_rarely() -> None:
    """The libraries hold up to a million objects, which each collection would walk."""
    gc.set_threshold(250_000)
