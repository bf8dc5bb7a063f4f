"""A pinhole camera, and where to put it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from tilescape.elementary import atan_degrees, cos_degrees, sin_degrees, tan_degrees
from tilescape.errors import InputError
from tilescape.grid import Doubles, Grid
from tilescape.rendering.tracing import Vector
from tilescape.rendering.view import View


@dataclass(frozen=True)
class Camera:
    """A camera in metres east, south and up from the first height. It never rolls."""

    position: Vector
    heading: tuple[float, float]
    """A unit vector east and south."""
    pitch: float
    """Degrees above the horizontal."""
    pixel: float
    """The side of a pixel, on an image plane one metre away."""

    def directions(self, columns: Doubles, rows: Doubles) -> Doubles:
        """Return (row, column, xyz) unit vectors, for offsets in pixels from the image's centre."""
        right, down = columns[None, :] * self.pixel, rows[:, None] * self.pixel
        sine, cosine = sin_degrees(self.pitch), cos_degrees(self.pitch)
        ahead, rise = cosine + down * sine, sine - down * cosine
        east, south = self.heading
        scale = 1.0 / np.sqrt(1.0 + right * right + down * down)
        parts = ahead * east - right * south, ahead * south + right * east, rise
        return np.stack([part * scale for part in parts], axis=-1)


def placed(view: View, grid: Grid, heights: tuple[float, float], size: tuple[int, int]) -> Camera:
    """Return the camera that a view asks for. `heights` are the typical and the highest one."""
    (west, north), half = grid.north_west, grid.cell_size / 2
    width, depth = (max(side - 1, 1) * grid.cell_size for side in (grid.columns, grid.rows))
    pixel = 2.0 * tan_degrees(view.field_of_view / 2) / max(size[0], 4 * size[1] / 3)

    def local(point: Vector) -> Vector:
        return point[0] - west - half, north - half - point[1], point[2]

    target = local(view.target) if view.target else (width / 2, depth / 2, heights[0])
    if view.orbit:
        bearing, elevation, distance = view.orbit
        east, south, level = sin_degrees(bearing), -cos_degrees(bearing), cos_degrees(elevation)
        position = (
            target[0] + distance * level * east,
            target[1] + distance * level * south,
            target[2] + distance * sin_degrees(elevation),
        )
        return Camera(position, (-east, -south), -elevation, pixel)
    usual = framing((width, depth), heights, pixel, size[1])
    if not (view.position or view.target):
        return usual
    position = local(view.position) if view.position else usual.position
    east, south, up = (there - here for here, there in zip(position, target, strict=True))
    level = math.sqrt(east * east + south * south)
    if level > 1e-9 * abs(up):
        return Camera(position, (east / level, south / level), atan_degrees(up / level), pixel)
    if up == 0:
        raise InputError("position: the camera stands on its target")
    return Camera(position, (0.0, -1.0), math.copysign(90.0, up), pixel)


def framing(
    extent: tuple[float, float], heights: tuple[float, float], pixel: float, rows: int
) -> Camera:
    """Look across the whole world from above its south-west corner.

    From there the near edges stay out of the picture. `heights` are
    the typical and the highest one.
    """
    (width, depth), (typical, highest) = extent, heights
    diagonal = math.sqrt(width * width + depth * depth)
    altitude = max(typical + 0.075 * diagonal, highest + 0.3 * (highest - typical))

    # The far corner lies a quarter of the way down the picture.
    dip = atan_degrees((altitude - typical) / diagonal) + atan_degrees(0.24 * rows * pixel)

    # Look down a long world a little aslant, or its nearest long edge would be in the foreground.
    east, north = math.sqrt(math.sqrt(width)), math.sqrt(math.sqrt(depth))
    length = math.sqrt(east * east + north * north)
    return Camera((0.0, depth, altitude), (east / length, -north / length), -min(dip, 80.0), pixel)
