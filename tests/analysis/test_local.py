import numpy as np
import pytest
from scipy import ndimage

import tilescape as ts
from tests.helpers import after, heights, land, rough

Y, X = np.indices((40, 50)) * np.array([-30.0, 30.0])[:, None, None]
INNER = slice(1, -1), slice(1, -1)


def test_a_plane_has_its_slope_and_normal_and_no_curvature_right_to_its_edges():
    plane = land(0.5 * X - 0.25 * Y).terrain.apply(ts.Slope(), ts.Normals(), ts.Curvature())
    np.testing.assert_allclose(plane.slope, np.degrees(np.arctan(0.5)), rtol=1e-6)
    for axis, part in zip("xyz", np.array([-0.5, 0.25, 1]) / np.sqrt(1.3125), strict=True):
        np.testing.assert_allclose(plane[f"normal_{axis}"], part, rtol=1e-6)
    np.testing.assert_allclose(plane.curvature, 0, atol=1e-7)


def test_a_dome_has_positive_curvature():
    dome = after(ts.Curvature(), -(X**2 + Y**2) / 1000)
    np.testing.assert_allclose(dome.curvature[INNER], 0.004, rtol=1e-3)


def test_relative_height_is_a_convolution():
    z, tent = rough((40, 50)), np.array([1, 2, 3, 4, 3, 2, 1]) / 16
    expected = z - ndimage.convolve(z.astype(float), np.outer(tent, tent), mode="wrap")
    result = after(ts.RelativeHeight(distance=90), z, wrap=True)
    np.testing.assert_allclose(result.relative_height, expected, atol=1e-4)


def test_the_bottom_of_a_funnel_loses_the_sky_below_its_rim():
    funnel = np.tan(np.radians(30)) * np.hypot(X - 750, Y + 600)
    assert after(ts.Occlusion(distance=400), funnel).occlusion[20, 25] == pytest.approx(
        0.25, abs=1e-4
    )
    assert after(ts.Occlusion(distance=400), -funnel).occlusion[20, 25] == 0


def test_surface_masks_sum_to_one_and_lie_where_they_should():
    z = heights(ts.Fbm(wavelength=3000, amplitude=900), size=(200, 200))
    steps = (
        ts.Hydraulic(),
        ts.Thermal(materials={}),
        ts.Surface(snow_line=300, shore_line=-300),
        ts.Slope(),
    )
    result = land(z).terrain.apply(*steps).compute()
    masks = result[["rock", "scree", "grass", "sand", "snow"]].to_array()
    np.testing.assert_allclose(masks.sum("variable"), 1, atol=1e-6)
    assert masks.min() >= 0
    slope, height = (
        result[name].weighted(masks).mean(("x", "y")).values for name in ("slope", "height")
    )
    assert slope[0] > slope[1] > slope[2]
    assert height[4] > 300 > height[2] > height[3]


@pytest.mark.parametrize(
    "step",
    [ts.Slope(), ts.Normals(), ts.Curvature(), ts.RelativeHeight(), ts.Occlusion(), ts.Surface()],
)
def test_voids_stay_and_do_not_spread(step):
    z = rough((40, 50))
    z[np.random.default_rng(1).random(z.shape) < 0.2] = np.nan
    for layer in after(step, z).values():
        assert layer.dtype == np.float32
        np.testing.assert_array_equal(np.isnan(layer), np.isnan(z))


def test_too_far_a_look_is_refused():
    with pytest.raises(ts.InputError, match="at most 512 cells"):
        ts.load({"source": ts.Fbm(), "steps": [ts.Occlusion(distance=1e5)]})
