import heapq

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tilescape as ts
from tests.helpers import after, heights, land, reference_file

STEPS = {
    1: (0, 1),
    2: (1, 1),
    4: (1, 0),
    8: (1, -1),
    16: (0, -1),
    32: (-1, -1),
    64: (-1, 0),
    128: (-1, 1),
}


class SmallBlocks(ts.Hydrology):
    block = 7


def priority_flood(z, is_land, wrap):
    def around(j, i):
        cells = [(j + b, i + a) for b, a in STEPS.values()]
        return [(b % len(z), a % z.shape[1]) for b, a in cells] if wrap else cells

    land_cells = set(map(tuple, np.argwhere(is_land).tolist()))
    queue = [(z[cell], cell) for cell in land_cells if not land_cells.issuperset(around(*cell))]
    queue = sorted(queue) or sorted((z[cell], cell) for cell in land_cells)[:1]
    filled, waiting = z.copy(), land_cells - {cell for _, cell in queue}
    while queue:
        level, cell = heapq.heappop(queue)
        for other in waiting.intersection(around(*cell)):
            waiting.remove(other)
            filled[other] = max(z[other], level)
            heapq.heappush(queue, (filled[other], other))
    return filled


def check_by_walking(result, is_land, wrap):
    """Follow every cell's directions to its outlet."""
    codes, filled = result.flow_direction.values, (result.height + result.lake_depth).values
    np.testing.assert_array_equal(codes != 247, is_land)
    counts, basins = np.zeros(codes.shape, int), np.zeros(codes.shape, int)
    for start in map(tuple, np.argwhere(is_land)):
        cell = start
        for _ in range(codes.size):
            counts[cell] += 1
            if codes[cell] == 0:
                break
            step = np.add(cell, STEPS[codes[cell]])
            below = tuple(step % codes.shape)
            assert wrap or below == tuple(step)
            assert filled[below] <= filled[cell]
            cell = below
        assert codes[cell] == 0, "a cycle"
        basins[start] = 1 + np.ravel_multi_index(cell, codes.shape)
    np.testing.assert_array_equal(result.drainage_area, counts * 900.0 + 0 * filled)
    np.testing.assert_array_equal(result.basin, basins)
    assert result.drainage_area.values[codes == 0].sum() == is_land.sum() * 900


@settings(max_examples=120)
@given(
    st.integers(0, 999), st.integers(1, 30), st.integers(1, 30), st.sampled_from([1, 3, 1000]),
    st.booleans(), st.sampled_from([0, 0.02]), st.sampled_from([None, 0.5]),
)  # fmt: skip
def test_small_worlds_of_many_blocks_are_exact(seed, columns, rows, steps, wrap, voids, sea):
    random = np.random.default_rng(seed)
    z = np.floor(random.random((rows, columns)) ** 0.3 * steps).astype(np.float32)
    z[random.random(z.shape) < voids] = np.nan
    is_land = z > (sea or -1)
    result = (
        land(z, wrap=wrap)
        .chunk(16)
        .terrain.apply(SmallBlocks(sea_level=sea))
        .compute(scheduler="synchronous")
    )
    np.testing.assert_array_equal(
        result.height + result.lake_depth, priority_flood(z, is_land, wrap)
    )
    check_by_walking(result, is_land, wrap)
    if wrap and is_land.all():
        assert (result.flow_direction == 0).sum() == 1


def test_a_lake_that_winds_through_many_blocks_drains_by_its_one_outlet():
    z = np.full((41, 41), 9.0, np.float32)
    z[1:-1:2, 1:-1] = z[2:-1:4, -2] = z[4:-1:4, 1] = 1
    z[1, 0] = 5
    result = after(SmallBlocks(), z)
    assert (result.lake_depth.values[z == 1] == 4).all()
    assert (result.basin.values[z == 1] == 42).all()
    check_by_walking(result, z > 0, wrap=False)


def test_water_takes_the_steepest_way_and_rivers_begin_at_their_area():
    z = heights(ts.Fbm(), size=(60, 50))
    result = after(ts.Hydrology(river_area=9000), z)
    filled = (result.height + result.lake_depth).values
    slopes = np.array(
        [(filled - np.roll(filled, (-j, -i), (0, 1))) / np.hypot(j, i) for j, i in STEPS.values()]
    )
    sloping = slopes.max(0) > 1e-3
    sloping[[0, -1]] = sloping[:, [0, -1]] = False
    np.testing.assert_array_equal(
        result.flow_direction.values[sloping], 1 << slopes.argmax(0)[sloping]
    )
    np.testing.assert_array_equal(result.river, result.drainage_area >= 9000)


@pytest.mark.parametrize(
    "name",
    ["bigtujunga.tif", "mackay.tif", "topocalc_30m.tif", "SainteHelens.dem", "dem_nodata.dem"],
)
def test_real_land_agrees_with_pyflwdir(name):
    import pyflwdir
    import rasterio

    with rasterio.open(reference_file(name)) as file:
        z = file.read(1, masked=True).astype(np.float32).filled(np.nan)
    result, is_land = after(ts.Hydrology(), z), ~np.isnan(z)
    filled, _ = pyflwdir.dem.fill_depressions(np.nan_to_num(z, nan=-9999), nodata=-9999)
    np.testing.assert_array_equal(
        (result.height + result.lake_depth).values[is_land], filled[is_land]
    )
    flow = pyflwdir.from_array(result.flow_direction.values, ftype="d8")
    assert flow.isvalid
    np.testing.assert_array_equal(
        result.drainage_area.values[is_land], flow.upstream_area()[is_land] * 900.0
    )
