"""The shapes of trees: limbs, and flat sprays of leaves or needles.

A shape is one unit tall, and stands on the origin. Shapes come from hashes and square roots alone,
so that they have the same bits on every processor.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tilescape.core.grid import Doubles
from tilescape.ecology.scatter_kinds import ACACIA, BROADLEAF, CONIFER, SHRUB, TROPICAL, draws
from tilescape.kernels.hashing import stream

UP = np.array([0.0, 0.0, 1.0])
_LEVEL = np.array([1.0, 1.0, 0.0])


class Limbs(NamedTuple):
    """Tapering cylinders."""

    start: Doubles
    end: Doubles
    radii: Doubles


class Sprays(NamedTuple):
    """Ellipses, each with two half axes."""

    centre: Doubles
    along: Doubles
    across: Doubles
    facing: Doubles
    """The normal of the mass of foliage that it is part of."""
    openness: Doubles
    """The share of the sky that the rest of the tree leaves it."""


class _Crown(NamedTuple):
    """A crown of rounded boughs, which lie on an ellipsoid."""

    trunk: float
    fork: float
    """The height of the lowest limbs."""
    radius: float
    depth: float
    """Half of the ellipsoid's height."""
    boughs: int
    bough: tuple[float, float]
    """A bough's radius, and half of its height."""
    spray: float
    sprays: int


_CROWNS = {
    BROADLEAF: _Crown(0.0135, 0.17, 0.235, 0.34, 84, (0.072, 0.046), 0.022, 30),
    SHRUB: _Crown(0.012, 0.01, 0.46, 0.38, 40, (0.190, 0.150), 0.075, 22),
    ACACIA: _Crown(0.019, 0.25, 0.46, 0.08, 26, (0.160, 0.040), 0.036, 50),
    TROPICAL: _Crown(0.012, 0.42, 0.22, 0.19, 60, (0.068, 0.036), 0.019, 36),
}


class _Dice:
    """Repeatable random numbers."""

    def __init__(self, *name: int | str) -> None:
        self._next = stream(*name) >> 34

    def between(self, low: float, high: float, *shape: int) -> Doubles:
        first, self._next = self._next, self._next + int(np.prod(shape))
        return low + (high - low) * draws(np.arange(first, self._next), 0).reshape(shape)

    def directions(self, count: int, axes: Any = 1.0) -> Doubles:
        return normalised(sum(self.between(-1, 1, 3, count, 3)) * axes)


def lengths(vectors: Doubles) -> Doubles:
    x, y, z = vectors.T
    return np.sqrt(x * x + y * y + z * z)[:, None]


def normalised(vectors: Doubles) -> Doubles:
    return vectors / lengths(vectors)


def shape_of(kind: int, variant: int) -> tuple[Limbs, Sprays]:
    dice = _Dice("tree", kind, variant)
    return _conifer(dice, variant) if kind == CONIFER else _rounded(dice, _CROWNS[kind])


def _trunk(dice: _Dice, radius: float, top: float, sway: float) -> Limbs:
    """It flares at the foot, and goes on under the ground for where that slopes."""
    rise = np.concatenate([[-0.06, 0.0, 0.015, 0.05], np.linspace(0.12, 1, 10)])
    drift = np.cumsum(dice.between(-sway, sway, len(rise), 3) * (rise > 0.1)[:, None], 0)
    line = drift * _LEVEL + top * rise[:, None] * UP
    radii = radius * (1 - 0.9 * rise) * np.concatenate([[1.7, 1.45, 1.17, 1.04], np.ones(10)])
    return Limbs(line[:-1], line[1:], np.column_stack([radii[:-1], radii[1:]]))


def _on_trunk(trunk: Limbs, heights: Doubles) -> Doubles:
    below = np.minimum(np.searchsorted(trunk.end[:, 2], heights), len(trunk.end) - 1)
    start, way = trunk.start[below], (trunk.end - trunk.start)[below]
    return start + way * ((heights - start[:, 2]) / way[:, 2])[:, None]


def _curve(start: Doubles, bend: Doubles, end: Doubles, share: Any) -> Doubles:
    return (1 - share) * (1 - share) * start + 2 * share * (1 - share) * bend + share * share * end


def _branches(curves: tuple[Doubles, Doubles, Doubles], radii: Doubles) -> Limbs:
    shares = np.linspace(0, 1, 5)[:, None, None]
    line, radii = _curve(*curves, shares), radii * (1 - 0.75 * shares)
    both = np.concatenate([radii[:-1], radii[1:]], -1)
    return Limbs(line[:-1].reshape(-1, 3), line[1:].reshape(-1, 3), both.reshape(-1, 2))


def _joined(*limbs: Limbs) -> Limbs:
    return Limbs(*map(np.concatenate, zip(*limbs, strict=True)))


def _spread_out(places: Doubles, count: int) -> Any:
    """Return the indices of some places, each as far as can be from those before it."""
    chosen, gaps = [int(places[:, 2].argmax())], np.full((len(places), 1), np.inf)
    while len(chosen) < count:
        gaps = np.minimum(gaps, lengths(places - places[chosen[-1]]))
        chosen.append(int(gaps.argmax()))
    return np.array(chosen)


