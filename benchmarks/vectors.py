"""Exporting rivers against pyflwdir's `streams`, on one core and on the same directions.

The export reads a store, smooths the lines, orders them and writes a file. pyflwdir is given its
arrays in memory, and returns a list of lines through the cells' centres.
"""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask
import pyflwdir

import tilescape as ts
from benchmarks.harness import Result, race, require

_SIDE = 4096
_ROUNDS = 3


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as name, dask.config.set(scheduler="synchronous"):
        store, output = Path(name, "w.zarr"), Path(name, "rivers.geojson")
        world = ts.World(size=(_SIDE, _SIDE))
        land = ts.bake(ts.Recipe(world=world, source=ts.Ridged(), steps=[ts.Hydrology()]), store)
        codes, rivers = land.flow_direction.values, land.river.values > 0

        def parsed() -> Any:
            return pyflwdir.from_array(codes, "d8", check_ftype=False)

        # A raster sorts its cells at the first call of `streams`, and keeps the order.
        unused, used = [parsed() for _ in range(_ROUNDS + 1)], parsed()
        seconds, *baselines = race(
            lambda: ts.export(store, output, "rivers"),
            lambda: unused.pop().streams(mask=rivers),
            lambda: parsed().streams(mask=rivers),
            lambda: used.streams(mask=rivers),
            rounds=_ROUNDS,
        )
        ours = {one["properties"]["id"] - 1 for one in json.loads(output.read_text())["features"]}
        theirs = {int(one["properties"]["idx"]) for one in used.streams(mask=rivers)}
        outlets = set(used.idxs_pit.tolist())
        require(ours - outlets == theirs - outlets, "the reaches differ")
    work = f"Export of rivers from a store, {_SIDE}x{_SIDE}"
    yield Result(work, "pyflwdir streams", seconds, baselines[0], at_most=1)
    yield Result(work, "pyflwdir from_array and streams", seconds, baselines[1])
    yield Result(work, "pyflwdir streams again, with its cells sorted", seconds, baselines[2])
