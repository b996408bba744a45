"""Keep a long-lived process with many threads from hoarding freed memory."""

import ctypes
import platform

_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8  # from mallopt(3)


def share_one_heap() -> None:
    """glibc gives each thread a heap of its own, and each stays at the largest it ever was.

    Python's threads take turns anyway, so one heap costs no speed. A fixed threshold sends large
    blocks straight back to the system.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, 128 * 1024)
