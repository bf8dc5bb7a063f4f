import json
import re

import numpy as np
import pandas as pd
import pytest

import tilescape as ts
from tests.exporting.site_files import ground_in, trees_in, values_in
from tests.viewer.served import CELL, NORTH, WEST, bake_hills
from tilescape.core.grid import Window
from tilescape.core.layer import HEIGHT, Layer
from tilescape.ecology.biomes import BIOME, Biome
from tilescape.exporting.level_reader import level_readers
from tilescape.exporting.site import writing
from tilescape.exporting.site.legends import legend_of
from tilescape.hydrology.step import BASIN, DRAINAGE_AREA, RIVER
from tilescape.storage.finished import FinishedStore


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return bake_hills(tmp_path_factory.mktemp("site") / "hills.zarr")


@pytest.fixture(scope="module")
def site(store):
    ts.export(store, store.parent / "site", "site")
    return store.parent / "site"


def world_of(site):
    return json.loads((site / "state.json").read_text())["world"]


def test_every_layer_has_the_stores_own_values(store, site):
    for name, layer in ts.open(store).compute().items():
        values = values_in((site / f"layers/{name}/0/2/1.bin").read_bytes(), layer.dtype)
        np.testing.assert_array_equal(values[:72, :44], layer[128:, 256:])


def test_the_ground_has_the_renderers_surface_colours_and_water(store, site):
    land, reader = ts.open(store).compute(), level_readers(FinishedStore.open(store))[0]
    tile, cells = ground_in((site / "ground/0/1/0.bin").read_bytes()), np.s_[:132, 124:260]
    surface, depth = (land.height + land.lake_depth).values[cells], land.lake_depth.values[cells]
    np.testing.assert_allclose(tile.heights[4:], surface, atol=CELL / 256)
    colours = reader.colours(Window(reader.grid, 124, 0, 136, 132))
    error, shifted = (np.abs(tile.colours[4:] - np.roll(colours, n, 1)).mean() for n in (0, 1))
    assert error < min(2.5, 0.8 * shifted)
    assert tile.water[4:][depth > 10].min() > 128
    assert np.median(tile.water[4:][depth == 0]) == 0


def test_neighbours_agree_where_their_halos_overlap(site):
    west, east = (ground_in((site / f"ground/0/{n}/0.bin").read_bytes()) for n in (0, 1))
    np.testing.assert_array_equal(west.heights[:, -8:], east.heights[:, :8])


def test_the_trees_are_those_of_the_scatter_export(store, site, tmp_path):
    trees, side = trees_in((site / "trees/2/5.bin").read_bytes()), world_of(site)["trees"]["side"]
    cells = round(side / CELL)
    ts.export(store, tmp_path / "t.csv", "scatter", window=(2 * cells, 5 * cells, cells, cells))
    rows = pd.read_csv(tmp_path / "t.csv")
    assert len(trees) == len(rows) > 100
    x, y = WEST + (2 + trees["f0"] / 65536) * side, NORTH - (5 + trees["f1"] / 65536) * side
    apart = np.hypot(x[:, None] - rows.x.values, y[:, None] - rows.y.values)
    assert apart.min(1).max() < 0.02
    same, kinds = rows.iloc[apart.argmin(1)], [x["name"] for x in world_of(site)["trees"]["kinds"]]
    np.testing.assert_allclose(trees["f2"] / 5, same["size"], atol=0.101)
    assert [kinds[n] for n in trees["f3"] >> 5] == list(same.kind)


def test_a_site_names_no_other_host_and_no_folder_of_this_machine(store, site):
    for path in site.rglob("*"):
        if path.suffix in (".html", ".js", ".css", ".json", ".glsl"):
            assert not re.search(r"https?://", text := path.read_text()), path
            assert store.parent.name not in text


@pytest.mark.parametrize(("level", "window"), [(0, (35, 21, 260, 150)), (1, (10, 20, 130, 40))])
def test_a_window_of_a_level_starts_at_its_own_corner(store, tmp_path, level, window):
    ts.export(store, tmp_path, "site", level=level, window=window)
    world, cell = world_of(tmp_path), CELL * 2**level
    assert (world["west"], world["north"]) == (WEST + window[0] * cell, NORTH - window[1] * cell)
    assert (world["subject"]["grid"]["west"], world["subject"]["grid"]["cell"]) == (WEST, CELL)
    assert bool(world["trees"]) == (level == 0)
    land = ts.open(store, level=level).isel(x=slice(window[0], None), y=slice(window[1], None))
    values = values_in((tmp_path / "layers/height/0/0/0.bin").read_bytes(), "f4")
    np.testing.assert_array_equal(values[:40], land.height[:40, :128])
    drawn = ground_in((tmp_path / "ground/0/0/0.bin").read_bytes()).heights[4:44, 4:-4]
    np.testing.assert_allclose(drawn, (land.height + land.lake_depth)[:40, :128], atol=cell / 256)


def test_a_site_of_too_many_files_is_refused_and_leaves_nothing(store, site, tmp_path, monkeypatch):
    count = len(list(site.rglob("*.bin"))) + len(list(site.rglob("legend.json")))
    monkeypatch.setattr(writing, "MOST_FILES", count - 1)
    with pytest.raises(ts.InputError, match=f"would have {count} files.* --level"):
        ts.export(store, tmp_path / "site", "site")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("layer", "values", "expected"),
    [
        (HEIGHT, [np.nan, -3, 40], ("linear", -3, 40)),
        (Layer("share", "1", ""), [0.2, 0.4], ("linear", 0, 1)),
        (DRAINAGE_AREA, [0, *[900] * 200, 9e6], ("log", 900, 9e6)),
        (BASIN, [0, 7, 10**12], ("labels", 0, 10**12)),
        (RIVER, [0, 1], ("classes", 0, 1)),
    ],
)
def test_a_legend_suits_its_layer(layer, values, expected):
    legend = legend_of(layer, np.array(values, layer.dtype))
    assert (legend["scale"], legend["low"], legend["high"]) == expected


def test_every_biome_has_a_name_and_a_colour_of_its_own():
    classes = legend_of(BIOME, np.zeros(1, np.uint8))["classes"]
    assert [one["value"] for one in classes] == list(Biome)[1:]
    assert len({tuple(one["colour"]) for one in classes}) == len(classes)
    assert classes[Biome.RAIN_FOREST - 1]["name"] == "rain forest"
