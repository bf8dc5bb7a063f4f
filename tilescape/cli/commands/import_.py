"""`tilescape import`."""

from __future__ import annotations

import logging
from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from tilescape.cli.display import showing_progress
from tilescape.cli.flags import add_engine, count, engine
from tilescape.errors import InputError

if TYPE_CHECKING:
    from tilescape.formats.file import File
    from tilescape.recipes.recipe import Recipe

SUMMARY = "turn elevation files or a heightmap into a store"
_PLACEHOLDERS = {"height_range": "LO HI", "crs": "CRS", "to_crs": "CRS"}
# No compression of real land comes near this, though a file that is nearly all void may.
_MAX_CELLS_PER_BYTE = 1000
_ALWAYS_PLAUSIBLE = 1 << 28
_log = logging.getLogger("tilescape")


def declare(parser: ArgumentParser) -> None:
    from tilescape.cli.model_flags import add_flags
    from tilescape.formats.file_options import FileOptions

    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="+",
        help="GeoTIFF, PNG, RAW, .hgt, NetCDF, Zarr, ...; "
        "several files, a folder or a pattern make one mosaic",
    )
    parser.add_argument(
        "-o", "--output", metavar="STORE", help="default: NAME.zarr, in this folder"
    )
    add_flags(parser.add_argument_group("what the file does not say"), FileOptions, _PLACEHOLDERS)
    parser.add_argument("--fill-voids", action="store_true", help="span voids with smooth land")
    parser.add_argument(
        "--hydrology", action="store_true", help="add rivers and lakes, which `refine` needs"
    )
    parser.add_argument("--tile", type=count, metavar="N", help="cells on a tile's side")
    parser.add_argument("--overwrite", action="store_true", help="replace the world that is there")
    add_engine(parser)


def run(options: Namespace) -> None:
    from tilescape.cli.model_flags import flag_for, given_keys
    from tilescape.core.model import checked
    from tilescape.formats.file import File
    from tilescape.formats.file_options import FileOptions
    from tilescape.recipes.loading import load

    given = given_keys(options, FileOptions)
    try:
        source = checked(File, {"path": options.files, **given})
    except InputError as error:
        # Name the flag, where a recipe's message would name the key.
        field, _, reason = str(error).partition(": ")
        key = field.split("[")[0]
        names = {"path": "", **{key: f"{flag_for(key)}: " for key in given}}
        raise InputError(names[key] + reason if key in names else str(error)) from None
    _check_plausible(source)
    steps = [{"kind": "fill-voids"}] * options.fill_voids + [
        {"kind": "hydrology"}
    ] * options.hydrology
    recipe = load({"source": source, "steps": steps})

    from tilescape.storage.paths import located

    store = located(options.output or f"{_default_name(options.files, source)}.zarr")
    if store in source.paths or store in source.content.files:
        raise InputError(f"{store} is what is being imported: pass another store with -o")
    if not source.content.has_land():
        _log.warning("%s has no valid cell: every height is void", source.name)
    _bake(recipe, source, store, options)
    print(f"store: {store}")


def _default_name(names: list[str], source: File) -> str:
    """Name the store after the file, or after the folder of several."""
    from tilescape.formats.listing import fixed_part

    first, files = source.paths[0], source.content.files
    if len(names) > 1:
        first = first.parent
    elif files != source.copies:
        first = fixed_part(first)
    else:
        first = Path(names[0])
    return first.name.split(".")[0] or "world"


def _bake(recipe: Recipe, source: File, store: Path, options: Namespace) -> None:
    from tilescape.baking.pipeline import Bake
    from tilescape.storage.paths import is_local
    from tilescape.storage.workspace import Workspace

    bake, begun = Bake(recipe, store, options.tile, options.overwrite), False
    new_folders = [
        folder for folder in (store, *store.parents) if is_local(store) and not folder.exists()
    ]
    try:
        with engine(options) if bake.has_work() else nullcontext(), showing_progress() as show:

            def report(stage: str, share: float) -> None:
                nonlocal begun
                begun = True
                show(stage, share)

            bake.run(report)
    except InputError as error:
        if not begun:
            raise
        # The file is at fault, so there is nothing to resume. An older world is kept.
        Workspace(store).abandon()
        for folder in new_folders:
            if not any(folder.iterdir()):
                folder.rmdir()
        if str(error).startswith("source: "):
            raise InputError(
                f"{source.name} has impossible heights: it is damaged, or needs --nodata V"
            ) from error
        raise


def _check_plausible(source: File) -> None:
    grid = source.content.grid
    if (cells := grid.columns * grid.rows) <= _ALWAYS_PLAUSIBLE:
        return
    content = source.content
    is_mosaic = len(content.files) > 1
    parts = content.files if is_mosaic else content.contents()
    stored = sum(part.stat().st_size for part in parts if isinstance(part, Path))
    if cells > _MAX_CELLS_PER_BYTE * stored:
        cause = "its files lie far apart" if is_mosaic else "its header may be damaged"
        if source.cell_size and content.raster.transform is not None:
            cause = "--cell-size may be too small"
        raise InputError(
            f"{source.name} would make {grid.columns}x{grid.rows} cells out of {stored} bytes: "
            f"{cause}. If that size is right, bake it from a recipe"
        )
