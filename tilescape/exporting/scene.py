"""All of a level but its tiles' maps: water, roads, trees, and the script that imports them."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.resources import files
from typing import Any

from tilescape.core.grid import Bounds
from tilescape.core.layer import HEIGHT
from tilescape.ecology.biomes import FOREST
from tilescape.ecology.scatter import Scatter
from tilescape.errors import InputError
from tilescape.exporting.engine_trees import trees_of, write_trees
from tilescape.exporting.fitting import VertexSampler
from tilescape.exporting.job import ExportJob
from tilescape.exporting.placement import covering
from tilescape.exporting.surfaces import Surfaces, stand_in, write_quads
from tilescape.exporting.vectors.flow import FlowMap
from tilescape.exporting.vectors.lakes import write_lakes
from tilescape.exporting.vectors.needs import NEEDS
from tilescape.exporting.vectors.rivers import write_rivers
from tilescape.exporting.vectors.roads import stretches_in, write_roads
from tilescape.formats.writers.engine import Engine, Pair
from tilescape.recipes.export_options import PARTS

MOST_FINE_CELLS = 16384**2
"""Lines and trees come from the full cells. An export of an overview reads no more of those."""

_log = logging.getLogger("tilescape")
_FROM_FULL_CELLS = {*NEEDS, "scatter"}
_LINES = {"rivers": write_rivers, "lakes": write_lakes, "roads": write_roads}
# An sRGB colour and a roughness.
_WATER = (38, 74, 92), 0.1
_LOOKS = {
    "sea": ((28, 66, 96), 0.1),
    "lakes": _WATER,
    "rivers": _WATER,
    "roads": ((140, 131, 116), 0.9),
    "conifer": ((40, 66, 44), 1.0),
    "broadleaf": ((66, 96, 44), 1.0),
    "shrub": ((88, 102, 58), 1.0),
    "acacia": ((98, 108, 56), 1.0),
    "tropical": ((44, 92, 40), 1.0),
}


@dataclass(frozen=True)
class Scene:
    job: ExportJob
    sampler: VertexSampler
    extent: Pair
    """The metres from the first vertex to the last, across and down."""

    @cached_property
    def parts(self) -> frozenset[str]:
        """Those of `PARTS` that the world has, and that the export does not leave out."""
        job, names = self.job, self.job.reader.stored
        if job.export.layer != HEIGHT.name:
            return frozenset()
        absent = {part for part, needs in NEEDS.items() if needs.missing_from(names)}
        absent |= {"sea"} if self._sea_level is None else set()
        absent |= set() if FOREST.name in names else {"scatter"}
        parts = set(PARTS) - absent - set(job.export.without)
        window = self._fine.window
        is_overview = self.sampler.reader is not self._fine.reader
        is_too_large = is_overview and window.columns * window.rows > MOST_FINE_CELLS
        if is_too_large and (costly := sorted(parts & _FROM_FULL_CELLS)):
            _log.warning(
                "left out %s, which would read %dx%d cells of level 0: export a --window",
                ", ".join(costly),
                window.columns,
                window.rows,
            )
            parts -= _FROM_FULL_CELLS
        if "roads" in parts:
            try:
                stretches_in(job.store)
            except InputError as error:
                _log.warning("the roads are left out: %s", str(error).removeprefix("format: "))
                parts.remove("roads")
        return frozenset(parts)

    @cached_property
    def flow(self) -> FlowMap | None:
        return FlowMap.of(self._fine) if "flow" in self.parts else None

    @cached_property
    def trees(self) -> Scatter | None:
        return trees_of(self._fine) if "scatter" in self.parts else None

    def write(self, engine: Engine) -> dict[str, Any]:
        """Write all that is not by tile, and return what an import script needs to know of it."""
        lines = {
            name: write(replace(self._fine, name=f"{name}.geojson"))["features"]
            for name, write in _LINES.items()
            if name in self.parts
        }
        facts: dict[str, Any] = {
            "sea_level": self._sea_level,
            "features": lines,
            "surfaces": self._write_surfaces(lines),
            "tree_spacing": self.trees and self.trees.spacing,
            "kinds": self._write_kinds(engine) if self.trees else [],
        }
        if "script" in self.parts:
            source, facts["script"] = engine.importer
            script = files("tilescape.formats.writers") / "importers" / source
            self.job.draft.write(facts["script"], script.read_bytes())
        return facts

    def write_trees(self, tiles: Mapping[str, Bounds]) -> dict[str, int]:
        return write_trees(self._fine, self.trees, self.sampler, tiles) if self.trees else {}

    @cached_property
    def _fine(self) -> ExportJob:
        """The same export at level 0, of the cells under the landscape."""
        levels, (west, north) = [*self.job.finer, *self.job.levels], self.sampler.corner
        grid = levels[0].grid
        cells = covering(grid, (west, north - self.extent[1], west + self.extent[0], north))
        return replace(self.job, levels=levels, finer=(), window=cells.overlap(grid.whole) or cells)

    @property
    def _sea_level(self) -> float | None:
        """That of the world's pictures, or else of its `hydrology`."""
        drawn = self.job.reader.colouring.recipe.get("view", {}).get("water_level")
        return self._drained_to if drawn is None else drawn

    @property
    def _drained_to(self) -> float | None:
        return self.job.store.sea_level if self.job.store else None

    def _write_surfaces(self, lines: Mapping[str, int]) -> list[dict[str, Any]]:
        job, sea, written = self.job, self._sea_level, []
        fine = round(self.sampler.reader.grid.cell_size / self._fine.window.grid.cell_size)
        least = -(-job.export.min_cells // (fine * fine))
        surfaces = Surfaces(self.sampler, self.extent, sea, sea == self._drained_to, least)
        if still := [name for name in ("sea", "lakes") if name in self.parts]:
            written += write_quads(job, "", still, surfaces.still_water(job, still))
        for name in "rivers", "roads":
            if count := lines.get(name):
                written += write_quads(job, "", [name], surfaces.ribbons(job, name, count))
        return _shapes("", written)

    def _write_kinds(self, engine: Engine) -> list[dict[str, Any]]:
        kinds = list(self.trees.kind_names if self.trees else ())
        if engine.name == "godot":
            # Godot would take each CSV file for a table of translations.
            self.job.draft.write("scatter/.gdignore", b"")
        return _shapes("scatter/", write_quads(self.job, "scatter/", kinds, [map(stand_in, kinds)]))


def _shapes(folder: str, names: Iterable[str]) -> list[dict[str, Any]]:
    return [
        {"name": name, "file": f"{folder}{name}.obj", "colour": colour, "roughness": roughness}
        for name in names
        for colour, roughness in [_LOOKS.get(name, _LOOKS["broadleaf"])]
    ]
