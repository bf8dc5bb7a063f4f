"""How a layer's values become a file's: the range of 16 bits, and what stands for a void."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from tilescape.core.grid import Window
from tilescape.errors import InputError
from tilescape.exporting.job import ExportJob
from tilescape.exporting.level_reader import LevelReader
from tilescape.formats.writers.bands import Pixels, quantised

_log = logging.getLogger("tilescape")
_BLOCK = 1024
_TOP = 65535
_EXACT_IN_FLOAT32 = 1 << 24


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    void: float | None
    """What is written for a void, or None where there are none."""
    real: bool
    """Whether the file holds the values themselves, and not 16 bits."""

    def __call__(self, values: Pixels) -> Pixels:
        values = filled(values, self.void)
        return values if self.real else quantised(values, self.low, self.high, "uint16")

    @property
    def facts(self) -> dict[str, Any]:
        step = {} if self.real else {"step": (self.high - self.low) / _TOP}
        voids = {} if self.void is None else {"void_height": self.void}
        return {"height_range": [self.low, self.high], **step, **voids}


def filled(values: Pixels, void: float | None) -> Pixels:
    return values if void is None else np.where(np.isnan(values), np.float64(void), values)


def scale_of(job: ExportJob, shown: Window, real: bool = False) -> Scale:
    """Choose the scale for exporting a window, which may overhang the world."""
    export, reader = job.export, job.reader
    parts = [part for part, _ in shown.pieces()]
    # The range is the whole world's, so that windows which are exported apart fit together.
    low, high, voids = value_range(job, parts, everywhere=not (real or export.height_range))
    if low > high:
        raise InputError(f"there are only voids in this part of {reader.layer.name}")
    if export.height_range:
        if low < export.height_range[0] or high > export.height_range[1]:
            _log.warning("values from %g to %g are clipped to the height range", low, high)
        low, high = export.height_range
    elif reader.is_integer:
        least, most = (-_EXACT_IN_FLOAT32, _EXACT_IN_FLOAT32) if real else (0, _TOP)
        if low < least or high > most:
            other = "" if real else ", or give --height-range to scale them"
            raise InputError(
                f"{reader.layer.name} has whole numbers from {low:.0f} to {high:.0f}, which "
                f"{export.format} cannot hold: export geotiff{other}"
            )
        low, high = (low, high) if real else (0, _TOP)
    elif export.void_height is not None:
        low, high = min(low, export.void_height), max(high, export.void_height)
    if low == high and not real:
        high += max(1, abs(low) / _TOP)
    void = low if export.void_height is None else export.void_height
    if voids and export.void_height is None:
        _log.warning("voids are written as %g, the lowest value; --void-height sets another", void)
    return Scale(low, high, void if voids else None, real)


def value_range(job: ExportJob, parts: list[Window], everywhere: bool) -> tuple[float, float, bool]:
    """Return the least and greatest value, and whether `parts` have voids."""
    regions = [job.reader.grid.whole] if everywhere else parts
    blocks = [
        piece
        for region in dict.fromkeys(regions)
        for tile in region.tiles(_BLOCK)
        if (piece := region.overlap(tile))
    ]
    found = job.run(_block_range, (job.reader, parts), blocks, len(blocks), "range")
    lows, highs, voids = zip(*found, strict=True)
    return min(lows), max(highs), any(voids)


def _block_range(
    shared: tuple[LevelReader, list[Window]], block: Window
) -> tuple[float, float, bool]:
    reader, parts = shared
    values = reader.values(block)
    known = values[np.isfinite(values)]
    seen = (values[both.within(block)] for part in parts if (both := part.overlap(block)))
    voids = known.size < values.size and any(np.isnan(cells).any() for cells in seen)
    # Adding zero turns -0.0 into 0.0.
    span = (float(known.min()) + 0.0, float(known.max())) if known.size else (np.inf, -np.inf)
    return *span, voids
