"""Summaries and solutions in a bake's scratch: files of named arrays that are read one by one.

A file is the size and the CRC-32 of an index, that index in JSON, and then the arrays' bytes. The
index gives each array's type, shape, offset, size and CRC-32.
"""

import json
import struct
import zlib
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tilescape.core.layer import Patch
from tilescape.errors import DamageError
from tilescape.storage import paths
from tilescape.storage.paths import Place

_HEAD = struct.Struct("<II")


class _Entry(NamedTuple):
    """One array in the index. JSON holds it as a list."""

    dtype: Any
    shape: tuple[int, ...]
    offset: int
    size: int
    checksum: int


class _Index(NamedTuple):
    data_start: int
    entries: dict[str, _Entry]


def save_arrays(path: Place, arrays: Patch) -> None:
    index, bodies, offset = {}, [], 0
    for name, given in arrays.items():
        values = np.asarray(given)
        bodies.append(body := values.tobytes())
        kind = np.lib.format.dtype_to_descr(values.dtype)
        index[name] = _Entry(kind, values.shape, offset, len(body), zlib.crc32(body))
        offset += len(body)
    text = json.dumps(index).encode()
    paths.write(path, b"".join([_HEAD.pack(len(text), zlib.crc32(text)), text, *bodies]))


class ArrayFile(Mapping[str, NDArray[Any]]):
    """The arrays of one file. Only those that are asked for are read."""

    def __init__(self, path: Place, whole: Place = None) -> None:
        """`whole` is what must be made again if the file is damaged. By default it is the file."""
        self._path, self._whole = path, path if whole is None else whole

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.read([name])[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._index.entries)

    def __len__(self) -> int:
        return len(self._index.entries)

    def is_whole(self) -> bool:
        """Say whether the file is there, and all of it matches its checksums."""
        try:
            self.read(self)
        except DamageError:
            return False
        return True

    def read(self, names: Collection[str]) -> Patch:
        """Fetch some arrays in one request, which suits those that were saved side by side."""
        start, index = self._index
        entries, arrays = {name: index[name] for name in names}, {}
        first = min((entry.offset for entry in entries.values()), default=0)
        last = max((entry.offset + entry.size for entry in entries.values()), default=0)
        span = memoryview(self._bytes(start + first, last - first))
        for name, (kind, shape, offset, size, checksum) in entries.items():
            body = self._checked(bytearray(span[offset - first :][:size]), checksum)
            arrays[name] = np.ndarray(shape, np.lib.format.descr_to_dtype(kind), body)
        return arrays

    @cached_property
    def _index(self) -> _Index:
        size, checksum = _HEAD.unpack(self._bytes(0, _HEAD.size))
        if size == 0:
            raise self._damage("corrupt")
        listed = json.loads(self._checked(self._bytes(_HEAD.size, size), checksum))
        return _Index(_HEAD.size + size, {name: _Entry(*entry) for name, entry in listed.items()})

    def _bytes(self, start: int, size: int) -> bytes:
        if size == 0:
            return b""
        # An object store takes a range past the end for a bad request.
        if start + size > self._size:
            raise self._damage("cut short" if self._size else "missing")
        return paths.read(self._path, start, start + size)

    @cached_property
    def _size(self) -> int:
        return paths.size_of(self._path) or 0

    def _checked(self, content: Any, checksum: int) -> Any:
        if zlib.crc32(content) != checksum:
            raise self._damage("corrupt")
        return content

    def _damage(self, what: str) -> DamageError:
        return DamageError(f"{self._path} is damaged: it is {what}", str(self._whole))
