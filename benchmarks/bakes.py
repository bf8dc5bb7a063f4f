"""Whole worlds of 8192x8192 on two cores: against xarray-spatial, and against bare kernels."""

import multiprocessing
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

import tilescape as ts
from benchmarks.harness import Result, race, require
from benchmarks.release import NAME, Versions, beside_release
from tilescape.tiling.cluster import local_cluster

_SIDE = 8192
_TILE = 1024
_ITERATIONS = 200
_SOURCE = ts.Fbm(hurst=0.7)


def against_xarray_spatial() -> Result:
    from xrspatial import generate_terrain

    # The sixteenth octave is two cells long, so none fades out.
    source = ts.Fbm(wavelength=2.0**16, octaves=16, hurst=1.0)
    recipe = {"world": {"size": (_SIDE, _SIDE), "cell_size": 1.0}, "source": source}
    canvas = xr.DataArray(da.zeros((_SIDE, _SIDE), np.float32, chunks=_TILE), dims=("y", "x"))
    fewer = source.model_copy(update={"octaves": 15.0})
    corner = ts.load(recipe).grid.tile_at(0, 0, 64)
    require((source.heights(corner) != fewer.heights(corner)).any(), "an octave was left out")

    def whole(heights: xr.DataArray) -> None:
        require(heights.values.shape == (_SIDE, _SIDE), "the sizes differ")

    generate_terrain(canvas[:64, :64]).compute()
    (ours,) = race(lambda: whole(ts.build(recipe, tile=_TILE).height), rounds=3)
    (theirs,) = race(lambda: whole(generate_terrain(canvas)), rounds=1, warm=False)
    return Result("Lazy 16-octave terrain, 8192x8192", "xarray-spatial", ours, theirs, at_least=50)


def _bare(step: ts.Stencil, tiles: int) -> None:
    """Advance one tile for as many cells and iterations as some tiles have, with no halo to
    keep."""
    tile = ts.World(size=(_TILE, _TILE)).grid().whole
    # A pass gives up a rim as it goes. This halo makes the tile its mean size.
    count = 8
    window = tile.grown(step.halo(count) // 2)
    start = np.zeros((len(step.writes()), *window.shape), np.float32)
    start[0] = _SOURCE.heights(window)
    for _ in range(tiles):
        state, prepared = start.copy(), step.resolved(tile.grid).for_one_window()
        for first in range(0, _ITERATIONS, count):
            prepared.advance(state, window, first, count)


def _timed(work: Callable[[], object]) -> tuple[float, float]:
    """Return the wall time and this process's CPU time."""
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu


def _time_bare(step: ts.Stencil, tiles: int) -> tuple[float, float]:
    return _timed(partial(_bare, step, tiles))


def _time_bake(step: dict[str, Any]) -> tuple[float, float, str]:
    """Bake at the default tile on two threads. Return the two times and the content's digest."""
    recipe = {"world": {"size": (_SIDE, _SIDE)}, "source": _SOURCE, "steps": [step]}
    with local_cluster(2), tempfile.TemporaryDirectory() as folder:
        ts.bake(recipe | {"world": {"size": (2100, 64)}}, f"{folder}/warm")
        times = _timed(partial(ts.bake, recipe, f"{folder}/world"))
        return *times, ts.open(f"{folder}/world").attrs["content_digest"]


def against_bare_kernels(versions: Versions, step: ts.Stencil, rounds: int) -> Iterator[Result]:
    table, turns = {"kind": step.label, "iterations": step.iterations}, []
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(_bare, [step] * 2, [1] * 2))
        for _ in range(rounds):
            *ours, digest = versions.ours.call(_time_bake, table)
            walls, cpus = zip(
                *pool.map(_time_bare, [step] * 2, [(_SIDE // _TILE) ** 2 // 2] * 2), strict=True
            )
            *release, released = versions.release.call(_time_bake, table)
            require(digest == released, "the bits differ")
            turns.append([ours, (max(walls), sum(cpus)), release])
    for clock, (seconds, bare, before) in zip(
        ("", ", CPU time"), np.min(turns, 0).T.tolist(), strict=True
    ):
        work = f"Bake of 8192x8192, {_ITERATIONS} {step.label} iterations{clock}"
        yield Result(work, "two bare kernel processes", seconds, bare, at_least=0.65)
        yield Result(work, NAME, seconds, before, at_least=1)


def run() -> Iterator[Result]:
    with beside_release() as versions:
        yield from against_bare_kernels(versions, ts.Thermal(iterations=_ITERATIONS), rounds=2)
        yield from against_bare_kernels(versions, ts.Hydraulic(iterations=_ITERATIONS), rounds=1)
    yield against_xarray_spatial()
