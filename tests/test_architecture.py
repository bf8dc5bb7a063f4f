"""Imports run one way, and the command starts without the heavy ones."""

import ast

import pytest

from tests.helpers import ROOT, python

ALGORITHMS = ["synthesis", "erosion", "hydrology", "analysis", "rendering"]
ENGINE = ["dask", "distributed", "zarr", "xarray"]
ABOVE = [f"tilescape.{name}" for name in ("pipeline", "recipe", "datasets", "accessor", "cli")]
ABOVE += ["tilescape.pictures", "tilescape.exporting", "tilescape.deliveries"]
MIDDLE = ["tilescape.tiling", "tilescape.storage", "tilescape.formats"]
FORBIDDEN = dict.fromkeys(ALGORITHMS, ENGINE + MIDDLE + ABOVE) | {
    "tiling": [f"tilescape.{name}" for name in ALGORITHMS] + ABOVE,
    "storage": ["dask", "distributed", *ABOVE],
    "formats": ["dask", "distributed", *ABOVE],
}


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_run_one_way(package):
    imported = [
        (path.name, name)
        for path in (ROOT / "tilescape" / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in ([node.module] if hasattr(node, "module") else [a.name for a in node.names])
    ]
    assert imported
    assert [pair for pair in imported if pair[1].startswith(tuple(FORBIDDEN[package]))] == []


def test_checking_a_recipe_imports_nothing_heavy():
    code = """
import sys, tilescape.cli, tilescape.loading
tilescape.loading.load("alpine")
print(sorted({"numba", "dask", "xarray", "zarr", "rasterio"} & set(sys.modules)))
"""
    assert python(code) == "[]"


@pytest.mark.parametrize(
    "order", ["tilescape, xarray", "xarray, tilescape", "tilescape.frames, xarray"]
)
def test_importing_tilescape_adds_the_accessor_in_either_order(order):
    assert python(f"import {order}; print(hasattr(xarray.DataArray([[1]]), 'terrain'))") == "True"


def test_the_command_bakes_one_tile_without_dask_and_then_collects_garbage_as_usual(tmp_path):
    code = f"""
import gc, sys, tilescape.cli
usual = gc.get_threshold()
sys.argv[1:] = "bake hills --no-preview --set world.size=[64,64] -o {tmp_path}/w.zarr".split()
status = tilescape.cli.main()
kept = [[] for _ in range(600_000)]
print(status, "dask" in sys.modules, gc.get_threshold() == usual)
"""
    assert python(code).splitlines()[-1] == "0 False True"
