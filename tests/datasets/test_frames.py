"""After ordinary xarray work, the grid comes from the coordinates or the error says what to do."""

import numpy as np
import pytest
import xarray as xr

import tilescape as ts
from tests.helpers import assert_same_bits, land

SOURCE = ts.Fbm(wavelength=300, amplitude=90, octaves=2)
WORLD = ts.World(size=(48, 36), cell_size=12.5, origin=(8, -4), seed=4)
STEP = ts.Thermal(iterations=3, talus_angle=5)
BACK = slice(None, None, -1)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("worked") / "land.zarr"
    return ts.bake(ts.Recipe(world=WORLD, source=SOURCE), path)


def every(step):
    return {"x": slice(1, None, step), "y": slice(1, None, step)}


def halves(ds, second):
    return [ds.isel(x=slice(0, 20)), ds.isel(x=slice(second, None))]


# Each is the work, the cell size that it leaves, and what puts north up again.
WORK = {
    "sel": (lambda ds: ds.sel(x=slice(200, 500), y=slice(0, -300)), 12.5, {}),
    "stride": (lambda ds: ds.isel(every(3)), 37.5, {}),
    "reversed": (lambda ds: ds.isel(every(2)).isel(x=BACK, y=BACK), 25, {}),
    "coarsen": (lambda ds: ds.coarsen(x=5, y=5, boundary="trim").max(), 62.5, {}),
    "arithmetic": (lambda ds: 2 * ds - ds.height.mean(), 12.5, {}),
    "where": (lambda ds: ds.where(ds.height < ds.height.mean()), 12.5, {}),
    "rename": (lambda ds: ds.rename(x="a", y="b").transpose(), 12.5, {"a": "x", "b": "y"}),
    "concat": (lambda ds: xr.concat(halves(ds, 20), "x"), 12.5, {}),
    "scalar": (lambda ds: ds.expand_dims(time=[1, 2]).isel(time=0), 12.5, {}),
}


@pytest.mark.parametrize(("work", "cell_size", "names"), WORK.values(), ids=WORK)
def test_steps_scores_and_pictures_are_those_of_a_new_world(stored, work, cell_size, names):
    def upright(ds):
        return ds.rename(names).sortby("x").sortby("y", ascending=False).transpose("y", "x")

    worked = work(stored)
    new = land(upright(worked).height.values, cell_size).terrain
    assert_same_bits(
        upright(worked.terrain.apply(STEP)).height.values, new.apply(STEP).height.values
    )
    assert worked.terrain.score(building_size=2) == new.score(building_size=2)
    # The ground's patches are fixed to its coordinates, so that windows agree.
    places = {axis: upright(worked)[axis].values for axis in "yx"}
    placed = xr.DataArray(upright(worked).height.values, places).terrain
    np.testing.assert_array_equal(*(x.shaded_map(size=(24, 24)) for x in (worked.terrain, placed)))
    sampled = upright(worked.terrain.sample(SOURCE))
    expected = SOURCE.at(sampled.x.values, sampled.y.values[:, None], WORLD)
    np.testing.assert_allclose(sampled, expected, atol=1e-3)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("wrap", [False, True])
def test_the_seed_and_the_wrapping_come_back_from_netcdf_and_zarr(wrap, tmp_path):
    world = ts.World(size=(48, 36), cell_size=12.5, seed=4, wrap=wrap)
    first = ts.bake(ts.Recipe(world=world, source=SOURCE), tmp_path / "first.zarr")
    first.to_zarr(tmp_path / "copy.zarr")
    first.drop_attrs(deep=False).to_netcdf(tmp_path / "copy.nc", engine="scipy")
    for copy in xr.open_zarr(tmp_path / "copy.zarr"), xr.load_dataset(tmp_path / "copy.nc"):
        assert_same_bits(copy.terrain.sample(SOURCE).values, first.height.values)
        assert_same_bits(*(one.terrain.apply(STEP).height.values for one in (copy, first)))
    with pytest.raises(ts.InputError, match=r"xarray\.open_zarr"):
        ts.open(tmp_path / "copy.zarr")


def test_a_coordinate_named_height_is_no_obstacle(stored):
    assert stored.height.assign_coords(height=2.0).terrain.score() == stored.terrain.score()


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda ds: ds.sel(y=slice(-300, 0)), "north to south"),
        (lambda ds: ds.isel(x=slice(None, None, 2)), "square, and these are 25 by 12.5"),
        (lambda ds: ds.isel(y=3), "two dimensions"),
        (lambda ds: ds.expand_dims("band"), "isel or squeeze"),
        (lambda ds: ds.coarsen(x=5, y=5, boundary="pad").mean(), "boundary='trim'"),
        (lambda ds: xr.concat(halves(ds, 21), "x"), "from 12.5 to 25"),
        (lambda ds: xr.concat(halves(ds, 20)[::-1], "x"), "sort them"),
        (lambda ds: ds.height > 0, "real numbers, not bool"),
        (lambda ds: (ds.height / 0.3048).assign_attrs(units="ft"), "metres, not in ft"),
        (lambda ds: ds.set_coords("height"), "no variable is 'height'"),
    ],
)
def test_work_that_leaves_no_grid_of_heights_gets_a_clear_error(stored, work, message):
    terrain = work(stored).terrain
    for call in lambda: terrain.apply(STEP), terrain.score, terrain.shaded_map, terrain.plot:
        with pytest.raises(ts.InputError, match=message):
            call()
