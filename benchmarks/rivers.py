"""River erosion against fastscapelib, and hydrology against topotoolbox, on one core."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import fastscapelib
import numpy as np
import topotoolbox

import tilescape as ts
from benchmarks.harness import Result, race, require


def _alpine(side: int) -> Any:
    return ts.build(ts.load("alpine", [f"world.size=[{side}, {side}]", "steps=[]"])).compute()


def _run(land: Any, step: Any) -> Any:
    return land.terrain.apply(step).compute(scheduler="synchronous")


def _fastscape_step(heights: Any) -> Any:
    grid = fastscapelib.RasterGrid(heights.shape, [30.0, 30.0], fastscapelib.NodeStatus.FIXED_VALUE)
    graph = fastscapelib.FlowGraph(
        grid, [fastscapelib.SingleFlowRouter(), fastscapelib.MSTSinkResolver()]
    )
    eroder = fastscapelib.SPLEroder(graph, 2e-4, 0.4, 1, 1e-5)

    def step() -> None:
        # The graph does not keep its grid alive, so this closure must.
        graph.update_routes(heights.reshape(grid.shape))
        eroder.erode(heights, graph.accumulate(1.0), 2e4)

    return step


def _against_topotoolbox(name: str, land: Any) -> Result:
    dem = topotoolbox.GridObject()
    dem.z, dem.cellsize = np.asfortranarray(land.height.values), 30.0
    ours = _run(land, ts.Hydrology())
    require(
        np.allclose(ours.height + ours.lake_depth, dem.fillsinks().z, rtol=0, atol=1e-3),
        "the filled surfaces differ",
    )
    times = race(
        partial(_run, land, ts.Hydrology()),
        lambda: topotoolbox.FlowObject(dem).flow_accumulation(),
        rounds=4,
    )
    return Result(f"Hydrology, 2048x2048, {name}", "topotoolbox", *times, at_least=2)


def run() -> Iterator[Result]:
    land, fluvial = _alpine(2048), ts.Fluvial(scale=2500)
    times = race(
        partial(_run, land, fluvial), _fastscape_step(land.height.values.astype(float)), rounds=2
    )
    yield Result("Fluvial, 2048x2048", "one fastscapelib step", *times, at_most=3)
    yield _against_topotoolbox("eroded, in whole metres", _run(land, fluvial).round())
    yield _against_topotoolbox("uneroded", land)
    small, large = _alpine(1024), _alpine(4096)
    for step, rounds in (fluvial, 2), (ts.Hydrology(), 6):
        few, many = race(
            partial(_run, small, step), partial(_run, large, step), rounds=rounds, warm=False
        )
        yield Result(
            f"{step.kind.title()}, 4096x4096", "16 times 1024x1024", many, 16 * few, at_most=1.25
        )
