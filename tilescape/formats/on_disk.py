"""What sources that read a file share."""

from __future__ import annotations

import functools
import hashlib
from abc import abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import Field, SerializationInfo, ValidationInfo, field_serializer, field_validator

from tilescape.errors import InputError
from tilescape.synthesis.source import Source

Content = TypeVar("Content")


class OnDisk(Source):
    """A source that reads a file. The file is opened when the recipe is checked."""

    path: Path = Field(strict=False)
    """The file. In a recipe, the path is relative to the recipe."""

    @staticmethod
    @abstractmethod
    def read(path: Path) -> Any:
        """Return what is worth keeping of the file, or raise an `InputError`."""

    @property
    def content(self) -> Any:
        return _remembered(self.read, self.path)

    @field_validator("path")
    @classmethod
    def _find(cls, path: Path, info: ValidationInfo) -> Path:
        path = (Path((info.context or {}).get("folder", "")) / path.expanduser()).resolve()
        _remembered(cls.read, path)
        return path

    @field_serializer("path", when_used="json")
    def _name_or_digest(self, path: Path, info: SerializationInfo) -> str:
        # A store answers to what the file holds, and not to where it lies today.
        return _remembered(_digest, path) if (info.context or {}).get("by_content") else str(path)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _remembered(read: Callable[[Path], Content], path: Path) -> Content:
    """Read a file once in each process, and again if it changes."""
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}")
    status = path.stat()
    return _read_version(read, path, status.st_size, status.st_mtime_ns)


@functools.lru_cache(maxsize=16)
def _read_version(read: Callable[[Path], Any], path: Path, size: int, modified: int) -> Any:
    return read(path)
