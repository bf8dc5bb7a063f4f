"""Project a huge bake of `alpine`, by putting its real batches through a model of a cluster.

The model's client and scheduler are one queue, which charges for every task and every item. A round
begins when the one before has ended. Tiles take the time that `tilescape plan` gives them.
"""

import argparse
import heapq
import math
from collections.abc import Iterator
from pathlib import Path

import tilescape as ts
from tilescape.baking.estimating.work import cost_of
from tilescape.baking.rounds import Round, plan_bake
from tilescape.baking.solving import NS_PER_NODE
from tilescape.core.block_tree import FAN
from tilescape.core.stages import Solve
from tilescape.storage.workspace import Workspace
from tilescape.tiling import solves
from tilescape.tiling.batches import SECONDS_TO_SCHEDULE, Batcher, Workload

# `plan` times the source, which would make the work depend on this machine's load.
_NS_A_SOURCE_CELL = 10.0
# As `benchmarks.scheduling` measures it.
_SECONDS_AN_ITEM = 2e-5
# These two are assumed: a round's start and end, and listing or deleting one file.
_SECONDS_A_PHASE, _SECONDS_A_FILE = 0.1, 0.001


def planned_seconds(one: Round) -> float:
    return cost_of(one, _NS_A_SOURCE_CELL).cpu_seconds


def merging_seconds(stage: Solve, job: solves.SolveJob) -> float:
    return NS_PER_NODE * 2 * FAN * sum(job.group(stage).shape) / 1e9


def seconds_a_cell(one: Round) -> float:
    """Share a round's planned time among its cells, but for what a solve spends on perimeters."""
    stage, planned = one.computed.stage, planned_seconds(one)
    if isinstance(stage, Solve):
        jobs = (job for phase in solves.phases(stage) for job in solves.jobs_in(stage, *phase))
        planned -= sum(merging_seconds(stage, job) for job in jobs)
    return planned / (stage.grid.columns * stage.grid.rows)


def _phases(one: Round) -> Iterator[Workload]:
    """Yield the work of a round, and that of later listing or deleting its files, row by row."""
    stage = one.computed.stage
    on_cells = seconds_a_cell(one) * stage.grid.columns * stage.grid.rows
    if isinstance(stage, Solve):
        for kind, side in solves.phases(stage):
            count = stage.grid.tile_count(side)
            merging = merging_seconds(stage, solves.SolveJob(kind, side, 0, 0))
            yield Workload(count, merging + on_cells / count)
            yield _files(*stage.grid.tiling(side))
            on_cells = 0.0
        return
    rows, columns = stage.grid.tiling(one.targets[0].tile)
    yield Workload(rows * columns, on_cells / (rows * columns))
    yield _files(rows * len(one.targets), columns)
    # The world's own are listed twice: for half-written files, and for their sizes.
    yield from (_files(rows, columns) for _ in one.final_targets)


def _files(rows: int, columns: int) -> Workload:
    return Workload(rows, columns * _SECONDS_A_FILE)


def _modelled(workload: Workload, workers: int) -> tuple[int, float]:
    """Return the tasks and the seconds that one phase takes."""
    batcher, tasks, sent = Batcher(range(workload.items), workload), 0, 0.0
    free, in_flight = [0.0] * workers, list[float]()
    while batcher.left:
        if len(in_flight) == 4 * workers:
            sent = max(sent, heapq.heappop(in_flight))
        size = len(batcher.take(workers).items)
        tasks, sent = tasks + 1, sent + SECONDS_TO_SCHEDULE + size * _SECONDS_AN_ITEM
        end = max(sent, free[0]) + size * workload.seconds
        heapq.heapreplace(free, end)
        heapq.heappush(in_flight, end)
    return tasks, max(free) + _SECONDS_A_PHASE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=1_000_000)
    parser.add_argument("--tiles", type=int, nargs="+", default=[1024, 2048, 4096])
    parser.add_argument("--workers", type=int, default=1000)
    options = parser.parse_args()
    recipe = ts.load("alpine", [f"world.size=[{options.side},{options.side}]"])
    for tile in options.tiles:
        rounds = plan_bake(recipe, tile, Workspace(Path("projected.zarr").resolve()))
        ideal = math.fsum(map(planned_seconds, rounds)) / options.workers
        phases = [_modelled(phase, options.workers) for one in rounds for phase in _phases(one)]
        tasks, seconds = map(sum, zip(*phases, strict=True))
        print(
            f"tiles of {tile}: {tasks:,} tasks in {seconds / 60:.1f} minutes, "
            f"{seconds / ideal:.2f} times the {ideal / 60:.1f} of computing"
        )


if __name__ == "__main__":
    main()
