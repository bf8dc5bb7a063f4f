"""Plain NumPy neighbourhoods, for stating the erosion models' equations."""

import numpy as np

MOORE = [(j, i) for j in (-1, 0, 1) for i in (-1, 0, 1) if j or i]


def beside(values, offset, wrap, outside=np.nan):
    """Return each cell's neighbour at `offset`."""
    padded = np.pad(values, 1, "wrap") if wrap else np.pad(values, 1, constant_values=outside)
    (j, i), (rows, columns) = offset, values.shape
    return padded[1 + j : 1 + j + rows, 1 + i : 1 + i + columns]


def steepest(values, cell_size, wrap=False):
    slopes = [abs(beside(values, o, wrap) - values) / np.hypot(*o) for o in MOORE]
    return np.degrees(np.arctan(np.nanmax(slopes) / cell_size))
