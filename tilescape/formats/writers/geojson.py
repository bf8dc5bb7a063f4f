"""GeoJSON in a world's own x, y and z, written one feature at a time."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from tilescape.core.grid import Doubles, Grid
from tilescape.kernels.jit import inline, kernel

# A file that names no system is taken to be in degrees.
_NO_MAP = 'LOCAL_CS["tilescape world",UNIT["metre",1],AXIS["Easting",EAST],AXIS["Northing",NORTH]]'
_OPEN, _CLOSE, _COMMA, _MINUS, _POINT, _ZERO = b"[],-.0"
_LONGEST_NUMBER = 32

_encoded = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


class FeatureWriter:
    """Vertices are rows of x and y in cells from the grid's north-west corner, and z in metres."""

    def __init__(self, file: BinaryIO, grid: Grid) -> None:
        west, north = map(float, grid.north_west)
        self._file, self._frame = file, (west, north, float(grid.cell_size))
        # A millimetre, or a thousandth of a cell if that is less.
        self._decimals = 3 + max(math.ceil(-math.log10(grid.cell_size)), 0)
        self.count = 0

    def line(self, vertices: Doubles, properties: Mapping[str, Any]) -> None:
        self._feature(b"LineString", self._text(vertices), properties)

    def polygon(self, rings: Sequence[Doubles], properties: Mapping[str, Any]) -> None:
        """The outer ring comes first, and each ends with its first vertex."""
        self._feature(b"Polygon", b"[%b]" % b",".join(map(self._text, rings)), properties)

    def _text(self, vertices: Doubles) -> bytes:
        return _coordinates(np.ascontiguousarray(vertices), self._frame, self._decimals).tobytes()

    def _feature(self, kind: bytes, coordinates: bytes, properties: Mapping[str, Any]) -> None:
        self._file.write(
            b'%b\n{"type":"Feature","properties":%b,"geometry":{"type":"%b","coordinates":%b}}'
            % (b"," * bool(self.count), _encoded(properties).encode(), kind, coordinates)
        )
        self.count += 1


@contextmanager
def feature_collection(file: BinaryIO, name: str, grid: Grid) -> Iterator[FeatureWriter]:
    """Yield a writer for a collection, with the `crs` member of GeoJSON's 2008 specification."""
    crs = {"type": "name", "properties": {"name": _name_of(grid.crs)}}
    head = _encoded({"type": "FeatureCollection", "name": name, "crs": crs, "features": []})
    file.write(head.removesuffix("]}").encode())
    yield FeatureWriter(file, grid)
    file.write(b"\n]}\n")


def _name_of(crs: str | None) -> str:
    if crs is None:
        return _NO_MAP
    from tilescape.formats import projection

    system = projection.parse(crs, "crs")
    if authority := system.to_authority(confidence_threshold=100):
        return "urn:ogc:def:crs:{}::{}".format(*authority)
    return system.to_wkt()


@kernel
def _coordinates(vertices: Doubles, frame: tuple[float, float, float], decimals: int) -> Any:
    """Return the JSON of some vertices, as bytes. Python's formatting is twenty times slower."""
    west, north, cell_size = frame
    text, at = np.empty(3 * _LONGEST_NUMBER * len(vertices) + 2, np.uint8), 1
    text[0] = _OPEN
    for n in range(len(vertices)):
        text[at] = _OPEN
        at = _put_number(text, at + 1, west + vertices[n, 0] * cell_size, decimals)
        at = _put_number(text, at, north - vertices[n, 1] * cell_size, decimals)
        at = _put_number(text, at, vertices[n, 2], 3)
        text[at - 1], text[at] = _CLOSE, _COMMA
        at += 1
    text[at - 1] = _CLOSE
    return text[:at]


@inline
def _put_number(text: Any, at: int, value: float, decimals: int) -> int:
    """Write a number and a comma, and return where the text goes on."""
    scale, whole = 10**decimals, int(abs(value))
    fraction = int((abs(value) - whole) * scale + 0.5)
    if fraction == scale:
        whole, fraction = whole + 1, 0
    if value < 0 and (whole or fraction):
        text[at] = _MINUS
        at += 1
    at = _put_digits(text, at, whole, 1)
    text[at] = _POINT
    at = _put_digits(text, at + 1, fraction, decimals)
    text[at] = _COMMA
    return at + 1


@inline
def _put_digits(text: Any, at: int, number: int, least: int) -> int:
    # Division is quicker without a sign.
    rest, ten, count = np.uint64(number), np.uint64(10), 0
    while rest:
        rest, count = rest // ten, count + 1
    rest, end = np.uint64(number), at + max(count, least)
    for place in range(end - 1, at - 1, -1):
        text[place], rest = _ZERO + rest % ten, rest // ten
    return end
