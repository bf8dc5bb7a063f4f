"""Check a world that waits in a store's work folder, before it is moved into place."""

from __future__ import annotations

import json
from contextlib import suppress
from typing import Any

import numpy as np

from tilescape.storage import paths, trees
from tilescape.storage.layout import REPORT, ROOT
from tilescape.storage.paths import Place

Root = dict[str, Any]
"""A world's root `zarr.json`."""


def root_at(path: Place) -> Root | None:
    """Return None for a root that is missing or damaged."""
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        root = json.loads(paths.read(path))
        if root["attributes"]["recipe_digest"] and entries_of(root):
            return root
    return None


def members_of(root: Root | None) -> set[str]:
    """Return the paths of a world's groups and arrays, without any that lead out of its store."""
    names = root["consolidated_metadata"]["metadata"] if root else ()
    return {name for name in names if paths.stays_inside(name) and "\\" not in name}


def entries_of(root: Root | None) -> list[str]:
    """Return the names of what a world has directly under its store's root."""
    if root is None:
        return []
    names = sorted(name for name in members_of(root) if "/" not in name)
    return [*names, REPORT] if "content_digest" in root["attributes"] else names


def is_whole(root: Root, folders: list[Place]) -> bool:
    """Say whether some folders hold, between them, all of the world that a root describes.

    A commit that was stopped leaves part of a world in the work folder and part in the store. Of
    two files with one name, the later folder's counts. The answer is no for a stale root, left by a
    failed delete, whose files are missing or belong to another world.
    """
    entries, members = set(entries_of(root)), root["consolidated_metadata"]["metadata"]
    holders = {name: one for one in folders for name in entries & set(paths.names_in(one))}
    if holders.keys() != entries:
        return False
    if not all(any(paths.is_file(one / name / ROOT) for one in folders) for name in members):
        return False
    for array, expected in root["attributes"].get("stored_bytes", {}).items():
        shape, sides = members[array]["shape"], members[array]["chunk_grid"]["configuration"]
        rows, columns = (-(-n // side) for n, side in zip(shape, sides["chunk_shape"], strict=True))
        if bytes_of([one / array for one in folders], (rows, columns)) != expected:
            return False
    return REPORT not in holders or _agrees(holders[REPORT] / REPORT, root)


def bytes_of(arrays: list[Place], tiling: tuple[int, int]) -> int:
    """Return the bytes of an array's shards, where each folder's replace those of the earlier."""
    sizes: Any = 0
    for array in arrays:
        own = trees.shard_sizes(array, tiling)
        sizes = np.where(own > 0, own, sizes)
    return int(sizes.sum())


def _agrees(report: Place, root: Root) -> bool:
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        facts, digests = json.loads(paths.read(report)), ("recipe_digest", "content_digest")
        return all(facts[key] == root["attributes"][key] for key in digests)
    return False
