"""Map a user's array, which may be transposed or flipped, to a north-up grid and back."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from tilescape.core.coordinates import grid_of
from tilescape.core.grid import Grid
from tilescape.core.layer import HEIGHT, Layer, as_floats, tags_in
from tilescape.core.model import AnyModel, Model, rewritten
from tilescape.core.source import sources_in
from tilescape.datasets.georeference import crs_of, grid_mapping_of, layer_encoding
from tilescape.datasets.origins import ORIGIN, Origin
from tilescape.errors import InputError, shown
from tilescape.synthesis.array_field import ArrayField, HeldArray

if TYPE_CHECKING:
    from tilescape.storage.finished import FinishedStore

_ACROSS = {"x", "east", "easting", "column", "col", "projection_x_coordinate"}
_DOWN = {"y", "north", "northing", "row", "projection_y_coordinate"}
_DEGREES = {"lon", "longitude", "lat", "latitude"}
_OTHER_LENGTHS = {"ft", "us-ft", "foot", "feet", "km", "dm", "cm", "mm"}


@dataclass(frozen=True)
class Frame:
    """The grid of a user's heights, and how their array is oriented against it."""

    like: xr.DataArray
    """The heights, as the user gave them."""
    dims: tuple[Any, Any]
    """The dimension that runs down the grid, and the one that runs across it."""
    flips: dict[Any, slice]
    grid: Grid

    @classmethod
    def of(cls, array: xr.DataArray, cell_size: float | None) -> Frame:
        _check_heights(array)
        down, across = array.dims[::-1] if _is_transposed(array) else array.dims
        if cell_size is not None:
            if not (isinstance(cell_size, int | float | np.number) and 0 < cell_size < np.inf):
                raise InputError(
                    f"cell_size: must be a positive number of metres, not {shown(cell_size)}"
                )
            grid = Grid(array.sizes[across], array.sizes[down], float(cell_size))
            return cls(array, (down, across), {}, grid)
        if _DEGREES & {str(dim).lower() for dim in array.dims}:
            raise InputError(
                "the coordinates are in degrees: reproject to metres, or pass cell_size"
            )
        if not all(dim in array.coords and array[dim].dtype.kind in "iuf" for dim in array.dims):
            raise InputError("the array has no coordinates in metres: pass cell_size")
        flips = {
            dim: slice(None, None, -1)
            for dim, sign in ((across, 1), (down, -1))
            if sign * float(array[dim][-1]) < sign * float(array[dim][0])
        }
        x, y = (array[dim][flips.get(dim, slice(None))] for dim in (across, down))
        crs = crs_of(array, x.attrs.get("crs"))
        grid = grid_of(x.values.astype(np.float64), y.values.astype(np.float64), x.attrs, y.attrs)
        return cls(array, (down, across), flips, replace(grid, crs=crs))

    def origin(self, land: xr.Dataset, names: Collection[str]) -> Origin | None:
        """Return the store or the source of which these layers are still an unchanged window."""
        if (origin := land[HEIGHT.name].encoding.get(ORIGIN)) is None:
            return None
        layers = {name: array.data for name, array in self.turned(land).items() if name in names}
        return origin if origin.holds(layers, self.grid) else None

    def whole_store(self, land: xr.Dataset, names: Collection[str]) -> FinishedStore | None:
        """Return the store of which these layers are still all the cells, unchanged."""
        origin = self.origin(land, names)
        if not (origin and origin.store and origin.store.levels[0] == self.grid):
            return None
        shared = (one for one in origin.store.layers if one.name in names and one.name in land)
        return origin.store if all(x.tags == tags_in(land[x.name].attrs) for x in shared) else None

    def turned(self, land: xr.Dataset) -> dict[str, xr.DataArray]:
        """Return the variables that are layers, with north up and otherwise as they are."""
        return {
            str(name): _numeric(array).transpose(*self.dims).isel(self.flips)
            for name, array in land.items()
            if set(array.dims) == set(self.dims) and array.dtype.kind in "biuf"
        }

    def layers(self, land: xr.Dataset) -> dict[str, Any]:
        """Return the layers as Dask arrays on the grid, chunked alike, with heights in float32."""
        turned = self.turned(land)
        heights = turned[HEIGHT.name] = decoded(turned[HEIGHT.name])
        chunks = dict((heights if heights.chunks else heights.chunk(1024)).chunksizes)
        layers = {name: array.chunk(chunks).data for name, array in turned.items()}
        return layers | {
            HEIGHT.name: layers[HEIGHT.name].map_blocks(
                as_floats, meta=np.empty((0, 0), np.float32)
            )
        }

    def declared(self, land: xr.Dataset) -> dict[str, Layer]:
        """Return a `Layer` for each variable on the grid, from its type and attributes."""
        layers = {
            name: Layer(
                name,
                str(array.attrs.get("units", "1")),
                str(array.attrs.get("long_name", name)),
                array.dtype.name,
                _overview_rule(name, array),
                tags_in(array.attrs),
            )
            for name, array in self.turned(land).items()
        }
        return layers | {HEIGHT.name: HEIGHT}

    def aligned(self, model: AnyModel) -> AnyModel:
        """Turn a model's plain arrays as the user's land is turned, and check its fields."""

        def on_grid(part: Model) -> Model | None:
            if not isinstance(part, ArrayField) or part.array.grid:
                return None
            if part.array.values.shape != self.like.shape:
                return part
            variable = xr.Variable(self.like.dims, part.array.values)
            return ArrayField(array=HeldArray(variable.transpose(*self.dims).isel(self.flips).data))

        aligned = rewritten(model, on_grid)
        for source, _ in sources_in(aligned):
            source.check(self.grid)
        return aligned

    def restored(self, values: Any, attributes: dict[str, str]) -> xr.DataArray:
        """Return an array on the grid, oriented and labelled like the user's."""
        variable = xr.Variable(self.dims, values, attributes).isel(self.flips)
        array = xr.DataArray(variable.transpose(*self.like.dims), self.like.coords)
        array.encoding = layer_encoding(array.dtype, grid_mapping_of(self.like))
        return array


