"""Find a recipe, read it, override it and check it."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tilescape.core.model import checked
from tilescape.core.source import MAX_NESTING
from tilescape.errors import InputError, refuse_dataset, shown, suggestion
from tilescape.formats.text import decode
from tilescape.recipes import named_fields, presets
from tilescape.recipes.catalogue import SOURCES
from tilescape.recipes.recipe import Recipe

RecipeLike = Recipe | Mapping[str, Any] | str | os.PathLike[str]

_LARGEST_RECIPE = 16 << 20


def load(recipe: RecipeLike, overrides: Sequence[str] = ()) -> Recipe:
    """Return a checked recipe from a TOML file, a preset's name or a mapping of its tables.

    `overrides` are as for `--set`, such as "world.seed=3" or "steps[0].iterations=20".
    """
    if isinstance(recipe, Recipe) and not overrides:
        return recipe
    tables, folder, prefix = tables_of(recipe, overrides)
    context: dict[str, Any] = {"folder": folder, "sources": SOURCES}
    try:
        context["named"] = named_fields.resolve(tables.pop("fields", {}), context, prefix)
        return checked(Recipe, tables, prefix, context)
    except RecursionError:
        raise InputError(
            f"{prefix}sources may be nested {MAX_NESTING} deep, and no deeper"
        ) from None


def tables_of(recipe: RecipeLike, overrides: Sequence[str]) -> tuple[dict[str, Any], Path, str]:
    """Return a recipe's unchecked tables, the folder of its paths, and its prefix in messages."""
    refuse_dataset(recipe)
    if isinstance(recipe, Recipe | Mapping):
        tables, folder, prefix = dict(recipe), Path(), ""
    elif isinstance(recipe, str | os.PathLike):
        (text, folder), prefix = _find(recipe), f"{recipe}: "
        tables = _parse(text, prefix)
    else:
        raise InputError(
            f"a recipe is a Recipe, a dict, a path or a preset's name, not {shown(recipe)}"
        )
    for override in [overrides] if isinstance(overrides, str) else overrides:
        tables = _overridden(tables, override)
    return tables, folder, prefix


def read_tables(name: str) -> dict[str, Any]:
    """Return the tables of a TOML file that is not a recipe."""
    if not Path(name).expanduser().is_file():
        raise InputError(f"the file {name} does not exist")
    return _parse(_find(name)[0], f"{name}: ")


def _find(name: str | os.PathLike[str]) -> tuple[str, Path]:
    """Return a recipe's text, and the folder that its paths are relative to."""
    path = Path(name).expanduser()
    if str(name) in presets.names() and not path.is_file():
        return presets.text(str(name)), Path()
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_RECIPE + 1)
    except FileNotFoundError:
        if path.suffix or len(path.parts) > 1:
            raise InputError(f"the recipe {name} does not exist") from None
        hint = suggestion(name, presets.names())
        raise InputError(f"no recipe file or preset is named '{name}'; {hint}") from None
    except OSError as error:
        raise InputError(f"cannot read the recipe {name}: {error.strerror}") from None
    try:
        if len(content) <= _LARGEST_RECIPE and "\0" not in (text := decode(content)):
            return text, path.parent
    except UnicodeDecodeError:
        pass
    raise InputError(
        f'{name} is not a TOML recipe; an elevation file goes in a [source] of kind "file"'
    )


def _parse(text: str, prefix: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{prefix}not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:100] if place else ""
        hint = ""
        if "\\" in line:
            hint = "; write a Windows path in 'single quotes'"
        elif odd := re.search("[\u2018\u2019\u201c\u201d\u00a0\u2212\u2013\u200b]", line):
            hint = f"; replace the typographic character U+{ord(odd[0]):04X} with a plain one"
        raise InputError(f"{prefix}not valid TOML: {error}{line and ': ' + line}{hint}") from None


def _overridden(tables: dict[str, Any], override: str) -> dict[str, Any]:
    key, equals, text = (part.strip() for part in override.partition("="))
    parts = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    if not (equals and text and all(parts)):
        raise InputError(f"--set {override}: write it as KEY=VALUE, such as world.seed=3")
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        # A shell strips the quotes from kind="ridged".
        if text[0] in "[{\"'" or "\n" in text:
            raise InputError(f"--set {key}: {text} is not a TOML value") from None
        value = text
    return _replaced(tables, parts, value, key)


def _replaced(node: Any, parts: list[str], value: Any, key: str) -> Any:
    """Return a copy of `node` with the value at a path replaced."""
    if not parts:
        return value
    head, rest = parts[0], parts[1:]
    if hasattr(node, "model_fields_set"):
        node = {name: part for name, part in node if name in {"kind", *node.model_fields_set}}
    if isinstance(node, Mapping):
        absent: Any = [] if rest and rest[0].isdecimal() else {}
        return {**node, head: _replaced(node.get(head, absent), rest, value, key)}
    if not isinstance(node, list | tuple):
        raise InputError(f"--set {key}: {shown(node)} is a value, and has no '{head}' inside it")
    if not head.isdecimal() or int(head) >= len(node):
        raise InputError(
            f"--set {key}: '{head}' must be an index into a list of {len(node)}, from 0"
        )
    return [
        *node[: int(head)],
        _replaced(node[int(head)], rest, value, key),
        *node[int(head) + 1 :],
    ]
