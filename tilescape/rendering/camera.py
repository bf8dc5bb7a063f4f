"""A pinhole camera, and where to put it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from tilescape.elementary import cos_degrees, sin_degrees, tan_degrees
from tilescape.grid import Doubles
from tilescape.rendering.tracing import Vector

_FIELD_OF_VIEW = 62.0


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


def framing(
    extent: tuple[float, float], heights: tuple[float, float], size: tuple[int, int]
) -> Camera:
    """Look across the whole world from above its south-west corner.

    From there the near edges stay out of the picture. `heights` are
    the typical and the highest one.
    """
    (width, depth), (typical, highest) = extent, heights
    diagonal = math.sqrt(width * width + depth * depth)
    altitude = max(typical + 0.075 * diagonal, highest + 0.3 * (highest - typical))
    pixel = 2.0 * tan_degrees(_FIELD_OF_VIEW / 2) / max(size[0], 4 * size[1] / 3)

    # The far corner lies a quarter of the way down the picture. A search by whole tenths of a
    # degree needs no arctangent, whose last bit differs between machines.
    fall, lift = (altitude - typical) / diagonal, 0.24 * size[1] * pixel
    wanted = (fall + lift) / max(1.0 - fall * lift, 1e-3)
    tenths = next((n for n in range(800) if tan_degrees(n / 10) >= wanted), 800)

    # Look down a long world a little aslant, or its nearest long edge would be in the foreground.
    east, north = math.sqrt(math.sqrt(width)), math.sqrt(math.sqrt(depth))
    length = math.sqrt(east * east + north * north)
    return Camera((0.0, depth, altitude), (east / length, -north / length), -tenths / 10, pixel)
