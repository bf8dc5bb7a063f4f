"""The largest connected area of a mask, exact across blocks and across a wrapped edge.

Each block labels its own areas. It reports those that reach its perimeter, and the largest of the
others. The solve joins labels between blocks, and a group reports in the same form as a block. An
area's name is the world's flat index of its first cell. Cells connect through their four sides and,
if `corners` is set, through their corners too.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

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
    root_of,
)
from tilescape.kernels.jit import inline, kernel

Mask = NDArray[np.bool_]


@inline
def _unite(labels: Any, cell: int, neighbour: int) -> None:
    one, other = root_of(labels, cell), root_of(labels, neighbour)
    labels[max(one, other)] = min(one, other)


@kernel
def labelled(mask: Mask, corners: bool) -> Any:
    """Label each area with the flat index of its first cell, and the rest with -1."""
    rows, columns = mask.shape
    labels = np.full(rows * columns, -1, np.int32)
    for j in range(rows):
        for i in range(columns):
            if mask[j, i]:
                at, joined = j * columns + i, i > 0 and mask[j, i - 1]
                labels[at] = labels[at - 1] if joined else at
                if j > 0 and mask[j - 1, i] and not (joined and mask[j - 1, i - 1]):
                    _unite(labels, at, at - columns)
                elif corners and j > 0 and not mask[j - 1, i]:
                    if i > 0 and mask[j - 1, i - 1]:
                        _unite(labels, at, at - columns - 1)
                    if i + 1 < columns and mask[j - 1, i + 1]:
                        _unite(labels, at, at - columns + 1)
    for at in range(len(labels)):
        if labels[at] >= 0:
            labels[at] = labels[labels[at]]
    return labels.reshape(rows, columns)


def summarise(
    mask: Mask, block: Window, corners: bool = False, counted: Mask | None = None
) -> Patch:
    """Summarise a block. Only the `counted` cells add to an area's size: by default, all do."""
    labels = labelled(np.ascontiguousarray(mask), corners)
    sized = labels[mask if counted is None else counted]
    areas = np.bincount(sized, minlength=max(labels.max() + 1, 1))
    kept, places = _reported_labels(areas, perimeter(labels))
    return {"names": in_world(kept, block), "areas": areas[kept], "rim": places}


def _reported_labels(areas: Any, rim: Any) -> tuple[Any, Any]:
    """Return the labels to report, and for each perimeter cell its index among them, or -1.

    Those are the labels on the perimeter, and that of the largest other area.
    """
    inner = areas.copy()
    inner[rim[rim >= 0]] = 0
    kept = np.unique(np.append(rim[rim >= 0], inner.argmax()))
    return kept, np.where(rim < 0, -1, np.searchsorted(kept, rim)).astype(np.int32)


def join_areas(
    perimeters: Perimeters, summaries: list[Patch], corners: bool
) -> tuple[Any, Any, Any, Any]:
    """Join the areas of a group's members, and return four things.

    They are the joined areas' names in rising order, their sizes, for each member the joined area
    of each of its own, and the joined area of each cell of the group's perimeter.
    """
    names = joined(summaries, "names")
    firsts = np.cumsum([0, *(len(summary["names"]) for summary in summaries)])
    rim = np.concatenate(
        [
            np.where(one["rim"] < 0, -1, one["rim"] + first)
            for one, first in zip(summaries, firsts, strict=False)
        ]
    )
    names, labels = np.unique(names[_join(perimeters, rim, names, corners)], return_inverse=True)
    areas, rim = np.bincount(labels, joined(summaries, "areas")), rim[outer_nodes(perimeters)]
    own = np.split(labels, firsts[1:-1])
    return names, areas.astype(np.int64), own, np.where(rim < 0, -1, labels[rim])


def merge(perimeters: Perimeters, summaries: list[Patch], corners: bool = False) -> Patch:
    names, areas, _, rim = join_areas(perimeters, summaries, corners)
    kept, places = _reported_labels(areas, rim)
    return {"names": names[kept], "areas": areas[kept], "rim": places}


def share(
    perimeters: Perimeters, summaries: list[Patch], from_parent: Patch | None, corners: bool = False
) -> list[Patch]:
    """Return the names of the largest area's parts. Of equal areas, the first in the world wins."""
    names, areas, labels, _ = join_areas(perimeters, summaries, corners)
    chosen = np.isin(names, names[areas.argmax()] if from_parent is None else from_parent["parts"])
    return [
        {"parts": one["names"][chosen[own]]} for one, own in zip(summaries, labels, strict=True)
    ]


@kernel
def _join(perimeters: Perimeters, rim: Any, names: Any, corners: bool) -> Any:
    parents = np.arange(len(names))
    steps = (1, 0), (0, 1), (1, 1), (-1, 1)
    for block in range(len(perimeters.starts) - 1):
        for node in range(perimeters.starts[block], perimeters.starts[block + 1]):
            column, row = cell_of(perimeters, block, node - perimeters.starts[block])
            for n in range(4 if corners else 2):
                beside = node_of(perimeters, column + steps[n][0], row + steps[n][1])
                if rim[node] >= 0 and beside >= 0 and rim[beside] >= 0:
                    one, other = root_of(parents, rim[node]), root_of(parents, rim[beside])
                    first, later = (one, other) if names[one] < names[other] else (other, one)
                    parents[later] = first
    for part in range(len(parents)):
        parents[part] = root_of(parents, part)
    return parents


def members(number: int, mask: Mask, block: Window, solution: Patch, corners: bool = False) -> Mask:
    """Return the cells of a block that belong to the areas that the solve chose."""
    labels = labelled(np.ascontiguousarray(mask), corners)
    row, column = np.divmod(part_of(solution, number, "parts")["parts"], block.grid.columns)
    chosen = np.zeros(labels.size + 1, bool)
    chosen[(row - block.row) * block.columns + column - block.column] = True
    return chosen[labels]
