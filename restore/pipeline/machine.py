"""How a restoration uses the machine's cores and memory."""

import math
import os
import re
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from restore.settings import Settings

_CGROUP_FILES = {
    "": ("memory.max", "memory.current"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes"),
}
"""A control group's limit and usage, in its second version and in its first."""


def worker_count(settings: Settings) -> int:
    if settings.workers is not None:
        return settings.workers
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def free_memory(root: Path = Path("/")) -> float:
    """The bytes that this process could still take: the machine's, or less in a container."""
    free = _figure(root / "proc/meminfo", r"MemAvailable: *(\d+)") * 1024
    if free == math.inf:
        # Elsewhere than on Linux only the total is known, and on Windows not even that.
        with suppress(AttributeError, ValueError, OSError):
            free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    groups = re.findall(r"^\d+:(memory)?:/(.*)", _text(root / "proc/self/cgroup"), re.MULTILINE)
    for controller, group in groups:
        limit, usage = _CGROUP_FILES[controller]
        # A job scheduler may limit any group above this one.
        for within in (Path(group), *Path(group).parents):
            folder = root / "sys/fs/cgroup" / controller / within
            cached = _figure(folder / "memory.stat", r"inactive_file (\d+)", 0)
            free = min(free, _figure(folder / limit) - _figure(folder / usage, default=0) + cached)
    return max(free, 0)


def _figure(path: Path, pattern: str = r"(\d+)", default: float = math.inf) -> float:
    match = re.search(pattern, _text(path))
    return int(match[1]) if match else default


def _text(path: Path) -> str:
    try:
        return path.read_text("ascii", "replace")
    except OSError:
        return ""


def keep_freed_memory() -> None:
    """Spare each iteration the page faults of asking the system for its temporaries anew.

    glibc returns freed memory at once, until it sees a large block freed. This one, just under its
    limit of 32 MiB, is never touched and so costs nothing.
    """
    np.empty(31 * 2**20, np.uint8)


class _BlasLimit:
    """The limit is the whole process's, so overlapping restorations share one."""

    def __init__(self) -> None:
        self._lock, self._users, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._undo.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._undo.close()


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


one_blas_thread = _BlasLimit()
"""Our products are small, and BLAS's threads would only fight the tiles' threads for the cores."""
