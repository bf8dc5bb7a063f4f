"""Fourier synthesis (Koh and Hearn 1992, section 2): white noise, filtered by f^-(1 + H)."""

from __future__ import annotations

import functools
import math
import threading
from typing import Any, Literal

import numpy as np
from pydantic import Field

from tilescape.core.coarse import halvings
from tilescape.core.grid import Floats, Grid
from tilescape.core.sites import Sites
from tilescape.core.source import Source
from tilescape.errors import InputError
from tilescape.kernels.exact_math import power
from tilescape.kernels.fft import sum_of_waves
from tilescape.kernels.hashing import axis_key, gaussian, point_hash, remixed, stream
from tilescape.kernels.jit import kernel
from tilescape.synthesis.sampling import sample

MAX_SIDE = 4096

_transform_lock = threading.Lock()


class Fourier(Source):
    """The most exact fBm, with no lattice in it, for worlds of at most 4096 cells a side.

    Every worker makes the whole of it, and it changes with the world's extent.
    """

    kind: Literal["fourier"] = "fourier"
    wavelength: float = Field(8000.0, gt=0, le=1e12)
    """The size of the largest forms, in metres, as for `fbm`. The spectrum is level above it."""
    amplitude: float = Field(900.0, ge=-1e9, le=1e9)
    """The height of the largest forms, in metres, as for `fbm`."""
    hurst: float = Field(0.9, ge=0.01, le=2)
    """The Hurst exponent H. Lower is rougher."""
    seed: int = 0
    """Is combined with the world's seed. Sources with different seeds have independent noise."""
    _halvings: int = 0

    def coarsened(self, grid: Grid, cell_size: float) -> Source:
        # The shortest waves are left out, and the others stay the same.
        source = self.model_copy()
        source._halvings = max(halvings(grid, cell_size) - 1, 0)
        return source

    def check(self, grid: Grid) -> None:
        if max(grid.columns, grid.rows) > MAX_SIDE:
            raise InputError(
                f"world.size: a fourier source is made whole, so it is limited to {MAX_SIDE} cells "
                f"a side, not {grid.columns}x{grid.rows}; fbm has no limit"
            )

    def evaluate(self, sites: Sites) -> Floats:
        grid = sites.grid
        self.check(grid)
        size = 1 << (grid.columns - 1).bit_length(), 1 << (grid.rows - 1).bit_length()
        period = grid.extent if grid.wrap else (size[0] * grid.cell_size, size[1] * grid.cell_size)
        size = max(size[0] >> self._halvings, 1), max(size[1] >> self._halvings, 1)
        with _transform_lock:
            patch = _periodic_heights(self, grid.seed, size, period)

        def read(column: int, row: int, columns: int, rows: int) -> Floats:
            down, across = np.arange(row, row + rows), np.arange(column, column + columns)
            return patch[np.ix_(down % size[1], across % size[0])]

        columns = (sites.x - grid.corner[0] - grid.cell_size / 2) * (size[0] / period[0])
        rows = (grid.corner[1] - sites.y - grid.cell_size / 2) * (size[1] / period[1])
        return sample(read, columns, rows, sites.mesh)


@functools.lru_cache(maxsize=4)
def _periodic_heights(
    source: Fourier, seed: int, size: tuple[int, int], period: tuple[float, float]
) -> Floats:
    corner = 0.35 / source.wavelength
    # The filter's square integrates to pi / (H corner^2H), and fbm's deviation is 0.37 amplitude.
    scale = 0.37 * source.amplitude * power(corner, source.hurst)
    scale *= math.sqrt(source.hurst / math.pi / (period[0] * period[1]))
    keys = tuple(stream(seed, source.seed, axis, "fourier") >> 32 for axis in (0, 1))
    waves = sum_of_waves(_spectrum(size, period, keys, corner, source.hurst))
    return waves.real * np.float32(scale)


@kernel
def _spectrum(size: Any, period: Any, keys: Any, corner: float, hurst: float) -> Any:
    """Hash each wave by its wave numbers, so that a finer grid only adds finer waves."""
    waves = np.empty((size[1], size[0]), np.complex64)
    for j in range(size[1]):
        for i in range(size[0]):
            k, m = i - size[0] * (2 * i >= size[0]), j - size[1] * (2 * j >= size[1])
            fx, fy = k / period[0], m / period[1]
            gain = power(fx * fx + fy * fy + corner * corner, -(1.0 + hurst) / 2) if i or j else 0.0
            bits = remixed(point_hash(axis_key(k, keys[0]), axis_key(m, keys[1])))
            waves[j, i] = complex(
                gain * gaussian(bits), gain * gaussian(remixed(bits ^ 0x5BD1E995))
            )
    return waves
