"""The units of an update: a sweep, or one phase of a solve, with the digests of what it made.

Each has a task for every tile of its grid. A tile's key is a digest of the step's keys, or of the
stage's local key, and of the squares that the tile reads. Equal keys give equal bits.
"""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from tilescape.baking.updating.kept import (
    Digests,
    KeptTiles,
    Overlay,
    arrays_name,
    keep_arrays,
    squares_in,
    tile_name,
)
from tilescape.core.block_tree import FAN, Listings, number_of
from tilescape.core.grid import Window
from tilescape.core.layer import Layer, Patch
from tilescape.core.stages import UNTOUCHED, Solve, Stage, Sweep
from tilescape.storage.paths import Place
from tilescape.storage.solutions import ArrayFile
from tilescape.tiling import solves
from tilescape.tiling.readers import Computed
from tilescape.tiling.solves import Kind, SolveJob

OWN_BYTES = 8
"""So many of a key's first bytes stand for its tile and its step's keys, whatever it reads."""
_PARTS, _REST = 0, 1


class Output(NamedTuple):
    """One layer of a sweep. A solve's phase has two: its members' parts, and all the rest."""

    work: Work
    number: int

    @property
    def tiles(self) -> KeptTiles:
        assert isinstance(self.work, SweepWork)
        return self.work.targets[self.number]


