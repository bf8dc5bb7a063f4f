"""Read the viewer's tiles as packing.py describes them, with none of its own code."""

import io
import struct
import zlib
from types import SimpleNamespace

import numpy as np
from PIL import Image


def _from_planes(content, dtype, side):
    planes = np.frombuffer(content, np.uint8).reshape(-1, side * side)
    return np.ascontiguousarray(planes.T).view(dtype).reshape(side, side)


def values_in(content, dtype):
    return _from_planes(zlib.decompress(content), dtype, 128)


def ground_in(content):
    step, first, second, _ = struct.unpack_from("<dIII", content)
    planes = np.frombuffer(zlib.decompress(content[20 : 20 + first]), np.uint8).reshape(8, 136, 136)
    zigzags = _from_planes(planes[:4].tobytes(), "<u4", 136).astype(np.int64)
    changes = np.where(zigzags % 2, -(zigzags + 1) // 2, zigzags // 2)
    return SimpleNamespace(
        heights=changes.cumsum(0).cumsum(1) * step,
        water=planes[4],
        voids=planes[7] > 0,
        colours=np.asarray(Image.open(io.BytesIO(content[20 + first :][:second])), int),
    )


def trees_in(content):
    return np.frombuffer(zlib.decompress(content), "<u2, <u2, u1, u1")
