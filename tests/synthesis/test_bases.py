"""The bases against plain statements of them, and the statistics that all noise must have."""

import numpy as np
import pytest

import tilescape as ts
from tests.helpers import assert_same_bits, heights
from tilescape.core.sites import Sites
from tilescape.synthesis.octaves import octave_table

BASES = [
    ts.Gradient(),
    ts.Gradient(ease="quintic", scatter=0),
    ts.Value(),
    ts.Simplex(),
    ts.Voronoi(),
]
IDS = ["gradient", "perlin", "value", "simplex", "voronoi"]


class Lattice:
    """One octave at random points, with its hash written out in NumPy."""

    def __init__(self, basis, wrap, count=20_000):
        grid = ts.World(size=(70, 50), cell_size=1, wrap=wrap).grid()
        table = octave_table(grid, 0, 6.0, 1, 2.0, 1.0, 1.0, basis.staggered)
        x, y = np.random.default_rng(0).uniform(-200, 200, (2, count))
        self.axes = table[0]["x"], table[0]["y"]
        self.u, self.v = (
            p * a["frequency"] + a["shift"] for p, a in zip((x, y), self.axes, strict=True)
        )
        self.noise = basis.total(Sites(x, y, False, grid), table)

    def around(self, reach):
        steps = range(-reach, reach + 1)
        return [(np.floor(self.u) + a, np.floor(self.v) + b) for a in steps for b in steps]

    def random(self, i, j, turn=0):
        """From -1 to 1."""
        keys = [
            (n % axis["period"]).astype(np.uint32) * np.uint32(0x9E3779B1) + axis["seed"]
            for n, axis in zip((i, j), self.axes, strict=True)
        ]
        bits = (keys[0] ^ keys[0] >> 15 ^ keys[1] ^ keys[1] >> 15) * np.uint32(0xC2B2AE35)
        return (bits << turn | bits >> (32 - turn) % 32).view(np.int32) / 2**31


def tent(d):
    return np.maximum(1 - d, 0)


def keys_cubic(d):
    return np.where(
        d < 1, 1.5 * d**3 - 2.5 * d**2 + 1, (d < 2) * (-0.5 * d**3 + 2.5 * d**2 - 4 * d + 2)
    )


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize(("interpolation", "weight"), [("linear", tent), ("cubic", keys_cubic)])
def test_value_noise_is_a_convolution_of_its_lattice(interpolation, weight, wrap):
    it = Lattice(ts.Value(interpolation=interpolation), wrap)
    terms = (
        it.random(i, j) * weight(abs(it.u - i)) * weight(abs(it.v - j)) for i, j in it.around(2)
    )
    np.testing.assert_allclose(it.noise, sum(terms), atol=2e-6)


@pytest.mark.parametrize("wrap", [False, True])
def test_simplex_noise_is_the_sum_over_every_lattice_point(wrap):
    it, expected = Lattice(ts.Simplex(scatter=0.25), wrap), 0
    for i, j in it.around(2):
        dx, dy = it.u - i - (j % 2) / 2, (it.v - j) * np.sqrt(3) / 2
        plane = 0.25 * it.random(i, j, 16) + it.random(i, j) * dx + it.random(i, j, 8) * dy
        expected += np.maximum(0.75 - dx**2 - dy**2, 0) ** 4 * plane
    np.testing.assert_allclose(it.noise, expected * 10.8 / np.sqrt(2), atol=3e-6)


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize("metric", ["euclidean", "squared"])
@pytest.mark.parametrize("coefficients", [(1,), (-1, 1), (0.3, -2, 1.5)])
def test_voronoi_distances_are_those_of_a_wide_search(coefficients, metric, wrap):
    it = Lattice(ts.Voronoi(coefficients=coefficients, metric=metric), wrap)
    distances = [
        np.hypot(i + (1 + it.random(i, j)) / 2 - it.u, j + (1 + it.random(i, j, 16)) / 2 - it.v)
        for i, j in it.around(3)
    ]
    nearest = np.sort(distances, axis=0)[: len(coefficients)] ** (2 if metric == "squared" else 1)
    np.testing.assert_allclose(it.noise, np.dot(coefficients, nearest), atol=5e-6)


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize("basis", [*BASES[3:], ts.Voronoi(hill_variation=0.5)])
def test_a_mesh_of_any_rows_and_columns_has_the_bits_of_its_points(basis, wrap):
    # On the torus, the first octaves repeat after one lattice cell and after two.
    grid = ts.World(size=(70, 50), cell_size=1, wrap=wrap).grid()
    table = octave_table(grid, 0, 60.0, 6, 2.0, 1.0, 1.0, basis.staggered)
    random = np.random.default_rng(0)
    rows = np.concatenate([np.arange(-9, 9, 0.7), np.arange(9, -9, -0.3), random.normal(0, 99, 21)])
    mesh = Sites(random.uniform(-200, 200, 601), rows, True, grid)
    assert_same_bits(basis.total(mesh, table).ravel(), basis.total(mesh.points(), table))


