"""The base classes of steps."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import Field

from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Layer
from tilescape.core.model import Model
from tilescape.core.source import Source, Varies
from tilescape.core.stages import Stage
from tilescape.errors import InputError

Prepared = TypeVar("Prepared")
MOST_ITERATIONS = 1_000_000


class Step(Model):
    """Something done to the land after its source: it changes layers, or adds some."""

    layers: ClassVar[tuple[Layer, ...]] = (HEIGHT,)
    """The layers that it changes or adds."""
    inputs: ClassVar[tuple[str, ...]] = ()
    """The names of other layers that it needs, and leaves as they are."""

    within: Annotated[float | Source, Varies(0, 1)] | None = None
    """A mask that [confines the step](shaping.md#confining-a-step). Where it is 0 nothing
    changes."""

    @property
    def label(self) -> str:
        return getattr(self, "kind", type(self).__name__)

    def writes(self) -> tuple[Layer, ...]:
        """Return `layers`, or whichever layers these parameters call for."""
        return self.layers

    def reads(self) -> tuple[str, ...]:
        """Return `inputs`, or whichever inputs these parameters call for."""
        return self.inputs

    def resolved(self, grid: Grid) -> Self:
        """Return this step with its defaults for a grid filled in. Raise if it cannot run there."""
        return self

    def following(self, layers: Mapping[str, Layer]) -> Self:
        """Return this step as it runs on land that has these layers."""
        return self

    def coarsened(self, grid: Grid, cell_size: float) -> Self:
        """Return the step that does the same work on larger cells, for a preview.

        It has been resolved for `grid`, so defaults that are counted in cells are in metres by now.
        """
        return self


class Staged(Step):
    """A step that lists its own stages."""

    @abstractmethod
    def stages(self, grid: Grid, present: Collection[str]) -> list[Stage]:
        """Return the stages, given the names of the layers that the land has so far."""


class Stencil(Step):
    """A step that updates each cell from those near it, again and again.

    Subclass it to add your own: set `layers`, `inputs` and `radius`, and write `advance`. The state
    has the float32 `layers` in order, and one that the land lacks so far starts at zero.
    """

    radius: ClassVar[int] = 1
    """How many cells a change can travel in one iteration."""
    cost: ClassVar[float] = 1.0
    """Roughly the nanoseconds that an iteration takes for a cell. It only weights progress."""

    iterations: int = Field(50, ge=0, le=MOST_ITERATIONS)
    """How many times the step is applied."""
    _prepared: list[Any] | None = None

    def halo(self, count: int) -> int:
        """Return how many cells a change can travel in `count` iterations."""
        return count * self.radius

    def _in_iterations(self, count: float, grid: Grid) -> Self:
        """Return a copy that does the work of its `reach` in at least so many iterations."""
        if count > MOST_ITERATIONS:
            raise InputError(
                f"reach: on cells of {grid.cell_size:g} m it takes {count:.3g} iterations, and the "
                f"limit is {MOST_ITERATIONS:,}"
            )
        return self.model_copy(update={"iterations": math.ceil(count)})

    def repeated(self, times: float, grid: Grid) -> Self:
        """Return a step that does about `times` this one's work. Some work stays some work."""
        count = max(round(self.iterations * times), min(self.iterations, 1))
        return self.model_copy(update={"iterations": count})

    def coarsened(self, grid: Grid, cell_size: float) -> Self:
        # A change then travels as many metres as before.
        return self.repeated(grid.cell_size / cell_size, grid)

    @abstractmethod
    def advance(self, state: Floats, window: Window, first_iteration: int, count: int) -> Floats:
        """Run `count` iterations on a (layer, y, x) array that covers `window`, and return it.

        `state` may be overwritten. The outer `count * radius` cells of the result are discarded.
        Voids are NaN, and so is everything beyond an open edge of the world.

        Each of `inputs` arrives as a further keyword argument: a read-only array over `window`, of
        the layer's own type. In a layer of whole numbers, what lies beyond an open edge is 0.
        """

    def for_one_window(self) -> Self:
        """Return a copy that caches `prepared`, to be advanced many times on one window."""
        step = self.model_copy()
        step._prepared = []
        return step

    def prepared(self, prepare: Callable[[], Prepared]) -> Prepared:
        """Return `prepare()`, which must give the same in every iteration on a window."""
        if (kept := self._prepared) is None:
            return prepare()
        if not kept:
            kept.append(prepare())
        return kept[0]


def spread_voids(state: Floats) -> Floats:
    """Make every layer void where the first, which is the height, is void. Return the state."""
    if len(state) > 1 and np.isnan(state[0].min()):
        np.copyto(state, np.nan, where=np.isnan(state[0]))
    return state
