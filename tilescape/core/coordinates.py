"""Convert between a grid and an array's x and y coordinates.

The seed, the wrapping, the CRS and the sea level are kept in the coordinates' attributes, where
they survive selection and arithmetic.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tilescape.core.grid import Doubles, Grid
from tilescape.errors import InputError

_METRES = {"", "m", "metre", "metres", "meter", "meters"}


def axis_attributes(grid: Grid, axis: str) -> dict[str, Any]:
    """Return the attributes of the coordinate `x` or `y`."""
    index = "xy".index(axis)
    attributes: dict[str, Any] = {
        "units": "m",
        "long_name": ("easting", "northing")[index],
        "cell_size": grid.cell_size,
        "lattice_corner": grid.corner[index],
        "seed": grid.seed,
    }
    if grid.wrap:
        attributes["wraps_after"] = (grid.columns, grid.rows)[index]
    if grid.sea_level is not None:
        attributes["sea_level"] = grid.sea_level
    if grid.crs:
        attributes["crs"] = grid.crs
    return attributes


def grid_of(
    x: Doubles, y: Doubles, x_attributes: Mapping[str, Any], y_attributes: Mapping[str, Any]
) -> Grid:
    """Return the grid that has these cell centres, given west to east and north to south."""
    for attributes in x_attributes, y_attributes:
        if str(attributes.get("units", "")).lower() not in _METRES:
            raise InputError(f"the coordinates must be in metres, not in {attributes['units']}")
    stated = x_attributes.get("cell_size")
    steps = [step for step in (_spacing(x, "x"), _spacing(-y, "y")) if step is not None]
    if not steps and stated is None:
        raise InputError("one cell does not show its size: pass cell_size")
    if steps and not np.isclose(steps[0], steps[-1], rtol=5e-3, atol=0):
        raise InputError(f"the cells must be square, and these are {steps[0]:g} by {steps[1]:g}")
    unchanged = stated is not None and (
        not steps or np.isclose(steps[0], stated, rtol=1e-3, atol=0)
    )
    cell_size = float(stated if stated is not None and unchanged else steps[0])

    # Keep the lattice if the cells are still on it: sources then give the bits they gave before.
    west, north = float(x[0]) - cell_size / 2, float(y[0]) + cell_size / 2
    corner = (
        float(x_attributes.get("lattice_corner", 0)),
        float(y_attributes.get("lattice_corner", 0)),
    )
    offset = (west - corner[0]) / cell_size, (corner[1] - north) / cell_size
    origin = round(offset[0]), round(offset[1])
    if not np.allclose(offset, origin, rtol=0, atol=1e-3):
        corner, origin = (west, north), (0, 0)

    periods = x_attributes.get("wraps_after"), y_attributes.get("wraps_after")
    wrap = stated is not None and all(
        period is not None and np.isclose(period * stated, len(axis) * cell_size, rtol=1e-9, atol=0)
        for period, axis in zip(periods, (x, y), strict=True)
    )
    seed, crs = int(x_attributes.get("seed", 0)), x_attributes.get("crs")
    sea_level = float(x_attributes["sea_level"]) if "sea_level" in x_attributes else None
    return Grid(len(x), len(y), cell_size, origin, wrap, seed, corner, crs, sea_level)


def _spacing(values: Doubles, axis: str) -> float | None:
    if len(values) < 2:
        return None
    step = float(values[-1] - values[0]) / (len(values) - 1)
    # Map coordinates that were saved as float32 are rounded to as much as half a metre.
    rounding = min(float(np.abs(values).max()) * 2.0**-22, step / 2)
    if not step > 0 or not np.allclose(np.diff(values), step, rtol=0.02, atol=rounding):
        raise InputError(
            f"the {axis} coordinates must be evenly spaced, and their steps run from "
            f"{np.diff(values).min():g} to {np.diff(values).max():g}: sort them, coarsen with "
            "boundary='trim', or else pass cell_size"
        )
    return step


def middle_latitude(grid: Grid) -> float | None:
    """Return the latitude of a world's middle, or None if it has no place on a globe."""
    if not grid.crs:
        return None
    # GDAL is slow to import, and most worlds have no CRS.
    from rasterio.warp import transform

    west, south, east, north = grid.whole.bounds
    try:
        _, (latitude,) = transform(
            grid.crs, "EPSG:4326", [(west + east) / 2], [(south + north) / 2]
        )
    except Exception:  # GDAL's errors have no public base class.
        return None
    # Rounded, so that the bits do not depend on PROJ's version.
    return round(latitude, 2) if abs(latitude) <= 90 else None
