"""Render a band of image rows with the grid tracer."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tilescape.core.grid import Doubles, Floats
from tilescape.kernels.exact_math import exp2
from tilescape.rendering.camera import directions
from tilescape.rendering.colour import downsampled, tone_mapped
from tilescape.rendering.ray_fans import trace_fan
from tilescape.rendering.scene import Scene, Tracer

BAND = 16
"""The image rows in a task."""
# A band is traced from left to right in strips, whose rays need the same few pages.
_STRIP = 512


def offsets(pixels: range, side: int, samples: int) -> Doubles:
    """Return where the rays of some rows or columns lie, in pixels from the picture's middle."""
    return (np.arange(pixels.start * samples, pixels.stop * samples) + 0.5) / samples - side / 2


def render_rows(scene: Scene, rows: range) -> Any:
    """Return 8-bit pixels."""
    samples = scene.view.samples
    light = _traced(scene, rows, samples, lambda *rays: downsampled(Tracer.light(*rays), samples))
    return tone_mapped(light, exp2(scene.view.exposure), 0, rows.start)


def geometry_rows(scene: Scene, rows: range) -> Floats:
    """Return the distance and the normal at the middle of each pixel."""
    return _traced(scene, rows, 1, Tracer.geometry)


def _traced(scene: Scene, rows: range, samples: int, finish: Callable[..., Floats]) -> Floats:
    (width, height), strips = scene.size, []
    down = offsets(rows, height, samples)
    with scene.tracer() as tracer:
        for left in range(0, width, _STRIP // samples):
            across = offsets(range(left, min(left + _STRIP // samples, width)), width, samples)
            rays = directions(scene.camera, across, down)
            strips.append(finish(tracer, rays, trace_fan(tracer.data.mesh, tracer.data.eye, rays)))
    return np.concatenate(strips, axis=1)
