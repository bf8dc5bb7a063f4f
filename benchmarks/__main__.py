"""Run the benchmarks, and print a table of ratios."""

import argparse
import json
from dataclasses import asdict
from importlib import import_module

from benchmarks.harness import HEADER

SUITES = [
    "noise",
    "erosion",
    "rivers",
    "ecology",
    "landscapes",
    "refining",
    "rays",
    "pictures",
    "bakes",
    "since_release",
    "updates",
    "previews",
    "layers",
    "shapes",
    "starts",
    "importing",
    "exporting",
    "viewer",
    "colours",
    "vectors",
    "scatter",
]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(SUITES)}")
    parser.add_argument("--json", action="store_true", help="print JSON")
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"no suite is named {', '.join(unknown)}")
    results = []
    if not options.json:
        print(HEADER)
    for suite in options.suites or SUITES:
        for result in import_module(f"benchmarks.{suite}").run():
            results.append(asdict(result) | {"ratio": result.ratio, "met": result.met})
            if not options.json:
                print(result.row(), flush=True)
    if options.json:
        print(json.dumps(results, indent=2))


if __name__ == "__main__":
    main()
