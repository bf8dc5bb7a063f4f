"""Olsen's scores for a store, or for lazy arrays."""

from collections.abc import Mapping
from typing import Any

from tilescape.analysis.playability import Playability, scores_of
from tilescape.grid import Grid
from tilescape.layer import HEIGHT, Patch
from tilescape.model import checked
from tilescape.progress import Report
from tilescape.stages import Sweep
from tilescape.storage.finished import Finished
from tilescape.tiling.patches import Computed, Reader
from tilescape.tiling.perimeter import summarise
from tilescape.tiling.sweeps import lazy_stages


def score_arrays(
    layers: Mapping[str, Any], grid: Grid, rules: Mapping[str, Any], scheduler: Any
) -> dict[str, float]:
    _, totals = lazy_stages(checked(Playability, rules).scoring(grid), layers, Playability.block)
    assert totals is not None
    return scores_of(totals.compute(scheduler=scheduler))


def score_store(store: Finished, rules: Playability, report: Report) -> dict[str, float]:
    """Read the store afresh for each stage, so that memory does not grow with it."""
    land: dict[str, Reader] = {HEIGHT.name: store.tiles(0, HEIGHT)}
    stages = rules.scoring(store.levels[0])
    solution: Patch = {}
    for number, stage in enumerate(stages):
        computed = Computed.of(stage, land, solution.copy)
        if isinstance(stage, Sweep):
            land |= {layer.name: computed for layer in stage.writes}
            continue
        summaries: list[Patch] = []
        for share in summarise(computed, summaries):
            report("score", (number + share) / len(stages))
        solution = stage.solve(summaries)
    return scores_of(solution)
