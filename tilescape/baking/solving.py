"""Run a `Solve` with each job's arrays in a file, so that no process holds more than a few.

A job does nothing if its file is whole already. So a solve that was killed redoes only what it had
not finished, and one whose files were damaged rewrites them.
"""

from collections.abc import Generator
from functools import cache, partial

from tilescape.core.block_tree import FAN, Listings
from tilescape.core.layer import Patch
from tilescape.core.stages import Solve
from tilescape.storage.paths import Place
from tilescape.storage.solutions import ArrayFile, save_arrays
from tilescape.storage.trees import SHARDS
from tilescape.tiling import solves
from tilescape.tiling.batches import Workload
from tilescape.tiling.readers import Computed
from tilescape.tiling.solves import Results, SolveJob
from tilescape.tiling.tasks import run_batched

NS_PER_NODE = 250.0
"""Roughly what a job takes for each cell on its members' perimeters."""


def solve(computed: Computed, scratch: Place) -> Generator[float, None, Listings | None]:
    """Do whatever of a solve is still missing, and yield the share that is done as it grows.

    Return what it lists for the report.
    """
    stage = computed.stage
    assert isinstance(stage, Solve)
    done, total = 0, solves.job_count(stage)
    yield 0.0
    for kind, side in solves.phases(stage):
        jobs = solves.jobs_in(stage, kind, side)
        workload = Workload(stage.grid.tile_count(side), _seconds(stage, kind, side))
        for _ in run_batched("solve", partial(_run, scratch), computed, jobs, workload):
            done += 1
            yield done / total
    return stage.solve.report(solution_in(stage, scratch)) if stage.solve.report else None


def solution_in(stage: Solve, scratch: Place) -> Patch:
    """Return a solution that reads an array when it is asked for it, and no others."""
    return solves.Solution(stage, _results_in(scratch))


def _seconds(stage: Solve, kind: solves.Kind, side: int) -> float:
    """Guess how long one job of a phase takes."""
    blocks = solves.blocks_of(stage, SolveJob(kind, side, 0, 0))
    return (len(blocks) * stage.block**2 * stage.cost + 4 * FAN * side * NS_PER_NODE) / 1e9


def _run(scratch: Place, computed: Computed, job: SolveJob) -> None:
    stage = computed.stage
    assert isinstance(stage, Solve)
    if not ArrayFile(path := _file(scratch, job)).is_whole():
        blocks = [computed(block) for block in solves.blocks_of(stage, job)]
        save_arrays(path, solves.run_job(stage, job, _results_in(scratch), blocks))


def _results_in(scratch: Place) -> Results:
    # A file's index is read once.
    return cache(lambda job: ArrayFile(_file(scratch, job), scratch))


def _file(scratch: Place, job: SolveJob) -> Place:
    """It lies as an array's tile does, so that a large solve is deleted a row at a time."""
    return scratch / f"{job.kind}.{job.side}/{SHARDS}/{job.row}/{job.column}"
