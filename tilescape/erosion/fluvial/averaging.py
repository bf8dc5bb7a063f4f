"""The means by which eroded land is held to its source."""

import numpy as np

from tilescape.analysis.local import gradient
from tilescape.erosion.fluvial.law import Law
from tilescape.grid import Floats
from tilescape.jit import f32


def radius_of(law: Law) -> int:
    return max(round(1.5 * law.scale / law.cell_size), 1)


def refitted(lift: Floats, shortfall: Floats, law: Law, wrap: bool) -> Floats:
    """Add to the lift what the land falls short of its source by, on average over the scale."""
    radius = min(radius_of(law), max(shortfall.shape))
    # The more relief is cut, the lower the mean may lie: the ridges then stay near the source.
    wanted = _blurred(shortfall, radius, wrap) - f32(0.05) * lift
    return np.clip(lift + f32(0.7) * wanted, 0, f32(0.6) * law.scale)


def dip_radius_of(law: Law) -> int:
    return max(round(5 * law.scale / law.cell_size), 1)


def dip_of(source: Floats, law: Law, wrap: bool) -> Floats:
    """Return most of the slope of the source's forms that are much larger than the scale."""
    radius = min(dip_radius_of(law), max(source.shape))
    padded = np.pad(source, 1, "wrap") if wrap else np.pad(source, 1, constant_values=np.nan)
    local = [part + 0 * source for part in gradient(padded, law.cell_size)]
    east, north = (_blurred(part, radius, wrap) for part in local)
    # A plain beside a mountain has none of the mountain's slope.
    steepest = 3 * np.sqrt(local[0] * local[0] + local[1] * local[1])
    # The lift alone can hold up a gentle slope.
    return np.clip(f32(0.95) * np.sqrt(east * east + north * north) - f32(0.05), 0, steepest)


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
