import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tilescape as ts
from tests.helpers import assert_same_bits, heights

KINDS = [ts.Fbm, ts.Ridged]


@pytest.mark.parametrize("kind", KINDS)
@given(st.integers(-(10**12), 10**12), st.integers(-(10**9), 10**9), st.integers(0, 40))
def test_a_window_at_any_origin_equals_those_cells_of_a_larger_world(kind, column, row, inset):
    large = heights(kind(), size=(90, 80), origin=(column, row))
    small = heights(kind(), size=(33, 21), origin=(column + inset, row + 7))
    assert_same_bits(small, large[7:28, inset : inset + 33])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("wrap", [False, True])
def test_points_at_cell_centres_are_the_baked_heights(kind, wrap):
    world = ts.World(size=(150, 120), seed=5, wrap=wrap)
    grid = world.grid()
    assert_same_bits(kind().at(grid.x, grid.y[:, None], world), kind().heights(grid.whole))


@pytest.mark.parametrize("kind", KINDS)
def test_a_torus_is_as_smooth_across_its_seams_as_anywhere(kind):
    torus = heights(kind(wavelength=2345, lacunarity=1.9), size=(517, 389), wrap=True)
    for axis in 0, 1:
        bends = np.abs(np.roll(torus, 1, axis) - 2 * torus + np.roll(torus, -1, axis)).mean(
            1 - axis
        )
        assert max(bends[0], bends[-1]) < 1.1 * bends[1:-1].max()


def test_an_origin_turns_a_torus():
    torus = heights(ts.Fbm(wavelength=900), size=(64, 48), wrap=True)
    turned = heights(ts.Fbm(wavelength=900), size=(64, 48), wrap=True, origin=(70, -5))
    assert_same_bits(turned, np.roll(torus, (5, -70), (0, 1)))


@pytest.mark.parametrize("kind", KINDS)
def test_a_fractional_octave_fades_in(kind):
    three, quarter, four = (heights(kind(octaves=n), size=(64, 64)) for n in (3, 3.25, 4))
    assert np.abs(four - three).max() > 10
    np.testing.assert_allclose(quarter, three + 0.25 * (four - three), atol=1e-3)


def test_each_octave_is_lower_by_lacunarity_to_the_hurst_exponent():
    sums = [heights(ts.Fbm(wavelength=900, lacunarity=3, hurst=0.6, octaves=n)) for n in (1, 2)]
    assert (sums[1] - sums[0]).std() / sums[0].std() == pytest.approx(3**-0.6, rel=0.05)


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.7, 0.9])
def test_the_variogram_measures_the_hurst_exponent_asked_for(hurst):
    z = heights(ts.Fbm(wavelength=16384, octaves=14, hurst=hurst), size=(1024, 1024), cell_size=1)
    lags = 2 ** np.arange(2, 7)
    variance = [np.mean((z[k:] - z[:-k]) ** 2) + np.mean((z[:, k:] - z[:, :-k]) ** 2) for k in lags]
    assert np.polyfit(np.log(lags), np.log(variance), 1)[0] / 2 == pytest.approx(hurst, abs=0.08)


def test_ridged_follows_its_equation():
    shape = {"wavelength": 2000, "amplitude": 1, "hurst": 0}
    sums = [0, *(heights(ts.Fbm(octaves=n, **shape), size=(64, 64)) for n in (1, 2, 3))]
    expected, gate = 0, 1
    for octave in range(3):
        signal = np.maximum(0.9 - np.abs(sums[octave + 1] - sums[octave]), 0) ** 2 * gate
        expected, gate = expected + 50 * 2 ** (-0.7 * octave) * signal, np.minimum(1.5 * signal, 1)
    ridged = ts.Ridged(wavelength=2000, amplitude=50, hurst=0.7, octaves=3, offset=0.9, gain=1.5)
    np.testing.assert_allclose(heights(ridged, size=(64, 64)), expected, atol=1e-3)


def test_points_must_be_finite():
    with pytest.raises(ts.InputError, match="finite"):
        ts.Fbm().at([0, np.nan], 0)
