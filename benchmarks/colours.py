"""The colour map against the shaded map of the same store, on one core."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import dask

import tilescape as ts
from benchmarks.harness import Result, race, require

_SIDE = 1024


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as name, dask.config.set(scheduler="synchronous"):
        world = ts.World(size=(_SIDE, _SIDE))
        recipe = ts.Recipe(world=world, source=ts.Ridged(), steps=(ts.Hydrology(),))
        land = ts.bake(recipe, Path(name, "w.zarr"))
        require(land.terrain.shaded_map().size == (_SIDE, _SIDE), "the map has another size")
        seconds, map_seconds = race(
            lambda: ts.export(land, Path(name, "colour.png"), "colour"),
            lambda: land.terrain.shaded_map().save(Path(name, "map.png")),
            rounds=3,
        )
    yield Result(f"colour map as PNG, {_SIDE}x{_SIDE}", "shaded map as PNG", seconds, map_seconds)
