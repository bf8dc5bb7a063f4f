"""The one rule for making an overview."""

import numpy as np

from tilescape.grid import Floats


def halve(values: Floats) -> Floats:
    """Return the mean of every two by two cells, leaving out voids. An odd edge is rounded up."""
    rows, columns = values.shape
    if rows % 2 or columns % 2:
        values = np.pad(values, ((0, rows % 2), (0, columns % 2)), mode="edge")
    quarters = values[::2, ::2], values[::2, 1::2], values[1::2, ::2], values[1::2, 1::2]
    mean = ((quarters[0] + quarters[1]) + (quarters[2] + quarters[3])) * np.float32(0.25)
    if (ragged := np.isnan(mean)).any():
        four = np.stack([quarter[ragged] for quarter in quarters])
        known = ~np.isnan(four)
        with np.errstate(invalid="ignore"):
            mean[ragged] = np.where(known, four, 0).sum(axis=0) / known.sum(axis=0)
    return mean
