import numpy as np
import pytest
from PIL import Image

import tilescape as ts
from tests.helpers import assert_same_bits, heights

WORLD = {"size": (64, 48)}
A, B = ts.Fbm(wavelength=700, amplitude=300), ts.Fbm(wavelength=500, amplitude=2, seed=1)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (A + B - 3, lambda a, b: a + b - 3),
        (5 - np.float32(2) * A * B / 4, lambda a, b: 5 - a * b / 2),
        (abs(-A) ** 0.5, lambda a, b: np.sqrt(abs(a))),
        (ts.Minimum(inputs=[A, B, 0.5]), lambda a, b: np.minimum(np.minimum(a, b), 0.5)),
        (ts.Maximum(inputs=[0, A]), lambda a, b: np.maximum(a, 0)),
        (ts.Clamp(source=A, low=B, high=40), lambda a, b: np.clip(a, b, 40)),
        (ts.Blend(low=A, high=7, mask=B), lambda a, b: a + np.clip(b, 0, 1) * (7 - a)),
        (ts.Power(source=A, exponent=2, pivot=100), lambda a, b: a * abs(a) / 100),
    ],
)
def test_composition_is_arithmetic(source, expected):
    wanted = expected(heights(A, **WORLD), heights(B, **WORLD))
    np.testing.assert_allclose(heights(source, **WORLD), wanted, atol=1e-4, rtol=1e-6)


def test_a_terrace_has_level_benches_and_continuous_risers():
    slope = ts.Ramp(start=(0, 0), end=(100, 0), high=100)
    terraced = ts.Terrace(source=slope, step=10, riser=0.4).at(np.arange(0, 100, 0.01), 0)
    assert np.isclose(terraced, np.round(terraced, -1), atol=1e-5).mean() == pytest.approx(
        0.6, abs=0.01
    )
    assert -1e-5 <= np.diff(terraced).min() < np.diff(terraced).max() < 0.04


def test_an_island_is_one_inland_and_zero_at_sea():
    island = ts.Island(centre=(10, 20), radius=100, shore=0.5)
    assert island.at([10, 60, 85, 110, 500], 20).tolist() == [1, 1, 0.5, 0, 0]
    centred = heights(ts.Island(), size=(41, 61), origin=(7, 7))
    assert (centred[30, 20], centred[0].max()) == (1, 0)


def test_a_warp_reads_its_source_where_the_fields_point():
    grid = ts.World(**WORLD).grid()
    warped = heights(ts.Warp(source=A, by=B * 50, by_north=-70), **WORLD)
    expected = A.at(grid.x + heights(B * 50, **WORLD), grid.y[:, None] - 70, ts.World(**WORLD))
    assert_same_bits(warped, expected)


def test_one_field_warps_east_and_north_independently():
    east, north = (ts.Ramp(start=(0, 0), end=end, high=1e5) for end in ((1e5, 0), (0, -1e5)))
    moves = [heights(ts.Warp(source=r, by=B * 9) - r, origin=(9, 9)).ravel() for r in (east, north)]
    assert abs(np.corrcoef(moves)[0, 1]) < 0.05


def test_a_composed_source_is_one_task_a_tile():
    lazy = ts.build(ts.load("warped", ["world.size=[512, 256]"]), tile=128).height.data
    assert len(lazy.dask) == 8


def test_a_long_sum_is_not_deep_but_nesting_has_a_limit():
    assert len(sum([A] * 100).inputs) == 101
    source = A
    for _ in range(31):
        source = ts.Clamp(source=source)
    with pytest.raises(ValueError, match="32 deep"):
        ts.Clamp(source=source)


@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA", "P", "I;16"])
def test_a_painted_image_reads_alike_in_any_mode_with_north_up(tmp_path, mode):
    shades = np.array([[0, 51, 102], [153, 204, 255]], np.uint8)
    image = (
        Image.fromarray(shades.astype(np.uint16) * 257)
        if mode == "I;16"
        else Image.fromarray(shades).convert(mode)
    )
    image.save(tmp_path / "a.png")
    painted = ts.Painted(path=tmp_path / "a.png", height_range=(100, 600))
    np.testing.assert_allclose(heights(painted, size=(3, 2)), [[100, 200, 300], [400, 500, 600]])


def test_a_file_that_is_no_image_is_named(tmp_path):
    (tmp_path / "a.png").write_text("not a picture")
    with pytest.raises(ValueError, match=r"a\.png is not an image"):
        ts.Painted(path=tmp_path / "a.png", height_range=(0, 1))
