import json

import numpy as np
import pytest
from rasterio.transform import Affine
from rasterio.warp import transform

import tilescape as ts
from tests.exporting.worlds import (
    DECODE,
    assert_within,
    bake,
    degrees,
    mountains,
    png,
    relief,
    tiles,
)
from tests.helpers import PLACE


@pytest.mark.parametrize("format", DECODE)
def test_a_pyramid_of_cells_has_each_level_within_its_step(placed, tmp_path, format):
    manifest = placed.export(tmp_path, format, tiling="cells", void_height=-3.0)
    assert (manifest["minzoom"], manifest["maxzoom"]) == (0, 2)
    for zoom, count in enumerate([1, 2, 3]):
        found, heights = tiles(tmp_path, format, zoom), placed.read(level=2 - zoom)
        assert len(found) == count * count
        whole = np.block([[found[x, y] for x in range(count)] for y in range(count)])
        padding = [(0, 256 * count - side) for side in heights.shape]
        error = whole - np.pad(heights, padding, constant_values=-3)
        if format == "terrarium":
            assert -1 / 256 < error.min() <= error.max() <= 0
        else:
            assert np.abs(error).max() <= 0.05 + 1e-9


def test_terrarium_floors_as_its_own_example_does(tmp_path):
    world = bake(tmp_path, np.array([[2523.266, np.nan]], np.float32))
    world.export(tmp_path / "out", "terrarium", tiling="cells")
    assert png(tmp_path / "out/0/0/0.png")[0, :2].tolist() == [[137, 219, 68], [128, 0, 0]]


@pytest.mark.parametrize(
    ("crs", "west", "north"),
    [("EPSG:32612", 500_000, 4_800_000), ("EPSG:32760", 817_000, 8_140_000)],
    ids=["utah", "across the 180th meridian"],
)
def test_mercator_tiles_show_the_ground_where_it_lies(tmp_path, crs, west, north):
    world = bake(tmp_path, mountains(220, 280), place=Affine(30, 0, west, 0, -30, north), crs=crs)
    manifest = world.export(tmp_path / "out", "terrarium", window=(20, 10, 260, 200), void_height=0)
    source = json.loads((tmp_path / "out/tilejson.json").read_text())
    assert (source["tiles"], source["encoding"]) == (["{z}/{x}/{y}.png"], "terrarium")
    assert (source["minzoom"], source["maxzoom"]) == (0, manifest["maxzoom"])
    for zoom, error in (source["maxzoom"], 0.1), (source["maxzoom"] - 2, 8):
        area = 0
        for (x, y), metres in tiles(tmp_path / "out", "terrarium", zoom).items():
            longitudes, latitudes = (values[::2, ::2] for values in degrees(zoom, x, y))
            east, up = np.array(transform("EPSG:4326", crs, longitudes.ravel(), latitudes.ravel()))
            column, row, metres = (east - west) / 30, (north - up) / 30, metres[::2, ::2].ravel()
            beyond = np.maximum(abs(column - 150) - 130, abs(row - 110) - 100)
            expected = relief(30 * column - 15, 30 * row - 15)
            assert_within(metres[beyond < -4], expected[beyond < -4], error)
            assert not metres[beyond > 4].any()
            pixel = 40_075_017 * np.cos(np.radians(latitudes.mean())) / 2**zoom / 256
            area += np.count_nonzero(metres) * (2 * pixel) ** 2
        assert area == pytest.approx(260 * 200 * 900, rel=0.05)
        assert zoom < source["maxzoom"] or 15 < pixel <= 30


def test_a_world_with_no_crs_has_a_pixel_a_cell_until_it_is_given_a_place(torus, tmp_path):
    assert list(torus.export(tmp_path, "terrain-rgb")["files"]) == ["0/0/0.png"]
    manifest = torus.export(tmp_path, "terrain-rgb", location=(8, 46))
    west, south, east, north = manifest["bounds"]
    assert_within(np.array([west + east, south + north]) / 2, np.array([8, 46]), 1e-4)
    assert (north - south) * 111_150 == pytest.approx(64 * 30, rel=0.01)
    assert tiles(tmp_path, "terrain-rgb", manifest["maxzoom"])
    assert manifest["tiling"] == "mercator"


def test_tiles_that_would_span_the_globe_come_with_a_hint(torus, tmp_path, caplog):
    torus.export(tmp_path, "terrarium", tiling="cells")
    assert not caplog.text
    torus.export(tmp_path, "terrarium")
    assert "--location LON LAT" in caplog.text


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("https://example.org/a/", "https://example.org/a/{z}/{x}/{y}.png"),
        ("http://example.org:80?key=1", "http://example.org:80/{z}/{x}/{y}.png?key=1"),
    ],
)
def test_a_base_url_makes_the_tiles_address_whole(torus, tmp_path, caplog, url, address):
    torus.export(tmp_path, "terrarium", tiling="cells", base_url=url)
    assert json.loads((tmp_path / "tilejson.json").read_text())["tiles"] == [address]
    assert not caplog.text


