"""After an update, an export rewrites only the files that changed."""

import pytest

import tilescape as ts
from tests.baking.updating.edits import Block, recipe_of, update
from tests.exporting.worlds import contents
from tilescape.exporting.engine_maps import TileMaps

RANGE = {"height_range": (-3000, 3000)}
EXPORTS = [
    {"format": "unity", "output": "unity", "tile_size": 65, **RANGE},
    {"format": "godot", "output": "godot", "tile_size": 64, "fit": "resample", "size": (192, 64)},
    {"format": "terrarium", "output": "web"},
    {"format": "geotiff", "output": "maps/tint.tif", "layer": "tint"},
]


def recipe(at, exports, wrap=False, rise=40.0):
    steps = Block(at=at, rise=rise), ts.Set(layer="tint", value=1.0)
    return recipe_of(*steps, exports=exports, world={"size": (513, 129), "wrap": wrap})


def files_in(folder):
    found = (path for path in folder.glob("*/**/*") if path.is_file() and ".zarr" not in str(path))
    return {path.relative_to(folder).as_posix(): path for path in found}


@pytest.mark.parametrize(("at", "wrap"), [((123, 30), False), ((0, 0), True)])
def test_only_changed_files_are_replaced_and_all_are_as_in_a_clean_export(at, wrap, tmp_path):
    update(recipe((350, 90), EXPORTS, wrap), tmp_path / "a/w.zarr")
    old = {
        name: (one.stat().st_mtime_ns, one.read_bytes())
        for name, one in files_in(tmp_path / "a").items()
    }
    update(recipe(at, EXPORTS, wrap), tmp_path / "a/w.zarr")
    ts.bake(recipe(at, EXPORTS, wrap), tmp_path / "b/w.zarr")
    new = {name: path.read_bytes() for name, path in files_in(tmp_path / "b").items()}
    ours = files_in(tmp_path / "a")
    assert {name: path.read_bytes() for name, path in ours.items()} == new
    replaced = {name for name in ours if ours[name].stat().st_mtime_ns != old[name][0]}
    assert replaced == {name for name in new if new[name] != old[name][1]}
    assert 0 < sum(name.startswith("unity/height") for name in replaced) <= 3
    assert "maps/tint.tif" not in replaced


def test_far_tiles_are_not_even_encoded_unless_the_range_changes(tmp_path, monkeypatch, caplog):
    exports, bands = [{"format": "unity", "output": "unity", "tile_size": 65}], []
    update(recipe((30, 30), exports, rise=1.0), tmp_path / "w.zarr")
    encode = TileMaps.pixels_of
    monkeypatch.setattr(TileMaps, "pixels_of", lambda *given: bands.append(1) or encode(*given))
    update(recipe((31, 30), exports, rise=1.0), tmp_path / "w.zarr")
    assert len(bands) == 4
    update(recipe((31, 30), exports, rise=9000.0), tmp_path / "w.zarr")
    assert len(bands) == 4 + 16
    assert "give the export a height_range" in caplog.text


def test_a_whole_level_is_updated_to_the_bytes_of_a_clean_export(tmp_path, monkeypatch):
    exports = [
        {"format": "unity", "output": "unity", "tile_size": 65, **RANGE},
        {"format": "godot", "output": "godot", "tile_size": 64, "fit": "pad", "level": 1},
    ]

    def level(at, *more):
        water = ts.Hydrology(sea_level=0.0, inland_basins="sea", river_area=2e4)
        steps = water, ts.Set(layer="forest", value=0.02), *more, Block(at=at, rise=2.0)
        world = {"size": (385, 65), "cell_size": 9.0}
        return recipe_of(*steps, exports=exports, world=world, view={"belts": (-3000.0, 3000.0)})

    def assert_as_clean(recipe):
        update(recipe, tmp_path / "a/w.zarr")
        count = len(bands)
        ts.bake(recipe, tmp_path / "b/w.zarr", overwrite=True)
        for name in "unity", "godot":
            assert contents(tmp_path / "a" / name) == contents(tmp_path / "b" / name)
        return count

    update(level((30, 30), ts.Set(layer="discharge", value=5.0)), tmp_path / "a/w.zarr")
    bands, encode = [], TileMaps.pixels_of
    monkeypatch.setattr(TileMaps, "pixels_of", lambda *given: bands.append(1) or encode(*given))
    assert 0 < assert_as_clean(level((33, 30), ts.Set(layer="discharge", value=5.0))) <= 5
    assert_as_clean(level((33, 30)))
