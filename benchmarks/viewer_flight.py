"""The bytes of the viewer's first view, and its server's peak memory over a long flight.

Run it as `python -m benchmarks.viewer_flight FOLDER`. It needs Chromium. Stores that are not in the
folder are baked there: `alpine`, and a 32768x32768 one that takes 5 GB of disk.
"""

import math
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import tilescape as ts
from benchmarks.huge_view import bake_huge
from benchmarks.viewer import Server, viewing
from tests.viewer.browsing import Tab, chromium
from tilescape.exporting.site.packing import TILE

# What is fetched does not depend on what is drawn, and drawing in software is slow.
_NO_DRAWING = """for (const key of ["clear", "drawArrays", "drawElements", "drawElementsInstanced"])
  WebGL2RenderingContext.prototype[key] = () => {};"""
_WINDOWS = (1280, 720), (3840, 2160)
# The page asks for as many tiles at once.
_REQUESTS = 5


def first_view(server: Server, browser: object, size: tuple[int, int]) -> float:
    """Return the megabytes that the page fetches until it rests, its own files included."""
    tab = Tab(browser, size, _NO_DRAWING).open(server.url)
    tab.page.context.close()
    return sum(tab.fetched.values()) / 1e6


def flight(server: Server, stops: int) -> tuple[int, int]:
    """Fetch 3x3 tiles of every level, with their heights, at each stop along the diagonal.

    Return how many tiles that was, and the server's peak memory in MiB.
    """
    world = server.state_when(lambda state: state["world"])["world"]
    addresses = {}
    for stop in range(stops):
        for level in range(world["coarsest"], world["finest"] - 1, -1):
            side = math.ceil(world["columns"] / 2**level / TILE)
            middle = int((stop + 0.5) / stops * side)
            near = range(max(middle - 1, 0), min(middle + 2, side))
            addresses |= dict.fromkeys(f"ground/{level}/{i}/{j}.bin" for i in near for j in near)
            addresses[f"layers/height/{level}/{middle}/{middle}.bin"] = None

    peak, done, opener = 0, threading.Event(), build_opener(ProxyHandler({}))

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.02):
            peak = max(peak, server.process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    with ThreadPoolExecutor(_REQUESTS) as pool:
        list(pool.map(lambda one: len(opener.open(server.url + one).read()), addresses))
    done.set()
    return len(addresses), peak >> 20


def main(folder: Path) -> None:
    if not (folder / "alpine.zarr/zarr.json").exists():
        ts.bake("alpine", folder / "alpine.zarr")
    bake_huge(str(folder / "huge.zarr"))
    windows = " | ".join(f"MB at {width}x{height}" for width, height in _WINDOWS)
    print(f"| Store | Seconds to open | {windows} | Tiles flown | Peak MiB |\n{'|---' * 6}|")
    with chromium() as browser:
        for name, stops in ("alpine", 6), ("huge", 100):
            start = time.perf_counter()
            with viewing(folder / f"{name}.zarr") as server:
                figures = [f"{time.perf_counter() - start:.1f}"]
                figures += [f"{first_view(server, browser, size):.2f}" for size in _WINDOWS]
                figures += map(str, flight(server, stops))
            print(f"| {name} | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
