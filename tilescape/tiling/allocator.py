"""Have the C library reuse the memory of freed arrays, in processes that tilescape owns.

By default glibc gives a large array back to the system when it is freed. The next tile's arrays
then need fresh pages, each of which the system must fault in and clear.
"""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager

# Each variable's parameter in mallopt(3), and its value. One heap serves all threads and sizes: a
# thread's own holds only 64 MB, and what it frees there is of no use to the others.
_SETTINGS = {
    "MALLOC_ARENA_MAX": (-8, 1),
    "MALLOC_MMAP_MAX_": (-4, 0),
    "MALLOC_TRIM_THRESHOLD_": (-1, 1 << 30),
}


def keep_freed_memory() -> None:
    """Set this process's allocator, before it has threads. Other C libraries are left alone."""
    try:
        os.confstr("CS_GNU_LIBC_VERSION")
        mallopt = ctypes.CDLL(None).mallopt
    except (AttributeError, OSError, ValueError):
        return
    for name in _unset():
        mallopt(*_SETTINGS[name])


@contextmanager
def children_keeping_freed_memory() -> Iterator[None]:
    """Set the allocator of each process that is started meanwhile, but not that of this one."""
    names = _unset()
    os.environ.update({name: str(_SETTINGS[name][1]) for name in names})
    try:
        yield
    finally:
        for name in names:
            os.environ.pop(name, None)


def _unset() -> list[str]:
    """Return the settings that the user's environment leaves open."""
    return [name for name in _SETTINGS if name not in os.environ]
