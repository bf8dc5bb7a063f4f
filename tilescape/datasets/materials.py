"""The shares of a land's materials, as a dataset."""

from collections import defaultdict

import numpy as np
import xarray as xr

from tilescape.core.grid import Floats, Grid
from tilescape.datasets.frames import Frame
from tilescape.ecology.materials.colours import hex_of
from tilescape.errors import InputError
from tilescape.pictures.session import MOST_HELD_CELLS, RenderSession
from tilescape.rendering.cover_materials import Material
from tilescape.rendering.view import View


def check_size(grid: Grid) -> None:
    if grid.columns * grid.rows > MOST_HELD_CELLS:
        raise InputError(
            f"materials are held in memory, for at most {MOST_HELD_CELLS:,} cells and not "
            f"{grid.columns}x{grid.rows}: select a window, or export them"
        )


def shares_of(session: RenderSession, view: View, frame: Frame) -> xr.Dataset:
    whole = frame.grid.whole
    shares = defaultdict[Material, Floats](lambda: np.empty(whole.shape, np.float32))
    for tile, materials, weights in session.weights(view):
        for n, material in enumerate(materials):
            shares[material][tile.slices] = weights[..., n]
    return xr.Dataset(
        {one.name: frame.restored(values, _attributes(one)) for one, values in shares.items()}
    )


def _attributes(material: Material) -> dict[str, str]:
    about = f"share of the ground that is {material.name}"
    return {"units": "1", "long_name": about, "colour": hex_of(material.colour)}
