"""The rows pattern: an image in bands, which free workers pull."""

from collections.abc import Callable
from typing import Any

import dask
import numpy as np
from numpy.typing import NDArray

from tilescape.tiling.tasks import run_each

Pixels = NDArray[np.uint8]


def prepare(function: Callable[..., Any], *arguments: Any) -> Any:
    """Return a call to be made once, on a worker, with any lazy arguments computed."""
    return dask.delayed(function)(*arguments)


def paint_rows(
    paint: Callable[[Any, range], Pixels],
    scene: Any,
    size: tuple[int, int],
    band: int,
    report: Callable[[float], None],
) -> Pixels:
    """Return the (row, column, RGB) image that `paint(scene, rows)` makes band by band."""
    width, height = size
    image = np.empty((height, width, 3), np.uint8)
    bands = [range(top, min(top + band, height)) for top in range(0, height, band)]
    for done, (rows, pixels) in enumerate(run_each("rows", paint, scene, bands), 1):
        image[rows.start : rows.stop] = pixels
        report(done / len(bands))
    return image
