"""A running export: what it reads, where it writes, and how its tasks are run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from tilescape.core.grid import Bounds, Window
from tilescape.core.progress import Report
from tilescape.exporting.earlier import EarlierExport
from tilescape.exporting.level_reader import LevelReader
from tilescape.formats.writers.destination import Draft
from tilescape.formats.writers.staging import Maker, Staged, Staging
from tilescape.recipes.export_options import Export
from tilescape.storage.finished import FinishedStore
from tilescape.tiling.tasks import Item, Result, in_order


@dataclass(frozen=True)
class ExportJob:
    export: Export
    levels: list[LevelReader]
    """The exported level, and then the coarser ones."""
    window: Window
    draft: Draft
    name: str
    """The file's name, in a format that writes one."""
    report: Report
    world: Bounds | None = None
    """The edges of the larger world, if the store is a window of one."""
    earlier: EarlierExport | None = None
    torus: Bounds | None = None
    """The edges of the wrapped world, if the store is one or a window of one."""
    store: FinishedStore | None = None
    """For what is not in its layers: its recipe and its report."""
    finer: Sequence[LevelReader] = ()
    """The levels before the exported one, from level 0."""

    @property
    def reader(self) -> LevelReader:
        return self.levels[0]

    def run(
        self,
        function: Callable[[Any, Item], Result],
        shared: Any,
        items: Iterable[Item],
        count: int,
        stage: str = "",
    ) -> Iterator[Result]:
        """Yield `function(shared, item)` for `count` items in their order, computed on Dask."""
        stage = stage or self.export.format
        self.report(stage, 0.0)
        for done, result in enumerate(in_order("export", function, shared, items), 1):
            self.report(stage, done / count)
            yield result

    def make_files(
        self, maker: Maker, shared: Any, items: Iterable[Any], count: int, stage: str = ""
    ) -> Iterator[Any]:
        """Like `run`, for `maker(shared, item, write)`, which writes whole files.

        They go straight to a URL if they can, and otherwise come through this process.
        """
        if staging := self.draft.staging:
            numbered = enumerate(items)
            for staged in self.run(_staged, (staging, maker, shared), numbered, count, stage):
                self.draft.adopt(staged)
                yield staged.result
        else:
            for files, result in self.run(_gathered, (maker, shared), items, count, stage):
                for name, content in files.items():
                    self.draft.write(name, content)
                yield result


def _staged(given: tuple[Staging, Maker, Any], task: tuple[int, Any]) -> Staged:
    staging, maker, shared = given
    return staging.make(maker, shared, *task)


def _gathered(given: tuple[Maker, Any], item: Any) -> tuple[dict[str, bytes], Any]:
    (maker, shared), files = given, dict[str, bytes]()
    return files, maker(shared, item, lambda name, pieces: files.update({name: b"".join(pieces)}))
