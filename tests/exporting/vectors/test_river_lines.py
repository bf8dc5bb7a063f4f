"""Rivers' reaches and orders against pyflwdir, and their lines against the land."""

import numpy as np
import pyflwdir
import pytest
import shapely

import tilescape as ts
from tests.exporting.vectors.features import assert_joined, drained, exported, sampled, valley
from tilescape.exporting.vectors import reaches

YEAR = 365.25 * 86400


def longest(land, folder, **options):
    lines = exported(land, folder, "rivers", **options).values()
    return max(lines, key=lambda line: line.shape.length)


def plain(reaches):
    return {number: vars(one) | {"points": None} for number, one in reaches.items()}


def test_reaches_and_orders_are_pyflwdirs_whatever_the_blocks(coast, tmp_path, small_blocks):
    land, ours = ts.open(coast).compute(), exported(coast, tmp_path, "rivers")
    flow, mask = pyflwdir.from_array(land.flow_direction.values, "d8"), land.river.values > 0
    orders, theirs = flow.stream_order(mask=mask).ravel(), {}
    for one in flow.streams(mask=mask):
        first, last = (int(one["properties"][key]) for key in ("idx", "idx_ds"))
        theirs[first + 1] = orders[first], None if first == last else last + 1
    # pyflwdir lists every outlet as a reach, and we only those at which a reach begins.
    lone = {
        int(pit) + 1 for pit in flow.idxs_pit if (mask.ravel() & (flow.idxs_ds == pit)).sum() == 2
    }
    expected = {
        number: (order, None if below in lone else below)
        for number, (order, below) in theirs.items()
        if number not in lone
    }
    assert {number: (one.order, one.next) for number, one in ours.items()} == expected
    assert max(one.order for one in ours.values()) >= 4
    small_blocks(32)
    assert plain(exported(coast, tmp_path, "rivers")) == plain(ours)


def test_lines_join_lie_on_the_water_in_its_cells_and_never_rise(coast, tmp_path):
    land, lines = ts.open(coast).compute(), exported(coast, tmp_path, "rivers")
    assert_joined(lines)
    level, at_sea = land.height + land.lake_depth, 0
    for line in lines.values():
        assert line.shape.is_simple and (np.diff(line.points[:, 2]) <= 0).all()
        at_sea += line.points[-1, 2] == 70
    points = np.concatenate([line.points[:-1] for line in lines.values()])
    is_exact = np.abs(sampled(level, points) - points[:, 2]) < 0.001
    # The other vertices lie between two cells.
    cells = np.unique(sampled(land.x + 1j * land.y, points[is_exact]))
    assert set(cells) >= set((land.x + 1j * land.y).T.values[land.river.values > 0])
    assert at_sea > 3 and any(line.in_lake == 1 for line in lines.values())


@pytest.mark.parametrize("degrees", [11, 27, 125])
def test_a_straight_valley_has_a_straight_line_and_no_stairs(degrees, tmp_path):
    points = longest(drained(valley(degrees)[0], river_cells=300), tmp_path).points[6:-6]
    along = ((points[:, 0] - 400) - 1j * (points[:, 1] + 400)) * np.exp(-1j * np.radians(degrees))
    assert len(along) > 30 and np.abs(along.imag).max() < 5
    # Steps between cells are up to 34 degrees off.
    assert np.degrees(np.abs(np.angle(np.diff(along)))).max() < 6


def test_water_stays_level_under_a_dam_that_was_built_after_hydrology(tmp_path, small_blocks):
    land = drained(valley(27)[0], river_cells=300)
    before = longest(land, tmp_path)
    land["height"] = land.height + 50 * ((land.x > 400) & (land.x < 520)).astype(np.float32)
    small_blocks(22)
    after = longest(land, tmp_path)
    x, z = after.points[:, 0], after.points[:, 2]
    assert (np.diff(z) <= 0).all() and np.ptp(z[(x > 400) & (x < 510)]) == 0
    np.testing.assert_array_equal(after.points[x > 530], before.points[x > 530])


def test_heads_that_became_voids_after_hydrology_are_left_out(coast, tmp_path):
    land = ts.open(coast).compute()
    land["height"][:, 70:] = np.nan
    lines = exported(land, tmp_path, "rivers")
    assert_joined(lines)
    heights = np.concatenate([line.points[:, 2] for line in lines.values()])
    assert heights.min() >= 70 and heights.max() <= (land.height + land.lake_depth).max() + 0.001


