"""The format `scatter`: trees, rocks or other things as rows of a CSV file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from tilescape.core.grid import Bounds, Window
from tilescape.ecology.biomes import FOREST
from tilescape.ecology.materials.definitions import clearings_in
from tilescape.ecology.scatter import Blocks, Points, Readers, Scatter
from tilescape.ecology.scatter_kinds import TREE_SPACING
from tilescape.errors import InputError
from tilescape.exporting.job import ExportJob
from tilescape.exporting.level_reader import LevelReader
from tilescape.formats.writers.staging import Write
from tilescape.kernels.jit import inline, kernel
from tilescape.recipes.export_options import Export

MOST_POINTS = 250_000_000
"""About 12 GB of text."""
MOST_CANDIDATES = 40 * MOST_POINTS
"""The most points that the same ground may hold at full density. Each takes time, kept or not."""

# The count is estimated from an overview that has at most this many cells in the window.
_SURVEY = 1 << 20
_HEADER = ",".join(Points._fields).encode() + b"\n"
_ZERO, _MINUS, _POINT, _COMMA, _NEWLINE = b"0-.,\n"


def scatter_of(export: Export) -> Scatter:
    """Return what an export scatters. Any other format than `scatter` has the world's trees."""
    layer = export.layer if export.format == "scatter" else FOREST.name
    return Scatter(layer, export.spacing or TREE_SPACING, export.kinds, export.size_range)


def fitted(scatter: Scatter, reader: LevelReader) -> Scatter:
    """Return a scatter that knows how a store's world wraps, its view's sea and its materials."""
    store, view = reader.colouring.store, reader.colouring.recipe.get("view", {})
    clearings, sea = clearings_in(x.layer for x in reader.stored.values()), view.get("water_level")
    return replace(scatter, torus=store.torus, water_level=sea, clearings=clearings)


def write_scatter(job: ExportJob) -> dict[str, Any]:
    scatter = fitted(scatter_of(job.export), job.reader)
    check_count(job, scatter)
    points_in = partial(scatter.in_block, readers_of(job, scatter), job.window)
    (counts,) = write_points(job, scatter, points_in, {job.name: scatter.blocks(job.window)})
    return {
        "least_spacing": scatter.spacing,
        "points": sum(counts),
        "kinds": dict(zip(scatter.kind_names, counts, strict=True)),
    }


def readers_of(job: ExportJob, scatter: Scatter) -> Readers:
    return {name: one for name, one in job.reader.stored.items() if name in scatter.layers}


def write_points(
    job: ExportJob,
    scatter: Scatter,
    points_in: Callable[[Bounds], Points],
    files: Mapping[str, Blocks | list[Bounds]],
) -> list[list[int]]:
    """Write a file of each name, with the points of its blocks. Return its count of each kind."""
    if job.draft.staging and len(files) > 1:
        tasks = ((name, list(blocks)) for name, blocks in files.items())
        return list(job.make_files(_write_file, (scatter, points_in), tasks, len(files), "scatter"))
    blocks, total = chain.from_iterable(files.values()), sum(map(len, files.values()))
    results = job.run(_rows, (scatter, points_in), blocks, total, "scatter")
    counts = np.zeros((len(files), len(scatter.kind_names)), np.int64)
    for count, (name, own) in zip(counts, files.items(), strict=True):
        with job.draft.open(name) as file:
            file.write(_HEADER)
            for text, found in islice(results, len(own)):
                file.write(text)
                count += found
    return counts.tolist()


def _write_file(shared: Any, task: tuple[str, list[Bounds]], write: Write) -> list[int]:
    (name, blocks), counts = task, np.zeros(len(shared[0].kind_names), np.int64)

    def text_of(block: Bounds) -> bytes:
        text, found = _rows(shared, block)
        counts[:] += found
        return text

    write(name, chain([_HEADER], map(text_of, blocks)))
    return counts.tolist()


def check_count(job: ExportJob, scatter: Scatter) -> None:
    """Raise if a job's window would have too many points, by an overview of the density."""
    window, most = job.window, scatter.most_in(job.window)
    if most > MOST_POINTS:
        count, advice = most * mean_density(job, scatter.layer), "widen it, or export a --window"
        problem = f"spacing: {scatter.spacing:g} m would give about {count:,.0f} points"
        if count > MOST_POINTS:
            raise InputError(f"{problem}, and the limit is {MOST_POINTS:,}: {advice}")
        if most > MOST_CANDIDATES:
            raise InputError(
                f"{problem} of {most:,.0f} candidates, and the limit is {MOST_CANDIDATES:,} "
                f"candidates: {advice}"
            )
    scatter.check(window.grid)


def mean_density(job: ExportJob, layer: str) -> float:
    window, level = job.window, 0
    while window.columns * window.rows >> 2 * level > _SURVEY and level + 1 < len(job.levels):
        level += 1
    place = (max(n >> level, 1) for n in (window.columns, window.rows))
    coarse = Window(job.levels[level].grid, window.column >> level, window.row >> level, *place)
    values = job.levels[level].stored[layer](coarse)[layer]
    return float(np.clip(np.nan_to_num(values), 0, 1).mean(dtype=np.float64))


def _rows(shared: tuple[Scatter, Callable[[Bounds], Points]], block: Bounds) -> tuple[bytes, Any]:
    """Return a block's text, and how many points it has of each kind."""
    scatter, points_in = shared
    points, names = points_in(block), scatter.kind_names
    decimals = np.array([*[scatter.decimals] * 3, 0, scatter.decimals, 1])
    numbers = np.rint(np.stack(points, axis=1) * 10.0**decimals).astype(np.int64)
    letters = np.array([name.encode() for name in names])[:, None].view(np.uint8)
    text = _formatted(numbers, decimals, letters).tobytes()
    return text, np.bincount(points.kind, minlength=len(names))


@inline
def _put_number(text: Any, at: int, number: int, decimals: int) -> int:
    """Write `number` / 10^`decimals`, and return where it ends."""
    text[at] = _MINUS
    at, rest, digits = at + (number < 0), abs(number), decimals + 1
    while digits < 19 and rest >= 10**digits:
        digits += 1
    for place in range(digits):
        text[at + digits - place - (place >= decimals)] = _ZERO + rest % 10
        rest //= 10
    text[at + digits - decimals] = _POINT
    return at + digits + 1


@kernel
def _formatted(numbers: Any, decimals: Any, names: Any) -> Any:
    """Return CSV rows. A column with no decimals is an index into `names`, which end in zeros."""
    rows, columns = numbers.shape
    text, at = np.empty(rows * (22 * columns + names.shape[1]), np.uint8), 0
    for row in range(rows):
        for column in range(columns):
            if decimals[column]:
                at = _put_number(text, at, numbers[row, column], decimals[column])
            else:
                for letter in names[numbers[row, column]]:
                    text[at] = letter
                    at += letter != 0
            text[at] = _COMMA if column + 1 < columns else _NEWLINE
            at += 1
    return text[:at]
