"""The colour map, and that it, the weights and the pictures show the same materials."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from PIL.ImageColor import getrgb
from scipy.ndimage import binary_dilation, binary_erosion

import tilescape as ts
from tests.exporting.worlds import bake, mountains, png
from tests.helpers import PLACE, land
from tilescape.core.grid import Window
from tilescape.exporting.level_reader import level_readers
from tilescape.pictures.session import RenderSession
from tilescape.rendering.cache import Cache
from tilescape.rendering.cover_weights import MaterialMap
from tilescape.storage.finished import FinishedStore

PATCH = ts.Shape(polygon=[(501500, 4798500), (503500, 4798000), (502000, 4796500)])
MAGENTA = ts.GroundMaterials(
    materials=[ts.GroundMaterial(name="paint", colour="#ff00ff", field=PATCH)]
)
PLANTS = ["dry_grass", "grass", "tundra", "forest_floor"]
FLOORS = ["forest_floor", "conifer_floor", "tropical_floor"]
ROWS, COLUMNS = np.indices((48, 48))


@pytest.fixture(scope="module")
def painted(tmp_path_factory):
    steps = [ts.Hydrology(river_area=2e5), MAGENTA]
    return bake(tmp_path_factory.mktemp("painted"), 0.6 * mountains(270, 300), steps)


@pytest.fixture(scope="module")
def readers(painted):
    return level_readers(FinishedStore.open(painted.store))


@pytest.fixture(scope="module")
def weights(readers):
    return [reader.material_weights(reader.grid.whole) for reader in readers]


@pytest.fixture(scope="module")
def shares(painted):
    return ts.open(painted.store).terrain.materials()


def colours(world, path, **options):
    ts.export(world, path, "colour", **options)
    return png(path)


def flat(**layers):
    world = land(np.zeros((48, 48)))
    return world.assign(
        {name: (("y", "x"), 0 * ROWS + np.float32(x)) for name, x in layers.items()}
    )


@pytest.mark.parametrize("level", [0, 1])
def test_weights_times_colours_are_the_colour_map(painted, readers, weights, level, tmp_path):
    mixed = weights[level].astype(float) @ [one.colour for one in readers[level].materials]
    found = colours(painted.store, tmp_path / "c.png", level=level)
    np.testing.assert_allclose(found, mixed, atol=0.501)
    np.testing.assert_allclose(weights[level].sum(-1), 1, atol=1e-6)
    assert weights[level].min() == 0


@given(st.integers(0, 299), st.integers(0, 269), st.integers(1, 40), st.integers(1, 40))
def test_a_window_has_the_bits_of_the_whole(readers, weights, column, row, columns, rows):
    grid = readers[0].grid
    window = Window(grid, column, row, columns, rows).overlap(grid.whole)
    np.testing.assert_array_equal(readers[0].material_weights(window), weights[0][window.slices])


def test_a_dataset_has_the_weights_of_its_exports(readers, weights, shares):
    assert list(shares) == [one.name for one in readers[0].materials]
    np.testing.assert_array_equal(np.dstack(list(shares.values())), weights[0])


def test_a_map_shows_woods_rock_and_paint_where_the_weights_have_them(painted):
    marks = {"forest_floor": "red", "rock": "blue"}
    others = (name for name in (*PLANTS, "scree", "sand", "snow", "river_bed") if name not in marks)
    marks |= dict.fromkeys(others, "lime")
    step = ts.GroundMaterials(materials=[{"name": k, "colour": v} for k, v in marks.items()])
    world = ts.open(painted.store)[["height", "material_paint"]].terrain.apply(step).compute()
    found, picture = world.terrain.materials(), world.terrain.shaded_map(size=(300, 270))
    lit = np.asarray(picture) > 0.6 * np.asarray(picture).max(-1, keepdims=True)
    unmixed = (found[["forest_floor", "rock", "paint"]].to_array() % 1 == 0).all("variable").values
    for name, seen in ("forest_floor", (1, 0, 0)), ("rock", (0, 0, 1)), ("paint", (1, 0, 1)):
        drawn, share = (lit == seen).all(-1), found[name].values
        assert (share > 0.99).sum() > 500
        assert drawn[share > 0.99].all()
        assert not drawn[(share < 0.01) & unmixed].any()


def test_a_view_shows_a_users_material_where_the_colour_map_has_it(painted, tmp_path):
    above = {"position": (502400, 4797600, 4e5), "target": (502400, 4797600, 0), "haze": 0}
    angle = np.degrees(2 * np.arctan(2400 / 4e5))
    world = ts.open(painted.store)[["height", "material_paint"]]
    picture = np.asarray(world.terrain.render((160, 120), **above, field_of_view=angle, clouds=0))
    drawn = picture[..., 1] < 0.4 * picture[..., ::2].min(-1)
    exported = (colours(world, tmp_path / "c.png")[20:140, :160] == (255, 0, 255)).all(-1)
    assert exported.sum() > 1500
    # A view filters its pixels, and frays the outline by a fraction of a cell.
    assert drawn[binary_erosion(exported)].all()
    assert not drawn[~binary_dilation(exported, np.ones((3, 3)))].any()


def test_beds_are_never_grass(painted, shares):
    lakes, rivers = painted.read("lake_depth") > 0, painted.read("river") > 0
    assert min(lakes.sum(), (rivers & ~lakes).sum()) > 500
    assert not shares[PLANTS].to_array().values[:, lakes | rivers].any()
    bare = shares.paint.values == 0
    np.testing.assert_array_equal(shares.lake_bed.values[bare], lakes[bare])
    assert (shares.river_bed.values[rivers & ~lakes & bare] > 0.99).mean() > 0.9


def test_the_sea_bed_begins_as_sand():
    found = land(COLUMNS - 23.5).terrain.materials(water_level=0)
    np.testing.assert_allclose((found.sand + found.sea_bed)[:, :24], 1, atol=1e-6)
    assert (found.sea_bed[:, 0].min(), found.sea_bed[:, 24:].max()) == (1, 0)


@pytest.mark.parametrize("palette", ["temperate", "desert"])
def test_woods_are_where_the_forest_is_however_steep_or_high(palette):
    forest = np.float32(np.clip((ROWS - 8) / 32, 0, 1) * (ROWS > 16))
    world = land(40.0 * COLUMNS).assign(forest=(("y", "x"), forest))
    found = world.terrain.materials(palette=palette)
    np.testing.assert_allclose(found.forest_floor, forest, atol=1 / 500)
    assert (found.rock + found.snow)[:16].min() > 0.9


@pytest.mark.parametrize(
    ("rain", "temperature", "most"),
    [
        (60, 25, ["dry_ground", "soil"]),
        (450, 12, ["dry_grass"]),
        (1500, 10, ["grass"]),
        (500, -3, ["tundra"]),
        (500, -15, ["snow"]),
    ],
)
def test_the_climate_colours_open_ground(rain, temperature, most):
    found = flat(precipitation=rain, temperature=temperature, forest=0).terrain.materials()
    assert sum(found[name].mean() for name in most) > 0.5


def test_belts_and_the_sizes_of_trees_follow_the_tree_line(tmp_path):
    found = []
    for line in -1, -9, ts.Add(inputs=[2.0, 3.0]):
        degrees = 5 if isinstance(line, ts.Add) else line
        world = flat(precipitation=2500, temperature=degrees + 6 - COLUMNS / 2)
        world = world.terrain.apply(ts.Biomes(tree_line=line, woodland=1.0)).compute()
        shares = world.terrain.materials()
        ts.export(world, tmp_path / "t.csv", "scatter", spacing=15)
        size = pd.read_csv(tmp_path / "t.csv").query("kind == 'shrub'")["size"].mean()
        found.append([*(shares[name].mean() for name in ("tundra", "scree", "snow")), size])
        assert ("tree_line" in world) == (line != -1)
    assert np.min(found) > 0.03
    np.testing.assert_allclose(found[1:], [found[0]] * 2, rtol=0.1)
    assert (world.terrain.apply(ts.Biomes()).tree_line == -1).all()


@pytest.mark.parametrize("temperature", [0, 5, 12, 19, 26])
def test_woods_have_the_floors_of_their_trees(temperature, tmp_path):
    world = flat(precipitation=2000, temperature=temperature, forest=0.8)
    kinds = ts.export(world, tmp_path / "t.csv", "scatter", spacing=15)["kinds"]
    counts = np.array([kinds[name] for name in ("broadleaf", "conifer", "tropical")])
    floors = world.terrain.materials()[FLOORS].to_array().values
    np.testing.assert_allclose(floors.sum(0), 0.8, atol=1e-5)
    np.testing.assert_allclose(floors.mean((1, 2)) / 0.8, counts / counts.sum(), atol=0.04)


def test_a_change_to_the_forest_floor_holds_for_all_woods():
    step = ts.GroundMaterials(materials=[{"name": "forest_floor", "add": -0.3}])
    found = flat(precipitation=900, temperature=2, forest=1).terrain.apply(step).terrain.materials()
    assert set(FLOORS) & set(found) == {"forest_floor"}
    np.testing.assert_allclose(found.forest_floor, 0.7, atol=1e-4)


@pytest.mark.parametrize(("under", "left"), [(None, 0.0), ("forest_floor", 1.0)])
def test_trees_give_way_to_a_material_that_lies_on_the_woods(under, left, tmp_path):
    own = {"name": "lawn", "colour": "lime", "field": np.float32(COLUMNS >= 24), "under": under}
    steps = [ts.Set(layer="forest", value=1.0), ts.GroundMaterials(materials=[own])]
    recipe = ts.Recipe(world=ts.World(size=(48, 48)), source=ts.Fbm(), steps=steps)
    world, found = ts.bake(recipe, tmp_path / "w.zarr"), []
    for one in world[["height", "forest"]], world, world.assign(height=world.height + 0):
        ts.export(one, tmp_path / "t.csv", "scatter", spacing=15)
        found.append(pd.read_csv(tmp_path / "t.csv"))
    (before, after, lazy), west, east = found, float(world.x[23]), float(world.x[24])
    np.testing.assert_array_equal(after[after.x < west], before[before.x < west])
    np.testing.assert_array_equal(lazy, after)
    assert (after.x > east).sum() == left * (before.x > east).sum()

    session = RenderSession.of_store(FinishedStore.open(tmp_path / "w.zarr"))
    (forest,) = session.lineage.forests([], session.mapped_land())
    drawn = np.hstack(list(forest.trees_in(forest.grid.whole.bounds, 15.0, Cache(1 << 24))))
    np.testing.assert_allclose(np.sort(drawn[0]), np.sort(after.x))


def test_a_climate_colours_the_refined_window_that_alone_has_it(painted, tmp_path):
    steps = [ts.Set(layer="temperature", value=25.0), ts.Set(layer="precipitation", value=50.0)]
    recipe = {"source": {"kind": "refine", "path": painted.store, "factor": 2}, "steps": steps}
    found = ts.bake(recipe, tmp_path / "w.zarr", window=(440, 100, 64, 64)).terrain.materials()
    assert found[PLANTS].to_array().max() < 0.05
    assert (found.dry_ground + found.soil + found.stony_ground).mean() > 0.4

    session = RenderSession.of_store(FinishedStore.open(tmp_path / "w.zarr"))
    ground = MaterialMap(session.mapped_land(), ts.View())
    ground.land.subject = ground.land.subject._replace(grid=ground.land.grid)
    around = ground.weights(Window(ground.land.grid, 200, 30, 70, 70))
    around = dict(
        zip((one.name for one in ground.materials), np.moveaxis(around, -1, 0), strict=True)
    )
    parent = ts.open(painted.store).terrain.materials()
    parent = parent.isel(y=slice(30, 100), x=slice(200, 270))
    assert parent.snow[20:52, 20].min() == 0
    assert (around["snow"] <= parent.snow + 0.3).all()
    for name in PLANTS:
        np.testing.assert_allclose(around[name][:10], parent[name][:10], atol=1e-6)


def test_climates_pass_into_one_another_with_no_edge(tmp_path):
    world = flat(precipitation=25 * COLUMNS, temperature=12, forest=0)
    across = colours(world, tmp_path / "c.png").mean(0)
    assert abs(np.diff(across, axis=0)).max() < 0.2 * abs(across[-1] - across[0]).max()


def test_a_desert_has_no_grass_without_a_climate():
    assert not set(PLANTS) & set(flat().terrain.materials(palette="desert"))


def test_pads_and_roads_have_their_masks_shares_and_a_bridge_has_none():
    road, pad = np.clip((COLUMNS - 20) / 4, 0, 1), 1.0 * (ROWS < 24)
    found = flat(road=road, pad=pad, bridge=COLUMNS < 4).terrain.materials()
    np.testing.assert_allclose(found.road, road, atol=1 / 500)
    np.testing.assert_allclose(found["pad"], pad * (1 - road), atol=1 / 500)


def test_a_geotiff_is_placed_and_has_the_pixels_of_the_png(painted, tmp_path):
    painted.export(tmp_path / "c.tif", "colour", window=(20, 10, 270, 250), compression="zstd")
    with rasterio.open(tmp_path / "c.tif") as file:
        assert (file.crs, file.transform) == ("EPSG:32612", PLACE @ PLACE.translation(20, 10))
        assert [one.name for one in file.colorinterp] == ["red", "green", "blue"]
        pixels = np.dstack(file.read())
    np.testing.assert_array_equal(
        pixels, colours(painted.store, tmp_path / "c.png")[10:260, 20:290]
    )


def test_voids_are_clear(holed, tmp_path):
    pixels, known = colours(holed.store, tmp_path / "c.png"), ~np.isnan(holed.read())
    np.testing.assert_array_equal(pixels[..., 3], 255 * known)
    np.testing.assert_array_equal(pixels[..., :3].any(-1), known)
    holed.export(tmp_path / "c.tif", "colour")
    with rasterio.open(tmp_path / "c.tif") as file:
        np.testing.assert_array_equal(file.dataset_mask(), 255 * known)


def test_a_wrapped_worlds_colours_meet_themselves(tmp_path):
    world = land(np.zeros((100, 130)), wrap=True)
    pixels = colours(world, tmp_path / "c.png").astype(float)
    for axis in 0, 1:
        steps = abs(pixels - np.roll(pixels, 1, axis)).mean((1 - axis, 2))
        assert 0 < steps[0] < steps[1:].max()


def test_baked_windows_agree_given_belts_and_warn_without(tmp_path, caplog):
    recipe = {"world": {"size": [96, 64], "origin": [10**8, 7]}, "source": {"kind": "fbm"}}
    belted = recipe | {"view": {"belts": [-500, 1500]}}
    whole = colours(ts.bake(belted, tmp_path / "w.zarr"), tmp_path / "w.png")
    part = colours(ts.bake(belted, tmp_path / "a.zarr", window=(40, 0, 56, 64)), tmp_path / "a.png")
    np.testing.assert_array_equal(part[:, 7:], whole[:, 47:])
    assert "belts" not in caplog.text
    colours(ts.bake(recipe, tmp_path / "b.zarr", window=(40, 0, 56, 64)), tmp_path / "b.png")
    assert "`belts`" in caplog.text


def test_a_refined_land_has_its_parents_materials_on_its_own_ground(painted, shares, tmp_path):
    fine = ts.refine(painted.store, 4).isel(x=slice(200, 328), y=slice(200, 328))
    recipe = {"source": {"kind": "refine", "path": painted.store, "factor": 4}}
    baked = ts.bake(recipe, tmp_path / "w.zarr", window=(200, 200, 128, 128))
    found, parent = baked.terrain.materials(), shares.isel(x=slice(50, 82), y=slice(50, 82))
    for name in "paint", "forest_floor":
        assert parent[name].std() > 0.2
        assert abs(found[name].coarsen(x=4, y=4).mean() - parent[name].values).mean() < 0.1
    assert not found[PLANTS].to_array().values[:, baked.water_depth.values > 0].any()
    stored = colours(baked, tmp_path / "stored.png")
    np.testing.assert_array_equal(colours(fine, tmp_path / "lazy.png"), stored)
    mixed = sum(np.multiply.outer(one.values, getrgb(one.colour)) for one in found.values())
    np.testing.assert_allclose(stored, mixed, atol=0.501)


@pytest.mark.parametrize("factor", [1, 4])
def test_an_edit_changes_no_weight_beyond_the_halo(painted, factor, tmp_path):
    source = {"kind": "refine", "factor": 4} if factor > 1 else {"kind": "store"}
    recipe = {"source": source | {"path": painted.store}, "view": {"belts": [0, 1500]}}
    recipe["world"] = {"origin": [40, 40], "size": [128, 128]}
    tower = np.pad([[900.0]], (64, 63))
    found = []
    for name, change in ("before", 0.0), ("after", tower):
        steps = [
            ts.Set(layer="height", value=ts.Add(inputs=[ts.LayerField(name="height"), change]))
        ]
        ts.bake(recipe | {"steps": steps}, tmp_path / name)
        reader = level_readers(FinishedStore.open(tmp_path / name))[0]
        found.append(reader.material_weights(reader.grid.whole))
    reach = abs(np.argwhere((found[0] != found[1]).any(-1)) - 64).max()
    assert 4 * factor < reach <= reader.halo


def test_an_update_that_changes_only_a_colour_reaches_the_export(tmp_path):
    for colour in (255, 0, 0), (0, 0, 255):
        step = {"kind": "materials", "materials": [{"name": "a", "colour": colour, "field": 1}]}
        recipe = {"world": {"size": [20, 20]}, "source": {"kind": "fbm"}, "steps": [step]}
        recipe["exports"] = [{"format": "colour", "output": str(tmp_path / "c.png")}]
        ts.bake(recipe, tmp_path / "w.zarr", update=True)
        assert (png(tmp_path / "c.png") == colour).all()


@pytest.mark.parametrize("output", ["c.png", "t.csv"])
def test_a_recipes_exports_follow_an_edit_of_its_view_alone(output, tmp_path):
    recipe = {"world": {"size": [20, 20]}, "source": {"kind": "fbm"}}
    recipe["steps"] = [{"kind": "set", "layer": "forest", "value": 0.05}]
    recipe["exports"] = [{"format": "colour" if "png" in output else "scatter", "output": output}]
    level = float(ts.bake(recipe, tmp_path / "w.zarr").height.mean())
    before = (tmp_path / output).read_bytes()
    for folder in tmp_path, tmp_path / "clean":
        ts.bake(recipe | {"view": {"water_level": level}}, folder / "w.zarr")
    assert before != (tmp_path / output).read_bytes() == (tmp_path / "clean" / output).read_bytes()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("c.jpg", {}, "a colour map is a .png or a .tif, not a .jpg"),
        ("c.png", {"layer": "river"}, "layer: a colour map shows the materials"),
        ("c.png", {"compression": "lzw"}, "compression is for a .tif"),
    ],
)
def test_a_mistake_is_named(painted, tmp_path, name, options, message):
    with pytest.raises(ts.InputError, match=message):
        painted.export(tmp_path / name, "colour", **options)


def test_too_many_cells_to_hold_are_refused():
    world = ts.build({"world": {"size": [5000, 5000]}, "source": {"kind": "fbm"}})
    with pytest.raises(ts.InputError, match="5000x5000: select a window"):
        world.terrain.materials()