@pytest.mark.parametrize("sliver", [0, 7])
def test_the_land_slopes_to_zero_and_every_zoom_has_a_tile(tmp_path, caplog, sliver):
    heights, (down, across) = 200 + mountains(120, 160) / 10, np.indices((120, 160))
    # The slivers that reprojecting leaves.
    is_void = (down < sliver * across / 160) | (across < sliver * (1 - down / 120))
    heights[is_void | is_void[::-1, ::-1]] = np.nan
    manifest = bake(tmp_path, heights).export(tmp_path / "out", "terrarium")
    assert "--base-url" in caplog.text
    last = manifest["maxzoom"]
    assert all(tiles(tmp_path / "out", "terrarium", zoom) for zoom in range(last))
    assert not any(one.any() for one in tiles(tmp_path / "out", "terrarium", 0).values())
    found = tiles(tmp_path / "out", "terrarium", last)
    xs, ys = (range(min(axis) - 1, max(axis) + 2) for axis in zip(*found, strict=True))
    metres = np.block([[found.get((x, y), np.zeros((256, 256))) for x in xs] for y in ys])
    assert max(abs(np.diff(metres, axis=axis)).max() for axis in (0, 1)) < 30 * 1.5 / 4
    longitudes, latitudes = np.block([[np.array(degrees(last, x, y)) for x in xs] for y in ys])
    east, up = transform(
        "EPSG:4326", "EPSG:32612", longitudes[::9, ::9].flat, latitudes[::9, ::9].flat
    )
    x, y = np.array(east) - PLACE.c - 15, PLACE.f - 15 - np.array(up)
    on_land = (abs(x - 2385) < 2330 - 30 * sliver) & (abs(y - 1785) < 1730 - 30 * sliver)
    assert_within(metres[::9, ::9].ravel()[on_land], 200 + relief(x, y)[on_land] / 10, 0.02)
    west, south, east, north = json.loads((tmp_path / "out/tilejson.json").read_text())["bounds"]
    beyond = (longitudes < west) | (longitudes > east) | (latitudes < south) | (latitudes > north)
    assert metres[beyond].max() < 0.1


def test_a_sea_of_voids_and_a_hole_stay_at_zero(tmp_path):
    heights = 200 + mountains(120, 160) / 10
    heights[:, :60] = heights[50:70, 100:120] = np.nan
    manifest = bake(tmp_path, heights).export(tmp_path / "out", "terrarium")
    zoom, voids = manifest["maxzoom"], []
    for (x, y), metres in tiles(tmp_path / "out", "terrarium", zoom).items():
        longitudes, latitudes = (values[::4, ::4].ravel() for values in degrees(zoom, x, y))
        places = transform("EPSG:4326", "EPSG:32612", longitudes, latitudes)
        column, row = (np.transpose(places) - (PLACE.c, PLACE.f)).T / [[30], [-30]]
        is_void = (abs(column - 30) < 28) & (abs(row - 60) < 58)
        is_void |= (abs(column - 110) < 8) & (abs(row - 60) < 8)
        voids += metres[::4, ::4].ravel()[is_void].tolist()
    assert len(voids) > 300
    assert not any(voids)


def test_a_pyramid_of_cells_repeats_the_edge_but_not_of_another_layer(layered, tmp_path):
    for layer, mode in ("height", "edge"), ("snow", "constant"):
        layered.export(tmp_path, "terrarium", layer=layer, tiling="cells")
        expected = np.pad(layered.read(layer)[256:, 256:], ((0, 252), (0, 212)), mode)
        assert_within(tiles(tmp_path, "terrarium", 1)[1, 1], expected, 1 / 256)


def test_a_value_that_no_colour_holds_is_refused(layered, tmp_path):
    with pytest.raises(ts.InputError, match="holds values from -32768 to 32767"):
        layered.export(tmp_path / "out", "terrarium", layer="drainage_area", tiling="cells")
    assert not list(tmp_path.iterdir())


def test_a_world_beyond_mercators_reach_is_refused(tmp_path):
    world = bake(tmp_path, mountains(9, 9), place=Affine(30, 0, 9000, 0, -30, 0), crs="EPSG:3031")
    with pytest.raises(ts.InputError, match="pole: choose --tiling cells"):
        world.export(tmp_path / "out", "terrarium")
