"""Functions of whole arrays that several processes share. They give the same bits everywhere."""

from typing import Any

import numpy as np

from tilescape.analysis.local import gradient
from tilescape.core.grid import Floats
from tilescape.erosion.neighbourhood import three_rows
from tilescape.kernels.jit import f32, inline, kernel
from tilescape.synthesis.composition import smoothed


def rising(values: Any, low: float, high: float) -> Any:
    """Return 0 at `low` and 1 at `high`, with a smooth step between. Either may be the larger."""
    return smoothed((values - f32(low)) / f32(high - low))


def factor_of(noise: Floats) -> Floats:
    """Return a positive factor that is 1 for no noise, and its reciprocal for the opposite."""
    return noise + np.sqrt(1 + noise * noise)


def gradient_of(heights: Floats, cell_size: Any) -> tuple[Floats, Floats]:
    """Return the rise to the east and to the north, of heights that have no halo."""
    return gradient(np.pad(heights, 1, constant_values=np.nan), cell_size)


@kernel
def steepness_of(heights: Floats, cell_size: Any) -> Floats:
    """Return the length of `gradient_of`, without its many arrays. Voids stay voids."""
    rows, columns = heights.shape
    out, padded = np.empty_like(heights), np.full((rows + 2, columns + 2), np.nan, np.float32)
    for j in range(rows):
        padded[j + 1, 1:-1] = heights[j]
    for j in range(rows):
        north, row, south = three_rows(padded, j + 1)
        for i in range(columns):
            across = rise_over_two(row[i], row[i + 1], row[i + 2])
            down = rise_over_two(north[i + 1], row[i + 1], south[i + 1])
            out[j, i] = (
                np.sqrt(across * across + down * down) / (f32(2) * cell_size) + f32(0) * row[i + 1]
            )
    return out


@inline
def rise_over_two(before: Any, here: Any, after: Any) -> Any:
    """Beside a void the slope is taken to go on as it came."""
    into, out = here - before, after - here
    into = into if into == into else out
    rise = into + (out if out == out else into)
    return rise if rise == rise else f32(0)


def tangents(degrees: Floats) -> Floats:
    """Return a Pade approximant, which is within 0.1% up to 75 degrees."""
    x = degrees * f32(np.pi / 180)
    return x * (105 - 10 * x * x) / (105 - x * x * (45 - x * x))
