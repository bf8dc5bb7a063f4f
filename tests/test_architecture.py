"""Imports run one way, and the command starts without the heavy ones."""

import ast
from graphlib import TopologicalSorter

import pytest

from tests.helpers import ROOT, python
from tilescape.baking.stage_cache import NO_PART_IN_HEIGHTS

PACKAGE = ROOT / "tilescape"
ENGINE = {"dask", "distributed", "zarr", "xarray"}
ALGORITHMS = {"synthesis", "erosion", "hydrology", "analysis", "shaping", "refining", "rendering"}
ALGORITHMS |= {"ecology"}
# A folder may import from its own tier and from those after it.
TIERS = [
    {"cli", "public", "__init__", "__main__"},
    {"viewer"},
    {"datasets"},
    {"exporting", "pictures"},
    {"baking"},
    {"recipes"},
    {"tiling", "storage", "formats"},
    ALGORITHMS,
    {"core"},
    {"kernels"},
    {"errors", "version", "import_hook"},
]
TIER_OF = {name: number for number, tier in enumerate(TIERS) for name in tier}
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported_by(module):
    """Return the modules that one imports anywhere: in functions and for type checking too."""
    found = set()
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in FILES else node.module for name in names}
    return found


IMPORTS = {module: imported_by(module) for module in FILES}


def folder_of(module):
    return f"{module}.__init__".split(".")[1]


def test_every_folder_has_a_tier_and_few_modules_are_loose():
    assert set(map(folder_of, FILES)) == set(TIER_OF)
    assert len(list(PACKAGE.glob("*.py"))) <= 8


def test_imports_run_down_the_tiers():
    upward = [
        (module, other)
        for module in FILES
        for other in IMPORTS[module] & FILES.keys()
        if TIER_OF[folder_of(other)] < TIER_OF[folder_of(module)]
    ]
    assert upward == []


def test_no_modules_import_one_another_in_a_circle():
    order = TopologicalSorter({module: IMPORTS[module] & FILES.keys() for module in FILES})
    assert set(order.static_order()) == set(FILES)


@pytest.mark.parametrize(
    ("folders", "forbidden"),
    [
        (ALGORITHMS | {"core", "kernels"}, ENGINE),
        (set(TIER_OF) - {"tiling", "cli"}, {"dask", "distributed"}),
        ({"tiling"}, {f"tilescape.{name}" for name in ALGORITHMS}),
        ({"storage"}, {"tilescape.rendering"}),
    ],
)
def test_some_folders_know_nothing_of_some_others(folders, forbidden):
    prefixes = tuple(f"{name}." for name in forbidden)
    for module in FILES:
        if folder_of(module) in folders:
            assert not [one for one in IMPORTS[module] if f"{one}.".startswith(prefixes)], module


def test_the_code_that_the_stage_cache_ignores_is_not_used_to_make_layers():
    assert all((PACKAGE / folder).is_dir() for folder in NO_PART_IN_HEIGHTS)
    ignored = {
        module
        for module, path in FILES.items()
        if any(path.is_relative_to(PACKAGE / folder) for folder in NO_PART_IN_HEIGHTS)
    }
    users = {module for module in FILES.keys() - ignored if IMPORTS[module] & ignored}
    # These export names, check a recipe's views, renders and exports, or check the free disk.
    allowed = "public", "__main__", "recipes.recipe", "recipes.render_options", "baking.pipeline"
    allowed += ("recipes.export_options",)
    assert users <= {"tilescape", *(f"tilescape.{name}" for name in allowed)}


def test_the_tests_mirror_the_package():
    folders = {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")}
    packages = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders == packages | {"deploy", "jobs"}


def test_checking_a_recipe_imports_nothing_heavy():
    code = """
import sys, tilescape.cli, tilescape.recipes.loading
tilescape.recipes.loading.load("alpine")
print(sorted({"numba", "dask", "xarray", "zarr", "rasterio"} & set(sys.modules)))
"""
    assert python(code) == "[]"


@pytest.mark.parametrize(
    "order", ["tilescape, xarray", "xarray, tilescape", "tilescape.datasets.frames, xarray"]
)
def test_importing_tilescape_adds_the_accessor_in_either_order(order):
    assert python(f"import {order}; print(hasattr(xarray.DataArray([[1]]), 'terrain'))") == "True"


def test_the_command_bakes_one_tile_without_dask_and_then_collects_garbage_as_usual(tmp_path):
    code = """
import gc, sys, tilescape.cli
usual = gc.get_threshold()
sys.argv[1:] = "bake hills --no-preview --set world.size=[64,64] -o w.zarr".split()
status = tilescape.cli.main()
kept = [[] for _ in range(600_000)]
print(status, "dask" in sys.modules, gc.get_threshold() == usual)
"""
    assert python(code, cwd=tmp_path).splitlines()[-1] == "0 False True"
