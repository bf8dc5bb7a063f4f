"""Measures of a cell against the land around it: relative height and ambient occlusion."""

import functools
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from tilescape.analysis.local import Local, inside
from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Layer, Patch
from tilescape.errors import InputError
from tilescape.kernels.exact_math import cos_degrees, larger, sin_degrees
from tilescape.kernels.jit import f32, kernel

_MAX_CELLS = 512


class _WithinDistance(Local):
    distance: float | None = Field(None, gt=0, le=1e12)
    """How far around a cell counts, in metres: 24 cells by default, and at most 512."""

    def halo(self, grid: Grid) -> int:
        return max(round((self.distance or 0) / grid.cell_size), 1)

    def resolved(self, grid: Grid) -> Self:
        if self.halo(grid) > _MAX_CELLS:
            most = _MAX_CELLS * grid.cell_size
            raise InputError(
                f"distance must be at most {_MAX_CELLS} cells, which is {most:g} m here"
            )
        return self.with_defaults(distance=24 * grid.cell_size)


class RelativeHeight(_WithinDistance):
    """Adds `relative_height`, in metres: the height above a mean that favours the nearest land."""

    layers: ClassVar[tuple[Layer, ...]] = (
        Layer("relative_height", "m", "height above the surroundings"),
    )
    kind: Literal["relative-height"] = "relative-height"

    def measure(self, window: Window, patch: Patch) -> list[Floats]:
        return [relative_height(patch[HEIGHT.name], self.halo(window.grid))]


def relative_height(heights: Floats, halo: int, dtype: Any = np.float64) -> Floats:
    """Return heights less their mean under a tent filter as wide as the halo, without voids.

    The sums are made in `dtype`. A float32 is quicker, and good to a few millimetres.
    """
    values, void = heights.astype(dtype, order="C"), np.isnan(heights)
    weight = dtype((halo + 1) ** 4)
    if void.any():
        values[void] = 0
        weight = np.maximum(_tent_filter((~void).astype(dtype, order="C"), halo), 1)
    mean = _tent_filter(values, halo)
    mean /= weight
    return np.subtract(inside(heights, halo), mean, out=mean).astype(np.float32, copy=False)


@kernel
def _tent_filter(values: Any, halo: int) -> Any:
    """Return weighted sums. A running sum is not used: its rounding would depend on the tile."""
    out = np.zeros((values.shape[0] - 2 * halo, values.shape[1] - 2 * halo), values.dtype)
    line = np.empty(values.shape[1], values.dtype)
    weights = (halo + 1 - np.abs(np.arange(-halo, halo + 1))).astype(values.dtype)
    for j in range(len(out)):
        line[:], sums = 0, out[j]
        for step in range(2 * halo + 1):
            weight, row = weights[step], values[j + step]
            for i in range(len(line)):
                line[i] += weight * row[i]
        for step in range(2 * halo + 1):
            weight, shifted = weights[step], line[step:]
            for i in range(len(sums)):
                sums[i] += weight * shifted[i]
    return out


class Occlusion(_WithinDistance):
    """Adds `occlusion`: the share of a uniform sky's light that land hides, from 0 to 1."""

    layers: ClassVar[tuple[Layer, ...]] = (Layer("occlusion", "1", "ambient occlusion"),)
    kind: Literal["occlusion"] = "occlusion"

    def measure(self, window: Window, patch: Patch) -> list[Floats]:
        return [occlusion(patch[HEIGHT.name], self.halo(window.grid), window.grid.cell_size)]


def occlusion(heights: Floats, halo: int, cell_size: float, directions: int = 16) -> Floats:
    """Return the mean of sin^2 of the horizon's angle, which is what a level surface loses."""
    return _occlusion(np.ascontiguousarray(heights), halo, _offsets(halo, directions), cell_size)


@functools.lru_cache(maxsize=8)
def _offsets(halo: int, directions: int) -> Any:
    """Return the (row, column) offsets at which the horizon is sampled in each direction."""
    distances = [1.5]
    while distances[-1] < halo:
        distances.append(distances[-1] * 1.4)
    bearings = [360 * (n + 0.5) / directions for n in range(directions)]
    steps = np.array([(sin_degrees(bearing), cos_degrees(bearing)) for bearing in bearings])
    return np.rint(np.minimum(distances, halo)[:, None] * steps[:, None]).astype(np.int64)


@kernel
def _occlusion(heights: Floats, halo: int, offsets: Any, cell_size: float) -> Floats:
    out = np.zeros((heights.shape[0] - 2 * halo, heights.shape[1] - 2 * halo), np.float32)
    horizon = np.empty(out.shape[1], np.float32)
    for j in range(len(out)):
        here = heights[j + halo, halo:]
        for ray in offsets:
            horizon[:] = 0.0
            for down, across in ray:
                there = heights[j + halo + down, halo + across :]
                per_metre = f32(1.0 / (cell_size * np.sqrt(down * down + across * across)))
                for i in range(len(horizon)):
                    horizon[i] = larger((there[i] - here[i]) * per_metre, horizon[i])
            for i in range(len(horizon)):
                out[j, i] += (f32(1) - f32(1) / (f32(1) + horizon[i] * horizon[i])) / f32(
                    len(offsets)
                )
    return out
