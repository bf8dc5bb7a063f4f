"""Unreal Engine 5's Landscape. X is east, Y is south, and lengths are centimetres."""

import re
from collections.abc import Iterator
from typing import Any

from tilescape.errors import InputError
from tilescape.formats.writers.engine import Engine, LandscapeLayout, Pair, tidy_number
from tilescape.formats.writers.png import Png

_QUADS = (7, 15, 31, 63, 127, 255)
_SMALLEST_TILE, _LARGEST_TILE = 32, 8192


class Unreal(Engine):
    name = "unreal"
    units = tuple(quads * sections for quads in _QUADS for sections in (1, 2))
    max_small_units, large_unit = 32, 254
    heights, suffix = Png(16), ".png"
    green = "south"
    importer = "unreal_level.py", "import_level.py"

    def warnings(self, layout: LandscapeLayout, spacing: Pair, relief: float) -> Iterator[str]:
        if max(layout.size) > _LARGEST_TILE:
            yield (
                f"a landscape of {max(layout.size)} vertices a side needs World Partition, since "
                f"Unreal otherwise takes {_LARGEST_TILE}: or give --level or --window"
            )

    def units_for(self, tile_size: int | None) -> dict[int, bool]:
        if tile_size is not None and not _SMALLEST_TILE <= tile_size <= _LARGEST_TILE:
            raise InputError(
                f"tile_size: unreal takes {_SMALLEST_TILE} to {_LARGEST_TILE}, and not {tile_size}"
            )
        return super().units_for(None)

    def tile_side(self, side: int, unit: int, tile_size: int | None) -> int | None:
        # Tiles are equal and share no edge, so they must divide the side. Few sides would do if
        # only one size of tile were allowed.
        fewest = -(-side // (tile_size or _LARGEST_TILE))
        return next((side // n for n in range(fewest, 2 * fewest) if side % n == 0), None)

    def file_stem(self, name: str, layout: LandscapeLayout, column: int, row: int) -> str:
        # Unreal takes any of these letters before a digit for a tile's index.
        plain = re.sub(r"(?i)(?<=[xyuv])(?=\d)", "_", name)
        return f"{plain}_x{column}_y{row}"

    def settings(
        self, layout: LandscapeLayout, spacing: Pair, low: float, high: float
    ) -> dict[str, Any]:
        sections = 1 if layout.unit in _QUADS else 2
        quads = layout.unit // sections
        # A value v stands (v - 32768) / 128 * scale above the actor.
        scale = 100 * (high - low) * 128 / 65535
        x, y = (tidy_number(100 * metres) if metres else 0 for metres in layout.place.offset)
        return {
            "Location": [x, y, tidy_number(100 * low + 256 * scale)],
            "Scale": [
                tidy_number(100 * spacing[0]),
                tidy_number(100 * spacing[1]),
                tidy_number(scale),
            ],
            "Section Size": f"{quads}x{quads} Quads",
            "Sections Per Component": f"{sections}x{sections}",
            "Number of Components": [side // layout.unit for side in layout.size],
            "Overall Resolution": list(layout.size),
        }
