"""The solves that lay out a step's roads: their routes, and then their heights and bridges.

Each is a survey of the land near the roads, followed by one task that works on its samples.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tilescape.analysis.distance import squared_distances
from tilescape.analysis.local import inside
from tilescape.core.block_tree import Listings
from tilescape.core.grid import Doubles, Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Patch
from tilescape.core.layer_field import bound, layers_read_by
from tilescape.core.source import Source, key_of, over
from tilescape.core.stages import Around, Stage
from tilescape.errors import InputError
from tilescape.hydrology.step import LAKE_DEPTH, RIVER
from tilescape.shaping import survey
from tilescape.shaping.earthworks import PAD, ROAD
from tilescape.shaping.features import Part, overlapping, place, world_bounds
from tilescape.shaping.outline import Drawing, features_of, once_a_process
from tilescape.shaping.roads import routing
from tilescape.shaping.roads.bridges import Findings, bridged
from tilescape.shaping.roads.centre_lines import ROADS, centre_lines, stretches_of
from tilescape.shaping.roads.profile import Network
from tilescape.shaping.roads.routing import Lattice, Rules
from tilescape.shaping.segment_tree import Cone
from tilescape.shaping.squares import by_square
from tilescape.shaping.stations import Stations, junctions, stations_along
from tilescape.shaping.survey import Survey, by_block, single_task, surveyed

_MAX_LEGS = 30
# Shallower water than this, in metres, is a puddle that a road fills.
_LEAST_LAKE = 1.0
# In metres, and far above the rounding of a plane's heights.
_LEAST_HOLLOW = 0.01


class Design(NamedTuple):
    """All that decides a step's centre lines, besides the land."""

    drawing: Drawing
    grid: Grid
    width: float
    max_grade: float
    route: bool
    skip_outside: bool
    turn_radius: float
    clearance: float
    max_cut: float
    max_fill: float
    fill: Cone

    @property
    def spacing(self) -> float:
        """The greatest distance between stations."""
        return max(self.grid.cell_size, self.width / 3)

    def lines(self) -> list[Part]:
        """Return the lines of the features that come into the world."""
        features = features_of(self.drawing)
        lines = features.parts_within(self.grid, self.width / 2)
        if self.route and self.skip_outside:
            return [line for line in lines if not len(self.strays(line))]
        return lines

    def strays(self, line: Part) -> Doubles:
        """Return the vertices of a line that lie beyond an open edge of the world."""
        is_in = overlapping(line.vertices[:, [0, 1, 0, 1]], world_bounds(self.grid), 0)
        return line.vertices[~(is_in | self.grid.wrap)]

    def legs(self, line: Part) -> list[Lattice]:
        return [Lattice.between(*ends, self.width, self.grid) for ends in pairwise(line.vertices)]


