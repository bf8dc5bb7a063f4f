"""Unity's Terrain. X is east, Z is north, and lengths are metres."""

from collections.abc import Iterator
from typing import Any

from tilescape.formats.writers.engine import Engine, LandscapeLayout, Pair, tidy_number
from tilescape.formats.writers.raw import Raw

_WIDEST, _TALLEST = 100_000, 10_000


class Unity(Engine):
    name = "unity"
    units = tuple(1 << power for power in range(5, 13))
    max_small_units, large_unit = 8, 4096
    shared = 1
    heights, suffix = Raw(south_first=True), ".raw"
    packs_weights = paints_cells = True
    # Unity ignores a folder whose name ends so. It could not compile two exports' copies.
    importer = "TilescapeImport.cs", "Editor~/TilescapeImport.cs"

    def warnings(self, layout: LandscapeLayout, spacing: Pair, relief: float) -> Iterator[str]:
        if (width := layout.unit * max(spacing)) > _WIDEST:
            fits = [unit + 1 for unit in self.units if unit * max(spacing) <= _WIDEST]
            advice = f"give --tile-size {fits[-1]}" if fits else "scale the level down"
            yield (
                f"Unity clamps a terrain's width and length at {_WIDEST:,} m, and these tiles "
                f"span {width:,.0f} m: {advice}"
            )
        if relief > _TALLEST:
            yield (
                f"Unity clamps a terrain's height at {_TALLEST:,} m, and this spans "
                f"{relief:,.0f} m: narrow --height-range, or scale the level down"
            )

    def position(self, layout: LandscapeLayout, spacing: Pair) -> Pair:
        # The origin is at the world's south-west.
        if place := layout.placement:
            return place.offset[0], place.offset[1] - place.depth
        return 0, -(layout.size[1] - 1) * spacing[1]

    def file_stem(self, name: str, layout: LandscapeLayout, column: int, row: int) -> str:
        return f"{name}_{column}_{layout.place.counts[1] - 1 - row}"

    def settings(
        self, layout: LandscapeLayout, spacing: Pair, low: float, high: float
    ) -> dict[str, Any]:
        width, length = (layout.unit * metres for metres in spacing)
        across, down = layout.counts
        # A value v stands v / 65536 of the terrain's height above it.
        height = (high - low) * 65536 / 65535
        corner = {}
        if layout.placement:
            x, south = self.position(layout, spacing)
            z = -south - down * length + 0.0
            corner["Position X, Z of the south-west tile"] = [tidy_number(x), tidy_number(z)]
        return {
            "Depth": "Bit 16",
            "Resolution": layout.tile[0],
            "Byte Order": "Windows",
            "Flip Vertically": False,
            "Terrain Size": [tidy_number(width), tidy_number(height), tidy_number(length)],
            "Position Y": tidy_number(low),
            **corner,
            "Tiles X, Z": [across, down],
            "Total Width, Length": [tidy_number(across * width), tidy_number(down * length)],
        }
