"""Cut lines at a window's edges, and at the seams of a wrapped world. x and y are in cells."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from tilescape.core.grid import Doubles, Window

Period = tuple[float, float] | None
"""The columns and rows after which a world repeats, if it does."""

# In cells. A shorter part would have both its ends at one place when it is written.
_SHORTEST = 0.004


class Part(NamedTuple):
    start: float
    stop: float
    """Where it begins and ends on its line, counted in vertices."""
    vertices: Doubles

    def joins(self, other: "Part") -> bool:
        """Say whether another part goes on from this one's end, as it does across a seam."""
        return other.start - self.stop < 0.01


def box_of(window: Window) -> tuple[Doubles, Doubles]:
    """Return the least and the greatest x and y of a window."""
    low = np.array([window.column, window.row], np.float64)
    return low, low + window.shape[::-1]


def parts_within(line: Doubles, window: Window, period: Period) -> list[Part]:
    """Return the parts of a line that a window shows, in the line's order."""
    (low, high), moves = box_of(window), [np.zeros(3)]
    if period:
        first = np.ceil((low - line[:, :2].max(axis=0)) / period)
        last = np.floor((high - line[:, :2].min(axis=0)) / period)
        turns = product(*map(np.arange, first, last + 1))
        moves = [np.array([i * period[0], j * period[1], 0]) for i, j in turns]
    parts = (part for move in moves for part in _clipped(line + move, low, high))
    return sorted(parts, key=lambda part: part.start)


def _clipped(line: Doubles, low: Doubles, high: Doubles) -> Iterator[Part]:
    """Clip each segment as Liang and Barsky (1984) do, and join those that follow on."""
    starts, steps = line[:-1, :2], np.diff(line[:, :2], axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        to_low, to_high = (low - starts) / steps, (high - starts) / steps
    # A segment that runs along an edge belongs to the window east or south of it.
    always = np.where((low <= starts) & (starts < high), np.inf, -np.inf)
    enters = np.where(steps == 0, -always, np.minimum(to_low, to_high)).max(axis=1, initial=0)
    leaves = np.where(steps == 0, always, np.maximum(to_low, to_high)).min(axis=1, initial=1)
    shown = np.flatnonzero(enters < leaves)
    is_apart = (np.diff(shown) > 1) | (leaves[shown[:-1]] < 1)
    for run in filter(len, np.split(shown, np.flatnonzero(is_apart) + 1)):
        first, last = run[0], run[-1]
        vertices = line[first : last + 2].copy()
        vertices[0], vertices[-1] = _at(line, first, enters[first]), _at(line, last, leaves[last])
        if np.ptp(vertices[:, :2], axis=0).max() >= _SHORTEST:
            yield Part(first + enters[first], last + leaves[last], vertices)


def _at(line: Doubles, n: int, share: float) -> Doubles:
    return line[n + 1] if share == 1 else line[n] + (line[n + 1] - line[n]) * share
