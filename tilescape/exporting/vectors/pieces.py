"""Lines that cross blocks: workers trace them in pieces, and one process joins those on disk.

A piece is a run of vertices within a block. Its `key` names the place where it begins, and its
`next` the place where the line goes on. Keys rise from block to block, so a search finds a piece.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from tilescape.core.grid import Grid
from tilescape.formats.writers.destination import Draft
from tilescape.kernels.jit import kernel

PIECE = [("key", "i8"), ("next", "i8"), ("start", "i8"), ("stop", "i8")]
"""The fields that every piece has. `start` and `stop` are those of its vertices."""
NOWHERE = -1
_ROWS_A_BATCH = 2048


class Spool:
    """A table that grows in a file. The system keeps of it what memory has room for."""

    def __init__(self, file: BinaryIO, dtype: Any) -> None:
        self._file, self._dtype, self.count = file, dtype, 0

    def add(self, rows: Any) -> None:
        self._file.write(rows.tobytes())
        self.count += len(rows)

    def rows(self) -> Any:
        """Map the table. What was read through the array is released with it."""
        if not self.count:
            return np.empty(0, self._dtype)
        self._file.flush()
        return np.asarray(np.memmap(self._file, self._dtype, "r+", shape=self.count))

    def batches(self) -> Iterator[slice]:
        return (slice(at, at + _ROWS_A_BATCH) for at in range(0, self.count, _ROWS_A_BATCH))


@contextmanager
def spool(draft: Draft, dtype: Any) -> Iterator[Spool]:
    with draft.scratch() as file:
        yield Spool(file, dtype)


def add_pieces(pieces: Spool, vertices: Spool, new_pieces: Any, new_vertices: Any) -> None:
    """Add a block's pieces, which count their vertices from the block's first."""
    new_pieces = new_pieces.copy()
    new_pieces["start"] += vertices.count
    new_pieces["stop"] += vertices.count
    pieces.add(new_pieces)
    vertices.add(new_vertices)


def keys_of(cells: Any, grid: Grid, side: int) -> Any:
    """Number some columns and rows block by block, and in reading order within a block."""
    (across, i), (down, j) = np.divmod(cells[:, 0], side), np.divmod(cells[:, 1], side)
    return ((down * grid.tiling(side)[1] + across) * side + j) * side + i


def runs_of(following: Any) -> tuple[Any, Any, Any]:
    """Return items in the order that they follow one another, and each run's start and stop.

    An item is followed by another or by `NOWHERE`, and no two by the same one. Runs are listed by
    their first items, and a ring begins at its lowest.
    """
    order, edges = _runs(following)
    listed = np.argsort(order[edges[:-1]])
    return order, edges[:-1][listed], edges[1:][listed]


@kernel
def _runs(following: Any) -> tuple[Any, Any]:
    order, edges = np.empty(len(following), np.int64), np.zeros(len(following) + 1, np.int64)
    is_first, is_done = np.ones(len(following), np.bool_), np.zeros(len(following), np.bool_)
    for at in following:
        if at != NOWHERE:
            is_first[at] = False
    count = runs = 0
    for takes_rings in (False, True):
        for start in range(len(following)):
            if is_done[start] or not (is_first[start] or takes_rings):
                continue
            at = start
            while at != NOWHERE and not is_done[at]:
                order[count], is_done[at] = at, True
                at, count = following[at], count + 1
            runs += 1
            edges[runs] = count
    return order, edges[: runs + 1]


@kernel
def link(pieces: Any) -> None:
    """Turn each piece's `next` from a key into an index, or `NOWHERE` if no piece has that key."""
    for piece in pieces:
        low, high = 0, len(pieces) - 1
        while low < high:
            middle = (low + high) // 2
            if pieces[middle].key < piece.next:
                low = middle + 1
            else:
                high = middle
        piece.next = low if pieces[low].key == piece.next else NOWHERE
