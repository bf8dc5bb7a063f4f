"""Binary glTF 2.0: one mesh, added a piece at a time, and then any texture."""

import json
import shutil
import struct
from collections.abc import Iterable
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from tilescape.errors import InputError
from tilescape.formats.writers.png import Band, Png

TEXTURED = np.dtype([("POSITION", "<f4", 3), ("NORMAL", "<f4", 3), ("TEXCOORD_0", "<f4", 2)])
"""A vertex. Y is up, and the texture's first row has a V of 0."""
COLOURED = np.dtype([*TEXTURED.descr, ("COLOR_0", "u1", 4)])
"""A vertex with a linear colour. A viewer would multiply a texture by it, so no mesh has both."""
TEXTURE = Png(channels=3)
MOST_BYTES = (1 << 32) - 1

# The description comes first and is known last, so it is given room, which spaces may fill.
_ROOM = 2048
_HEAD = 12 + 8 + _ROOM + 8
_BYTE, _INDEX, _FLOAT, _VERTICES, _INDICES = 5121, 5125, 5126, 34962, 34963
_SAMPLER = {"magFilter": 9729, "minFilter": 9987, "wrapS": 33071, "wrapT": 33071}
"""Trilinear, and clamped at the edges."""


class Glb:
    def __init__(
        self,
        file: BinaryIO,
        scratch: BinaryIO,
        offset: tuple[float, float] | None = None,
        name: str = "terrain",
    ) -> None:
        """`offset` moves the mesh's node along X and Z, which keeps its float32 vertices exact."""
        self._file, self._indices, self._name = file, scratch, name
        self._moved = {"translation": [offset[0], 0, offset[1]]} if offset else {}
        self._low, self._high = np.full(3, np.inf), np.full(3, -np.inf)
        self._vertex = TEXTURED
        self.vertices = self.triangles = 0
        file.write(bytes(_HEAD))

    def add_vertices(self, vertices: NDArray[Any]) -> None:
        """Add vertices, which are all `TEXTURED` or all `COLOURED`."""
        self.vertices, self._vertex = self.vertices + len(vertices), vertices.dtype
        self._file.write(vertices.tobytes())
        if len(vertices):
            self._low = np.minimum(self._low, vertices["POSITION"].min(axis=0))
            self._high = np.maximum(self._high, vertices["POSITION"].max(axis=0))

    def add_triangles(self, triangles: NDArray[Any]) -> None:
        """Add anticlockwise triangles that index all the vertices so far."""
        self.triangles += len(triangles)
        _check_size(self._file.tell() + 12 * self.triangles)
        self._indices.write(triangles.astype("<u4").tobytes())

    def finish(self, shape: tuple[int, int], texture: Iterable[Band]) -> None:
        """`texture` has the bands of an image of that shape. A `COLOURED` mesh does not read it."""
        self._indices.seek(0)
        shutil.copyfileobj(self._indices, self._file)
        start = self._file.tell()
        if self._vertex == TEXTURED:
            with TEXTURE.writing(self._file, shape) as add:
                for band in texture:
                    add(band)
        image_bytes = self._file.tell() - start
        self._file.write(bytes(-image_bytes % 4))
        _check_size(size := self._file.tell())
        text = json.dumps(self._description(image_bytes)).encode().ljust(_ROOM)
        self._file.seek(0)
        self._file.write(struct.pack("<4sIII4s", b"glTF", 2, size, _ROOM, b"JSON") + text)
        self._file.write(struct.pack("<I4s", size - _HEAD, b"BIN"))

    def _description(self, image_bytes: int) -> dict[str, Any]:
        stride, names = self._vertex.itemsize, self._vertex.names or ()
        vertex_bytes, index_bytes = self.vertices * stride, self.triangles * 12
        views: list[dict[str, Any]] = [
            {"byteLength": vertex_bytes, "byteStride": stride, "target": _VERTICES},
            {"byteOffset": vertex_bytes, "byteLength": index_bytes, "target": _INDICES},
        ]
        attributes = {name: number for number, name in enumerate(names)}
        primitive = {"attributes": attributes, "indices": len(names), "material": 0}
        index = {"componentType": _INDEX, "type": "SCALAR", "count": 3 * self.triangles}
        # Without a material, a mesh is metal.
        ground: dict[str, Any] = {"metallicFactor": 0}
        textures = {}
        if image_bytes:
            views.append({"byteOffset": vertex_bytes + index_bytes, "byteLength": image_bytes})
            ground["baseColorTexture"] = {"index": 0}
            textures = {
                "textures": [{"sampler": 0, "source": 0}],
                "samplers": [_SAMPLER],
                "images": [{"name": self._name, "bufferView": 2, "mimeType": "image/png"}],
            }
        return {
            "asset": {"version": "2.0", "generator": "tilescape"},
            "scene": 0,
            "scenes": [{"nodes": [0]}],
            "nodes": [{"name": self._name, "mesh": 0, **self._moved}],
            "meshes": [{"name": self._name, "primitives": [primitive]}],
            "materials": [{"name": "ground", "pbrMetallicRoughness": ground}],
            **textures,
            "buffers": [{"byteLength": vertex_bytes + index_bytes + image_bytes}],
            "bufferViews": [{"buffer": 0} | view for view in views],
            "accessors": [*map(self._accessor, names), {"bufferView": 1} | index],
        }

    def _accessor(self, name: str) -> dict[str, Any]:
        assert self._vertex.fields
        kind, offset, *_ = self._vertex.fields[name]
        accessor: dict[str, Any] = {"bufferView": 0, "byteOffset": offset, "count": self.vertices}
        accessor |= {"type": f"VEC{kind.shape[0]}", "componentType": _FLOAT}
        if name == "POSITION":
            accessor |= {"min": self._low.tolist(), "max": self._high.tolist()}
        if name == "COLOR_0":
            accessor |= {"componentType": _BYTE, "normalized": True}
        return accessor


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            "the mesh passes the 4 GB that a .glb holds: raise --max-error or --level, or give "
            "--tile-size"
        )
