"""What a viewer can show. Each keeps a board up to date for as long as it is entered."""

from __future__ import annotations

import gc
import os
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from tilescape.core.layer import HEIGHT
from tilescape.errors import DamageError, InputError, TilescapeError
from tilescape.exporting.level_reader import level_readers
from tilescape.exporting.site.describing import Subject, stem_of
from tilescape.exporting.site.files import WorldFiles
from tilescape.recipes import presets
from tilescape.storage import paths
from tilescape.storage.finished import FinishedStore
from tilescape.viewer.board import Board
from tilescape.viewer.preview import Preview, Previews
from tilescape.viewer.preview_watch import message_of

# The seconds between two looks at whether a store has been baked again.
_LOCAL_POLL, _REMOTE_POLL = 0.5, 15.0
_WORTH_COLLECTING, _SECONDS_TO_COLLECT = 16 << 20, 1.0


def is_store(name: str | os.PathLike[str]) -> bool:
    """Say whether a name is meant as a store's, and not as a recipe's or a preset's."""
    place = paths.located(name)
    if not paths.is_local(place):
        return True
    if str(name) in presets.names():
        return (place / "zarr.json").is_file()
    beside = place.parent / f"{place.name}.zarr"
    return not place.is_file() and (place.suffix == ".zarr" or place.is_dir() or beside.is_dir())


def showing(
    subject: Any, overrides: Sequence[str], **dataset: Any
) -> AbstractContextManager[Board]:
    """Return what shows a dataset, a store or a recipe. `dataset` is `cell_size` and `scratch`."""
    is_dataset = type(subject).__module__.startswith("xarray.")
    if not is_dataset and dataset.get("cell_size") is not None:
        raise InputError("cell_size: a store or a recipe has its own")
    is_named = isinstance(subject, str | os.PathLike) or hasattr(subject, "fs")
    if not (is_dataset or (is_named and is_store(subject))):
        return _recipe(subject, overrides)
    if overrides:
        raise InputError("--set changes a recipe, and this is a baked world")
    return _dataset(subject, **dataset) if is_dataset else _store(FinishedStore.open(subject))


def _post(
    board: Board,
    store: FinishedStore,
    subject: Subject | None = None,
    refines: bool = True,
    hidden: Sequence[str] = (),
    recipe: Mapping[str, Any] | None = None,
    **state: Any,
) -> None:
    readers = level_readers(store, None, hidden, recipe)
    files = WorldFiles(readers, store.levels[0].whole, refines)
    world = files.describe(subject or Subject(str(store.path), store.levels[0]))
    # Made now, they need not compete with a preview's next pass.
    with suppress(DamageError):
        files.prepare()
    held = board.shown.files.held_bytes if board.shown.files else 0
    board.post(files, world=world, **{"error": None, **state})
    # A cache refers to itself, so the last world's would stay until the collector's next full run.
    # A run stops every thread, so it waits until the page has the new world's first tiles.
    if held > _WORTH_COLLECTING:
        collecting = threading.Timer(_SECONDS_TO_COLLECT, gc.collect)
        collecting.daemon = True
        collecting.start()


@contextmanager
def _store(store: FinishedStore) -> Iterator[Board]:
    board, stop = Board(store.path.name), threading.Event()
    _post(board, store)
    threading.Thread(target=_follow, args=(board, store, stop), daemon=True).start()
    try:
        yield board
    finally:
        stop.set()


def _follow(board: Board, store: FinishedStore, stop: threading.Event) -> None:
    """Show a store afresh whenever a bake has replaced or updated it."""
    problem = None
    while not stop.wait(_LOCAL_POLL if paths.is_local(store.path) else _REMOTE_POLL):
        try:
            latest = FinishedStore.open(store.path)
            if problem or latest.attributes != store.attributes:
                _post(board, latest)
            store, problem = latest, None
        except (TilescapeError, OSError) as error:
            if problem != (problem := message_of(error)):
                board.post(error=problem)


@contextmanager
def _dataset(data: Any, cell_size: float | None, scratch: Any) -> Iterator[Board]:
    # Only a dataset needs xarray, which is slow to import.
    from tilescape.datasets.frames import Frame, as_dataset, saved_recipe
    from tilescape.datasets.temporary_store import storable, temporary_store

    land, board = as_dataset(data), Board("dataset")
    frame = Frame.of(land[HEIGHT.name], cell_size)
    declared, arrays = frame.declared(land), frame.turned(land)
    post = partial(_post, board, recipe=saved_recipe(data))
    if whole := frame.whole_store(land, declared):
        post(whole, hidden=[one.name for one in whole.layers if one.name not in declared])
        yield board
        return
    layers = [storable(layer, arrays[name]) for name, layer in declared.items()]
    with temporary_store(arrays, layers, frame.grid, scratch) as store:
        post(store)
        yield board


@contextmanager
def _recipe(recipe: Any, overrides: Sequence[str]) -> Iterator[Board]:
    is_named = isinstance(recipe, str | os.PathLike)
    name = str(recipe) if is_named else "recipe"
    if is_named and Path(name).expanduser().is_file():
        name = str(paths.located(name))
    output = f"{stem_of(name)}.zarr"
    flags = [word for override in overrides for word in ("--set", override)]
    bake = "tilescape", "bake", name, *flags, "-o", output, "--update", "--no-preview"
    board = Board(Path(name).name)
    board.post(isPreview=True, isWorking=True)
    shown = None

    def on_change(preview: Preview) -> None:
        nonlocal shown
        state: dict[str, Any] = {"isWorking": preview.more, "error": preview.error}
        wanted = preview.store, preview.view
        if not (preview.store and preview.view and preview.grid) or wanted == shown:
            board.post(**state)
            return
        try:
            store = FinishedStore.open(preview.store)
            subject = Subject(output, preview.grid, bake) if is_named else None
            tables = {**store.attributes["recipe"], "view": dict(preview.view)}
            # Refining coarse cells would show land that the bake will not have.
            _post(board, store, subject, preview.factor == 1, recipe=tables, **state)
            shown = wanted
        except (TilescapeError, OSError) as error:
            board.post(isWorking=preview.more, error=message_of(error))

    with Previews(recipe, overrides, on_change):
        yield board
