"""Rain against the analytic cases of Smith and Barstad (2004), and temperature by its terms."""

import numpy as np
import pytest

import tilescape as ts
from tests.helpers import after, assert_same_bits, land, rough, write_tiff
from tilescape.core.grid import Grid
from tilescape.ecology.rain import STORM_RATE, UPLIFT_SENSITIVITY, descent

ONE_WIND = {"wind_spread": 0, "shadow_length": 0, "precipitation": 1000}
X = (np.arange(512) - 191.5) * 500


def ridge(height, half_width=20e3):
    return np.tile(height * np.maximum(1 - np.abs(X) / half_width, 0), (6, 1)).astype("f4")


def climate(heights, cell_size=500.0, wrap=False, **keys):
    return after(ts.Climate(**keys), heights, cell_size=cell_size, wrap=wrap)


@pytest.mark.parametrize("turns", range(4))
def test_rain_over_a_triangular_ridge_is_the_analytic_solution(turns):
    def fallen(distance):
        drifts = np.maximum(distance, 0) / (15 * 1000)
        return 1 - (1 + drifts) * np.exp(-drifts)

    steps = fallen(X + 20e3) - 2 * fallen(X) + fallen(X - 20e3)
    change = 1000 * UPLIFT_SENSITIVITY * 15 * (500 / 20e3) * steps / STORM_RATE
    heights = np.rot90(ridge(500), turns)
    made = climate(heights, wind_from=270 - 90 * turns, moist_layer=0, **ONE_WIND)
    rain = np.rot90(made.precipitation.values, -turns)
    assert change.max() > 800 and change.min() < -300
    np.testing.assert_allclose(rain, np.tile(1000 + change, (6, 1)), atol=0.01 * change.max())


@pytest.mark.parametrize("waves", [2, 9])
def test_rain_over_slanting_waves_of_a_torus_has_the_theorys_size_and_phase(waves):
    """Two waves are long enough to rise through the air, and nine die away."""
    y, x = (np.mgrid[:180, :200] + 0.5) * 500
    east, south = 2 * np.pi * waves / 100e3, 2 * np.pi / 90e3
    wave, speed = 50 * np.exp(1j * (east * x + south * y)), 15
    frequency = speed * (east * np.sin(np.pi / 3) + south * np.cos(np.pi / 3))
    upward = np.sqrt((0.005**2 / frequency**2 - 1) * (east**2 + south**2) + 0j)
    assert (upward.imag > 0) == (waves == 9)
    gain = 1j * frequency / ((1 - 2500j * upward) * (1 + 200j * frequency) ** 2)
    change = 1000 * UPLIFT_SENSITIVITY * (gain * wave).real / STORM_RATE
    made = climate(wave.real.astype("f4"), wrap=True, wind_from=300, delay=200, **ONE_WIND)
    np.testing.assert_allclose(made.precipitation - 1000, change, atol=0.04 * change.max())


def test_a_range_has_a_wet_side_and_a_long_shadow_but_never_no_rain():
    rain = climate(ridge(2500, 30e3)).precipitation.values[3]
    assert rain[(X > -20e3) & (X < 0)].min() > 1300
    assert 100 < rain.min() < rain[(X > 20e3) & (X < 60e3)].max() < 450
    short = climate(ridge(2500, 30e3), shadow_length=0).precipitation.values[3]
    assert rain[X > 100e3].mean() < 0.85 * short[X > 100e3].mean()
    assert (climate(ridge(2500), relief_effect=0).precipitation == 900).all()


@pytest.mark.parametrize("bearing", [270, 300, 200, 45])
def test_the_air_behind_a_wall_recovers_by_half_in_each_shadow_length(bearing):
    y, x = np.mgrid[-60:60, -60:60] * 1000.0
    downwind = -x * np.sin(np.radians(bearing)) + y * np.cos(np.radians(bearing))
    ground = np.where(downwind < 1, 1000, 0).astype("f4")
    sunk = descent(ground, Grid(120, 120, 1000.0), bearing, 20e3)
    behind = (downwind > 5e3) & (np.hypot(x, y) < 35e3)
    np.testing.assert_allclose(sunk[behind], 1000 * 0.5 ** (downwind[behind] / 20e3), rtol=0.04)
    assert not sunk[downwind < -3e3].any()


