"""How much memory there is, so that work which cannot fit is refused before it allocates."""

import contextlib
import functools
import math
import os
from pathlib import Path

_CONTROL_GROUP = Path("/sys/fs/cgroup")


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
