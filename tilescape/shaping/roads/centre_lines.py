"""Roads' centre lines, as a store's report keeps them: in stretches of ground or of bridge."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from tilescape.core.grid import Doubles
from tilescape.shaping.stations import Stations

ROADS = "roads"
"""The key in the report, and in a road's solution."""
_GAP = -1
_OPENING = "LINESTRING Z ("


def centre_lines(stations: Stations, vertices: Doubles, is_bridge: Any) -> Doubles:
    """Return each station's x, y, z and feature, and then 1 if a bridge leads on from it, 0 if a
    road on the ground does, and `_GAP` if nothing does."""
    is_built = np.isfinite(stations.steps + vertices[:-1, 2] + vertices[1:, 2])
    kinds = np.append(np.where(is_built, is_bridge, _GAP), _GAP)
    return np.column_stack([vertices, stations.feature, kinds])


def stretches_of(lines: Doubles, names: Sequence[str], width: float) -> list[dict[str, Any]]:
    """Return the report's entries. A line is well-known text, so that it takes one line of JSON."""
    kinds = lines[:, 4]
    edges = np.flatnonzero(np.diff(kinds, prepend=_GAP)).tolist()
    return [
        {
            "road": names[int(lines[first, 3])],
            "width": width,
            "bridge": bool(kinds[first]),
            "line": _text(lines[first : last + 1, :3]),
        }
        for first, last in pairwise(edges)
        if kinds[first] != _GAP
    ]


def _text(vertices: Doubles) -> str:
    return _OPENING + ",".join(f"{x:.3f} {y:.3f} {z:.3f}" for x, y, z in vertices.tolist()) + ")"


def vertices_of(stretch: Mapping[str, Any]) -> Doubles:
    numbers = stretch["line"].removeprefix(_OPENING).removesuffix(")").replace(",", " ")
    return np.array(numbers.split(), np.float64).reshape(-1, 3)
