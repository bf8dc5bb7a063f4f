"""Patches: the layers of one window, by name."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tilescape.grid import Window

Patch = dict[str, NDArray[Any]]
Reader = Callable[[Window], Patch]
"""Gives the layers of any window that lies inside the world."""


def blank(dtype: np.dtype[Any]) -> float:
    """Return what marks a void: NaN, or zero in a layer of whole numbers."""
    return np.nan if dtype.kind == "f" else 0


def read_padded(read: Reader, window: Window) -> Patch:
    """Read a window that may overhang: void past an open edge, the far side past a wrapped one."""
    parts: dict[Window, Patch] = {}
    padded: Patch = {}
    for piece, place in window.pieces():
        if piece == window:
            return read(window)
        if piece not in parts:
            parts[piece] = read(piece)
        for name, values in parts[piece].items():
            if name not in padded:
                padded[name] = np.full(window.shape, blank(values.dtype), values.dtype)
            padded[name][place] = values
    return padded
