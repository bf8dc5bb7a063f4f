"""What trees do to each ray's light, as one kernel hands it to another.

Trees are traced first and apart, so that a world with none never compiles their code.
"""

from typing import NamedTuple

import numpy as np

from tilescape.core.grid import Floats
from tilescape.kernels.jit import inline
from tilescape.rendering.colour import Colour, mix

VALUES = 11
NO_CANOPY = np.empty((0, 0, VALUES), np.float32)


class Foliage(NamedTuple):
    light: Colour
    opacity: float
    """It is 0 where there is no tree, and less than 1 where trees fade into the distance."""


class Daylight(NamedTuple):
    """The shares of the sun's and the sky's light that the trees let through to a point."""

    sun: float
    sky: float
    shown: float
    """How far trees stand here: 1 near by, and 0 where the ground's colour must stand for them."""


class Canopy(NamedTuple):
    seen: Foliage
    mirrored: Foliage
    """What any water at the end of the ray shows."""
    daylight: Daylight


@inline
def in_front(foliage: Foliage, behind: Colour) -> Colour:
    return mix(behind, foliage.light, foliage.opacity)


@inline
def no_foliage() -> Foliage:
    return Foliage((0.0, 0.0, 0.0), 0.0)


@inline
def full_daylight() -> Daylight:
    return Daylight(1.0, 1.0, 0.0)


@inline
def _three(values: Floats, j: int, i: int, n: int) -> Colour:
    return (
        np.float64(values[j, i, n]),
        np.float64(values[j, i, n + 1]),
        np.float64(values[j, i, n + 2]),
    )


@inline
def canopy_at(values: Floats, j: int, i: int) -> Canopy:
    if values.size == 0:
        return Canopy(no_foliage(), no_foliage(), full_daylight())
    seen = Foliage(_three(values, j, i, 0), np.float64(values[j, i, 3]))
    mirrored = Foliage(_three(values, j, i, 4), np.float64(values[j, i, 7]))
    return Canopy(seen, mirrored, Daylight(*_three(values, j, i, 8)))


@inline
def put_canopy(values: Floats, j: int, i: int, canopy: Canopy) -> None:
    seen, mirrored, daylight = canopy
    flat = (
        *seen.light,
        seen.opacity,
        *mirrored.light,
        mirrored.opacity,
        daylight.sun,
        daylight.sky,
        daylight.shown,
    )
    for n in range(VALUES):
        values[j, i, n] = flat[n]
