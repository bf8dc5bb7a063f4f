"""The settings under which GDAL is called."""

from typing import Any

import rasterio
from rasterio.session import DummySession


def gdal_settings(**options: Any) -> Any:
    """Return the context for any call to rasterio. Outside one GDAL prints its own warnings.

    GDAL sees only local files. Left to itself, rasterio would start a session with AWS for each
    call if there were keys in the environment, which takes longer than most calls do.
    """
    return rasterio.Env(session=DummySession(), **options)
