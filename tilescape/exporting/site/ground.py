"""What the viewer draws of a store: the renderer's own heights, water and materials."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tilescape.core.grid import Floats, Window
from tilescape.core.model import checked
from tilescape.errors import DamageError
from tilescape.exporting.site.packing import HALO, TILE, Ground
from tilescape.pictures.lineage import factor_for
from tilescape.pictures.session import RenderSession
from tilescape.rendering.baked import top_level
from tilescape.rendering.cache import Cache, Value
from tilescape.rendering.cover_pages import CHANNELS, cover_page, cover_planes
from tilescape.rendering.cover_weights import MaterialMap
from tilescape.rendering.heightfield import Heightfield, HeightStats
from tilescape.rendering.nesting import COMPUTED
from tilescape.rendering.paging import PAGE
from tilescape.rendering.view import View
from tilescape.storage.finished import FinishedStore

# In MiB. The pages of one view at eye level fit.
_PAGES, _BLOCKS = 192, 24
_WATER = [CHANNELS.index(name) for name in ("water", "water_depth", "foam")]


class _Pages(Cache):
    """Keeps refined blocks apart. Each is used once, and would push out pages that are reused."""

    def __init__(self) -> None:
        super().__init__(_PAGES << 20)
        self._blocks = Cache(_BLOCKS << 20)

    def get_or_make(self, key: Hashable, make: Callable[[], Value]) -> Value:
        if isinstance(key, tuple) and key[0] == COMPUTED:
            return self._blocks.get_or_make(key, make)
        return super().get_or_make(key, make)


class DrawnLand:
    """A store as the renderer has it, with some of its layers and the view of some recipe."""

    def __init__(
        self, store: FinishedStore, names: Collection[str], recipe: Mapping[str, Any], refines: bool
    ) -> None:
        session = RenderSession.of_store(store, names).within_parents(recipe)
        keys = session.lineage.inherited(recipe.get("view", {}))
        # The page has only its own clouds and waves, so any fields of them are left out.
        fields = {key for key in ("clouds", "waves") if not isinstance(keys.get(key), int | float)}
        self.view = checked(View, {key: keys[key] for key in keys.keys() - fields})
        self.lineage = session.lineage
        walking = self.view.model_copy(update={"above_ground": True})
        self.factor = factor_for(walking, session.grid) if refines and self.lineage.store else 1
        """The most by which it is refined."""
        session = replace(session, make=partial(_despite_damage, session.make))
        self.land = session.mapped_land(self.factor, _Pages())
        self.materials = MaterialMap(self.land, self.view)
        self.style = self.materials.ground

    def heights(self, cells: Window) -> Floats:
        """Return the surface over a window of any level, or zeros if it cannot be read."""
        try:
            return self._cover(cells)[0]
        except DamageError:
            return np.zeros(cells.shape, np.float32)

    def ground(self, tile: Window, within: Window) -> Ground:
        """Return a tile and its halo. Past the edges of `within`, the last cells are repeated."""
        square = replace(tile, columns=TILE, rows=TILE).grown(HALO)
        cells = square.overlap(within) or tile
        beyond = [(one.start, TILE + 2 * HALO - one.stop) for one in cells.within(square)]

        def padded(values: Any) -> Any:
            return np.pad(values, beyond + [(0, 0)] * (values.ndim - 2), "edge")

        heights, channels = self._cover(cells)
        occlusion, crest, refined = (
            channels[..., CHANNELS.index(name)] / np.float32(255)
            for name in ("occlusion", "crest", "refined")
        )
        openness = np.minimum(np.maximum(1 - 1.6 * occlusion, 0.15) * (0.8 + 0.4 * crest), 1)
        return Ground(
            padded(heights),
            padded(self.materials.colours(cells)),
            padded((255 * openness).astype(np.uint8)),
            np.ascontiguousarray(padded(channels[..., _WATER])),
            bool(refined.any()),
        )

    def _cover(self, cells: Window) -> tuple[Floats, Any]:
        """Gather the heights and the channels of a window from the renderer's pages."""
        # The land of a refined store is its parent's, which has other levels and another corner.
        land, (west, _, _, north), cell = self.land, cells.bounds, cells.grid.cell_size
        level, (left, top) = round(math.log2(cell / land.grid.cell_size)), land.grid.north_west
        cells = replace(cells, column=round((west - left) / cell), row=round((top - north) / cell))
        heights = np.empty(cells.shape, np.float32)
        channels = np.empty((*cells.shape, len(CHANNELS)), np.uint8)
        for j in range(cells.row // PAGE, -(-(cells.row + cells.rows) // PAGE)):
            for i in range(cells.column // PAGE, -(-(cells.column + cells.columns) // PAGE)):
                page = Window(cells.grid, i * PAGE, j * PAGE, PAGE, PAGE)
                relief, cover = cover_planes(cover_page(land, self.view.flowing_water, level, i, j))
                part = page.overlap(cells) or page
                heights[part.within(cells)] = relief[part.within(page)][..., 0]
                channels[part.within(cells)] = cover[part.within(page)]
        return heights, channels


def _despite_damage(make: Any, *arguments: Any) -> Heightfield:
    """Make a land. Its statistics may read every tile, and one bad tile must not hide the rest."""
    land = make(*arguments)
    try:
        _ = land.stats
    except DamageError:
        along = [np.linspace(0, side - 1, 128) for side in (land.grid.columns, land.grid.rows)]
        try:
            heights = np.nan_to_num(land.surface(top_level(land.grid), *along))
        except DamageError:
            heights = np.zeros(1)
        lowest, typical, highest = np.percentile(heights, [0, 50, 100]).tolist()
        land.stats = HeightStats(lowest, typical, highest, math.inf)
    return land