@dataclass(frozen=True, eq=False)
class Layout:
    label: str
    design: Design
    avoid: Source | float
    present: frozenset[str]

    def check(self) -> None:
        """Raise for what is wrong whatever the land."""
        design, names = self.design, features_of(self.design.drawing).names
        if not design.route:
            _filed(design)
            return
        if (count := sum(len(line.vertices) - 1 for line in design.lines())) > _MAX_LEGS:
            raise InputError(f"a step can find the way for {_MAX_LEGS} legs, not {count}")
        for line in design.lines():
            if len(strays := design.strays(line)):
                raise InputError(
                    f"{names[line.feature]} cannot find its way to "
                    f"{place(strays[0])}, which is outside the world"
                )

    def stages(self) -> list[Stage]:
        design, stages = self.design, list[Stage]()
        if not (filed := _filed(design)):
            return [survey.nothing(self.label)]
        blocks = survey.blocks_of(filed)
        points: Callable[[Patch], Patch] = partial(_first_points, design)
        if design.route:
            legs = [leg for line in design.lines() for leg in design.legs(line)]
            reach = max(leg.spacing for leg in legs) / 2
            stages += [
                self._survey(blocks, points, reach, self.avoid).stage(),
                single_task(self.label, self._routes),
            ]
            boxes = (np.array([leg.x[0], leg.y[0], leg.x[-1], leg.y[-1]]) for leg in legs)
            margin = 2 * reach * np.array([-1, -1, 1, 1])
            blocks = np.unique(
                np.concatenate([survey.blocks_over(box + margin, design.grid) for box in boxes])
            )
            points = _as_it_is
        return [
            *stages,
            self._survey(blocks, points, design.fill.radius, None).stage(),
            single_task(self.label, self._profiles, self._report),
        ]

    def _survey(self, blocks: Any, points: Any, reach: float, avoid: Any) -> Survey:
        grid, optional = self.design.grid, (PAD, ROAD, RIVER, LAKE_DEPTH)
        names = HEIGHT.name, *(layer.name for layer in optional if layer.name in self.present)
        cells = min(reach / grid.cell_size, survey.WIDEST_HALO)
        reads = Around(tuple(dict.fromkeys(names + layers_read_by(avoid))), math.ceil(cells))
        rasters, informed = partial(_rasters, cells, avoid), points is _as_it_is
        key = key_of(cells, avoid)
        return Survey(self.label, grid, blocks, points, reads, rasters, key, informed)

    def _routes(self, job: Window, patch: Patch, solution: Patch) -> Patch:
        design, rows, lines = self.design, surveyed(solution), []
        rules = Rules(design.max_grade, design.turn_radius, 2 * design.fill.radius + design.width)
        for line in design.lines():
            heading, pieces = -1, [line.vertices[:1]]
            for leg in design.legs(line):
                own, rows = np.split(rows, [len(leg.x) * len(leg.y)])
                _, _, ground, _, water, depth, _, avoid = own.T
                land = np.column_stack([ground + depth, water, avoid])
                if (found := routing.route(leg, land, rules, heading)) is None:
                    raise InputError(
                        f"road: {features_of(design.drawing).names[line.feature]} finds no way "
                        f"from {place(leg.start)} to {place(leg.goal)}: fill the voids between "
                        "them, or lower turn_radius"
                    )
                corners, heading = found
                curve = routing.rounded(corners, max(leg.spacing, design.turn_radius / 2))
                pieces += [np.pad(curve[1:-1], ((0, 0), (0, 1)), constant_values=np.nan), leg.goal]
            lines.append(line._replace(vertices=np.vstack(pieces)))
        return by_block(stations_along(lines, design.spacing), design.grid)

    def _profiles(self, job: Window, patch: Patch, solution: Patch) -> Patch:
        design, stations = self.design, Stations(*surveyed(solution).T.copy())
        names, spacing = features_of(design.drawing).names, design.spacing
        pairs = junctions(stations, 2 * design.fill.radius, spacing)
        deck = stations.ground + stations.depth + design.clearance
        heights = Network(stations, pairs, names, design.max_grade).profile(
            np.where(stations.water > 0, deck, -np.inf),
            design.max_cut,
            max(2.5 * design.width / spacing, 1.5),
        )
        bend = 2 * design.turn_radius
        is_bridge = bridged(stations, pairs, heights, design.fill, design.max_fill, bend)
        vertices = np.column_stack([stations.x, stations.y, heights])
        squares = by_square(vertices, is_bridge, stations.steps, design.fill, design.grid)
        lines = {ROADS: centre_lines(stations, vertices, is_bridge)}
        return squares | Findings.of(stations, vertices, is_bridge)._asdict() | lines

    def _report(self, solution: Patch) -> Listings:
        findings = Findings(*(solution[name] for name in Findings._fields))
        names = features_of(self.design.drawing).names
        findings.log(names, self.design.max_cut)
        stretches = stretches_of(solution[ROADS], names, self.design.width)
        return findings.listed(names, self.design.width) | {ROADS: stretches}


@once_a_process
def _filed(design: Design) -> Patch:
    if not (lines := design.lines()):
        return {}
    if design.route:
        points = np.concatenate([leg.points for line in lines for leg in design.legs(line)])
    else:
        points = stations_along(lines, design.spacing)
    return by_block(points, design.grid)


def _first_points(design: Design, solution: Patch) -> Patch:
    """Return the points of the first survey: the places of any routes, or else the stations."""
    return _filed(design)


def _as_it_is(solution: Patch) -> Patch:
    return solution


def _rasters(cells: float, avoid: Any, window: Window, patch: Patch) -> list[Floats]:
    """Return the last five columns of `Stations`, and `avoid` unless it is None.

    Water counts within a radius of `cells`.
    """
    halo, ground = math.ceil(cells), patch[HEIGHT.name]
    none, sea = np.zeros_like(ground), window.grid.sea_level
    built = np.fmax(patch.get(PAD.name, none), patch.get(ROAD.name, none))
    lakes = patch.get(LAKE_DEPTH.name, none)
    depth = np.where(lakes > _LEAST_LAKE, lakes, 0)
    depth = depth if sea is None else np.fmax(depth, np.float32(sea) - ground)
    # Earlier pads and roads have filled what they cover, whatever the older layers say.
    depth[built > 0] = 0
    is_wet = (depth > 0) | ((patch.get(RIVER.name, none) > 0) & ~(built > 0))
    water = squared_distances(is_wet, halo + 1) <= cells * cells
    rasters = [inside(one, halo) for one in (ground, built, water & ~(built > 0.99), depth)]
    rasters.append(_is_hollow(ground, halo))
    if avoid is not None:
        rasters.append(over(bound(avoid, patch, window.grown(halo)), window, 0, 1e6))
    return rasters


def _is_hollow(ground: Floats, halo: int) -> Any:
    def moved(down: int, across: int) -> Floats:
        return inside(np.roll(ground, (down * halo, across * halo), (0, 1)), halo)

    sums = (moved(j, i) + moved(-j, -i) for j, i in ((0, 1), (1, 0), (1, 1), (1, -1)))
    return reduce(np.fmax, sums) - 2 * inside(ground, halo) > _LEAST_HOLLOW
