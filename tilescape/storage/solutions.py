"""What a solve found, kept in a bake's scratch folder for the rounds that follow."""

from pathlib import Path

import numpy as np

from tilescape.layer import Patch


def save(folder: Path, solution: Patch) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, values in solution.items():
        np.save(folder / f"{name}.npy", values)


def load(folder: Path) -> Patch:
    """Map the arrays into memory, so that a task reads only its own part of a large one."""
    return {path.stem: np.asarray(np.load(path, mmap_mode="c")) for path in folder.glob("*.npy")}
