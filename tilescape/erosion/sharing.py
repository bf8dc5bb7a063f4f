"""Olsen's reference models, in which each cell shares among all eight neighbours at once.

Thermal. With d_i the drop to neighbour i, each d_i above T receives
c (d_max - T) d_i / d_total, where d_total sums those drops.

Hydraulic, after Benes and Forsbach. Rain K_r falls, and K_s w of the ground dissolves. With a the
water's level, each lower neighbour receives min(w, a - mean a) d_i / d_total, and its share of the
sediment. K_e of the water dries, and sediment beyond K_c w settles.
"""

from typing import Any

import numpy as np

from tilescape.elementary import larger, smaller
from tilescape.grid import Floats
from tilescape.jit import f32, inline, kernel

_TRACE = f32(1e-15)


@inline
def _three_rows(values: Floats, j: int) -> tuple[Floats, Floats, Floats]:
    return values[j - 1], values[j], values[j + 1]


@inline
def _eight(rows: Any, i: int) -> Any:
    """Return the neighbours of rows[1][i + 1]."""
    north, row, south = rows
    return (
        north[i],
        north[i + 1],
        north[i + 2],
        row[i],
        row[i + 2],
        south[i],
        south[i + 1],
        south[i + 2],
    )


@inline
def _beyond(drop: Any, threshold: Any) -> Any:
    return drop if drop > threshold else f32(0)


@inline
def _drops(rows: Any, i: int, sign: Any, threshold: Any) -> Any:
    """Return the drops to the neighbours, or with a `sign` of -1 from them, that exceed a
    threshold."""
    here, (a, b, c, d, e, f, g, h) = rows[1][i + 1], _eight(rows, i)
    return (
        _beyond(sign * (here - a), threshold),
        _beyond(sign * (here - b), threshold),
        _beyond(sign * (here - c), threshold),
        _beyond(sign * (here - d), threshold),
        _beyond(sign * (here - e), threshold),
        _beyond(sign * (here - f), threshold),
        _beyond(sign * (here - g), threshold),
        _beyond(sign * (here - h), threshold),
    )


@inline
def _sum(v: Any) -> Any:
    return ((v[0] + v[1]) + (v[2] + v[3])) + ((v[4] + v[5]) + (v[6] + v[7]))


@inline
def _greatest(v: Any) -> Any:
    return larger(
        larger(larger(v[0], v[1]), larger(v[2], v[3])),
        larger(larger(v[4], v[5]), larger(v[6], v[7])),
    )


@inline
def _count(v: Any) -> Any:
    first = f32(v[0] > 0) + f32(v[1] > 0) + f32(v[2] > 0) + f32(v[3] > 0)
    return first + (f32(v[4] > 0) + f32(v[5] > 0) + f32(v[6] > 0) + f32(v[7] > 0))


@inline
def _dot(u: Any, v: Any) -> Any:
    first = (u[0] * v[0] + u[1] * v[1]) + (u[2] * v[2] + u[3] * v[3])
    return first + ((u[4] * v[4] + u[5] * v[5]) + (u[6] * v[6] + u[7] * v[7]))


@inline
def _gather(amounts: Floats, level: Floats, shares: Floats, threshold: Any) -> None:
    """Add what each higher neighbour sends: its share for each metre, times the drop."""
    for j in range(1, len(level) - 1):
        levels, sent, row = _three_rows(level, j), _three_rows(shares, j), amounts[j]
        for i in range(len(row) - 2):
            row[i + 1] += _dot(_drops(levels, i, f32(-1), threshold), _eight(sent, i))


@kernel
def crumble(whole: Floats, count: int, talus: Any, rate: Any) -> None:
    shares = np.zeros_like(whole)
    for margin in range(0, 2 * count, 2):
        heights = whole[margin : len(whole) - margin]
        before = heights.copy()
        for j in range(1, len(heights) - 1):
            levels, row, share = _three_rows(before, j), heights[j], shares[j]
            for i in range(len(row) - 2):
                drops = _drops(levels, i, f32(1), talus)
                moved = rate * larger(_greatest(drops) - talus, f32(0))
                row[i + 1] -= moved
                share[i + 1] = moved / larger(_sum(drops), _TRACE)
        _gather(heights, before, shares, talus)


@kernel
def dissolve(state: Any, count: int, rule: Any) -> None:
    """`state` is ground, water and sediment."""
    (rain, solubility, evaporation, capacity), (rows, columns) = rule, state[0].shape
    work = np.zeros((3, rows, columns), np.float32)
    for margin in range(0, 2 * count, 2):
        live = slice(margin, rows - margin)
        ground, water, sediment = state[0][live], state[1][live], state[2][live]
        level, water_shares, sediment_shares = work[0][live], work[1][live], work[2][live]
        h, w, m, a = ground.ravel(), water.ravel(), sediment.ravel(), level.ravel()
        for n in range(len(h)):
            w[n] += rain
            worn = h[n] - solubility * w[n]
            # Take the change as it was rounded, so that rock and sediment keep their sum.
            m[n] += h[n] - worn
            h[n], a[n] = worn, worn + w[n]
        for j in range(1, len(ground) - 1):
            levels, held, load = _three_rows(level, j), water[j], sediment[j]
            for i in range(len(held) - 2):
                drops = _drops(levels, i, f32(1), f32(0))
                total = _sum(drops)
                moved = smaller(held[i + 1], total / (_count(drops) + f32(1)))
                carried = larger(load[i + 1] * (moved / larger(held[i + 1], _TRACE)), f32(0))
                held[i + 1] -= moved
                load[i + 1] -= carried
                per_drop = f32(1) / larger(total, _TRACE)
                water_shares[j, i + 1], sediment_shares[j, i + 1] = (
                    moved * per_drop,
                    carried * per_drop,
                )
        _gather(water, level, water_shares, f32(0))
        _gather(sediment, level, sediment_shares, f32(0))
        for n in range(len(h)):
            w[n] = _beyond(w[n] - evaporation * w[n], _TRACE)
            raised = h[n] + larger(m[n] - capacity * w[n], f32(0))
            h[n], m[n] = raised, larger(m[n] - (raised - h[n]), f32(0))
