"""The `file` source."""

from __future__ import annotations

import hashlib
import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from tilescape.core.coarse import halvings
from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.model import checked
from tilescape.core.sites import Sites
from tilescape.core.source import Source
from tilescape.core.world import World
from tilescape.errors import InputError
from tilescape.formats import listing
from tilescape.formats.averaged import Averaged
from tilescape.formats.file_options import FileOptions
from tilescape.formats.on_disk import OnDisk, digest_of, read_cached, reading, stamps_of
from tilescape.storage import paths
from tilescape.storage.paths import Place
from tilescape.synthesis.sampling import sample_grid

if TYPE_CHECKING:
    from tilescape.formats.elevation import Elevation


_log = logging.getLogger("tilescape")


class _Listing(NamedTuple):
    files: list[Path]
    watched: set[Path]
    """The files and folders whose change makes the list stale."""
    state: str
    """Changes when any file of a mosaic does."""


class File(FileOptions, OnDisk):
    """Heights from an elevation file or a heightmap, known by its content. It brings its own grid.

    Several files, a folder or a pattern make one mosaic. The other keys say what a file does not.
    See [Importing](import.md).
    """

    path: Place | tuple[Place, ...]
    """A file, a folder, a pattern or a URL, or a list of them. In a recipe, a path is relative to
    the recipe."""
    kind: Literal["file"] = "file"
    _listed: str = ""
    """The state of a mosaic's files when this source was made."""

    @classmethod
    def locate(cls, name: Any, folder: Place) -> Place:
        names = name if isinstance(name, tuple) else (name,)
        if not names:
            raise InputError("must name at least one file")
        found = tuple(paths.located(one, folder) for one in names)
        for path in filter(paths.is_local, found):
            if not path.exists() and not listing.is_pattern(path):
                raise InputError(f"{path} does not exist")
            if path.exists() and not (path.is_file() or path.is_dir()):
                raise InputError(f"{path} is not a file")
        return found if len(found) > 1 else found[0]

    def model_post_init(self, context: Any) -> None:
        super().model_post_init(context)
        if self.height_range and self.height_range[0] == self.height_range[1]:
            raise ValueError(f"height_range needs two heights, not {self.height_range[0]:g} twice")
        self.content.raster.check()
        for level, note in self.content.notes:
            _log.log(level, "%s", note)

    def refresh(self) -> None:
        super().refresh()
        self._listed = self._list().state

    @property
    def files(self) -> list[Path]:
        from tilescape.formats.readers.scratch import is_temporary

        files = self.content.files
        # A mosaic's contents are its tiles' digests, which would take too long to work out.
        parts = self.content.contents() if len(files) == 1 else ()
        own = (part for part in (*files, *parts) if isinstance(part, Path) and part.is_file())
        return [path for path in own if not is_temporary(path)]

    @property
    def name(self) -> Any:
        """What messages call this source."""
        first, *others = self.paths
        return f"{first} (with {len(others)} more)" if others else first

    @property
    def needed(self) -> list[Place]:
        ends = self.paths[0], self.paths[-1]
        # For a local pattern, workers look for its folder. A server may not list folders.
        return [
            listing.fixed_part(path)
            for path in ends
            if paths.is_local(path) or not listing.is_pattern(path)
        ]

    @property
    def content(self) -> Elevation:
        # GDAL is slow to import, and most recipes have no file.
        from tilescape.formats.elevation import Elevation

        found = read_cached((File, self), self._list, lambda found: found.watched)
        return read_cached(
            (self, found.state),
            lambda: Elevation(self.name, found.files, self, given=self.copies),
            lambda opened: opened.watched,
        )

    def _list(self) -> _Listing:
        with reading(self.name):
            copies = self.copies
            try:
                files = [file for path in copies for file in listing.files_of(path)]
            except InputError as error:
                raise InputError(str(error).replace(str(copies[0]), str(self.paths[0]))) from None
            if len(files) == 1 and files == copies:
                return _Listing(files, set(files), "")
            folders = {file.parent for file in files} | set(map(listing.fixed_part, copies))
            folders = set(filter(Path.is_dir, folders))
            stamps = stamps_of([*files, *listing.sidecars_among(files)])
        state = repr([(str(path), stamp) for path, stamp in stamps.items()])
        return _Listing(files, folders, hashlib.sha256(state.encode()).hexdigest())

    def digest(self) -> str:
        return digest_of(self.content.contents())

    def own_grid(self, world: World) -> Grid:
        """Return the file's grid. A `[world]` may crop it, or give it another cell size."""
        own, given = self.content.grid, world.model_fields_set
        cell_size = world.cell_size if "cell_size" in given else own.cell_size
        room = [
            round(cells * own.cell_size / cell_size) - start
            for cells, start in zip((own.columns, own.rows), world.origin, strict=True)
        ]
        if min(world.origin) < 0 or min(room) < 1:
            raise InputError(f"world.origin: {list(world.origin)} lies outside {self.name}")
        columns, rows = world.size if "size" in given else room
        if columns > room[0] or rows > room[1]:
            raise InputError(
                f"world.size: {self.name} covers only {room} cells of {cell_size:g} m; "
                "leave size out to take them all"
            )
        resized = checked(
            World, dict(world) | {"size": (columns, rows), "cell_size": cell_size}, "world."
        )
        grid = replace(resized.grid(), corner=own.corner, crs=own.crs)
        # A wrapped world starts at its lattice's corner, so move that to the crop's corner.
        return replace(grid, corner=grid.north_west, origin=(0, 0)) if grid.wrap else grid

    def check(self, grid: Grid) -> None:
        own = self.content.grid
        if self.content.reprojected and grid.crs not in (None, own.crs):
            raise InputError(
                f"{self.name} is projected onto another map than the world's first file: "
                "give both the same to_crs"
            )
        if own.crs and grid.crs and own.crs != grid.crs and not self.content.is_on_map(grid.crs):
            _log.warning(
                "%s is in another coordinate system than the world's first file, and is not "
                "reprojected: give both the same to_crs",
                self.name,
            )
        elif (share := _share_covered(grid, own)) < 1:
            _log.warning(
                "%s covers %s of the world. Beyond it, it is void, and so is any sum, max or min "
                "with it; a step's field takes 0 there. To join files, list them in one path",
                self.name,
                f"only {min(max(share, 0.01), 0.99):.0%}" if share else "none",
            )

    def coarsened(self, grid: Grid, cell_size: float) -> Source:
        own = self.content.grid
        level = halvings(own, cell_size)
        return Averaged.of(self, own, level) if level else self

    def heights(self, window: Window) -> Floats:
        # One read of the file for the whole window, rather than one for each block.
        return self.evaluate(Sites.of(window))

    def evaluate(self, sites: Sites) -> Floats:
        content = self.content
        return sample_grid(content.read, content.grid, sites)


def _share_covered(world: Grid, file: Grid) -> float:
    """Return the share of a world's area that a file's grid covers, to within half a cell."""
    west, south, east, north = (replace(world, origin=(0, 0)) if world.wrap else world).whole.bounds
    left, bottom, right, top = file.whole.bounds
    slack = 0.501 * world.cell_size
    if max(left - west, bottom - south, east - right, north - top) <= slack:
        return 1.0
    width, depth = min(east, right) - max(west, left), min(north, top) - max(south, bottom)
    return max(width, 0) * max(depth, 0) / ((east - west) * (north - south))
