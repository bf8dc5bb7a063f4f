"""`export`, as Python calls it: of a store, or of any dataset."""

from __future__ import annotations

import os
from typing import Any

import xarray as xr

from tilescape.core.layer import HEIGHT
from tilescape.core.model import checked
from tilescape.core.progress import silent
from tilescape.datasets.frames import Frame, as_dataset, saved_recipe
from tilescape.datasets.temporary_store import storable, temporary_store
from tilescape.errors import InputError
from tilescape.exporting.checking import check_export, window_of
from tilescape.exporting.running import layers_read, run_export
from tilescape.exporting.vectors.roads import NOT_A_STORE
from tilescape.recipes.export_options import Export
from tilescape.storage.finished import FinishedStore
from tilescape.storage.store_source import on_grid


def export(
    store: str | os.PathLike[str] | xr.Dataset | xr.DataArray,
    output: str | os.PathLike[str],
    format: str,
    *,
    cell_size: float | None = None,
    scratch: str | os.PathLike[str] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Export a store or a dataset, on the current Dask client or on threads. Return the manifest.

    `options` are the fields of `Export`. An earlier export to the same place is replaced.

    A Dataset or a DataArray is taken as `.terrain` takes it, with `cell_size` if it has no
    coordinates. Unless it is still a whole store, it is computed once into a temporary store in
    `scratch`: a folder or URL that the workers see, and by default the system's temporary folder.
    """
    wanted = checked(Export, {"format": format, "output": output, **options})
    if not isinstance(store, xr.Dataset | xr.DataArray):
        if cell_size is not None:
            raise InputError("cell_size: a store has its own")
        return run_export(FinishedStore.open(store), wanted, silent)

    land, recipe = as_dataset(store), saved_recipe(store)
    frame = Frame.of(land[HEIGHT.name], cell_size)
    declared = frame.declared(land)
    needed = layers_read(wanted, declared.values())
    check_export(wanted, frame.grid, list(declared.values()))
    # The heights always count: they are what shows that this is still the store's world.
    if whole := frame.whole_store(land, needed | {HEIGHT.name}):
        stored = {layer.name for layer in whole.layers}
        hidden = layers_read(wanted, whole.layers) & stored - declared.keys()
        return run_export(whole, wanted, silent, hidden=hidden, recipe=recipe)
    if wanted.format == "roads":
        # The lines of roads are in no layer, so they come from the store that this is a window of.
        origin = frame.origin(land, needed)
        if not (origin and origin.store) or origin.level:
            raise InputError(NOT_A_STORE)
        part = on_grid(window_of(wanted, frame.grid), origin.grid)
        cells = part.column, part.row, part.columns, part.rows
        return run_export(origin.store, wanted.model_copy(update={"window": cells}), silent)
    arrays = frame.turned(land)
    layers = [storable(one, arrays[name]) for name, one in declared.items() if name in needed]
    with temporary_store(arrays, layers, frame.grid, scratch) as temporary:
        return run_export(temporary, wanted, silent, recipe=recipe)
