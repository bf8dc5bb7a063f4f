"""What the four formats share: their bytes, their place on the map, and their refusals."""

import io
import json

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from distributed import Client
from rasterio.crs import CRS
from rasterio.features import rasterize

import tilescape as ts
from tests.exporting.worlds import contents
from tilescape.core.grid import Grid
from tilescape.formats.vectors import FeatureFile
from tilescape.formats.writers.geojson import feature_collection


def test_the_bytes_depend_on_neither_the_tile_nor_the_workers(
    coast, tmp_path, scheduler, small_blocks
):
    def everything(store, folder):
        for format in "rivers", "lakes", "flow":
            ts.export(store, folder / format, format)
        return contents(folder)

    small_blocks(64)
    ts.bake(ts.open(coast).attrs["recipe"], tmp_path / "other.zarr", tile=512)
    expected = everything(coast, tmp_path / "alone")
    with Client(scheduler):
        assert everything(tmp_path / "other.zarr", tmp_path / "cluster") == expected


@pytest.mark.parametrize(("format", "layer"), [("rivers", "river"), ("lakes", "lake_depth")])
def test_gdal_lays_the_features_on_the_geotiff(format, layer, coast, tmp_path):
    options = {"min_cells": 1} if format == "lakes" else {}
    ts.export(coast, tmp_path / "v.geojson", format, window=(9, 5, 130, 100), **options)
    ts.export(coast, tmp_path / "r.tif", "geotiff", window=(9, 5, 130, 100), layer=layer)
    facts, _, shapes, _ = pyogrio.raw.read(tmp_path / "v.geojson")
    shapes, is_line = shapely.from_wkb(shapes), format == "rivers"
    assert facts["geometry_type"] == ("LineString Z" if is_line else "Polygon Z")
    with rasterio.open(tmp_path / "r.tif") as file:
        assert CRS.from_user_input(facts["crs"]) == file.crs == CRS.from_epsg(32612)
        cells = file.read(1) > 0
        drawn = rasterize(shapes, file.shape, transform=file.transform, all_touched=is_line) > 0
    assert drawn[cells].all() and drawn.sum() <= cells.sum() * (1.6 if is_line else 1)


def written(grid, vertices):
    with feature_collection(file := io.BytesIO(), "test", grid) as out:
        out.line(vertices, {})
    return file.getvalue()


@pytest.mark.parametrize("crs", [None, "+proj=laea +lat_0=12 +lon_0=34 +ellps=GRS80", "EPSG:2193"])
def test_gdal_and_our_own_shapes_read_the_worlds_metres_in_any_system(crs, tmp_path):
    grid = Grid(9, 9, 2.0, corner=(10.0, 50.0), crs=crs and CRS.from_user_input(crs).to_wkt())
    (path := tmp_path / "v.geojson").write_bytes(written(grid, np.array([[0, 0, 1.0], [3, 4, 2]])))
    system = CRS.from_user_input(pyogrio.read_info(path)["crs"])
    assert system == CRS.from_user_input(crs) if crs else not system.is_geographic
    features = FeatureFile.of(path, None).read(None, None, None, grid.crs)
    assert features.vertices.tolist() == [[10, 50, 1], [16, 42, 2]]


@pytest.mark.parametrize(("cell", "origin", "decimals"), [(30.0, 1 << 40, 3), (0.02, -500, 5)])
def test_numbers_are_written_as_python_rounds_them(cell, origin, decimals):
    vertices = np.random.default_rng(0).normal(0, 1, (300, 3)) ** 5 * 100
    vertices[:4, 2] = -0.0001, 0.9996, -9.9996, 1e12
    grid = Grid(9, 9, cell, origin=(origin, origin))
    (feature,) = json.loads(written(grid, vertices))["features"]
    west, north = grid.north_west
    assert feature["geometry"]["coordinates"] == [
        [round(west + x * cell, decimals), round(north - y * cell, decimals), round(z, 3)]
        for x, y, z in vertices.tolist()
    ]


@pytest.mark.parametrize(
    ("format", "options", "words"),
    [
        ("roads", {}, "add a `road` step"),
        ("rivers", {"level": 1}, "level: rivers is made from"),
        ("lakes", {"layer": "river"}, "layer: lakes chooses"),
        ("lakes", {"runoff": 1}, "runoff is for rivers, flow"),
    ],
)
def test_what_cannot_be_exported_is_refused(format, options, words, coast, tmp_path):
    with pytest.raises(ts.InputError, match=words):
        ts.export(coast, tmp_path / "v.geojson", format, **options)


@pytest.mark.parametrize("format", ["rivers", "lakes", "flow"])
def test_a_recipes_export_names_the_missing_step_before_the_bake(format, tmp_path):
    recipe = {"source": ts.Fbm(), "exports": [{"format": format, "output": "v"}]}
    with pytest.raises(ts.InputError, match="`hydrology` step"):
        ts.bake(recipe, tmp_path / "w.zarr")
    assert not (tmp_path / "w.zarr").exists()
