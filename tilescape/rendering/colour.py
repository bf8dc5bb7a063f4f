"""Colours as triples of linear light, and their way to the screen."""

from typing import Any

import numpy as np

from tilescape.elementary import power
from tilescape.grid import Floats
from tilescape.hashing import axis_key, point_hash
from tilescape.jit import inline, kernel

Colour = tuple[float, float, float]


@inline
def mix(a: Colour, b: Colour, share: float) -> Colour:
    return a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share, a[2] + (b[2] - a[2]) * share


@inline
def scaled(a: Colour, factor: float) -> Colour:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def plus(a: Colour, b: Colour) -> Colour:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def times(a: Colour, b: Colour) -> Colour:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inline
def dot(a: Colour, b: Colour) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def smoothstep(low: float, high: float, value: float) -> float:
    t = min(max((value - low) / (high - low), 0.0), 1.0)
    return t * t * (3.0 - 2.0 * t)


@inline
def _encoded(light: float) -> float:
    """Roll highlights off toward white, and apply the sRGB curve."""
    level = light * (2.0 * light + 0.25) / (light * (2.0 * light + 0.7) + 0.45)
    return 12.92 * level if level < 0.0031308 else 1.055 * power(level, 1 / 2.4) - 0.055


@kernel
def develop(light: Floats, samples: int, first_row: int) -> Any:
    """Average squares of `samples` a side into 8-bit pixels, dithered so that skies do not band."""
    pixels = np.empty((light.shape[0] // samples, light.shape[1] // samples, 3), np.uint8)
    for j in range(pixels.shape[0]):
        for i in range(pixels.shape[1]):
            dither = point_hash(axis_key(i, 1), axis_key(first_row + j, 1 << 31)) * 2.0**-32
            for channel in range(3):
                total = 0.0
                for b in range(samples):
                    for a in range(samples):
                        total += light[j * samples + b, i * samples + a, channel]
                pixels[j, i, channel] = min(255.0 * _encoded(total / samples**2) + dither, 255.0)
    return pixels
