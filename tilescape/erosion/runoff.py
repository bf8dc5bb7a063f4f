"""The kernel of hydraulic erosion (Musgrave, Kolb and Mace 1989, section 4.1).

A cell has ground a, water w and suspended sediment s, all in metres. In one iteration:

1. Rain falls, if it is due.
2. d_u is the drop in a + w to each lower neighbour u, over sqrt(2) for a diagonal one. The outflow
   min(w, sum(d_u) / 10) is shared among them in proportion to d_u. A tenth is the most that lets
   a pool level out without sloshing.
3. The outflow can carry c = K_c * outflow. If s < c the ground gives up K_s * (c - s) and all the
   sediment leaves. Otherwise c leaves, and K_d * (s - c) settles.
4. A share of the water evaporates.

Erosion and settling go at most halfway to the lowest and the highest neighbour, so that they dig no
pit and build no spike. Beside a void or an open edge the land is taken to go on falling as it came,
and what flows that way is gone.
"""

from typing import Any

import numpy as np

from tilescape.elementary import larger, smaller
from tilescape.erosion.geology import Rock, copy_row, surface_softness, update_covers
from tilescape.erosion.neighbourhood import beside_void
from tilescape.grid import Floats
from tilescape.jit import f32, inline, kernel

_DIAGONAL = f32(0.70710678)
_MOBILITY = f32(0.1)
# Less than this is nothing. Left to dwindle, it would reach the subnormal numbers, which are slow.
_TRACE = f32(1e-15)


@inline
def _drop(high: Any, low: Any) -> Any:
    return larger(high - low, f32(0))


@inline
def _total_drop(level: Any, i: int) -> Any:
    north, row, south = level
    here = row[i + 1]
    sides = (_drop(here, row[i]) + _drop(here, row[i + 2])) + (
        _drop(here, north[i + 1]) + _drop(here, south[i + 1])
    )
    corners = (_drop(here, north[i]) + _drop(here, south[i + 2])) + (
        _drop(here, north[i + 2]) + _drop(here, south[i])
    )
    return sides + corners * _DIAGONAL


@inline
def _survey_row(cells: Any, rows: Any, brinks: Any, margin: int, site: Floats) -> None:
    """Find each cell's total drop, and the changes that would level it with its extreme
    neighbours."""
    (ground, water, _), (north, row, south) = cells, rows
    level = north[0], row[0], south[0]
    for i in range(len(ground) - 2):
        n = i + 1
        site[0, n] = _total_drop(level, i)
        site[1, n] = smaller(north[1, n], smaller(row[1, n], south[1, n])) - ground[n]
        site[2, n] = larger(north[2, n], larger(row[2, n], south[2, n])) - ground[n]
    for column in brinks:
        n = column - margin
        if 0 <= n < len(ground):
            site[0, n] += f32(2) * (site[2, n] + water[n])


@inline
def _release_row(cells: Any, totals: Any, site: Floats, shares: Floats, soil: Any) -> None:
    """Let water and sediment go from a row, and note how much goes for each metre of drop."""
    (ground, water, sediment), (wear, deposit, flow) = cells, totals
    capacity, deposition = soil[0], f32(2) * soil[1]
    for i in range(len(ground)):
        a, w, s, drop = ground[i], water[i], sediment[i], site[0, i]
        outflow = smaller(w, drop * _MOBILITY)
        surplus = s - capacity * outflow
        # The rates are doubled and the exposure halved, so that the limits are half the
        # differences.
        wanted = surplus * (deposition if surplus > f32(0) else site[3, i])
        new_a = a + site[4, i] * smaller(larger(wanted, site[1, i]), site[2, i])
        # Take the change as it was rounded, so that rock and sediment keep their sum.
        change = new_a - a
        s = larger(s - change, f32(0))
        carried = smaller(capacity * outflow, s)

        per_drop = f32(1) / larger(drop, _TRACE)
        ground[i], water[i], sediment[i] = new_a, w - outflow, s - carried
        shares[0, i], shares[1, i] = outflow * per_drop, carried * per_drop
        wear[i] -= smaller(change, f32(0))
        deposit[i] += larger(change, f32(0))
        flow[i] += outflow


@inline
def _gathered(share: Any, rises: Any, i: int) -> Any:
    """Sum what the eight neighbours send, given how far each stands above this cell."""
    north, row, south = share
    sides = (row[i] * rises[0] + row[i + 2] * rises[1]) + (
        north[i + 1] * rises[2] + south[i + 1] * rises[3]
    )
    corners = (north[i] * rises[4] + south[i + 2] * rises[5]) + (
        north[i + 2] * rises[6] + south[i] * rises[7]
    )
    return sides + corners * _DIAGONAL


