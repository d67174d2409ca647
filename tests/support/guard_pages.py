"""Arrays beside memory that faults, so that a stray access ends the test."""

import ctypes
import mmap

import numpy as np


def between_guard_pages(count):
    """Its last element is the last before memory that faults. With 512, so is its first."""
    pages = mmap.mmap(-1, 3 * mmap.PAGESIZE)
    whole = np.frombuffer(pages, np.int64)
    for page in (0, 2):
        address = ctypes.c_void_p(whole.ctypes.data + page * mmap.PAGESIZE)
        assert ctypes.CDLL(None).mprotect(address, mmap.PAGESIZE, 0) == 0
    return whole[mmap.PAGESIZE // 4 - count : mmap.PAGESIZE // 4]
