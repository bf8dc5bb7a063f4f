"""Files on a file system, or objects at a URL that fsspec knows, such as s3://bucket/key.

A name always means one file or folder, and is never a pattern.
"""

from __future__ import annotations

import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath, PureWindowsPath
from typing import Annotated, Any, TypeAlias, TypeVar

from pydantic import PlainSerializer, PlainValidator

from tilescape.errors import InputError, refuse_dataset, shown
from tilescape.storage import remote, urls
from tilescape.storage.remote import reaching as reaching

Place: TypeAlias = Any
"""A `pathlib.Path`, or for a URL a `upath.UPath`, which is slow to import."""

_T = TypeVar("_T")
_WINDOWS = os.name == "nt"
_PAUSES_FOR_AN_OPEN_FILE = (0.01, 0.05, 0.2, 0.5, 1.0, 1.0, 2.0)


def is_local(place: Place) -> bool:
    return isinstance(place, PurePath)


def place_of(name: Any) -> Place:
    """Return the place that a user names. No file is touched."""
    if not isinstance(name, str | os.PathLike) and not hasattr(name, "fs"):
        refuse_dataset(name)
        raise InputError(f"must be a path or a URL, not {shown(name)}")
    if hasattr(name, "fs") and "://" in str(name):
        name = urls.text_of(name)
    if not (isinstance(name, str) and urls.is_url(name)):
        return Path(name)
    if name.lower().startswith(("file:", "local:")):
        return Path(urls.local_path(name, _WINDOWS))
    return urls.remote_path(name)


Location = Annotated[Any, PlainValidator(place_of), PlainSerializer(str, when_used="json")]
"""A model's field that takes a path or a URL."""


def located(name: Any, folder: Place = None) -> Place:
    """Return a place in full, as workers in other folders must be told it.

    A relative path is taken from `folder`, or else from the current one.
    """
    place = place_of(name)
    if not is_local(place):
        return place
    try:
        place = place.expanduser()
        if folder is None or is_local(folder) or place.anchor:
            place = (folder / place if is_local(folder) else place).resolve()
            place.exists()
            return place
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot use {name}: {getattr(error, 'strerror', error)}") from error
    return place_of(f"{str(folder).rstrip('/')}/{place.as_posix()}")


def path_within(place: Place, folder: Place) -> str | None:
    """Return a place's path from a folder, with forward slashes, or None if it lies outside.

    The folder itself gives ".". Use this, and never compare paths as text: separators, letter case
    and the spelling of a URL's protocol all vary.
    """
    if is_local(place) != is_local(folder):
        return None
    if not is_local(place):
        return urls.path_within(place, folder)
    if place.is_relative_to(folder):
        return place.relative_to(folder).as_posix()
    # macOS ignores case though its paths do not, and one folder may be mounted twice.
    for parent in (place, *place.parents) if isinstance(place, Path) else ():
        with suppress(OSError):
            if parent.samefile(folder):
                return place.relative_to(parent).as_posix()
    return None


def stays_inside(name: str) -> bool:
    """Say whether a name that was read from a file stays in its folder, on every system."""
    path = PureWindowsPath(name)
    # Windows drops the dots and spaces that end a name.
    return bool(path.parts) and not path.anchor and all(part.strip(". ") for part in path.parts)


def _retrying(act: Callable[[], _T]) -> _T:
    """Windows cannot replace or delete an open file, so wait for a reader or a virus scanner."""
    for pause in _PAUSES_FOR_AN_OPEN_FILE if _WINDOWS else ():
        with suppress(PermissionError):
            return act()
        time.sleep(pause)
    return act()


def read(place: Place, start: int = 0, stop: int | None = None) -> bytes:
    """Return a file's bytes, or some of them. A negative `start` counts from the end."""
    if not is_local(place):
        return remote.read(place, start, stop)
    with _retrying(lambda: place.open("rb")) as file:
        file.seek(max(start + os.fstat(file.fileno()).st_size, 0) if start < 0 else start)
        return file.read(-1 if stop is None else stop - start)


def write(place: Place, content: bytes, exclusive: bool = False) -> None:
    """Write a file whole or not at all.

    If `exclusive`, raise `FileExistsError` if it is there. A local file is then empty for a moment.
    """
    if not is_local(place):
        remote.write(place, content, exclusive)
    elif exclusive:
        place.parent.mkdir(parents=True, exist_ok=True)
        with place.open("xb") as file:
            file.write(content)
    else:
        with written_whole(place) as partial:
            partial.write_bytes(content)


