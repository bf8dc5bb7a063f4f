"""A recipe table for every kind of source and step, for the tests that must cover them all."""

import json

import numpy as np
from PIL import Image
from rasterio.transform import Affine

import tilescape as ts
from tests.helpers import rough, write_tiff

_NOISE = {"wavelength": 3000.0, "amplitude": 900.0, "octaves": 6.5, "lacunarity": 2.1}


def bake_parent(folder):
    """Make the store that the sample `store` reads, with layers of several types."""
    if not (path := folder / "parent.zarr").exists():
        steps = [{"kind": "hydrology"}, {"kind": "set", "layer": "tint", "value": _MASK}]
        ts.bake({"world": {"size": (530, 400)}, "source": BASE, "steps": steps}, path, tile=200)


def _layer(name):
    return {"kind": "layer", "name": name}


def _within(name, low, high, falloff):
    return {"kind": "select", "input": _layer(name), "low": low, "high": high, "falloff": falloff}


def sources(folder):
    dem = rough((400, 530))
    dem[95:105, 250:262] = float("nan")
    Image.fromarray(rough((23, 31), relief=255).astype("u1")).save(folder / "sketch.png")
    file = {"kind": "file", "path": str(write_tiff(folder / "dem.tif", dem))}
    place = Affine(0.0003, 0, 7, 0, -0.0004, 46)
    degrees = write_tiff(folder / "degrees.tif", np.tile(dem[:300], 2), place, "EPSG:4326")
    sketch = {"kind": "painted", "path": str(folder / "sketch.png"), "height_range": [0, 900]}
    rings = [[[[0, 0], [4000, -900], [900, -5000]], [[900, -900], [2000, -999], [999, -2000]]]]
    (folder / "fields.json").write_text(json.dumps({"type": "MultiPolygon", "coordinates": rings}))
    other = BASE | {"seed": 1}
    ramp = {"kind": "ramp", "start": [0, 0], "end": [9000, -5000]}
    voronoi = {"kind": "voronoi", "coefficients": [-1, 0.5, 0.5], "hill_coverage": 0.8}
    subdivision = {"kind": "subdivision", "wavelength": 1920.0}
    envelope = {
        "kind": "envelope",
        "pyramids": [{"apex": [5000, -5000, 2000], "radius": 4000}],
        "triangles": [[[0, 0, 50], [9000, -100, 700], [3000, -8000, 0]]],
        "contours": [
            {"height": 0, "points": [[8000, -1000], [15000, -2000], [12000, -11000]]},
            {"height": 900, "points": [[12000, -4000]]},
        ],
    }
    return {
        "hybrid": {"kind": "hybrid", **_NOISE, "basis": {"kind": "simplex", "shape": "ridged"}},
        "crossover": {"kind": "crossover", **_NOISE, "profile": ramp, "basis": "value"},
        "varying": BASE | {"hurst": ramp, "amplitude": other, "distortion": 0.4},
        "voronoi": BASE | {"basis": voronoi},
        "triangle-edge": subdivision | {"scheme": "triangle-edge", "control": [[0, 9], [500, 70]]},
        "diamond-square": subdivision | {"scheme": "diamond-square", "smoothed": True},
        "square-square": subdivision | {"wavelength": 2500.0, "distribution": "uniform"},
        "structures": {
            "kind": "add",
            "inputs": [
                {"kind": "joints", "sets": [{"strike": 30, "spacing": 500}, {"strike": 90}]},
                {"kind": "folds", "wavelength": 1500, "amplitude": ramp},
                {"kind": "faults", "spacing": 3000, "throw": 2},
            ],
        },
        "tectonics": {
            "kind": "add",
            "inputs": [
                {"kind": "volcano", "radius": 5000, "centre": [2000, -3000], "flows": 60},
                {"kind": "plates"},
                {"kind": "plates", "continent": False, "size": 900, "output": "mountains"},
            ],
        },
        "edge-centre": subdivision | {"scheme": "edge-centre"},
        "space-filling": BASE | {"space_filling": ramp},
        "fourier": {"kind": "fourier"},
        "structured": {"kind": "structured", "envelope": envelope, "wavelength": 3840.0},
        "painted": {"kind": "blend", "low": sketch, "high": -50, "mask": {"kind": "island"}},
        "arithmetic": {
            "kind": "max",
            "inputs": [
                {"kind": "add", "inputs": [BASE, {"kind": "multiply", "inputs": [other, ramp]}]},
                {"kind": "min", "inputs": [other, 0]},
                {"kind": "clamp", "source": BASE, "low": -90, "high": 50},
                {"kind": "terrace", "source": {"kind": "power", "source": other, "exponent": 0.9}},
            ],
        },
        "warp": {
            "kind": "warp",
            "source": {"kind": "add", "inputs": [file, subdivision]},
            "by": other,
        },
        "select": {"kind": "select", "input": BASE, "low": -50, "high": other, "falloff": 90},
        "store": {"kind": "store", "path": str(folder / "parent.zarr")},
        "refine": {
            "kind": "refine",
            "path": str(folder / "parent.zarr"),
            "factor": 4,
            "soil": _SOIL,
        },
        "shapes": {
            "kind": "add",
            "inputs": [
                {"kind": "shape", "points": _LINE, "output": "height", "slope": -9, "radius": 50},
                {"kind": "shape", "path": str(folder / "fields.json"), "output": "distance"},
                {"kind": "shape", "points": _LINE, "output": "height"},
                {"kind": "multiply", "inputs": [_PATCH, 300]},
            ],
        },
        "fbm": {"kind": "fbm", **_NOISE},
        "ridged": {"kind": "ridged", **_NOISE},
        "file": file,
        "resampled": {"kind": "file", "path": str(degrees), "cell_size": 30.0},
    }


