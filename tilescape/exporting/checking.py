"""Check an export against a world that need not be baked yet. No cell is read."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from tilescape.core.grid import Grid, Window
from tilescape.core.layer import Layer
from tilescape.errors import InputError, suggestion
from tilescape.exporting.vectors.needs import NEEDS
from tilescape.formats.writers.blender import Blender
from tilescape.formats.writers.destination import Destination
from tilescape.formats.writers.engine import Engine, LandscapeLayout, Size, distance
from tilescape.formats.writers.godot import Godot
from tilescape.formats.writers.unity import Unity
from tilescape.formats.writers.unreal import Unreal
from tilescape.recipes.export_options import WEB_FORMATS, Export

ENGINES: dict[str, Engine] = {
    engine.name: engine for engine in (Unreal(), Unity(), Godot(), Blender())
}
WEB_TILE_SIZES = (256, 512, 1024)
LEAST_MESH_TILE = 4
"""The fewest vertices on a side of a mesh's tile: its border, and a square inside it."""

_MESH_TILE_SIZES = range(16, 1025)


def check_export(export: Export, grid: Grid, layers: Sequence[Layer]) -> None:
    """Raise an `InputError` if a world with this grid and these layers cannot be exported so."""
    names = [layer.name for layer in layers]
    if export.layer not in names:
        hint = suggestion(export.layer, names)
        if export.layer == "forest":
            hint = "add the steps `climate` and `biomes` to its recipe, or name another layer"
        raise InputError(f"layer: the world has no layer '{export.layer}'; {hint}")
    if export.format in NEEDS:
        NEEDS[export.format].check(export, names)
    window = window_of(export, grid)
    if export.format in ENGINES:
        ENGINES[export.format].check(layout_of(export, window))
    elif export.format in WEB_FORMATS:
        _check_web(export, window)
    elif export.format == "glb":
        _check_mesh(export, window)
    destination_of(export).check()


def destination_of(export: Export) -> Destination:
    return Destination(export.output, export.writes_folder)


def window_of(export: Export, grid: Grid) -> Window:
    """Return the cells to export, on the grid of their level."""
    if export.level:
        # Zarr is slow to import, and most exports are of level 0.
        from tilescape.storage.layout import levels_of

        levels = levels_of(grid)
        if export.level >= len(levels):
            last = len(levels) - 1
            raise InputError(f"level: the world has levels 0 to {last}, not {export.level}")
        grid = levels[export.level]
    window = Window(grid, *export.window) if export.window else grid.whole
    if window.overlap(grid.whole) != window:
        raise InputError(
            f"window: {list(export.window or ())} reaches past the {grid.columns}x{grid.rows} "
            f"cells of level {export.level}"
        )
    return window


def layout_of(export: Export, window: Window) -> LandscapeLayout:
    """Return the landscape that an engine is given of a window."""
    layout = _fitted(export, window)
    return replace(layout, is_one_image=True) if export.one_image else layout


def _fitted(export: Export, window: Window) -> LandscapeLayout:
    engine, own = ENGINES[export.format], (window.columns, window.rows)
    wanted = export.size or own
    below, above = (engine.nearest(wanted, export.tile_size, way) for way in (-1, 1))
    near = [layout for layout in (below, above) if layout]
    if exact := next((layout for layout in near if layout.size == wanted), None):
        _check_fit(export, own, wanted)
        return exact
    chosen = {
        "crop": below,
        "pad": above,
        "resample": min(near[::-1], key=lambda one: distance(one.size, own), default=None),
    }
    if export.fit and not export.size and (layout := chosen[export.fit]):
        return layout
    tiles = f" in tiles of {export.tile_size}" if export.tile_size else ""
    problem = f"{engine.name} cannot take a size of {_shown(wanted)}{tiles}"
    if not near:
        raise InputError(f"{problem}, or any near it: change --tile-size")
    sizes = " and ".join(_shown(layout.size) for layout in near)
    problem += f"; the nearest valid {'sizes are' if len(near) > 1 else 'size is'} {sizes}"
    if export.size:
        raise InputError(f"size: {problem}")
    raise InputError(f"{problem}: {_choose(chosen)}")


def _check_fit(export: Export, own: Size, size: Size) -> None:
    gains = [new - old for old, new in zip(own, size, strict=True)]
    able = {"pad": min(gains) >= 0, "crop": max(gains) <= 0, "resample": True}
    if own != size and not able.get(export.fit or ""):
        raise InputError(f"size: to make {_shown(size)} of {_shown(own)}, {_choose(able)}")


def _choose(fits: Mapping[str, object]) -> str:
    *others, last = (fit for fit, possible in fits.items() if possible)
    return f"choose --fit {', '.join(others)} or {last}" if others else f"choose --fit {last}"


def _shown(size: Size) -> str:
    return f"{size[0]}x{size[1]}"


def _check_mesh(export: Export, window: Window) -> None:
    if export.tile_size and export.tile_size not in _MESH_TILE_SIZES:
        sizes = f"{_MESH_TILE_SIZES[0]} to {_MESH_TILE_SIZES[-1]}"
        raise InputError(f"tile_size: glb takes {sizes}, and not {export.tile_size}")
    if min(window.shape) < (least := LEAST_MESH_TILE if export.tile_size else 2):
        raise InputError(
            f"a mesh needs at least {least}x{least} cells, not {window.columns}x{window.rows}"
        )


def is_mercator(export: Export, grid: Grid) -> bool:
    return export.tiling == "mercator" if export.tiling else bool(grid.crs or export.location)


def _check_web(export: Export, window: Window) -> None:
    if export.tile_size not in (None, *WEB_TILE_SIZES):
        sizes = ", ".join(map(str, WEB_TILE_SIZES))
        raise InputError(f"tile_size: web tiles take {sizes}, and not {export.tile_size}")
    if is_mercator(export, window.grid):
        from tilescape.exporting.mercator import Mercator

        Mercator.of(window, export.location, export.tile_size or WEB_TILE_SIZES[0])
