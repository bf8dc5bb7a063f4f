"""Bake a recipe at coarse cells and then at finer ones, again whenever it is saved."""

from __future__ import annotations

import itertools
import logging
import os
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from tilescape.baking.pipeline import Bake
from tilescape.core.coarse import coarse_grid
from tilescape.core.grid import Grid
from tilescape.core.progress import silent
from tilescape.recipes.coarsening import coarsened
from tilescape.recipes.loading import RecipeLike
from tilescape.recipes.recipe import Recipe
from tilescape.rendering.view import View
from tilescape.storage.temporary import temporary_folder
from tilescape.tiling.own_threads import OwnThreads
from tilescape.viewer.preview_watch import POLL, Version, Watch, message_of

FIRST_CELLS = 1 << 17
"""The most cells of the first pass."""
MOST_CELLS = 1 << 23
"""The most cells of the last pass."""
KEPT_SECONDS, MOST_KEPT = 30.0, 8
"""How long a store outlives its successor's arrival, and how many such stores there may be."""

_TILE = 512
_THREAD = "tilescape-preview"
# The command gives up on its threads three seconds after Ctrl-C.
_SECONDS_TO_STOP = 1.5

_log = logging.getLogger("tilescape")


@dataclass(frozen=True)
class Preview:
    """The state of a recipe's preview."""

    store: Path | None = None
    """The latest finished store, or None until there is one."""
    cell_size: float | None = None
    """That store's cell size, in metres."""
    more: bool = True
    """Whether another store is being baked."""
    error: str | None = None
    """The mistake in the recipe as it was last saved. The store is then the last good one."""
    factor: int = 1
    """How many of the recipe's own cells lie along one of the store's."""
    view: View | None = None
    """The recipe's `[view]`, which can change without a new store."""
    grid: Grid | None = None
    """The cells that a bake of that store's recipe would have."""


def factors_for(grid: Grid) -> list[int]:
    """Return how many of a world's cells lie along one cell of each pass."""
    factors = []
    for factor in (1 << level for level in itertools.count()):
        if (cells := coarse_grid(grid, factor).tile_count(1)) <= MOST_CELLS:
            factors.append(factor)
        if cells <= FIRST_CELLS:
            break
    return factors[::-1]


def pass_of(recipe: Recipe, factor: int) -> Recipe:
    """Return what is baked for one pass. Only later ones have time to make the whole source."""
    factors = factors_for(recipe.grid)
    return coarsened(recipe, factor, averages=factor < factors[0] and factors[-1] == 1)


class _Dropped(BaseException):
    """Ends a pass that nobody wants any more."""


class Previews:
    """While it is entered, keeps a preview of a recipe file, a preset or a `Recipe` up to date.

    `on_change` is called on a background thread, with a `Preview`, whenever that changes. A mistake
    in a file goes there too. Any other recipe cannot be mended, so its mistake is raised at once.
    """

    def __init__(
        self, recipe: RecipeLike, overrides: Sequence[str], on_change: Callable[[Preview], object]
    ) -> None:
        self._watch, self._on_change = Watch(recipe, overrides), on_change
        self._state = Preview()
        self._version: Version | None = None
        self._factors: list[int] = []
        """The passes of that version that are still to be baked."""
        self._numbers = itertools.count()
        self._retired = deque[tuple[Path, float]]()
        self._last_pass = ExitStack()
        """Ends the threads of the pass that ran last, and removes what it left unfinished."""
        self._stop, self._cleanup = threading.Event(), ExitStack()
        self._thread = threading.Thread(target=self._run, name=_THREAD, daemon=True)

    def __enter__(self) -> Self:
        self._folder: Path = self._cleanup.enter_context(temporary_folder())
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._stop.set()
        with self._cleanup:
            self._thread.join(_SECONDS_TO_STOP)
            # A kernel that is being compiled cannot be stopped, and the process may not wait.
            shutil.rmtree(self._folder, ignore_errors=True)
            self._thread.join()

    def _run(self) -> None:
        with self._last_pass:
            while not self._stop.is_set():
                with suppress(_Dropped):
                    self._work_or_wait()

    def _work_or_wait(self) -> None:
        self._check()
        self._remove_retired()
        if self._version and self._state.more:
            self._bake(self._version, self._factors[0])
        else:
            self._last_pass.close()
            self._stop.wait(POLL / 2)

    def _check(self) -> None:
        """Take in any save, and raise `_Dropped` if that leaves a running pass of no use."""
        if self._stop.is_set():
            raise _Dropped
        if (news := self._watch.news()) is None:
            return
        if isinstance(news, str):
            self._publish(error=news, more=False)
            raise _Dropped
        is_same = self._version is not None and news.digest == self._version.digest
        self._version = news
        if not is_same:
            self._factors = factors_for(news.recipe.grid)
        self._publish(error=None, more=bool(self._factors), view=news.recipe.view)
        if not is_same:
            raise _Dropped

    def _bake(self, version: Version, factor: int) -> None:
        store = self._folder / f"{next(self._numbers)}.zarr"
        # One core is left for the server.
        threads = OwnThreads(max((os.cpu_count() or 1) - 1, 1), _THREAD, self._check)
        try:
            with self._quiet() if len(self._factors) > 1 else nullcontext(), threads:
                recipe = pass_of(version.recipe, factor)
                Bake(recipe, store, _TILE, overwrite=False).run(silent)
        except Exception as error:
            _log.debug("a preview failed", exc_info=True)
            self._failed(version, factor, message_of(error))
        else:
            if self._state.store:
                self._retired.append((self._state.store, time.monotonic() + KEPT_SECONDS))
            del self._factors[0]
            cell_size, more = recipe.grid.cell_size, bool(self._factors)
            grid = version.recipe.grid
            self._publish(store=store, cell_size=cell_size, factor=factor, more=more, grid=grid)
        finally:
            # A new save need not wait for this pass's last tasks, but only one pass may linger.
            self._last_pass.close()
            if self._state.store != store:
                self._last_pass.callback(shutil.rmtree, store, ignore_errors=True)
            self._last_pass.callback(threads.join)

    def _failed(self, version: Version, factor: int, message: str) -> None:
        if version is not self._version or not self._watch.is_settled:
            # A file was being saved under the pass.
            self._stop.wait(POLL)
        elif len(self._factors) > 1:
            # The cells may be to blame, as when a road finds no way between them.
            del self._factors[0]
        else:
            cell_size = factor * version.recipe.grid.cell_size
            where = f" (in a preview with cells of {cell_size:g} m)" if factor > 1 else ""
            self._publish(error=message + where, more=False)

    def _publish(self, **changes: Any) -> None:
        before, self._state = self._state, replace(self._state, **changes)
        if self._state != before:
            try:
                self._on_change(self._state)
            except Exception:
                _log.exception("a preview could not be shown")

    def _remove_retired(self) -> None:
        retired = self._retired
        while retired and (len(retired) > MOST_KEPT or retired[0][1] < time.monotonic()):
            shutil.rmtree(retired.popleft()[0], ignore_errors=True)

    @contextmanager
    def _quiet(self) -> Iterator[None]:
        """Hide a pass's warnings, which the last pass repeats if they still hold."""

        def is_shown(record: logging.LogRecord) -> bool:
            is_ours = (record.threadName or "").startswith(_THREAD)
            return not is_ours or record.levelno != logging.WARNING or self._watch.is_loading

        _log.addFilter(is_shown)
        try:
            yield
        finally:
            _log.removeFilter(is_shown)
