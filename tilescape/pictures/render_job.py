"""Write what a `Render` asks for. Each picture records what it shows, so that a run can resume."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Mapping
from itertools import repeat
from typing import Any

from PIL import Image

from tilescape.formats import picture
from tilescape.pictures.session import RenderSession
from tilescape.pictures.spheres import draw_views
from tilescape.recipes.catalogue import SOURCES
from tilescape.recipes.render_options import Render
from tilescape.rendering.camera_path import views_along
from tilescape.rendering.maps import map_grid
from tilescape.rendering.view import DEFAULT_SIZE, View, changed
from tilescape.storage.paths import Place, check_writable, is_file
from tilescape.version import __version__

_MAP_KEYS = {"palette", "water_level", "flowing_water", "snow_line", "belts", "strata", "exposure"}


def view_of(saved: Mapping[str, Any], changes: Mapping[str, Any]) -> View:
    return changed(saved, changes, {"sources": SOURCES})


class RenderJob:
    """Renders the files that a `Render` asks for."""

    def __init__(self, session: RenderSession, options: Render, saved: Mapping[str, Any]) -> None:
        self._session, self._options = session, options
        view = view_of(session.lineage.inherited(saved), options.view)
        self._views: dict[int | None, View] = (
            dict(views_along(options.path, view)) if options.path else {None: view}
        )
        session.warn_of_missing_layers(view)
        if not options.map:
            session.check_refinement(view)
        if options.map and (unused := sorted(set(options.view) - _MAP_KEYS)):
            logging.getLogger("tilescape").warning("a map has no use for %s", ", ".join(unused))
        for path in options.files:
            check_writable(path)

    @property
    def pictures(self) -> list[Place]:
        return [self._name(self._options.output, frame) for frame in self._views]

    def stale(self) -> list[int | None]:
        """Return the frames that are missing, or that show another land or another view."""
        options = self._options
        return [
            frame
            for frame in self._views
            if picture.stamp_of(self._name(options.output, frame)) != self._stamp(frame)
            or not all(
                is_file(self._name(path, frame))
                for path in (options.depth, options.normals)
                if path
            )
        ]

    def run(self, again: bool = False) -> None:
        """Draw what is stale, or with `again` everything."""
        options, session = self._options, self._session
        frames = list(self._views) if again else self.stale()
        if options.path and len(frames) < len(self._views):
            done = len(self._views) - len(frames)
            logging.getLogger("tilescape").info("%d of %d frames are done", done, len(self._views))
        if options.map and frames:
            self._draw_map()
        elif frames:
            views, size = [self._views[frame] for frame in frames], options.size or DEFAULT_SIZE
            # No frame is drawn unless the camera is above ground in all of them.
            session.framings(views, size)
            geometries = (
                draw_views(session, views, size, True)
                if options.depth or options.normals
                else repeat(None)
            )
            for frame, pixels, geometry in zip(
                frames, draw_views(session, views, size, False), geometries, strict=False
            ):
                self._write(frame, pixels, geometry)

    def _draw_map(self) -> None:
        (options, session), view = (self._options, self._session), self._views[None]
        pixels = map_grid(session.grid, options.size)
        if options.output.suffix.lower() == ".png":
            self._write(None, session.map(view, pixels), None)
        else:
            picture.write_map(
                options.output, pixels, session.map_tiles(view, pixels), self._stamp(None)
            )

    def _write(self, frame: int | None, pixels: Any, geometry: Any) -> None:
        options = self._options
        if options.depth:
            picture.write_depth(self._name(options.depth, frame), geometry[..., 0])
        if options.normals:
            picture.write_normals(self._name(options.normals, frame), geometry[..., 1:])
        picture.write(
            self._name(options.output, frame), Image.fromarray(pixels), self._stamp(frame)
        )

    def _name(self, path: Place, frame: int | None) -> Place:
        return path if frame is None else path.with_name(f"{path.stem}-{frame:05}{path.suffix}")

    def _stamp(self, frame: int | None) -> str:
        options, view = (
            self._options,
            self._views[frame].model_dump_json(context={"by_content": True}),
        )
        extras = [path and path.name for path in (options.depth, options.normals)]
        shown = (
            f"{__version__} {self._session.identity} {view} {options.size} {options.map} {extras}"
        )
        return hashlib.sha256(shown.encode()).hexdigest()
