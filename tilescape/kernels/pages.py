"""Large arrays that are cheap to fill for the first time."""

import math

import numpy as np
from numpy.typing import NDArray

# Linux's huge page. NumPy asks for them in arrays of two or more, and gets those that lie whole.
_HUGE_PAGE = 1 << 21
_CACHE_LINE = 64


def aligned_floats(shape: tuple[int, ...]) -> NDArray[np.float32]:
    """Return an empty array that begins on a cache line, and on a huge page if it is large.

    Fresh memory costs a fault for each page, and small pages take longer than noise does to fill
    them. The padding is never written.
    """
    count = math.prod(shape)
    boundary = _HUGE_PAGE if 4 * count >= _HUGE_PAGE else _CACHE_LINE
    cells = np.empty(count + boundary // 4, np.float32)
    start = -cells.ctypes.data % boundary // 4
    return cells[start : start + count].reshape(shape)
