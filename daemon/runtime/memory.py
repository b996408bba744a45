"""Make a long-lived process with many threads return freed memory to the system."""

import ctypes
import platform

_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8  # from mallopt(3)


def share_one_heap() -> None:
    """Make all threads share one glibc heap. Does nothing with another C library.

    By default each thread gets its own heap, which stays at its peak size. Python's threads run one
    at a time, so sharing costs no speed. Blocks of 128 KiB or more are mapped separately, so that
    they go back to the system when they are freed.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, 128 * 1024)


def give_back() -> None:
    """Return the heap's free pages to the system, also those in its middle."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
