"""The shape of the ground at a cell: slope, normal and curvature."""

from typing import ClassVar, Literal

import numpy as np

from tilescape.analysis.local import Local, gradient, normal_of, rises, steepest_rise
from tilescape.elementary import atan_degrees
from tilescape.grid import Floats, Window
from tilescape.jit import f32, kernel
from tilescape.layer import HEIGHT, Layer, Patch


class Slope(Local):
    """Adds `slope`, in degrees: Olsen's slope map, the steepest toward the four nearest cells."""

    layers: ClassVar[tuple[Layer, ...]] = (
        Layer("slope", "degree", "steepest slope to a neighbour"),
    )
    kind: Literal["slope"] = "slope"

    def measure(self, window: Window, patch: Patch) -> list[Floats]:
        slopes = steepest_rise(patch[HEIGHT.name])
        _to_degrees(slopes, window.grid.cell_size)
        return [slopes]


@kernel
def _to_degrees(rises: Floats, cell_size: float) -> None:
    for j in range(rises.shape[0]):
        for i in range(rises.shape[1]):
            rises[j, i] = atan_degrees(rises[j, i] / cell_size)


class Normals(Local):
    """Adds `normal_x`, `normal_y` and `normal_z`: the unit normal, east, north and up."""

    layers: ClassVar[tuple[Layer, ...]] = tuple(
        Layer(f"normal_{axis}", "1", f"{way} part of the unit normal")
        for axis, way in zip("xyz", ("eastward", "northward", "upward"), strict=True)
    )
    kind: Literal["normals"] = "normals"

    def measure(self, window: Window, patch: Patch) -> list[Floats]:
        return normal_of(*gradient(patch[HEIGHT.name], window.grid.cell_size))


class Curvature(Local):
    """Adds `curvature`, in 1/m: minus the Laplacian, so positive on crests and negative in
    hollows."""

    layers: ClassVar[tuple[Layer, ...]] = (Layer("curvature", "m-1", "convexity of the ground"),)
    kind: Literal["curvature"] = "curvature"

    def measure(self, window: Window, patch: Patch) -> list[Floats]:
        across, down = (np.subtract(*rises(patch[HEIGHT.name], *axis)) for axis in ((0, 1), (1, 0)))
        return [(across + down) / f32(window.grid.cell_size * window.grid.cell_size)]
