"""`.terrain`, on every xarray Dataset and DataArray."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import xarray as xr

from tilescape.core.layer import HEIGHT
from tilescape.core.model import checked
from tilescape.core.source import Source
from tilescape.core.step import Step
from tilescape.datasets.frames import Frame, as_dataset, field_of, layer_attributes, saved_view
from tilescape.errors import InputError, shown
from tilescape.pictures.methods import PictureMethods
from tilescape.storage import paths

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage
    from PIL.Image import Image

    from tilescape.pictures.session import RenderSession
    from tilescape.rendering.view import View


class Terrain(PictureMethods):
    """Steps, sources and pictures for a Dataset with a `height`, or for a 2-D DataArray of heights.

    The grid comes from the coordinates, in metres. Pass `cell_size` where there are none: the first
    row is then the northern one.
    """

    def __init__(self, land: xr.Dataset | xr.DataArray) -> None:
        self._land = land

    def apply(self, *steps: Step, cell_size: float | None = None) -> xr.Dataset:
        """Return a lazy dataset of the land after `steps`, with any layers that they add."""
        from tilescape.datasets.lazy import lazy_steps
        from tilescape.recipes.step_inputs import with_inputs

        land = self._dataset()
        frame = Frame.of(land[HEIGHT.name], cell_size)
        for step in steps:
            if not isinstance(step, Step):
                raise InputError(f"apply takes steps, such as Thermal(), and not {shown(step)}")
            planned = with_inputs(frame.aligned(step), frame.grid, frame.declared(land))
            made = lazy_steps(planned, frame.layers(land), frame.grid)
            land = land.assign(
                {
                    layer.name: frame.restored(made[layer.name], layer_attributes(layer))
                    for layer in planned[-1].writes()
                }
            )
        # These heights are no longer those of the recipe that the attributes describe.
        kept = {
            key: value
            for key, value in land.attrs.items()
            if not str(key).startswith(("recipe", "content_digest"))
        }
        return land.drop_attrs(deep=False).assign_attrs(kept)

    def sample(self, source: Source, cell_size: float | None = None) -> xr.DataArray:
        """Return a source's heights at these cells, lazily: to add detail to real land, say."""
        from tilescape.datasets.lazy import lazy_source

        if not isinstance(source, Source):
            raise InputError(f"sample takes a source, such as Fbm(), and not {shown(source)}")
        frame = Frame.of(self._dataset()[HEIGHT.name], cell_size)
        heights = lazy_source(frame.aligned(source), frame.grid, 1024)
        return frame.restored(heights, HEIGHT.attributes).rename(HEIGHT.name)

    def as_field(self) -> Source:
        """Return these values as a field, in the place that their coordinates give them.

        A key that takes a field does this by itself. Call it to use operators on the result.
        """
        return field_of(self._dataset()[HEIGHT.name])

    def score(
        self, cell_size: float | None = None, scheduler: Any = None, **rules: Any
    ) -> dict[str, float]:
        """Compute Olsen's `erosion`, `unit`, `building` and `suitability` scores now.

        `rules` takes the keys of a `playability` step. `scheduler` is as for Dask's `compute`.
        """
        from tilescape.analysis.playability import Playability
        from tilescape.baking.scoring import score_arrays

        land = self._dataset()
        frame = Frame.of(land[HEIGHT.name], cell_size)
        return score_arrays(frame.layers(land), frame.grid, checked(Playability, rules), scheduler)

    def shaded_map(
        self, cell_size: float | None = None, size: tuple[int, int] | None = None, **view: Any
    ) -> Image:
        """Draw the land from above now, north up, to fit within `size`. `view` is as for
        `render`."""
        from PIL import Image

        from tilescape.pictures.session import checked_size
        from tilescape.rendering.maps import map_grid

        size = None if size is None else checked_size(size)
        with self._prepared(cell_size, view | {"refine": 1, "detail": "auto"}) as (session, whole):
            return Image.fromarray(session.map(whole, map_grid(session.grid, size)))

    def materials(self, cell_size: float | None = None, **view: Any) -> xr.Dataset:
        """Compute each material's share of the ground now, as pictures and exports have it.

        There is a variable for each material, from the bottom up, with the attribute `colour`.
        `view` is as for `render`.
        """
        from tilescape.datasets.materials import check_size, shares_of

        frame = Frame.of(self._dataset()[HEIGHT.name], cell_size)
        check_size(frame.grid)
        with self._prepared(cell_size, view | {"refine": 1, "detail": "auto"}) as (session, whole):
            return shares_of(session, whole, frame)

    def plot(
        self, ax: Axes | None = None, cell_size: float | None = None, **view: Any
    ) -> AxesImage:
        """Draw a shaded map now, in metres, on matplotlib's current axes or on `ax`.

        It has the detail that the axes can show. A store or a window of one is read from the
        overview that fits, whatever its size. `view` is as for `render`.
        """
        from tilescape.datasets import plotting
        from tilescape.pictures.render_job import view_of

        plotting.check_axes(ax)
        land, cache = self._dataset(), view.pop("cache_size", None)
        frame = Frame.of(land[HEIGHT.name], cell_size)
        session = plotting.session_for(land, frame).using(cache)
        whole = view_of(session.lineage.inherited(self._saved_view()), view)
        session.warn_of_missing_layers(whole)
        return plotting.plot(session, whole, frame.grid, ax)

    def to_netcdf(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write a NetCDF file now, whole or not at all. `options` go to xarray's `to_netcdf`.

        NetCDF has no nested attributes, so `recipe` is written as JSON text.
        """
        if not any(map(find_spec, ("netCDF4", "h5netcdf"))) and "engine" not in options:
            raise InputError("to_netcdf needs a NetCDF library: pip install 'tilescape[netcdf]'")
        land, place = self._dataset(), paths.located(path)
        paths.check_writable(place)
        nested = {key: value for key, value in land.attrs.items() if isinstance(value, dict)}
        land = land.assign_attrs({key: json.dumps(value) for key, value in nested.items()})
        with paths.written_whole(place) as partial:
            land.to_netcdf(partial, **options)

    def _session(
        self, cell_size: float | None, scratch: Any, view: View
    ) -> AbstractContextManager[RenderSession]:
        from tilescape.datasets.sessions import session_of

        land = self._dataset()
        return session_of(land, Frame.of(land[HEIGHT.name], cell_size), scratch, view)

    def _saved_view(self) -> Mapping[str, Any]:
        return saved_view(self._land)

    def _dataset(self) -> xr.Dataset:
        return as_dataset(self._land)
