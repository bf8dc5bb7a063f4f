"""The tasks of one round: how many, how long they take, and how much memory they hold."""

from dataclasses import dataclass
from statistics import fmean

import numpy as np

from tilescape.baking.rounds import Round
from tilescape.baking.solving import NS_PER_NODE
from tilescape.core.block_tree import FAN, BlockTree
from tilescape.core.grid import Window
from tilescape.core.stages import Solve, Sweep
from tilescape.storage.tiles import Tiles
from tilescape.tiling.readers import Computed
from tilescape.tiling.solves import job_count

# As measured on an AMD Zen 3.
_NS_PER_CELL_READ, _NS_PER_CELL_WRITTEN, _NS_PER_TASK = 15.0, 22.0, 8e6
_BYTES_PER_SOURCE_CELL, _BYTES_PER_NODE = 16, 100
# Tiles that do not fit a step's blocks read more of them in some places than in others.
_PLACES = 8


@dataclass(frozen=True)
class RoundCost:
    tasks: int
    cpu_seconds: float
    memories: list[float]
    """The bytes of the largest tasks, largest first. Any others are like the last."""

    def memory_of(self, threads: int) -> float:
        """Return what this many tasks at a time hold."""
        running = min(threads, self.tasks)
        return (
            sum(self.memories[:running]) + max(running - len(self.memories), 0) * self.memories[-1]
        )


def cost_of(one: Round, source_cost: float) -> RoundCost:
    stage = one.computed.stage
    grid, side = stage.grid, stage.block if isinstance(stage, Solve) else one.targets[0].tile
    down, across = grid.tiling(side)
    places = [divmod(n, across) for n in range(min(down * across, _PLACES))]
    places += [(n, n) for n in range(1, min(down, across))[:_PLACES] if (n, n) not in places]
    windows = [grid.tile_at(*place, side) for place in places]
    times, memories = zip(*(_task(one.computed, w, source_cost) for w in windows), strict=True)
    cells = grid.columns * grid.rows
    nanoseconds = cells * (
        fmean(times) / fmean(map(_cells, windows)) + _NS_PER_CELL_WRITTEN * len(one.targets)
    )
    tasks, largest = down * across, sorted(memories, reverse=True)
    if isinstance(stage, Solve):
        tasks = job_count(stage)
        if stage.solve.share:
            nanoseconds += 2 * NS_PER_NODE * 4 * cells / side
            largest = sorted(largest + _top_groups(stage.solve), reverse=True)
    return RoundCost(tasks, (nanoseconds + tasks * _NS_PER_TASK) / 1e9, largest)


def _top_groups(tree: BlockTree) -> list[float]:
    """Return the bytes that the groups of the two highest levels hold."""
    return [
        _BYTES_PER_NODE * sum(2 * sum(member.shape) for member in group.tiles(side // FAN))
        for side in tree.sides[-2:]
        for group in tree.grid.tiles(side)
    ]


def _cells(window: Window) -> int:
    return window.columns * window.rows


def _task(computed: Computed, window: Window, source_cost: float) -> tuple[float, float]:
    """Return the nanoseconds and the bytes that it takes to compute a window."""
    stage = computed.stage
    needs = stage.needs(window)
    if not needs and not stage.informed:
        return source_cost * _cells(window), _BYTES_PER_SOURCE_CELL * _cells(window)
    worked = max(_cells(one) for one in (window, *needs.values()) if one.grid == stage.grid)
    time, inputs = stage.cost * worked, [0.0]
    for name, needed in needs.items():
        reader = computed.readers[name]
        stored = isinstance(reader, Tiles)
        time += _cells(needed) * (_NS_PER_CELL_READ if stored else source_cost)
        kind = reader.layer.dtype if isinstance(reader, Tiles) else "float32"
        inputs.append(_cells(needed) * np.dtype(kind).itemsize)
    writes = stage.writes if isinstance(stage, Sweep) else ()
    own = stage.memory + sum(np.dtype(layer.dtype).itemsize for layer in writes)
    # A layer is copied once as it is decoded or padded.
    return time, sum(inputs) + max(inputs) + own * worked