class Read(NamedTuple):
    output: Output
    window: Window

    def digests(self) -> Iterator[Digests]:
        """Yield those of the squares that the window touches."""
        work, number = self.output
        side = work.tile // work.count
        for piece, _ in self.window.pieces():
            down = slice(piece.row // side, -(-(piece.row + piece.rows) // side))
            across = slice(piece.column // side, -(-(piece.column + piece.columns) // side))
            yield work.squares[number, down, across]


@dataclass(frozen=True)
class Site:
    """A stage in its place in a recipe."""

    stage: Stage
    step: str
    """The recipe's table that it comes from, such as `steps[2]`."""
    identity: str
    """A digest of the code, the grids, the layers and the stage's place in its step."""
    keys: str
    """A digest of the step's keys."""
    inputs: dict[str, Output]
    overlay: Overlay
    solved: PhaseWork | None = None
    """The last phase of the solve that informs it."""
    pieces: Callable[[Window], list[Window]] = lambda window: [window]
    """Gives the cells of the world in a window of a stage that is cropped."""


class Work(ABC):
    windows_a_task = 1

    def __init__(self, site: Site, name: str, tile: int, count: int, outputs: int) -> None:
        self.site, self.stage, self.tile, self.count = site, site.stage, tile, count
        self.identity = hashlib.sha256(f"{site.identity} {name}".encode()).hexdigest()[:16]
        self.sums: Digests = np.zeros((outputs, *self.stage.grid.tiling(tile)), np.uint64)
        """The digest of each tile of each output."""
        self.squares: Any = None
        """The digests of `count` squares on a tile's side, from `begin` until the last is read."""

    @property
    def cost(self) -> float:
        """Roughly the nanoseconds that all its tasks take."""
        return self.stage.grid.columns * self.stage.grid.rows * self.stage.cost

    @property
    def sources(self) -> list[Work]:
        """The works whose digests it reads."""
        solved = [self.site.solved] if self.site.solved else []
        return [*(one.work for one in self.site.inputs.values()), *solved]

    @abstractmethod
    def task(self) -> Callable[[Window], Digests]:
        """Return what a worker calls to make a tile, keep it and get its squares' digests."""

    @abstractmethod
    def file(self, number: int, row: int, column: int) -> tuple[Place, str] | None:
        """Return the folder and the name of the file with a tile of an output, if it needs one."""

    def begin(self) -> None:
        outputs, rows, columns = self.sums.shape
        self.squares = np.zeros((outputs, rows * self.count, columns * self.count), np.uint64)

    def windows(self) -> Iterator[Window]:
        return self.stage.grid.tiles(self.tile)

    def window_at(self, row: int, column: int) -> Window:
        return self.stage.grid.tile_at(row, column, self.tile)

    def place_of(self, window: Window) -> tuple[int, int]:
        return window.row // self.tile, window.column // self.tile

    def digests_at(self, window: Window) -> Digests:
        """Return a view of the digests of a tile's squares, for every output."""
        row, column = (self.count * at for at in self.place_of(window))
        return self.squares[:, row : row + self.count, column : column + self.count]

    def note(self, window: Window, digests: Any) -> None:
        (own := self.digests_at(window))[:] = digests
        self.sums[:, *self.place_of(window)] = own.sum(axis=(1, 2))

    def local_key(self, window: Window, solution: Patch) -> str | None:
        return self.stage.local_key(window, solution) if self.stage.local_key else None

    def passes_through(self, window: Window, local_key: str | None) -> bool:
        """If a tile is known to be what it reads, note its digests and say so."""
        return False

    def reads(self, window: Window, with_solution: bool = True) -> list[Read]:
        needs = self.stage.needs(window)
        reads = [Read(self.site.inputs[name], needed) for name, needed in needs.items()]
        if with_solution and (solved := self.site.solved):
            reads += [solved.solution_for(piece) for piece in self.site.pieces(window)]
        return reads

    def key(self, window: Window, local_key: str | None) -> bytes:
        own = repr((self.place_of(window), local_key, self.site.keys if local_key is None else ""))
        digest = hashlib.sha256(own.encode())
        first = digest.digest()[:OWN_BYTES]
        for read in self.reads(window, with_solution=local_key is None):
            for digests in read.digests():
                digest.update(digests.tobytes())
        return first + digest.digest()[:16]

    def _computed(self) -> Computed:
        readers = {name: output.tiles for name, output in self.site.inputs.items()}
        solved = self.site.solved
        return Computed.of(self.stage, readers, solved.files.solution if solved else dict)


class SweepWork(Work):
    def __init__(self, site: Site, tile: int, folder_for: Callable[[Layer], Place]) -> None:
        stage = site.stage
        assert isinstance(stage, Sweep)
        super().__init__(site, "sweep", tile, squares_in(tile), len(stage.writes))
        self.targets = [
            KeptTiles(folder_for(layer), layer, stage.grid, tile, sums=sums, overlay=site.overlay)
            for layer, sums in zip(stage.writes, self.sums, strict=True)
        ]
        self._folders = [target.path for target in self.targets]
        self._read_as_written = [site.inputs.get(layer.name) for layer in stage.writes]
        self._shares_files = all(
            read is None or (read.tiles.path, read.tiles.grid) == (target.path, target.grid)
            for read, target in zip(self._read_as_written, self.targets, strict=True)
        )

    def task(self) -> Callable[[Window], Digests]:
        return partial(_swept, self._computed(), self.targets)

    def file(self, number: int, row: int, column: int) -> tuple[Place, str] | None:
        digest = self.sums[number, row, column]
        return (self._folders[number], tile_name(row, column, digest)) if digest else None

    def passes_through(self, window: Window, local_key: str | None) -> bool:
        if local_key != UNTOUCHED or not self._shares_files:
            return False
        zeros = np.zeros((self.count, self.count), np.uint64)
        reads = self._read_as_written
        self.note(
            window, [one.work.digests_at(window)[one.number] if one else zeros for one in reads]
        )
        return True


def _swept(computed: Computed, targets: list[KeptTiles], window: Window) -> Digests:
    patch = computed(window)
    return np.stack([target.keep(window, patch[target.layer.name]) for target in targets])


@dataclass(frozen=True, eq=False)
class SolveFiles:
    """Finds the file of each of a solve's jobs. A block's summary is a job of its own here."""

    stage: Solve
    folder: Place
    overlay: Overlay
    sums: dict[tuple[Kind, int], Digests]

    def name(self, job: SolveJob) -> str:
        return arrays_name(self.sums[job.kind, job.side][:, job.row, job.column].sum())

    def arrays(self, job: SolveJob) -> ArrayFile:
        return ArrayFile(self.overlay.for_reading(self.folder / self.name(job)))

    def solution(self) -> Patch:
        return solves.Solution(self.stage, cache(self.arrays))


class PhaseWork(Work):
    """The summaries of a solve's blocks, or its jobs of one kind and side."""

    def __init__(
        self, site: Site, files: SolveFiles, kind: Kind, side: int, earlier: list[PhaseWork]
    ) -> None:
        super().__init__(site, f"{kind} {side}", side, FAN if earlier else 1, 2)
        self.files, self._kind = files, kind
        self._earlier = {(one._kind, one.tile): one for one in earlier}
        files.sums[kind, side] = self.sums
        if not earlier:
            # A block is too little work for a task.
            self.windows_a_task = FAN

    @classmethod
    def all_of(cls, site: Site, folder: Place) -> list[PhaseWork]:
        stage, works = site.stage, list[PhaseWork]()
        assert isinstance(stage, Solve)
        files = SolveFiles(stage, folder, site.overlay, {})
        phases: list[tuple[Kind, int]] = [("summary", stage.block), *solves.phases(stage)]
        for kind, side in phases:
            works.append(cls(site, files, kind, side, works))
        return works

    @property
    def cost(self) -> float:
        return 0 if self._earlier else super().cost

    @property
    def sources(self) -> list[Work]:
        return [*self._earlier.values()] or super().sources

    @property
    def reports(self) -> Callable[[Patch], Listings | None] | None:
        """What logs the solution's warnings, if this is the last phase of a solve that has any."""
        stage = self.files.stage
        return stage.solve.report if (self._kind, self.tile) == solves.phases(stage)[-1] else None

    @property
    def whole_solution(self) -> Read:
        return self.solution_for(self.stage.grid.whole)

    def task(self) -> Callable[[Window], Digests]:
        if self._earlier:
            return partial(_merged, self.files, self._kind, self.tile)
        return partial(_summarised, self._computed(), self.files)

    def file(self, number: int, row: int, column: int) -> tuple[Place, str]:
        return self.files.folder, self.files.name(SolveJob(self._kind, self.tile, row, column))

    def local_key(self, window: Window, solution: Patch) -> str | None:
        return None if self._earlier else super().local_key(window, solution)

    def reads(self, window: Window, with_solution: bool = True) -> list[Read]:
        if not self._earlier:
            return super().reads(window, with_solution)
        stage, job = self.files.stage, SolveJob.over(self._kind, self.tile, window)
        if solves.blocks_of(stage, job):
            return [Read(Output(self._earlier["summary", stage.block], _REST), window)]
        # A group reads its members' merged summaries, and its own part of its parent's solution.
        phases = dict.fromkeys((one.kind, one.side) for one in solves.inputs_of(stage, job))
        return [
            Read(Output(self._earlier[kind, side], _REST if side < self.tile else _PARTS), window)
            for kind, side in phases
        ]

    def solution_for(self, window: Window) -> Read:
        """Return what a window of a later stage may read of this, a solve's last phase."""
        stage = self.files.stage
        if stage.solve.share is None:
            return Read(Output(self, _REST), stage.grid.whole)
        first_group = stage.grid.tile_at(0, 0, self.tile)
        return Read(Output(self, _PARTS), window if window.grid == stage.grid else first_group)


def _summarised(computed: Computed, files: SolveFiles, block: Window) -> Digests:
    return keep_arrays(files.folder, files.overlay, computed(block), {}, 1)


def _merged(files: SolveFiles, kind: Kind, side: int, group: Window) -> Digests:
    stage, job = files.stage, SolveJob.over(kind, side, group)
    blocks = [SolveJob.over("summary", stage.block, one) for one in solves.blocks_of(stage, job)]
    summaries = [arrays.read(arrays) for arrays in map(files.arrays, blocks)]
    made, small = solves.run_job(stage, job, cache(files.arrays), summaries), side // FAN
    members = {
        str(number_of(one, small)): (one.row // small % FAN, one.column // small % FAN)
        for one in group.tiles(small)
    }
    return keep_arrays(files.folder, files.overlay, made, members, FAN)
