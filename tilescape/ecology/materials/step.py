"""The `materials` step, which changes the default materials and adds a user's own."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Layer, LayerName, Patch
from tilescape.core.layer_field import bound, layers_read_by
from tilescape.core.model import Model, reporting
from tilescape.core.source import Source, Varies, key_over, over
from tilescape.core.stages import Around, Stage, Sweep
from tilescape.core.step import Staged
from tilescape.ecology.materials.colours import WrittenColour
from tilescape.ecology.materials.definitions import (
    ADDED,
    DEFAULTS,
    DROPPED,
    KEPT,
    MOST_MATERIALS,
    REPLACED,
    Definition,
    definitions_in,
    stacked,
)
from tilescape.errors import InputError, shown, suggestion
from tilescape.kernels.jit import f32


class GroundMaterial(Model):
    """A change to a [default material](materials.md), or a material of your own."""

    name: LayerName = Field(max_length=40)
    """A default's name, or a new one: up to 40 small letters, digits and underscores."""
    colour: WrittenColour | None = None
    """Its colour in sRGB, such as `"#5a7d3a"` or `[90, 125, 58]`. A new material needs one."""
    field: Annotated[float | Source, Varies(0, 1)] | None = None
    """How much of what lies under it it covers, in place of its rule. A new material needs one."""
    add: Annotated[float | Source, Varies(-1, 1)] | None = None
    """Is added to what it would cover anyway. At -1 there is none of it."""
    under: str | None = None
    """The material that it lies just under. By default a new one lies on top of all."""

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        if self.field is not None and self.add is not None:
            raise ValueError("give field or add, and not both")
        return self


class GroundMaterials(Staged):
    """Changes the [materials](materials.md) that pictures, colour maps and weight maps show.

    Each material that it names gets a layer, `material_NAME`, which holds its field and colour.
    """

    kind: Literal["materials"] = "materials"
    materials: tuple[GroundMaterial, ...] = Field((), max_length=MOST_MATERIALS)
    """The defaults to change, and your own. Later ones lie on earlier ones."""
    drop: tuple[str, ...] = ()
    """The names of materials to leave out. What lies under them shows instead."""
    _earlier: tuple[Definition, ...] = ()
    _defined: tuple[Definition, ...] = ()

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names = [*(one.name for one in self.materials), *self.drop]
        if not names:
            raise ValueError("give materials, drop or both; the defaults need no step")
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"the material {shown(twice[0])} is named twice")
        return self

    def following(self, layers: Mapping[str, Layer]) -> Self:
        step, known = self.model_copy(), definitions_in(layers.values())
        step._earlier = tuple(known.values())
        names = {*DEFAULTS, *known, *(one.name for one in self.materials)}
        for index, one in enumerate(self.materials):
            with reporting(field=f"materials[{index}]"):
                known[one.name] = _changed(_definition_of(one.name, known), one, names)
        for name in self.drop:
            _check_known("drop", name, names)
            known[name] = _definition_of(name, known)._replace(rule=DROPPED)
        stacked(known)
        named = *(one.name for one in self.materials), *self.drop
        step._defined = tuple(known[name] for name in named)
        return step

    def writes(self) -> tuple[Layer, ...]:
        return tuple(one.layer for one in self._defined)

    def stages(self, grid: Grid, present: Collection[str]) -> list[Stage]:
        amended = {one.name for one in self.materials if one.field is None}
        old = (one.layer.name for one in self._earlier if one.has_field and one.name in amended)
        reads = Around((HEIGHT.name, *old, *layers_read_by(self)))
        return [Sweep(self.label, grid, reads, self._compute, self.writes(), local_key=self._key)]

    def _key(self, window: Window, solution: Patch) -> str:
        fields = (field for one in self.materials for field in (one.field, one.add))
        return key_over((*fields, *self.writes()), window)

    def _compute(self, window: Window, patch: Patch, solution: Patch) -> Patch:
        given = {one.name: one for one in bound(self, patch, window).materials}
        blank, made = np.where(np.isnan(patch[HEIGHT.name]), f32(np.nan), f32(0)), {}
        for one in self._defined:
            old = patch.get(one.layer.name, 0)
            values = _field(given[one.name], one.rule, old, window) if one.has_field else 0
            made[one.layer.name] = blank + values
        return made


def _field(material: GroundMaterial, rule: str, old: Any, window: Window) -> Floats:
    if material.field is not None:
        return over(material.field, window, 0, 1)
    added = over(0.0 if material.add is None else material.add, window, -1, 1)
    return np.clip(old + added, -1 if rule == ADDED else 0, 1)


def _definition_of(name: str, known: Mapping[str, Definition]) -> Definition:
    order = max((one.order for one in known.values()), default=0) + 1
    return known.get(name, Definition(name, order=order))


def _changed(old: Definition, new: GroundMaterial, names: Collection[str]) -> Definition:
    is_new = old.name not in DEFAULTS and old.rule == KEPT
    if is_new and (new.colour is None or new.field is None):
        raise InputError(
            f"'{new.name}' is not a default, so it needs a colour and a field; for a default, "
            + suggestion(new.name, DEFAULTS)
        )
    if new.under is not None:
        _check_known("under", new.under, set(names) - {new.name})
    rule = old.rule if new.field is None else REPLACED
    if new.add is not None:
        rule = ADDED if rule in (KEPT, ADDED) else REPLACED
    colour = str(new.colour or old.colour)
    return old._replace(rule=rule, colour=colour, under=new.under or old.under)


def _check_known(key: str, name: str, names: Collection[str]) -> None:
    if name not in names:
        raise InputError(f"{key}: no material is named {shown(name)}; {suggestion(name, names)}")