def test_a_plain_has_the_usual_rain_beside_voids_and_over_any_sea_bed():
    plain = np.full((50, 70), 800, "f4")
    plain[10:30, 20:50] = np.nan
    made = climate(plain)
    np.testing.assert_array_equal(made.precipitation, plain + 100)
    np.testing.assert_array_equal(made.temperature.isnull(), np.isnan(plain))
    world = ts.World(size=(70, 50), cell_size=500, sea_level=5000)
    sea = ts.build(ts.Recipe(world=world, source=ts.Fbm(), steps=[ts.Climate()])).compute()
    assert (sea.precipitation == 900).all()
    np.testing.assert_allclose(sea.temperature, 27 - 0.0075 * 45**2, atol=0.1)


@pytest.mark.parametrize("latitude", [60, 0, -35])
def test_temperature_follows_its_equation(latitude):
    heights = rough((40, 30), relief=900)
    south, east = np.gradient(heights.astype("f8"), 500)
    degrees = latitude + (19.5 - np.arange(40))[:, None] * 500 / 111195
    sun = np.radians(degrees)
    light = (np.cos(sun) - south * np.sin(sun)) / np.sqrt(1 + south**2 + east**2)
    expected = 29 - 0.0075 * degrees**2 - 0.005 * heights + 4 * (light.clip(0) - np.cos(sun))
    made = climate(heights, latitude=latitude, warming=2, lapse_rate=5)
    np.testing.assert_allclose(made.temperature, expected, atol=0.002 + 0.5 / 64)


def test_the_slope_that_faces_the_equator_is_the_warmer():
    rising_northward = np.tile(np.arange(9, -1, -1, dtype="f4")[:, None] * 15, (1, 4))
    for latitude, sign in (45, 1), (-45, -1):
        keys = {"cell_size": 30.0, "lapse_rate": 0, "latitude": latitude}
        one, other = (climate(z, **keys) for z in (rising_northward, rising_northward[::-1]))
        assert (sign * (one.temperature - other.temperature) > 2).all()


def test_a_placed_world_knows_its_latitude(tmp_path):
    write_tiff(tmp_path / "dem.tif", np.zeros((8, 8), "f4"))
    recipe = ts.Recipe(source=ts.File(path=tmp_path / "dem.tif"), steps=[ts.Climate()])
    # On a UTM zone's middle, a degree of latitude is about 110.8 km.
    expected = recipe.grid.north_west[1] / 110_800
    assert recipe.resolved()["steps"][0]["latitude"] == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (3, 2), (5, 1700)])
@pytest.mark.parametrize("wrap", [False, True])
def test_tiny_and_thin_worlds_have_a_climate(shape, wrap):
    ground = land(rough(shape), 400.0, wrap)
    steps = ts.Climate(wind_from=10), ts.Hydrology(), ts.Biomes()
    made = ground.terrain.apply(*steps).compute()
    assert (made.precipitation > 0).all() and made.forest.notnull().all() and made.biome.all()
    assert_same_bits(ground.chunk(300).terrain.apply(*steps).compute(), made)


def test_rain_can_drive_erosion_and_ice():
    ground = land(ridge(2500, 30e3)[:1].repeat(40, 0) + rough((40, 512), relief=30), 500.0)
    ground = ground.terrain.apply(ts.Climate()).compute()
    metres, lee = ts.LayerField(name="precipitation") * 0.001, (X > 5e3) & (X < 30e3)
    windward = (X > -30e3) & (X < -5e3)
    ice = ground.terrain.apply(ts.Ice(snow_line=900, snowfall=metres)).compute()
    worn = (ground.height - ice.height).values
    assert worn[:, windward].sum() > 1.15 * worn[:, lee].sum() > 0
    rivers = (ground.terrain.apply(ts.Fluvial(rainfall=one)).height for one in (metres, 1.0))
    assert (next(rivers) != next(rivers)).values[:, windward].mean() > 0.9
