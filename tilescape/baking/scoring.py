"""Olsen's scores for a store, or for lazy arrays."""

import logging
from collections.abc import Mapping
from functools import partial
from typing import Any

from tilescape.analysis.playability import Playability, scores_of
from tilescape.baking import solving
from tilescape.core.grid import Grid
from tilescape.core.layer import HEIGHT
from tilescape.core.progress import Report
from tilescape.core.stages import Sweep
from tilescape.errors import InputError
from tilescape.storage.finished import FinishedStore
from tilescape.storage.temporary import MARKER, temporary_folder
from tilescape.tiling.lazy_stages import lazy_solution
from tilescape.tiling.point import lazy_stored
from tilescape.tiling.readers import Computed, Reader
from tilescape.tiling.workers import check_workers

_MOST_BLOCKS_IN_MEMORY = 65536


def score_arrays(
    layers: Mapping[str, Any], grid: Grid, rules: Playability, scheduler: Any = None
) -> dict[str, float]:
    """Score Dask arrays in one graph, whose workers hold every block's summary."""
    scores = lazy_solution(rules.scoring(grid), layers, rules.block, scores_of)
    return scores.compute(scheduler=scheduler)


def score_store(
    store: FinishedStore, rules: Playability, report: Report, scratch: Any = None
) -> dict[str, float]:
    """Score a store as a bake would, in memory that does not grow with it.

    Summaries are kept in the folder `scratch`, or else in the temporary one. If the workers cannot
    see that, they keep the summaries in their memory.
    """
    grid, heights = store.levels[0], store.tiles(0, HEIGHT)
    with temporary_folder(scratch or None) as folder:
        try:
            check_workers([store.identity.root, folder / MARKER])
        except InputError:
            if scratch:
                raise
            check_workers([store.identity.root])
            if grid.tile_count(rules.block) > _MOST_BLOCKS_IN_MEMORY:
                logging.getLogger("tilescape").warning(
                    "%s may be too large to score in the workers' memory: give --scratch a folder "
                    "or URL that they all see",
                    store.path,
                )
            return score_arrays({HEIGHT.name: lazy_stored(heights)}, grid, rules)
        readers: dict[str, Reader] = {HEIGHT.name: heights}
        stages, solution = rules.scoring(grid), partial(dict[str, Any])
        for number, stage in enumerate(stages):
            computed = Computed.of(stage, readers, solution)
            if isinstance(stage, Sweep):
                readers |= {layer.name: computed for layer in stage.writes}
                continue
            for share in solving.solve(computed, folder / str(number)):
                report("score", (number + share) / len(stages))
            solution = partial(solving.solution_in, stage, folder / str(number))
        return scores_of(solution())
