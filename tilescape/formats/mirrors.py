"""A source file at a URL, copied once to each machine that reads it, with the files that it
needs."""

import hashlib
import json
import posixpath
import shutil
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from tilescape import places
from tilescape.errors import InputError
from tilescape.formats import vrt
from tilescape.places import Place


def version_of(url: Place) -> str:
    """Return what changes when a source at a URL does."""
    named = json.dumps([str(url), sorted(_parts(url).items())])
    return hashlib.sha256(named.encode()).hexdigest()[:32]


def local_copy(url: Place, version: str) -> Path:
    """Return where that version lies on this machine, fetching it if need be."""
    import filelock

    folder = _home() / version
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(folder.with_suffix(".lock")):
            if not folder.exists():
                _fetch(url, version, folder)
    return _within(folder, url.path)


def _home() -> Path:
    import platformdirs

    return Path(platformdirs.user_cache_dir("tilescape", appauthor=False), "sources")


def _fetch(url: Place, version: str, folder: Path) -> None:
    partial = folder.with_suffix(".partial")
    shutil.rmtree(partial, ignore_errors=True)
    for name in _parts(url):
        _within(partial, name).parent.mkdir(parents=True, exist_ok=True)
        with places.reaching(url) as system:
            system.get_file(name, str(_within(partial, name)))
    if version_of(url) != version:
        raise InputError(f"{url} has changed since the recipe was read")
    partial.replace(folder)


def _within(folder: Path, name: str) -> Path:
    # From the root, so that no name can lead out of the folder.
    return folder / posixpath.normpath(f"/{name.replace(':', '_').lstrip('/')}").lstrip("/")


def _parts(url: Place, depth: int = 0) -> dict[str, str]:
    """Return the path and a stamp of each object: the file and its sidecars, or all of a folder."""
    if not places.is_file(url):
        with suppress(FileNotFoundError), places.reaching(url) as system:
            if found := system.find(url.path, detail=True):
                return {name: _stamp(facts) for name, facts in found.items()}
        raise InputError(f"{url} does not exist")
    with places.reaching(url) as system:
        parts = {url.path: _stamp(system.info(url.path))}
    # Some servers give a file, and list no folder.
    with suppress(OSError), places.reaching(url) as system:
        stem = url.path.removesuffix(url.suffix) + "."
        for facts in system.ls(url.parent.path, detail=True):
            if (
                facts["name"].startswith(stem)
                and facts["type"] == "file"
                and facts["name"] != url.path
            ):
                parts[facts["name"]] = _stamp(facts)
    if depth < vrt.DEEPEST and vrt.recognises(places.read(url, 0, vrt.HEAD)):
        for name in _tiles_of(places.read(url)):
            scheme, _, rest = str(url.parent).partition("://")
            parts |= _parts(
                places.place_of(f"{scheme}://{posixpath.normpath(f'{rest}/{name}')}"), depth + 1
            )
    return parts


def _tiles_of(content: bytes) -> set[str]:
    # The reader of the copy says what is wrong with one that cannot be parsed.
    with suppress(ElementTree.ParseError):
        return {one.file for one in vrt.references(vrt.parse(content)) if one.relative}
    return set()


def _stamp(facts: dict[str, object]) -> str:
    changing = (facts.get(key) for key in ("ETag", "etag", "md5Hash", "mtime", "created"))
    return f"{facts['size']} {next(filter(None, changing), '')}"
