"""The materials that a land has in a view, and the table of them that kernels read."""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from tilescape.core.grid import Doubles
from tilescape.core.layer import Layer
from tilescape.core.model import reporting
from tilescape.ecology.materials.colours import Bytes, bytes_of
from tilescape.ecology.materials.definitions import (
    DEFAULTS,
    REPLACED,
    WOODS_BY_CLIMATE,
    Definition,
    definitions_in,
    stacked,
)
from tilescape.kernels.exact_math import power
from tilescape.kernels.jit import inline
from tilescape.kernels.pointers import pointer
from tilescape.rendering.colour import Colour
from tilescape.rendering.cover_layers import fields_in
from tilescape.rendering.palettes import FINISHES, PLAIN, THEMES, Finish, Palette
from tilescape.rendering.view import View

# A default that is named here appears only on land that has one of its layers.
_NEEDS = {
    "marsh": {"biome"},
    "gravel": {"water_depth"},
    "dune": {"dune"},
    "river_bed": {"river", "water_depth", "water"},
    "lake_bed": {"lake_depth"},
    "ice": {"ice"},
    "pad": {"pad"},
    "road": {"road", "bridge"},
}
_BARE = {"dry_ground", "stony_ground", "soil"}
_PLANTS = {"dry_grass", "grass", "tundra", "marsh", "forest_floor"}
# A row of the table has a rule, a field, a colour and a finish.
_ROW = 5 + len(Finish._fields)


class Material(NamedTuple):
    name: str
    colour: Bytes
    """In sRGB."""
    rule: int
    """The place in `Defaults` of the rule for what it covers, or -1."""
    field: int
    """The place in a page of the user's field that is added to that, or -1."""


class Stack(NamedTuple):
    """Where a kernel finds the materials, from the bottom up."""

    table: int
    size: int


def materials_of(
    layers: Sequence[Layer], view: View, has_sea: bool, has_climate: bool
) -> tuple[Material, ...]:
    """Return the materials of a land, from the bottom up. The first covers all that is left."""
    given, fields = definitions_in(layers), fields_in(layers)
    absent = _absent({layer.name for layer in layers}, view, has_sea, has_climate)
    shaped = {name for name, one in given.items() if one.has_field}
    every = stacked(given)
    names = [name for name in every if name in shaped or name not in absent]
    if not names or names[0] in shaped:
        # Something must show where the user's field leaves room.
        names = list(dict.fromkeys([every[0], *names]))

    def material(one: Definition) -> Material:
        rule = DEFAULTS.index(one.name) if one.name in DEFAULTS and one.rule != REPLACED else -1
        field = fields.index(one.layer.name) if one.has_field else -1
        return Material(one.name, _colour_of(one, view), rule, field)

    return tuple(material(given.get(name, Definition(name))) for name in names)


def _absent(names: Collection[str], view: View, has_sea: bool, has_climate: bool) -> set[str]:
    """Return the defaults that cannot appear on a land with some layers."""
    names = {name for name in names if name != "water" or view.flowing_water}
    absent = {name for name, needed in _NEEDS.items() if not needed & names}
    if not has_climate:
        absent |= {*WOODS_BY_CLIMATE, *(_BARE if THEMES[view.palette].is_green else _PLANTS)}
    absent -= {"forest_floor"} if "forest" in names else set()
    return absent if has_sea else absent | {"sea_bed"}


def _colour_of(one: Definition, view: View) -> Bytes:
    with reporting(field=f"{one.layer.name}: material_colour"):
        return bytes_of(one.colour or THEMES[view.palette].colours.get(one.name))


def _albedo(colour: Bytes) -> Colour:
    """Undo the sRGB transfer function."""
    red, green, blue = (
        power((part / 255 + 0.055) / 1.055, 2.4) if part > 10 else part / 255 / 12.92
        for part in colour
    )
    return red, green, blue


def palette_of(layers: Sequence[Layer], view: View) -> Palette:
    given, theme = definitions_in(layers), THEMES[view.palette]
    woods, scree, rock, beach, road = (
        _albedo(_colour_of(given.get(name, Definition(name)), view))
        for name in ("forest_floor", "scree", "rock", "sand", "road")
    )
    return Palette(woods, scree, rock, beach, road, theme.bedding, theme.barren)


def stack_of(materials: tuple[Material, ...]) -> Stack:
    return Stack(_table(materials).ctypes.data, len(materials))


@functools.cache
def _table(materials: tuple[Material, ...]) -> Doubles:
    """Return a few kilobytes that are never freed, since any scene may hold their address."""
    return np.array(
        [
            (one.rule, one.field, *_albedo(one.colour), *FINISHES.get(one.name, PLAIN))
            for one in materials
        ]
    )


@inline
def sources_at(stack: Stack, n: int) -> tuple[int, int]:
    """Return a material's `rule` and `field`."""
    row = pointer(stack.table + 8 * _ROW * n, np.float64, _ROW)
    return int(row[0]), int(row[1])


@inline
def _triple(stack: Stack, n: int, first: int) -> Colour:
    row = pointer(stack.table + 8 * _ROW * n, np.float64, _ROW)
    return row[first], row[first + 1], row[first + 2]


@inline
def albedo_at(stack: Stack, n: int) -> Colour:
    return _triple(stack, n, 2)


@inline
def finish_at(stack: Stack, n: int) -> tuple[Colour, Colour, Colour, Colour]:
    """Return the values of a material's `Finish`, three at a time."""
    return _triple(stack, n, 5), _triple(stack, n, 8), _triple(stack, n, 11), _triple(stack, n, 14)
