"""The command line's grammar."""

import argparse
import re
from collections.abc import Sequence
from typing import NoReturn

from tilescape.version import __version__

_VIEW_FLAGS = {
    "field_of_view": ("DEGREES", "the camera's angle from side to side"),
    "sun_azimuth": ("DEGREES", "where the sun stands, clockwise from north"),
    "sun_elevation": ("DEGREES", "the sun's height above the horizon"),
    "haze": ("AMOUNT", "the thickness of the air; 1 is usual, 0 is none"),
    "water_level": ("METRES", "the height of the sea"),
    "snow_line": ("METRES", "where snow begins"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see '{self.prog} --help')\n")


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(prog="tilescape", description="Bake seamless terrain of any size.")
    parser.add_argument("--version", action="version", version=f"tilescape {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        # An abbreviation that works today would break when a flag is added.
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    bake = command("bake", "bake a recipe into a Zarr store, or resume doing so")
    bake.add_argument("recipe", metavar="RECIPE|PRESET", help="a TOML file, or a preset's name")
    bake.add_argument("-o", "--output", metavar="STORE", help="default: NAME.zarr, in this folder")
    bake.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a value, in TOML: world.seed=3, steps.0.iterations=20",
    )
    bake.add_argument("--tile", type=_count, metavar="N", help="cells on a tile's side")
    bake.add_argument(
        "--no-preview", action="store_true", help="leave no pictures beside the store"
    )
    bake.add_argument("--overwrite", action="store_true", help="replace the world that is there")
    _add_engine(bake)

    render = command("render", "ray-trace a store into a picture")
    render.add_argument("store", metavar="STORE")
    render.add_argument("-o", "--output", metavar="PNG", required=True, help="the picture to write")
    form = render.add_mutually_exclusive_group()
    form.add_argument(
        "--size", type=_size, default=(1280, 720), metavar="WxH", help="default: 1280x720"
    )
    form.add_argument("--map", action="store_true", help="draw a shaded map, a pixel a cell")
    for name, parts, summary in (
        ("position", ("X", "Y", "Z"), "where the camera stands, in the world's metres"),
        ("target", ("X", "Y", "Z"), "what it looks at; default: the world's middle"),
        ("orbit", ("BEARING", "ELEVATION", "DISTANCE"), "stand here, as seen from the target"),
    ):
        render.add_argument(f"--{name}", type=float, nargs=3, metavar=parts, help=summary)
    render.add_argument("--palette", metavar="NAME", help="temperate, desert or volcanic")
    for name, (metavar, summary) in _VIEW_FLAGS.items():
        render.add_argument(
            f"--{name.replace('_', '-')}", type=float, metavar=metavar, help=summary
        )
    _add_engine(render)

    score = command("score", "measure a store by Olsen's erosion and playability scores")
    score.add_argument("store", metavar="STORE")
    score.add_argument("--json", action="store_true", help="print JSON")
    for name in "erosion", "unit", "building", "suitability":
        score.add_argument(
            f"--min-{name}", type=_finite, metavar="SCORE", help="exit with 1 below this"
        )
    for name, default in ("unit", 26.6), ("building", 7.1):
        score.add_argument(
            f"--{name}-slope", type=float, metavar="DEGREES", help=f"default: {default}"
        )
    for name, default in ("unit", 1), ("building", 9):
        score.add_argument(
            f"--{name}-size", type=_count, metavar="CELLS", help=f"default: {default}"
        )
    _add_engine(score)

    info = command("info", "describe a store")
    info.add_argument("store", metavar="STORE")
    info.add_argument("--json", action="store_true", help="print JSON, with the whole recipe")

    presets = command("presets", "list the presets, or print one as a recipe to start from")
    presets.add_argument("name", metavar="NAME", nargs="?")
    return parser.parse_args(arguments)


def _add_engine(command: argparse.ArgumentParser) -> None:
    engine = command.add_mutually_exclusive_group()
    engine.add_argument(
        "--workers", type=_count, metavar="N", help="tasks at a time; default: one a core"
    )
    engine.add_argument("--scheduler", metavar="ADDRESS", help="join a running Dask cluster")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number above 0, not '{text}'")
    return int(text)


def _finite(text: str) -> float:
    if not re.fullmatch(r"\d*\.?\d+([eE]-?\d+)?|\d+\.", text):
        raise argparse.ArgumentTypeError(f"must be a number of 0 or more, not '{text}'")
    return float(text)


def _size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)[xX\u00d7](\d+)", text)):
        raise argparse.ArgumentTypeError(f"must be WIDTHxHEIGHT, such as 1280x720, not '{text}'")
    return int(match[1]), int(match[2])