@contextmanager
def written_whole(place: Place) -> Iterator[Path]:
    """Yield a local file to write, which becomes `place` if no error is raised."""
    if is_local(place):
        place.parent.mkdir(parents=True, exist_ok=True)
        partial = place.with_name(f".{place.name}.{uuid.uuid4().hex[:8]}.partial")
    else:
        # An object's name may hold characters that a local file's cannot.
        partial = Path(tempfile.gettempdir(), f".tilescape-{uuid.uuid4().hex}.partial")
    try:
        yield partial
        move(partial, place)
    finally:
        partial.unlink(missing_ok=True)


def check_writable(place: Place) -> None:
    """Raise now what writing a file would raise after the work, as far as can be told."""
    if not is_local(place):
        if place.protocol in urls.WEB:
            raise InputError(f"cannot write {place}: {place.protocol}:// is for reading only")
        return
    if place.is_dir():
        raise InputError(f"{place} is a folder")
    nearest = nearest_existing(place.absolute().parent)
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write {place}: {nearest} is not a writable folder")


def nearest_existing(path: Path) -> Path:
    """Return a path if it exists, or else the nearest folder above it that does."""
    if nearest := next((one for one in (path, *path.parents) if one.exists()), None):
        return nearest
    raise InputError(f"cannot write {path}: there is no drive or share {path.anchor}")


def size_of(place: Place) -> int | None:
    """Return a file's bytes, or None if there is no such file."""
    if not is_local(place):
        return remote.size_of(place)
    return place.stat().st_size if place.is_file() else None


def is_file(place: Place) -> bool:
    return size_of(place) is not None


def names_in(folder: Place) -> list[str]:
    """Return the files and folders directly in a folder, which need not exist."""
    if not is_local(folder):
        return remote.names_in(folder)
    with suppress(FileNotFoundError, NotADirectoryError):
        return sorted(item.name for item in folder.iterdir())
    return []


def kinds_in(folder: Place) -> dict[str, bool]:
    """Return whether each of `names_in` is a folder. A link is not one."""
    if not is_local(folder):
        return remote.kinds_in(folder)
    with suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder) as items:
        return {item.name: item.is_dir(follow_symlinks=False) for item in items}
    return {}


def sizes_in(folder: Place) -> dict[str, int]:
    """Return the bytes of every file beneath a folder, by its path from there."""
    if not is_local(folder):
        return remote.sizes_in(folder)
    sizes = {}
    for parent, _, names in os.walk(folder):
        within = "".join(f"{part}/" for part in Path(parent).relative_to(folder).parts)
        for name in names:
            # Another bake's unfinished file may go at any moment.
            with suppress(FileNotFoundError):
                # A store has many files, and making a `Path` takes longer than the system's call.
                sizes[within + name] = os.stat(f"{parent}{os.sep}{name}").st_size  # noqa: PTH116
    return sizes


def remove(place: Place) -> None:
    """Delete a file, or a folder and all in it, if it is there. Raise if any of it stays."""
    if not is_local(place):
        remote.remove(place)
        return
    while place.is_dir() and not place.is_symlink():
        # `rmtree` stops at a file that someone else has just deleted or renamed.
        with suppress(FileNotFoundError):
            _retrying(lambda: shutil.rmtree(place))
            return
    _retrying(lambda: place.unlink(missing_ok=True))


def remove_files(folder: Place, names: Sequence[str]) -> None:
    """Delete some files beneath a folder, if they are there."""
    if not is_local(folder):
        remote.remove_files(folder, names)
        return
    for name in names:
        remove(folder / name)


def remove_listed(folder: Place, names: Sequence[str]) -> None:
    """Delete some files of a small folder. At a URL, one listing shows that they have gone."""
    (remove_files if is_local(folder) else remote.remove_listed)(folder, names)


def merge(source: Place, target: Place) -> None:
    """Move a file, or every file of a folder, and leave the target's other files where they are."""
    if is_local(source) and source.is_dir():
        for name in sorted(sizes_in(source)):
            move(source / name, target / name)
        remove(source)
    else:
        move(source, target)


def move(source: Place, target: Place) -> None:
    """Move a file or a folder. Between URLs that is a copy of each object, so it may be cut
    short."""
    if is_local(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        _retrying(lambda: source.replace(target))
    elif is_local(source):
        remote.upload(source, target)
        remove(source)
    else:
        remote.move(source, target)
