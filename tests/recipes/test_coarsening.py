"""A coarsened recipe predicts the overview of its bake."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tilescape as ts
from tests import samples
from tests.helpers import assert_same_bits, rough, write_tiff
from tilescape.baking.planning import stages_of
from tilescape.core.coarse import coarse_grid
from tilescape.core.grid import Grid
from tilescape.core.overviews import halve
from tilescape.formats.elevation import Elevation
from tilescape.recipes import presets
from tilescape.recipes.coarsening import coarsened

LAYER = {"kind": "layer", "name": "height"}
ODD = {"size": (301, 203), "origin": (13, 27)}
TORUS = {"size": (256, 192), "origin": (-300, 26), "wrap": True}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    samples.bake_parent(folder := tmp_path_factory.mktemp("coarsening"))
    return folder


def quartered(values):
    return halve(halve(values))


def rms(values):
    return np.sqrt(np.nanmean(np.square(values, dtype=np.float64)))


def source_of(recipe):
    return recipe.source.heights(recipe.grid.whole)


def built(recipe, factor=1):
    return ts.build(coarsened(ts.load(recipe), factor, averages=True)).compute()


@given(st.integers(1, 999), st.integers(-(1 << 30), 1 << 30), st.integers(0, 9), st.booleans())
def test_the_coarse_cells_are_an_overviews(side, origin, level, wrap):
    side <<= level * wrap
    overview = grid = Grid(side, side, 0.5, (origin, -origin), wrap, corner=(7.0, 9.0))
    for _ in range(level):
        overview = overview.halved()
    coarse = coarse_grid(grid, 1 << level)
    assert (coarse.whole.bounds, coarse.cell_size) == (overview.whole.bounds, overview.cell_size)
    assert coarse.wrap == wrap


@pytest.mark.parametrize("world", [ODD, TORUS | {"origin": (0, 24)}])
def test_every_source_lies_closer_to_its_overview_than_a_neighbouring_cell_does(folder, world):
    sources = samples.sources(folder) | {"defaults": {"kind": "subdivision"}}
    # Its finest octaves have a mean, and a volcano does not fit the torus.
    del sources["hybrid"]
    for name, source in sources.items():
        if name != "tectonics" or world is ODD:
            recipe = ts.load({"world": world, "source": source})
            wanted, preview = quartered(source_of(recipe)), source_of(coarsened(recipe, 4))
            assert rms(preview - wanted) < rms(np.diff(wanted)), name
            assert (np.isnan(preview) != np.isnan(wanted)).sum() <= 2, name


@pytest.mark.parametrize("world", [ODD, TORUS, ODD | {"wrap": True}])
def test_an_averaged_source_is_its_overview(world):
    recipe = ts.load({"world": world, "source": ts.Hybrid() * ts.Island()})
    assert_same_bits(source_of(coarsened(recipe, 4, averages=True)), quartered(source_of(recipe)))


@pytest.mark.parametrize("scheme", ["square-square", "diamond-square"])
def test_subdivision_is_not_shifted(scheme):
    source = ts.Subdivision(scheme=scheme, roughness=0.0, wavelength=3840.0)
    recipe = ts.load({"world": {"size": (256, 256)}, "source": source})
    wanted = quartered(source_of(recipe))
    # A shift of half a cell would make it about 0.5.
    assert rms(source_of(coarsened(recipe, 4)) - wanted) < 0.1 * rms(np.diff(wanted))


def test_a_torus_of_an_odd_size_has_no_seam():
    source = ts.Fbm(wavelength=2000.0, octaves=1.0)
    recipe = ts.load({"world": {"size": (257, 257), "wrap": True}, "source": source})
    preview = source_of(coarsened(recipe, 8))
    bends = np.abs(np.roll(preview, 1, 1) - 2 * preview + np.roll(preview, -1, 1)).mean(axis=0)
    assert max(bends[0], bends[-1]) <= bends[1:-1].max()


def test_a_file_is_averaged_and_read_only_once(tmp_path, monkeypatch):
    values = rough((700, 1100), seed=5)
    recipe = ts.load({"source": ts.File(path=write_tiff(tmp_path / "dem.tif", values))})
    first = coarsened(recipe, 4)
    assert first.grid == Grid(275, 175, 120.0, corner=(500_000, 4_800_000), crs="EPSG:32612")
    assert_same_bits(source_of(first), quartered(values))
    monkeypatch.delattr(Elevation, "read")
    assert_same_bits(source_of(coarsened(recipe, 2)), halve(values))


def test_a_store_brings_the_overviews_of_all_its_layers(folder):
    world = {"origin": (40, 80), "size": (400, 300)}
    preview = built({"world": world, "source": ts.Store(path=folder / "parent.zarr")}, 4)
    overview = ts.open(folder / "parent.zarr", level=2).isel(x=slice(10, 110), y=slice(20, 95))
    assert_same_bits(preview, overview.compute())


@pytest.mark.parametrize("factor", [2, 8])
def test_a_refined_world_is_refined_less_or_not_at_all(folder, factor):
    source = ts.Refine(path=folder / "parent.zarr", factor=4)
    steps = [{"kind": "set", "layer": "stones", "value": {"kind": "layer", "name": "bare_rock"}}]
    world = {"origin": (800, 400), "size": (128, 128)}
    recipe = {"world": world, "source": source, "steps": steps}
    wanted, preview = built(recipe).height.values, built(recipe, factor)
    wanted = halve(wanted) if factor == 2 else halve(quartered(wanted))
    assert rms(preview.height.values - wanted) < 0.3 * rms(np.diff(wanted))
    assert {"stones", "tint", "river"} <= set(preview.data_vars)


def test_fields_and_stamps_lie_where_they_do_in_the_bake():
    ramp = np.broadcast_to(np.arange(301, dtype=np.float32), (203, 301))
    steps = [
        {"kind": "set", "layer": "height", "value": {"kind": "add", "inputs": [LAYER, ramp]}},
        ts.Stamp(source=ts.Subdivision(), centre=(4000.0, -3000.0), size=3000.0, scale=1.5),
    ]
    recipe = {"world": ODD, "source": ts.Island(), "steps": steps}
    wanted = quartered(built(recipe).height.values)
    assert rms(built(recipe, 4).height.values - wanted) < 0.1 * rms(np.diff(wanted))


def test_defaults_that_are_counted_in_cells_keep_their_metres():
    steps = ts.Hydrology(), ts.Occlusion(), ts.Playability(), ts.Level(iterations=80)
    recipe = ts.load({"source": ts.Fbm(), "steps": steps})
    rivers, occlusion, playability, level = coarsened(recipe, 4).steps
    assert (rivers.river_area, occlusion.distance) == (2000 * 30 * 30, 24 * 30)
    assert (playability.unit_size, playability.building_size, level.iterations) == (1, 2, 5)
    assert coarsened(recipe, 64).steps[0].river_area == 30 * 1920 * 1920


@pytest.mark.parametrize(
    "step",
    [
        {"kind": "thermal", "talus_angle": 15.0},
        {"kind": "hydraulic", "hardness": {"kind": "island"}},
        {"kind": "interleave", "steps": [{"kind": "hydraulic"}, {"kind": "thermal"}]},
        {"kind": "olsen-thermal", "iterations": 64},
    ],
)
def test_erosion_in_plain_iterations_is_scaled(step):
    plain = {"world": {"size": (192, 192)}, "source": ts.Fbm(amplitude=2000.0)}
    before = built(plain, 4).height.values
    wanted = quartered(built(plain | {"steps": [step]}).height.values) - before
    change = built(plain | {"steps": [step]}, 4).height.values - before
    assert np.minimum(change, 0).sum() / np.minimum(wanted, 0).sum() == pytest.approx(1, abs=0.3)


def test_a_channel_far_narrower_than_a_cell_digs_about_as_much_as_in_the_bake():
    plain = {"world": {"size": (512, 512), "cell_size": 4.0}, "source": ts.Fbm(wavelength=2500.0)}
    dug = plain | {"steps": [ts.Channel(points=((200, -200), (1800, -1700)))]}
    wanted, change = ((built(dug, n).height - built(plain, n).height).mean() for n in (1, 64))
    assert 0.3 < change / wanted < 2


def test_every_preset_and_every_kind_of_step_can_be_planned_at_any_factor():
    recipes = [{"source": samples.BASE, "steps": steps} for steps in samples.STEPS.values()]
    for recipe in map(ts.load, [*presets.names(), *recipes]):
        for factor in 2, 16:
            coarse = coarsened(recipe, factor)
            assert coarse.grid.whole.bounds == recipe.grid.whole.bounds
            assert coarse.layers == recipe.layers
            assert bool(stages_of(coarse, 64)) == bool(recipe.steps)
