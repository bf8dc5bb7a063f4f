"""Scattered points keep their distance, follow the density, and stand on free, dry ground."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial import cKDTree

from tilescape.core.grid import Grid, Window
from tilescape.ecology.scatter import Scatter
from tilescape.ecology.scatter_kinds import TREE_KINDS
from tilescape.ecology.scatter_pattern import PACKING
from tilescape.errors import InputError

GRID = Grid(120, 100, 10.0, origin=(-40, 7), seed=5)


def scattered(scatter=None, grid=GRID, window=None, **layers):
    layers = {"height": 100.0, "forest": 1.0} | layers
    arrays = {name: np.broadcast_to(one, grid.whole.shape) for name, one in layers.items()}
    readers = {name: lambda at, name=name: {name: arrays[name][at.slices]} for name in arrays}
    return (scatter or Scatter()).points(readers, window or grid.whole)


def places(points):
    return np.column_stack([points.x, points.y])


def rows(points):
    return set(zip(*(values.tolist() for values in points), strict=True))


def cells_of(points, grid=GRID):
    (west, north), cell = grid.north_west, grid.cell_size
    return ((north - points.y) // cell).astype(int), ((points.x - west) // cell).astype(int)


def least_distance(xy, **keys):
    return cKDTree(xy, **keys).query(xy, 2)[0][:, 1].min()


@pytest.mark.parametrize("seed", range(6))
def test_points_keep_their_spacing_and_any_window_has_those_of_the_whole(seed):
    random = np.random.default_rng(seed)
    cell = float(10 ** random.uniform(-2, 2))
    origin = tuple(random.integers(-(10**9), 10**9, 2).tolist())
    grid, scatter = Grid(300, 40, cell, origin, seed=seed), Scatter(spacing=cell * (0.3 + seed / 4))
    land = {name: random.random((40, 300)) for name in ("height", "forest")}
    whole = scattered(scatter, grid, **land)
    assert least_distance(places(whole)) >= scatter.spacing
    parts = [scattered(scatter, grid, tile, **land) for tile in grid.tiles(37)]
    assert sum(len(part.x) for part in parts) == len(whole.x) > 500
    assert set().union(*map(rows, parts)) == rows(whole)


@pytest.mark.parametrize("size", [(3, 2), (17, 9), (150, 31)])
def test_the_spacing_holds_across_a_wrapped_edge_with_no_gap_there(size):
    count = 0
    for seed in range(12):
        grid = Grid(*size, 9.7, (3, -2), wrap=True, seed=seed)
        xy = places(scattered(grid=grid)) - grid.whole.bounds[:2]
        assert least_distance(xy % grid.extent, boxsize=grid.extent) >= 5
        count += len(xy)
    assert count / 12 == pytest.approx(Scatter().most_in(grid.whole), rel=0.04)


def test_a_spacing_that_a_world_cannot_keep_is_refused():
    with pytest.raises(InputError, match="room for at most 10 m"):
        Scatter(spacing=11).check(Grid(3, 9, 10.0, wrap=True))
    with pytest.raises(InputError, match="far from the origin"):
        Scatter(spacing=0.1).check(Grid(3, 9, 10.0, origin=(1 << 40, 0)))


def test_a_full_density_packs_nearly_as_tightly_as_endless_dart_throwing_and_shows_no_lattice():
    xy = places(scattered(Scatter(spacing=2.0))) / 2
    packing = len(xy) / (600 * 500)
    # Discs that are added at random jam when they cover 0.547 of the plane.
    assert packing > 0.92 * 0.547 * 4 / np.pi
    assert packing == pytest.approx(PACKING, rel=0.01)
    # A lattice would put a spike in the spectrum, where chance gives at most about 25.
    counts = np.histogram2d(*xy.T, (2400, 2000))[0]
    power = np.abs(np.fft.rfft2(counts - counts.mean())) ** 2 / len(xy)
    assert power.max() < 60
    assert power[1:100, 1:100].mean() < 0.15


def test_the_count_follows_the_density_and_more_of_it_only_adds_points():
    full = rows(scattered(Scatter("stones"), stones=7.0))
    for density in 0.1, 0.5:
        some = rows(scattered(Scatter("stones"), stones=density))
        assert len(some) / len(full) == pytest.approx(density, abs=0.008)
        assert some < full
    assert not rows(scattered(forest=np.nan)) and not rows(scattered(forest=-1.0))


def test_seeds_and_layers_have_patterns_of_their_own():
    others = scattered(grid=replace(GRID, seed=6)), scattered(Scatter("stones"), stones=1)
    for other in others:
        assert cKDTree(places(scattered())).query(places(other))[0].mean() > 2


def test_finer_cells_have_the_same_trees():
    fine = Grid(160, 120, 2.5, origin=(-100, 60), seed=5)
    window = Window(GRID, 15, 8, 40, 30)
    assert rows(scattered(grid=fine, forest=0.5)) == rows(scattered(window=window, forest=0.5))


def test_an_edit_changes_only_the_trees_beside_it():
    forest = np.full(GRID.whole.shape, 0.8)
    forest[40:50, 60:70] = 0
    changed = np.array(list(rows(scattered(forest=0.8)) ^ rows(scattered(forest=forest))))
    assert len(changed) > 150
    assert np.abs(changed[:, :2] - (250, -520)).max() <= 55


def test_points_stand_on_the_ground():
    heights = np.random.default_rng(0).uniform(0, 50, GRID.whole.shape)
    points = scattered(height=heights)
    at = np.clip(points.y, GRID.y[-1], GRID.y[0]), np.clip(points.x, GRID.x[0], GRID.x[-1])
    assert points.z == pytest.approx(
        RegularGridInterpolator((GRID.y, GRID.x), heights)(at), abs=1e-3
    )
    assert 0 <= points.turn.min() < 1 and 359 < points.turn.max() < 360


@pytest.mark.parametrize(
    ("name", "free", "taken"),
    [
        *((name, 0.0, 0.01) for name in ("lake_depth", "water_depth", "channel_depth", "ice")),
        *((name, 0.0, 0.01) for name in ("road", "bridge", "pad")),
        ("river", 0, 2),
        ("flow_direction", 4, 247),
        ("height", 100.0, np.nan),
        ("height", 100.0, 50.0),
        ("forest", 1.0, 0.0),
    ],
)
def test_nothing_stands_on_a_cell_that_is_taken(name, free, taken):
    mask = np.random.default_rng(1).random(GRID.whole.shape) < 0.1
    points = scattered(grid=replace(GRID, sea_level=50.0), **{name: np.where(mask, taken, free)})
    assert not mask[cells_of(points)].any()
    assert len(points.x) > 0.6 * Scatter().most_in(GRID.whole)
    assert np.isfinite(np.stack(points)).all()


def test_nothing_stands_below_the_water_on_a_steep_shore_but_a_dry_basin_has_trees():
    heights = np.where(np.arange(120) % 4 == 0, -500.0, 1.0)
    assert scattered(grid=replace(GRID, sea_level=0.0), height=heights).z.min() >= 0
    assert scattered(height=heights, lake_depth=np.maximum(-heights, 0)).z.min() >= 0
    basin = scattered(grid=replace(GRID, sea_level=0.0), height=-9.0, flow_direction=4)
    assert len(basin.x) == len(scattered().x)


@pytest.mark.parametrize(
    ("land", "kind"),
    [
        ({"temperature": 1.0}, "conifer"),
        ({"temperature": 12.0}, "broadleaf"),
        ({"temperature": 26.0}, "tropical"),
        ({"temperature": 26.0, "biome": 12}, "acacia"),
        ({"temperature": 14.0, "biome": 11}, "shrub"),
        ({"temperature": 1.0, "biome": 8}, "broadleaf"),
        ({"temperature": 1.0, "biome": 200}, "conifer"),
    ],
)
def test_the_kinds_follow_the_climate(land, kind):
    assert np.mean(scattered(**land).kind == TREE_KINDS.index(kind)) > 0.6


def test_trees_shrink_toward_the_tree_line():
    heights = [np.median(scattered(temperature=degrees).size) for degrees in (-1.0, 1.0, 4.0)]
    assert heights == sorted(heights) and heights[0] < 10 and heights[2] > 18


def test_a_user_chooses_kinds_and_sizes():
    scatter = Scatter(kinds=("oak", "ash", "oak"), size_range=(2.0, 3.0))
    points = scattered(scatter)
    assert scatter.kind_names == ("oak", "ash")
    assert points.kind.mean() == pytest.approx(1 / 3, abs=0.01)
    assert (points.size.min(), points.size.max()) == pytest.approx((2, 3), abs=0.002)


def test_a_points_size_turn_and_chance_of_being_kept_are_independent():
    for density in 1.0, 0.2:
        points = scattered(Scatter(size_range=(1, 2), kinds=("a", "b")), forest=density)
        shares = np.array([points.size - 1, points.turn / 360, points.kind])
        np.testing.assert_allclose(shares.mean(axis=1), 0.5, atol=0.02)
        np.testing.assert_allclose(np.corrcoef(shares), np.eye(3), atol=0.04)
