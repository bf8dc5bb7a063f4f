"""Read, write, list, copy and delete at a URL. Use these through `paths.py`.

fsspec's `rm`, `cp`, `mv`, `cat`, `get` and `put` read `*`, `?` and `[` as a pattern, and so can
reach other files than the one named. Only its calls on one exact name are used here.
"""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

from tilescape.storage import urls

Url: TypeAlias = Any
"""A `upath.UPath`, which is slow to import."""
Facts: TypeAlias = dict[str, Any]
"""What fsspec says of a file."""

_AT_ONCE = 32
_BATCH = 1000
_WITH_SUFFIX_RANGES = (*urls.S3, *urls.GOOGLE, *urls.WEB)
_DELETE_PAUSES = (0.0, 0.2, 1.0)
_COPY_PAUSES = (0.0, 0.2, 1.0, *[5.0] * 24)


@contextmanager
def reaching(url: Url) -> Iterator[Any]:
    """Yield a URL's file system. Its clients' own errors become an `OSError` that names it."""
    try:
        system = url.fs
        if url.protocol in urls.AZURE:
            _check_account(url, system)
        yield system
    except (FileNotFoundError, FileExistsError):
        raise
    except Exception as error:
        reason = " ".join(str(error).strip().splitlines()[:2]) or type(error).__name__
        raise OSError(f"cannot use {url}: {reason}") from None


def _check_account(url: Url, system: Any) -> None:
    """adlfs prefers a connection string's account to the one that it is asked for."""
    named = url.storage_options.get("account_name")
    if named and system.connection_string and named != system.service_client.account_name:
        raise ValueError("the connection string is for another storage account")


def can_copy(url: Url) -> bool:
    """Say whether this kind of server copies a file by itself. No request is made."""
    from fsspec import AbstractFileSystem, get_filesystem_class
    from fsspec.asyn import AsyncFileSystem

    kind = get_filesystem_class(url.protocol)
    if issubclass(kind, AsyncFileSystem):
        return kind._cp_file is not AsyncFileSystem._cp_file
    return kind.cp_file is not AbstractFileSystem.cp_file


def try_changes(folder: Url) -> None:
    """Write, copy and delete in a folder that is for nothing else, to find a missing permission."""
    write(folder / "file", b"trial", exclusive=False)
    move(folder / "file", folder / "copy")
    remove(folder)


def read(url: Url, start: int, stop: int | None) -> bytes:
    if start < 0 and url.protocol not in _WITH_SUFFIX_RANGES:
        # Azure cannot be asked for the last bytes of a file, only for those from an offset.
        with reaching(url) as system:
            start = max(start + (system.info(url.path)["size"] or 0), 0)
    try:
        with reaching(url) as system:
            content = system.cat_file(url.path, start=start or None, end=stop)
    except FileNotFoundError:
        raise
    except OSError:
        # A range that begins past the end is a bad request, where a local file gives no bytes.
        if (start or stop) and (size := size_of(url)) is not None and size <= max(start, 0):
            return b""
        raise
    # A web server may ignore the range, and send the whole file.
    asked = -start if start < 0 else None if stop is None else stop - start
    return content[start:stop] if asked is not None and len(content) > asked else content


def write(url: Url, content: bytes, exclusive: bool) -> None:
    with reaching(url) as system:
        _make_parent(url)
        system.pipe_file(url.path, content, **({"mode": "create"} if exclusive else {}))


def upload(source: Path, target: Url) -> None:
    with reaching(target) as system:
        _make_parent(target)
        system.put_file(str(source), target.path)


def _make_parent(url: Url) -> None:
    # An object store has no folders, and would take this for an order to make the bucket.
    if not getattr(url.fs, "async_impl", False):
        url.fs.makedirs(url.parent.path, exist_ok=True)


def size_of(url: Url) -> int | None:
    return facts["size"] if (facts := _facts_of(url)) else None


