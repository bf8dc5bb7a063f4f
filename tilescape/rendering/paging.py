"""Pages: squares of the land that a kernel asks for when a ray first needs them.

A kernel looks a page up in its task's own table. If it is not there, the kernel calls back into
Python, which takes it from the worker's cache or makes it. Any look-up may drop other pages, so an
address is valid only until the next.
"""

import ctypes
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from tilescape.kernels.jit import inline
from tilescape.kernels.pointers import call, pointer
from tilescape.rendering.cache import Cache

PAGE_BITS = 8
PAGE = 1 << PAGE_BITS
"""The cells on a page's side. It holds one more row and column, which its neighbours repeat."""
MESH, COVER = 0, 1
"""The kinds of page."""

_SLOT_BITS = 13
_SLOTS = 1 << _SLOT_BITS
_INDEX_BITS = 28
_HALF = 1 << (_INDEX_BITS - 1)
_LOWEST_LEVEL = -24
_LARGEST_PAGE = 104 * (PAGE + 1) ** 2

Maker = Callable[[int, int, int], Any]
"""Returns the array of the page at a level, column and row."""


class PageTable(NamedTuple):
    table: int
    """The address of pairs of a key and a page's address. A free slot is zero."""
    fetch: int
    """The address of the function that returns the page of a key."""


@contextmanager
def paging(makers: Sequence[Maker], cache: Cache) -> Iterator[PageTable]:
    """Yield a page table for one thread's kernels, given a maker for each kind of page.

    An error in a maker is raised when the block ends.
    """
    table = np.zeros(2 * _SLOTS, np.int64)
    held: list[Any] = []
    errors: list[BaseException] = []
    evictions = cache.evictions

    def fetch(key: int) -> int:
        nonlocal evictions
        try:
            if not errors:
                level, i, j = (key >> shift & 2 * _HALF - 1 for shift in (56, _INDEX_BITS, 0))
                page = makers[level & 1]((level >> 1) + _LOWEST_LEVEL, i - _HALF, j - _HALF)
                # Release the pages that the cache has evicted, so that its limit holds.
                if evictions != cache.evictions or len(held) > _SLOTS // 2:
                    evictions, table[:] = cache.evictions, 0
                    held.clear()
                held.append(page)
                return page.ctypes.data
        except BaseException as error:
            errors.append(error)
            held.append(np.full(_LARGEST_PAGE // 4, np.nan, np.float32))
        # An exception cannot pass through a kernel. Give it pages of voids, so that it ends soon.
        table[:] = 0
        return held[-1].ctypes.data

    callback = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(fetch)
    # `ctypes.cast` would put it in a cycle, and keep its table until garbage is next collected.
    yield PageTable(table.ctypes.data, ctypes.c_void_p.from_buffer(callback).value or 0)
    held.clear()
    if errors:
        raise errors[0]


@inline
def page_key(kind: int, level: int, i: int, j: int) -> int:
    return (2 * (level - _LOWEST_LEVEL) + kind << 56) | (i + _HALF << _INDEX_BITS) | (j + _HALF)


@inline
def _slot(pages: PageTable, key: int) -> int:
    """Return the slot that has a key, or else the free one in which it belongs."""
    table = pointer(pages.table, np.int64, 2 * _SLOTS)
    slot = (key * 0x1E3779B97F4A7C15) >> (64 - _SLOT_BITS) & (_SLOTS - 1)
    while table[2 * slot] != key and table[2 * slot] != 0:
        slot = (slot + 1) & (_SLOTS - 1)
    return slot


@inline
def loaded_page(pages: PageTable, key: int) -> int:
    """Return a page's address, or zero if it would have to be fetched."""
    return pointer(pages.table, np.int64, 2 * _SLOTS)[2 * _slot(pages, key) + 1]


@inline
def page_of(pages: PageTable, key: int) -> int:
    address = loaded_page(pages, key)
    if address == 0:
        address = call(pages.fetch, key)
        table, slot = pointer(pages.table, np.int64, 2 * _SLOTS), _slot(pages, key)
        table[2 * slot], table[2 * slot + 1] = key, address
    return address
