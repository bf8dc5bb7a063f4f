"""Pictures as PNG files."""

import os
from pathlib import Path

from PIL import Image, PngImagePlugin

from tilescape.errors import InputError

_STAMP = "tilescape"


def check_target(path: Path) -> None:
    """Raise now what writing a picture to `path` would raise after the work."""
    if path.suffix.lower() != ".png":
        raise InputError(f"{path}: a picture's name must end in .png")
    if path.is_dir():
        raise InputError(f"{path} is a folder")
    nearest = next(folder for folder in path.absolute().parents if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write {path}: {nearest} is not a writable folder")


def write(path: Path, image: Image.Image, stamp: str = "") -> None:
    """Write a picture whole or not at all. `stamp` records what it shows."""
    notes = PngImagePlugin.PngInfo()
    if stamp:
        notes.add_text(_STAMP, stamp)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        image.save(partial, "PNG", pnginfo=notes, compress_level=3)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def stamp_of(path: Path) -> str | None:
    try:
        with Image.open(path) as image:
            return image.info.get(_STAMP)
    except OSError:
        return None
