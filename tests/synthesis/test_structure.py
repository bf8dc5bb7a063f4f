"""Envelopes, the displacement that follows them, and Fourier synthesis."""

import numpy as np
import pytest

import tilescape as ts
from tests.helpers import assert_same_bits, heights
from tilescape.kernels.fft import _invert_columns

X, Y = np.random.default_rng(0).uniform(-150, 150, (2, 5000))
PEAKS = ts.Envelope(pyramids=[{"apex": (4000, -4000, 2000), "radius": 3500}])


def square(half):
    return [(-half, -half), (half, -half), (half, half), (-half, half)]


def test_the_highest_of_pyramids_triangles_and_ground_wins():
    envelope = ts.Envelope(
        pyramids=[{"apex": (0, 0, 110), "radius": 100 * np.sqrt(2)}],
        triangles=[[(0, 0, 40), (140, 0, 180), (0, 140, 40)], [(5, 5, 0), (5, 5, 999), (9, 9, 0)]],
        ground=10,
    )
    pyramid = 110 - np.maximum(abs(X), abs(Y))
    triangle = np.where((X >= 0) & (Y >= 0) & (X + Y <= 140), 40 + X, -np.inf)
    np.testing.assert_allclose(
        envelope.at(X, Y), np.maximum(10, np.maximum(pyramid, triangle)), atol=1e-4
    )


def test_faces_meet_without_a_crack():
    along = np.linspace(-2400, 2400, 9999)
    np.testing.assert_allclose(
        PEAKS.at(4000 + along, along - 4000), 2000 - abs(along) * np.sqrt(2) / 1.75, atol=0.01
    )


def test_heights_run_evenly_between_contours_in_any_order():
    rings = [(30, square(50)), (70, [(0, 0)]), (0, square(100))]
    envelope = ts.Envelope(
        contours=[{"height": h, "points": points} for h, points in rings], ground=-5
    )
    assert envelope.at([120, 90, 75, 50, 25, 0], 0) == pytest.approx([-5, 6, 15, 30, 50, 70])


def test_crossing_contours_are_named():
    rings = [square(50), [(0, 0), (90, 0), (90, 9)]]
    with pytest.raises(ValueError, match="contours 0 and 1 cross"):
        ts.Envelope(contours=[{"height": 1, "points": points} for points in rings])


def departure(**options):
    world = {"size": (256, 256)}
    return heights(ts.Structured(envelope=PEAKS, **options), **world) - heights(PEAKS, **world)


def test_departure_from_the_envelope_grows_with_s_from_nothing():
    spreads = [departure(conformity=s).std() for s in (0, 0.05, 0.1, 0.4, 1)]
    assert spreads[0] == 0
    assert (np.diff(spreads) > 0).all()


def test_without_roughness_only_creases_are_displaced():
    plane = ts.Ramp(start=(-1e5, 0), end=(1e5, 0), high=100)
    flat = heights(ts.Structured(envelope=plane, roughness=0), size=(64, 64))
    np.testing.assert_allclose(flat, heights(plane, size=(64, 64)), atol=1e-4)
    assert departure(roughness=0).std() > 10


@pytest.mark.parametrize("rows", [1, 2, 64])
def test_the_transform_agrees_with_numpys(rows):
    waves = np.random.default_rng(0).normal(size=(rows, 10)).astype(np.float32).view(np.complex64)
    expected = np.fft.ifft(waves.astype(complex), axis=0) * rows
    _invert_columns(waves)
    np.testing.assert_allclose(waves, expected, atol=1e-5)


def test_fourier_is_as_high_as_fbm_and_a_coarse_preview_shows_it():
    source = ts.Fourier(wavelength=1000, amplitude=100)
    full = heights(source)
    assert full.std() == pytest.approx(
        heights(ts.Fbm(wavelength=1000, amplitude=100)).std(), rel=0.1
    )
    coarse = heights(source, size=(512, 512), cell_size=60)
    assert np.corrcoef(coarse.ravel(), full[::2, ::2].ravel())[0, 1] > 0.99
    assert_same_bits(heights(source, origin=(1024, 0)), full)


def test_fourier_refuses_a_large_world_before_any_work():
    with pytest.raises(ts.InputError, match=r"world\.size: .* 4096"):
        ts.load({"world": {"size": (4097, 8)}, "source": ts.Fourier() + 1})
