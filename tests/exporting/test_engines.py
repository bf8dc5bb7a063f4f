import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tilescape as ts
from tests.exporting.landscapes import (
    LANDS,
    MAPS,
    TILES,
    bits,
    godot_map,
    painted,
    unity_land,
    unity_map,
    unreal_map,
    weights,
)
from tests.exporting.worlds import CELL, COVERS, assert_within, png, relief
from tilescape.core.grid import Grid
from tilescape.exporting.checking import ENGINES, layout_of
from tilescape.formats.writers.exr import Exr
from tilescape.formats.writers.godot import control_map

UNREAL_UNITS = [quads * sections for quads in (7, 15, 31, 63, 127, 255) for sections in (1, 2)]


@pytest.mark.parametrize("fit", ["pad", "crop"])
@pytest.mark.parametrize("engine", LANDS)
def test_the_dialogs_numbers_give_back_the_heights(placed, tmp_path, engine, fit):
    window = (451, 400, 150, 131)
    manifest = placed.export(tmp_path, engine, window=window, fit=fit, tile_size=TILES[engine])
    metres, step, spacing = LANDS[engine](tmp_path, manifest)
    rows, columns = metres.shape
    assert (columns >= 150 and rows >= 131) if fit == "pad" else (columns <= 150 and rows <= 131)
    assert np.prod(manifest["tiles"]) > 1
    expected = np.pad(placed.read()[400:, 451:], (0, 100), "edge")[:rows, :columns]
    assert_within(metres, expected, step / 2)
    assert list(spacing) == [CELL, CELL]


def test_a_tile_of_several_bands_keeps_its_row_order(placed, tmp_path):
    manifest = placed.export(tmp_path, "unity", window=(0, 0, 513, 513))
    metres, step, _ = unity_land(tmp_path, manifest)
    assert manifest["tiles"] == [1, 1]
    assert_within(metres, placed.read()[:513, :513], step / 2)


@pytest.mark.parametrize("engine", LANDS)
def test_resampling_follows_the_ground_from_corner_to_corner(placed, tmp_path, engine):
    options = {"window": (10, 20, 150, 110), "fit": "resample", "tile_size": TILES[engine]}
    manifest = placed.export(tmp_path, engine, **options)
    metres, _, spacing = LANDS[engine](tmp_path, manifest)
    y, x = np.indices(metres.shape)
    assert_within(metres, relief(300 + x * spacing[0], 600 + y * spacing[1]), 0.1)
    shown = np.array([x.max() / 149, y.max() / 109]) * spacing / CELL
    # Godot has one spacing, so one of its sides may show more.
    assert (shown.min() if engine == "godot" else shown) == pytest.approx(1)


def test_a_much_smaller_size_is_taken_from_an_overview(placed, tmp_path):
    options = {"window": (20, 20, 400, 400), "fit": "resample", "size": (129, 129)}
    metres, _, spacing = unity_land(tmp_path, placed.export(tmp_path, "unity", **options))
    y, x = np.indices((129, 129)) * spacing[0] + 600
    means = np.mean([relief(x + dx, y + dy) for dx in (-15, 15) for dy in (-15, 15)], axis=0)
    assert_within(metres, means, 0.2)


@pytest.mark.parametrize("options", [{"fit": "pad"}, {"fit": "resample", "size": (193, 129)}])
def test_a_torus_still_repeats(torus, tmp_path, options):
    manifest = torus.export(tmp_path, "unity", **options)
    metres, _, spacing = unity_land(tmp_path, manifest)
    assert list(spacing * (np.array(metres.shape[::-1]) - 1)) == [128 * CELL, 64 * CELL]
    for one in metres, unity_map(tmp_path, manifest, "normal"):
        assert np.array_equal(one[0], one[-1])
        assert np.array_equal(one[:, 0], one[:, -1])


@pytest.mark.parametrize(("engine", "green"), [("unreal", -1), ("unity", 1), ("godot", 1)])
def test_normals_and_stored_weights_match_the_land(layered, tmp_path, engine, green):
    options = {"window": (100, 100, 200, 160), "fit": "crop", "tile_size": TILES[engine]}
    manifest = layered.export(tmp_path, engine, **options)
    part = np.s_[100 : 100 + manifest["size"][1], 100 : 100 + manifest["size"][0]]
    south, east = np.gradient(layered.read().astype(float), CELL)
    normals = np.dstack([-east, green * south, np.ones_like(east)])[part]
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
    assert_within(MAPS[engine](tmp_path, manifest, "normal"), (normals + 1) * 127.5, 0.501)
    stored = np.dstack([layered.read(cover) for cover in COVERS])[part]
    assert (stored.max(axis=(0, 1)) > 0.5).all()
    assert_within(weights(engine, tmp_path, manifest), painted(engine, stored) * 255, 0.501)


