import numpy as np
import pytest

from tilescape import World
from tilescape.synthesis import gradient
from tilescape.synthesis.octaves import octave_table


def style(quintic, scatter):
    return gradient.Gradient(ease="quintic" if quintic else "cubic", scatter=scatter).style


def plain_noise(x, y, octave, quintic, scatter):
    """The equation, corner by corner, in float64."""

    def split(position, axis):
        along = position * axis["frequency"] + axis["shift"]
        return np.floor(along), along - np.floor(along)

    def key(index, axis):
        mixed = (index % axis["period"]).astype(np.uint32) * np.uint32(0x9E3779B1) + axis["seed"]
        return mixed ^ (mixed >> 15)

    def ease(t):
        return 6 * t**5 - 15 * t**4 + 10 * t**3 if quintic else 3 * t**2 - 2 * t**3

    (i, u), (j, v), total = split(x, octave["x"]), split(y, octave["y"]), 0
    for a, b in (0, 0), (1, 0), (0, 1), (1, 1):
        bits = (key(i + a, octave["x"]) ^ key(j + b, octave["y"])) * np.uint32(0xC2B2AE35)
        gx, gy, value = (
            (bits << shift | bits >> (32 - shift) % 32).view(np.int32) for shift in (0, 8, 16)
        )
        plane = scatter * value + gx * (u - a) + gy * (v - b)
        total = total + ease(1 - abs(u - a)) * ease(1 - abs(v - b)) * plane
    return total * octave["weight"] * style(quintic, scatter)[2]


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize(("quintic", "scatter"), [(False, 0.4), (True, 0.0)])
def test_both_kernels_follow_the_equation_and_agree_to_the_bit(quintic, scatter, wrap):
    octaves = octave_table(
        World(size=(70, 50), cell_size=1, wrap=wrap).grid(), 0, 17.0, 3, 2.3, 0.8, 1.0
    )
    random = np.random.default_rng(0)
    # Rows both in their usual order and shuffled, which defeats the reuse of lattice rows.
    x, y = random.uniform(-99, 99, 77), np.r_[np.linspace(40, -40, 99), random.uniform(-99, 99, 30)]
    xs, ys = (values.ravel() for values in np.meshgrid(x, y))
    mesh, points = np.zeros((len(y), len(x)), np.float32), np.zeros(len(xs), np.float32)
    gradient.add_on_mesh(mesh, x, y, octaves, style(quintic, scatter))
    gradient.add_at_points(points, xs, ys, octaves, style(quintic, scatter))
    np.testing.assert_array_equal(mesh.ravel(), points)
    expected = sum(plain_noise(xs, ys, octave, quintic, scatter) for octave in octaves)
    np.testing.assert_allclose(points, expected, atol=3e-6)
