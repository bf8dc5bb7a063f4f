"""Find the tiles that a bake must make, by working back from those that the world lacks.

The caller holds a byte for each tile. What is done for each tile is done a row to a task.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from tilescape.baking.rounds import Round
from tilescape.core.stages import Solve, reads_everything
from tilescape.storage.tiles import Tiles
from tilescape.tiling.batches import Workload
from tilescape.tiling.tasks import run_batched

Masks = dict[str, Any]
"""For each array's path, a boolean mask of its tiles."""
_Row = tuple[int, Any]
"""A row's number, and its line of a mask."""

_MOST_SEARCHED_ALONE = 4096
_SECONDS_A_TILE = 3e-5


def pending(rounds: list[Round], damaged: Mapping[str, Any]) -> dict[int, Any]:
    """Return a mask of tiles for each round that has work, by its number. A solve is one tile."""
    wanted: Masks = {str(tiles.path): True for one in rounds for tiles in one.final_targets}
    solves, work = set[int](), {}
    for number, one in reversed(list(enumerate(rounds))):
        mask = np.array([[number in solves and not one.is_solved]])
        for tiles in one.targets:
            if (path := str(tiles.path)) in wanted:
                mask = mask | wanted[path] & ((tiles.sizes() == 0) | damaged.get(path, False))
        if mask.any():
            work[number] = mask
            solves |= {source for source in one.sources if not rounds[source].targets}
            for path, needed in _inputs(one, mask).items():
                wanted[path] = wanted.get(path, False) | needed
    return dict(sorted(work.items()))


def _inputs(one: Round, mask: Any) -> Masks:
    """Return the stored tiles that some of a round's tiles read."""
    stage = one.computed.stage
    everything = mask.all() and reads_everything(stage)
    masks = {
        str(tiles.path): np.full(tiles.grid.tiling(tiles.tile), everything)
        for tiles in _stored(one).values()
    }
    if masks and not everything:
        if isinstance(stage, Solve):
            mask = np.ones(stage.grid.tiling(stage.block), bool)
        for lines in _by_row(one, mask):
            for (path, row), line in lines.items():
                masks[path][row] |= line
    return masks


def _stored(one: Round) -> dict[str, Tiles]:
    return {name: read for name, read in one.computed.readers.items() if isinstance(read, Tiles)}


def _by_row(one: Round, mask: Any) -> Iterable[dict[tuple[str, int], Any]]:
    rows = [(row, line) for row, line in enumerate(mask) if line.any()]
    if (count := int(mask.sum())) <= _MOST_SEARCHED_ALONE:
        return (_read_by(one, row) for row in rows)
    workload = Workload(len(rows), _SECONDS_A_TILE * count / len(rows))
    return (lines for _, lines in run_batched("search", _read_by, one, rows, workload))


def _read_by(one: Round, row: _Row) -> dict[tuple[str, int], Any]:
    """Return the lines of masks that a row of tiles or blocks reads, by their paths and rows."""
    stage, (number, line), lines = one.computed.stage, row, dict[tuple[str, int], Any]()
    side = stage.block if isinstance(stage, Solve) else one.targets[0].tile
    needs = [
        stage.needs(stage.grid.tile_at(number, n, side)) for n in np.flatnonzero(line).tolist()
    ]
    for name, tiles in _stored(one).items():
        path, across = str(tiles.path), tiles.grid.tiling(tiles.tile)[1]
        for piece, _ in (part for needed in needs for part in needed[name].pieces()):
            for tile in piece.tiles(tiles.tile):
                found = lines.setdefault((path, tile.row // tiles.tile), np.zeros(across, bool))
                found[tile.column // tiles.tile] = True
    return lines
