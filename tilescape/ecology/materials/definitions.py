"""The default materials, and the layers that hold a user's changes to them.

A layer carries its material's colour and place in its attributes. So they go wherever it goes: to
stores, datasets, overviews and refined worlds.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from tilescape.core.layer import TAG, Layer
from tilescape.errors import InputError, shown

MOST_MATERIALS = 32
"""As many as Terrain3D has textures."""


class Defaults(NamedTuple):
    """A number for each default material. Each material lies on those before it."""

    dry_ground: float
    stony_ground: float
    soil: float
    dry_grass: float
    grass: float
    tundra: float
    marsh: float
    forest_floor: float
    conifer_floor: float
    tropical_floor: float
    sand: float
    scree: float
    gravel: float
    rock: float
    dune: float
    sea_bed: float
    river_bed: float
    lake_bed: float
    ice: float
    snow: float
    pad: float
    road: float


DEFAULTS: tuple[str, ...] = Defaults._fields
WOODS, *WOODS_BY_CLIMATE = "forest_floor", "conifer_floor", "tropical_floor"
"""The others take their shares from the first."""
KEPT, ADDED, REPLACED, DROPPED = RULES = "kept", "added", "replaced", "dropped"
"""What becomes of a default's own rule: the layer is ignored, added to it, or used in its place."""


class Definition(NamedTuple):
    """What a user has said of a material. The empty text stands for the default."""

    name: str
    rule: str = KEPT
    colour: str = ""
    under: str = ""
    order: int = 0
    """Its rank among the world's definitions, since a store sorts its layers by name."""

    @property
    def has_field(self) -> bool:
        return self.rule in (ADDED, REPLACED)

    @property
    def layer(self) -> Layer:
        tags = tuple((TAG + key, str(getattr(self, key))) for key in sorted(self._fields[1:]))
        about = f"field of the material {self.name}"
        return Layer(TAG + self.name, "1", about, tags=tuple(tag for tag in tags if tag[1]))

    @classmethod
    def of(cls, layer: Layer) -> Definition:
        tags = {key.removeprefix(TAG): value for key, value in layer.tags}
        rule, order = tags.get("rule", REPLACED), tags.get("order", "0")
        if rule not in RULES or not order.isdecimal():
            raise InputError(f"{layer.name}: {shown(dict(layer.tags))} do not define a material")
        name = layer.name.removeprefix(TAG)
        return cls(name, rule, tags.get("colour", ""), tags.get("under", ""), int(order))


def is_material(layer: Layer) -> bool:
    return layer.name.startswith(TAG) and bool(layer.tags)


def definitions_in(layers: Iterable[Layer]) -> dict[str, Definition]:
    """Return the definitions that some layers hold, by name, in the order of their making."""
    found = sorted(map(Definition.of, filter(is_material, layers)), key=lambda x: (x.order, x.name))
    return {one.name: one for one in found}


def clearings_in(layers: Iterable[Layer]) -> tuple[str, ...]:
    """Return the names of the layers whose fields hide the woods, so that no tree stands there."""
    definitions = definitions_in(layers)
    names = _ordered(definitions)
    above = (definitions[x] for x in names[names.index(WOODS) + 1 :] if x in definitions)
    return tuple(x.layer.name for x in above if x.has_field and x.name not in WOODS_BY_CLIMATE)


def _ordered(definitions: dict[str, Definition]) -> list[str]:
    names = [*DEFAULTS, *(name for name in definitions if name not in DEFAULTS)]
    for one in definitions.values():
        if one.under in names and one.under != one.name:
            names.remove(one.name)
            names.insert(names.index(one.under), one.name)
    return names


def stacked(definitions: dict[str, Definition]) -> list[str]:
    """Return the defaults and a user's own, from the bottom up, without those that are dropped."""
    dropped = {name for name, one in definitions.items() if one.rule == DROPPED}
    if WOODS in definitions:
        # What a user says of the woods holds for all of them, but those that are named too.
        dropped |= set(WOODS_BY_CLIMATE) - definitions.keys()
    names = [name for name in _ordered(definitions) if name not in dropped]
    if not names:
        raise InputError("every material is dropped: keep one, or add one")
    if len(names) > MOST_MATERIALS:
        defaults = len(set(names) & set(DEFAULTS))
        raise InputError(
            f"{len(names) - defaults} materials of your own and {defaults} defaults are more than "
            f"the limit of {MOST_MATERIALS}: drop some"
        )
    return names
