"""The layers that these formats read, and the step that makes them."""

from collections.abc import Collection
from typing import NamedTuple

from tilescape.core.layer import HEIGHT, Layer
from tilescape.erosion.deposits.meanders import CHANNEL_DEPTH
from tilescape.errors import InputError
from tilescape.hydrology.step import BASIN, DISCHARGE, LAKE_DEPTH, Hydrology
from tilescape.recipes.export_options import Export
from tilescape.refining.cells import WATER_DEPTH
from tilescape.shaping.earthworks import BRIDGE, ROAD


class Needs(NamedTuple):
    advice: str
    required: tuple[Layer, ...]
    optional: tuple[Layer, ...] = ()

    @property
    def layers(self) -> set[str]:
        return {layer.name for layer in (HEIGHT, *self.required, *self.optional)}

    def missing_from(self, names: Collection[str]) -> list[str]:
        return [layer.name for layer in self.required if layer.name not in names]

    def check(self, export: Export, names: Collection[str]) -> None:
        if missing := self.missing_from(names):
            raise InputError(
                f"format: {export.format} needs the layer '{missing[0]}': {self.advice}"
            )
        if export.layer != HEIGHT.name:
            raise InputError(f"layer: {export.format} chooses its own layers")
        if export.level:
            raise InputError(f"level: {export.format} is made from the full cells of level 0")


_HYDROLOGY = "end the recipe with a `hydrology` step, or import the land with --hydrology"
_RIVERS = Needs(
    _HYDROLOGY,
    tuple(layer for layer in Hydrology.layers if layer != BASIN),
    (DISCHARGE, BASIN, CHANNEL_DEPTH, WATER_DEPTH),
)
NEEDS = {
    "rivers": _RIVERS,
    "flow": _RIVERS,
    "lakes": Needs(_HYDROLOGY, (LAKE_DEPTH,)),
    "roads": Needs("add a `road` step to the recipe", (ROAD, BRIDGE)),
}
