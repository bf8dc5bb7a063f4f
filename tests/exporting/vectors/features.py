"""Export a store or a dataset, and read its features with shapely."""

import json
from types import SimpleNamespace

import numpy as np
import shapely
import xarray as xr

import tilescape as ts


def exported(world, folder, format, **options):
    """Return each feature's properties, with its `shape` and its `points`, by its id."""
    ts.export(world, path := folder / f"{format}.geojson", format, **options)
    features = {}
    for one in json.loads(path.read_text())["features"]:
        shape = shapely.geometry.shape(one["geometry"])
        assert shape.is_valid, shapely.is_valid_reason(shape)
        assert one["properties"]["id"] not in features
        points = shapely.get_coordinates(shape, include_z=True)
        feature = SimpleNamespace(**one["properties"], shape=shape, points=points)
        features[feature.id] = feature
    return features


def dataset(cell=10.0, **layers):
    rows, columns = layers["height"].shape
    x, y = (np.arange(columns) + 0.5) * cell, -(np.arange(rows) + 0.5) * cell
    variables = {name: (("y", "x"), values) for name, values in layers.items()}
    return xr.Dataset(variables, {"x": x, "y": y})


def drained(heights, cell=10.0, river_cells=30):
    land = dataset(cell, height=heights.astype(np.float32))
    return land.terrain.apply(ts.Hydrology(river_area=river_cells * cell * cell)).compute()


def valley(degrees, size=80):
    """Return a straight valley through the middle, and each cell's distance from its floor."""
    y, x = np.indices((size, size)) + 0.5 - size / 2
    east, south = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    aside = y * east - x * south
    return 500 - 2 * (x * east + y * south) + 1.5 * aside * aside / (1 + np.abs(aside)), aside


def sampled(layer, points):
    x, y = (xr.DataArray(axis) for axis in points[:, :2].T)
    return layer.sel(x=x, y=y, method="nearest").values


def assert_joined(lines, period=(np.inf, np.inf)):
    for line in lines.values():
        if line.next is not None:
            gap = np.abs(line.points[-1] - lines[line.next].points[0])
            assert gap[2] == 0 and gap[0] in (0, period[0]) and gap[1] in (0, period[1])
