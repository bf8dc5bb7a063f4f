"""Run an export, from a finished store to files and their manifest."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from tilescape.analysis.surface import Surface
from tilescape.core.layer import HEIGHT, Layer
from tilescape.core.progress import Report
from tilescape.ecology.materials.definitions import clearings_in
from tilescape.exporting import rasters
from tilescape.exporting.checking import check_export, destination_of, window_of
from tilescape.exporting.colour import write_colour
from tilescape.exporting.earlier import EarlierExport
from tilescape.exporting.engines import write_engine
from tilescape.exporting.job import ExportJob
from tilescape.exporting.level_reader import SURFACE_LAYERS, LevelReader, level_readers, own_grid
from tilescape.exporting.meshes import write_mesh
from tilescape.exporting.placement import offset_of
from tilescape.exporting.pyramids import write_pyramid
from tilescape.exporting.scatter import scatter_of, write_scatter
from tilescape.exporting.site.writing import write_site
from tilescape.exporting.vectors.flow import write_flow
from tilescape.exporting.vectors.lakes import write_lakes
from tilescape.exporting.vectors.needs import NEEDS
from tilescape.exporting.vectors.rivers import write_rivers
from tilescape.exporting.vectors.roads import write_roads
from tilescape.formats.writers.destination import Manifest
from tilescape.formats.writers.engine import tidy_number
from tilescape.recipes.export_options import COLOURED_FORMATS, ENGINE_FORMATS, WEB_FORMATS, Export
from tilescape.rendering.cover_layers import DRAWN_LAYERS, drawn_among
from tilescape.storage.finished import FinishedStore
from tilescape.version import __version__

_log = logging.getLogger("tilescape")
_WRITERS: dict[str, Callable[[ExportJob], dict[str, Any]]] = {
    "geotiff": rasters.write_geotiff,
    "png16": rasters.write_png16,
    "r16": rasters.write_r16,
    "exr": rasters.write_exr,
    **dict.fromkeys(ENGINE_FORMATS, write_engine),
    **dict.fromkeys(WEB_FORMATS, write_pyramid),
    "glb": write_mesh,
    "colour": write_colour,
    "scatter": write_scatter,
    "rivers": write_rivers,
    "lakes": write_lakes,
    "roads": write_roads,
    "flow": write_flow,
    "site": write_site,
}


def layers_read(export: Export, present: Iterable[Layer]) -> set[str]:
    """Return the layers that an export reads, if the world has them."""
    if export.format == "scatter":
        return replace(scatter_of(export), clearings=clearings_in(present)).layers
    if export.format == "site":
        return {layer.name for layer in present}
    if export.format in NEEDS:
        return NEEDS[export.format].layers
    if export.format not in COLOURED_FORMATS:
        return {export.layer}
    drawn = (layer.name for layer in (*DRAWN_LAYERS, *drawn_among(present)))
    read = {export.layer, HEIGHT.name, *SURFACE_LAYERS, *Surface.optional, *drawn}
    if export.format in ENGINE_FORMATS and export.layer == HEIGHT.name:
        read = read.union(scatter_of(export).layers, *(needs.layers for needs in NEEDS.values()))
    return read


def check_stored(store: FinishedStore, export: Export) -> None:
    check_export(export, store.levels[0], store.layers)
    destination_of(export).check(store.path)


def is_current(
    store: FinishedStore, export: Export, recipe: Mapping[str, Any] | None = None
) -> bool:
    """Say whether the output already shows this world with these options."""
    stamp = _stamp(store.digests, export, level_readers(store, export, recipe=recipe)[0])
    return destination_of(export).holding(stamp) is not None


def run_export(
    store: FinishedStore,
    export: Export,
    report: Report,
    reuse: bool = False,
    hidden: Collection[str] = (),
    recipe: Mapping[str, Any] | None = None,
) -> Manifest:
    """Export, and return the manifest. With `reuse`, an output that is current is left alone,
    and after an update an engine's tiles are made only where the land has changed.

    `hidden` and `recipe` are as for `level_readers`.
    """
    check_stored(store, export)
    readers = level_readers(store, export, hidden, recipe)
    finer, levels = readers[: export.level], readers[export.level :]
    destination, stamp = destination_of(export), _stamp(store.digests, export, levels[0], hidden)

    def holding(digests: str) -> Manifest | None:
        return destination.holding(_stamp(digests, export, levels[0], hidden))

    if reuse and (manifest := holding(store.digests)):
        _log.info("%s is already exported", destination.path)
        return manifest

    if levels[0].has_weights and (export.snow_line, export.shore_line) != (None, None):
        _log.warning("the store has `surface` layers, so snow_line and shore_line do nothing")
    window = window_of(export, store.levels[0])
    grid = own_grid(window)
    facts = {
        "tilescape_version": __version__,
        "recipe_digest": store.attributes["recipe_digest"],
        "options": _options(export),
        "stamp": stamp,
        "format": export.format,
        "layer": export.layer,
        "units": levels[0].layer.units,
        "size": [grid.columns, grid.rows],
        "spacing": [grid.cell_size, grid.cell_size],
        "first_cell": [
            grid.north_west[0] + grid.cell_size / 2,
            grid.north_west[1] - grid.cell_size / 2,
        ],
        "crs": grid.crs,
    }
    if world := store.world_bounds:
        facts["offset_in_world"] = [tidy_number(metres) for metres in offset_of(window, world)]
    if _is_coloured(export) and (belts := levels[0].colouring.belts):
        facts["belts"] = belts
        if not levels[0].colouring.fits_its_world:
            _log.warning(
                "this window's materials follow its own lowest and highest points, so they will "
                "not match its neighbours': give the recipe's [view] `belts`, and bake it with "
                "--overwrite"
            )
    with destination.drafting(json.dumps([stamp, store.document])) as draft:
        read = layers_read(export, store.layers)
        earlier = EarlierExport.find(store, read, holding) if reuse else None
        earlier = earlier and earlier.with_belts(facts.get("belts"))
        name = destination.name or ""
        job = ExportJob(
            export, levels, window, draft, name, report, world, earlier, store.torus, store, finer
        )
        return draft.commit(facts | _WRITERS[export.format](job))


def _is_coloured(export: Export) -> bool:
    return export.format in COLOURED_FORMATS and export.layer == HEIGHT.name


def _options(export: Export) -> dict[str, Any]:
    return export.model_dump(mode="json", exclude={"output"}, exclude_defaults=True)


def _stamp(digests: str, export: Export, reader: LevelReader, hidden: Collection[str] = ()) -> str:
    # The digests leave out the view, which bears on weights and colours.
    read = layers_read(export, [tiles.layer for tiles in reader.stored.values()])
    view = reader.colouring.recipe.get("view", {})
    shown = [
        __version__,
        digests,
        _options(export),
        # An update that only drops a layer changes no tile.
        sorted(read & reader.stored.keys()),
        reader.surface.model_dump(mode="json"),
        reader.colouring.key if _is_coloured(export) else None,
        *sorted(hidden),
        *([view] if export.format == "site" else ()),
        *([view.get("water_level")] if export.format == "scatter" else ()),
    ]
    return hashlib.sha256(json.dumps(shown, sort_keys=True).encode()).hexdigest()
