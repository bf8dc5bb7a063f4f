"""The same work in this checkout and in the last release, by CPU time."""

import hashlib
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import tilescape as ts
from benchmarks.harness import Result, race, require
from benchmarks.noise import WAVELENGTH, mesh, peer
from benchmarks.release import NAME, Version, Versions, beside_release

_WORLD = {"size": (2048, 2048), "cell_size": 1.0}


def _fbm(basis: str) -> ts.Fbm:
    return ts.Fbm.model_validate(
        {"wavelength": WAVELENGTH, "octaves": 8, "hurst": 1.0, "basis": basis}
    )


def _built() -> Any:
    recipe = {"world": _WORLD, "source": _fbm("gradient")}
    return ts.build(recipe).compute(scheduler="synchronous").height.values


def _on_grid(basis: str) -> Any:
    grid = ts.World.model_validate(_WORLD).grid()
    return [_fbm(basis).heights(tile) for tile in grid.tiles(1024)]


def _weathered(is_hard: bool) -> Any:
    """Run the usual 50 iterations on a tile and its halo, the field's evaluation included."""
    hardness = ts.Fbm(wavelength=2000.0, amplitude=0.5, octaves=4, seed=3) + 0.4
    step = ts.Thermal(talus_angle=10, hardness=hardness if is_hard else 0.0)
    window, start = _tile_with_halo(step.iterations)
    state = step.advance(start.copy(), window, 0, step.iterations)
    return state[0, step.iterations : -step.iterations, step.iterations : -step.iterations]


@cache
def _tile_with_halo(halo: int) -> Any:
    window = ts.World(size=(4096, 4096)).grid().tile_at(1, 1, 1024).grown(halo)
    return window, ts.Fbm(hurst=0.7).heights(window)[None]


def _digest(work: Callable[[], Any]) -> str:
    return hashlib.sha256(b"".join(part.tobytes() for part in work())).hexdigest()


def _seconds(work: Callable[[], Any], rounds: int) -> float:
    return race(work, rounds=rounds, warm=False, clock=time.process_time)[0]


def _times(versions: Versions, *works: Callable[[], Any]) -> list[list[float]]:
    """Return each work's best time here and in the release, once their bits are seen to agree."""
    both = versions.ours, versions.release
    for work in works:
        require(len({one.call(_digest, work) for one in both}) == 1, "the bits differ")
    turns = [[[one.call(_seconds, work, 3) for one in both] for work in works] for _ in range(5)]
    return [[min(times) for times in zip(*work, strict=True)] for work in zip(*turns, strict=True)]


def _lazy(versions: Versions) -> Iterator[Result]:
    # The peer's mesh is a quarter of the world.
    noise, points = peer(), mesh()
    require(4 * points.shape[1] == 2048 * 2048, "sample counts")
    ((ours, release),) = _times(versions, _built)
    theirs = 4 * _seconds(lambda: noise.gen_from_coords(points), 7)
    work = "8-octave fBm through `build(...).compute()`, 2048x2048"
    yield Result(work, "pyfastnoiselite", ours, theirs, at_least=40)
    yield Result(work, NAME, ours, release, at_least=1)


def _grids(versions: Versions) -> Iterator[Result]:
    for basis in "simplex", "voronoi":
        ((ours, release),) = _times(versions, partial(_on_grid, basis))
        yield Result(f"8-octave {basis} fBm, 2048x2048 grid", NAME, ours, release, at_least=2)


def _hardness(versions: Versions) -> Iterator[Result]:
    hard, plain = _times(versions, partial(_weathered, True), partial(_weathered, False))
    work = "50 thermal iterations with a hardness field, 1024x1024"
    yield Result(work, "no hardness", hard[0], plain[0], at_most=2)
    yield Result(work, NAME, hard[0], hard[1], at_least=1)


def _bake_alpine(version: Version) -> None:
    with tempfile.TemporaryDirectory() as folder:
        size, store = "world.size=[4096,4096]", f"{folder}/alpine.zarr"
        version.command(
            "bake", "alpine", "--set", size, "--workers", "2", "--no-preview", "-o", store
        )


def _alpine(versions: Versions) -> Iterator[Result]:
    ours, release = versions.race(_bake_alpine, rounds=1)
    yield Result("`tilescape bake alpine`, 4096x4096, CPU time", NAME, ours, release, at_least=1)


def run() -> Iterator[Result]:
    with beside_release() as versions:
        for rows in _lazy, _grids, _hardness, _alpine:
            yield from rows(versions)
