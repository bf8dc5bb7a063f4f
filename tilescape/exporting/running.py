"""Run an export, from a finished store to files and their manifest."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Callable, Collection, Mapping
from typing import Any

from tilescape.analysis.surface import Surface
from tilescape.core.layer import HEIGHT
from tilescape.core.model import checked
from tilescape.core.progress import Report
from tilescape.exporting import rasters
from tilescape.exporting.checking import check_export, destination_of, window_of
from tilescape.exporting.earlier import EarlierExport
from tilescape.exporting.engines import write_engine
from tilescape.exporting.job import ExportJob
from tilescape.exporting.level_reader import MADE_GROUND, SURFACE_LAYERS, LevelReader, own_grid
from tilescape.exporting.meshes import write_mesh
from tilescape.exporting.placement import offset_of
from tilescape.exporting.pyramids import write_pyramid
from tilescape.exporting.scatter import scatter_of, write_scatter
from tilescape.exporting.vectors.flow import write_flow
from tilescape.exporting.vectors.lakes import write_lakes
from tilescape.exporting.vectors.needs import NEEDS
from tilescape.exporting.vectors.rivers import write_rivers
from tilescape.exporting.vectors.roads import write_roads
from tilescape.formats.writers.destination import Manifest
from tilescape.formats.writers.engine import tidy_number
from tilescape.recipes.export_options import ENGINE_FORMATS, WEB_FORMATS, Export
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
    "scatter": write_scatter,
    "rivers": write_rivers,
    "lakes": write_lakes,
    "roads": write_roads,
    "flow": write_flow,
}


def layers_read(export: Export) -> set[str]:
    """Return the layers that an export reads, if the world has them."""
    if export.format == "scatter":
        return scatter_of(export).layers
    if export.format in NEEDS:
        return NEEDS[export.format].layers
    if export.format not in (*ENGINE_FORMATS, "glb"):
        return {export.layer}
    made = (layer.name for layer in MADE_GROUND)
    return {export.layer, HEIGHT.name, *SURFACE_LAYERS, *Surface.optional, *made}


def check_stored(store: FinishedStore, export: Export) -> None:
    check_export(export, store.levels[0], store.layers)
    destination_of(export).check(store.path)


def is_current(store: FinishedStore, export: Export) -> bool:
    """Say whether the output already shows this world with these options."""
    stamp = _stamp(store.digests, export, _surface(store, export))
    return destination_of(export).holding(stamp) is not None


def run_export(
    store: FinishedStore,
    export: Export,
    report: Report,
    reuse: bool = False,
    hidden: Collection[str] = (),
    view: Mapping[str, Any] | None = None,
) -> Manifest:
    """Export, and return the manifest. With `reuse`, an output that is current is left alone,
    and after an update an engine's tiles are made only where the land has changed.

    A dataset of the store may differ from it: `hidden` names layers to ignore, and `view` replaces
    the `[view]` of the store's recipe.
    """
    check_stored(store, export)
    surface = _surface(store, export, view)
    destination, stamp = destination_of(export), _stamp(store.digests, export, surface, hidden)

    def holding(digests: str) -> Manifest | None:
        return destination.holding(_stamp(digests, export, surface, hidden))

    if reuse and (manifest := holding(store.digests)):
        _log.info("%s is already exported", destination.path)
        return manifest

    layers = {layer.name: layer for layer in store.layers if layer.name not in hidden}
    levels = [
        LevelReader(
            {name: store.tiles(n, layers[name]) for name in layers}, layers[export.layer], surface
        )
        for n in range(export.level, len(store.levels))
    ]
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
        "units": layers[export.layer].units,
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
    with destination.drafting() as draft:
        earlier = EarlierExport.find(store, layers_read(export), holding) if reuse else None
        name = destination.name or ""
        job = ExportJob(
            export, levels, window, draft, name, report, world, earlier, store.torus, store
        )
        return draft.commit(facts | _WRITERS[export.format](job))


def _options(export: Export) -> dict[str, Any]:
    return export.model_dump(mode="json", exclude={"output"}, exclude_defaults=True)


def _surface(
    store: FinishedStore, export: Export, view: Mapping[str, Any] | None = None
) -> Surface:
    if view is None:
        view = store.attributes["recipe"].get("view", {})
    lines = export.with_defaults(
        snow_line=view.get("snow_line"),
        shore_line=view.get("water_level", store.levels[0].sea_level),
    )
    return checked(
        Surface, lines.model_dump(include={"snow_line", "shore_line"}, exclude_none=True)
    )


def _stamp(digests: str, export: Export, surface: Surface, hidden: Collection[str] = ()) -> str:
    # The digests leave out the view, from which the surface may take its lines.
    shown = [
        __version__,
        digests,
        _options(export),
        surface.model_dump(mode="json"),
        *sorted(hidden),
    ]
    return hashlib.sha256(json.dumps(shown, sort_keys=True).encode()).hexdigest()
