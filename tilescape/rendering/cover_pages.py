"""Build the pages that shading reads: slopes, and what covers the ground.

A page has three float32 values for each cell (the height and its two slopes), and after those one
byte a cell for each of `CHANNELS`. Last comes a plane of int16 for each field of a user's
materials. cover.py looks them up.
"""

from typing import Any

import numpy as np

from tilescape.analysis.surroundings import occlusion, relative_height
from tilescape.core.grid import Floats
from tilescape.core.layer import Patch
from tilescape.kernels.jit import inline, kernel
from tilescape.rendering.cover_layers import SURFACE, fields_in
from tilescape.rendering.heightfield import Heightfield
from tilescape.rendering.paging import PAGE

CHANNELS = (
    *("occlusion", "crest", "moisture"),
    *("rock", "scree", "sand"),
    *("water", "water_depth", "foam"),
    *("snow", "ice", "dune"),
    *("refined", "bare_rock", "loose_rock"),
    *("road", "pad", "bridge"),
    *("climatic", "warmth", "humidity"),
    *("forested", "forest", "tree_kind"),
    *("river_bed", "lake_bed", "marsh"),
)
"""In the order of the fields of `cover.Cover`, which says what each means."""
CHANNEL_COUNT = len(CHANNELS)
SIDE = PAGE + 1
CHANNELS_AT = 3 * 4 * SIDE * SIDE
"""The byte of a page at which its channels begin."""
FIELDS_AT = CHANNELS_AT + CHANNEL_COUNT * SIDE * SIDE
FIELD_BYTES = 2 * SIDE * SIDE
FIELD_UNIT = 32767

_HALO = 14
_CREST_RADIUS = 6


def cover_page(land: Heightfield, flowing_water: float | None, level: int, i: int, j: int) -> Any:
    """Return page (i, j) of a level. `flowing_water` is the view's key of that name."""

    def make() -> Any:
        place = i * PAGE - _HALO, j * PAGE - _HALO, SIDE + 2 * _HALO
        cover, cell = land.cover(level, *place, flowing_water), land.grid.cell_size * 2.0**level
        heights = np.ascontiguousarray(cover.pop(SURFACE))
        fields = [cover.pop(name, None) for name in fields_in(land.layers)]
        page = np.zeros(FIELDS_AT + FIELD_BYTES * len(fields), np.uint8)
        planes = page[FIELDS_AT:].view(np.int16).reshape(-1, SIDE, SIDE)
        for plane, field in zip(planes, fields, strict=True):
            if field is not None:
                plane[:] = np.rint(FIELD_UNIT * np.clip(np.nan_to_num(_inner(field)), -1, 1))
        relief, _ = cover_planes(page)
        _fill_relief(relief, heights, cell)
        channels = _shelter(heights, cell) | {name: _inner(one) for name, one in cover.items()}
        if "foam" in channels:
            slope = np.sqrt(relief[..., 1] ** 2 + relief[..., 2] ** 2)
            channels["foam"] = channels["foam"] * np.clip(2 * slope - 0.3, 0, 1)
        # A parent may have the field of a material that its refined land has since dropped.
        for name in channels.keys() & CHANNELS:
            first = CHANNELS_AT + CHANNELS.index(name)
            _pack(page[first:], np.ascontiguousarray(channels[name], np.float32).ravel())
        return page

    return land.cache.get_or_make(("cover", land.key, flowing_water, level, i, j), make)


def cover_planes(page: Any) -> tuple[Floats, Any]:
    """Return a page's heights with their slopes, and its channels, each over (y, x, part)."""
    relief = page[:CHANNELS_AT].view(np.float32).reshape(SIDE, SIDE, 3)
    return relief, page[CHANNELS_AT:FIELDS_AT].reshape(SIDE, SIDE, CHANNEL_COUNT)


def _inner(values: Any, halo: int = 0) -> Any:
    """Crop a patch to its page, and `halo` more cells all round."""
    return values[_HALO - halo : halo - _HALO, _HALO - halo : halo - _HALO]


def _shelter(heights: Floats, cell: float) -> Patch:
    crest = relative_height(_inner(heights, _CREST_RADIUS), _CREST_RADIUS) / np.float32(0.4 * cell)
    return {
        "occlusion": occlusion(heights, _HALO, cell, 8),
        "crest": 0.5 + 0.5 * crest / (1 + np.abs(crest)),
    }


@kernel
def _pack(channel: Any, values: Floats) -> None:
    for n in range(len(values)):
        byte = np.uint8(255.0 * min(values[n], 1.0) + 0.5) if values[n] > 0.0 else 0
        channel[CHANNEL_COUNT * n] = byte


@inline
def _slope(far_before: float, before: float, here: float, after: float, far_after: float) -> float:
    """Return a fourth-order difference, which keeps ridges sharp, or a lower one beside voids."""
    slope = (8.0 * (after - before) - (far_after - far_before)) / 12.0
    if not np.isnan(slope):
        return slope
    for slope in (0.5 * (after - before), 1.0 * (after - here), 1.0 * (here - before)):
        if not np.isnan(slope):
            return slope
    return 0.0


@kernel
def _fill_relief(out: Floats, heights: Floats, cell: float) -> None:
    for row in range(SIDE):
        for column in range(SIDE):
            j, i, h = np.uint64(row + _HALO - 2), np.uint64(column + _HALO - 2), heights
            a, b, c, d = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
            here = h[j + b, i + b]
            east = _slope(h[j + b, i], h[j + b, i + a], here, h[j + b, i + c], h[j + b, i + d])
            south = _slope(h[j, i + b], h[j + a, i + b], here, h[j + c, i + b], h[j + d, i + b])
            out[row, column, 0], out[row, column, 1] = here, east / cell
            out[row, column, 2] = south / cell
