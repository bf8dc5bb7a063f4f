"""Colours as people write them."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from tilescape.errors import InputError, shown

Bytes = tuple[int, int, int]
"""Red, green and blue in sRGB, from 0 to 255."""


def bytes_of(colour: Any) -> Bytes:
    """Return a colour of CSS, three whole numbers to 255, or three floats to 1."""
    parts = _from_text(colour.strip()) if isinstance(colour, str) else colour
    if isinstance(parts, tuple | list) and all(type(part) in (int, float) for part in parts):
        if float in map(type, parts) and all(0 <= part <= 1 for part in parts):
            parts = [round(255 * part) for part in parts]
        is_opaque = len(parts) == 3 or list(parts[3:]) == [255]
        if is_opaque and all(part in range(256) for part in parts):
            return int(parts[0]), int(parts[1]), int(parts[2])
    given = list(colour) if isinstance(colour, tuple) else colour
    raise InputError(
        f'must be an opaque colour such as "#5a7d3a", "olive" or [90, 125, 58], not {shown(given)}'
    )


def _from_text(text: str) -> tuple[int, ...]:
    from PIL import ImageColor

    try:
        return ImageColor.getrgb(f"#{text}" if re.fullmatch("[0-9a-fA-F]{6}", text) else text)
    except ValueError:
        return ()


def hex_of(colour: Any) -> str:
    return f"#{bytes(bytes_of(colour)).hex()}"


WrittenColour = Annotated[str | tuple[float, float, float], BeforeValidator(hex_of)]
"""A key that takes a colour, and holds it as `#rrggbb`."""
