"""What decides the look of the ground, for a whole picture or export."""

import math
from typing import NamedTuple

from tilescape.ecology.biomes import FOREST
from tilescape.ecology.materials.definitions import WOODS_BY_CLIMATE
from tilescape.refining.cells import WATER_DEPTH
from tilescape.rendering.cover_layers import CLIMATE, MASKS, WORKS
from tilescape.rendering.cover_materials import Material, Stack, materials_of, palette_of, stack_of
from tilescape.rendering.heightfield import Heightfield
from tilescape.rendering.palettes import THEMES, Palette
from tilescape.rendering.view import View

# Land that has one of these layers is made to be walked on.
_WALKED = WATER_DEPTH, *WORKS
# In metres. It stands for the relief of land whose climate gives its belts.
_USUAL_RELIEF = 1000.0


class Belts(NamedTuple):
    """The heights over which the belts of plants, stones and snow are spread, in metres."""

    lowest: float
    relief: float
    snow_line: float
    is_snow_given: bool
    """Whether that line holds even where there is a climate."""


class GroundStyle(NamedTuple):
    cell_size: float
    finest_cell: float
    """It is less than `cell_size` where finer land is set in."""
    own_cell: float
    """The cell of the land that is shown, which may lie within a coarser one."""
    origin: tuple[float, float]
    """The first cell's place in the endless lattice, to which noise is fixed."""
    period: tuple[float, float]
    """The columns and rows of a wrapped world, and otherwise infinite."""
    lowest: float
    relief: float
    belts: Belts
    water_level: float
    """Minus infinity where there is no sea."""
    masked: bool
    """Whether the land has the masks of a `surface` step."""
    forested: bool
    """Whether it has the layer `forest`."""
    climatic: bool
    """Whether all of it has the layers of a `climate` step, and not just a finer land within it."""
    green: bool
    """Whether plants cover it where it has not."""
    woods_by_climate: tuple[bool, bool]
    """Whether the floors of conifers and of tropical woods take their shares of the forest."""
    close: bool
    """Whether it may be seen from the ground, and so has grass, stones and clear water."""
    flat_bridges: float
    """The footprint above which bridges are painted on the ground, in metres."""
    bump: float
    canopy: float
    """How dark and speckled woods are: 1 in a view, and 0 in a map."""
    beds: float
    """Strata for each metre of height."""
    palette: Palette
    stack: Stack


def _water_level(land: Heightfield, view: View) -> float:
    sea_level = view.with_defaults(water_level=land.grid.sea_level).water_level
    return -math.inf if sea_level is None else sea_level


def materials_in(land: Heightfield, view: View) -> tuple[Material, ...]:
    has_climate = all(layer in land.layers for layer in CLIMATE)
    return materials_of(land.layers, view, _water_level(land, view) > -math.inf, has_climate)


def ground_style(land: Heightfield, view: View) -> GroundStyle:
    grid, stats, water_level = land.grid, land.stats, _water_level(land, view)
    lowest = max(stats.lowest, water_level)
    # Low hills stay green: the belts of colour are spread over at least this much height.
    relief = max(stats.highest - lowest, min(1000.0, 0.05 * max(grid.extent)))
    climatic, materials = all(x.name in land.names for x in CLIMATE), materials_in(land, view)
    ruled = {one.name for one in materials if one.rule >= 0}
    conifers, tropical = (name in ruled for name in WOODS_BY_CLIMATE)
    bed = 1.5 * grid.cell_size if view.strata is None else view.strata
    return GroundStyle(
        cell_size=grid.cell_size,
        finest_cell=grid.cell_size * 2.0**land.finest,
        own_cell=land.subject.grid.cell_size,
        origin=(float(grid.origin[0]), float(grid.origin[1])),
        period=(float(grid.columns), float(grid.rows)) if grid.wrap else (math.inf, math.inf),
        lowest=lowest,
        relief=relief,
        belts=_belts(view, lowest, relief, climatic),
        water_level=water_level,
        masked=all(layer.name in land.names for layer in MASKS),
        forested=FOREST in land.layers,
        climatic=climatic,
        green=THEMES[view.palette].is_green,
        woods_by_climate=(conifers, tropical),
        close=view.above_ground or land.finest < 0 or any(x.name in land.names for x in _WALKED),
        flat_bridges=2.0 * grid.cell_size,
        bump=view.bump,
        canopy=1.0,
        beds=1 / bed if bed else 0.0,
        palette=palette_of(land.layers, view),
        stack=stack_of(materials),
    )


def _belts(view: View, lowest: float, relief: float, climatic: bool) -> Belts:
    if climatic:
        lowest, relief = 0.0, _USUAL_RELIEF
    elif view.belts:
        lowest, relief = view.belts[0], view.belts[1] - view.belts[0]
    snowy = relief > 1000.0 and view.palette == "temperate"
    snow_line = lowest + (0.7 if snowy else 10.0) * relief
    if view.snow_line is None:
        return Belts(lowest, relief, snow_line, False)
    return Belts(lowest, relief, view.snow_line, True)
