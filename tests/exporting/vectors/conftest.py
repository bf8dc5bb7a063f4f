import numpy as np
import pytest

import tilescape as ts
from tests.exporting.worlds import bake, mountains


@pytest.fixture(scope="session")
def coast(tmp_path_factory):
    """Rough land of 150x120 cells with a CRS, a sea, lakes and a void."""
    heights = 0.2 * mountains(120, 150) + np.random.default_rng(1).normal(0, 2, (120, 150))
    heights[60:64, 30:36] = np.nan
    step = ts.Hydrology(sea_level=70.0, river_area=12 * 900, inland_basins="sea")
    return bake(tmp_path_factory.mktemp("coast"), heights.astype(np.float32), [step], tile=64).store


@pytest.fixture(scope="session")
def wrapped(tmp_path_factory):
    """A torus of 96x64 cells with no sea, so that all its water runs to one cell."""
    store = tmp_path_factory.mktemp("wrapped") / "w.zarr"
    source = ts.Fbm(wavelength=960.0, amplitude=100.0, octaves=4)
    steps = [ts.Hydrology(river_area=20 * 900)]
    ts.bake(ts.Recipe(world=ts.World(size=(96, 64), wrap=True), source=source, steps=steps), store)
    return store


@pytest.fixture
def small_blocks(monkeypatch):
    """Gives a function that makes blocks so small that most features cross some."""

    def shrink(side):
        for module in "rivers", "lakes":
            monkeypatch.setattr(f"tilescape.exporting.vectors.{module}.BLOCK", side)
        monkeypatch.setattr("tilescape.exporting.vectors.pieces._ROWS_A_BATCH", 50)

    return shrink
