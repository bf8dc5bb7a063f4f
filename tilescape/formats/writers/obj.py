"""Wavefront OBJ: triangles as text, which any engine reads and a few lines of script can parse."""

from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from tilescape.core.grid import Doubles


class Obj:
    """X is east, Y is up and Z is south, as in glTF. Lengths are metres, to the millimetre."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._vertices = file, 0

    def add(self, vertices: Doubles, quads: NDArray[Any]) -> None:
        """Add vertices, and anticlockwise quadrilaterals that index them."""
        triangles = quads[:, [0, 1, 2, 0, 2, 3]] + self._vertices + 1
        self._vertices += len(vertices)
        # Adding zero turns -0.0 into 0.0.
        numbers = np.round(vertices, 3) + 0.0
        self._file.write(b"v %.3f %.3f %.3f\n" * len(vertices) % tuple(numbers.ravel().tolist()))
        self._file.write(b"f %d %d %d\n" * (2 * len(quads)) % tuple(triangles.ravel().tolist()))
