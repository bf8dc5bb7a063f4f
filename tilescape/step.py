"""What a step is, and the layers that steps read and write."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

from pydantic import Field

from tilescape.grid import Floats, Grid, Window
from tilescape.model import Model


@dataclass(frozen=True)
class Layer:
    """One variable of a dataset."""

    name: str
    units: str
    description: str

    @property
    def attributes(self) -> dict[str, str]:
        return {"units": self.units, "long_name": self.description}


HEIGHT = Layer("height", "m", "height of the ground")


class Stencil(Model):
    """A step that updates each cell from those near it, again and again.

    Subclass it to add your own: set `layers` and `radius`, and write `advance`.
    """

    layers: ClassVar[tuple[Layer, ...]] = (HEIGHT,)
    """The layers of the state, in order. One that the land lacks so far starts at zero."""
    radius: ClassVar[int] = 1
    """How many cells away one iteration can be felt."""
    cost: ClassVar[float] = 0.6
    """Roughly the nanoseconds that an iteration takes for a cell. It only weights progress."""

    iterations: int = Field(50, ge=0, le=1_000_000)
    """How many times the step is applied."""

    @abstractmethod
    def advance(self, state: Floats, window: Window, first_iteration: int, count: int) -> Floats:
        """Run `count` iterations on a (layer, y, x) array that covers `window`, and return it.

        `state` may be overwritten. The outer `count * radius` cells of the result are discarded.
        Voids are NaN, and so is everything beyond an open edge of the world.
        """

    def resolved(self, grid: Grid) -> Self:
        """Return this step with the defaults that depend on the grid filled in."""
        return self
