"""Print Tables 1, 2 and 3 of Olsen 2004 beside ours: python -m benchmarks.olsen_tables [SEEDS]."""

import math
import sys
from collections.abc import Iterator

import numpy as np

import tilescape as ts

_SPECTRAL = (
    "source={{kind='fbm', wavelength=256.0, hurst=1.0, basis={{kind='value', interpolation='{}'}}}}"
)
_PLAIN = "source='noise'", "fields.noise.smoothed=false"

# Each row is its name, its changes to the preset `olsen`, and the paper's figures.
TABLE_1 = [
    ("Spectral synthesis, cubic", [_SPECTRAL.format("cubic")], [0.425]),
    ("Spectral synthesis, linear", [_SPECTRAL.format("linear")], [0.417]),
    ("Midpoint displacement, Gaussian", [*_PLAIN, "fields.noise.distribution='gaussian'"], [0.438]),
    ("Midpoint displacement, uniform", [*_PLAIN], [0.401]),
    ("Midpoint displacement, smoothed", ["source='noise'"], [0.478]),
    ("Voronoi, Euclidean", ["source='hills'", "fields.hills.basis.metric='euclidean'"], [0.323]),
    ("Voronoi, squared", ["source='hills'"], [0.347]),
    ("Combined", ["source='combined'"], [0.460]),
    ("Combined and perturbed", [], [0.657]),
    ("The same, N = 1024", ["world.size=[1024, 1024]", "world.cell_size=1.0"], [0.673]),
]


def _level(threshold: int) -> str:
    return f"steps=[{{kind='level', talus_angle={math.degrees(math.atan(threshold / 16))}}}]"


def _olsen(model: str, fast: str) -> list[str]:
    return [f"steps=[{{kind='olsen-{model}', fast={fast}}}]"]


TABLE_2 = [
    ("Base terrain", [], [0.665, 0.713, 0.002, 0.001]),
    ("Reference thermal, 50 iterations", _olsen("thermal", "false"), [0.614, 0.980, 0.002, 0.001]),
    ("Fast thermal, 50", _olsen("thermal", "true"), [0.626, 0.983, 0.002, 0.001]),
    ("Reference hydraulic, 100", _olsen("hydraulic", "false"), [0.916, 0.834, 0.050, 0.039]),
    ("Fast hydraulic, 100", _olsen("hydraulic", "true"), [1.077, 0.828, 0.157, 0.140]),
    ("Level, 50, T = 8/N", [_level(8)], [1.339, 0.303, 0.173, 0.070]),
    ("Level, 50, T = 12/N", [_level(12)], [1.850, 0.752, 0.393, 0.580]),
    ("Level, 50, T = 16/N", [_level(16)], [2.204, 0.905, 0.434, 0.877]),
    ("Level, 50, T = 20/N", [_level(20)], [2.340, 0.949, 0.429, 0.953]),
]
TABLE_3 = [
    (f"{key} = {value}", [_level(16), f"fields.hills.basis.{key}={value}"], figures)
    for key, value, figures in [
        ("hill_coverage", 0.75, [2.280, 0.916, 0.487, 1.017]),
        ("hill_coverage", 0.5, [2.337, 0.923, 0.526, 1.134]),
        ("hill_coverage", 0.25, [2.371, 0.929, 0.556, 1.225]),
        ("offset", -0.1, [2.256, 0.910, 0.468, 0.962]),
        ("offset", -0.2, [2.312, 0.918, 0.511, 1.086]),
        ("offset", -0.3, [2.346, 0.922, 0.539, 1.166]),
        ("offset", -0.4, [2.361, 0.926, 0.557, 1.219]),
        ("offset", -0.5, [2.372, 0.928, 0.567, 1.249]),
    ]
]


def _cells(changes: list[str], paper: list[float], seeds: int) -> Iterator[str]:
    lands = (ts.build(ts.load("olsen", [*changes, f"world.seed={seed}"])) for seed in range(seeds))
    means = np.mean([list(land.compute().terrain.score().values()) for land in lands], axis=0)
    for ours, theirs, tolerance in zip(
        means, paper, (0.15 * paper[0], 0.1, 0.1, np.inf), strict=False
    ):
        mark = "**" if abs(ours - theirs) > tolerance else ""
        yield f"{mark}{ours:.3f}{mark} / {theirs:.3f}"


def main(seeds: int) -> None:
    for number, table in enumerate((TABLE_1, TABLE_2, TABLE_3), 1):
        heads = ["Erosion", "Unit", "Building", "Suitability"][: len(table[0][2])]
        print(f"| Table {number} | {' | '.join(heads)} |\n{'|---' * (len(heads) + 1)}|")
        for name, changes, paper in table:
            print(f"| {name} | {' | '.join(_cells(changes, paper, seeds))} |", flush=True)
        print()


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