def test_weights_made_on_the_fly_are_those_of_the_surface_step(placed, layered, tmp_path):
    lines = {"snow_line": 1400.0, "shore_line": 500.0}
    manifest = placed.export(tmp_path, "unity", window=(100, 100, 129, 129), tile_size=65, **lines)
    stored = np.dstack([layered.read(cover) for cover in COVERS])[100:229, 100:229]
    assert_within(weights("unity", tmp_path, manifest), painted("unity", stored) * 255, 0.501)


def test_the_views_lines_are_the_default(tmp_path):
    world, view = {"size": [64, 64]}, {"snow_line": -9000.0}
    source = {"kind": "fbm", "amplitude": 10.0}
    ts.bake({"world": world, "source": source, "view": view}, tmp_path / "w.zarr")
    ts.export(tmp_path / "w.zarr", tmp_path / "out", "godot")
    assert (png(tmp_path / "out/weight_snow_0_0.png") == 255).all()


def test_padding_is_level_away_from_the_edge(holed, tmp_path):
    normals = godot_map(tmp_path, holed.export(tmp_path, "godot", fit="pad"), "normal")
    assert (normals[:, 150:, 0] == 128).all()
    assert (normals[100:, :, 1] == 128).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("engine", LANDS)
def test_voids_become_a_map_of_holes(holed, tmp_path, engine):
    manifest = holed.export(tmp_path, engine, fit="pad")
    heights = holed.read()
    holes = np.isnan(painted(engine, heights))
    white = MAPS[engine](tmp_path, manifest, "holes")[: len(holes), : holes.shape[1]]
    assert np.array_equal(white, (~holes if engine == "unity" else holes) * 255)
    metres, step, _ = LANDS[engine](tmp_path, manifest)
    assert_within(metres[:100, :150], np.nan_to_num(heights, nan=np.nanmin(heights)), step / 2)
    files = holed.export(tmp_path, engine, fit="crop", window=(0, 0, 64, 64))["files"]
    assert not [name for name in files if "holes" in name]


def test_resampled_tiles_share_their_edges_beside_voids(holed, tmp_path):
    manifest = holed.export(tmp_path, "unity", fit="resample", size=(193, 129), tile_size=65)
    surface = unity_map(tmp_path, manifest, "holes")
    rows, columns = np.rint(np.linspace(0, 99, 129)), np.rint(np.linspace(0, 149, 193))
    nearest = holed.read()[np.ix_(rows.astype(int), columns.astype(int))]
    assert np.array_equal(surface == 0, np.isnan(painted("unity", nearest)))
    known = ~np.isnan(nearest)
    assert_within(unity_land(tmp_path, manifest)[0][known], nearest[known], 30)
    assert_within(weights("unity", tmp_path, manifest).sum(axis=-1), surface, 2)


def test_another_layer_is_tiled_alone_and_its_labels_are_not_blended(layered, tmp_path):
    manifest = layered.export(tmp_path, "unreal", layer="flow_direction", fit="resample")
    assert list(manifest["files"]) == ["flow_direction_x0_y0.png"]
    codes = unreal_map(tmp_path, manifest, "flow_direction")
    assert set(np.unique(codes)) == set(np.unique(layered.read("flow_direction")))


def test_godots_regions_lie_side_by_side_around_the_origin(torus, tmp_path):
    settings = torus.export(tmp_path, "godot")["settings"]
    assert [settings[f"Import Position of _{x}_0"] for x in (0, 1)] == [[-64, 0], [0, 0]]


def test_one_image_is_godots_regions_side_by_side(holed, tmp_path):
    regions = holed.export(tmp_path / "a", "godot", fit="pad", tile_size=64)
    whole = holed.export(tmp_path / "b", "godot", fit="pad", tile_size=64, one_image=True)
    assert (whole["tiles"], whole["tile_size"]) == ([1, 1], [192, 128])
    assert whole["settings"]["Import Position"] == regions["settings"]["Import Position of _0_0"]
    for name, suffix, read in (
        ("height", "exr", bits),
        ("control", "exr", bits),
        ("colour", "png", png),
    ):
        expected = godot_map(tmp_path / "a", regions, name, read, suffix)
        assert np.array_equal(read(tmp_path / "b" / f"{name}.{suffix}"), expected)


