"""One iteration of each erosion model, against copying the same float32 tile."""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Result, race, require
from tilescape import Fbm, Hydraulic, Stencil, Thermal, World

_ITERATIONS = 8


def against_copy(name: str, step: Stencil, at_most: float | None = None) -> Result:
    """Time a pass as a bake runs it, halo included, and charge it all to the tile."""
    tile = World(size=(1024, 1024)).grid().whole
    window = tile.grown(_ITERATIONS * step.radius)
    state = np.zeros((len(step.layers), *window.shape), np.float32)
    state[0] = before = Fbm(hurst=0.7).heights(window)
    source = before[tile.within(window)].copy()
    target = np.empty_like(source)
    # Copies in a row, so that the best of them finds its tile in the cache.
    copies = [lambda: np.copyto(target, source)] * 8
    ours, *copy = race(lambda: step.advance(state, window, 0, _ITERATIONS), *copies, rounds=25)
    require((state[0] != before).mean() > 0.25, f"{name} left the tile alone")
    return Result(f"{name} iteration", "tile copy", ours / _ITERATIONS, min(copy), None, at_most)


def run() -> Iterator[Result]:
    yield against_copy("Thermal", Thermal(), at_most=6)
    yield against_copy("Hydraulic", Hydraulic(), at_most=40)
