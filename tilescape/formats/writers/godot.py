"""Terrain3D for Godot 4. X is east, Z is south, and lengths are metres."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tilescape.core.grid import Floats
from tilescape.errors import InputError
from tilescape.formats.writers.bands import Pixels
from tilescape.formats.writers.engine import Engine, LandscapeLayout, Pair, Size, tidy_number
from tilescape.formats.writers.exr import Exr

_MOST_REGIONS = 32
_MOST_PIXELS = 16384**2
_LEAST_SPACING, _MOST_SPACING = 0.25, 100


class Godot(Engine):
    name = "godot"
    units = tuple(1 << power for power in range(6, 12))
    # Each file may be imported by hand.
    max_small_units, large_unit = 4, 2048
    closing = 0
    heights, suffix = Exr("BGR"), ".exr"
    real_heights = square_cells = has_control_map = True
    importer = "godot_level.gd", "import_level.gd"

    def check(self, layout: LandscapeLayout) -> None:
        if max(layout.counts) > _MOST_REGIONS:
            raise InputError(
                f"godot holds {_MOST_REGIONS} regions a side, and this needs {max(layout.counts)} "
                f"of {layout.unit} cells: change --tile-size, --level or --window"
            )
        if layout.image[0] * layout.image[1] > _MOST_PIXELS:
            raise InputError(
                f"one_image: Godot loads at most 16384x16384 pixels, and this has "
                f"{layout.image[0]}x{layout.image[1]}"
            )

    def warnings(self, layout: LandscapeLayout, spacing: Pair, relief: float) -> Iterator[str]:
        if not _LEAST_SPACING <= spacing[0] <= _MOST_SPACING:
            zoom = min(max(spacing[0], _LEAST_SPACING), _MOST_SPACING) / spacing[0]
            yield (
                f"Terrain3D clamps the vertex spacing to {_LEAST_SPACING} to {_MOST_SPACING} m, "
                f"and this is {spacing[0]:g} m: the script scales the whole level by {zoom:.6g}, "
                "and by hand that is the Import Scale"
            )
        if not _is_in_reach(layout, _corner(layout, spacing)):
            yield (
                f"this window lies outside Terrain3D's {_MOST_REGIONS} regions a side: the script "
                "puts it at the origin, and not at its Import Position"
            )

    def position(self, layout: LandscapeLayout, spacing: Pair) -> Pair:
        corner = _corner(layout, spacing)
        if not _is_in_reach(layout, corner):
            corner = -(layout.counts[0] // 2) * layout.unit, -(layout.counts[1] // 2) * layout.unit
        # Terrain3D moves an image back to the corner of a region.
        x, z = (cells // layout.unit * layout.unit * spacing[0] for cells in corner)
        return x, z

    def settings(
        self, layout: LandscapeLayout, spacing: Pair, low: float, high: float
    ) -> dict[str, Any]:
        # The importer takes only small whole positions, so they are given for a spacing of 1.
        (across, down), first, (x, z) = layout.counts, layout.place.first, _corner(layout, spacing)
        positions = {
            f"Import Position of _{first[0] + column}_{first[1] + row}": [
                x + column * layout.unit,
                z + row * layout.unit,
            ]
            for row in range(down)
            for column in range(across)
        }
        return {
            "Region Size": layout.unit,
            "Import Scale": 1,
            "Height Offset": 0,
            **({"Import Position": [x, z]} if layout.is_one_image else positions),
            "Vertex Spacing, after importing": tidy_number(spacing[0]),
        }


def _corner(layout: LandscapeLayout, spacing: Pair) -> Size:
    """Return the first vertex's place, in cells. A world lies on both sides of the origin."""
    x, z = (
        round(metres / spacing[0]) - count // 2 * layout.unit
        for metres, count in zip(layout.place.offset, layout.place.counts, strict=True)
    )
    return x, z


def _is_in_reach(layout: LandscapeLayout, corner: Size) -> bool:
    return all(
        -_MOST_REGIONS // 2 <= cells // layout.unit <= _MOST_REGIONS // 2 - count
        for cells, count in zip(corner, layout.counts, strict=True)
    )


def control_map(weights: Floats, holes: Pixels) -> Floats:
    """Pack the two heaviest materials, their blend and the holes into the bits of floats.

    Some patterns are NaNs or denormals, so the result may be copied but never computed with.
    """
    weights = weights.copy()
    base = weights.argmax(axis=-1, keepdims=True)
    most = np.take_along_axis(weights, base, -1)
    np.put_along_axis(weights, base, 0, -1)
    overlay = weights.argmax(axis=-1, keepdims=True)
    second = np.take_along_axis(weights, overlay, -1)
    blend = np.rint(255 * second / np.maximum(most + second, 1e-30)).astype(np.int64)
    bits = base << 27 | np.where(blend, overlay, base) << 22 | blend << 14
    return (bits[..., 0] | holes.astype(np.int64) << 2).astype(np.uint32).view(np.float32)
