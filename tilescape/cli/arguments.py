"""Parse the command line."""

import argparse
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from keyword import iskeyword
from typing import Any, NoReturn

from tilescape.version import __version__

_COMMANDS = [
    "bake",
    "import",
    "refine",
    "view",
    "render",
    "export",
    "score",
    "info",
    "verify",
    "plan",
    "presets",
]


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # By itself argparse takes -3.4e38, -5. and -10,20 for flags, and it has no public setting.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf(inity)?$|nan$)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see '{self.prog} --help')\n")


def command_in(arguments: Sequence[str] | None) -> str | None:
    """Return the word that names the command. No flag before it takes a value."""
    words = sys.argv[1:] if arguments is None else arguments
    return next((word for word in words if not word.startswith("-")), None)


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(prog="tilescape", description="Bake seamless terrain of any size.")
    parser.add_argument("--version", action="version", version=f"tilescape {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = import_module(f"tilescape.cli.commands.{name}{'_' * iskeyword(name)}")
        # An abbreviation that works today would break when a flag is added.
        command = commands.add_parser(
            name, help=module.SUMMARY, description=module.SUMMARY, allow_abbrev=False
        )
        command.set_defaults(run=module.run)
        # Declaring a command's flags imports its models, so only the chosen command does it.
        if name == command_in(arguments):
            module.declare(command)
    return parser.parse_args(arguments)
