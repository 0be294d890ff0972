"""How much memory there is, so that work which cannot fit is refused before it allocates."""

import contextlib
import functools
import math
import os
from pathlib import Path

import numpy as np

_CONTROL_GROUP = Path("/sys/fs/cgroup")
# glibc never takes a block of 32 MiB or more from the heap.
_LARGEST_RECYCLED = 31 << 20


@functools.cache
def machine_memory() -> float:
    """The bytes of physical memory, or the container's limit if that is lower."""
    limits = [math.inf]
    # Windows has no sysconf and needs none: it refuses an allocation that it cannot back.
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(ValueError, OSError):
            limits.append(int((_CONTROL_GROUP / name).read_text()))
    return min(limits)


def prepare_heap(nbytes: float) -> None:
    """Announce that temporary arrays of about this total size are coming. No memory is touched.

    By default, glibc maps each such array anew, and its page faults take a quarter of a set-up.
    Once a larger block has been freed, it recycles them on the heap. The second block lies there,
    and NumPy asks for huge pages for it. Other allocators are not affected.
    """
    for _ in range(2):
        np.empty(int(min(nbytes, _LARGEST_RECYCLED)), np.uint8)
