"""Send terrain to the Dask workers, and render there."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from tilescape.analysis.bounds import ABOVE_GROUND
from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Layer
from tilescape.core.progress import Report, silent
from tilescape.ecology.materials.definitions import is_material
from tilescape.erosion.hydraulic import WATER
from tilescape.errors import InputError, shown
from tilescape.pictures.lineage import Lineage, can_be_refined, factor_for, readers_of, sources_of
from tilescape.recipes.recipe import Recipe
from tilescape.rendering import bands, slices
from tilescape.rendering.baked import BakedHeightfield
from tilescape.rendering.cache import Cache
from tilescape.rendering.cover_layers import DRAWN_LAYERS
from tilescape.rendering.cover_materials import Material
from tilescape.rendering.cover_weights import MaterialMap
from tilescape.rendering.heightfield import Heightfield
from tilescape.rendering.maps import MAP_TILE, render_map
from tilescape.rendering.nesting import NestedHeightfield
from tilescape.rendering.procedural import ProceduralHeightfield
from tilescape.rendering.scene import Framing, Scene
from tilescape.rendering.view import MAX_IMAGE_SIDE, View
from tilescape.rendering.woods import planted_by
from tilescape.storage.finished import FinishedStore
from tilescape.storage.refine_source import Refine
from tilescape.tiling.point import lazy_halved
from tilescape.tiling.rows import in_bands, prepare
from tilescape.tiling.tasks import in_order, run_each

Size = tuple[int, int]
Maker = Callable[..., Heightfield]

DEFAULT_CACHE = 320
"""MiB of pages and tiles in each worker process."""
MOST_HELD_CELLS = 4096 * 4096
"""The largest dataset that is rendered from memory."""
_SCENES = 4

_log = logging.getLogger("tilescape")


@dataclass(frozen=True)
class _Shot:
    view: View
    size: Size


@dataclass(frozen=True)
class _Pass:
    """One image of a shot. `draw` takes the scene and some of the image's rows or columns."""

    draw: Callable[[Scene, range], Any]
    shot: _Shot


class _WorkerState:
    """What a worker keeps between tasks: the heightfields with their cache, and the last scenes."""

    def __init__(
        self, grid: Grid, lineage: Lineage, make: Maker | None, cache: Cache, *arguments: Any
    ) -> None:
        self._grid, self._lineage, self._cache = grid, lineage, cache
        own: Any = make(*arguments, cache) if make else None
        self._lands, self._scenes = (Cache(_SCENES, lambda one: 1) for _ in range(2))
        # Computed now, the statistics travel with the heightfield to every other worker.
        self._own, self._parents = own, lineage.parents(cache)
        self._stats = self._parents[0].stats if self._parents else own.stats

    def land(self, factor: int, blend: bool = True) -> Heightfield:
        """Return the land within its parents, and refined by a factor."""

        def make() -> Heightfield:
            lands = list(self._lineage.nest(self._parents, self._own, self._grid, factor))
            return NestedHeightfield(lands, self._grid, blend) if len(lands) > 1 else lands[0]

        return self._lands.get_or_make((factor, blend), make)

    def scene(self, shot: _Shot) -> Scene:
        is_alone = shot.view.detail == "full" and self._own is not None
        land = self._own if is_alone else self.land(factor_for(shot.view, self._grid))
        forests = self._lineage.forests(self._parents, self._own)
        return self._scenes.get_or_make(shot, partial(Scene, land, shot.view, shot.size, forests))

    def framing(self, shot: _Shot) -> Framing:
        return self.scene(shot).framing

    def band(self, task: tuple[_Pass, range]) -> Any:
        image, lines = task
        return image.draw(self.scene(image.shot), lines)

    def map_tile(self, task: tuple[View, Window]) -> Any:
        return render_map(self.land(1, blend=False), *task)

    def weights(self, task: tuple[View, Window]) -> tuple[Sequence[Material], Floats]:
        ground = MaterialMap(self.land(1, blend=False), task[0])
        return ground.materials, ground.weights(task[1])


