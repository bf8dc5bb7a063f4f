"""The format `site`: the viewer's page, with every file that it may ask for."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tilescape.errors import InputError
from tilescape.exporting.job import ExportJob
from tilescape.formats.writers.staging import Write

if TYPE_CHECKING:
    from tilescape.exporting.site.files import WorldFiles

MOST_FILES = 200_000
INDEX, STATE = "index.html", "state.json"

_PAGE = Path(__file__).parents[2] / "viewer" / "page"
_PAGE_SUFFIXES = ".html", ".css", ".js", ".glsl", ".svg"
_FILES_A_TASK = 128


def page_files() -> dict[str, bytes]:
    """Return the page's own files, by their addresses."""
    paths = sorted(path for path in _PAGE.rglob("*") if path.suffix in _PAGE_SUFFIXES)
    return {path.relative_to(_PAGE).as_posix(): path.read_bytes() for path in paths}


def write_site(job: ExportJob) -> dict[str, Any]:
    # These import the renderer, which most formats do without.
    from tilescape.exporting.site.describing import Subject, stem_of
    from tilescape.exporting.site.files import WorldFiles

    files, store = WorldFiles(job.levels, job.window, is_kept=True), job.reader.colouring.store
    if files.count > MOST_FILES:
        raise InputError(
            f"a site of this would have {files.count:,} files, and the limit is {MOST_FILES:,}: "
            "export a coarser --level, or a --window"
        )
    # A site is for publishing, so it does not say where the store is kept.
    name = store.path.name if store.attributes["recipe_digest"] else "world.zarr"
    world = files.describe(Subject(name, store.levels[0]))
    state = json.dumps({"name": stem_of(name), "world": world}).encode()
    for address, content in (page_files() | {STATE: state}).items():
        job.draft.write(address, content)

    addresses = files.addresses()
    groups = iter(lambda: list(islice(addresses, _FILES_A_TASK)), [])
    # The workers get a copy that has nothing open.
    for _ in job.make_files(_make, replace(files), groups, -(-files.count // _FILES_A_TASK)):
        pass
    return {"page": INDEX}


def _make(files: WorldFiles, addresses: Sequence[str], write: Write) -> None:
    for address in addresses:
        if file := files.find(address):
            write(address, [file.make()])
