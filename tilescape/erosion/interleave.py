"""Several stencils that take turns in one run."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, InstanceOf, SerializeAsAny, ValidationInfo

from tilescape.errors import InputError
from tilescape.grid import Grid, Window
from tilescape.layer import HEIGHT, Layer, Patch
from tilescape.model import from_table
from tilescape.step import InPlace, Runner, Stencil

_FARTHEST = 256


def _turn(table: Any, info: ValidationInfo) -> Stencil:
    step = from_table(table, (info.context or {}).get("steps", {}), info.context)
    if not isinstance(step, Stencil):
        raise ValueError(
            f"{getattr(step, 'label', step)} does not work by iterations, so it cannot take turns"
        )
    return (
        step if "iterations" in step.model_fields_set else step.model_copy(update={"iterations": 1})
    )


class Interleave(InPlace):
    """Steps that take turns, so that slopes crumble while water cuts into their feet."""

    cost: ClassVar[float] = 7.0

    kind: Literal["interleave"] = "interleave"
    iterations: int = Field(100, ge=0, le=1_000_000)
    """How many turns each step has."""
    steps: tuple[Annotated[SerializeAsAny[InstanceOf[Stencil]], BeforeValidator(_turn)], ...] = (
        Field(min_length=1)
    )
    """The steps. In a turn each runs its own `iterations`, which is here 1 by default."""

    def writes(self) -> tuple[Layer, ...]:
        return tuple(
            dict.fromkeys([HEIGHT, *(layer for step in self.steps for layer in step.writes())])
        )

    def halo(self, count: int) -> int:
        return count * sum(step.halo(step.iterations) for step in self.steps)

    def resolved(self, grid: Grid) -> Self:
        if self.halo(1) > _FARTHEST:
            raise InputError(
                f"one turn of these steps is felt {self.halo(1)} cells away, and the limit is "
                f"{_FARTHEST}: lower their iterations, and raise the interleave's"
            )
        return self.model_copy(update={"steps": tuple(step.resolved(grid) for step in self.steps)})

    def runner(self, window: Window, layers: Patch) -> Runner:
        turns = [(step.runner(window, layers), step.iterations) for step in self.steps]

        def run(first: int, count: int) -> None:
            for turn in range(first, first + count):
                for run_step, length in turns:
                    run_step(turn * length, length)

        return run
