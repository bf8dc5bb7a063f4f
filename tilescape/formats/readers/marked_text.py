"""Text with a byte-order mark, such as XYZ or a VRT, which GDAL reads from a plain copy."""

from __future__ import annotations

import shutil
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from tilescape.formats import text, vrt
from tilescape.formats.raster import Contents, Raster
from tilescape.formats.readers import possible_sidecars
from tilescape.formats.readers.scratch import Scratch

if TYPE_CHECKING:
    from tilescape.formats.file import File


def read(path: Path, options: File) -> Raster:
    scratch = Scratch(path, path.stat().st_size, shown_as=path.parent)
    originals = {
        scratch.folder / file.name: file for file in possible_sidecars(path) if file.is_file()
    }
    for copy, file in originals.items():
        (_write_plain if file == path else shutil.copyfile)(file, copy)
    raster = scratch.open(scratch.folder / path.name, options)

    def contents() -> Contents:
        # The copy of a VRT names the folder that it lay in, which a digest must not depend on.
        return [originals.get(Path(part), part) for part in raster.contents()]

    return replace(raster, contents=contents)


def _write_plain(path: Path, copy: Path) -> None:
    with path.open("rb") as binary:
        head = binary.read(vrt.HEAD)
    if vrt.recognises(head):
        root = vrt.parse(path.read_bytes())
        for reference in vrt.references(root):
            reference.element.text = reference.name_from(path)
        ElementTree.ElementTree(root).write(copy, "utf-8")
    else:
        with text.opened(path) as marked, copy.open("w", encoding="utf-8") as plain:
            shutil.copyfileobj(marked, plain)
