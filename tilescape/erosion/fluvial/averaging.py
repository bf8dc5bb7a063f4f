"""The mean by which eroded land is held to its source."""

import numpy as np

from tilescape.erosion.fluvial.law import Law
from tilescape.grid import Floats
from tilescape.jit import f32


def radius_of(law: Law) -> int:
    return max(round(1.5 * law.scale / law.cell_size), 1)


def refitted(lift: Floats, shortfall: Floats, law: Law, wrap: bool) -> Floats:
    """Add to the lift what the land falls short of its source by, on average over the scale."""
    radius = min(radius_of(law), max(shortfall.shape))
    return np.clip(lift + f32(0.7) * _blurred(shortfall, radius, wrap), 0, f32(0.6) * law.scale)


def _blurred(values: Floats, radius: int, wrap: bool) -> Floats:
    """Return a mean under a tent, leaving out voids."""
    known = ~np.isnan(values)
    both = np.stack([np.where(known, values, 0), known]).astype(np.float32)
    for _ in range(2):
        edges = [(0, 0), (radius, radius), (0, 0)]
        padded = np.pad(both, edges, mode="wrap") if wrap else np.pad(both, edges)
        total = np.zeros_like(both)
        for step in range(2 * radius + 1):
            total += f32(radius + 1 - abs(step - radius)) * padded[:, step : step + both.shape[1]]
        both = np.ascontiguousarray(total.transpose(0, 2, 1))
    return both[0] / np.maximum(both[1], 1)
