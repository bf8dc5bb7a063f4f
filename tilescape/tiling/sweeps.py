"""Lazy stages: a task for each tile, fed by just the chunks that it reads."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef

from tilescape.grid import Window
from tilescape.layer import Patch
from tilescape.stages import Solve, Stage, reads
from tilescape.tiling.patches import Computed


def lazy_stages(
    stages: Sequence[Stage], layers: Mapping[str, da.Array], tile: int
) -> tuple[dict[str, da.Array], Delayed | None]:
    """Return the layers after some stages, and the last solution."""
    layers, solution = dict(layers), None
    for stage in stages:
        inputs = {name: layers[name] for name in reads(stage)}
        told: list[Any] = [solution] if stage.informed and solution is not None else []
        name = f"{stage.label}-{tokenize(stage, inputs, told, tile)}"
        side = stage.block if isinstance(stage, Solve) else tile
        edges = {
            key: [[0, *accumulate(axis)] for axis in value.chunks] for key, value in inputs.items()
        }
        tasks: dict[Any, Any] = {}
        for window in stage.grid.tiles(side):
            key = name, window.row // side, window.column // side
            chunks = _chunks_for(stage.needs(window), inputs, edges)
            blocks = List(*map(TaskRef, chunks))
            run = partial(_run, stage, window, list(chunks.values()))
            tasks[key] = Task(key, run, blocks, *(TaskRef(one.key) for one in told))
        parents: list[Any] = [*inputs.values(), *told]
        graph = HighLevelGraph.from_collections(name, tasks, parents)
        if isinstance(stage, Solve):
            last = f"solve-{name}"
            solve = Task(last, stage.solve, List(*map(TaskRef, tasks)))
            solution = Delayed(last, _extended(graph, name, last, {last: solve}))
            continue
        shape = da.core.normalize_chunks(tile, stage.grid.whole.shape)
        for layer in stage.writes:
            own = f"{layer.name}-{name}"
            picks = {
                (own, *key[1:]): Task((own, *key[1:]), getitem, TaskRef(key), layer.name)
                for key in tasks
            }
            meta = np.empty((0, 0), layer.dtype)
            layers[layer.name] = da.Array(_extended(graph, name, own, picks), own, shape, meta=meta)
    return layers, solution


def _extended(
    graph: HighLevelGraph, parent: str, name: str, tasks: dict[Any, Any]
) -> HighLevelGraph:
    return HighLevelGraph({**graph.layers, name: tasks}, {**graph.dependencies, name: {parent}})


def _chunks_for(
    needs: Mapping[str, Window],
    inputs: Mapping[str, da.Array],
    edges: Mapping[str, list[list[int]]],
) -> dict[Any, list[tuple[str, Window]]]:
    """Return the keys of the chunks under some windows, each with its layers and its place."""
    chunks: dict[Any, list[tuple[str, Window]]] = {}
    for name, needed in needs.items():
        down, across = edges[name]
        for piece, _ in needed.pieces():
            for j in range(
                bisect_right(down, piece.row) - 1, bisect_left(down, piece.row + piece.rows)
            ):
                for i in range(
                    bisect_right(across, piece.column) - 1,
                    bisect_left(across, piece.column + piece.columns),
                ):
                    place = Window(
                        piece.grid,
                        across[i],
                        down[j],
                        across[i + 1] - across[i],
                        down[j + 1] - down[j],
                    )
                    uses = chunks.setdefault((inputs[name].name, j, i), [])
                    if (name, place) not in uses:
                        uses.append((name, place))
    return chunks


def _run(
    stage: Stage,
    window: Window,
    uses: list[list[tuple[str, Window]]],
    blocks: list[Any],
    solution: Patch | None = None,
) -> Patch:
    readers = {name: _Mosaic(name, []) for name in reads(stage)}
    for block, places in zip(blocks, uses, strict=True):
        for name, place in places:
            readers[name].chunks.append((place, block))
    return Computed(stage, readers, lambda: solution or {})(window)


@dataclass(frozen=True)
class _Mosaic:
    """A reader of one layer from the chunks that cover what will be asked for."""

    name: str
    chunks: list[tuple[Window, Any]]

    def __call__(self, window: Window) -> Patch:
        values = np.empty(window.shape, self.chunks[0][1].dtype)
        for place, block in self.chunks:
            if shared := place.overlap(window):
                if shared == window:
                    return {self.name: block[window.within(place)]}
                values[shared.within(window)] = block[shared.within(place)]
        return {self.name: values}
