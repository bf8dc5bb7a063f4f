"""What `climate` and `biomes` cost against one `hydrology`, by the CPU clock on one thread."""

import tempfile
import time
from collections.abc import Iterator

import dask

import tilescape as ts
from benchmarks.harness import Result, race


def run() -> Iterator[Result]:
    for name in "alpine", "playable":
        with tempfile.TemporaryDirectory() as folder, dask.config.set(scheduler="synchronous"):
            recipe = ts.load(name)
            bare = [step for step in recipe.steps if step.label not in ("climate", "biomes")]
            land = ts.bake(recipe.model_copy(update={"steps": tuple(bare)}), folder)
            land = land.drop_vars(set(land) & {"discharge"}).load()
            yield _against_hydrology(name, land)


def _against_hydrology(name, land) -> Result:
    def living():
        return land.terrain.apply(ts.Climate(), ts.Biomes()).compute()

    def rivers():
        return land.terrain.apply(ts.Hydrology(inland_basins="land")).compute()

    ours, theirs = race(living, rivers, rounds=3, clock=time.process_time)
    return Result(f"`climate` and `biomes` on `{name}`", "`hydrology`", ours, theirs, at_most=1)
