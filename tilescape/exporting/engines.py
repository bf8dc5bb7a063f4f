"""The formats for game engines and Blender: a whole level, with its maps in tiles."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Any, NamedTuple

from tilescape.core.grid import Bounds, Grid, Window
from tilescape.exporting.checking import ENGINES, layout_of
from tilescape.exporting.earlier import EarlierExport
from tilescape.exporting.engine_maps import TileMaps
from tilescape.exporting.fitting import VertexSampler
from tilescape.exporting.job import ExportJob
from tilescape.exporting.placement import offset_of, placement_of
from tilescape.exporting.raster_bands import write_rasters
from tilescape.exporting.scaling import scale_of
from tilescape.exporting.scene import Scene
from tilescape.exporting.vectors.flow import FULL_SPEED
from tilescape.formats.writers.engine import LandscapeLayout, tidy_number

_log = logging.getLogger("tilescape")


class _Tile(NamedTuple):
    vertices: Window
    maps: list[str]
    """The names of its maps' files."""
    scatter: str
    """The name of its file of trees, if the level has trees."""


def write_engine(job: ExportJob) -> dict[str, Any]:
    window, engine = job.window, ENGINES[job.export.format]
    layout = _placed(job)
    sampler = VertexSampler.of(job, engine, layout.size)
    extent = (layout.size[0] - 1) * sampler.spacing[0], (layout.size[1] - 1) * sampler.spacing[1]
    cells = (round(metres / window.grid.cell_size) + 1 for metres in extent)
    scale = scale_of(
        job, Window(window.grid, window.column, window.row, *cells), engine.real_heights
    )
    for warning in engine.warnings(layout, sampler.spacing, scale.high - scale.low):
        _log.warning(warning)

    scene = Scene(job, sampler, extent)
    maps = TileMaps(engine, sampler, scale, scene.parts, scene.flow)
    tiles = _tiles(layout, maps)
    trees = _write_tiles(job, maps, scene, tiles)
    facts = {
        "size": layout.size,
        "spacing": [tidy_number(metres) for metres in sampler.spacing],
        "tiles": (1, 1) if layout.is_one_image else layout.counts,
        "tile_size": layout.image,
        **scale.facts,
    }
    if "weights" in scene.parts:
        facts["weights"] = maps.weights
    if maps.is_height:
        facts["normal_green"] = engine.green
        materials = sampler.reader.materials if "materials" in scene.parts else ()
        facts["scene"] = {
            "position": [tidy_number(at) + 0.0 for at in engine.position(layout, sampler.spacing)],
            "materials": [{"name": one.name, "colour": one.colour} for one in materials],
            **({"full_speed": FULL_SPEED} if scene.flow else {}),
            **scene.write(engine),
            "tiles": [_described(tile, maps, trees) for tile in tiles],
        }
    settings = engine.settings(layout, sampler.spacing, scale.low, scale.high)
    return facts | ({"settings": settings} if settings else {})


def _placed(job: ExportJob) -> LandscapeLayout:
    export, window = job.export, job.window
    layout = layout_of(export, window)
    if layout.size != (window.columns, window.rows):
        _log.info("%s: %dx%d to %dx%d", export.fit, window.columns, window.rows, *layout.size)
    if not job.world:
        return layout
    if layout.unit == 1:
        # It is not built of tiles, so it may lie anywhere.
        return replace(layout, placement=layout.place._replace(offset=offset_of(window, job.world)))
    placement = placement_of(layout, window, job.world, export.fit == "resample")
    return replace(layout, placement=placement)


def _tiles(layout: LandscapeLayout, maps: TileMaps) -> list[_Tile]:
    vertices, (west, north) = Grid(*layout.size, maps.sampler.spacing[0]), layout.place.first
    wide, tall = (side - layout.shared for side in layout.image)
    across, down = (1, 1) if layout.is_one_image else layout.counts

    def tile(column: int, row: int) -> _Tile:
        def stem(name: str) -> str:
            return maps.engine.file_stem(name, layout, west + column, north + row)

        return _Tile(
            Window(vertices, column * wide, row * tall, *layout.image),
            [stem(one.name) + one.suffix for one in maps.maps],
            f"scatter/{stem('trees')}.csv",
        )

    return [tile(column, row) for row in range(down) for column in range(across)]


def _write_tiles(
    job: ExportJob, maps: TileMaps, scene: Scene, tiles: list[_Tile]
) -> dict[str, int]:
    """Write the tiles that an update has not left alone. Return each file's count of trees."""
    earlier, stale, trees = _comparable(job, maps, scene), [], {}
    for number, tile in enumerate(tiles):
        if earlier and earlier.shows(maps.cells_under(tile.vertices)):
            job.draft.keep(tile.maps)
            if scene.trees:
                job.draft.keep([tile.scatter])
                trees[tile.scatter] = earlier.manifest["scene"]["tiles"][number]["trees"]
        else:
            stale.append(tile)
    if stale:
        (rows, columns), (across, down) = stale[0].vertices.shape, maps.sampler.step
        fewer = [maps.engine.paints_cells and not one.is_on_vertices for one in maps.maps]
        write_rasters(
            job,
            maps.pixels_of,
            [one.codec for one in maps.maps],
            {tile.vertices: tile.maps for tile in stale},
            across * down,
            [(rows - less, columns - less) for less in fewer],
        )
        trees |= scene.write_trees({tile.scatter: _ground_of(tile, maps) for tile in stale})
    return trees


def _comparable(job: ExportJob, maps: TileMaps, scene: Scene) -> EarlierExport | None:
    """Return the export from before an update, unless something has changed all of its tiles."""
    if not (earlier := job.earlier):
        return None
    facts, spacing = maps.scale.facts, scene.trees and scene.trees.spacing
    if earlier.manifest.get("height_range") != facts["height_range"] and not maps.scale.real:
        _log.warning(
            "the lowest or highest point has changed, so every 16-bit tile of %s does: give the "
            "export a height_range",
            job.export.output,
        )
        return None
    is_alike = earlier.manifest.get("void_height") == facts.get("void_height")
    is_alike &= earlier.manifest.get("scene", {}).get("tree_spacing") == spacing
    return earlier if is_alike else None


def _ground_of(tile: _Tile, maps: TileMaps) -> Bounds:
    """Return the ground from a tile's first vertex to the next tile's, or to the level's edge."""
    vertices, shared = tile.vertices, maps.engine.shared
    across = min(vertices.columns - shared, vertices.grid.columns - 1 - vertices.column)
    down = min(vertices.rows - shared, vertices.grid.rows - 1 - vertices.row)
    return maps.sampler.bounds_of(vertices.column, vertices.row, across, down)


def _described(tile: _Tile, maps: TileMaps, trees: dict[str, int]) -> dict[str, Any]:
    """Return a tile's place among the vertices, and its files, for an import script."""
    facts: dict[str, Any] = {"column": tile.vertices.column, "row": tile.vertices.row}
    for one, name in zip(maps.maps, tile.maps, strict=True):
        if one.part == "materials":
            facts.setdefault(one.part, []).append(name)
        elif one.part != "weights":
            facts[one.part] = name
    if tile.scatter in trees:
        facts |= {"scatter": tile.scatter, "trees": trees[tile.scatter]}
    return facts