def _facts_of(url: Url) -> Facts | None:
    with suppress(FileNotFoundError), reaching(url) as system:
        found = system.info(url.path)
        return found if found["type"] == "file" else None
    return None


def names_in(folder: Url) -> list[str]:
    return sorted(kinds_in(folder))


def kinds_in(folder: Url) -> dict[str, bool]:
    kinds: dict[str, bool] = {}
    with suppress(FileNotFoundError, NotADirectoryError), reaching(folder) as system:
        prefix = _prefix(folder)
        for facts in system.ls(folder.path, detail=True):
            name, slash, _ = facts["name"].removeprefix(prefix).partition("/")
            if name and facts["name"].startswith(prefix):
                kinds[name] = kinds.get(name) or bool(slash) or facts["type"] == "directory"
    return kinds


def sizes_in(folder: Url) -> dict[str, int]:
    return {name: facts["size"] for name, facts in _files_in(folder).items()}


def _files_in(folder: Url) -> dict[str, Facts]:
    prefix, found = _prefix(folder), _beneath(folder)
    return {
        path.removeprefix(prefix): facts
        for path, facts in found.items()
        if facts["type"] == "file" and not path.endswith("/")
    }


def _prefix(folder: Url) -> str:
    """Return how the paths in a folder begin. The slash keeps `a.zarr2` out of `a.zarr`."""
    with reaching(folder) as system:
        return f"{system._strip_protocol(folder.path).rstrip('/')}/"


def _beneath(folder: Url, folders: bool = False) -> dict[str, Facts]:
    prefix, found = _prefix(folder), {}
    with suppress(FileNotFoundError), reaching(folder) as system:
        found = system.find(folder.path, withdirs=folders, detail=True)
    # Given a file, adlfs returns a list of its name.
    return {path: found[path] for path in found if path.startswith(prefix)}


def remove(url: Url) -> None:
    """Delete a file or a folder, and look again to see that it has gone."""
    is_file = size_of(url) is not None

    def present() -> set[str]:
        if is_file:
            return set() if size_of(url) is None else {url.path}
        found = _beneath(url)
        # A key that ends in a slash is how a web console marks a folder.
        return {path for path in found if found[path]["type"] == "file" or path.endswith("/")}

    _delete(url, {url.path} if is_file else present(), present)
    if not is_file:
        _remove_empty_folders(url)


def remove_listed(folder: Url, names: Sequence[str]) -> None:
    prefix = _prefix(folder)
    _delete(folder, {prefix + name for name in names}, lambda: set(_beneath(folder)))


def _delete(url: Url, left: set[str], present: Callable[[], set[str]]) -> None:
    reason = ""
    for pause in _DELETE_PAUSES:
        if left:
            time.sleep(pause)
            with reaching(url) as system:
                delete = _delete_in_batches if url.protocol in urls.S3 else _delete_one_by_one
                reason = delete(system, sorted(left))
            left &= present()
    if left:
        more = f" and {len(left) - 1} more" if len(left) > 1 else ""
        raise OSError(
            f"cannot delete {url.protocol}://{min(left).lstrip('/')}{more}: "
            f"{reason or 'the server kept it, and gave no reason'}"
        )


def remove_files(folder: Url, names: Sequence[str]) -> None:
    def present() -> set[str]:
        sizes = _for_each(lambda name: size_of(folder / name), names, threads)
        return {prefix + name for name, size in zip(names, sizes, strict=True) if size is not None}

    with reaching(folder) as system:
        prefix, threads = _prefix(folder), _AT_ONCE if system.async_impl else 1
    _delete(folder, present(), present)


def _delete_in_batches(system: Any, paths: Sequence[str]) -> str:
    """Return why S3 refused any key. It says so in a reply of 200, which s3fs does not read."""
    bucket, reason = paths[0].partition("/")[0], ""
    for first in range(0, len(paths), _BATCH):
        keys = [{"Key": path.partition("/")[2]} for path in paths[first : first + _BATCH]]
        order = {"Objects": keys, "Quiet": True}
        reply = system.call_s3("delete_objects", Bucket=bucket, Delete=order)
        reason = next((error.get("Code", "") for error in reply.get("Errors", ())), reason)
    return reason


