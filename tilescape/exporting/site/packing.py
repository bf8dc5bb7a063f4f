"""The bytes of the viewer's tiles. viewer/page/data/ reads them. All numbers are little-endian.

A tile of *ground* has `HALO` more cells all round. It begins with its heights' step (float64),
the lengths of its first two parts and whether it is refined (uint32). Its parts are a zlib stream,
a JPEG of its colours and a JPEG of how open it is to the sky. The stream has eight planes of bytes:
four for the differences between heights, and then water, its depth, foam and voids.

A tile of a *layer* is a zlib stream with a plane for each byte of the layer's own type.

A tile of *trees* is a zlib stream of `_TREE` records, sorted by kind.
"""

import io
import math
import struct
import zlib
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from tilescape.core.grid import Floats, Window
from tilescape.ecology.scatter import Points
from tilescape.refining.parent import extended

TILE, HALO = 128, 4

# Heights are rounded to this share of a cell or less, which tilts no slope enough to show.
_STEP = 1 / 128
_COLOUR_QUALITY, _OPENNESS_QUALITY = 88, 60
# Positions are in 65536ths of the tile, and heights in fifths of a metre. Of the last byte, three
# bits are the kind and five the turn.
_TREE = np.dtype([("east", "<u2"), ("south", "<u2"), ("height", "u1"), ("kind_and_turn", "u1")])


class Ground(NamedTuple):
    """A tile and its halo. All but the heights are bytes."""

    heights: Floats
    colours: Any
    openness: Any
    water: Any
    """The share, the depth and the foam of fresh water, over (y, x, 3)."""
    is_refined: bool


def packed_ground(ground: Ground, cell_size: float, relief: float) -> bytes:
    is_void = np.isnan(ground.heights)
    heights, colours = _filled(ground.heights, is_void), ground.colours
    if is_void.any():
        colours = np.dstack([_filled(one, is_void) for one in np.moveaxis(colours, -1, 0)])
    # A power of two gives neighbouring tiles the same heights where they overlap.
    step = max(min(_STEP * cell_size, relief / 1024), float(np.abs(heights).max()) / 2**27)
    step = 2.0 ** math.floor(math.log2(step))
    steps = np.rint(heights / step).astype(np.int32)
    changes = np.diff(np.diff(steps, axis=0, prepend=0), axis=1, prepend=0).astype("<i4")
    planes = _planes((changes << 1) ^ (changes >> 31)) + _planes(ground.water.view("V3"))
    parts = (
        _deflated(planes + (is_void * np.uint8(255)).tobytes()),
        _jpeg(colours.astype(np.uint8), _COLOUR_QUALITY),
        _jpeg(ground.openness, _OPENNESS_QUALITY),
    )
    header = struct.pack("<dIII", step, len(parts[0]), len(parts[1]), ground.is_refined)
    return b"".join([header, *parts])


def packed_values(values: Any, compress: bool) -> bytes:
    """Return a layer's cells. Those of a tile on the world's edge are padded with zeros."""
    cells = np.zeros((TILE, TILE), values.dtype.newbyteorder("<"))
    cells[: values.shape[0], : values.shape[1]] = values
    return _deflated(_planes(cells)) if compress else zlib.compress(_planes(cells), 0)


def packed_trees(trees: Points, square: Window) -> bytes:
    west, _, east, north = square.bounds
    records = np.empty(len(trees.x), _TREE)
    for field, metres in ("east", trees.x - west), ("south", north - trees.y):
        records[field] = np.clip(metres / (east - west) * 65536, 0, 65535)
    records["height"] = np.clip(np.rint(5 * trees.size), 1, 255)
    records["kind_and_turn"] = trees.kind << 5 | (trees.turn * 32 / 360).astype(np.int64) & 31
    return zlib.compress(records[np.argsort(trees.kind, kind="stable")].tobytes(), 0)


def _filled(values: Any, is_void: Any) -> Floats:
    """Continue values into voids, so that the land keeps its height and colour up to their edge."""
    if is_void.all() or not is_void.any():
        return np.nan_to_num(values)
    mean = np.float32(values[~is_void].mean())
    return extended(np.where(is_void, np.float32(np.nan), values - mean), HALO) + mean


def _planes(values: Any) -> bytes:
    return values.reshape(-1, 1).view(np.uint8).T.tobytes()


def _deflated(content: bytes) -> bytes:
    # On planes of bytes, looking only for runs is both faster and smaller than a full search.
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return packer.compress(content) + packer.flush()


def _jpeg(pixels: Any, quality: int) -> bytes:
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=quality, subsampling=0)
    return file.getvalue()
