"""The parts of state.json that describe a world. viewer/page/data/world.js gives their types."""

import math
import os
import re
import shlex
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from tilescape.core.grid import Grid
from tilescape.ecology.scatter_kinds import TREE_KINDS
from tilescape.errors import InputError
from tilescape.exporting.site.ground import DrawnLand
from tilescape.rendering.camera import camera_for
from tilescape.rendering.scene import grounded
from tilescape.rendering.sky import atmosphere_of
from tilescape.rendering.tree_shading import TREE_ALBEDOS
from tilescape.rendering.view import DEFAULT_SIZE, View


class Subject(NamedTuple):
    """The store on which the page's copied commands act."""

    store: str
    grid: Grid
    bake: Sequence[str] = ()
    """The command that makes it, if it has yet to be made."""

    def described(self, is_refinable: bool) -> dict[str, Any]:
        join = subprocess.list2cmdline if os.name == "nt" else shlex.join
        return {
            "before": f"{join(self.bake)} && " if self.bake else "",
            "store": join([self.store]),
            "stem": stem_of(self.store),
            "grid": cells_of(self.grid),
            "isRefinable": is_refinable,
        }


def stem_of(path: str) -> str:
    """Return a file's name with no suffix, in letters that no shell or command takes for more."""
    name = re.split(r"[/\\]", path)[-1].rsplit(".", 1)[0]
    return re.sub(r"[^\w-]+", "_", name).strip("_-") or "world"


def cells_of(grid: Grid) -> dict[str, Any]:
    west, north = grid.north_west
    size = {"columns": grid.columns, "rows": grid.rows}
    return {"west": west, "north": north, "cell": grid.cell_size, **size}


def look_of(view: View) -> dict[str, Any]:
    return {
        "azimuth": view.sun_azimuth % 360,
        "elevation": max(view.sun_elevation, 1),
        "haze": view.haze,
        "exposure": view.exposure,
        "clouds": view.clouds,
        "angle": view.field_of_view if view.projection == "perspective" else View().field_of_view,
    }


def camera_of(drawn: DrawnLand, grid: Grid, heights: tuple[float, float]) -> dict[str, float]:
    """Return the renderer's camera. `heights` are the median and the highest of a part of the land.

    A recipe's own camera is for the whole, so a part has the default one.
    """
    sea = drawn.style.water_level
    heights = max(heights[0], sea), max(heights[1], sea)
    camera = camera_for(View(), grid, heights, DEFAULT_SIZE)
    whole, typical, highest = drawn.land.subject
    if grid.whole.bounds == whole.whole.bounds:
        with suppress(InputError):
            view = grounded(drawn.view, drawn.land, sea)
            camera = camera_for(view, grid, (max(typical, sea), max(highest, sea)), DEFAULT_SIZE)
    (east, south, z), (west, north), half = camera.position, grid.north_west, grid.cell_size / 2
    heading = math.degrees(math.atan2(camera.heading[0], -camera.heading[1]))
    position = {"x": west + half + east, "y": north - half - south, "z": z}
    return position | {"heading": heading, "pitch": camera.pitch}


def tree_kinds() -> list[dict[str, Any]]:
    albedos = zip(TREE_KINDS, TREE_ALBEDOS.reshape(-1, 3, 3).tolist(), strict=True)
    return [{"name": name, "leaves": own[:2], "bark": own[2]} for name, own in albedos]


@cache
def skies() -> list[dict[str, list[float]]]:
    """Return the renderer's colours of light, for each whole degree of the sun's elevation."""
    airs = (atmosphere_of(View(sun_elevation=n), 1.0, (0.0, 1.0), 0.0) for n in range(1, 91))
    names = "sunlight", "skylight", "zenith", "horizon"
    return [{name: [round(x, 4) for x in getattr(air, name)] for name in names} for air in airs]
