"""What `climate` and `biomes` add to a world's cost, against what one `hydrology` adds.

Each is the difference in CPU time, on one thread, between recipes with and without the steps. They
run on a preset's heights. `hydrology` comes first, so the discharge has a row of its own.
"""

import tempfile
import time
from collections.abc import Iterator
from functools import partial

import dask

import tilescape as ts
from benchmarks.harness import Result, race

_RIVERS, _CLIMATE, _BIOMES = ts.Hydrology(inland_basins="land"), ts.Climate(), ts.Biomes()
_STEPS = (), (_RIVERS,), (_RIVERS, _CLIMATE, _BIOMES), (_CLIMATE, _RIVERS, _BIOMES)


def _bake(recipe: ts.Recipe) -> None:
    with tempfile.TemporaryDirectory() as store:
        ts.bake(recipe, store, tile=1024)


def _compute(recipe: ts.Recipe) -> None:
    ts.build(recipe, tile=1024).compute()


def run() -> Iterator[Result]:
    for name in "alpine", "playable":
        with tempfile.TemporaryDirectory() as store, dask.config.set(scheduler="synchronous"):
            preset = ts.load(name)
            land = preset.steps[: [step.label for step in preset.steps].index("hydrology")]
            land = tuple(step for step in land if step.label != "climate")
            ts.bake(preset.model_copy(update={"steps": land}), store)
            recipes = [ts.Recipe(source=ts.Store(path=store), steps=steps) for steps in _STEPS]
            for way, make in ("in memory", _compute), ("baked", _bake):
                runners = (partial(make, recipe) for recipe in recipes)
                bare, rivers, living, flowing = race(*runners, rounds=3, clock=time.process_time)
                work, usual = f"`{name}`, {way}", rivers - bare
                ours = living - rivers
                yield Result(
                    f"`climate` and `biomes`, {work}", "`hydrology`", ours, usual, at_most=1
                )
                yield Result(f"With `discharge`, {work}", "`hydrology`", flowing - rivers, usual)
