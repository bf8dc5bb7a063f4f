"""Find where water leaves each piece of a flat. This is the solve of `flats.py`.

Pieces are searched breadth first from piece -1, which stands for all that already drains. A piece's
turn is its place in the order of that search. A perimeter cell drains into the adjacent piece with
the earliest turn, if that piece is one step nearer to piece -1 than its own. The search needs only
the pairs of pieces that touch, called contacts, and no flat's order depends on another's. So a
group searches the flats that lie within it, and passes only the others' contacts to its parent.
"""

from typing import Any

import numpy as np

from tilescape.core.grid import Floats
from tilescape.core.layer import Patch
from tilescape.core.perimeters import Perimeters, cell_of, joined, node_of, outer_nodes
from tilescape.hydrology import d8
from tilescape.kernels.jit import kernel

_NEVER = 1 << 59


def merge(perimeters: Perimeters, summaries: list[Patch]) -> Patch:
    outer = outer_nodes(perimeters)
    rim = {name: joined(summaries, name)[outer] for name in ("name", "piece", "level")}
    contacts = _contacts(perimeters, summaries)[0]
    return rim | {"contacts": contacts[_reaching(contacts, rim["piece"])]}


def share(perimeters: Perimeters, summaries: list[Patch], from_parent: Patch | None) -> list[Patch]:
    """Return the turn of each member's contacts, and each perimeter cell's choice of exit.

    A choice packs two numbers: 8 times a turn, plus an index into `d8.PREFERRED`. The least wins.
    """
    contacts, borders = _contacts(perimeters, summaries)
    turns, passed = np.empty(len(contacts), np.int64), np.zeros(len(contacts), bool)
    if from_parent is not None:
        passed = _reaching(contacts, joined(summaries, "piece")[outer_nodes(perimeters)])
        turns[passed] = from_parent["turns"]
    turns[~passed] = _visit_times(contacts[~passed])
    choices = np.full(perimeters.starts[-1], 8 * _NEVER)
    np.minimum.at(choices, borders[:, 1], 8 * turns[borders[:, 0]] + borders[:, 2])
    if from_parent is not None:
        np.minimum.at(choices, outer_nodes(perimeters), from_parent["choices"])
    ends = np.cumsum([len(summary["contacts"]) for summary in summaries])
    parts = zip(np.split(turns, ends)[:-1], np.split(choices, perimeters.starts[1:-1]), strict=True)
    return [{"turns": own, "choices": chosen} for own, chosen in parts]


def exit_codes(choices: Any) -> Any:
    """Return the code by which each cell leaves its piece, or 0."""
    return np.where(choices < 8 * _NEVER, 1 << np.take(d8.PREFERRED, choices % 8), 0)


def _contacts(perimeters: Perimeters, summaries: list[Patch]) -> tuple[Any, Any]:
    """Return the members' contacts and then the group's own, and the borders that make those.

    A contact is a row of (the neighbouring piece, a piece, the number of its first cell that
    touches the neighbour). A border is a row of (its contact, a node, an index into
    `d8.PREFERRED`).
    """
    pieces, inherited = joined(summaries, "piece"), joined(summaries, "contacts")
    borders = _borders(perimeters, pieces, joined(summaries, "level"))
    nodes = borders[:, 1]
    found = np.stack([borders[:, 0], pieces[nodes], joined(summaries, "name")[nodes]], axis=1)
    order = np.lexsort(found.T[::-1])
    found, is_first = found[order], np.ones(len(found), bool)
    is_first[1:] = (found[1:, :2] != found[:-1, :2]).any(axis=1)
    borders[order, 0] = len(inherited) + np.cumsum(is_first) - 1
    return np.concatenate([inherited, found[is_first]]), borders


@kernel
def _borders(perimeters: Perimeters, pieces: Any, levels: Floats) -> Any:
    """List (the neighbouring piece, node, direction) wherever two pieces of one height touch."""
    borders, count = np.empty((8 * np.count_nonzero(pieces >= 0), 3), np.int64), 0
    for block in range(len(perimeters.starts) - 1):
        for node in range(perimeters.starts[block], perimeters.starts[block + 1]):
            if pieces[node] < 0:
                continue
            column, row = cell_of(perimeters, block, node - perimeters.starts[block])
            for place, n in enumerate(d8.PREFERRED):
                other = node_of(perimeters, column + d8.ACROSS[n], row + d8.DOWN[n])
                if other >= 0 and pieces[other] != pieces[node] and levels[other] == levels[node]:
                    border, count = borders[count], count + 1
                    border[0], border[1], border[2] = pieces[other], node, place
    return borders[:count]


def _reaching(contacts: Any, rim: Any) -> Any:
    """Say which contacts belong to a flat that has one of the pieces on a group's perimeter."""
    starts = np.unique(rim[rim >= 0])
    # A search in which those pieces alone touch piece -1 visits all of their flats, and no others.
    entries = np.stack([np.full_like(starts, -1), starts, starts], axis=1)
    links = np.concatenate([entries, contacts[contacts[:, 0] >= 0]])
    return np.isin(contacts[:, 1], links[_visit_times(links) < _NEVER, 1])


def _visit_times(contacts: Any) -> Any:
    """Return for each contact the neighbouring piece's turn, or `_NEVER` if it is no nearer."""
    pieces = np.unique(np.append(contacts[:, :2], -1))
    order = np.lexsort((contacts[:, 2], contacts[:, 0]))
    across, own = (np.searchsorted(pieces, contacts[order, n]) for n in range(2))
    turns = np.empty(len(contacts), np.int64)
    turns[order] = _search(np.searchsorted(across, np.arange(len(pieces) + 1)), own)
    return turns


@kernel
def _search(starts: Any, own: Any) -> Any:
    turns, ranks = np.full(len(own), _NEVER), np.zeros(len(starts), np.int32)
    queue, count, turn = np.zeros(len(starts), np.int64), 1, 0
    while turn < count:
        piece = queue[turn]
        for n in range(starts[piece], starts[piece + 1]):
            if ranks[own[n]] == 0:
                ranks[own[n]], queue[count], count = ranks[piece] + 1, own[n], count + 1
            if ranks[own[n]] == ranks[piece] + 1:
                turns[n] = turn
        turn += 1
    return turns
