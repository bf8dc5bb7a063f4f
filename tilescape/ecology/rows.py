"""Kernels' inputs that may be the same in every row, so that a constant costs no array."""

from typing import Any

import numpy as np

from tilescape.core.grid import Floats, Window
from tilescape.core.source import Source, over
from tilescape.kernels.jit import f32, inline


def rows_over(varying: Source | float, window: Window, low: float, high: float) -> Floats:
    """Return what `over` does, but just one row for a number."""
    if isinstance(varying, Source):
        return np.ascontiguousarray(over(varying, window, low, high))
    return np.full((1, window.columns), varying, np.float32)


@inline
def row_of(values: Any, row: int, halo: int = 0) -> Any:
    """Return a row without its western halo. An array of one row serves for all."""
    return values[min(row + halo, len(values) - 1), halo:]


@inline
def rounded(value: Any, parts: int) -> Any:
    """Round a float32 to a power of two of parts, which makes a layer far smaller in a store."""
    return np.floor(value * f32(parts) + f32(0.5)) * f32(1 / parts)
