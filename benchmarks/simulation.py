"""A simulation: how busy one scheduler keeps hundreds of workers over a bake of `alpine`.

The client, the scheduler and the workers are real, on 127.0.0.1, and the client runs a bake's own
rounds. But a worker sleeps for the time that `tilescape plan` gives a tile or a solve's job, and
reads and writes none of them.
"""

import argparse
import asyncio
import gc
import logging
import math
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
import psutil
from distributed import Client, Scheduler, Worker

import tilescape as ts
from benchmarks.projection import merging_seconds, planned_seconds, seconds_a_cell
from tilescape.baking import solving
from tilescape.baking.executor import BakeExecutor
from tilescape.baking.rounds import Round, plan_bake
from tilescape.storage.workspace import Workspace
from tilescape.tiling import batches, solves

_WORKER_PROCESSES = 4
_LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
# A real worker has a core of its own on which to measure itself and its messages. These share one.
_NO_MONITORING = {
    "distributed.worker.profile.enabled": False,
    "distributed.comm.offload": False,
    "distributed.admin.low-level-log-length": 0,
    "distributed.admin.tick.interval": "60s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "1h",
}


class _Clock(threading.local):
    """Adds up a task's tiles, to sleep once: hundreds of waking threads stall a process."""

    owed = 0.0

    def monotonic(self) -> float:
        return time.monotonic() + self.owed


def _serve_workers(address: str, count: int, rates: dict[str, float]) -> None:
    clock, run_batch = _Clock(), batches.BatchRunner.__call__

    def _bake_tile(one: Round, place: tuple[int, int]) -> dict[str, int]:
        clock.owed += rates[one.scratch.name] * math.prod(one.window_at(place).shape)
        return {str(tiles.path): 1 << 63 for tiles in one.targets if tiles.folder == one.world}

    def _run(scratch: Path, computed: Any, job: solves.SolveJob) -> None:
        stage = computed.stage
        clock.owed += merging_seconds(stage, job)
        if (job.kind, job.side) == solves.phases(stage)[0]:
            clock.owed += rates[scratch.name] * math.prod(job.group(stage).shape)

    def sleeping(*task: Any) -> batches.Outcome:
        clock.owed = 0.0
        outcome = run_batch(*task)
        time.sleep(clock.owed)
        return outcome

    async def serve() -> None:
        options = {"nthreads": 1, "memory_limit": None, **_LOOPBACK}
        workers = await asyncio.gather(*(Worker(address, **options) for _ in range(count)))
        gc.freeze()
        gc.set_threshold(100_000)
        await asyncio.gather(*(worker.finished() for worker in workers))

    Round._bake_tile, solving._run = _bake_tile, _run
    batches.time, batches.BatchRunner.__call__ = clock, sleeping
    sys.setswitchinterval(0.1)
    logging.disable(logging.ERROR)
    with dask.config.set(_NO_MONITORING):
        asyncio.run(serve())


def _serve_scheduler(addresses: Any) -> None:
    async def serve() -> None:
        scheduler = await Scheduler(port=0, **_LOOPBACK)
        addresses.put(scheduler.address)
        await scheduler.finished()

    logging.disable(logging.ERROR)
    asyncio.run(serve())


@contextmanager
def _cluster(workers: int, rates: dict[str, float]) -> Iterator[dict[str, list[int]]]:
    """Run a scheduler and workers in processes of their own, and yield each role's process ids."""
    context = multiprocessing.get_context("spawn")
    addresses = context.Queue()
    started = [context.Process(target=_serve_scheduler, args=(addresses,))]
    try:
        started[0].start()
        address = addresses.get(timeout=60)
        for first in range(_WORKER_PROCESSES):
            count = len(range(first, workers, _WORKER_PROCESSES))
            started.append(context.Process(target=_serve_workers, args=(address, count, rates)))
            started[-1].start()
        with Client(address) as client:
            client.wait_for_workers(workers, timeout=120)
            pids = [process.pid for process in started]
            yield {"client": [os.getpid()], "scheduler": pids[:1], "workers": pids[1:]}
    finally:
        for process in started:
            process.kill()


def _cpu_seconds(pids: list[int]) -> float:
    return sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in pids)


def _simulate(side: int, tile: int, workers: int, workspace: Workspace) -> None:
    recipe = ts.load("alpine", [f"world.size=[{side},{side}]"])
    workspace.begin(recipe.digest(), tile)
    rounds = plan_bake(recipe, tile, workspace)
    planned = {one: planned_seconds(one) for one in rounds}
    rates = {one.scratch.name: seconds_a_cell(one) for one in rounds}
    waiting = iter(rounds)

    def show(label: str, seconds: float, items: int) -> None:
        print(f"{label:10} {items:9,} {planned[next(waiting)] / workers:8.2f} {seconds:8.2f}")

    with _cluster(workers, rates) as processes:
        print(f"A simulation of {side}x{side} in tiles of {tile}, on {workers} workers")
        print(f"{'round':10} {'tiles':>9} {'ideal s':>8} {'took s':>8}")
        before = {role: _cpu_seconds(pids) for role, pids in processes.items()}
        start, load = time.monotonic(), psutil.getloadavg()[0]
        BakeExecutor(rounds, workspace, lambda *_: None, show).run_rounds()
        seconds, ideal = time.monotonic() - start, sum(planned.values()) / workers
        for role, pids in processes.items():
            print(f"CPU time of the {role}: {_cpu_seconds(pids) - before[role]:.1f} s")
    print(f"Load: {load:.1f} before, {psutil.getloadavg()[0]:.1f} after")
    print(f"Simulated: {ideal / seconds:.1%} busy, with {ideal:.1f} s of work in {seconds:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=131072)
    parser.add_argument("--tile", type=int, default=1024)
    parser.add_argument("--workers", type=int, default=256)
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(Path(folder, "simulated.zarr"))
        with workspace.locked():
            _simulate(options.side, options.tile, options.workers, workspace)


if __name__ == "__main__":
    main()