def test_a_subclass_of_fbm_keeps_its_own_heights():
    class Raised(ts.Fbm):
        def evaluate(self, sites):
            return super().evaluate(sites) + 1

    assert_same_bits(heights(Raised(), size=(9, 9)), heights(ts.Fbm(), size=(9, 9)) + 1)


def one_octave(basis, **options):
    return heights(ts.Fbm(basis=basis, octaves=1, wavelength=480, amplitude=1), **options)


def test_the_domain_map_scales_and_removes_whole_hills_without_a_step():
    plain = one_octave(ts.Voronoi())
    varied = one_octave(ts.Voronoi(hill_variation=0.6, hill_coverage=0.7))
    scale = (varied / plain)[plain > 0.01]
    assert (scale == 0).mean() == pytest.approx(0.3, abs=0.03)
    assert (scale[scale > 0].min(), scale.max()) == pytest.approx((0.4, 1), abs=0.01)
    assert np.abs(np.diff(varied)).max() <= np.abs(np.diff(plain)).max()


def test_an_offset_clips_at_zero():
    expected = np.maximum(one_octave(ts.Voronoi()) - 0.2, 0)
    np.testing.assert_allclose(one_octave(ts.Voronoi(offset=-0.2)), expected, atol=1e-6)


@pytest.mark.parametrize("basis", BASES, ids=IDS)
class TestEveryBasis:
    def test_ridged_and_billowed_forms_fold_the_noise(self, basis):
        plain, ridged, billowed = (
            one_octave(basis.model_copy(update={"shape": shape}), size=(64, 64))
            for shape in ("plain", "ridged", "billowed")
        )
        np.testing.assert_array_equal([billowed, ridged], [abs(plain), 1 - abs(plain)])

    def test_detail_a_billion_cells_away_is_as_at_the_origin(self, basis):
        source = ts.Fbm(basis=basis, wavelength=1920, octaves=6)
        near, far = (heights(source, size=(512, 512), origin=(n, n)) for n in (0, 10**9))
        for lag in 1, 4:
            bends = [np.diff(z[::lag, ::lag], 2).std() for z in (near, far)]
            assert bends[1] == pytest.approx(bends[0], rel=0.05)

    def test_seeds_and_distant_places_are_uncorrelated(self, basis):
        source = ts.Fbm(basis=basis, wavelength=120, octaves=2)
        worlds = [{"seed": n} for n in range(3)] + [
            {"origin": (4 << n, 0)} for n in (8, 16, 30, 32)
        ]
        fields = [heights(source, size=(400, 400), **world).ravel() for world in worlds]
        fields.append(heights(source.model_copy(update={"seed": 1}), size=(400, 400)).ravel())
        assert np.abs(np.corrcoef(fields) - np.eye(len(fields))).max() < 0.04

    def test_octaves_leave_no_grid_of_zero_crossings(self, basis):
        z = heights(ts.Fbm(basis=basis, wavelength=480, octaves=4, hurst=0.5))
        # Were the lattices aligned, pure gradient noise would have no spread at their corners.
        spread = z.reshape(64, 16, 64, 16).std(axis=(0, 2))
        assert spread.min() > 0.5 * spread.mean()

    @pytest.mark.parametrize("fractal", [ts.Fbm, ts.Ridged, ts.Hybrid, ts.Crossover])
    def test_any_fractal_of_it_is_seamless_and_shows_in_a_coarse_preview(self, basis, fractal):
        source = fractal(basis=basis, wavelength=3000, octaves=12, distortion=0.2)
        full = heights(source, size=(256, 192), wrap=True)
        coarse = heights(source, size=(64, 48), cell_size=120, wrap=True)
        assert (
            np.corrcoef(coarse.ravel(), full.reshape(48, 4, 64, 4).mean((1, 3)).ravel())[0, 1]
            > 0.99
        )
        for axis in 0, 1:
            rises = np.abs(full - np.roll(full, 1, axis)).mean(1 - axis)
            assert rises[0] < 1.1 * rises[1:].max()
