"""Flow accumulation: count the cells that drain through each cell, and label its basin.

For each of its perimeter cells, a block reports where that cell's water ends or leaves, and how
much leaves there. The solve accumulates over those links, and each block then adds what flows into
it. A group of blocks reports in the same form as a block. A node is one cell of a perimeter.
"""

from typing import Any

import numpy as np

from tilescape.core.block_tree import part_of
from tilescape.core.grid import Window
from tilescape.core.layer import Patch
from tilescape.core.perimeters import (
    Perimeters,
    cell_of,
    in_world,
    joined,
    node_of,
    outer_nodes,
    perimeter,
)
from tilescape.hydrology import d8
from tilescape.hydrology.forest import accumulate, roots
from tilescape.kernels.jit import kernel


def _perimeter_cells(block: Window) -> Any:
    """Return the flat indices of a block's perimeter."""
    return perimeter(
        np.broadcast_to(np.arange(block.rows)[:, None] * block.columns, block.shape)
    ) + perimeter(np.broadcast_to(np.arange(block.columns), block.shape))


def summarise(codes: Any, block: Window, amounts: Any = None) -> Patch:
    """With `amounts`, which are whole numbers, each cell counts for its own, and not for 1."""
    ends, rim = roots(d8.receivers_within(np.ascontiguousarray(codes))), _perimeter_cells(block)
    return {
        "code": perimeter(codes),
        "end": in_world(ends[rim], block),
        "count": (_catchment_sizes(ends) if amounts is None else _totals(ends, amounts))[rim],
    }


@kernel
def _catchment_sizes(ends: Any) -> Any:
    sizes = np.zeros(len(ends), np.int32)
    for end in ends:
        sizes[np.uint32(end)] += 1
    return sizes


def _totals(ends: Any, amounts: Any) -> Any:
    # A block's sum is far below 2^53, so it is exact in floats.
    return np.bincount(ends, amounts.ravel(), len(ends)).astype(np.int64)


def _link_members(perimeters: Perimeters, summaries: list[Patch]) -> tuple[Any, Any, Any, Any]:
    """Return four arrays, with an item for each node of a group's members.

    They are the node that it drains to, whether that lies in another member, the last cell of its
    path within its own member, and the count of the cells whose paths end at the node.
    """
    ends = joined(summaries, "end")
    receivers, crossing = _links(perimeters, joined(summaries, "code"), ends)
    return receivers, crossing, ends, joined(summaries, "count").astype(np.int64)


def merge(perimeters: Perimeters, summaries: list[Patch]) -> Patch:
    (receivers, _, ends, amounts), outer = (
        _link_members(perimeters, summaries),
        outer_nodes(perimeters),
    )
    accumulate(receivers, amounts)
    last = roots(receivers)[outer]
    return {
        "code": joined(summaries, "code")[outer],
        "end": ends[last],
        "count": np.where(last == outer, amounts[outer], 0),
    }


def share(perimeters: Perimeters, summaries: list[Patch], from_parent: Patch | None) -> list[Patch]:
    """Return each perimeter cell's inflow from other members, and its basin's number."""
    receivers, crossing, ends, amounts = _link_members(perimeters, summaries)
    inflows, basins = np.zeros(len(ends), np.int64), ends + 1
    if from_parent is not None:
        outer, first = np.unique(outer_nodes(perimeters), return_index=True)
        inflows[outer], basins[outer] = from_parent["inflows"][first], from_parent["basins"][first]
        amounts += inflows
    accumulate(receivers, amounts)
    np.add.at(inflows, receivers[crossing], amounts[crossing])
    parts = (
        np.split(whole, perimeters.starts[1:-1]) for whole in (inflows, basins[roots(receivers)])
    )
    return [{"inflows": one, "basins": other} for one, other in zip(*parts, strict=True)]


@kernel
def _links(perimeters: Perimeters, codes: Any, ends: Any) -> tuple[Any, Any]:
    """Link each node to where its water leaves the block, and from there to the next block."""
    receivers, crossing = np.arange(len(codes)).astype(np.int32), np.zeros(len(codes), np.bool_)
    for block in range(len(perimeters.starts) - 1):
        for node in range(perimeters.starts[block], perimeters.starts[block + 1]):
            column, row = cell_of(perimeters, block, node - perimeters.starts[block])
            down, across = d8.step_of(codes[node])
            if node != node_of(perimeters, column, row):
                continue
            if ends[node] != row * perimeters.columns + column:
                end = node_of(
                    perimeters, ends[node] % perimeters.columns, ends[node] // perimeters.columns
                )
                receivers[node] = end if end >= 0 else node
            elif down or across:
                beyond = node_of(perimeters, column + across, row + down)
                receivers[node], crossing[node] = beyond if beyond >= 0 else node, beyond >= 0
    return receivers, crossing


def finish(number: int, codes: Any, block: Window, solution: Patch) -> tuple[Any, Any]:
    """Return a block's counts and its basins. Both are 0 where there is no land."""
    own, rim = part_of(solution, number, "inflows", "basins"), _perimeter_cells(block)
    codes = np.ascontiguousarray(codes)
    receivers, counts = d8.receivers_within(codes), (codes != d8.NO_LAND).ravel().astype(np.int64)
    np.add.at(counts, rim, own["inflows"])
    order = accumulate(receivers, counts)
    corner = block.row * block.grid.columns + block.column
    basins = _basins(order, receivers, codes, corner, block.grid.columns, rim, own["basins"])
    return counts.reshape(block.shape), basins.reshape(block.shape)


def gathered(number: int, codes: Any, amounts: Any, block: Window, solution: Patch) -> Any:
    """Return the sums of the int64 `amounts` that a block was summarised with, over catchments."""
    totals = amounts.flatten()
    np.add.at(totals, _perimeter_cells(block), part_of(solution, number, "inflows")["inflows"])
    accumulate(d8.receivers_within(np.ascontiguousarray(codes)), totals)
    return totals.reshape(block.shape)


@kernel
def _basins(
    order: Any, receivers: Any, codes: Any, corner: int, width: int, rim: Any, rim_basins: Any
) -> Any:
    rows, columns = codes.shape
    basins = np.empty(codes.size, np.int64)
    for j in range(rows):
        row = basins[j * columns :]
        for i in range(columns):
            row[i] = corner + j * width + i + 1 if codes[j, i] != d8.NO_LAND else 0
    # Backward, so that a corner keeps the number of its first appearance.
    for n in range(len(rim) - 1, -1, -1):
        basins[rim[n]] = rim_basins[n] if basins[rim[n]] else 0
    for n in range(len(order) - 1, -1, -1):
        basins[order[n]] = basins[np.uint32(receivers[order[n]])]
    return basins
