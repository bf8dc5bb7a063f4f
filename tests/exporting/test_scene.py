"""An engine export holds the whole level, and all its parts lie in the same place."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import ndimage

import tilescape as ts
from tests.exporting.landscapes import LANDS, MAPS, TILES, bits, godot_map, painted
from tests.exporting.worlds import Baked, assert_within, contents, obj, png, trees
from tests.helpers import land
from tilescape.exporting import engine_maps, engine_trees, scene, surfaces
from tilescape.exporting.level_reader import level_readers
from tilescape.recipes.export_options import PARTS
from tilescape.storage.finished import FinishedStore

PART = np.s_[10:110, 5:150]
WINDOW = 5, 10, 145, 100


@pytest.fixture(scope="module")
def alone(living, tmp_path_factory):
    """The same parts, each exported in its own format."""
    folder = tmp_path_factory.mktemp("alone")
    living.export(folder / "colour.png", "colour")
    living.export(folder / "flow.png", "flow", runoff=20)
    living.export(folder / "scatter.csv", "scatter")
    return folder


def shapes(path):
    """Return the ground that a mesh covers, in metres east and south, and its vertices."""
    vertices, faces = obj(path)
    return shapely.union_all(shapely.polygons(vertices[faces][..., ::2])), vertices


@pytest.mark.parametrize("engine", LANDS)
def test_the_maps_are_those_that_pictures_are_drawn_from(living, alone, tmp_path, engine):
    options = {"fit": "crop", "tile_size": TILES[engine], "runoff": 20}
    manifest = living.export(tmp_path, engine, window=WINDOW, **options)
    (columns, rows), reader = manifest["size"], level_readers(FinishedStore.open(living.store))[0]

    def expected(values):
        return painted(engine, values[PART][:rows, :columns].astype(float))

    colour, flow = (MAPS[engine](tmp_path, manifest, name) for name in ("colour", "flow"))
    assert_within(colour[..., :3], expected(png(alone / "colour.png")[..., :3]), 0.5)
    own = expected(png(alone / "flow.png"))
    own[..., 1] = 256 - own[..., 1] if engine == "unreal" else own[..., 1]
    assert_within(flow, own, 0.5)
    assert np.ptp(flow[..., 1]) > 9

    names = [material["name"] for material in manifest["scene"]["materials"]]
    assert {"road", "lake_bed", "forest_floor"} <= set(names)
    holes = np.isnan(expected(living.read()))
    shares = expected(reader.material_weights(reader.grid.whole)) * ~holes[..., None]
    if engine == "godot":
        control = godot_map(tmp_path, manifest, "control", bits, "exr").astype(int)
        base, overlay = (
            np.take_along_axis(shares, (control >> shift & 31)[..., None], -1)[~holes, 0]
            for shift in (27, 22)
        )
        second, first = np.sort(shares[~holes])[:, -2:].T
        blend = control[~holes] >> 14 & 255
        assert np.array_equal(control >> 2 & 1, holes)
        assert np.array_equal(base, first)
        assert np.array_equal(overlay[blend > 0], second[blend > 0])
        assert_within(blend, 255 * second / (first + second), 0.501)
        assert (colour[..., 3] == 128).all()
    else:
        stems = [f"materials{n}" for n in range(-(-len(names) // 4))]
        stems = stems if engine == "unity" else [f"material_{name}" for name in names]
        maps = np.dstack([MAPS[engine](tmp_path, manifest, stem) for stem in stems])
        assert_within(maps[..., : len(names)], shares * 255, 1)
        assert np.array_equal(maps.sum(axis=-1), ~holes * 255)


@pytest.mark.parametrize(
    ("engine", "options"),
    [
        ("unity", {"fit": "pad"}),
        ("godot", {"fit": "crop"}),
        ("unreal", {"fit": "resample"}),
        ("unity", {"fit": "resample", "size": (65, 65)}),
    ],
)
def test_trees_stand_on_the_engines_ground_in_their_own_tiles(
    living, alone, tmp_path, engine, options
):
    manifest = living.export(tmp_path, engine, window=WINDOW, tile_size=TILES[engine], **options)
    metres, step, spacing = LANDS[engine](tmp_path, manifest)
    west, north = manifest["first_cell"]

    def places(points):
        return np.array([(north - points.y) / spacing[1], (points.x - west) / spacing[0]])

    found, every = trees(tmp_path, manifest), pd.read_csv(alone / "scatter.csv")
    assert_within(
        found.z.values, ndimage.map_coordinates(metres, places(found), order=1), step + 2e-3
    )
    row, column = places(every)
    is_on = (row >= 0) & (row < len(metres) - 1) & (column >= 0) & (column < metres.shape[1] - 1)
    both = found.merge(every[is_on], on=["x", "y", "kind", "size", "turn"])
    # A few stood beside the void.
    assert len(both) == len(found) > 0.98 * is_on.sum() > 500
    for tile in manifest["scene"]["tiles"]:
        own = places(pd.read_csv(tmp_path / tile["scatter"])).T - (tile["row"], tile["column"])
        assert len(own) == tile["trees"]
        assert ((own >= 0) & (own <= manifest["tile_size"][::-1])).all()


def test_the_padding_of_a_torus_has_the_far_sides_trees(tmp_path):
    world = {"size": (40, 64), "cell_size": 4.0, "wrap": True}
    steps = [ts.Set(layer="forest", value=0.5)]
    ts.bake(
        {"world": world, "source": ts.Fbm(wavelength=80.0), "steps": steps}, tmp_path / "w.zarr"
    )
    found = trees(tmp_path, ts.export(tmp_path / "w.zarr", tmp_path, "godot", fit="pad"))
    near, far = (found[found.x.between(2.5 + x, 90 + x)] for x in (0, 160))
    assert len(near) > 100
    assert_within(far[["x", "y", "z"]].values - (160, 0, 0), near[["x", "y", "z"]].values, 2e-3)


def test_still_water_covers_just_what_lies_under_it(living, tmp_path):
    living.export(tmp_path, "blender", window=WINDOW, min_cells=1)
    heights, depths = living.read()[PART], living.read("lake_depth")[PART]
    is_sea = (living.read("flow_direction")[PART] == 247) & (heights < -0.01)
    assert (heights[depths > 0] < 0).any()
    south, east = np.indices(heights.shape) * 4.0
    for name, is_wet, level in (
        ("sea", is_sea, 0 * heights),
        ("lakes", depths > 0.012, heights + depths),
    ):
        ground, vertices = shapes(tmp_path / f"{name}.obj")
        is_covered = shapely.intersects_xy(ground, east, south)
        assert is_covered[is_wet].all()
        assert not is_covered[~ndimage.binary_dilation(is_wet, np.ones((3, 3)), 2)].any()
        assert abs(vertices[:, 1, None] - np.unique(level[is_wet])).min(axis=1).max() < 0.002
    assert len(obj(tmp_path / "sea.obj")[1]) < is_sea.sum() / 5


@pytest.mark.parametrize("min_cells", [1, 4, 9])
def test_the_mesh_of_lakes_has_those_of_the_geojson(tmp_path, monkeypatch, min_cells):
    monkeypatch.setattr(surfaces, "_BLOCK", 16)
    pits = np.pad(np.random.default_rng(1).random((36, 36)) < 0.2, 2)
    world = land(10.0 - pits).terrain.apply(ts.Hydrology())
    manifest = ts.export(world, tmp_path, "blender", min_cells=min_cells, without=["materials"])
    lakes = shapely.from_geojson((tmp_path / "lakes.geojson").read_text())
    (west, north), (x, y) = manifest["first_cell"], np.meshgrid(world.x, world.y)
    is_wet = shapely.contains_xy(shapely.union_all(lakes.geoms), x, y)
    is_covered = shapely.contains_xy(shapes(tmp_path / "lakes.obj")[0], x - west, north - y)
    assert is_wet.any()
    np.testing.assert_array_equal(is_covered[pits], is_wet[pits])
    assert (is_wet == pits).all() == (min_cells == 1)


def test_a_bed_that_refining_leaves_dry_has_no_ribbon(living, tmp_path):
    for runoff in 0.01, 20.0:
        source = {"kind": "refine", "path": living.store, "factor": 2, "runoff": runoff}
        source["stream_area"] = 8000.0
        ts.bake({"source": source}, tmp_path / "w.zarr", overwrite=True)
        found = ts.export(tmp_path / "w.zarr", tmp_path / "out", "blender", river_area=8000)[
            "scene"
        ]
        assert found["features"]["rivers"] > 0
        assert (tmp_path / "out/rivers.obj").exists() == (runoff > 1)


@pytest.mark.parametrize("name", ["rivers", "roads"])
def test_a_ribbon_follows_each_line_and_keeps_above_the_ground(living, tmp_path, name):
    manifest = living.export(tmp_path / "out", "unity", window=WINDOW, fit="resample")
    living.export(tmp_path / "alone.geojson", name, window=WINDOW)
    text = (tmp_path / f"out/{name}.geojson").read_text()
    assert text == (tmp_path / "alone.geojson").read_text()
    (vertices, faces), (west, north) = obj(tmp_path / f"out/{name}.obj"), manifest["first_cell"]
    features = json.loads(text)["features"]
    lines = [
        (np.array(one["geometry"]["coordinates"])[:, :2] - (west, north)) * (1, -1)
        for one in features
    ]
    widths = [one["properties"]["width"] for one in features]
    strips = shapely.union_all(
        shapely.buffer(list(map(shapely.LineString, lines)), np.divide(widths, 2))
    )
    ribbons = shapes(tmp_path / f"out/{name}.obj")[0]
    assert (ribbons - strips).area < 0.02 * strips.area
    assert (strips - ribbons - shapes(tmp_path / "out/lakes.obj")[0]).area < 0.1 * strips.area
    assert np.mean(np.cross(*np.diff(vertices[faces], axis=1).swapaxes(0, 1))[:, 1] >= 0) > 0.98
    metres, _, spacing = LANDS["unity"](tmp_path / "out", manifest)
    x, up, z = vertices.reshape(-1, 2, 3).mean(axis=1).T
    above = up - ndimage.map_coordinates(metres, [z / spacing[1], x / spacing[0]], order=1)
    assert np.quantile(above, 0.02) > 0
    assert np.median(above) < 0.2


def test_an_overview_has_the_full_cells_lines_and_trees_unless_they_are_too_many(
    tmp_path, monkeypatch, caplog
):
    steps = [ts.Hydrology(river_area=2000.0), ts.Set(layer="forest", value=0.1)]
    world = {"size": (301, 60), "cell_size": 2.0}
    ts.bake(
        {"world": world, "source": ts.Fbm(wavelength=200.0), "steps": steps}, tmp_path / "w.zarr"
    )
    baked = Baked(tmp_path / "w.zarr")
    monkeypatch.setattr(engine_maps, "_MOST_FLOW_CELLS", 5000)
    monkeypatch.setattr(engine_maps, "_WIDEST_PIECE", 128)
    fine, coarse = (baked.export(tmp_path / str(n), "blender", level=n, runoff=20) for n in (0, 1))
    assert coarse["scene"]["features"]["rivers"] == fine["scene"]["features"]["rivers"] > 0
    assert (
        len(trees(tmp_path / "1", coarse).merge(trees(tmp_path / "0", fine), on=["x", "y"])) > 100
    )
    assert png(tmp_path / "1/flow.png").max() > 140
    speeds = [np.hypot(*(png(tmp_path / f"{n}/flow.png")[..., :2].T - 128.0)).T for n in (0, 1)]
    assert_within(
        speeds[1][:, :150], speeds[0][:, :300].reshape(30, 2, 150, 2).max(axis=(1, 3)), 1e-9
    )
    monkeypatch.setattr(scene, "MOST_FINE_CELLS", 1000)
    assert baked.export(tmp_path / "1", "blender", level=1)["scene"]["features"] == {}
    shrunk = baked.export(tmp_path / "0", "blender", fit="resample", size=(50, 10))
    assert shrunk["scene"]["features"] == {}
    assert "left out flow, lakes, rivers, scatter" in caplog.text


def test_each_part_can_be_left_out(living, tmp_path):
    assert sorted(living.export(tmp_path, "unreal", fit="pad", without=PARTS)["files"]) == [
        "height_x0_y0.png",
        "holes_x0_y0.png",
    ]
    for part in PARTS:
        others = set(PARTS) - {part}
        files = living.export(tmp_path, "blender", without=[*others])["files"]
        start = {"normals": "normal", "weights": "splat", "script": "import"}.get(part, part)
        assert {name.startswith(start) for name in files.keys() - {"height.exr", "holes.png"}} == {
            True
        }


def test_a_huge_forest_is_thinned_unless_a_spacing_is_given(living, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(engine_trees, "MOST_TREES", 300)
    found = living.export(tmp_path, "blender")["scene"]
    assert found["tree_spacing"] == 20
    assert 30 < found["tiles"][0]["trees"] <= 300
    assert "thinned to 20 m apart: give --spacing 5" in caplog.text
    assert living.export(tmp_path, "blender", spacing=5)["scene"]["tiles"][0]["trees"] > 900


def test_what_cannot_be_made_is_left_out_with_a_warning(living, tmp_path, caplog):
    land = ts.open(living.store).compute()
    land["height"] = land.height + 0
    found = ts.export(land, tmp_path / "a", "blender")["scene"]
    assert set(found["features"]) == {"rivers", "lakes"}
    assert "the roads are left out" in caplog.text
    world = {"size": (8, 8), "cell_size": 0.5, "wrap": True}
    steps = [ts.Set(layer="forest", value=1.0)]
    ts.bake({"world": world, "source": ts.Fbm(wavelength=2.0), "steps": steps}, tmp_path / "w.zarr")
    assert ts.export(tmp_path / "w.zarr", tmp_path / "b", "blender")["scene"]["kinds"] == []
    assert "the trees are left out" in caplog.text


def test_a_levels_bytes_do_not_depend_on_the_stores_tiles(living, tmp_path):
    ts.bake(ts.open(living.store).attrs["recipe"], tmp_path / "w.zarr", tile=48)
    for name, world in ("a", living), ("b", Baked(tmp_path / "w.zarr")):
        world.export(tmp_path / name, "godot", fit="resample")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
