"""The metadata of a store. docs/store.md describes the format."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import MemoryStore
from zarr_cm import multiscales, proj, spatial

from tilescape.analysis.bounds import BOUNDS, BOUNDS_TILE, bound_levels
from tilescape.core.coordinates import axis_attributes
from tilescape.core.grid import Grid
from tilescape.core.layer import Layer, blank
from tilescape.storage.shards import chunk_of
from tilescape.version import __version__

FORMAT = 1
ROOT = "zarr.json"
REPORT = "report.json"

_SMALLEST_OVERVIEW = 256
_CODECS = BloscCodec(cname="zstd", clevel=1, shuffle="shuffle"), Crc32cCodec()


def levels_of(grid: Grid) -> list[Grid]:
    """Return the grid and those of its overviews, finest first."""
    levels = [grid]
    while max(levels[-1].whole.shape) > _SMALLEST_OVERVIEW:
        levels.append(levels[-1].halved())
    return levels


def group_of(level: int) -> str:
    return f"overviews/{level}" if level else ""


def bounds_group(level: int) -> str:
    return f"bounds/{level}"


def usual_overview(name: str, dtype: str) -> Any:
    """Return how a layer's overviews were made, if its attributes do not say."""
    if name in ("drainage_area", "river", "highest", "steepest"):
        return "max"
    return "min" if name == "lowest" else "mean" if np.dtype(dtype).kind == "f" else "first"


def _add_layer(group: zarr.Group, layer: Layer, shape: tuple[int, int], tile: int) -> None:
    usual = usual_overview(layer.name, layer.dtype)
    own_rule: dict[str, str] = {} if layer.overview == usual else {"overview": layer.overview}
    # One task writes one whole shard.
    group.create_array(
        layer.name,
        shape=shape,
        dtype=layer.dtype,
        chunks=(chunk_of(tile),) * 2,
        shards=(tile, tile),
        compressors=_CODECS,
        fill_value=blank(layer.dtype),
        dimension_names=("y", "x"),
        attributes={**layer.attributes, **own_rule},
    )


@dataclass(frozen=True)
class StoreLayout:
    """The groups and arrays of a finished store."""

    grid: Grid
    layers: Sequence[Layer]
    tile: int

    @property
    def entries(self) -> set[str]:
        """The names directly in the store, but for its root's."""
        groups = [group_of(1)] * (len(levels_of(self.grid)) > 1)
        groups += [bounds_group(0)] * bool(bound_levels(self.grid))
        names = (*(layer.name for layer in self.layers), *groups, "x", "y", REPORT)
        return {name.partition("/")[0] for name in names}

    def documents(self, attributes: Mapping[str, Any]) -> dict[str, bytes]:
        """Return every file but the layers' tiles, by its name."""
        made: dict[str, Any] = {}
        levels = levels_of(self.grid)
        root = zarr.create_group(
            MemoryStore(made), attributes=self._root_attributes(levels, attributes)
        )
        for level, grid in enumerate(levels):
            group = (
                root.create_group(group_of(level), attributes=_georeferencing(grid))
                if level
                else root
            )
            for layer in self.layers:
                _add_layer(group, layer, grid.whole.shape, self.tile)
            _add_axes(group, grid)
        for level, grid in enumerate(bound_levels(self.grid)):
            group = root.create_group(bounds_group(level), attributes=_georeferencing(grid))
            for layer in BOUNDS:
                _add_layer(group, layer, grid.whole.shape, BOUNDS_TILE)
        documents = {key: value.to_bytes() for key, value in sorted(made.items())}
        # Reading one document is what keeps opening quick, though Zarr v3 does not specify it yet.
        members = {
            key.removesuffix(f"/{ROOT}"): json.loads(value)
            for key, value in documents.items()
            if key.endswith(f"/{ROOT}")
        }
        consolidated = {"kind": "inline", "must_understand": False, "metadata": members}
        whole = json.loads(documents[ROOT]) | {"consolidated_metadata": consolidated}
        return documents | {ROOT: json.dumps(whole, indent=1).encode()}

    def _root_attributes(self, levels: list[Grid], extra: Mapping[str, Any]) -> dict[str, Any]:
        layout: list[Any] = [{"asset": "height", **_extent(self.grid)}]
        for level, grid in enumerate(levels[1:], 1):
            layout.append(
                {
                    "asset": f"{group_of(level)}/height",
                    "derived_from": layout[-1]["asset"],
                    "transform": {"scale": [2.0, 2.0], "translation": [0.0, 0.0]},
                    **_extent(grid),
                }
            )
        pyramid = multiscales.create(layout=tuple(layout), resampling_method="average")
        return {
            "tilescape_format": FORMAT,
            "tilescape_version": __version__,
            **extra,
            "grid": {
                key: value
                for key, value in asdict(self.grid).items()
                if key != "sea_level" or value is not None
            },
            "tile": self.tile,
            **multiscales.insert(_georeferencing(self.grid), pyramid),
        }


def _add_axes(group: zarr.Group, grid: Grid) -> None:
    for name, values in ("x", grid.x), ("y", grid.y):
        axis = group.create_array(
            name,
            shape=values.shape,
            dtype=values.dtype,
            chunks=values.shape,
            compressors=_CODECS,
            fill_value=np.nan,
            dimension_names=(name,),
            attributes=axis_attributes(grid, name),
        )
        axis[:] = values


def _extent(grid: Grid) -> dict[str, Any]:
    return {"spatial:shape": list(grid.whole.shape), "spatial:transform": list(grid.transform)}


def _georeferencing(grid: Grid) -> dict[str, Any]:
    """Return the attributes of the `spatial` and `proj` conventions."""
    placement: Any = {
        "spatial:dimensions": ["y", "x"],
        "spatial:bbox": list(grid.whole.bounds),
        "spatial:registration": "pixel",
        **_extent(grid),
    }
    attributes = spatial.insert({}, placement)
    if grid.crs:
        is_code = "[" not in grid.crs
        system = proj.create(code=grid.crs) if is_code else proj.create(wkt2=grid.crs)
        attributes = proj.insert(attributes, system)
    return dict(attributes)
