"""Lakes against SciPy's labels, and against a bowl whose shore is known."""

import json

import numpy as np
import pytest
import shapely
from scipy import ndimage

import tilescape as ts
from tests.exporting.vectors.features import dataset, exported


def covered(shape, land):
    return shapely.contains_xy(shape, *np.meshgrid(land.x, land.y))


@pytest.mark.parametrize(("seed", "share"), [(0, 0.3), (1, 0.45), (2, 0.7), (3, 1.0)])
def test_any_cells_make_valid_polygons_that_hold_just_their_centres(
    seed, share, tmp_path, small_blocks
):
    random = np.random.default_rng(seed)
    is_wet, relief = random.random((23, 30)) < share, random.exponential(1, (23, 30)) ** 3 + 0.01
    heights = np.where(is_wet, 5 - relief, 5 + relief).astype(np.float32)
    heights[~is_wet & (random.random(is_wet.shape) < 0.1)] = np.nan
    land = dataset(height=heights, lake_depth=np.maximum(5 - heights, 0))
    small_blocks(8)
    lakes = exported(land, tmp_path, "lakes", min_cells=1)
    labels, count = ndimage.label(is_wet, np.ones((3, 3)))
    assert len(lakes) == count
    assert shapely.MultiPolygon([lake.shape for lake in lakes.values()]).is_valid
    for number, lake in lakes.items():
        cells = labels == labels.flat[number - 1]
        assert np.array_equal(covered(lake.shape, land), cells) and cells.argmax() == number - 1
        assert lake.shape.exterior.is_ccw and not any(one.is_ccw for one in lake.shape.interiors)
        assert set(lake.points[:, 2]) == {lake.level} == {5}
        depths = relief[cells]
        expected = len(depths), depths.max(), 100 * depths.sum()
        assert (lake.cells, lake.depth, lake.volume) == pytest.approx(expected, rel=1e-4)
        assert lake.area == pytest.approx(lake.shape.area, abs=0.1)
        assert lake.cut == (cells.sum() > cells[1:-1, 1:-1].sum())


@pytest.fixture
def moat():
    """A lake at 20 m between circles of 80 m and 240 m, and a puddle of one cell."""
    radius = np.hypot(*(np.indices((60, 60)) * 10.0 - 295))
    heights = (np.abs(radius - 160) / 4).astype(np.float32)
    heights[2, 2] = 19
    return dataset(height=heights, lake_depth=np.maximum(20 - heights, 0))


def test_the_shore_is_where_the_level_meets_the_ground(moat, tmp_path, small_blocks):
    small_blocks(9)
    (lake,) = exported(moat, tmp_path, "lakes").values()
    for ring, radius in zip((lake.shape.exterior, *lake.shape.interiors), (240, 80), strict=True):
        x, y, _ = np.array(ring.coords).T
        np.testing.assert_allclose(np.hypot(x - 300, y + 300), radius, atol=0.51)
    assert lake.area == pytest.approx(np.pi * (240**2 - 80**2), rel=0.002)


@pytest.mark.parametrize(
    ("side", "least", "counts"), [(64, 4, (1, 1)), (16, 1, (2, 0)), (16, 9999, (0, 2))]
)
def test_puddles_are_left_out_and_counted(side, least, counts, moat, tmp_path, small_blocks):
    small_blocks(side)
    manifest = ts.export(moat, tmp_path / "lakes.json", "lakes", min_cells=least)
    features = json.loads((tmp_path / "lakes.json").read_text())["features"]
    assert (len(features), manifest["puddles_left_out"]) == counts


def test_the_parts_of_a_lake_in_four_windows_make_it_up_with_no_gap(moat, tmp_path):
    (whole,) = exported(moat, tmp_path, "lakes").values()
    windows = (0, 0, 14, 30), (14, 0, 46, 30), (0, 30, 14, 30), (14, 30, 46, 30)
    parts = [
        one for cells in windows for one in exported(moat, tmp_path, "lakes", window=cells).values()
    ]
    joined = shapely.union_all([part.shape for part in parts])
    assert all(part.cut for part in parts) and sum(part.cells for part in parts) == whole.cells
    assert joined.area == pytest.approx(sum(part.shape.area for part in parts))
    assert len(joined.interiors) == 1 and joined.symmetric_difference(whole.shape).area < 200


def test_a_torus_has_all_its_lakes_cells_within_its_edges(wrapped, tmp_path):
    land, lakes = ts.open(wrapped).compute(), exported(wrapped, tmp_path, "lakes", min_cells=1)
    water = shapely.MultiPolygon([lake.shape for lake in lakes.values()])
    assert np.array_equal(covered(water, land), land.lake_depth > 0)
    assert shapely.box(0, -1920, 2880, 0).covers(water) and any(one.cut for one in lakes.values())