def test_sizes_follow_the_discharge_the_runoff_or_a_cut_channel(tmp_path):
    heights, aside = valley(0)
    land = drained(heights + 0.01 * aside, cell=100.0, river_cells=300)
    area = float(land.drainage_area[39, -2])
    wet = land.assign(discharge=land.drainage_area.astype(np.float32) * 1e-6)
    cases = (land, {}, 0.5 / YEAR), (wet, {}, 1e-6), (wet, {"runoff": 1e-3}, 1e-3 / YEAR)
    for world, options, rate in cases:
        line = longest(world, tmp_path, **options)
        flow = area * rate
        assert (line.drainage_area, line.discharge) == pytest.approx((area, flow), rel=1e-5)
        assert line.width == pytest.approx(10 * max(flow, area * 0.1 / YEAR) ** 0.5, abs=1e-3)
        assert line.depth == pytest.approx(0.4 * flow**0.4, abs=1e-3)
    land["channel_depth"] = ("y", "x"), np.float32(7) * (np.abs(aside - 0.5) < 1.5)
    line = longest(land, tmp_path)
    assert (line.width, line.depth) == (300, 7)
    assert len(exported(land, tmp_path, "rivers", river_area=1e5)) > 20


@pytest.mark.parametrize("window", [(32, 32, 32, 32), (101, 7, 20, 45)])
def test_a_window_has_the_whole_worlds_reaches_cut_at_its_edges(
    window, coast, tmp_path, small_blocks, monkeypatch
):
    whole, land, blocks = exported(coast, tmp_path, "rivers"), ts.open(coast), []
    small_blocks(32)
    trace = reaches.traced
    monkeypatch.setattr(reaches, "traced", lambda *both: blocks.append(both[1]) or trace(*both))
    parts = exported(coast, tmp_path, "rivers", window=window)
    assert_joined(parts)
    west, north = float(land.x[window[0]]) - 15, float(land.y[window[1]]) + 15
    box = shapely.box(west, north - 30 * window[3], west + 30 * window[2], north)
    lengths = dict.fromkeys(whole, 0.0)
    for part in parts.values():
        reach = whole[(part.id - 1) % (150 * 120) + 1]
        assert box.covers(part.shape) and reach.shape.buffer(0.002).covers(part.shape)
        assert (part.order, part.width, part.in_lake) == (reach.order, reach.width, reach.in_lake)
        lengths[reach.id] += part.shape.length
    expected = {number: one.shape.intersection(box).length for number, one in whole.items()}
    assert lengths == pytest.approx(expected, abs=0.2)
    assert len(parts) > 10 and len(blocks) < 20


def test_rivers_cross_the_seams_of_a_torus_as_they_cross_its_middle(wrapped, tmp_path):
    lines, land = exported(wrapped, tmp_path, "rivers"), ts.open(wrapped).compute()
    assert_joined(lines, (2880, 1920))
    assert all(shapely.box(0, -1920, 2880, 0).covers(line.shape) for line in lines.values())
    (sink,) = {tuple(line.points[-1]) for line in lines.values() if line.next is None}
    assert sampled(land.flow_direction, np.array([sink])) == 0
    assert sum(number > 96 * 64 for number in lines) > 3
    rolled = exported(land.roll(x=40, y=25), tmp_path, "rivers")
    lengths = [
        [sum(one.shape.length for one in both.values() if one.order == n) for n in (1, 2, 3)]
        for both in (lines, rolled)
    ]
    np.testing.assert_allclose(*lengths, atol=0.2)


def test_a_refined_worlds_rivers_lie_on_its_water_and_have_its_runoff(wrapped, tmp_path):
    source = ts.Refine(path=wrapped, factor=4, runoff=6.0)
    world = ts.World(size=(160, 128), origin=(100, 60))
    land = ts.bake(ts.Recipe(world=world, source=source), tmp_path / "fine.zarr").compute()
    lines = exported(tmp_path / "fine.zarr", tmp_path, "rivers", river_area=1)
    assert_joined(lines)
    assert min(line.drainage_area for line in lines.values()) >= 1e5
    for line in lines.values():
        assert line.discharge == pytest.approx(line.drainage_area * 6 / YEAR, rel=1e-5)
    heads = np.array([line.points[0] for line in lines.values()])
    np.testing.assert_allclose(sampled(land.water_surface, heads), heads[:, 2], atol=0.003)


def test_directions_that_run_in_a_circle_or_no_rivers_at_all_are_harmless(tmp_path):
    land = drained(np.indices((4, 4))[0], river_cells=100)
    assert exported(land, tmp_path, "rivers") == {}
    land["river"][:2, :3] = 1
    land["flow_direction"][:2, :3] = [[1, 4, 16], [64, 16, 64]]
    lines = exported(land, tmp_path, "rivers")
    assert {number: line.next for number, line in lines.items()} == {2: 2, 7: 2}
