"""A store's materials as exports read them, from the same land and rules as its pictures."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from tilescape.core.grid import Floats, Window
from tilescape.core.model import checked
from tilescape.formats.writers.bands import Pixels
from tilescape.pictures.session import RenderSession
from tilescape.rendering.cover_materials import Material
from tilescape.rendering.cover_style import ground_style, materials_in
from tilescape.rendering.cover_weights import material_colours, material_weights
from tilescape.rendering.heightfield import Heightfield
from tilescape.rendering.view import View
from tilescape.storage.finished import FinishedStore

# The keys of a view that bear on materials.
_KEYS = {"palette", "water_level", "flowing_water", "snow_line", "belts"}
# In MiB. Pages are read in order, so few are used twice.
_CACHE = 96


class _Scene(NamedTuple):
    land: Heightfield
    view: View


@dataclass(frozen=True, eq=False)
class Colouring:
    """Reads windows of any of a store's levels. Nothing is opened until one is asked for."""

    store: FinishedStore
    names: Collection[str]
    """The layers to heed."""
    recipe: Mapping[str, Any]
    """It gives the view, and the parent of a refined land."""
    changes: Mapping[str, Any]
    """Changes to that view."""

    @cached_property
    def _scene(self) -> _Scene:
        session = RenderSession.of_store(self.store, self.names)
        if self.recipe != self.store.attributes["recipe"]:
            session = session.within_parents(self.recipe)
        keys = session.lineage.inherited(self.recipe.get("view", {})) | dict(self.changes)
        view = checked(View, {key: keys[key] for key in _KEYS & keys.keys()})
        return _Scene(session.using(_CACHE).mapped_land(), view)

    @cached_property
    def materials(self) -> tuple[Material, ...]:
        return materials_in(*self._scene)

    @property
    def key(self) -> str:
        """All that decides weights and colours, besides the land's cells."""
        return repr((self.materials, self._scene.view, self._scene.land.key))

    @property
    def belts(self) -> list[float] | None:
        """The low and the high end of the belts of materials, unless a climate gives them."""
        ground = ground_style(*self._scene)
        lowest, relief, _ = ground.belts
        return None if ground.climatic else [lowest, lowest + relief]

    def weights(self, window: Window) -> Floats:
        return material_weights(*self._scene, window)

    def colours(self, window: Window) -> Pixels:
        return material_colours(*self._scene, window)
