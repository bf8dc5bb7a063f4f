"""The format `scatter`."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
import shapely.ops

import tilescape as ts
from tilescape.ecology.scatter import Scatter
from tilescape.exporting import scatter
from tilescape.storage.finished import FinishedStore

WORLD = {"size": (300, 140), "cell_size": 8.0, "origin": (-150, -70), "sea_level": -20.0}
STEPS = [
    ts.Set(layer="forest", value=ts.Fbm(wavelength=500.0, amplitude=0.4, octaves=2)),
    ts.Set(layer="stones", value=1e-3),
]


def recipe(**world):
    source = ts.Fbm(wavelength=600.0, amplitude=40.0, octaves=3)
    return ts.Recipe(world=ts.World(**WORLD | world), source=source, steps=STEPS)


@pytest.fixture(scope="module")
def woods(tmp_path_factory):
    store = tmp_path_factory.mktemp("woods") / "w.zarr"
    ts.bake(recipe(), store, tile=256)
    return store


def exported(store, path, **options):
    ts.export(store, path, "scatter", **options)
    return pd.read_csv(path)


def within(table, west, south, east, north):
    return table.query(f"{west} <= x < {east} and {south} < y <= {north}").reset_index(drop=True)


def test_the_file_has_the_points_and_the_manifest_their_counts(woods, tmp_path):
    manifest = ts.export(woods, tmp_path / "a.csv", "scatter")
    store = FinishedStore.open(woods)
    readers = {layer.name: store.tiles(0, layer) for layer in store.layers}
    points, names = Scatter().points(readers, store.levels[0].whole), Scatter().kind_names
    lines = [
        f"{x + 0:.3f},{y + 0:.3f},{z + 0:.3f},{names[kind]},{size:.3f},{turn:.1f}"
        for x, y, z, kind, size, turn in zip(*points, strict=True)
    ]
    assert (tmp_path / "a.csv").read_text().splitlines() == ["x,y,z,kind,size,turn", *lines]
    assert manifest["points"] == len(lines) == sum(manifest["kinds"].values()) > 1000
    assert min(points.x) < 0 < max(points.x) and -20 <= min(points.z) < -19


def test_the_bytes_are_the_same_for_any_tiling_and_for_a_dataset(woods, tmp_path):
    ts.bake(recipe(), tmp_path / "w.zarr", tile=512)
    lands = woods, tmp_path / "w.zarr", ts.build(recipe(), tile=64)
    for n, land in enumerate(lands):
        ts.export(land, tmp_path / f"{n}.csv", "scatter")
    assert len({(tmp_path / f"{n}.csv").read_bytes() for n in range(3)}) == 1


def test_a_window_has_the_rows_of_the_whole_in_their_order(woods, tmp_path):
    whole = exported(woods, tmp_path / "a.csv")
    part = exported(woods, tmp_path / "b.csv", window=(100, 20, 190, 100))
    assert len(part) and part.equals(within(whole, -400, -400, 1120, 400))


def test_a_baked_window_of_a_wrapped_world_has_that_worlds_trees(tmp_path):
    wrapped = recipe(wrap=True, size=(150, 150), origin=(0, 0))
    ts.bake(wrapped, tmp_path / "a.zarr")
    ts.bake(wrapped, tmp_path / "b.zarr", window=(10, 20, 100, 100))
    whole, part = (
        within(exported(tmp_path / f"{name}.zarr", tmp_path / f"{name}.csv"), 84, -956, 876, -164)
        for name in "ab"
    )
    assert len(part) and part.equals(whole)


def test_nothing_stands_in_a_sea_that_only_the_view_has(woods, tmp_path):
    ts.bake(recipe().model_copy(update={"view": ts.View(water_level=9.0)}), tmp_path / "w.zarr")
    flooded = exported(tmp_path / "w.zarr", tmp_path / "a.csv")
    dry = exported(woods, tmp_path / "b.csv")
    assert len(flooded) == pytest.approx((dry.z > 9).sum(), abs=1) and flooded.z.min() >= 9


def test_the_command_scatters_rocks_or_named_kinds(woods, command):
    flags = f"export {woods} --format scatter --layer stones --spacing 0.9 --window 0 0 60 60"
    assert command(*f"{flags} -o a.csv".split())[0] == 0
    assert command(*f"{flags} -o b.csv --kinds böulder log --size-range 2 3".split())[0] == 0
    rocks, named = pd.read_csv("a.csv"), pd.read_csv("b.csv")
    assert set(rocks.kind) == {"rock"} and rocks["size"].between(0.07, 0.45).all()
    assert set(named.kind) == {"böulder", "log"} and named["size"].between(2, 3).all()
    assert np.array_equal(rocks.x, named.x)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spacing": 0.01}, r"0.01 m would give about 67\d,\d{3},\d{3} points, and the limit is"),
        ({"spacing": 0.01, "layer": "stones"}, r"about 17,472,0\d\d points of [\d,]+ candidates"),
        ({"spacing": 0}, "spacing: must be from"),
        ({"kinds": ["a,b"]}, "kinds: a name has"),
        ({"kinds": []}, "kinds: must have 1 to"),
        ({"size_range": [3, 2]}, "size_range must be the least"),
    ],
)
def test_bad_options_are_refused_before_any_point_is_made(
    woods, tmp_path, monkeypatch, options, message
):
    monkeypatch.setattr(scatter, "_rows", None)
    with pytest.raises(ts.InputError, match=message):
        ts.export(woods, tmp_path / "a.csv", "scatter", **options)
    assert not list(tmp_path.iterdir())


def test_a_world_with_no_forest_is_told_which_steps_make_one(torus, tmp_path):
    with pytest.raises(ts.InputError, match="add the steps `climate` and `biomes`"):
        torus.export(tmp_path / "a.csv", "scatter")


@pytest.mark.parametrize(
    ("format", "name"), [("scatter", "t.geojson"), ("rivers", "r.shp"), ("lakes", "l.GPKG")]
)
def test_text_is_not_written_under_another_gis_formats_name(living, tmp_path, format, name):
    with pytest.raises(ts.InputError, match="ogr2ogr can convert"):
        living.export(tmp_path / name, format)
    assert not list(tmp_path.iterdir())


def test_no_tree_stands_in_a_river_that_is_wider_than_its_cells(tmp_path):
    steps = [ts.Hydrology(runoff=20.0, river_area=2e4), ts.Set(layer="forest", value=1.0)]
    world = ts.World(size=(160, 160), cell_size=4.0, wrap=True, sea_level=-12.0)
    recipe = ts.Recipe(world=world, source=ts.Fbm(wavelength=640.0, amplitude=30.0), steps=steps)
    ts.bake(recipe, store := tmp_path / "w.zarr")
    ts.export(store, tmp_path / "r.geojson", "rivers")
    features = json.loads((tmp_path / "r.geojson").read_text())["features"]
    lines = [shapely.geometry.shape(one["geometry"]) for one in features]
    # A reach has the width of its end, and is narrower above that.
    ends = [shapely.ops.substring(line, max(line.length - 12, 0), line.length) for line in lines]
    widths = np.array([one["properties"]["width"] for one in features])
    found = []
    for window in None, (50, 60, 70, 80):
        ts.export(store, tmp_path / "t.csv", "scatter", spacing=1.5, window=window)
        found.append(pd.read_csv(tmp_path / "t.csv"))
    whole, part = found
    water = shapely.union_all(shapely.buffer(ends, widths / 2, cap_style="flat"))
    assert widths.max() > 3
    assert not shapely.contains_xy(water, whole.x, whole.y).any()
    assert shapely.contains_xy(water.buffer(4), whole.x, whole.y).any()
    is_inside = (whole.x >= 200) & (whole.x < 480) & (whole.y <= -240) & (whole.y > -560)
    np.testing.assert_array_equal(whole[is_inside], part)
