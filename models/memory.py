"""Gives memory that has been freed back to the system."""

import ctypes
import sys


def release_freed_memory() -> None:
    """The GNU C library keeps freed memory that lies between blocks in use, unless it is asked.

    After hundreds of large solves that is more than all the memory in use. Elsewhere this does
    nothing.
    """
    if sys.platform == "linux":
        trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
        if trim:
            trim(0)
