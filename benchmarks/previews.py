"""From saving a recipe to its new preview, against baking it."""

import itertools
import queue
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import tilescape as ts
from benchmarks.harness import Result, race, require
from tilescape.recipes import presets
from tilescape.viewer.preview import Preview, Previews

ROUNDS = 3


def _seconds_to_preview(path: Path, size: int, while_baking: bool) -> float:
    """Return the median time from a save with a new seed to its first store."""
    reports, seconds = queue.Queue[Preview](), []

    def next_store(after: Path | None) -> Preview:
        while (report := reports.get()).store == after:
            require(not report.error, str(report.error))
        return report

    def save(seed: int) -> None:
        text = presets.text("alpine").replace("[2048, 2048]", f"[{size}, {size}]")
        path.write_text(text.replace("seed = 223", f"seed = {seed}"))

    save(0)
    with Previews(path, (), reports.put):
        last = next_store(None)
        for seed in range(1, ROUNDS + 1):
            # The last pass but one is then over, or else the last.
            while last.more and not (while_baking and last.factor * 1024 == size):
                last = next_store(last.store)
            time.sleep(0.5 * seed / ROUNDS)
            start = time.perf_counter()
            save(seed)
            last = next_store(last.store)
            seconds.append(time.perf_counter() - start)
            made = ts.open(last.store).attrs["recipe"]["world"]
            require(made["seed"] == seed, "the preview is of an earlier save")
    return sorted(seconds)[ROUNDS // 2]


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as name:
        folder, numbers = Path(name), itertools.count()
        (baking,) = race(lambda: ts.bake("alpine", folder / f"{next(numbers)}.zarr"), rounds=2)
        path, bake = folder / "recipe.toml", "baking it"
        idle = _seconds_to_preview(path, 2048, while_baking=False)
        yield Result("From saving `alpine` to its preview", bake, idle, baking, at_most=0.15)
        busy = _seconds_to_preview(path, 2048, while_baking=True)
        yield Result("The same, during its last pass", bake, busy, baking, at_most=0.15)
        huge = _seconds_to_preview(path, 32768, while_baking=True)
        yield Result("The same, at 32768x32768", "2048x2048", huge, busy, at_most=1.5)