def _delete_one_by_one(system: Any, paths: Sequence[str]) -> str:
    """Return no reason, since a refusal is raised."""

    def delete(path: str) -> None:
        with suppress(FileNotFoundError):
            system.rm_file(path)

    _for_each(delete, paths, _AT_ONCE if system.async_impl else 1)
    return ""


def _remove_empty_folders(url: Url) -> None:
    """Tidy a server that has real folders. One that stays does no harm."""
    if url.protocol in (*urls.S3, *urls.GOOGLE):
        return
    found = _beneath(url, folders=True)
    folders = [path for path in found if found[path]["type"] == "directory"]
    for path in [*sorted(folders, reverse=True), url.path]:
        with suppress(OSError), reaching(url) as system:
            # To adlfs, `rmdir` is for containers. Azure deletes an empty folder as it does a file.
            (system.rm_file if url.protocol in urls.AZURE else system.rmdir)(path)


def move(source: Url, target: Url) -> None:
    """Have the server copy a file or a folder, and delete the source once the copy is whole."""
    if size_of(source) is not None:
        copy_files([(source, target)])
    elif source.name in names_in(source.parent):
        copy_differing(source, target)
    else:
        raise FileNotFoundError(f"{source} does not exist")
    remove(source)


def copy_differing(source: Url, target: Url, check: Callable[[], None] = lambda: None) -> None:
    """Copy a folder's files, but for those that the target is known to have.

    `check` is called between listing and copying.
    """
    own, there = _files_in(source), _files_in(target)
    sizes = {name: own[name]["size"] for name in own if not _are_same(own[name], there.get(name))}
    if sizes:
        check()
        _for_each(lambda name: copy_file(source / name, target / name), list(sizes), _AT_ONCE)
        _await_copy(source, target, lambda: sizes.items() <= sizes_in(target).items())


def copy_files(pairs: Sequence[tuple[Url, Url]]) -> None:
    """Copy each source to its target, unless that is known to be the same."""

    def copy(pair: tuple[Url, Url]) -> None:
        source, target = pair
        if (own := _facts_of(source)) is None:
            raise FileNotFoundError(f"{source} does not exist")
        if not _are_same(own, _facts_of(target)):
            copy_file(source, target)
            _await_copy(source, target, lambda: size_of(target) == own["size"])

    _for_each(copy, pairs, _AT_ONCE)


def _await_copy(source: Url, target: Url, is_whole: Callable[[], bool]) -> None:
    """Azure may answer before it has copied. Until then the new file is empty."""
    for pause in _COPY_PAUSES:
        time.sleep(pause)
        if is_whole():
            return
    raise OSError(f"the server did not finish copying {source} to {target}")


def _are_same(one: Facts, other: Facts | None) -> bool:
    if other is None or one["size"] != other["size"]:
        return False
    return _md5(one) is not None and _md5(one) == _md5(other)


def _md5(facts: Facts) -> Any:
    """Return the digest that the service keeps of a file's bytes, if it keeps one."""
    # An ETag of S3's may be something else, which has another form or else is random.
    if re.fullmatch(r'"?(?!0{32})[0-9a-f]{32}"?', facts.get("ETag") or ""):
        return facts["ETag"]
    return facts.get("md5Hash") or (facts.get("content_settings") or {}).get("content_md5") or None


def copy_file(source: Url, target: Url) -> None:
    with reaching(target) as system:
        _make_parent(target)
        system.cp_file(source.path, target.path)


def _for_each(act: Callable[[Any], Any], items: Sequence[Any], threads: int) -> list[Any]:
    with ThreadPoolExecutor(threads) as pool:
        batches = (items[first : first + _BATCH] for first in range(0, len(items), _BATCH))
        return [result for batch in batches for result in pool.map(act, batch)]
