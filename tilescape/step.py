"""What a step is."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Collection
from typing import ClassVar, Self

import numpy as np
from pydantic import Field

from tilescape.grid import Floats, Grid, Window
from tilescape.layer import HEIGHT, Layer, Patch
from tilescape.model import Model
from tilescape.stages import Stage

Runner = Callable[[int, int], None]
"""Advances layers in place, given the first iteration and the count."""


class Step(Model):
    """Something done to the land after its source: it changes layers, or adds some."""

    layers: ClassVar[tuple[Layer, ...]] = (HEIGHT,)

    @property
    def label(self) -> str:
        return getattr(self, "kind", type(self).__name__)

    def writes(self) -> tuple[Layer, ...]:
        """Return `layers`, or whichever layers these parameters call for."""
        return self.layers

    def resolved(self, grid: Grid) -> Self:
        """Return this step with its defaults for a grid filled in, or raise if it cannot run
        there."""
        return self


class Staged(Step):
    """A step that lists its own stages."""

    @abstractmethod
    def stages(self, grid: Grid, present: Collection[str]) -> list[Stage]:
        """Return the stages, given the names of the layers that the land has so far."""


class Stencil(Step):
    """A step that updates each cell from those near it, again and again.

    Subclass it to add your own: set `layers` and `radius`, and write `advance`. The state has the
    float32 `layers` in order, and one that the land lacks so far starts at zero.
    """

    radius: ClassVar[int] = 1
    """How many cells away one iteration can be felt."""
    cost: ClassVar[float] = 1.0
    """Roughly the nanoseconds that an iteration takes for a cell. It only weights progress."""

    iterations: int = Field(50, ge=0, le=1_000_000)
    """How many times the step is applied."""

    def halo(self, count: int) -> int:
        """Return how many cells away `count` iterations in a row can be felt."""
        return count * self.radius

    @abstractmethod
    def advance(self, state: Floats, window: Window, first_iteration: int, count: int) -> Floats:
        """Run `count` iterations on a (layer, y, x) array that covers `window`, and return it.

        `state` may be overwritten. The outer `count * radius` cells of the result are discarded.
        Voids are NaN, and so is everything beyond an open edge of the world.
        """

    def runner(self, window: Window, layers: Patch) -> Runner:
        """Return a function that advances a window's layers in place, for calling many times."""

        def run(first: int, count: int) -> None:
            mine = [layers[layer.name] for layer in self.writes()]
            for old, new in zip(
                mine, self.advance(np.stack(mine), window, first, count), strict=True
            ):
                old[:] = new

        return run


class InPlace(Stencil):
    """A stencil that does its preparation once for a window, in `runner`."""

    @abstractmethod
    def runner(self, window: Window, layers: Patch) -> Runner: ...

    def advance(self, state: Floats, window: Window, first_iteration: int, count: int) -> Floats:
        state = np.ascontiguousarray(state, np.float32)
        layers = {layer.name: values for layer, values in zip(self.writes(), state, strict=True)}
        self.runner(window, layers)(first_iteration, count)
        if len(state) > 1 and (void := np.isnan(layers[HEIGHT.name])).any():
            np.copyto(state, np.nan, where=void)
        return state
