"""The base of steps that read only the cells near each cell, and finite differences for them."""

from abc import abstractmethod
from collections.abc import Collection
from typing import Any, ClassVar

import numpy as np

from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Patch, blank
from tilescape.core.layer_field import bound, layers_read_by
from tilescape.core.stages import Around, Stage, Sweep
from tilescape.core.step import Staged
from tilescape.kernels.jit import f32


class Local(Staged):
    """A step that makes its layers in one pass over a window and its halo."""

    optional: ClassVar[tuple[str, ...]] = ()
    """Layers besides the height that it uses, if the land has them."""

    def halo(self, grid: Grid) -> int:
        return 1

    @abstractmethod
    def measure(self, window: Window, patch: Patch) -> list[Floats]:
        """Return each layer over `window`, from a patch that also covers its halo."""

    def stages(self, grid: Grid, present: Collection[str]) -> list[Stage]:
        names = HEIGHT.name, *(name for name in self.optional if name in present)
        names += layers_read_by(self)
        return [
            Sweep(
                self.label,
                grid,
                Around(names, self.halo(grid)),
                self._compute,
                self.writes(),
                cost=30,
            )
        ]

    def _compute(self, window: Window, patch: Patch, solution: Patch) -> Patch:
        halo = self.halo(window.grid)
        step = bound(self, patch, window.grown(halo))
        void = np.isnan(inside(patch[HEIGHT.name], halo))
        made = zip(self.writes(), step.measure(window, patch), strict=True)
        if not void.any():
            return {layer.name: values for layer, values in made}
        return {layer.name: np.where(void, blank(layer.dtype), values) for layer, values in made}


def inside(values: Any, halo: int, down: int = 0, across: int = 0) -> Any:
    """Return an array without its halo. With an offset, return each cell's neighbour instead."""
    rows, columns = values.shape
    return values[halo + down : rows - halo + down, halo + across : columns - halo + across]


def rises(heights: Floats, down: int, across: int) -> tuple[Floats, Floats]:
    """Return the rises into and out of each cell along an axis, for an array with a halo of 1.

    Beside a void or an open edge the slope is taken to go on as it came.
    """
    here = inside(heights, 1)
    into, out = here - inside(heights, 1, -down, -across), inside(heights, 1, down, across) - here
    into = np.where(np.isnan(into), out, into)
    return np.nan_to_num(into), np.nan_to_num(np.where(np.isnan(out), into, out))


def gradient(heights: Floats, cell_size: float) -> tuple[Floats, Floats]:
    """Return the rise a metre to the east and to the north, for an array with a halo of 1."""
    east, north = (
        np.add(*rises(heights, *axis)) / f32(2 * cell_size) for axis in ((0, 1), (-1, 0))
    )
    return east, north


def normal_of(east: Floats, north: Floats) -> list[Floats]:
    """Return the eastward, northward and upward parts of a gradient's unit normal."""
    up = 1 / np.sqrt(1 + east * east + north * north)
    return [-east * up, -north * up, up]


def steepest_rise(heights: Floats) -> Floats:
    """Olsen's slope map: the greatest difference from the four neighbours, with a halo of 1."""
    here, steepest = inside(heights, 1), np.float32(0)
    for offset in (0, 1), (0, -1), (1, 0), (-1, 0):
        steepest = np.fmax(steepest, np.abs(inside(heights, 1, *offset) - here))
    return np.where(np.isnan(here), here, steepest)
