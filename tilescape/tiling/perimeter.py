"""The first half of the perimeter pattern: a small summary of every block, gathered in order."""

from collections.abc import Iterator

from tilescape.layer import Patch
from tilescape.stages import Solve
from tilescape.tiling.patches import Computed
from tilescape.tiling.tasks import run_each


def summarise(computed: Computed, summaries: list[Patch]) -> Iterator[float]:
    """Fill `summaries` in the blocks' reading order, and yield the share that is done."""
    stage = computed.stage
    assert isinstance(stage, Solve)
    done: dict[tuple[int, int], Patch] = {}
    yield 0.0
    for block, summary in run_each(
        "summarise", Computed.__call__, computed, stage.grid.tiles(stage.block)
    ):
        done[block.row, block.column] = summary
        yield len(done) / stage.grid.tile_count(stage.block)
    summaries.extend(done[place] for place in sorted(done))
