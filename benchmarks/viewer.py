"""The viewer: what a tile costs to serve, and how soon a saved recipe reaches the page."""

import http.client
import itertools
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil

import tilescape as ts
from benchmarks.harness import Result, race, require
from tilescape.exporting.level_reader import level_readers
from tilescape.exporting.site.packing import HALO, TILE
from tilescape.recipes import presets
from tilescape.storage.finished import FinishedStore

ROUNDS = 3


class Server:
    """`tilescape view` in a process of its own, and one connection to it."""

    def __init__(self, url: str, process: psutil.Process) -> None:
        self.url, self.process = url, process
        self._connection = http.client.HTTPConnection("127.0.0.1", urlsplit(url).port)

    def get(self, address: str) -> bytes:
        self._connection.request("GET", f"/{address}")
        response = self._connection.getresponse()
        require(response.status == 200, f"{address} gave {response.status}")
        return response.read()

    def state_when(self, is_wanted: Callable[[Any], Any]) -> Any:
        state = {"serial": ""}
        while not is_wanted(state := json.loads(self.get(f"state.json?after={state['serial']}"))):
            require(not state.get("error"), str(state.get("error")))
        return state


@contextmanager
def viewing(world: str | Path) -> Iterator[Server]:
    line = [sys.executable, "-m", "tilescape", "view", str(world), "--no-open", "--port", "0"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Server(process.stdout.readline().split()[2], psutil.Process(process.pid))
        finally:
            process.terminate()


def _tiles(store: Path) -> Iterator[Result]:
    """Compare the CPU time of the server with that of reading here. No tile is asked for twice."""
    reader = level_readers(FinishedStore.open(store))[0]
    first, *tiles = reader.grid.tiles(TILE)

    def ground(tile: Any) -> None:
        cells = tile.grown(HALO).overlap(reader.grid.whole)
        reader.values(cells), reader.colours(cells)

    # A process's time is counted in hundredths of a second, so the quick case is repeated.
    cases = {
        "layers/height": ("Serving a tile of heights", "reading its cells", reader.values, 5),
        "ground": ("Serving a tile of ground", "reading its heights and colours", ground, 1),
    }
    for folder, (work, baseline, read, servers) in cases.items():
        reading = serving = 0.0
        for _ in range(servers):
            with viewing(store) as server:
                read(first), server.get(f"{folder}/0/0/0.bin")
                start = time.process_time()
                for tile in tiles:
                    read(tile)
                reading += time.process_time() - start
                start = sum(server.process.cpu_times()[:2])
                for tile in tiles:
                    server.get(f"{folder}/0/{tile.column // TILE}/{tile.row // TILE}.bin")
                serving += sum(server.process.cpu_times()[:2]) - start
        count = servers * len(tiles)
        yield Result(work, baseline, serving / count, reading / count, at_most=2)


def _seconds_to_page(path: Path) -> float:
    """Return the median time from a save with a new seed until all of its first pass is fetched."""

    def save(seed: int) -> None:
        path.write_text(presets.text("alpine").replace("seed = 223", f"seed = {seed}"))

    save(0)
    seconds = []
    with viewing(path) as server:
        for seed in range(1, ROUNDS + 2):
            old = server.state_when(lambda state: not state["isWorking"])["world"]["version"]
            start = time.perf_counter()
            save(seed)
            world = server.state_when(lambda x, old=old: x["world"]["version"] != old)["world"]
            for column, row in itertools.product(range(2), repeat=2):
                server.get(f"ground/{world['coarsest']}/{column}/{row}.bin")
            seconds.append(time.perf_counter() - start)
    # The first round also loads the kernels for tiles.
    return statistics.median(seconds[1:])


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as name:
        folder, numbers = Path(name), itertools.count()
        (baking,) = race(lambda: ts.bake("alpine", folder / f"{next(numbers)}.zarr"), rounds=2)
        yield from _tiles(folder / "0.zarr")
        work, seconds = "From saving `alpine` to its tiles", _seconds_to_page(folder / "a.toml")
        yield Result(work, "baking it", seconds, baking, at_most=0.15)
