"""Simplify blocks of heights alone, and stitch them together.

Blocks share no cell. A seam is a strip one cell wide, whose triangles join the vertices that are
kept on its two sides. It has no cell inside it, so it adds no error and leaves no crack.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydelatin import Delatin

from tilescape.core.grid import Floats

Indices = NDArray[np.int64]

_VOID = -1
_LEAST_PIT = 512


class Edge(NamedTuple):
    """The vertices on one side of a block, from the north or the west."""

    places: Indices
    vertices: Indices

    def moved(self, first: int, place: int = 0) -> Edge:
        vertices = np.where(self.vertices == _VOID, _VOID, self.vertices + first)
        return Edge(self.places + place, vertices)


class Sheet(NamedTuple):
    """The cells of a block that are kept as vertices, and the triangles between them."""

    rows: Indices
    columns: Indices
    triangles: Indices
    edges: dict[str, Edge]

    @classmethod
    def of(cls, heights: Floats, error: float) -> Sheet:
        columns, rows, triangles = _simplified(heights, error)
        known = np.isfinite(heights[rows, columns])
        numbers = np.where(known, np.cumsum(known) - 1, _VOID)

        def edge(on_it: NDArray[np.bool_], places: Indices) -> Edge:
            order = np.argsort(places[on_it])
            return Edge(places[on_it][order], numbers[on_it][order])

        edges = {
            "north": edge(rows == 0, columns),
            "south": edge(rows == heights.shape[0] - 1, columns),
            "west": edge(columns == 0, rows),
            "east": edge(columns == heights.shape[1] - 1, rows),
        }
        whole = numbers[triangles[known[triangles].all(axis=1)]]
        return cls(rows[known], columns[known], whole, edges)

    def with_vertices(self, side: str, places: Indices, heights: Floats) -> Sheet:
        """Add vertices along a side, by cutting its triangles into fans.

        The surface moves by no more than its error there, so the error may double.
        """
        edge, triangles, fans = self.edges[side], self.triangles.copy(), []
        cells = _lines(heights)[side]
        places = np.setdiff1d(places, edge.places)
        places = places[(places > 0) & (places < len(cells))]
        places = places[np.isfinite(heights.flat[cells[places]])]
        after, added = np.searchsorted(edge.places, places), list[int]()
        near = np.flatnonzero(np.isin(triangles, edge.vertices).sum(axis=1) == 2)
        for end in np.unique(after):
            ends = edge.vertices[end - 1 : end + 1]
            # There is none where a void has been cut out.
            for at in near[np.isin(self.triangles[near], ends).sum(axis=1) == 2]:
                first = len(self.rows) + len(added)
                added += places[after == end].tolist()
                chain = [ends[0], *range(first, len(self.rows) + len(added)), ends[1]]
                fan = np.tile(triangles[at], (len(chain) - 1, 1))
                fan[:, triangles[at] == ends[0]] = np.c_[chain[:-1]]
                fan[:, triangles[at] == ends[1]] = np.c_[chain[1:]]
                triangles[at] = fan[0]
                fans.append(fan[1:])
        new = Edge(np.array(added, np.int64), len(self.rows) + np.arange(len(added)))
        both = np.concatenate([edge, new], axis=1)
        rows, columns = np.divmod(cells[new.places], heights.shape[1])
        return Sheet(
            np.append(self.rows, rows),
            np.append(self.columns, columns),
            np.concatenate([triangles, *fans]),
            self.edges | {side: Edge(*both[:, both[0].argsort()])},
        )


class Frame(NamedTuple):
    """The vertices on the border of a tile. Each side's depend only on the cells along it."""

    rows: Indices
    columns: Indices
    edges: dict[str, Edge]

    @classmethod
    def of(cls, heights: Floats, error: float) -> Frame:
        lines = _lines(heights)
        places = {
            side: Sheet.of(heights.flat[[line, line]], error).edges["north"].places
            for side, line in lines.items()
        }
        kept = np.unique(np.concatenate([lines[side][places[side]] for side in lines]))
        kept = kept[np.isfinite(heights.flat[kept])]
        numbers = np.full(heights.size, _VOID)
        numbers[kept] = np.arange(len(kept))
        edges = {side: Edge(at, numbers[lines[side][at]]) for side, at in places.items()}
        return cls(*np.divmod(kept, heights.shape[1]), edges)

    def coarse_inside(self, heights: Floats, error: float) -> Sheet:
        """Simplify the other cells more than the border, but meet it with no steep step."""
        sheet = Sheet.of(heights, error / 2)
        for side, edge in self.edges.items():
            sheet = sheet.with_vertices(side, edge.places - 1, heights)
        return sheet

    def around(self, inside: Sheet) -> tuple[Indices, Indices, Indices]:
        """Join this to a sheet of all the other cells. Return rows, columns and triangles."""
        first, outer = len(self.rows), self.edges
        inner = {side: edge.moved(first, 1) for side, edge in inside.edges.items()}
        seams = [seam(inner[side], outer[side]) for side in ("north", "east")]
        seams += [seam(outer[side], inner[side]) for side in ("south", "west")]
        return (
            np.append(self.rows, inside.rows + 1),
            np.append(self.columns, inside.columns + 1),
            np.concatenate([inside.triangles + first, *seams]),
        )


def seam(one: Edge, other: Edge) -> Indices:
    """Fill the strip between two edges, where `other` lies to the east or the north."""
    # Each step along either edge makes a triangle with the vertex reached on the opposite one.
    middles = np.concatenate([edge.places[:-1] + edge.places[1:] for edge in (one, other)])
    on_other = np.argsort(middles, kind="stable") >= len(one.places) - 1
    here, there = one.vertices[np.cumsum(~on_other)], other.vertices[np.cumsum(on_other)]
    before = np.where(
        on_other, np.r_[other.vertices[0], there[:-1]], np.r_[one.vertices[0], here[:-1]]
    )
    triangles = np.stack([before, here, there], axis=1)
    return triangles[(triangles != _VOID).all(axis=1)]


def _lines(heights: Floats) -> dict[str, Indices]:
    """Return the flat indices of the cells along each side."""
    cells = np.arange(heights.size).reshape(heights.shape)
    return {"north": cells[0], "south": cells[-1], "west": cells[:, 0], "east": cells[:, -1]}


def _simplified(heights: Floats, error: float) -> tuple[Indices, Indices, Indices]:
    """Return the columns and rows of the cells that are kept, and the triangles between them."""
    known = np.isfinite(heights)
    relief = np.zeros_like(heights)
    if known.any():
        # Delatin works in float32, which is finest near zero.
        relief = heights - heights[known].min()
        span = float(relief[known].max())
        error = min(error, span + 1)
        # As a deep pit, a void gets vertices all round its rim, and can then be cut out.
        relief[~known] = -(max(_LEAST_PIT, *heights.shape) * error + 4 * span)
    mesh = Delatin(relief, max_error=error)
    columns, from_south = mesh.vertices[:, :2].astype(np.int64).T
    return columns, len(heights) - 1 - from_south, mesh.triangles.astype(np.int64)
