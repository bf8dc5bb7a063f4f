"""Peak memory of 1920x1080 views of a 32768x32768 store, which takes 5 GB of disk.

Run it as `python -m benchmarks.huge_view STORE`. The store is baked if it is not there.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tilescape as ts

_LOW = ["--position", "20000", "-960000", "4000", "--target", "500000", "-500000", "-30000"]
_VIEWS = {"high": [], "low": _LOW, "low, in full detail": [*_LOW, "--detail", "full"]}


def bake_huge(store: str) -> None:
    if not Path(store, "zarr.json").exists():
        source = ts.Ridged(wavelength=24000, amplitude=1500, octaves=10)
        ts.bake({"world": {"size": (32768, 32768)}, "source": source}, store)


def main(store: str) -> None:
    bake_huge(store)
    print("| View | Peak MiB, with client and scheduler | Seconds |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, flags in _VIEWS.items():
            line = [sys.executable, "-m", "tilescape", "render", store, "--size", "1920x1080"]
            start = time.perf_counter()
            process = subprocess.Popen(
                [*line, *flags, "-o", f"{folder}/view.png"],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                raise SystemExit(f"the {name} view failed")
            print(f"| {name} | {usage.ru_maxrss >> 10} | {time.perf_counter() - start:.0f} |")


if __name__ == "__main__":
    main(sys.argv[1])
