"""Score a recipe over many seeds on Dask, and bake the maps that suit a strategy game best.

python jobs/best_maps.py rts --seeds 200 --keep 5 -o maps
"""

import argparse
import json
import sys
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path

import dask
from distributed import Client

import tilescape as ts


def score(recipe: ts.Recipe) -> dict[str, float]:
    """One task: make a whole map on this worker, and return only its scores."""
    land = ts.build(recipe).compute(scheduler="synchronous")
    return {"seed": recipe.world.seed, **land.terrain.score(scheduler="synchronous")}


def keep_best(recipe: str, seeds: Iterable[int], keep: int, folder: Path) -> list[dict[str, float]]:
    """Return every seed's scores, best first. Leave those, and the best stores, in `folder`."""
    recipes = {seed: ts.load(recipe, [f"world.seed={seed}"]) for seed in seeds}
    scores = dask.compute(*(dask.delayed(score)(one) for one in recipes.values()))
    ranked = sorted(scores, key=lambda entry: -entry["suitability"])
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "scores.json").write_text(json.dumps(ranked, indent=1))
    for entry in ranked[:keep]:
        ts.bake(recipes[entry["seed"]], folder / f"seed-{entry['seed']}.zarr", preview=True)
    return ranked


def main() -> int:
    parser = argparse.ArgumentParser(description="Keep a recipe's most playable seeds.")
    parser.add_argument("recipe", nargs="?", default="rts", help="a TOML file or a preset")
    parser.add_argument("--seeds", type=int, default=50, help="how many to try, from 0")
    parser.add_argument("--keep", type=int, default=3, help="how many to bake")
    parser.add_argument("-o", "--output", type=Path, default=Path("maps"))
    parser.add_argument("--scheduler", metavar="ADDRESS", help="default: threads on this machine")
    options = parser.parse_args()
    if min(options.seeds, options.keep) < 0:
        parser.error("--seeds and --keep must not be negative")
    try:
        with Client(options.scheduler) if options.scheduler else nullcontext():
            ranked = keep_best(options.recipe, range(options.seeds), options.keep, options.output)
    except (ts.TilescapeError, OSError) as error:
        print(f"best_maps: {error}", file=sys.stderr)
        return 2 if isinstance(error, ts.InputError) else 1
    for entry in ranked[: options.keep]:
        print(f"seed {entry['seed']}: suitability {entry['suitability']:.3f}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
