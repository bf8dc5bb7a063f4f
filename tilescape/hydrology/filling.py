"""Fill every depression to its spill level, exactly, in two passes around one small solve.

In a block, each cell follows its steepest way down to a basin. Basins that reach the perimeter are
drains, and the others fill until they spill into one. The solve then fills the drains themselves,
as basins of the whole world. Drain 0 of every block is the ocean: whatever is not land.
"""

from typing import Any

import numpy as np

from tilescape.grid import Floats, Window
from tilescape.hydrology import d8
from tilescape.hydrology.forest import roots
from tilescape.hydrology.spills import Passes, fill_basins, new_passes, note, noted, passes_between
from tilescape.jit import f32, kernel
from tilescape.layer import Patch
from tilescape.seams import Seams, cell_of, in_world, node_of, perimeter


def fill_block(padded: Floats, sea_level: float) -> tuple[Floats, Any]:
    """Return a block's level, filled as if it ended at its perimeter, and each cell's drain.

    `padded` has a halo of one. Where there is no land the level is minus infinity.
    """
    codes = d8.steepest_ways(np.ascontiguousarray(padded), f32(sea_level))
    heights = np.where(codes == d8.NO_LAND, f32(-np.inf), padded[1:-1, 1:-1])
    basins, count = _numbered(roots(d8.receivers_within(codes)), codes.ravel())
    is_drain = np.zeros(count, bool)
    # The lowest basin is kept too, as a torus with no ocean drains to its lowest cell.
    is_drain[[0, basins[heights.argmin()]]] = is_drain[perimeter(basins.reshape(codes.shape))] = (
        True
    )
    levels, drains = fill_basins(passes_between(basins.reshape(codes.shape), heights), is_drain)
    drains = (np.cumsum(is_drain, dtype=np.int32) - 1)[drains]
    return _looked_up(heights, basins, levels, drains)


@kernel
def _numbered(ends: Any, codes: Any) -> tuple[Any, int]:
    numbers, count = np.empty(len(ends), np.int32), 1
    for at in range(len(ends)):
        is_basin = (ends[at] == at) & (codes[at] != d8.OUTLET) & (codes[at] != d8.NO_LAND)
        numbers[at] = count if is_basin else 0
        count += is_basin
    for at in range(len(ends)):
        ends[at] = numbers[np.uint32(ends[at])]
    return ends, count


@kernel
def _looked_up(heights: Floats, basins: Any, levels: Floats, drains: Any) -> tuple[Floats, Any]:
    flat = heights.ravel()
    for at in range(len(basins)):
        basin = np.uint32(basins[at])
        flat[at], basins[at] = max(flat[at], levels[basin]), drains[basin]
    return heights, basins.reshape(heights.shape)


def summarise(level: Floats, drains: Any, block: Window) -> Patch:
    level, drains = np.ascontiguousarray(level), np.ascontiguousarray(drains)
    one, other, height = passes_between(drains, level)
    lowest = level.argmin()
    return {
        "one": one,
        "other": other,
        "height": height,
        "rim_drain": perimeter(drains),
        "rim_level": perimeter(level),
        "counts": np.array([drains.max() + 1, drains.min() == 0]),
        "lowest": np.array([in_world(lowest, block), drains.flat[lowest]]),
        "lowest_level": level.take([lowest]),
    }


def solve(seams: Seams, summaries: list[Patch]) -> Patch:
    """Return the level of every drain, where each block's begin, and the sink if there is no
    ocean."""
    starts = np.cumsum([0, *(summary["counts"][0] for summary in summaries)])

    def joined(key: str, shifted: bool = False) -> Any:
        parts = zip(summaries, starts.tolist(), strict=False)
        return np.concatenate([one[key] + start if shifted else one[key] for one, start in parts])

    across = _passes_across(seams, joined("rim_drain", True), joined("rim_level"))
    within = joined("one", True), joined("other", True), joined("height")
    is_drain, sink = np.zeros(starts[-1], bool), -1
    is_drain[starts[:-1]] = True
    if seams.wrap and not any(summary["counts"][1] for summary in summaries):
        block = int(joined("lowest_level").argmin())
        sink, drain = summaries[block]["lowest"]
        is_drain[starts[block] + drain] = True
    one, other, height = (np.concatenate(pair) for pair in zip(across, within, strict=True))
    return {
        "levels": fill_basins((one, other, height), is_drain)[0],
        "starts": starts,
        "sink": np.array([sink]),
    }


@kernel
def _passes_across(seams: Seams, drains: Any, levels: Floats) -> Passes:
    passes, count = new_passes(5 * len(drains)), 0
    for block in range(len(seams.starts) - 1):
        for node in range(seams.starts[block], seams.starts[block + 1]):
            column, row = cell_of(seams, block, node - seams.starts[block])
            inland = 0 < column < seams.columns - 1 and 0 < row < seams.rows - 1
            if not (inland or seams.wrap):
                count = note(passes, count, drains[node], 0, levels[node])
            for n in range(4):
                other = node_of(seams, column + d8.ACROSS[n], row + d8.DOWN[n])
                if other >= 0 and drains[other] != drains[node]:
                    count = note(
                        passes, count, drains[node], drains[other], max(levels[node], levels[other])
                    )
    return noted(passes, count)


def finish(number: int, heights: Floats, level: Floats, drains: Any, solution: Patch) -> Floats:
    """Return a block's filled surface. The sea and voids are as they were."""
    levels = solution["levels"][solution["starts"][number] : solution["starts"][number + 1]]
    return np.maximum(np.maximum(level, levels.take(drains)), heights)