@inline
def _receive_row(cells: Any, level: Any, shares: Any, retained: Any) -> None:
    ground, water, sediment = cells
    north, row, south = level
    water_share = shares[0][0], shares[1][0], shares[2][0]
    sediment_share = shares[0][1], shares[1][1], shares[2][1]
    for i in range(len(ground) - 2):
        here = row[i + 1]
        rises = (
            _drop(row[i], here),
            _drop(row[i + 2], here),
            _drop(north[i + 1], here),
            _drop(south[i + 1], here),
            _drop(north[i], here),
            _drop(south[i + 2], here),
            _drop(north[i + 2], here),
            _drop(south[i], here),
        )
        w = (water[i + 1] + _gathered(water_share, rises, i)) * retained
        s = sediment[i + 1] + _gathered(sediment_share, rises, i)
        water[i + 1] = f32(0) if w < _TRACE else w
        sediment[i + 1] = f32(0) if s < _TRACE else s


@inline
def _rain_on_row(notes: Floats, cells: Any, rain: Floats, lift: Any, shower: Any) -> None:
    """Also note the water's level, and the extremes of each three cells' ground, without voids."""
    (ground, water, _), (per_height, base) = cells, lift
    for i in range(len(ground) if per_height and shower else 0):
        water[i] += shower * per_height * larger(ground[i] - base, f32(0))
    for i in range(len(ground)):
        water[i] += shower * rain[i]
        notes[0, i] = ground[i] + water[i]
    for i in range(len(ground) - 2):
        west, here, east = ground[i], ground[i + 1], ground[i + 2]
        notes[1, i + 1] = smaller(west, smaller(here, smaller(east, f32(np.inf))))
        notes[2, i + 1] = larger(west, larger(here, larger(east, f32(-np.inf))))


@inline
def _scale_row(target: Floats, source: Floats, factor: Any) -> None:
    for i in range(len(source)):
        target[i] = factor * source[i]


@inline
def _rows(three: Any, j: int, live: slice) -> tuple[Floats, Floats, Floats]:
    """An array of one row stands for all of them."""
    j = min(j, len(three[0]) - 1)
    return three[0][j, live], three[1][j, live], three[2][j, live]


def brinks(ground: Floats) -> tuple[Any, Any]:
    """List the columns of the land that touches a void, and where each row's begin in the list."""
    rows, columns = np.divmod(np.flatnonzero(beside_void(ground)), ground.shape[1])
    return columns, np.searchsorted(rows, np.arange(len(ground) + 1))


@kernel
def erode(
    state: Any, totals: Any, rock: Rock, exposure: Floats, brink: Any, weather: Any, soil: Any
) -> None:
    """Sweep down the rows once an iteration, in place: rain on j, release j-1, receive in j-2.

    `state` is ground, water and sediment, and `totals` is wear, deposit and flow.
    """
    ground, (showers, rain, lift, retained) = state[0], weather
    rows, columns = ground.shape
    notes, shares = np.zeros((4, 3, columns), np.float32), np.zeros((4, 2, columns), np.float32)
    # For the row being released: the three results of its survey, its K_s and its exposure.
    site, before = np.ones((5, columns), np.float32), np.empty(columns, np.float32)
    site[3], site[4] = f32(2) * soil[2], 0.5
    for iteration, shower in enumerate(showers):
        margin = 2 * iteration
        live = slice(margin, columns - margin)
        for j in range(margin, rows - margin):
            new, mid, old, oldest = j & 3, (j - 1) & 3, (j - 2) & 3, (j - 3) & 3
            _rain_on_row(
                notes[new], _rows(state, j, live), rain[min(j, len(rain) - 1), live], lift, shower
            )
            if j >= margin + 2:
                cells, width = _rows(state, j - 1, live), columns - 2 * margin
                edge = brink[0][brink[1][j - 1] : brink[1][j]]
                _survey_row(cells, (notes[old], notes[mid], notes[new]), edge, margin, site)
                surface_softness(site[3], cells[0], rock, j - 1, live)
                if rock.softness.size:
                    _scale_row(site[3], site[3, :width], f32(2) * soil[2])
                if exposure.size:
                    _scale_row(site[4], exposure[j - 1, live], f32(0.5))
                if rock.talus.size:
                    copy_row(before[:width], cells[0])
                _release_row(cells, _rows(totals, j - 1, live), site, shares[mid], soil)
                update_covers(before[:width], cells[0], rock, j - 1, live, True)
            if j >= margin + 4:
                levels = notes[oldest, 0], notes[old, 0], notes[mid, 0]
                sent = shares[oldest], shares[old], shares[mid]
                _receive_row(_rows(state, j - 2, live), levels, sent, retained)
