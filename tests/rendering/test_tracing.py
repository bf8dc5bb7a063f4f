"""The tracer against testing every ray on every triangle."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.helpers import heights, rough
from tilescape import Ridged
from tilescape.rendering.camera import Camera
from tilescape.rendering.fans import trace_fan
from tilescape.rendering.pyramid import build_pyramid


def brute_force(z, origin, directions):
    """Moeller and Trumbore's test, from both sides."""
    y, x = np.indices(z.shape)
    points = np.stack([x, y, z], -1).astype(float)
    nw, ne, sw, se = points[:-1, :-1], points[:-1, 1:], points[1:, :-1], points[1:, 1:]
    a, b, c = (np.concatenate(pair).reshape(-1, 3) for pair in ((nw, nw), (ne, sw), (se, se)))
    offset, rays = np.array(origin) - a, directions.reshape(-1, 1, 3)
    p, q = np.cross(rays, c - a), np.cross(offset, b - a)
    with np.errstate(all="ignore"):
        determinant = (p * (b - a)).sum(-1)
        u, v, t = ((m * n).sum(-1) / determinant for m, n in ((offset, p), (rays, q), (c - a, q)))
        hit = (u >= -1e-9) & (v >= -1e-9) & (u + v <= 1 + 1e-9) & (t >= 0)
    return np.where(hit, t, np.inf).min(-1).reshape(directions.shape[:-1])


def check(z, origin, directions):
    origin, expected = tuple(map(float, origin)), brute_force(z, origin, directions)
    np.testing.assert_allclose(trace_fan(build_pyramid(z), origin, directions), expected, rtol=1e-7)
    return np.isfinite(expected).mean()


@given(st.integers(2, 24), st.integers(2, 24), st.integers(0, 99), st.booleans())
def test_random_rays_from_anywhere(rows, columns, seed, holes):
    random, z = np.random.default_rng(seed), rough((rows, columns), seed, relief=4)
    z[random.random(z.shape) < 0.1 * holes] = np.nan
    origin = random.uniform((-8, -8, -3), (columns + 8, rows + 8, 12))
    targets = random.uniform(0, (columns - 1, rows - 1, 5), (10, 10, 3))
    check(z, origin, targets - origin)


@pytest.mark.parametrize(
    "origin",
    [
        (8, 8, 6),
        (0, 0, 5),
        (16, 12, 4.5),
        (16, 0, 7),
        (4.5, 4.5, 6),
        (8, 3.25, 5),
        (-4, -4, 6),
        (-3, 8, 5),
    ],
)
def test_rays_along_axes_edges_and_diagonals(origin):
    steps = itertools.product((-1, 0, 1), (-1, 0, 1))
    rays = [
        [(dx, dy, dz) for dz in (-3, -1, -0.75, -0.5, -0.375, -0.25, -0.125, 0.5)]
        for dx, dy in steps
    ]
    assert check(rough((13, 17), relief=4), origin, np.array(rays, float)) > 0.05


def test_no_ray_slips_through_a_vertex():
    z = rough((33, 33), relief=0.2)
    y, x = np.indices(z.shape)
    origin = (11.3, 17.9, 40.0)
    hits = trace_fan(build_pyramid(z), origin, np.stack([x, y, z], -1)[1:-1, 1:-1] - origin)
    np.testing.assert_allclose(hits, 1, rtol=1e-9)


def test_flat_ground_is_hit_where_the_plane_is():
    rays = Camera((0, 0, 0), (0.6, 0.8), -80, 0.01).directions(
        np.arange(-9.0, 9), np.arange(-9.0, 9)
    )
    hits = trace_fan(build_pyramid(np.zeros((50, 50))), (20.0, 20.0, 10.0), rays)
    np.testing.assert_allclose(hits, -10 / rays[..., 2])


@pytest.mark.parametrize("amplitude", [5, 60])
@pytest.mark.parametrize(
    ("place", "pitch"), [((0, 39), -20), ((20, 20), -85), ((-15, 55), -15), ((3, 30), -8)]
)
def test_the_shortcuts_of_a_cameras_rays_change_no_hit(place, pitch, amplitude):
    z = heights(Ridged(wavelength=14, amplitude=amplitude), size=(40, 40), cell_size=1)
    camera = Camera((*place, float(z.max()) + 1), (0.6, -0.8), pitch, 0.012)
    rays = camera.directions(np.arange(-45.0, 45, 3), np.arange(-20.0, 30))
    assert check(z, camera.position, rays) > 0.05
