"""How well coarse cells predict a bake: the tables of docs/erosion.md and docs/preview.md.

Run `python -m benchmarks.preview_truth`, or name presets to get only their rows.
"""

import sys

import numpy as np

import tilescape as ts
from tilescape.core.overviews import halve
from tilescape.viewer.preview import factors_for, pass_of

PRESETS = "hills", "dunes", "wash", "playable", "alpine", "fjord", "lowland"
LANDS = {
    "fBm": ts.Fbm(),
    "steep fBm": ts.Fbm(amplitude=3000.0),
    "two octaves": ts.Fbm(octaves=2.0),
}
# Each is stated in iterations, and then in metres. On cells of 30 m the two are the same.
STEPS = [
    ("steep fBm", "thermal", {}, {"reach": 30 * 30**0.5}),
    ("steep fBm", "slump", {}, {"reach": 30 * 10**0.5}),
    ("fBm", "hydraulic", {}, {"reach": 3000.0}),
    ("eroded fBm", "hydraulic", {}, {"reach": 3000.0}),
    ("two octaves", "hydraulic", {}, {"reach": 3000.0}),
    (
        "steep fBm",
        "interleave",
        {"steps": [{"kind": "hydraulic"}, {"kind": "thermal"}]},
        {"steps": [{"kind": "hydraulic", "reach": 30.0}, {"kind": "thermal", "reach": 540**0.5}]},
    ),
]


def averaged(values: np.ndarray, factor: int) -> np.ndarray:
    return values if factor == 1 else averaged(halve(values), factor // 2)


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=np.float64))))


def change_by(step: dict, heights: np.ndarray, factor: int) -> np.ndarray:
    before = averaged(heights, factor)
    recipe = {"world": {"cell_size": 30.0 * factor}, "source": before, "steps": [step]}
    return ts.build(recipe).height.values - before


def print_erosion() -> None:
    world = {"size": (512, 512), "seed": 1}
    lands = {name: ts.build({"world": world, "source": one}) for name, one in LANDS.items()}
    lands["eroded fBm"] = lands["fBm"].terrain.apply(ts.Fluvial())
    print("| Step | Land | Stated by | 1/2 | 1/4 | 1/8 |\n|---|---|---|---|---|---|")
    for land, kind, plain, physical in STEPS:
        heights = lands[land].height.values
        truth = change_by({"kind": kind, **plain}, heights, 1)
        for name, keys in ("iterations", plain), ("`reach`", physical):
            figures = []
            for factor in 2, 4, 8:
                change = change_by({"kind": kind, **keys}, heights, factor)
                wanted = averaged(truth, factor)
                volume = np.minimum(change, 0).sum() / np.minimum(wanted, 0).sum()
                figures.append(f"{volume:.2f} ({rms(change - wanted) / rms(wanted):.0%})")
            print(f"| `{kind}` | {land} | {name} | {' | '.join(figures)} |", flush=True)


def print_presets(names: list[str]) -> None:
    print("| Preset | Relief | 1/8 | 1/4 | 1/2 |\n|---|---|---|---|---|")
    for name in names:
        recipe = ts.load(name)
        baked, figures = ts.build(recipe).height.values, dict.fromkeys((8, 4, 2), "")
        for factor in factors_for(recipe.grid)[:-1]:
            preview = ts.build(pass_of(recipe, factor)).height.values
            figures[factor] = f"{rms(preview - averaged(baked, factor)):.3g}"
        print(f"| `{name}` | {baked.std():.3g} | {' | '.join(figures.values())} |", flush=True)


if __name__ == "__main__":
    if not sys.argv[1:]:
        print_erosion()
    print_presets(sys.argv[1:] or list(PRESETS))
