"""Measure this checkout beside release 0.3.0, which is taken from the repository's history.

Each version runs in a process of its own, so the two can take turns in one `race`. A function that
is sent to them must be at the top level of a module that both versions can import.
"""

import io
import multiprocessing
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks.harness import race, require

COMMIT, NAME = "7ccb397", "tilescape 0.3.0"
_ROOT = Path(__file__).resolve().parents[1]


class Version:
    """A process that imports tilescape from a folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        context = multiprocessing.get_context("spawn")
        self._process = ProcessPoolExecutor(1, context, _import_from, (folder,))

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._process.submit(function, *arguments).result()

    def command(self, *arguments: str, **environment: str) -> None:
        """Run the `tilescape` command, in a new process. Paths must be absolute."""
        self.call(_command, self.folder, arguments, environment)

    def cpu_seconds(self) -> float:
        """Return the CPU time so far of the process and of its commands."""
        return float(self.call(_cpu_seconds))

    def close(self) -> None:
        self._process.shutdown()


class Versions:
    """This checkout, and the release."""

    def __init__(self, ours: Version, release: Version) -> None:
        self.ours, self.release = ours, release

    def race(self, run: Callable[[Version], object], rounds: int = 7) -> list[float]:
        """Return the best CPU time of `run` on this checkout, and on the release."""
        runners = partial(run, self.ours), partial(run, self.release)
        return race(*runners, rounds=rounds, clock=self._cpu_seconds)

    def _cpu_seconds(self) -> float:
        return self.ours.cpu_seconds() + self.release.cpu_seconds()


@contextmanager
def beside_release() -> Iterator[Versions]:
    """Install the release in a temporary folder, and start both versions."""
    archive = subprocess.run(
        ["git", "archive", COMMIT, "tilescape"], cwd=_ROOT, capture_output=True
    )
    if archive.returncode:
        raise SystemExit(f"commit {COMMIT} is not in this repository: fetch its whole history")
    with tempfile.TemporaryDirectory() as folder:
        # The package is pure Python, and both versions use this environment's libraries.
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        versions = Versions(Version(_ROOT), Version(Path(folder)))
        try:
            for one in versions.ours, versions.release:
                require(one.call(_imported_from) == one.folder.resolve(), "the wrong version ran")
            yield versions
        finally:
            versions.ours.close()
            versions.release.close()


def _import_from(folder: Path) -> None:
    sys.path.insert(0, str(folder))


def _imported_from() -> Path:
    return Path(str(import_module("tilescape").__file__)).resolve().parents[1]


def _command(folder: Path, arguments: tuple[str, ...], environment: dict[str, str]) -> None:
    done = subprocess.run(
        [sys.executable, "-m", "tilescape", *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)} | environment,
        capture_output=True,
        text=True,
    )
    require(done.returncode == 0, done.stderr)


def _cpu_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
