"""Text files as editors save them."""

import codecs
import re
from pathlib import Path
from typing import TextIO

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str | None:
    """Return the encoding that a text's first bytes show, if it is wider than ASCII."""
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    if encoding is None and start[:2].count(0) == 1:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return encoding


def start_of(head: bytes) -> str:
    """Return a file's first bytes as text with no byte-order mark, whatever they hold."""
    return head.removeprefix(codecs.BOM_UTF8).decode(encoding_of(head) or "latin-1", "replace")


def is_marked(head: bytes) -> bool:
    """Say whether a byte-order mark is followed by text. Raw numbers may begin like one."""
    marks = codecs.BOM_UTF8, *(mark for mark, _ in _MARKS)
    return head.startswith(marks) and bool(re.match(r"[\t\r\n -~]{8}", start_of(head)))


def opened(path: Path) -> TextIO:
    """Open a text that may be too large to `decode` at once."""
    with path.open("rb") as binary:
        encoding = encoding_of(binary.read(4)) or "utf-8-sig"
    return path.open(encoding=encoding, errors="replace")


def decode(content: bytes) -> str:
    """Return text with plain line ends. Raise UnicodeDecodeError for what is not text."""
    encoding = encoding_of(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding or 0 in content:
            raise
        # Keys and numbers are ASCII in any code page. A wrong guess can only misspell a comment,
        # or a path, which is then reported as missing.
        text = content.decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