BASE = {"kind": "fbm", **_NOISE}

_MASK = BASE | {"amplitude": 1.0, "seed": 2}
_SOIL = _MASK | {"amplitude": 200.0}
_LINE = [[-300, -1000, 900], [3000, -3300], [7000, -2500], [9000, -8000, 100]]
_PATCH = {"kind": "shape", "polygon": [[900, -900], [7000, -2000], [3000, -7600]], "falloff": 700}
_GEOLOGY = {"hardness": _MASK, "protection": _MASK, "materials": {}, "strata": {"fold": BASE}}

# Each runs for more iterations than fit in one exchange.
STEPS = {
    "thermal": [{"kind": "thermal", "iterations": 70, "talus_angle": 20.0}],
    "hydraulic": [{"kind": "hydraulic", "iterations": 37, "rain": 0.4, "rain_interval": 7}],
    "in-metres": [
        {"kind": "hydraulic", "reach": 600.0, "stride": 13.0, "rain_interval": 3},
        {"kind": "thermal", "reach": 70.0, "talus_angle": 20.0},
    ],
    "geology": [
        {
            "kind": "interleave",
            "iterations": 14,
            "steps": [
                {
                    "kind": "hydraulic",
                    "rain": _MASK,
                    "rain_variability": 1,
                    "rain_per_height": 1e-3,
                    **_GEOLOGY,
                },
                {"kind": "thermal", "talus_angle": 10, "iterations": 2, **_GEOLOGY},
            ],
        },
        {"kind": "slump", "talus_angle": 15, "iterations": 5},
        {"kind": "surface", "snow_line": BASE | {"seed": 3}},
    ],
    "olsen": [
        {"kind": "olsen-thermal", "iterations": 18},
        {"kind": "olsen-hydraulic", "iterations": 18},
    ],
    "swept": [
        {"kind": "olsen-thermal", "iterations": 2, "fast": True},
        {"kind": "olsen-hydraulic", "iterations": 2, "fast": True},
        {"kind": "level", "iterations": 4},
    ],
    "analysis": [
        {"kind": kind} for kind in ("slope", "normals", "curvature", "relative-height", "occlusion")
    ],
    "playability": [
        {"kind": "playability", "unit_size": 2, "building_size": 3, "building_slope": 20}
    ],
    "fluvial": [
        {
            "kind": "fluvial",
            "scale": 900.0,
            "lakes": _MASK,
            "rainfall": _MASK | {"seed": 5},
            "strata": {},
        },
        {"kind": "hydrology"},
    ],
    "coast": [
        {"kind": "fluvial", "sea_level": -200, "scale": 100.0},
        {"kind": "hydrology", "sea_level": 0},
    ],
    "inland": [
        {"kind": "fluvial", "sea_level": -50, "scale": 400.0, "lakes": 1, "inland_basins": "land"},
        {"kind": "hydrology", "sea_level": 0, "inland_basins": "land"},
    ],
    "ice": [
        {
            "kind": "ice",
            "snow_line": -400,
            "present_snow_line": _MASK,
            "strength": _within("height", -300, 1e4, 300),
            "sea_level": -350,
        }
    ],
    "fans": [{"kind": "fans", "size": _within("height", -1e4, 200, 300), "max_radius": 2000}],
    "wind": [
        {"kind": "dunes", "sand": _MASK | {"amplitude": 40.0}, "wind_from": 200},
        {"kind": "dunes", "spacing": 110, "gathering": _within("dune", 0, 5, 5), "seed": 1},
    ],
    "waves": [
        {"kind": "waves", "sea_level": -100, "retreat": _MASK | {"amplitude": 400.0}},
        {"kind": "waves", "sea_level": 0, "reach": 300, "strength": _within("slope", 0, 20, 9)},
    ],
    "meanders": [
        {"kind": "set", "layer": "height", "value": BASE | {"amplitude": 20.0}},
        {
            "kind": "meanders",
            "width": 500,
            "max_width": 120,
            "age": 0.5,
            "incision": 5,
            "inflow": 1e8,
            "inlet": [3000, -4000],
            "hardness": _within("height", 10, 99, 5),
            "strength": _within("height", -10, 99, 5),
        },
    ],
    "living": [
        {"kind": "climate", "wind_from": 200, "warming": _MASK, "delay": 30, "lapse_rate": 20},
        {"kind": "hydrology", "river_area": 1e5},
        {"kind": "biomes", "woodland": _within("height", -100, 300, 300), "patch_size": 300},
    ],
    "materials": [
        {
            "kind": "materials",
            "materials": [
                {"name": "grass", "colour": "#5a7d3a"},
                {"name": "rock", "add": _within("slope", 20, 90, 10)},
                {"name": "clay", "colour": [200, 90, 60], "field": _within("height", 0, 99, 50)},
            ],
            "drop": ["scree"],
        },
        {"kind": "materials", "materials": [{"name": "clay", "add": -0.25}]},
    ],
    "filled": [{"kind": "fill-voids"}],
    "layers": [
        {"kind": "hydrology", "river_area": 1e5},
        {"kind": "distance", "mask": _layer("river"), "reach": 900, "layer": "to_river"},
        {
            "kind": "thermal",
            "iterations": 40,
            "talus_angle": 10,
            "hardness": _within("height", 0, 300, 100),
            "protection": _within("to_river", 0, 60, 120),
        },
        {"kind": "set", "layer": "shade", "value": _within("aspect", 300, 60, 20)},
        {"kind": "set", "layer": "river", "value": _within("curvature", -1, -0.002, 0)},
        {
            "kind": "set",
            "layer": "height",
            "value": {"kind": "warp", "source": BASE, "by": _layer("to_river")},
        },
        {"kind": "aspect"},
        {"kind": "surface", "snow_line": _layer("to_river")},
    ],
    "steered": [
        {
            "kind": "fluvial",
            "scale": 900.0,
            "hardness": _within("slope", 20, 90, 10),
            "sea_level": {"kind": "multiply", "inputs": [_within("height", -1e4, 0, 500), -200]},
            "inland_basins": "land",
        }
    ],
    "valleys": [
        {
            "kind": "valleys",
            "scale": 3000.0,
            "base_level": -500,
            "age": {"kind": "multiply", "inputs": [_within("height", -200, 1e4, 400), 4e6]},
            "floor_width": 900,
            "terraces": 8,
            "old_relief": 30,
            "grain": 0.5,
            "hummocks": 8,
            "strata": {"thickness": 200.0, "fold": BASE | {"amplitude": 90.0, "octaves": 2}},
        }
    ],
    "pads": [
        {"kind": "pad", "centre": [3100, -3000], "radius": 400},
        {"kind": "pad", "polygon": [[-200, 300], [3300, -2400], [900, -8000]], "height": 50},
        {"kind": "stamp", "source": BASE, "centre": [300, -3000], "size": 5000, "rotation": 30},
    ],
    "roads": [
        {"kind": "channel", "points": [[4000, -200], [2000, -3300], [900, -9000]], "width": 70},
        {"kind": "hydrology", "river_area": 1e6},
        {"kind": "road", "points": [point[:2] for point in _LINE], "width": 40, "max_grade": 0.3},
        {
            "kind": "road",
            "points": [[1000, -3800], [3400, -2000]],
            "width": 60,
            "max_grade": 0.2,
            "avoid": _within("slope", 30, 90, 10),
        },
    ],
    "confined": [
        {"kind": "thermal", "iterations": 90, "talus_angle": 10, "within": _PATCH},
        {"kind": "hydrology", "within": _PATCH},
        {"kind": "set", "layer": "height", "value": 9, "within": _within("height", 0, 99, 50)},
    ],
    "several": [
        {"kind": "thermal", "iterations": 9},
        {"kind": "hydraulic", "iterations": 20},
        {"kind": "thermal", "iterations": 40, "talus_angle": 25.0},
        {"kind": "hydraulic", "iterations": 3},
    ],
}
