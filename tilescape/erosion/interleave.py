"""Several stencils that take turns in one run."""

import math
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, InstanceOf, SerializeAsAny, ValidationInfo

from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Layer
from tilescape.core.model import from_table
from tilescape.core.step import Stencil, spread_voids
from tilescape.erosion.hydraulic import Hydraulic
from tilescape.errors import InputError

_MAX_HALO = 256


def _parse_step(table: Any, info: ValidationInfo) -> Stencil:
    step = from_table(table, (info.context or {}).get("steps", {}), info.context)
    if not isinstance(step, Stencil):
        raise ValueError(
            f"{getattr(step, 'label', step)} does not work by iterations, so it cannot take turns"
        )
    return (
        step if "iterations" in step.model_fields_set else step.model_copy(update={"iterations": 1})
    )


class Interleave(Stencil):
    """Steps that take turns, so that slopes crumble while water cuts into their feet."""

    cost: ClassVar[float] = 7.0

    kind: Literal["interleave"] = "interleave"
    iterations: int = Field(100, ge=0, le=1_000_000)
    """How many turns each step has."""
    steps: tuple[
        Annotated[SerializeAsAny[InstanceOf[Stencil]], BeforeValidator(_parse_step)], ...
    ] = Field(min_length=1)
    """The steps. In a turn each runs its own `iterations`, which is here 1 by default, or its own
    `reach`."""

    def writes(self) -> tuple[Layer, ...]:
        return tuple(
            dict.fromkeys([HEIGHT, *(layer for step in self.steps for layer in step.writes())])
        )

    def reads(self) -> tuple[str, ...]:
        own = {layer.name for layer in self.writes()}
        names = (name for step in self.steps for name in step.reads() if name not in own)
        return tuple(dict.fromkeys(names))

    def halo(self, count: int) -> int:
        return count * sum(step.halo(step.iterations) for step in self.steps)

    def resolved(self, grid: Grid) -> Self:
        step = self._each(lambda one: one.resolved(grid))
        if (turns := step._turns_on(grid)) < step.iterations:
            step = step._in_turns(turns, grid)._each(lambda one: one.resolved(grid))
        if step.halo(1) > _MAX_HALO:
            raise InputError(
                f"one turn of these steps is felt {step.halo(1)} cells away, and the limit is "
                f"{_MAX_HALO}: lower their iterations or reach, and take more turns"
            )
        return step

    def coarsened(self, grid: Grid, cell_size: float) -> Self:
        turns = math.ceil(self.iterations * grid.cell_size / cell_size)
        step = self._in_turns(turns, grid) if turns else self
        return step._each(lambda one: one.coarsened(grid, cell_size))

    def _each(self, change: Callable[[Stencil], Stencil]) -> Self:
        return self.model_copy(update={"steps": tuple(map(change, self.steps))})

    def _turns_on(self, grid: Grid) -> int:
        """Return how many turns suit steps that all have a `reach`.

        Water runs a whole number of cells in a turn, so short turns must be merged.
        """
        reaches = [getattr(step, "reach", None) for step in self.steps]
        runs = [step.reach for step in self.steps if isinstance(step, Hydraulic) and step.reach]
        if None in reaches or not runs or not self.iterations:
            return self.iterations
        cells = max(round(self.iterations * min(runs) / grid.cell_size), 1)
        return math.ceil(cells / math.ceil(cells / self.iterations))

    def _in_turns(self, turns: int, grid: Grid) -> Self:
        """Return the same work in another number of turns."""
        step = self._each(lambda one: one.repeated(self.iterations / turns, grid))
        return step.model_copy(update={"iterations": turns})

    def advance(
        self, state: Floats, window: Window, first_iteration: int, count: int, **inputs: Any
    ) -> Floats:
        names = [layer.name for layer in self.writes()]
        readable = inputs | dict(zip(names, np.broadcast_to(state, state.shape), strict=True))
        steps = [(step.for_one_window(), _layers_of(step, names)) for step in self.steps]
        for turn in range(first_iteration, first_iteration + count):
            for step, own in steps:
                given = {name: readable[name] for name in step.reads()}
                length, before = step.iterations, state[own]
                after = step.advance(before, window, turn * length, length, **given)
                if after is not before or not isinstance(own, slice):
                    state[own] = after
        return spread_voids(state)


def _layers_of(step: Stencil, names: list[str]) -> Any:
    """Return the index of a step's layers in the state: a slice if possible, to avoid a copy."""
    indices = [names.index(layer.name) for layer in step.writes()]
    run = range(indices[0], indices[-1] + 1)
    return slice(run.start, run.stop) if indices == list(run) else indices
