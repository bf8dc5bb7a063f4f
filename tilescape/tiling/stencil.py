"""The stencil pattern: many iterations on a tile for each exchange of its halo.

A `Pass` runs on a tile and a halo that it reads from the round before, in a bake and in a lazy
array alike.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from math import isqrt

import numpy as np

from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import Patch
from tilescape.core.layer_field import bound, layers_read_by
from tilescape.core.stages import Around, Sweep
from tilescape.core.step import Stencil
from tilescape.errors import InputError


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

    @property
    def inputs(self) -> tuple[str, ...]:
        """The layers that it only reads: its own inputs, and those of its fields."""
        return *self.stencil.reads(), *layers_read_by(self.stencil)

    def run(self, state: Floats, window: Window, patch: Patch) -> Floats:
        """Advance a (layer, y, x) array of a window and its halo, and return the window's part."""
        padded = window.grown(self.halo)
        inputs = {name: np.broadcast_to(patch[name], padded.shape) for name in self.stencil.reads()}
        stencil = bound(self.stencil, patch, padded)
        result = stencil.advance(state, padded, self.first, self.count, **inputs)
        if result.shape != state.shape or result.dtype != np.float32:
            raise InputError(
                f"{type(self.stencil).__name__}.advance must return float32 of shape "
                f"{state.shape}, not {result.dtype} of shape {result.shape}"
            )
        return result[:, *window.within(padded)]


def halo_budget(grid: Grid, tile: int) -> int:
    """Return the widest halo worth having: a wider one repeats more work than an exchange costs."""
    side = min(tile, max(grid.columns, grid.rows))
    # A cell's share of the repeated work goes as halo / side, and of the exchanges as 1 / halo.
    return max(min(side // 5, isqrt(41 * side)), 32)


def plan_rounds(stencils: Sequence[Stencil], budget: int) -> list[list[Pass]]:
    """Split the stencils' iterations into rounds, each with halos that sum to at most `budget`.

    Use the fewest rounds, and make them as equal as possible, since wide halos repeat more work.
    """
    fewest, budgets = len(_greedy_rounds(stencils, budget)), range(1, budget + 1)
    least = bisect_left(
        budgets, True, key=lambda less: len(_greedy_rounds(stencils, less)) <= fewest
    )
    return _greedy_rounds(stencils, budgets[least])


def _greedy_rounds(stencils: Sequence[Stencil], budget: int) -> list[list[Pass]]:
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
    names = dict.fromkeys([*layers, *(name for one in passes for name in one.inputs)])
    needs = Around(
        tuple(name for name in names if name in present), sum(one.halo for one in passes)
    )
    label = ", ".join(dict.fromkeys(one.stencil.label for one in passes))
    cost = sum(one.count * one.stencil.cost for one in passes)
    return Sweep(
        label, grid, needs, partial(_run_passes, tuple(passes)), tuple(layers.values()), cost=cost
    )


def _run_passes(passes: tuple[Pass, ...], window: Window, patch: Patch, solution: Patch) -> Patch:
    outer = window.grown(sum(one.halo for one in passes))
    for one in passes:
        state = np.empty((len(one.names), *outer.shape), np.float32)
        if not outer.grid.wrap:
            _void_beyond_edges(state, outer)
        for _, place in outer.pieces():
            for layer, name in zip(state, one.names, strict=True):
                layer[place] = patch[name][place] if name in patch else 0
        inner = outer.grown(-one.halo)
        made = one.run(state, inner, patch)
        patch = {name: values[inner.within(outer)] for name, values in patch.items()}
        patch.update(zip(one.names, made, strict=True))
        outer = inner
    return patch


def _void_beyond_edges(state: Floats, window: Window) -> None:
    inside = window.overlap(window.grid.whole)
    down, across = inside.within(window) if inside else (slice(0, 0), slice(0, 0))
    state[:, : down.start] = state[:, down.stop :] = np.nan
    state[:, down, : across.start] = state[:, down, across.stop :] = np.nan