@dataclass(frozen=True)
class RenderSession:
    """Terrain that workers can render. `make(*arguments, cache)` gives its heightfield."""

    grid: Grid
    identity: str
    """It changes with the land, so that a picture on disk can say whether it is current."""
    make: Maker | None
    """It is None for a window of a lazy refined world, which its lineage makes."""
    arguments: tuple[Any, ...]
    names: Collection[str] = (HEIGHT.name,)
    """The layers that it has."""
    endless: bool = False
    cache: float = DEFAULT_CACHE
    report: Report = silent
    lineage: Lineage = field(default_factory=Lineage)

    @classmethod
    def of_store(cls, store: FinishedStore, names: Collection[str] | None = None) -> RenderSession:
        """Read a store as rays need it. `names` leaves out its other layers."""
        held = {layer.name for layer in store.layers}
        drawn = held if names is None else held & set(names)
        # The stored bounds include lakes and ice, so they do not fit a surface without those.
        bounded = not any(layer.name in held - drawn for layer in ABOVE_GROUND)
        readers = readers_of(store, drawn, bounded=bounded)
        grid, identity = store.levels[0], f"{store.digests} {sorted(drawn)}"
        make = partial(BakedHeightfield, grid, readers, declared=store.layers)
        session = cls(grid, identity, make, (), drawn)
        lineage = Lineage(store=store if can_be_refined(drawn) else None, torus=store.torus)
        return replace(session, lineage=lineage).within_parents(store.attributes["recipe"])

    @classmethod
    def of_refinement(cls, source: Refine, grid: Grid) -> RenderSession:
        """Draw a window of a refined world, and compute only what the picture shows."""
        table = source.model_dump_json(context={"by_content": True})
        parent = source.parent
        sources = *sources_of(parent.attributes["recipe"], parent.levels[0]), source
        names = {layer.name for layer in parent.layers}
        return cls(grid, f"{grid} {table}", None, (), names, lineage=Lineage(sources))

    @classmethod
    def of_arrays(
        cls, layers: Mapping[str, Any], grid: Grid, declared: Collection[Layer] = ()
    ) -> RenderSession:
        """Compute some Dask arrays, and hold them in each worker's memory: if they are large, as
        an overview."""
        own = list(filter(is_material, declared))
        drawn = {one: layers[one.name] for one in (*DRAWN_LAYERS, *own) if one.name in layers}
        for name in sorted(planted_by(layers) - {one.name for one in drawn}):
            drawn[Layer(name, "1", name, overview="first")] = layers[name]
        while grid.columns * grid.rows > MOST_HELD_CELLS:
            drawn = {one: lazy_halved(values, one.overview) for one, values in drawn.items()}
            grid = grid.halved()
        arrays = {one.name: values for one, values in drawn.items()}
        identity = f"{grid} {[values.name for values in arrays.values()]} {own}"
        make = partial(BakedHeightfield.in_memory, grid, declared=own)
        return cls(grid, identity, make, (arrays,), set(arrays))

    @classmethod
    def of_source(cls, recipe: Recipe) -> RenderSession:
        if recipe.steps:
            _log.warning("drawing the source alone: steps need a bake")
        make = partial(ProceduralHeightfield, recipe.source, recipe.grid)
        return cls(recipe.grid, f"procedural {recipe.digest()}", make, (), endless=True)

    def within_parents(self, recipe: Mapping[str, Any]) -> RenderSession:
        """Return this with the land that its recipe refined, if any, around it."""
        sources = sources_of(recipe, self.grid) or self.lineage.sources
        identity = self.identity + "".join(f" in {one.parent.digests}" for one in sources)
        return replace(self, identity=identity, lineage=replace(self.lineage, sources=sources))

    def using(self, cache: float | None, report: Report = silent) -> RenderSession:
        return replace(self, cache=checked_cache_size(cache), report=report)

    def warn_of_missing_layers(self, view: View) -> None:
        if view.flowing_water and WATER.name not in self.names:
            _log.warning("flowing_water does nothing: there is no `water` from a hydraulic step")

    def check_refinement(self, view: View) -> None:
        """Raise if a view's `refine` cannot be met, and warn if its default cannot."""
        if self.make is None and view.detail == "full":
            raise InputError('detail: a lazy refined world needs "auto"; bake the window first')
        if factor_for(view, self.grid) == 1 or self.lineage.store or self.make is None:
            return
        cause = "refining needs a bake" if self.endless else "refining needs a `hydrology` step"
        if view.refine:
            raise InputError(f"refine: {cause}")
        if not self.endless:
            _log.warning("the ground near the camera is smooth: %s", cause)

    def mapped_land(self, factor: int = 1, cache: Cache | None = None) -> Heightfield:
        """Return, in this process, the land that a map of a store shows, refined by a factor."""
        cache = Cache(int(self.cache * 2**20)) if cache is None else cache
        return _WorkerState(self.grid, self.lineage, self.make, cache).land(factor, blend=False)

    @cached_property
    def _state(self) -> Any:
        make = partial(_WorkerState, self.grid, self.lineage, self.make)
        return prepare(make, Cache(int(self.cache * 2**20)), *self.arguments)

    def framings(self, views: Sequence[View], size: Size) -> list[Framing]:
        """Return each view's camera, or raise if one is buried."""
        shots = [_Shot(view, size) for view in views]
        return list(in_order("cameras", _WorkerState.framing, self._state, shots))

    def traced(self, views: Sequence[View], size: Size, geometry: bool) -> Iterator[Any]:
        """Yield each view's pixels, or else its distances and normals, from the grid tracer."""
        draw = bands.geometry_rows if geometry else bands.render_rows
        jobs = [_Pass(draw, _Shot(view, size)) for view in views]
        report = partial(self.report, "depth" if geometry else "view")
        return in_bands(_WorkerState.band, self._state, jobs, size[1], bands.BAND, report)

    def sphere(self, view: View, geometry: bool) -> Floats:
        """Return the light, or else the distances and normals, in every direction."""
        size = slices.sphere_size(view.sphere or 0)
        job = _Pass(slices.geometry_slices if geometry else slices.render_slices, _Shot(view, size))
        report = partial(self.report, "sphere")
        (sphere,) = in_bands(
            _WorkerState.band, self._state, [job], size[0], slices.SLICES, report, axis=1
        )
        return sphere

    def map_tiles(
        self, view: View, pixels: Grid, part: Window | None = None
    ) -> Iterator[tuple[Window, Any]]:
        part = part or pixels.whole
        tasks = ((view, tile.overlap(part) or tile) for tile in part.tiles(MAP_TILE))
        for done, ((_, window), tile) in enumerate(
            run_each("map", _WorkerState.map_tile, self._state, tasks)
        ):
            self.report("map", (done + 1) / pixels.tile_count(MAP_TILE))
            yield window, tile

    def weights(self, view: View) -> Iterator[tuple[Window, Sequence[Material], Floats]]:
        """Yield the land's tiles, each with the materials and their shares."""
        tasks = ((view, tile) for tile in self.grid.tiles(MAP_TILE))
        for (_, tile), found in run_each("materials", _WorkerState.weights, self._state, tasks):
            yield tile, *found

    def map(self, view: View, pixels: Grid, part: Window | None = None) -> Any:
        part = part or pixels.whole
        checked_size((part.columns, part.rows), "; a larger map can be a .tif")
        image = np.empty((*part.shape, 3), np.uint8)
        for window, tile in self.map_tiles(view, pixels, part):
            image[window.within(part)] = tile
        return image


def checked_cache_size(size: Any) -> float:
    size = DEFAULT_CACHE if size is None else size
    if isinstance(size, bool) or not isinstance(size, int | float) or not 0 <= size < 1e9:
        raise InputError(f"cache_size: must be a number of MiB, 0 or more, not {shown(size)}")
    return size


def checked_size(size: Any, advice: str = "") -> Size:
    is_pair = isinstance(size, Sequence) and len(size) == 2
    sides_fit = (is_pair or getattr(size, "shape", None) == (2,)) and all(
        isinstance(side, int | np.integer) and 1 <= side <= MAX_IMAGE_SIDE for side in size
    )
    if not sides_fit:
        raise InputError(
            f"size: must be (width, height), each from 1 to {MAX_IMAGE_SIDE}, "
            f"not {shown(size)}{advice}"
        )
    return int(size[0]), int(size[1])
