import shutil
import socket
from urllib.parse import urlsplit

import fsspec
import numpy as np
import pytest
import xarray as xr

import tilescape as ts
from tests.exporting.site_files import ground_in, values_in
from tests.viewer.served import bake_hills, get, state_when


def heights_at(url, place="0/0/0"):
    return values_in(get(url, f"layers/height/{place}.bin")[1], "f4")


def test_a_store_at_a_url_is_served_as_a_local_one(url, hills):
    memory = fsspec.filesystem("memory")
    memory.put(str(hills), "/viewed/w.zarr", recursive=True)
    with ts.view("memory://viewed/w.zarr") as viewer:
        assert state_when(viewer.url)["world"]["subject"]["store"] == "memory://viewed/w.zarr"
        for address in "ground/0/1/1.bin", "layers/basin/1/0/0.bin", "trees/2/5.bin":
            assert get(viewer.url, address) == (200, get(url, address)[1])
    memory.rm("/viewed", recursive=True)


def test_levels_past_the_stores_cells_are_those_of_refine(url, hills):
    assert state_when(url)["world"]["finest"] == -6
    fine = ts.refine(hills, 4).isel(x=slice(256, 384), y=slice(128, 256)).compute()
    np.testing.assert_array_equal(heights_at(url, "-2/2/1"), fine.height)
    drawn = ground_in(get(url, "ground/-2/2/1.bin")[1])
    surface = np.fmax(fine.height, fine.water_surface)
    np.testing.assert_allclose(drawn.heights[4:-4, 4:-4], surface, atol=7.5 / 256)


def test_a_refined_store_is_shown_in_its_own_place(hills, tmp_path):
    world = {"origin": (408, 204), "size": (140, 100)}
    source = {"kind": "refine", "path": hills, "factor": 4}
    ts.bake({"world": world, "source": source}, tmp_path / "w.zarr")
    fine = ts.open(tmp_path / "w.zarr").compute()
    with ts.view(tmp_path / "w.zarr") as viewer:
        assert state_when(viewer.url)["world"]["west"] == float(fine.x[0]) - 3.75
        drawn = ground_in(get(viewer.url, "ground/0/0/0.bin")[1]).heights[4:104, 4:-4]
    surface = np.fmax(fine.height, fine.water_surface)[:, :128]
    np.testing.assert_allclose(drawn, surface, atol=7.5 / 256)


def test_a_store_that_is_baked_again_is_shown_again(hills, tmp_path):
    store = shutil.copytree(hills, tmp_path / "w.zarr")
    with ts.view(store) as viewer:
        old = state_when(viewer.url)["world"]["version"]
        bake_hills(store, seed=2, overwrite=True)
        state = state_when(viewer.url, lambda state: state["world"]["version"] != old)
        assert state["error"] is None
        np.testing.assert_array_equal(heights_at(viewer.url), ts.open(store).height[:128, :128])
        assert get(viewer.url, f"ground/0/0/0.bin?v={old}") == (204, b"")


def test_a_changed_dataset_is_shown_from_a_store_that_goes_with_the_viewer(hills, tmp_path):
    land = ts.open(hills)
    land = land.assign(height=land.height * 2, **{"is high": land.height > 0})
    with ts.view(land, scratch=tmp_path, height=300) as viewer:
        np.testing.assert_array_equal(heights_at(viewer.url), land.height[:128, :128])
        mask = values_in(get(viewer.url, "layers/is%20high/0/0/0.bin")[1], "u1")
        np.testing.assert_array_equal(mask, land["is high"][:128, :128])
        assert get(viewer.url, "ground/-1/0/0.bin")[0] == 200
        assert f'src="{viewer.url}"' in viewer._repr_html_()
        assert list(tmp_path.iterdir())
    assert list(tmp_path.iterdir()) == []
    with socket.create_server(("127.0.0.1", urlsplit(viewer.url).port)):
        viewer.close()


def test_a_dataset_that_is_still_a_store_is_not_copied(hills, no_computing):
    with ts.view(ts.open(hills)[["height", "flag"]]) as viewer:
        world = state_when(viewer.url)["world"]
    assert [layer["name"] for layer in world["layers"]] == ["flag", "height"]
    assert (world["trees"], world["finest"]) == (None, 0)


@pytest.mark.parametrize("values", [[[5.0]], [[np.nan, np.nan]], [[1e11, -1e11, np.nan]] * 2])
def test_tiny_empty_and_extreme_worlds_can_be_shown(values):
    with ts.view(xr.DataArray(np.float32(values)), cell_size=2) as viewer:
        assert b"NaN" not in get(viewer.url, "state.json")[1]
        assert b"NaN" not in get(viewer.url, "layers/height/legend.json")[1]
        drawn = ground_in(get(viewer.url, "ground/0/0/0.bin")[1])
    cells = np.s_[4 : 4 + len(values), 4 : 4 + len(values[0])]
    np.testing.assert_allclose(np.where(drawn.voids, np.nan, drawn.heights)[cells], values, 1e-6)


def test_a_preset_is_previewed_with_its_overrides():
    with ts.view("hills", ["world.size=[90, 70]"]) as viewer:
        world = state_when(viewer.url, lambda state: not state["isWorking"])["world"]
    assert (world["columns"], world["rows"]) == (90, 70)
    assert world["subject"]["before"].startswith("tilescape bake hills --set ")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lost.zarr"], "lost.zarr does not exist"),
        (["lost.toml"], "lost.toml does not exist"),
        (["alpin"], "did you mean 'alpine'"),
        (["."], "is not a tilescape store"),
        ([".", "--set", "world.seed=1"], "--set changes a recipe"),
        (["hills", "--port", "70000"], "from 0 to 65535"),
        (["hills", "--host", ""], "must be a name or an address"),
    ],
)
def test_bad_input_gets_a_short_error(command, arguments, message):
    status, _, errors = command("view", "--no-open", "--port", 0, *arguments)
    assert (status, errors.count("\n")) == (2, 1)
    assert message in errors


def test_a_port_that_is_in_use_is_named(command, url):
    status, _, errors = command("view", "hills", "--no-open", "--port", urlsplit(url).port)
    assert status == 2
    assert f"cannot listen on 127.0.0.1, port {urlsplit(url).port}" in errors
