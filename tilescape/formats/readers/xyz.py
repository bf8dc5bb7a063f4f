"""Points of three columns, as spreadsheets save them, which GDAL reads from a plain copy.

GDAL refuses titles and quotes. It takes a word among the heights for 0, unless that comes early.
"""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace
from itertools import filterfalse
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tilescape.formats import text
from tilescape.formats.raster import Raster, damaged
from tilescape.formats.readers.scratch import read_rewritten

if TYPE_CHECKING:
    from tilescape.formats.file import File

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_VOIDS = {"", "-", "--", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "nodata", "no data"}
# What stands for a void in the copy.
_STAND_IN = -1e30
_PLAIN = b"0123456789eE+-.,; \t\r\n"
_PLAIN_NAMES = re.compile(r'[A-Za-z",; \t]*')
_BLANK_HEIGHT = re.compile(rb"[-,;\t] *\r?\n")


def is_untidy(path: Path, head: bytes) -> bool:
    """Say whether a file holds points, and more than their numbers and one line of names."""
    lines = text.start_of(head).splitlines()
    if not any(map(_point, lines[-3:])):
        return False
    with path.open("rb") as file:
        if _PLAIN_NAMES.fullmatch(lines[0]):
            file.readline()
        while part := file.read(1 << 20) + file.readline():
            if part.translate(None, _PLAIN) or _BLANK_HEIGHT.search(part):
                return True
    return False


def read(path: Path, options: File) -> Raster:
    raster = read_rewritten(path, options, _write_plain)

    def cells(rows: slice, columns: slice) -> Any:
        values = raster.read(rows, columns)
        return np.where(values < _STAND_IN / 2, np.float32(np.nan), values)

    return replace(raster, read=cells)


def _point(line: str) -> list[str] | None:
    """Return a line's three fields, if at least two are numbers."""
    for separator in ";", "\t", ",", None:
        fields = [field.strip(' "\r\n') for field in line.split(separator)]
        if len(fields) == 3 and sum(bool(_NUMBER.fullmatch(field)) for field in fields) >= 2:
            return fields
    return None


def _write_plain(path: Path, copy: Path) -> None:
    names: list[str] = []
    begun = False
    with text.opened(path) as lines, copy.open("w", encoding="utf-8") as plain:
        for number, line in enumerate(lines, 1):
            if fields := _point(unicodedata.normalize("NFKC", line)):
                if fields[2].lower() in _VOIDS:
                    fields[2] = f"{_STAND_IN:.1e}"
                for word in filterfalse(_NUMBER.fullmatch, fields):
                    raise damaged(path, f"line {number} has '{word[:40]}' for a number")
                if len(names) == 3 and not begun:
                    # They may put the columns in another order.
                    plain.write(" ".join(names) + "\n")
                plain.write(" ".join(fields).replace(",", ".") + "\n")
                begun = True
            elif not (words := line.strip(' \t\r\n,;"\x1a')) or words.startswith("#"):
                continue
            elif begun:
                raise damaged(path, f"line {number} is not an x, a y and a height")
            else:
                columns = re.split(r"[,;\t]" if re.search(r"[,;\t]", words) else " +", words)
                names = [re.sub("[^A-Za-z]", "", name) or "other" for name in columns]
