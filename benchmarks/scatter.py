"""Scatter against SciPy's `PoissonDisk`, and a view with trees against one without. One core."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import dask
import numpy as np
from scipy.spatial import KDTree
from scipy.stats.qmc import PoissonDisk

import tilescape as ts
from benchmarks.harness import Result, race, require
from tilescape.ecology.scatter import Scatter
from tilescape.storage.finished import FinishedStore

_CELLS, _CELL, _SPACING = 128, 10.0, 5.0
_SIDE = _CELLS * _CELL


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as name, dask.config.set(scheduler="synchronous"):
        path, world = Path(name, "w.zarr"), ts.World(size=(_CELLS, _CELLS), cell_size=_CELL)
        steps, source = [ts.Set(layer="forest", value=1.0)], ts.Fbm(wavelength=900, amplitude=40)
        land = ts.bake(ts.Recipe(world=world, source=source, steps=steps), path)
        store, found = FinishedStore.open(path), {}
        readers = {layer.name: store.tiles(0, layer) for layer in store.layers}

        def ours() -> None:
            points = Scatter(spacing=_SPACING).points(readers, store.levels[0].whole)
            found["ours"] = np.column_stack([points.x, points.y])

        def scipys() -> None:
            found["scipy"] = _SIDE * PoissonDisk(2, radius=_SPACING / _SIDE, seed=0).fill_space()

        export = partial(ts.export, path, Path(name, "trees.csv"), "scatter", spacing=_SPACING)
        export()
        seconds, exported, baseline = race(ours, export, scipys, rounds=2, warm=False)
        for points in found.values():
            least = KDTree(points).query(points, 2)[0][:, 1].min()
            require(least >= _SPACING * (1 - 1e-6), f"two points are {least} m apart")
        count, other = len(found["ours"]), len(found["scipy"])
        require(count >= other, "we place fewer points")
        theirs = f"SciPy `PoissonDisk`, {other:,} points"
        yield Result(f"Scatter, {count:,} trees", theirs, seconds, baseline, at_least=20)
        yield Result("The same, exported as CSV", theirs, exported, baseline, at_least=20)

        camera = {"position": (100, -1100, 80), "target": (640, -640, 0), "above_ground": True}
        view = partial(land.terrain.render, (640, 360), refine=1, **camera)
        times = race(view, partial(view, tree_spacing=0), rounds=2)
        yield Result("A view over a wood, 640x360", "with `tree_spacing = 0`", *times)
