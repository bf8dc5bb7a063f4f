"""The base class for a game engine's conventions, and the search for a size that it accepts."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from tilescape.errors import InputError
from tilescape.formats.writers.bands import Codec

Size = tuple[int, int]
Pair = tuple[float, float]


class Placement(NamedTuple):
    """Where a landscape lies in a larger world. Pairs are (across, down), from its north-west."""

    first: Size
    """The number of the landscape's first tile among the world's."""
    counts: Size
    """The world's tiles."""
    offset: Pair
    """The metres from the world's first vertex to the landscape's."""
    depth: float
    """The metres from north to south of all the world's tiles."""


@dataclass(frozen=True)
class LandscapeLayout:
    """A landscape's vertices, and their division into files. Pairs are (across, down)."""

    size: Size
    tile: Size
    unit: int
    """The cells on a side of the squares that the engine builds it from."""
    shared: int
    """How many rows neighbouring tiles have in common."""
    placement: Placement | None = None
    is_one_image: bool = False
    """Whether each map is one file, which has no number in its name."""

    @property
    def place(self) -> Placement:
        """Its place in a larger world, or else in itself."""
        return self.placement or Placement((0, 0), self.counts, (0, 0), 0)

    @property
    def image(self) -> Size:
        """The pixels of each file of heights."""
        return self.size if self.is_one_image else self.tile

    @property
    def counts(self) -> Size:
        across, down = (
            (side - self.shared) // (tile - self.shared)
            for side, tile in zip(self.size, self.tile, strict=True)
        )
        return across, down


class _Side(NamedTuple):
    """The vertices along one side of a landscape, and of each of its tiles."""

    whole: int
    tile: int


class Engine(ABC):
    name: ClassVar[str]
    units: ClassVar[tuple[int, ...]]
    """The sides of the squares that a landscape can be built from, in cells."""
    max_small_units: ClassVar[int]
    """How many units a side may have before larger ones must be used."""
    large_unit: ClassVar[int]
    """The smallest unit of which a side may have any number."""
    closing: ClassVar[int] = 1
    """The vertices after the last unit: one where units are quads, and none where they repeat."""
    shared: ClassVar[int] = 0
    heights: ClassVar[Codec]
    suffix: ClassVar[str]
    real_heights: ClassVar[bool] = False
    square_cells: ClassVar[bool] = False
    green: ClassVar[str] = "north"
    """Where a normal map's green points."""
    packs_weights: ClassVar[bool] = False
    """Whether weights go four to a file."""
    paints_cells: ClassVar[bool] = False
    """Whether its maps have a pixel between each four vertices, and show a hole as black."""
    has_control_map: ClassVar[bool] = False
    """Whether materials and holes are packed as Terrain3D's are."""
    importer: ClassVar[tuple[str, str]]
    """Its script's name in the folder `importers`, and in an export."""

    def file_stem(self, name: str, layout: LandscapeLayout, column: int, row: int) -> str:
        """Name a tile's file. Tiles are counted from the north-west of the whole world."""
        return name if layout.is_one_image else f"{name}_{column}_{row}"

    def settings(
        self, layout: LandscapeLayout, spacing: Pair, low: float, high: float
    ) -> dict[str, Any]:
        """Return what to type into the import dialog, under the dialog's labels."""
        return {}

    def position(self, layout: LandscapeLayout, spacing: Pair) -> Pair:
        """Return the metres east and south from the engine's origin to the first vertex."""
        return layout.place.offset

    def check(self, layout: LandscapeLayout) -> None:  # noqa: B027
        """Raise if the engine cannot hold so much."""

    @abstractmethod
    def warnings(self, layout: LandscapeLayout, spacing: Pair, relief: float) -> Iterator[str]:
        """Yield each way in which a landscape passes the engine's limits, and what to do."""

    def units_for(self, tile_size: int | None) -> dict[int, bool]:
        """Return the units to choose from, each with whether a side may have many."""
        if tile_size is None:
            return {unit: unit >= self.large_unit for unit in self.units}
        if tile_size - self.shared not in self.units:
            sides = ", ".join(str(unit + self.shared) for unit in self.units)
            raise InputError(f"tile_size: {self.name} takes {sides}, and not {tile_size}")
        return {tile_size - self.shared: True}

    def tile_side(self, side: int, unit: int, tile_size: int | None) -> int | None:
        """Return the side of the tiles that a landscape's side divides into, if it does."""
        return unit + self.shared

    def nearest(self, size: Size, tile_size: int | None, direction: int) -> LandscapeLayout | None:
        """Return the nearest layout that is no smaller (`direction` is 1) or no larger (-1)."""
        layouts = self._candidates(size, tile_size, direction)
        return min(layouts, key=lambda one: (distance(one.size, size), -one.unit), default=None)

    def _candidates(
        self, size: Size, tile_size: int | None, direction: int
    ) -> Iterator[LandscapeLayout]:
        for unit, many in self.units_for(tile_size).items():
            across, down = (
                next(self._sides(side, unit, tile_size, direction), None) for side in size
            )
            if (
                across
                and down
                and (many or max(across.whole, down.whole) // unit <= self.max_small_units)
            ):
                yield LandscapeLayout(
                    (across.whole, down.whole), (across.tile, down.tile), unit, self.shared
                )

    def _sides(
        self, side: int, unit: int, tile_size: int | None, direction: int
    ) -> Iterator[_Side]:
        """Yield valid sides with their tiles' sides, going away from `side`."""
        cells = side - self.closing
        above = max(-(-cells // unit), 1)
        for count in (
            range(above, 2 * above + self.max_small_units)
            if direction > 0
            else range(cells // unit, 0, -1)
        ):
            valid = count * unit + self.closing
            if tile := self.tile_side(valid, unit, tile_size):
                yield _Side(valid, tile)


def distance(one: Size, other: Size) -> int:
    return abs(one[0] - other[0]) + abs(one[1] - other[1])


def tidy_number(number: float) -> float:
    """Round to 12 digits, which removes floating-point noise from a number shown to the user."""
    return float(f"{number:.12g}")
