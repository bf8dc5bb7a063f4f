"""The lines of roads, and the ways by which they come to be in a store."""

import json

import numpy as np
import pytest
import shapely

import tilescape as ts
from tests.exporting.vectors.features import assert_joined, exported, sampled

GULLY = ts.Shape(points=[(101, 0), (101, -200)], output="distance", reach=18) * 0.5
ROAD = ts.Road(points=[(21, -51), (181, -51)], route=False, width=4)
LANE = ts.Road(points=[(31, -121), (71, -171)], route=False, width=3)


def recipe(*steps, **world):
    world = ts.World(size=(100, 100), cell_size=2.0, **world)
    return ts.Recipe(world=world, source=GULLY, steps=steps)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("roads") / "w.zarr"
    ts.bake(recipe(ROAD, ts.Hydrology()), path)
    return path


def shapes(world, folder, **options):
    return [one.shape for one in exported(world, folder, "roads", **options).values()]


def test_a_road_is_a_chain_of_stretches_on_its_surface_and_its_bridge(store, tmp_path):
    lines, land = exported(store, tmp_path, "roads"), ts.open(store).compute()
    assert [(one.bridge, one.next, one.width) for one in lines.values()] == [
        (False, 2, 4),
        (True, 3, 4),
        (False, None, 4),
    ]
    assert_joined(lines)
    assert lines[1].points[0, :2].tolist() == [21, -51] and lines[3].points[-1, 0] == 181
    (bridge,) = json.loads((store / "report.json").read_text())["bridges"]
    assert lines[2].points[[0, -1]].tolist() == [bridge["start"], bridge["end"]]
    assert sampled(land.bridge, lines[2].points[1:-1]).min() == 1
    points = np.concatenate([lines[1].points[:-1], lines[3].points[1:]])
    np.testing.assert_allclose(sampled(land.height, points), points[:, 2], atol=0.002)


def test_windows_of_every_kind_cut_the_same_lines(store, tmp_path):
    cells, box = (30, 10, 22, 40), shapely.box(60, -100, 104, -20)
    expected = shapes(store, tmp_path, window=cells)
    assert [one.length for one in expected] == [
        one.intersection(box).length for one in shapes(store, tmp_path)[:2]
    ]
    assert shapes(ts.open(store).isel(x=slice(30, 52), y=slice(10, 50)), tmp_path) == expected
    ts.bake(recipe(ROAD), tmp_path / "window.zarr", window=cells, tile=16)
    assert shapes(tmp_path / "window.zarr", tmp_path) == expected
    world = ts.World(origin=(60, 20), size=(44, 80))
    ts.bake(ts.Recipe(world=world, source=ts.Refine(path=store, factor=2)), tmp_path / "fine.zarr")
    assert shapes(tmp_path / "fine.zarr", tmp_path) == expected


@pytest.mark.parametrize("update", [False, True])
def test_lines_outlast_a_source_a_stop_and_an_edit(update, store, tmp_path, monkeypatch):
    path, first = tmp_path / "w.zarr", shapes(store, tmp_path)
    more = {"source": ts.Store(path=store), "steps": [LANE]}
    with monkeypatch.context() as patch:
        patch.setattr("tilescape.baking.pipeline.report_json", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            ts.bake(more, path, update=update)
    ts.bake(more, path, update=update)
    *inherited, lane = shapes(path, tmp_path)
    assert inherited == first and lane.length == pytest.approx(np.hypot(40, 50), abs=0.01)
    if update:
        ts.bake(more | {"steps": [LANE, ts.Slope()]}, path, update=True)
        assert shapes(path, tmp_path) == [*first, lane]
        ts.bake(more | {"steps": []}, path, update=True)
        assert shapes(path, tmp_path) == first


def test_a_road_goes_on_across_the_seam_of_a_torus(tmp_path):
    road = ts.Road(points=[(151, -51), (251, -61)], route=False)
    ts.bake(recipe(road, wrap=True), tmp_path / "w.zarr")
    lines = exported(tmp_path / "w.zarr", tmp_path, "roads")
    assert_joined(lines, (200, 200))
    assert [(*one.points[[0, -1], 0], one.next) for one in lines.values()] == [
        (151, 200, 2),
        (0, 51, None),
    ]


def test_a_world_that_has_not_kept_all_its_lines_says_so(tmp_path):
    old, more = tmp_path / "old.zarr", tmp_path / "more.zarr"
    land = ts.bake(recipe(LANE), old)
    report = json.loads((old / "report.json").read_text())
    del report["roads"]
    (old / "report.json").write_text(json.dumps(report))
    ts.bake({"source": ts.Store(path=old), "steps": [ROAD]}, more)
    for world, words in (old, "--overwrite"), (more, "--overwrite"), (land + 1, "only a store"):
        with pytest.raises(ts.InputError, match=words):
            ts.export(world, tmp_path / "roads.geojson", "roads")
    assert not (tmp_path / "roads.geojson").exists()
