"""Erosion that is stated in metres does the same at any cell size."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tilescape as ts
from tests.helpers import after, assert_same_bits, heights, rough
from tilescape.core.grid import Grid
from tilescape.core.overviews import halve
from tilescape.erosion.rainfall import paced_showers, showers
from tilescape.errors import InputError

WASH = ts.Interleave(iterations=60, steps=(ts.Hydraulic(reach=30.0), ts.Thermal(reach=20.0)))


@pytest.mark.parametrize("kind", [ts.Thermal, ts.Slump])
@pytest.mark.parametrize("cell_size", [7.0, 30.0, 100.0])
def test_reach_is_the_deviation_to_which_a_spike_spreads(kind, cell_size):
    spike = np.zeros((81, 81), np.float32)
    spike[40, 40] = 1000
    spread = after(kind(reach=50.0, talus_angle=0.0), spike, cell_size=cell_size).height.values
    east = (np.arange(81) - 40) * cell_size
    assert np.sqrt((spread * east**2).sum() / 1000) == pytest.approx(50, rel=1e-4)


@pytest.mark.parametrize(
    ("plain", "in_metres"),
    [
        (ts.Thermal(iterations=15), ts.Thermal(reach=90.0)),
        (ts.Slump(iterations=20), ts.Slump(reach=60.0)),
        (ts.Hydraulic(iterations=20), ts.Hydraulic(reach=600.0)),
        (ts.Hydraulic(iterations=20), ts.Hydraulic(iterations=20, stride=30.0)),
    ],
)
def test_on_the_cells_that_it_was_stated_for_a_step_keeps_its_bits(plain, in_metres):
    assert_same_bits(after(in_metres, rough((30, 40))), after(plain, rough((30, 40))))


@pytest.mark.parametrize(
    "step",
    [
        ts.Thermal(reach=200.0, talus_angle=15.0),
        ts.Hydraulic(reach=2000.0),
        ts.Hydraulic(reach=3000.0, rain=0.3, rain_interval=7, rain_variability=1.0, softness=0.2),
        ts.Hydraulic(reach=6000.0, stride=120.0),
        WASH,
    ],
)
def test_a_quarter_of_the_resolution_erodes_about_as_much(step):
    fine = heights(ts.Fbm(amplitude=2000.0), size=(256, 256), seed=1)
    coarse = halve(halve(fine))
    wanted = halve(halve(after(step, fine).height.values)) - coarse
    change = after(step, coarse, cell_size=120.0).height.values - coarse
    assert np.minimum(change, 0).sum() / np.minimum(wanted, 0).sum() == pytest.approx(1, abs=0.3)
    assert np.corrcoef(change.ravel(), wanted.ravel())[0, 1] > 0.7


@given(st.floats(0.05, 20), st.integers(1, 9), st.integers(0, 30))
def test_paced_showers_bring_the_same_rain_however_a_run_is_cut(pace, interval, cut):
    timing = interval, 1.0, 3
    whole = paced_showers(0, 30, pace, *timing)
    parts = paced_showers(0, cut, pace, *timing), paced_showers(cut, 30 - cut, pace, *timing)
    assert_same_bits(np.concatenate(parts), whole)
    fallen = np.concatenate([[0], np.cumsum(showers(0, 601, *timing), dtype=np.float64)])
    expected = np.interp(np.arange(1, 31) * pace, np.arange(602), fallen)
    np.testing.assert_allclose(np.cumsum(whole, dtype=np.float64), expected, rtol=1e-5)


@given(st.floats(4, 5000))
def test_an_interleave_keeps_its_work_in_whole_cells_and_can_be_resolved_again(cell_size):
    grid = Grid(9, 9, cell_size)
    step = WASH.resolved(grid)
    water, rock = step.steps
    assert step.iterations * water.reach == pytest.approx(60 * 30)
    assert step.iterations * rock.reach**2 == pytest.approx(60 * 20**2)
    assert abs(step.iterations * water.iterations - 1800 / cell_size) <= water.iterations + 1
    assert step.resolved(grid) == step


def test_a_saved_recipe_makes_the_same_world():
    world = {"size": (40, 30), "cell_size": 70.0}
    steps = WASH, ts.Hydraulic(stride=20.0), ts.Slump(reach=99.0, talus_angle=5.0)
    recipe = ts.load({"world": world, "source": ts.Fbm(), "steps": steps})
    saved = ts.load(recipe.resolved())
    assert saved.digest() == recipe.digest()
    assert_same_bits(ts.build(saved).compute(), ts.build(recipe, tile=16).compute())


@pytest.mark.parametrize("kind", [ts.Thermal, ts.Slump, ts.Hydraulic])
def test_no_reach_changes_nothing(kind):
    assert_same_bits(after(kind(reach=0.0), rough((9, 9))).height.values, rough((9, 9)))


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (ts.Thermal(reach=1e4), r"steps\[0\]: reach: on cells of 1 m it takes 1.67e\+08 iter"),
        (ts.Hydraulic(reach=2e6), "the limit is 1,000,000"),
        (ts.Hydraulic(reach=10.0, stride=1e-6), "at most 1,000,000 times stride"),
        (WASH.model_copy(update={"steps": (ts.Thermal(reach=20.0),)}), "felt 667 cells away"),
    ],
)
def test_too_much_work_is_refused(step, message):
    with pytest.raises(InputError, match=message):
        ts.load({"world": {"cell_size": 1.0}, "source": ts.Fbm(), "steps": [step]})
