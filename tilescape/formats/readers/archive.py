"""A file inside a zip or gzip, with its sidecars."""

from __future__ import annotations

import gzip
import shutil
import zipfile
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

from tilescape.errors import InputError
from tilescape.formats.raster import Raster, choose, damaged
from tilescape.formats.readers import ZARR_MARKS
from tilescape.formats.readers.scratch import Scratch

if TYPE_CHECKING:
    from tilescape.formats.file import File

_COMPANIONS = {
    *(".prj", ".hdr", ".xml", ".ovr", ".msk", ".aux", ".rrd", ".stx", ".num", ".json"),
    *(".tfw", ".pgw", ".jgw", ".blw", ".wld", ".txt", ".md", ".pdf", ".html", ".htm", ".meta"),
    *(".shp", ".shx", ".dbf", ".cpg", ".sbn", ".sbx", ".kml", ".url"),
}
_FOLDER_MARKS = *ZARR_MARKS, "hdr.adf"


def read(path: Path, options: File) -> Raster:
    zipped = _head(path).startswith(b"PK")
    try:
        scratch, inner, picked = _unzip(path, options.variable) if zipped else _gunzip(path)
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise damaged(path, error) from error
    except (RuntimeError, NotImplementedError) as error:
        raise InputError(f"cannot unpack {path}: {error}") from error
    if inner.is_file() and _head(inner) in (b"PK\x03", b"\x1f\x8b\x08"):
        raise InputError(f"{path} holds another archive, {inner.name}: unpack it first")

    return scratch.open(inner, options.model_copy(update={"variable": None}) if picked else options)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(3)


def _gunzip(path: Path) -> tuple[Scratch, Path, bool]:
    scratch = Scratch(path, path.stat().st_size, shown_as=path)
    inner = scratch.folder / path.name.removesuffix(".gz")
    with gzip.open(path) as packed, inner.open("wb") as file:
        shutil.copyfileobj(packed, file)
    return scratch, inner, False


def _unzip(path: Path, wanted: str | None) -> tuple[Scratch, Path, bool]:
    """Unpack a zip. Return where, its elevation file, and whether `wanted` picked that."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        scratch = Scratch(path, size, shown_as=path)
        archive.extractall(scratch.folder)
    files = sorted(file for file in scratch.folder.rglob("*") if file.is_file())
    if roots := [file.parent for file in files if file.name in _FOLDER_MARKS]:
        return scratch, min(roots, key=lambda root: len(root.parts)), False
    members = {
        file.relative_to(scratch.folder).as_posix(): file.suffix.lower()
        for file in files
        if not file.name.lower().startswith((".", "readme", "licen"))
    }
    names = [name for name in members if members[name] not in _COMPANIONS or name == wanted]
    # Beside another file a .txt is a note, but ArcGIS gives that suffix to its ASCII grids.
    names = names or [name for name in members if members[name] == ".txt"]
    # A lone member may have variables of its own.
    picks = len(names) > 1 or wanted in names
    return scratch, scratch.folder / choose(path, "files", names, wanted if picks else None), picks
