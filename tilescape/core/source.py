"""The base of all sources, and the helpers for keys that take a number or a field."""

from __future__ import annotations

import hashlib
import json
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import InstanceOf, SerializationInfo, model_serializer, model_validator
from pydantic_core import core_schema

from tilescape.core.grid import Bounds, Floats, Grid, Window
from tilescape.core.model import AnyModel, Model, TakesArrays, from_table, in_range, rewritten
from tilescape.core.sites import Sites
from tilescape.core.stages import Sweep
from tilescape.core.world import World
from tilescape.errors import InputError, shown
from tilescape.kernels.pages import aligned_floats

MAX_NESTING = 32
MAX_PARTS = 1024
"""Sources in one composition. One that is used twice counts twice, as it is evaluated twice."""

Implementation = TypeVar("Implementation")
_IMPLEMENTATIONS: dict[str, Any] = {}


class Source(Model):
    """Heights as a function of position. Subclass it and write `evaluate` to add your own."""

    # Makes NumPy leave `np.float32(2) * source` to the operators below.
    __array_ufunc__ = None
    read_elsewhere: ClassVar[tuple[str, ...]] = ()
    """The keys whose fields it evaluates at other positions than those that it is asked for."""

    @abstractmethod
    def evaluate(self, sites: Sites) -> Floats:
        """Return a new float32 array of `sites.shape`, in metres.

        A site's height must not depend on which other sites are asked for with it.
        """

    def own_grid(self, world: World) -> Grid | None:
        """Return the grid that this source brings with it, as a file does."""
        return None

    def check(self, grid: Grid) -> None:
        """Raise an `InputError` if this source cannot be evaluated in that world."""

    def pinned(self) -> Source:
        """Return a copy tied to the current version of its files. A later change is an error."""
        return self

    @property
    def needed(self) -> list[Any]:
        """The files or URLs that a worker must be able to see."""
        return []

    def layer_stages(self, grid: Grid) -> list[Sweep]:
        """Return the stages of any other layers that it brings as a recipe's source.

        The last may write the heights too, where they come from the same work.
        """
        return []

    def local_key(self, window: Window) -> str | None:
        """Return a digest of all that decides its values over a window, or None if all its keys do.

        A source that is known to change only in places gives one, so that an update stays local.
        """
        return None

    def nonzero_bounds(self, grid: Grid) -> Bounds | None:
        """Return the west, south, east and north edges beyond which it is zero, if it knows any."""
        return None

    def coarsened(self, grid: Grid, cell_size: float) -> Source:
        """Return what stands for this source in a preview of a world at larger cells.

        It is still evaluated in that world, but `sites.grid.finest` is then the larger cell size.
        """
        return self

    def grid_in(self, world: World) -> Grid:
        """Return the grid on which this source is baked: its first file's, or the world's."""
        grids = (source.own_grid(world) for source, _ in sources_in(self))
        return next(filter(None, grids), None) or world.grid()

    def heights(self, window: Window) -> Floats:
        """Return the heights of a window's cells."""
        return self.in_blocks(Sites.of(window))

    def at(self, x: ArrayLike, y: ArrayLike, world: World | None = None) -> Floats:
        """Return the heights at any points, in metres. `x` and `y` broadcast together.

        `world` gives the seed, the wrapping and the finest detail. At its cells' centres the
        result is the baked height, bit for bit.
        """
        xs, ys = np.broadcast_arrays(np.asarray(x, np.float64), np.asarray(y, np.float64))
        return self.in_blocks(Sites.at(xs, ys, self.grid_in(world or World()))).reshape(xs.shape)

    def in_blocks(self, sites: Sites) -> Floats:
        """Return the heights of any number of sites, in blocks that fit the cache."""
        heights = aligned_floats(sites.shape)
        for block, place in sites.blocks():
            # Checked block by block, this brings the positions into the cache for the kernels.
            if not (np.isfinite(block.x).all() and np.isfinite(block.y).all()):
                raise InputError("x and y must be finite")
            self._fill(heights[place], block)
        return heights

    def _fill(self, out: Floats, sites: Sites) -> None:
        """Write the heights into part of a result. A source may do so without the copy."""
        out[...] = self.evaluate(sites)

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        for count, (_, depth) in enumerate(sources_in(self), 1):
            if depth > MAX_NESTING:
                raise ValueError(f"sources may be nested {MAX_NESTING} deep, and no deeper")
            if count > MAX_PARTS:
                raise ValueError(f"a source may have {MAX_PARTS} parts, counting each use of one")
        return self

    def __add__(self, other: Source | float) -> Source:
        return _IMPLEMENTATIONS["+"].joining(self, other)

    def __mul__(self, other: Source | float) -> Source:
        return _IMPLEMENTATIONS["*"].joining(self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Source:
        return self * -1.0

    def __sub__(self, other: Source | float) -> Source:
        return self + -other

    def __rsub__(self, other: float) -> Source:
        return -self + other

    def __truediv__(self, divisor: float) -> Source:
        return self * (1.0 / divisor)

    def __pow__(self, exponent: float) -> Source:
        return _IMPLEMENTATIONS["**"](source=self, exponent=exponent)

    def __abs__(self) -> Source:
        return _IMPLEMENTATIONS["max"].joining(self, -self)


class Composite(Source):
    """A source whose value at a place depends only on its keys' values, so it is as local."""

    def local_key(self, window: Window) -> str:
        keys = (
            key_of(value) if name in self.read_elsewhere else key_over(value, window)
            for name, value in self
        )
        return key_of(*keys)


class Wrapper(Source):
    """Holds another source, and is saved as that one is."""

    source: InstanceOf[Source]

    @model_serializer(mode="plain")
    def _dump(self, info: SerializationInfo) -> Any:  # type: ignore[override]
        return dumped(self.source, info)


class Enclosed(Wrapper):
    """Holds a source that lies in a world of its own, and hides it from `sources_in`."""

    @property
    def needed(self) -> list[Any]:
        return [path for one, _ in sources_in(self.source) for path in one.needed]

    def evaluate(self, sites: Sites) -> Floats:
        return self.source.evaluate(sites)


def implements(role: str) -> Callable[[Implementation], Implementation]:
    """Register the class that an operator makes, that wraps an array, or that reads features.

    Those are subclasses of `Source`, so this module cannot import them.
    """

    def register(kind: Implementation) -> Implementation:
        _IMPLEMENTATIONS[role] = kind
        return kind

    return register


def implementation(role: str) -> Any:
    return _IMPLEMENTATIONS[role]


def key_of(*parts: Any) -> str:
    """Return a digest of some arrays, models and plain values. Files count by their content."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, Model):
            part = json.dumps(part.model_dump(mode="json", context={"by_content": True}))
        is_array = isinstance(part, np.ndarray)
        digest.update(hashlib.sha256(part.tobytes() if is_array else repr(part).encode()).digest())
    return digest.hexdigest()


def key_over(value: Any, window: Window) -> str:
    """Return a digest of all that decides a key's value over a window."""
    if isinstance(value, tuple):
        return key_of(*(key_over(part, window) for part in value))
    return (isinstance(value, Source) and value.local_key(window)) or key_of(value)


def sources_in(value: Any, depth: int = 1) -> Iterator[tuple[Source, int]]:
    """Yield every source in a model, itself first, with how deeply it is nested."""
    if isinstance(value, Source):
        yield value, depth
        depth += 1
    if isinstance(value, Model) and not isinstance(value, Enclosed):
        for part in vars(value).values():
            yield from sources_in(part, depth)
    elif isinstance(value, tuple):
        for part in value:
            if isinstance(part, Model):
                yield from sources_in(part, depth)


def pinned(model: AnyModel) -> AnyModel:
    """Return a model with every source in it replaced by its `pinned()` copy."""

    def pin(part: Model) -> Model | None:
        own = part.pinned() if isinstance(part, Source) else part
        return None if own is part else own

    return rewritten(model, pin)


def source_from(value: Any, context: Any) -> Source:
    """Return the source that is meant by a table, an array, or the name of a recipe's field."""
    if hasattr(value, "ndim") and hasattr(value, "dtype"):
        return _IMPLEMENTATIONS["array"].of(value)
    if isinstance(value, Mapping) and value.get("kind") == "array":
        raise ValueError("an array is not saved with a recipe: give it again from Python")
    if isinstance(value, str) and context and "named" in context:
        return context["named"](value)
    if not isinstance(value, Model) and context and "sources" in context:
        value = from_table(value, context["sources"], context)
    if not isinstance(value, Source):
        raise ValueError(f"must be a source, not {shown(value)}")
    return value


@dataclass(frozen=True)
class Varies(TakesArrays):
    """Marks a parameter that is a number within bounds, or a field of such numbers.

    Declare one as `Annotated[float | Source, Varies(0, 1)]`, or with no bounds as `Varying`. A
    step reads a field with its `heights(window)`, and a source with its `evaluate(sites)`.
    """

    ge: float = -1e9
    le: float = 1e9

    def __get_pydantic_core_schema__(self, annotation: Any, handler: Any) -> Any:
        dump = core_schema.plain_serializer_function_ser_schema(dumped, info_arg=True)
        return core_schema.with_info_plain_validator_function(self._checked, serialization=dump)

    def _checked(self, value: Any, info: Any) -> Source | float:
        if isinstance(value, bool | tuple) or value is None:
            raise ValueError(f"must be a number or a source, not {shown(value)}")
        if not isinstance(value, int | float):
            return source_from(value, info.context)
        if not abs(value) < math.inf:
            raise ValueError(f"must be a finite number, not {shown(value)}")
        return float(in_range(value, [self]))


def dumped(value: Source | float, info: Any) -> Any:
    if not isinstance(value, Source):
        return value
    return value.model_dump(mode=info.mode, context=info.context, exclude_none=info.exclude_none)


Varying = Annotated[float | Source, Varies()]


def is_zero_over(varying: Source | float, window: Window) -> bool:
    """Say whether a field is known to be zero throughout a window."""
    if not (isinstance(varying, Source) and (bounds := varying.nonzero_bounds(window.grid))):
        return False
    own = window.bounds
    return any(bounds[n] > own[n + 2] or bounds[n + 2] < own[n] for n in (0, 1))


def values_of(varying: Source | float, sites: Sites) -> Any:
    """Return a field's values at `sites`, or a number as a float32 that broadcasts like them."""
    return varying.evaluate(sites) if isinstance(varying, Source) else np.float32(varying)


def filled(varying: Source | float, sites: Sites) -> Floats:
    """Return a new array of a field's values, or of a number."""
    return varying.evaluate(sites) if isinstance(varying, Source) else sites.full(varying)


def over(varying: Source | float, window: Window, low: float = -1e9, high: float = 1e9) -> Floats:
    """Return a step's parameter over a window, within its bounds. A field's voids count as zero."""
    if not isinstance(varying, Source):
        return np.full(window.shape, varying, np.float32)
    values = np.clip(varying.heights(window), low, high)
    values[np.isnan(values)] = min(max(0, low), high)
    return values
