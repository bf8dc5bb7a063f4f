"""What each command does. Heavy imports wait until the input has been checked."""

from __future__ import annotations

import json
from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from tilescape import presets as shipped
from tilescape.cli.display import showing_progress
from tilescape.errors import TilescapeError


def bake(options: Namespace) -> None:
    from tilescape.loading import load

    recipe = load(options.recipe, options.set)

    from tilescape.formats import png
    from tilescape.pictures import preview_paths, stale_previews, write_previews
    from tilescape.pipeline import Bake
    from tilescape.storage.finished import Finished, local_path

    store = options.output or f"{Path(options.recipe).stem}.zarr"
    job = Bake(recipe, store, options.tile, options.overwrite)
    previews = {} if options.no_preview else preview_paths(local_path(store))
    for path in previews.values():
        png.check_target(path)
    busy = job.needed or (previews and stale_previews(Finished.open(store), recipe.view))
    with _engine(options) if busy else nullcontext(), showing_progress() as report:
        job.run(report)
        if previews:
            write_previews(Finished.open(store), recipe.view, report)
    for kind, path in {"store": local_path(store), **previews}.items():
        print(f"{kind + ':':6} {path}")


def render(options: Namespace) -> None:
    from tilescape.formats import png
    from tilescape.pictures import render_map, render_view, stored_layers
    from tilescape.rendering.view import View, changed
    from tilescape.storage.finished import Finished

    store, output = Finished.open(options.store), Path(options.output)
    png.check_target(output)
    flags = {
        name: value for name in View.model_fields if (value := getattr(options, name)) is not None
    }
    view = changed(store.attributes["recipe"]["view"], flags)
    with _engine(options), showing_progress() as report:
        if options.map:
            image = render_map(*stored_layers(store), view, report)
        else:
            image = render_view(*stored_layers(store), view, options.size, report)
    png.write(output, image)
    print(output.resolve())


def score(options: Namespace) -> None:
    from tilescape.analysis.playability import Playability
    from tilescape.model import checked
    from tilescape.scoring import score_store
    from tilescape.storage.finished import Finished

    store = Finished.open(options.store)
    baked = [
        step for step in store.attributes["recipe"]["steps"] if step.get("kind") == "playability"
    ]
    given = {
        name: value
        for name in Playability.model_fields
        if (value := getattr(options, name, None)) is not None
    }
    rules = checked(Playability, (baked[-1] if baked else {}) | given)
    with _engine(options), showing_progress() as report:
        scores = score_store(store, rules, report)
    lines = (f"{name:12}{value:.3f}" for name, value in scores.items())
    print(json.dumps(scores, indent=2) if options.json else "\n".join(lines))
    for name, value in scores.items():
        if value < (least := getattr(options, f"min_{name}") or 0):
            raise TilescapeError(f"the {name} score is {value:.4g}, below the {least:g} asked for")


def info(options: Namespace) -> None:
    from tilescape.storage.finished import Finished

    store = Finished.open(options.store)
    grid, attributes = store.levels[0], store.attributes
    facts = {
        "store": str(store.path),
        "format": attributes["tilescape_format"],
        "size": [grid.columns, grid.rows],
        "cell_size": grid.cell_size,
        "north_west": list(grid.north_west),
        "crs": grid.crs,
        "wrap": grid.wrap,
        "seed": grid.seed,
        "layers": [layer.name for layer in store.layers],
        "tile": attributes["tile"],
        "overviews": len(store.levels) - 1,
    }
    if options.json:
        print(json.dumps(facts | {"recipe": attributes["recipe"]}, indent=2))
        return
    for name, value in facts.items():
        print(f"{name:11} {', '.join(map(str, value)) if isinstance(value, list) else value}")


def presets(options: Namespace) -> None:
    if options.name:
        print(shipped.text(options.name), end="")
        return
    width = max(map(len, shipped.names()))
    for name in shipped.names():
        print(f"{name:{width}}  {shipped.summary(name)}")


def _engine(options: Namespace) -> AbstractContextManager[Any]:
    from tilescape.tiling.cluster import joined_cluster, local_cluster

    if options.scheduler is not None:
        return joined_cluster(options.scheduler)
    return local_cluster(options.workers)