def test_every_pattern_of_a_control_map_survives_in_its_file(tmp_path):
    base, overlay = np.indices((32, 32))
    shares = 0.6 * np.eye(32)[base] + 0.4 * np.eye(32)[overlay]
    control = control_map(shares.astype(np.float32), overlay % 3 == 0)
    codec = Exr("BGR")
    with (tmp_path / "c.exr").open("wb") as file, codec.writing(file, control.shape) as add:
        add(codec.encode(control))
    expected = base << 27 | overlay << 22 | 102 * (base != overlay) << 14 | (overlay % 3 == 0) << 2
    assert np.array_equal(bits(tmp_path / "c.exr"), expected)
    assert np.isnan(control).any()
    assert ((expected > 0) & (expected < 1 << 23)).any()


@pytest.mark.parametrize(
    ("engine", "size", "spacing", "relief", "message"),
    [
        ("godot", 64, 100.0, 1e5, None),
        ("godot", 64, 250.0, 1, "vertex spacing to 0.25 to 100 m, .* by 0.4,"),
        ("godot", 64, 0.1, 1, "by 2.5,"),
        ("unity", 4097, 24.0, 10_000, None),
        ("unity", 4097, 90.0, 1, "span 368,640 m: give --tile-size 1025"),
        ("unity", 33, 4000.0, 1, "100,000 m.*scale the level down"),
        ("unity", 33, 1.0, 19_000, "height at 10,000 m"),
        ("unreal", 8129, 1e4, 1e5, None),
        ("unreal", 16321, 1.0, 1, "World Partition"),
        ("blender", 4097, 1.0, 1, None),
        ("blender", 5000, 1.0, 1, "25,000,000 vertices"),
    ],
)
def test_a_landscape_beyond_an_engines_limit_is_warned_of(engine, size, spacing, relief, message):
    found = layout(engine, (size, size), fit="pad")
    warnings = list(ENGINES[engine].warnings(found, (spacing, spacing), relief))
    assert len(warnings) == bool(message)
    assert all(re.search(message, warning) for warning in warnings)


def test_an_export_warns_of_the_spacing_that_it_ends_with(placed, tmp_path, caplog):
    placed.export(tmp_path, "godot", fit="resample", size=(64, 64))
    assert "this is 285.714 m" in caplog.text


def layout(engine, size, /, **options):
    return layout_of(ts.Export(format=engine, output="out", **options), Grid(*size, CELL).whole)


@pytest.mark.parametrize(
    ("side", "unit"), [(505, 126), (1009, 126), (2017, 126), (4033, 126), (8129, 254)]
)
def test_unreals_usual_sizes_are_taken_as_they_are(side, unit):
    found = layout("unreal", (side, side))
    assert (found.size, found.unit, found.counts) == ((side, side), unit, (1, 1))


@given(
    st.sampled_from(list(LANDS)),
    st.tuples(st.integers(1, 70_000), st.integers(1, 3000)),
    st.booleans(),
)
def test_any_size_pads_to_a_valid_one_that_is_then_taken_as_it_is(engine, size, tiled):
    options = {"tile_size": {"unity": 1025}.get(engine, 1024)} if tiled else {}
    found = layout(engine, size, fit="pad", **options)
    assert layout(engine, found.size, **options).size == found.size
    for own, side, tile, count in zip(size, found.size, found.tile, found.counts, strict=True):
        assert side >= own
        if engine == "unreal":
            assert found.unit in UNREAL_UNITS
            assert (side % found.unit, count * tile) == (1, side)
            assert tile <= options.get("tile_size", 8192)
        elif engine == "unity":
            assert (tile - 1).bit_count() == 1
            assert count * (tile - 1) + 1 == side
        else:
            assert tile.bit_count() == 1
            assert count * tile == side


@pytest.mark.parametrize(
    ("engine", "size", "options", "message"),
    [
        ("unity", (2048, 2048), {}, "sizes are 1793x1793 and 2049x2049: choose --fit crop, pad or"),
        ("unreal", (2048, 2048), {}, "sizes are 2041x2041 and 2143x2143"),
        ("godot", (50, 50), {"fit": "crop"}, "size is 64x64: choose --fit pad or resample"),
        ("unity", (600, 600), {"size": (512, 512), "fit": "crop"}, "449x449 and 513x513"),
        ("unity", (600, 600), {"size": (513, 513), "fit": "pad"}, "choose --fit crop or resample"),
        ("unity", (600, 600), {"tile_size": 512}, "unity takes 33, 65, "),
        ("unreal", (600, 600), {"tile_size": 5}, "unreal takes 32 to 8192"),
    ],
)
def test_a_size_that_cannot_be_taken_names_those_that_can(engine, size, options, message):
    with pytest.raises(ts.InputError, match=re.escape(message)):
        layout(engine, size, **options)
