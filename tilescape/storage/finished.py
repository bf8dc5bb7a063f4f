"""Open a finished store."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tilescape.analysis.bounds import BOUNDS, BOUNDS_TILE, bound_levels
from tilescape.core.grid import Bounds, Grid
from tilescape.core.layer import Layer, tags_in
from tilescape.errors import DamageError, InputError
from tilescape.storage import paths
from tilescape.storage.identity import StoreIdentity
from tilescape.storage.layout import (
    FORMAT,
    REPORT,
    ROOT,
    StoreLayout,
    bounds_group,
    group_of,
    levels_of,
    usual_overview,
)
from tilescape.storage.paths import Place
from tilescape.storage.tiles import Tiles

WORK = ".tilescape-bake"
"""The folder inside a store that holds all of an unfinished bake."""
OWN_CACHE = ".tilescape-cache"
"""The stage cache inside a store, for updates that are given no other."""


def digests_in(facts: Mapping[str, Any]) -> str:
    return f"{facts['recipe_digest']} {facts.get('content_digest')}"


@dataclass(frozen=True)
class FinishedStore:
    """A whole store, described by its root document."""

    path: Place
    document: dict[str, Any]

    @classmethod
    def find(cls, path: Place) -> FinishedStore | None:
        """Return the finished store at `path`, if there is one."""
        try:
            document = json.loads(paths.read(path / ROOT))
            version = document["attributes"]["tilescape_format"]
        except (
            FileNotFoundError,
            NotADirectoryError,
            IsADirectoryError,
            ValueError,
            KeyError,
            TypeError,
        ):
            return None
        except OSError as error:
            raise InputError(
                f"cannot read {path}: {error.strerror}" if error.strerror else str(error)
            ) from error
        if version != FORMAT:
            raise InputError(
                f"{path} has store format {version}, and this tilescape reads {FORMAT}: upgrade it"
            )
        if "grid" not in document["attributes"]:
            raise InputError(f"{path} is a copy that xarray wrote: read it with xarray.open_zarr")
        return cls(path, document)

    @classmethod
    def open(cls, store: str | os.PathLike[str]) -> FinishedStore:
        path = paths.located(store)
        if found := cls.find(path):
            return found
        if WORK in (names := paths.names_in(path)):
            raise InputError(f"{store} is unfinished: run the same bake again to resume it")
        if ROOT in names and REPORT in names:
            raise DamageError(
                f"{path / ROOT} is damaged: delete the store, and bake it again", str(path)
            )
        if paths.is_file(path):
            raise InputError(f"{store} is not a tilescape store: bake or import it to make one")
        if names or (paths.is_local(path) and path.exists()):
            raise InputError(f"{store} is not a tilescape store")
        hint = (
            f"; did you mean {store}.zarr?"
            if paths.is_file(path.parent / f"{path.name}.zarr" / ROOT)
            else ""
        )
        raise InputError(f"{store} does not exist{hint}")

    @property
    def attributes(self) -> dict[str, Any]:
        return self.document["attributes"]

    @cached_property
    def identity(self) -> StoreIdentity:
        return StoreIdentity.of(self.path / ROOT, self.attributes)

    @property
    def digests(self) -> str:
        """What pictures and exports record, to tell later whether they show this world."""
        return digests_in(self.attributes)

    @property
    def members(self) -> dict[str, Any]:
        """The metadata of its groups and arrays, by their paths."""
        return self.document["consolidated_metadata"]["metadata"]

    @property
    def levels(self) -> list[Grid]:
        fields = self.attributes["grid"]
        return levels_of(Grid(**fields | {key: tuple(fields[key]) for key in ("origin", "corner")}))

    @property
    def world_bounds(self) -> Bounds | None:
        """The edges of the larger world of which this is a window, if it is one."""
        bounds = self.attributes.get("world_bounds")
        return None if bounds is None else tuple(bounds)

    @property
    def sea_level(self) -> float | None:
        """The level of the sea, which the last `hydrology` step may have set."""
        steps = self.attributes.get("recipe", {}).get("steps", ())
        levels = [step.get("sea_level") for step in steps if step.get("kind") == "hydrology"]
        return levels[-1] if levels else self.levels[0].sea_level

    def report(self) -> dict[str, Any]:
        """Return the bake's report, or nothing if it is lost, damaged or of another world."""
        with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
            report = json.loads(paths.read(self.path / REPORT))
            if digests_in(report) == self.digests:
                return report
        return {}

    @property
    def torus(self) -> Bounds | None:
        """The edges of the wrapped world that this is, or is a window of."""
        if (grid := self.levels[0]).wrap:
            return grid.whole.bounds
        return self.world_bounds if self.attributes.get("world_wraps") else None

    @property
    def layers(self) -> list[Layer]:
        return [
            Layer(
                name,
                node["attributes"]["units"],
                node["attributes"]["long_name"],
                node["data_type"],
                node["attributes"].get("overview", usual_overview(name, node["data_type"])),
                tags_in(node["attributes"]),
            )
            for name, node in self.members.items()
            if "/" not in name and node.get("dimension_names") == ["y", "x"]
        ]

    def bounds(self, layer: Layer) -> list[Tiles]:
        """Return the levels of one of the bounds. A store of release 0.1 has none."""
        return [
            Tiles(self.path / bounds_group(level), layer, grid, BOUNDS_TILE, store=self.identity)
            for level, grid in enumerate(bound_levels(self.levels[0]))
            if bounds_group(level) in self.members
        ]

    def tiles(self, level: int, layer: Layer) -> Tiles:
        levels = self.levels
        if not 0 <= level < len(levels):
            raise InputError(f"level: {self.path} has levels 0 to {len(levels) - 1}, not {level}")
        folder, tile = self.path / group_of(level), self.attributes["tile"]
        return Tiles(folder, layer, levels[level], tile, store=self.identity)

    @property
    def arrays(self) -> dict[str, Tiles]:
        """Every tiled array, by its path: layers, overviews and bounds."""
        levels = range(len(self.levels))
        arrays = {
            f"{group_of(n)}/{one.name}": self.tiles(n, one) for n in levels for one in self.layers
        }
        for layer in BOUNDS:
            arrays |= {
                f"{bounds_group(n)}/{layer.name}": t for n, t in enumerate(self.bounds(layer))
            }
        return {name.lstrip("/"): tiles for name, tiles in arrays.items()}

    def restore(self, names: list[str]) -> None:
        """Write some metadata or coordinates again, and note any change in the tiles' sizes."""
        axes = (
            StoreLayout(self.levels[0], (), self.attributes["tile"]).documents({}) if names else {}
        )
        for name in names:
            member = self.members.get(name.removesuffix(f"/{ROOT}"))
            paths.write(
                self.path / name, json.dumps(member, indent=2).encode() if member else axes[name]
            )
        # Another release of the compressor may pack the same cells into other bytes.
        sizes = {name: int(tiles.sizes().sum()) for name, tiles in self.arrays.items()}
        if self.attributes.get("stored_bytes", sizes) != sizes:
            document = self.document | {"attributes": self.attributes | {"stored_bytes": sizes}}
            paths.write(self.path / ROOT, json.dumps(document, indent=1).encode())