def _grown(dice: _Dice, limbs: Limbs, boughs: Doubles, lowest: float) -> Limbs:
    """Add a branch to each bough, from a near limb that lets it rise."""
    ways = boughs[:, None] - limbs.end
    spans = lengths(ways.reshape(-1, 3)).reshape(ways.shape[:2])
    parent = np.where(limbs.end[:, 2] > lowest, spans - 0.62 * ways[..., 2], np.inf).argmin(1)
    forks = limbs.end[parent]
    span = lengths(boughs - forks)
    bends = (forks + boughs) / 2 + span * (0.17 * dice.directions(len(boughs)) - 0.1 * UP)
    radii = np.minimum(0.8 * limbs.radii[parent, 1:], 0.001 + 0.02 * span)
    return _joined(limbs, _branches((forks, bends, boughs), radii))


def _rounded(dice: _Dice, crown: _Crown) -> tuple[Limbs, Sprays]:
    count, radii = crown.boughs, np.array([crown.radius, crown.radius, crown.depth])
    middle = (1 - crown.depth - crown.bough[1]) * UP
    limbs = _trunk(dice, crown.trunk, middle[2] + 0.6 * crown.depth, 0.007)
    # Some sides of the crown grow further than others, and its underside is thin.
    outward = normalised(dice.directions(3 * count) + 0.25 * UP)
    growth = np.max([sum((outward * lobe).T) for lobe in dice.directions(3, _LEVEL)], 0)[:, None]
    scales = dice.between(0.62, 1.02, len(outward), 1) * (1 + 0.3 * (growth - 0.4) * _LEVEL)
    boughs = middle + outward * radii * scales
    chosen = _spread_out(boughs, count)
    boughs, outward = boughs[chosen], outward[chosen]
    for generation in np.split(boughs, [count // 8, count // 3]):
        limbs = _grown(dice, limbs, generation, crown.fork)

    own = np.repeat(np.arange(count), crown.sprays)
    sizes = dice.between(0.65, 1.3, count, 1) * np.array(crown.bough)[[0, 0, 1]]
    out = normalised(dice.directions(len(own)) + 0.35 * UP + 0.3 * outward[own])
    depth = np.sqrt(dice.between(0.1, 1.2, len(own), 1))
    centres = boughs[own] + out * depth * sizes[own]
    within = (centres - middle) / (radii + sizes[own])
    normals = normalised(dice.directions(len(own)) + 0.6 * UP + 0.6 * out)
    along = normalised(np.cross(normals, dice.directions(len(own))))
    size = crown.spray * dice.between(0.75, 1.25, len(own), 1)
    facing = normalised(0.7 * out + 0.8 * within + 0.35 * UP)
    openness = 0.6 * lengths(within) + 0.15 * within + 0.3 * out * depth + 0.15 * depth
    return limbs, Sprays(
        centres, along * size, np.cross(normals, along) * size, facing, openness[:, 2]
    )


def _conifer(dice: _Dice, variant: int) -> tuple[Limbs, Sprays]:
    count, each = 130, 15
    skirt, radius = (0.13, 0.22, 0.34)[variant % 3], (0.19, 0.18, 0.16)[variant % 3]
    trunk = _trunk(dice, 0.0115, 0.99, 0.002)
    # The branches come in whorls. The first few are dead stubs below the crown.
    rise = (np.floor(np.linspace(-1.9, 19.9, count)) + dice.between(0, 0.5, count))[:, None] / 20
    is_alive = rise > 0
    heights = np.where(is_alive, skirt + (0.995 - skirt) * rise, skirt * (1 + 6 * rise))
    forks, outward = _on_trunk(trunk, heights[:, 0]), dice.directions(count, _LEVEL)
    taper = (1.02 - rise) * np.minimum(0.85 + 1.6 * rise, 1.15)
    reach = radius * taper * dice.between(0.62, 1.2, count, 1) * (0.4 + 0.6 * is_alive)
    # Low branches hang and turn up at the tip, and high ones rise.
    tips = forks + reach * (outward + (0.75 * rise - 0.38) * UP)
    bends = (forks + tips) / 2 - 0.14 * reach * UP
    limbs = _joined(trunk, _branches((forks, bends, tips), 0.0006 + 0.011 * reach))

    sprays = np.ceil(each * reach / radius + 3) * is_alive
    own = np.repeat(np.arange(count), sprays[:, 0].astype(int))
    share = np.sqrt(dice.between(0.03, 1, len(own), 1))
    aside = np.cross(outward[own], UP) * dice.between(-1, 1, len(own), 1) * (1.5 - share)
    hang = (0.6 * rise[own] - dice.between(0.1, 1.1, len(own), 1) * (1.25 - 0.7 * share)) * UP
    along = normalised(outward[own] + aside + hang)
    across = normalised(np.cross(along, UP + 0.9 * dice.directions(len(own))))
    size = (0.009 + 0.06 * np.sqrt(reach[own])) * dice.between(0.8, 1.25, len(own), 1)
    centres = _curve(forks[own], bends[own], tips[own], share) + 0.6 * size * along
    facing = normalised(outward[own] + 0.75 * UP + 0.4 * aside)
    openness = (0.25 + 0.65 * share + 0.25 * rise[own])[:, 0]
    return limbs, Sprays(centres, along * size, across * size * 0.62, facing, openness)
