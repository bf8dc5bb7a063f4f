"""The first half of the perimeter pattern: a small summary of every block, gathered in order."""

from collections.abc import Iterator

from tilescape.layer import Patch
from tilescape.stages import Solve
from tilescape.tiling.ordered import in_order
from tilescape.tiling.patches import Computed


def summarise(computed: Computed, summaries: list[Patch]) -> Iterator[float]:
    """Fill `summaries` in the blocks' reading order, and yield the share that is done."""
    stage = computed.stage
    assert isinstance(stage, Solve)
    blocks, count = stage.grid.tiles(stage.block), stage.grid.tile_count(stage.block)
    yield 0.0
    for summary in in_order("summarise", Computed.__call__, computed, blocks):
        summaries.append(summary)
        yield len(summaries) / count
