"""Format an export's manifest for the terminal."""

from collections.abc import Mapping
from typing import Any

from tilescape.exporting.checking import destination_of
from tilescape.recipes.export_options import Export

_INTERNAL_KEYS = {"tilescape_export", "tilescape_version", "recipe_digest", "options", "stamp"}


def summary(export: Export, manifest: Mapping[str, Any]) -> str:
    """Return where an export is, what it holds, and what to type into an engine."""
    destination = destination_of(export)
    facts: dict[str, Any] = {"output": destination.path, "manifest": destination.manifest_path}
    facts |= {
        name: len(value) if name == "files" else value
        for name, value in manifest.items()
        if name not in {*_INTERNAL_KEYS, "crs", "settings", "scene"}
    }
    if scene := manifest.get("scene"):
        facts |= _contents(scene)
    lines = _table(facts)
    if "settings" in manifest:
        lines += ["", f"To import into {export.format.title()}:"]
        lines += [f"  {line}" for line in _table(manifest["settings"])]
    if scene and "script" in scene:
        lines += ["", f"To import the whole level, see {destination.folder / scene['script']}"]
    return "\n".join(lines)


def _contents(scene: Mapping[str, Any]) -> dict[str, Any]:
    """Return what a level has, besides its maps."""
    contents = {
        "materials": [material["name"] for material in scene["materials"]],
        "surfaces": [surface["name"] for surface in scene["surfaces"]],
        "features": scene["features"],
        "trees": sum(tile.get("trees", 0) for tile in scene["tiles"]),
    }
    return {name: value for name, value in contents.items() if value}


def _table(facts: Mapping[str, Any]) -> list[str]:
    width = max(map(len, facts))
    return [f"{name:{width}}  {_shown(value)}" for name, value in facts.items()]


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name}: {_shown(item)}" for name, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
