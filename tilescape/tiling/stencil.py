"""The stencil pattern: many iterations on a tile for each exchange of its halo.

A `Pass` is the one driver. Lazy arrays run it under `map_overlap`; a bake runs it on a tile and a
halo that it reads from the round before.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate

import dask.array as da
import numpy as np

from tilescape.errors import InputError
from tilescape.grid import Floats, Grid, Window
from tilescape.layer import HEIGHT, Patch
from tilescape.stages import Around, Sweep
from tilescape.step import Stencil


@dataclass(frozen=True)
class Pass:
    """The iterations of a stencil that run between two exchanges."""

    stencil: Stencil
    first: int
    count: int

    @property
    def halo(self) -> int:
        return self.stencil.halo(self.count)

    @property
    def names(self) -> list[str]:
        return [layer.name for layer in self.stencil.writes()]

    def run(self, state: Floats, window: Window) -> Floats:
        """Advance a (layer, y, x) array of a window and its halo, and return the window's part."""
        padded = window.grown(self.halo)
        result = self.stencil.advance(state, padded, self.first, self.count)
        if result.shape != state.shape or result.dtype != np.float32:
            raise InputError(
                f"{type(self.stencil).__name__}.advance must return float32 of shape "
                f"{state.shape}, not {result.dtype} of shape {result.shape}"
            )
        return result[:, *window.within(padded)]


def halo_budget(grid: Grid, tile: int) -> int:
    """Return the widest halo worth having: a wider one repeats more work than an exchange costs."""
    return max(min(tile, max(grid.columns, grid.rows)) // 5, 32)


def plan_rounds(stencils: Sequence[Stencil], budget: int) -> list[list[Pass]]:
    """Deal the stencils' iterations into rounds, each with halos that sum to at most `budget`."""
    rounds: list[list[Pass]] = [[]]
    for stencil in stencils:
        first = 0
        while True:
            room = budget - sum(one.halo for one in rounds[-1])
            if room < stencil.halo(1) and room < budget:
                rounds.append([])
                continue
            left = stencil.iterations - first
            count = min(max(bisect_right(range(1, left + 1), room, key=stencil.halo), 1), left)
            rounds[-1].append(Pass(stencil, first, count))
            first += count
            if first == stencil.iterations:
                break
    return rounds


def as_sweep(passes: Sequence[Pass], grid: Grid, present: Collection[str]) -> Sweep:
    """Return the stage that runs one round's passes on a tile and the sum of their halos."""
    layers = {layer.name: layer for one in passes for layer in one.stencil.writes()}
    needs = Around(
        tuple(name for name in layers if name in present), sum(one.halo for one in passes)
    )
    label = ", ".join(dict.fromkeys(one.stencil.label for one in passes))
    cost = sum(one.count * one.stencil.cost for one in passes)
    return Sweep(
        label, grid, needs, partial(_run_passes, tuple(passes)), tuple(layers.values()), cost=cost
    )


def _run_passes(passes: tuple[Pass, ...], window: Window, patch: Patch, solution: Patch) -> Patch:
    outer = window.grown(sum(one.halo for one in passes))
    for one in passes:
        state = np.full((len(one.names), *outer.shape), np.nan, np.float32)
        for _, place in outer.pieces():
            for layer, name in zip(state, one.names, strict=True):
                layer[place] = patch[name][place] if name in patch else 0
        inner = outer.grown(-one.halo)
        patch = {name: values[inner.within(outer)] for name, values in patch.items()}
        patch.update(zip(one.names, one.run(state, inner), strict=True))
        outer = inner
    return patch


def lazy_stencil(
    stencil: Stencil, layers: Mapping[str, da.Array], grid: Grid
) -> dict[str, da.Array]:
    """Return the stencil's layers after all its iterations, in the chunks that they came in."""
    names = [layer.name for layer in stencil.writes()]
    like = layers[HEIGHT.name]
    budget = max(halo_budget(grid, int(max(like.chunksize))), stencil.halo(1))
    # map_overlap takes a halo from adjacent chunks only, so none may be thinner than the halo.
    chunks = tuple(_at_least(axis, budget) for axis in like.chunks)
    state = da.stack([layers.get(name, da.zeros_like(like, np.float32)) for name in names])
    state = state.astype(np.float32).rechunk((-1, *chunks))
    for (one,) in plan_rounds([stencil], budget):
        # A chunk that spans a whole axis has no one to exchange with, and pads itself.
        depth = tuple(one.halo if len(axis) > 1 else 0 for axis in chunks)
        state = da.map_overlap(
            partial(_overlapped, one, grid, chunks, depth),
            state,
            depth=(0, *depth),
            boundary="periodic" if grid.wrap else np.nan,
            trim=False,
            allow_rechunk=False,
            chunks=state.chunks,
            meta=np.empty((0, 0, 0), np.float32),
            token=stencil.label,
        )
    return {name: state[index].rechunk(like.chunks) for index, name in enumerate(names)}


def _overlapped(
    one: Pass,
    grid: Grid,
    chunks: tuple[tuple[int, ...], ...],
    depth: tuple[int, ...],
    block: Floats,
    block_id: tuple[int, ...] = (),
) -> Floats:
    (_, j, i), (heights, widths) = block_id, chunks
    window = Window(grid, sum(widths[:i]), sum(heights[:j]), widths[i], heights[j])
    # Padding always copies, which matters: the block may be an input that others still need.
    missing = [(0, 0), *((one.halo - has,) * 2 for has in depth)]
    if grid.wrap:
        state = np.pad(block, missing, mode="wrap")
    else:
        state = np.pad(block, missing, constant_values=np.nan)
    return one.run(state, window).copy()


def _at_least(sizes: Sequence[int], least: int) -> tuple[int, ...]:
    """Merge chunks thinner than `least` into their neighbours."""
    total, edges = sum(sizes), [0]
    for edge in accumulate(sizes):
        if edge - edges[-1] >= least and total - edge >= least:
            edges.append(edge)
    return tuple(np.diff([*edges, total]).tolist())
