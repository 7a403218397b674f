"""Tells glibc when to give freed memory back to the operating system. Other C libraries are left alone."""

import ctypes

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def release_free_memory() -> None:
    """Do so after a large computation. glibc would keep the memory for the next one, a minute later."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def keep_free_memory() -> None:
    """For a batch of periods. Each would otherwise ask the kernel anew for what the one before gave back."""
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(_M_MMAP_THRESHOLD, 16 << 20)
        set_option(_M_TRIM_THRESHOLD, 64 << 20)
