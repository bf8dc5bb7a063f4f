import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from rasterio.fill import fillnodata
from scipy import sparse
from scipy.sparse.linalg import spsolve

import tilescape as ts
from tests.helpers import after, assert_same_bits, land, reference_file, rough, write_tiff


def filled(values, voids, wrap=False, **keys):
    return after(ts.FillVoids(**keys), np.where(voids, np.nan, values), wrap=wrap).height.values


def disc(shape, row, column, radius):
    j, i = np.indices(shape)
    return np.hypot(j - row, i - column) <= radius


@pytest.mark.parametrize("tension", [0, 0.1, 1])
def test_a_hole_is_spanned_as_a_direct_solver_spans_it(tension):
    j, i = np.indices((60, 60))
    values, voids = 100 * np.sin(j / 9) * np.cos(i / 14), disc((60, 60), 27, 33, 9)
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(60, 60))
    laplacian, free = sparse.kronsum(line, line), voids.ravel()
    system = ((1 - tension) * laplacian @ laplacian + tension * laplacian).tocsr()[free]
    expected = spsolve(system[:, free], -system[:, ~free] @ values[~voids])
    errors = filled(values, voids, tension=tension)[voids] - expected
    assert np.abs(errors).max() < 0.02 * np.ptp(expected)


def test_real_mountains_are_guessed_better_than_by_gdal():
    with rasterio.open(reference_file("bigtujunga.tif")) as file:
        values = file.read(1)[:250, :250].astype("f4")
    places = np.random.default_rng(0).integers(0, 250, (30, 2))
    voids = np.any([disc(values.shape, *place, 6) for place in places], axis=0)
    theirs = fillnodata(np.where(voids, 0, values), ~voids)
    assert np.std(filled(values, voids) - values) < 0.8 * np.std(theirs - values)


@given(st.integers(1, 40), st.integers(1, 40), st.floats(0, 1), st.booleans())
def test_known_cells_stay_and_any_one_of_them_fills_the_world(rows, columns, share, wrap):
    values, voids = rough((rows, columns)), rough((rows, columns), 1, 1) < share
    result = filled(values, voids, wrap)
    assert_same_bits(result[~voids], values[~voids])
    assert (np.isnan(result) == voids.all()).all()
    assert not (np.abs(result - 50) > 100).any()


def test_a_torus_is_filled_across_its_seam():
    values = np.tile(100 * np.sin(np.arange(64) * np.pi / 32), (32, 1))
    voids = np.roll(disc(values.shape, 16, 32, 5), 32, axis=1)
    np.testing.assert_allclose(filled(values, voids, wrap=True, tension=0), values, atol=1)


@pytest.mark.parametrize("wrap", [False, True])
def test_voids_wider_than_a_tile_are_filled_alike_in_any_tiles(tmp_path, wrap):
    shape = 141, 531
    voids = disc(shape, 30, 500, 120) | (rough(shape, 1) < 20) | disc(shape, 140, 0, 20)
    values = np.where(voids, np.nan, rough(shape))
    whole = after(ts.FillVoids(), values, wrap=wrap).height.values
    assert not np.isnan(whole).any()
    tiled = land(values, wrap=wrap).chunk(67).terrain.apply(ts.FillVoids())
    assert_same_bits(tiled.height.values, whole)
    source = ts.File(path=write_tiff(tmp_path / "d.tif", values))
    recipe = {"world": {"wrap": wrap}, "source": source, "steps": [ts.FillVoids()]}
    assert_same_bits(ts.bake(recipe, tmp_path / "w.zarr", tile=128).height.values, whole)


def test_a_lazy_world_of_many_tiles_evaluates_its_source_once(monkeypatch):
    from tilescape.datasets import lazy

    monkeypatch.setattr(lazy, "_MOST_EXCHANGING_TILES", 4)
    cells, in_blocks = [], ts.Fbm.in_blocks

    def counted(self, sites):
        cells.append(np.prod(sites.shape))
        return in_blocks(self, sites)

    monkeypatch.setattr(ts.Fbm, "in_blocks", counted)
    recipe = {"world": {"size": (600, 300)}, "source": ts.Fbm(), "steps": [ts.FillVoids()]}
    ts.build(recipe, tile=100).compute()
    assert sum(cells) == 600 * 300
