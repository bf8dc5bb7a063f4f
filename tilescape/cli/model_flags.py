"""Make flags from a model's keys, so that the command line and a recipe cannot drift apart.

The key `cell_size` becomes `--cell-size`, with the key's type and its docstring as the help. The
model checks the values, as it does a recipe's. A key that takes a table, or a list of any length
of anything but names, has no flag.
"""

import re
from argparse import ArgumentParser, Namespace, _ArgumentGroup
from collections.abc import Mapping
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from tilescape.cli.flags import size
from tilescape.core.key_docs import meaning_of
from tilescape.core.model import Model

_SHORT_FLAGS = {"output": ["-o"]}
_ONLY_FOR_RECIPES = "In a recipe", "A field"


def flag_for(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def add_flags(
    parser: ArgumentParser | _ArgumentGroup,
    model: type[Model],
    placeholders: Mapping[str, str] | None = None,
) -> None:
    """Add a flag for each of a model's keys.

    `placeholders` names the values of some keys in the help, such as "X Y Z" for `position`.
    """
    for key, parsing in _parsing_by_key(model).items():
        text = _help(model, key)
        if "type" in parsing:
            names = (placeholders or {}).get(key, _placeholder(parsing["type"], text)).split()
            parsing["metavar"] = tuple(names) if len(names) > 1 else names[0]
        parser.add_argument(
            *_SHORT_FLAGS.get(key, ()),
            flag_for(key),
            required=model.model_fields[key].is_required(),
            help=text.replace("%", "%%"),
            **parsing,
        )


def given_keys(options: Namespace, model: type[Model]) -> dict[str, Any]:
    """Return the values of those of a model's flags that the user passed."""
    values = {key: getattr(options, key) for key in _parsing_by_key(model)}
    return {key: value for key, value in values.items() if value is not None}


def _parsing_by_key(model: type[Model]) -> dict[str, dict[str, Any]]:
    fields = model.model_fields
    found = {key: _parsing(fields[key].annotation) for key in fields if key != "kind"}
    return {key: parsing for key, parsing in found.items() if parsing}


def _parsing(annotation: Any) -> dict[str, Any]:
    """Return the arguments with which argparse reads a type, or none if it cannot."""
    options = _alternatives(annotation)
    if options == [bool]:
        return {"action": "store_const", "const": True}
    if scalar := _scalar_type(annotation):
        return {"type": scalar}
    for option in options:
        if option == tuple[str, ...]:
            return {"type": str, "nargs": "+"}
        if get_origin(option) is tuple:
            items = [_scalar_type(item) for item in get_args(option)]
            if items == [int, int]:
                return {"type": size}
            if len(set(items)) == 1 and items[0]:
                return {"type": items[0], "nargs": len(items)}
    return {}


def _scalar_type(annotation: Any) -> type | None:
    for option in _alternatives(annotation):
        if option in (int, float, str):
            return option
        if get_origin(option) is Literal:
            return type(get_args(option)[0])
        if option is Any:  # A path or a URL.
            return str
    return None


def _alternatives(annotation: Any) -> list[Any]:
    """Return the members of a union, without None and without their constraints."""
    if get_origin(annotation) is Annotated:
        return _alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [option for member in get_args(annotation) for option in _alternatives(member)]
    return [] if annotation is type(None) else [annotation]


def _placeholder(parse: Any, text: str) -> str:
    if parse is float and (unit := re.search(r"\bin (metres|degrees)\b", text)):
        return unit[1].upper()
    return {size: "WxH", int: "N", float: "NUMBER"}.get(parse, "NAME")


def _help(model: type[Model], key: str) -> str:
    """Return a key's docstring, with its choices and its default where it does not give them."""
    field = model.model_fields[key]
    sentences = re.split(r"(?<=\.) ", (meaning_of(model, key) or "").replace("`", ""))
    kept = [sentence for sentence in sentences if not sentence.startswith(_ONLY_FOR_RECIPES)]
    literals = (one for one in _alternatives(field.annotation) if get_origin(one) is Literal)
    choices = [str(choice) for literal in literals for choice in get_args(literal)]
    if not set(choices) <= set(re.findall(r"[\w-]+", " ".join(kept))):
        kept.insert(1, f"One of {', '.join(choices)}.")
    if type(field.default) in (int, float, str):
        kept.append(f"Default: {str(field.default).removesuffix('.0')}.")
    return " ".join(kept)
