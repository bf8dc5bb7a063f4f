"""The shapes of trees, packed for kernels: each is a grid of cubes that list their parts."""

from __future__ import annotations

from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from tilescape.core.grid import Doubles, Floats
from tilescape.ecology.scatter_kinds import CONIFER, TREE_KINDS
from tilescape.rendering.tree_shapes import Limbs, Sprays, lengths, normalised, shape_of

VARIANTS = 4
"""How many shapes each kind has. Each has a model for near by, and then one for afar."""
ROOT = -0.0625
"""The height at which a model's grid begins."""

CENTRE, AXIS, ALONG, ACROSS, FACING, OPENNESS, STYLE, PART = 0, 3, 6, 9, 12, 15, 16, 17
"""Where a part's values begin, and how many there are. A spray's axis is its normal, and its half
axes are divided by their squares. A limb starts at its centre, and `ALONG` has its length and its
two radii."""
LIMB, LEAVES, NEEDLES, SOLID = range(4)
"""The styles. Leaves and needles are cut out of their spray."""
RADIUS, SKIRT, TOP, CUBE, SIDE, STOREYS, FIRST_CUBE, MODEL = range(8)
"""A model's values, and how many there are. Its foliage lies between `SKIRT` and `TOP`."""

_NEAR_CUBE, _FAR_CUBE = 1 / 36, 1 / 20
# From afar, one spray in this many stands for the rest. It is solid, and this much larger.
_THINNING, _SWELLING = 5, 1.45
_THINNEST_FAR_LIMB = 0.004


class TreeModels(NamedTuple):
    models: Floats
    parts: Floats
    starts: Any
    """Where each cube's list begins in `listed`."""
    listed: Any


def binned(low: Any, high: Any, shape: tuple[int, ...]) -> tuple[Any, Any]:
    """Return where each cell's list begins, and the lists of the boxes that touch the cells.

    The boxes are rows of positions in cells, with the slowest axis first.
    """
    low = np.maximum(np.floor(low), 0).astype(np.int64)
    spans = np.maximum(np.minimum(np.floor(high) + 1, shape).astype(np.int64) - low, 0)
    counts = spans.prod(1)
    box = np.repeat(np.arange(len(low)), counts)
    rest, cell = np.arange(len(box)) - (np.cumsum(counts) - counts)[box], 0
    for axis, side in enumerate(shape):
        rest, offset = np.divmod(rest, spans[box, axis])
        cell = cell * side + low[box, axis] + offset
    order = np.argsort(cell, kind="stable")
    return np.searchsorted(np.take(cell, order), np.arange(np.prod(shape) + 1)), box[order]


@cache
def tree_models() -> TreeModels:
    """Return the models, by kind, then by variant, and then near and far."""
    each = []
    for kind, variant in product(range(len(TREE_KINDS)), range(VARIANTS)):
        limbs, sprays = shape_of(kind, variant)
        each.append(_model(limbs, sprays, NEEDLES if kind == CONIFER else LEAVES, _NEAR_CUBE))
        each.append(_model(*_from_afar(limbs, sprays), SOLID, _FAR_CUBE))
    parts = cubes = listed = 0
    for one in each:
        one.models[0, FIRST_CUBE] = cubes
        one.starts[:] += listed
        one.listed[:] += parts
        parts, cubes, listed = (
            parts + len(one.parts),
            cubes + len(one.starts),
            listed + len(one.listed),
        )
    return TreeModels(*map(np.concatenate, zip(*each, strict=True)))


def _model(limbs: Limbs, sprays: Sprays, style: int, cube: float) -> TreeModels:
    parts, low, high = _parts(limbs, sprays, style)
    radius, top = lengths(np.maximum(-low, high) * [1, 1, 0]).max(), high[:, 2].max()
    cube = max(cube, radius / 11)
    side, storeys = int(2 * radius / cube) + 1, int((top - ROOT) / cube) + 1
    low, high = ((one - [-radius, -radius, ROOT])[:, ::-1] / cube for one in (low, high))
    starts, listed = (one.astype(np.int32) for one in binned(low, high, (storeys, side, side)))
    model = radius, sprays.centre[:, 2].min(), top, cube, side, storeys, 0
    return TreeModels(np.array([model], np.float32), parts, starts, listed)


def _from_afar(limbs: Limbs, sprays: Sprays) -> tuple[Limbs, Sprays]:
    is_thick = limbs.radii[:, 0] > _THINNEST_FAR_LIMB
    few = Sprays(*(values[::_THINNING] for values in sprays))
    few = few._replace(along=few.along * _SWELLING, across=few.across * _SWELLING)
    return Limbs(*(values[is_thick] for values in limbs)), few


def _parts(limbs: Limbs, sprays: Sprays, style: int) -> tuple[Floats, Doubles, Doubles]:
    """Return the parts, and the low and the high corner of the box around each."""
    (start, end, radii), (centre, along, across, facing, openness) = limbs, sprays
    wood = np.zeros((len(start), PART))
    wood[:, :ACROSS] = np.hstack([start, normalised(end - start), lengths(end - start), radii])
    axes = (
        normalised(np.cross(along, across)),
        *(one / lengths(one) ** 2 for one in (along, across)),
    )
    styles = np.full(len(centre), style)
    foliage = np.column_stack([centre, *axes, facing, np.clip(openness, 0.2, 1), styles])
    girth, extent = 1.5 * radii[:, :1], np.sqrt(along * along + across * across)
    return (
        np.vstack([wood, foliage]).astype(np.float32),
        np.vstack([np.minimum(start, end) - girth, centre - extent]),
        np.vstack([np.maximum(start, end) + girth, centre + extent]),
    )
