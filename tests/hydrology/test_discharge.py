"""Discharge is the runoff of a cell's whole catchment."""

import numpy as np
import pyflwdir
import pytest

import tilescape as ts
from tests.helpers import land, rough
from tests.hydrology.references import SmallBlocks

YEAR = 31_557_600


@pytest.mark.parametrize("seed", range(3))
def test_discharge_is_pyflwdirs_weighted_accumulation(seed):
    heights, runoff = rough((45, 38), seed), np.random.default_rng(seed).random((45, 38)) * 3
    heights[5:8, 9] = np.nan
    sea = float(np.nanpercentile(heights, 5))
    made = land(heights).chunk(16).terrain.apply(SmallBlocks(runoff=runoff, sea_level=sea))
    made = made.compute(scheduler="synchronous")
    codes = made.flow_direction.values
    expected = pyflwdir.from_array(codes, "d8").accuflux(runoff * (codes != 247)) * 900 / YEAR
    expected[np.isnan(heights)] = np.nan
    np.testing.assert_allclose(made.discharge, expected, rtol=1e-4, atol=1e-9)


def test_a_climate_gives_discharge_by_the_water_balance_and_nothing_else_does():
    ground = land(rough((30, 30)))
    assert "discharge" not in ground.terrain.apply(ts.Hydrology())
    even = ts.Climate(latitude=0, warming=-17, lapse_rate=0, sun=0, relief_effect=0)
    made = ground.terrain.apply(even, ts.Hydrology()).compute()
    # At 10 degrees 600 mm could evaporate, and of 900 mm of rain 499.2 do.
    np.testing.assert_allclose(made.discharge * YEAR / made.drainage_area, 0.4008, rtol=1e-3)


def test_a_refined_river_has_its_parents_discharge(tmp_path):
    rows, columns = np.mgrid[:24, :25] * 30.0
    np.save(tmp_path / "dem.npy", (0.1 * np.abs(columns - 360) - 0.01 * rows).astype("f4"))
    wet = {}
    for runoff in 0.1, 8.0:
        source = ts.File(path=tmp_path / "dem.npy", cell_size=30)
        store = tmp_path / f"{runoff}.zarr"
        parent = ts.bake(ts.Recipe(source=source, steps=[ts.Hydrology(runoff=runoff)]), store)
        fine = ts.refine(store, 8).compute()
        np.testing.assert_allclose(fine.discharge * YEAR, fine.drainage_area * runoff, rtol=1e-3)
        assert fine.discharge.max() == pytest.approx(float(parent.discharge.max()), rel=0.05)
        wet[runoff] = int((fine.water_depth > 0).sum())
    assert wet[8.0] > 100 > wet[0.1]
