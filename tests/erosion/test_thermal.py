import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.erosion.neighbours import MOORE, beside, steepest
from tests.helpers import after, assert_same_bits, rough
from tilescape import Thermal


def plain_thermal(a, step, cell_size, wrap):
    for _ in range(step.iterations):
        change = 0
        for offset in MOORE:
            talus = np.tan(np.radians(step.talus_angle)) * cell_size * np.hypot(*offset)
            rise = np.nan_to_num(beside(a, offset, wrap) - a)
            change = change + np.maximum(rise - talus, 0) - np.maximum(-rise - talus, 0)
        a = a + step.rate * change
    return a


@pytest.mark.parametrize("wrap", [False, True])
def test_it_follows_the_equation_around_voids_too(wrap):
    start, step = rough((41, 59)), Thermal(iterations=12, talus_angle=28, rate=0.07)
    start[10:13, 20:30] = np.nan
    expected = plain_thermal(start.astype(float), step, 30, wrap)
    np.testing.assert_allclose(after(step, start, wrap=wrap).height, expected, atol=1e-4)


@pytest.mark.parametrize("shape", [(1, 1), (2, 70), (70, 1), (5, 63), (3, 255), (19, 301)])
@pytest.mark.parametrize("iterations", [1, 17, 35])
def test_it_follows_the_equation_however_rows_are_woven(shape, iterations):
    start, step = rough((70, 301))[: shape[0], : shape[1]], Thermal(iterations=iterations)
    expected = plain_thermal(start.astype(float), step, 30, False)
    np.testing.assert_allclose(after(step, start).height, expected, atol=3e-4)


@pytest.mark.parametrize("shape", [(1, 1), (70, 2), (3, 255), (41, 301)])
@pytest.mark.parametrize(
    ("angle", "iterations", "wrap"), [(0, 1, False), (9, 35, False), (9, 17, True)]
)
def test_hardness_alone_gives_the_bits_of_the_general_kernel(shape, angle, iterations, wrap):
    random = np.random.default_rng(0)
    start = random.normal(0, 30, shape).astype(np.float32) * (random.random(shape) > 0.3)
    start[random.random(shape) < 0.03] = np.nan
    hardness = random.uniform(-0.2, 1.2, shape)
    keys = {"hardness": hardness, "talus_angle": angle, "iterations": iterations}
    # A field of no protection changes nothing but the kernel.
    quick, general = (
        after(Thermal(**keys, protection=none), start, wrap=wrap).height.values
        for none in (0.0, np.zeros(shape))
    )
    assert_same_bits(quick, general)


def test_a_spike_slumps_to_a_cone_at_the_talus_angle_with_no_checkerboard():
    start = np.zeros((41, 41), np.float32)
    start[20, 20] = 1000
    cone = after(Thermal(iterations=3000, rate=0.125), start, cell_size=1.0).height.values
    assert steepest(cone, 1) == pytest.approx(35, abs=0.05)
    assert (np.diff(cone[20, 20:]) <= 0).all()
    assert (np.diff(cone.diagonal()[20:]) <= 0).all()
    assert cone.sum() == pytest.approx(1000, rel=1e-4)


def test_a_checkerboard_dies_away():
    board = 100.0 * (np.indices((16, 16)).sum(0) % 2)
    step = Thermal(iterations=30, talus_angle=0, rate=0.125)
    np.testing.assert_allclose(after(step, board, wrap=True).height, 50, atol=1e-3)


def test_gentle_slopes_are_untouched():
    start = rough((20, 20), relief=20) + 3000
    assert_same_bits(after(Thermal(), start).height.values, start)


@given(st.floats(0, 80), st.floats(1e-3, 0.125), st.booleans())
def test_rock_is_conserved_and_extremes_never_grow(angle, rate, wrap):
    start = rough((24, 24), relief=500)
    end = after(Thermal(talus_angle=angle, rate=rate), start, wrap=wrap).height.values
    assert end.mean(dtype=float) == pytest.approx(start.mean(dtype=float), abs=1e-4)
    assert start.min() <= end.min() <= end.max() <= start.max()