def as_dataset(land: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """Return a dataset that has a `height`. A DataArray is taken as the heights."""
    if isinstance(land, xr.DataArray):
        # Weather data often has a coordinate of this name.
        return land.drop_vars(HEIGHT.name, errors="ignore").to_dataset(name=HEIGHT.name)
    if HEIGHT.name not in land.data_vars:
        raise InputError(
            f"no variable is 'height': use ds[name].terrain, with one of {shown(list(land))}"
        )
    return land


def saved_view(land: xr.Dataset | xr.DataArray) -> Mapping[str, Any]:
    return saved_recipe(land).get("view", {})


def saved_recipe(land: xr.Dataset | xr.DataArray) -> Mapping[str, Any]:
    """Return the tables of the recipe in a dataset's attributes, if there is one."""
    recipe = land.attrs.get("recipe")
    if isinstance(recipe, str):
        # As `to_netcdf` wrote it.
        with suppress(ValueError):
            recipe = json.loads(recipe)
    return recipe if isinstance(recipe, dict) else {}


def layer_attributes(layer: Layer) -> dict[str, str]:
    """Return a variable's attributes. As in a store, an unusual overview rule is among them."""
    # That module imports Zarr, which `.terrain` must not wait for.
    from tilescape.storage.layout import usual_overview

    is_usual = layer.overview == usual_overview(layer.name, layer.dtype)
    return layer.attributes | ({} if is_usual else {"overview": layer.overview})


def _overview_rule(name: str, array: xr.DataArray) -> Any:
    from tilescape.storage.layout import usual_overview

    stated = str(array.attrs.get("overview"))
    return stated if stated in ("max", "min", "first") else usual_overview(name, array.dtype.name)


def _check_heights(array: xr.DataArray) -> None:
    if array.ndim != 2 or array.size == 0:
        advice = ": choose one map with isel or squeeze" if array.ndim > 2 else ""
        if array.size == 0:
            advice = ": a slice must run as its coordinate does, for y usually north to south"
        raise InputError(
            f"heights must have two dimensions and some cells, not {dict(array.sizes)}{advice}"
        )
    if array.dtype.kind not in "iuf":
        raise InputError(f"heights must be real numbers, not {array.dtype}")
    if (units := str(array.attrs.get("units", ""))).lower() in _OTHER_LENGTHS:
        raise InputError(
            f"heights must be in metres, not in {units}: convert them, and set their units to 'm'"
        )


def _is_transposed(array: xr.DataArray) -> bool:
    """Say whether the first dimension runs east. Go by names, and then by attributes."""
    labels = [[str(dim) for dim in array.dims]] + [
        [str(array[dim].attrs.get(key)) for dim in array.dims]
        for key in ("axis", "standard_name", "long_name")
    ]
    for first, second in labels:
        if first.lower() in _ACROSS or second.lower() in _DOWN:
            return True
        if first.lower() in _DOWN or second.lower() in _ACROSS:
            return False
    return False


def field_of(array: xr.DataArray) -> ArrayField:
    """Return a DataArray as a field: placed by its coordinates, or else a plain array."""
    array = decoded(_numeric(array))
    if array.ndim != 2 or not all(dim in array.coords for dim in array.dims):
        return ArrayField(array=HeldArray(array.data))
    # Unlike heights, a field may be in any units.
    frame = Frame.of(array.assign_attrs(units=""), None)
    values = array.transpose(*frame.dims).isel(frame.flips).data
    return ArrayField(array=HeldArray(values, frame.grid))


def _numeric(array: xr.DataArray) -> xr.DataArray:
    return array.astype(np.uint8) if array.dtype.kind == "b" else array


def decoded(heights: xr.DataArray) -> xr.DataArray:
    """Apply a no-data value, a scale and an offset that a reader has left in the attributes."""
    attributes = heights.attrs
    for key in "_FillValue", "missing_value":
        if key in attributes:
            heights = heights.where(~heights.isin(np.ravel(attributes[key])))
    scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    return heights if (scale, offset) == (1, 0) else heights * float(scale) + float(offset)
