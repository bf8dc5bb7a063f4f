"""What grows where, on land that is simple enough to know the answer."""

import numpy as np
import pytest

import tilescape as ts
from tests.helpers import land, rough
from tilescape import Biome

ROWS, COLUMNS = np.mgrid[:96, :129] * 30.0


def grown(heights, temperature, rain, *before, cell_size=30.0, **keys):
    weather = (
        ts.Set(layer="temperature", value=temperature),
        ts.Set(layer="precipitation", value=rain),
    )
    ground = land(np.asarray(heights, "f4"), cell_size)
    return ground.terrain.apply(*weather, *before, ts.Biomes(**keys)).compute()


@pytest.mark.parametrize(
    ("temperature", "rain", "expected"),
    [
        (27, 2800, Biome.TROPICAL_FOREST),  # Manaus
        (27, 1200, Biome.SAVANNA),  # Bamako
        (22, 30, Biome.DESERT),  # Cairo
        (17, 370, Biome.SHRUBLAND),  # Los Angeles
        (10, 400, Biome.GRASSLAND),  # Denver
        (10, 900, Biome.BROADLEAF_FOREST),  # Cleveland
        (10, 3000, Biome.RAIN_FOREST),  # Tofino
        (2.5, 600, Biome.CONIFER_FOREST),  # Oulu
        (-3.5, 400, Biome.TUNDRA),  # Nome
        (-20, 200, Biome.ICE),
    ],
)
def test_a_plain_has_the_biome_of_real_places_with_its_climate(temperature, rain, expected):
    made = grown(np.zeros((48, 48)), temperature, rain, woodland=1)
    assert (made.biome == expected).mean() > 0.9
    assert (made.forest.mean() > 0.7) == expected.name.endswith("FOREST")


def test_forest_ends_at_a_ragged_tree_line():
    cooling = ts.LayerField(name="height") * -0.0065 + 11.0
    for degrees in -1, 3:
        made = grown(900 + ROWS * 0.5, cooling, 1200, woodland=1, tree_line=degrees)
        highest = made.height.where(made.forest > 0.1).max("y")
        assert highest.mean() == pytest.approx((11 - degrees) / 0.0065, abs=90)
        assert 8 < highest.std() < 120


@pytest.mark.parametrize("cell_size", [5.0, 30.0])
def test_woods_follow_a_river_through_dry_land_and_keep_to_its_floor(cell_size):
    away = np.abs(COLUMNS - 1920) * cell_size / 30
    rivers = ts.Hydrology(river_area=200 * cell_size**2), ts.Set(layer="drainage_area", value=3e7)
    fall = -0.03 * ROWS * cell_size / 30
    wide = grown(fall + 0.06 * away, 20, 150, *rivers, cell_size=cell_size).isel(y=slice(30, 70))
    near, far = away[0] <= 35, away[0] > 100
    assert (wide.biome[:, near] == Biome.RIPARIAN_FOREST).mean() > 0.95
    assert not wide.forest[:, far].any()
    gorge = grown(fall + 0.6 * away, 20, 150, *rivers, cell_size=cell_size).isel(y=slice(30, 70))
    assert 0 < gorge.forest.sum() < 0.5 * wide.forest.sum()


def test_hollows_are_wooded_where_crests_are_too_dry():
    waves = 40 * np.cos(2 * np.pi * COLUMNS / 600)
    forest = grown(waves, 10, 560, woodland=1).forest.values
    assert forest[waves < -30].mean() > 0.7 > 0.25 > forest[waves > 30].mean()


def test_nothing_grows_on_cliffs_in_water_under_ice_or_on_made_ground():
    heights = 1.5 * np.maximum(COLUMNS - 3000, 0) + 0.02 * ROWS
    heights[20:30, 20:30], heights[60:70, 20:30] = -9, np.nan
    masks = {
        "ice": (COLUMNS < 200) * 30.0,
        "road": (ROWS == 1500) * 1.0,
        "dune": (ROWS > 2500) * 9.0,
    }
    steps = [ts.Set(layer=name, value=values) for name, values in masks.items()]
    made = grown(heights, 10, 1200, ts.Hydrology(), *steps, woodland=1)
    biome, forest = made.biome.values, made.forest.values
    assert (biome[:, 104:] == Biome.BARREN).all() and not forest[:, 104:].any()
    assert (biome[20:30, 20:30] == Biome.WATER).all() and not forest[20:30, 20:30].any()
    assert (biome[:, :6] == Biome.ICE).all()
    assert not any(forest[values > 0].any() for values in masks.values())
    np.testing.assert_array_equal(biome == Biome.NONE, np.isnan(heights))
    np.testing.assert_array_equal(np.isnan(forest), np.isnan(heights))
    assert np.nanmean(forest[:45, 40:95]) > 0.8


def test_the_sea_is_water_and_its_shore_is_bare():
    world = ts.World(size=(128, 128), sea_level=0)
    recipe = ts.Recipe(world=world, source=ts.Fbm(wavelength=1500, amplitude=40))
    made = ts.build(recipe).terrain.apply(ts.Climate(), ts.Biomes(woodland=1)).compute()
    np.testing.assert_array_equal(made.biome == Biome.WATER, made.height <= 0)
    assert not made.forest.where(made.height < 0.5, 0).any()
    assert made.forest.where(made.height > 4).mean() > 0.7


def test_woodland_is_about_the_share_that_is_wooded():
    hills = rough((200, 200), relief=12)
    for share in 0, 0.3, 0.65, 1:
        forest = grown(hills, 8, 1200, woodland=share, patch_size=100).forest
        assert (forest > 0.4).mean() == pytest.approx(share, abs=0.12 * (0 < share < 1))


def test_biomes_without_a_climate_say_what_to_add():
    with pytest.raises(ts.InputError, match=r"steps\[0\].*add a `climate` step"):
        ts.load({"source": {"kind": "fbm"}, "steps": [{"kind": "biomes"}]})
