"""Baked worlds with no symmetry, and readers that share no code with the writers."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import OpenEXR
import pandas as pd
import trimesh
import xarray as xr
from PIL import Image

import tilescape as ts
from tests.helpers import PLACE, write_tiff

CELL = 30.0
COVERS = ["rock", "scree", "grass", "sand", "snow"]


@dataclass(frozen=True)
class Baked:
    store: Path

    def read(self, layer="height", level=0):
        group = f"overviews/{level}" if level else None
        return xr.open_zarr(self.store, group=group, consolidated=False, chunks=None)[layer].values

    def export(self, output, format, **options):
        return ts.export(self.store, output, format=format, **options)


def relief(x, y):
    """Smooth mountains, by metres east and south of the first cell."""
    waves = 700 * np.sin(x / 900 + y / 2300) * np.cos(y / 700 - 0.4) + 60 * np.sin(
        x / 170 - y / 260
    )
    return 900 + 0.07 * x - 0.04 * y + waves


def mountains(rows, columns):
    y, x = np.indices((rows, columns)) * CELL
    return relief(x, y).astype(np.float32)


def coast():
    """Valleys that fall west to a sea at 0 m, with a hollow above it, another below, and a void."""
    y, x = np.indices((110, 150)) * 4.0
    heights = 0.06 * (x - 90) + 3 * np.cos(y / 31 + x / 170) + 0.004 * y
    heights -= 12 * np.exp(-((x - 450) ** 2 + (y - 120) ** 2) / 1800)
    heights -= 25 * np.exp(-((x - 190) ** 2 + (y - 370) ** 2) / 300)
    heights[80:84, 120:127] = np.nan
    return heights.astype(np.float32)


def obj(path):
    """Return the vertices and the triangles."""
    mesh = trimesh.load(path, process=False)
    return np.array(mesh.vertices), np.array(mesh.faces)


def trees(folder, manifest):
    files = [tile["scatter"] for tile in manifest["scene"]["tiles"]]
    return pd.concat([pd.read_csv(folder / file) for file in files]).sort_values(["x", "y"])


def bake(folder, heights, steps=(), tile=256, place=PLACE, crs="EPSG:32612"):
    source = ts.File(path=write_tiff(folder / "source.tif", heights, place, crs))
    ts.bake(ts.Recipe(source=source, steps=steps), folder / "w.zarr", tile=tile)
    return Baked(folder / "w.zarr")


def png(path):
    with Image.open(path) as image:
        return np.asarray(image)


def exr(path):
    with OpenEXR.File(str(path), separate_channels=True) as file:
        return {name: channel.pixels.copy() for name, channel in file.channels().items()}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def assert_within(actual, expected, error):
    assert actual.shape == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=0, atol=error * (1 + 1e-4))


DECODE = {
    "terrain-rgb": lambda r, g, b: -10000 + 0.1 * (65536 * r + 256 * g + b),
    "terrarium": lambda r, g, b: 256 * r + g + b / 256 - 32768,
}


def tiles(folder, format, zoom):
    return {
        (int(path.parent.name), int(path.stem)): DECODE[format](*png(path).astype(float).T).T
        for path in folder.glob(f"{zoom}/*/*.png")
    }


def degrees(zoom, x, y):
    """Return the longitudes and latitudes of a tile's pixels, by the slippy map's formula."""
    down, across = (np.indices((256, 256)) + 0.5) / 256
    latitudes = np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * (y + down) / 2**zoom))))
    return (x + across) / 2**zoom * 360 - 180, latitudes
