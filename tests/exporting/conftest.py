import numpy as np
import pytest
from rasterio.transform import Affine

import tilescape as ts
from tests.exporting.worlds import Baked, bake, coast, mountains


@pytest.fixture(scope="session")
def placed(tmp_path_factory):
    """A world of 601x531 cells with a CRS, which is more than one block of every format."""
    return bake(tmp_path_factory.mktemp("placed"), mountains(531, 601))


@pytest.fixture(scope="session")
def holed(tmp_path_factory):
    """A world of 150x100 cells with voids, one of them at its edge."""
    heights = mountains(100, 150)
    heights[20:31, 68:90] = heights[70, 30] = heights[90:, :7] = np.nan
    return bake(tmp_path_factory.mktemp("holed"), heights)


@pytest.fixture(scope="session")
def torus(tmp_path_factory):
    """A wrapped world of 128x64 cells with no CRS."""
    store = tmp_path_factory.mktemp("torus") / "w.zarr"
    source = ts.Fbm(wavelength=1920.0, amplitude=300.0, octaves=3)
    ts.bake(ts.Recipe(world=ts.World(size=(128, 64), wrap=True), source=source), store)
    return Baked(store)


@pytest.fixture(scope="session")
def layered(tmp_path_factory):
    """A world of 300x260 cells with surface masks, and layers of whole numbers."""
    steps = [ts.Hydrology(), ts.Surface(snow_line=1400.0, shore_line=500.0)]
    return bake(tmp_path_factory.mktemp("layered"), mountains(260, 300), steps, tile=512)


@pytest.fixture(scope="session")
def living(tmp_path_factory):
    """A world of 150x110 cells of 4 m, with a sea, a lake, rivers, a road, woods and a void."""
    west, north = 500_000, 4_800_000
    steps = [
        ts.Road(points=[(west + 250, north - 30), (west + 300, north - 400)]),
        ts.Hydrology(sea_level=0.0, inland_basins="land", river_area=8000.0),
        ts.Set(layer="forest", value=0.2),
    ]
    return bake(
        tmp_path_factory.mktemp("living"), coast(), steps, place=Affine(4, 0, west, 0, -4, north)
    )
