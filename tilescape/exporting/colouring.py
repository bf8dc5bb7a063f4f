"""A store's materials as exports read them, from the same land and rules as its pictures."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from tilescape.core.grid import Grid
from tilescape.core.model import checked
from tilescape.rendering.view import View
from tilescape.storage.finished import FinishedStore

if TYPE_CHECKING:
    from tilescape.rendering.cover_weights import MaterialMap

# The keys of a view that bear on materials.
_KEYS = {"palette", "water_level", "flowing_water", "snow_line", "belts"}
# In MiB. Pages are read in order, so few are used twice.
_CACHE = 96
# In cells: a crest is measured over 6, and one more is read between cells.
_HALO = 7
# A refined land's crests are measured on its parent's cells, to which it is first resampled.
_PARENT_HALO = _HALO + 3


@dataclass(frozen=True, eq=False)
class Colouring:
    """What decides a store's materials. Nothing is opened until they are asked for."""

    store: FinishedStore
    names: Collection[str]
    """The layers to heed."""
    recipe: Mapping[str, Any]
    """It gives the view, and the parent of a refined land."""
    changes: Mapping[str, Any]
    """Changes to that view."""

    @cached_property
    def map(self) -> MaterialMap:
        # The renderer is slow to import, and most formats have no colours.
        from tilescape.pictures.session import RenderSession
        from tilescape.rendering.cover_weights import MaterialMap

        session = RenderSession.of_store(self.store, self.names)
        if self.recipe != self.store.attributes["recipe"]:
            session = session.within_parents(self.recipe)
        keys = session.lineage.inherited(self.recipe.get("view", {})) | dict(self.changes)
        view = checked(View, {key: keys[key] for key in _KEYS & keys.keys()})
        return MaterialMap(session.using(_CACHE).mapped_land(), view)

    @property
    def key(self) -> str:
        """All that decides weights and colours, besides the land's cells."""
        return repr((self.map.materials, self.map.view, self.map.land.key))

    @property
    def belts(self) -> list[float] | None:
        """The low and the high end of the belts of materials, unless a climate gives them."""
        lowest, relief, *_ = self.map.ground.belts
        return None if self.map.ground.climatic else [lowest, lowest + relief]

    def halo(self, grid: Grid) -> int:
        """Return how many of a level's cells around a cell bear on its materials."""
        if not self.map.land.finest:
            return _HALO
        return _PARENT_HALO * max(round(self.map.land.grid.cell_size / grid.cell_size), 1)

    @property
    def fits_its_world(self) -> bool:
        """False for a window of a world, if its belts span only its own heights."""
        is_refined = self.map.land.finest < 0
        is_fixed = self.map.view.belts or self.map.ground.climatic or is_refined
        return bool(is_fixed or not self.store.world_bounds)
