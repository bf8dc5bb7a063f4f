"""Stores, sources and exports at URLs."""

import io
import itertools
import json
import os
import threading

import botocore.retries.standard
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from PIL import Image

import tilescape as ts
from tests.helpers import Killed, assert_same_bits, die_at, rough, write_tiff
from tests.storage.objects import serving
from tilescape.core.grid import Grid
from tilescape.core.layer import HEIGHT
from tilescape.formats import downloads
from tilescape.storage import locks, paths, remote
from tilescape.storage.tiles import Tiles
from tilescape.storage.workspace import Workspace

OLD = {"world": {"size": (40, 30)}, "source": ts.Ridged(), "steps": [ts.Slope()]}
NEW = {"world": {"size": (70, 50)}, "source": ts.Fbm(), "steps": [ts.Thermal(iterations=40)]}


@pytest.fixture(scope="module")
def s3():
    with serving() as server:
        yield server


@pytest.fixture(autouse=True)
def quickly(monkeypatch, tmp_path):
    monkeypatch.setattr(locks, "LEASE", 1.0)
    monkeypatch.setattr(botocore.retries.standard.ExponentialBackoff, "delay_amount", lambda *_: 0)
    monkeypatch.setattr(downloads, "_home", lambda: tmp_path / "mirrors")


def test_a_bake_through_failing_requests_is_the_local_one(s3, tmp_path, monkeypatch):
    recipe = NEW | {"steps": [*NEW["steps"], ts.Hydrology()]}
    local = ts.bake(recipe, tmp_path / "w.zarr", tile=48)
    monkeypatch.setattr(s3, "failing", 0.1)
    baked = ts.bake(recipe, "s3://worlds/flaky/w.zarr", tile=48)
    assert_same_bits(baked.compute(), local.compute())
    assert s3.failures > 20
    monkeypatch.setattr(s3, "failing", 0.0)
    assert_same_bits(xr.open_zarr("s3://worlds/flaky/w.zarr").compute(), local.compute())
    names = {name.partition("w.zarr/")[2] for name in s3.files.find("worlds/flaky")}
    assert names == set(paths.sizes_in(tmp_path / "w.zarr"))


def test_more_than_a_thousand_keys_are_listed_and_deleted(s3):
    grid, folder = Grid(16 * 35, 16 * 30, 1.0), paths.located("s3://worlds/many")
    tiles, sizes = Tiles(folder, HEIGHT, grid, 16), np.arange(1050).reshape(30, 35) % 97
    for (row, column), size in np.ndenumerate(sizes):
        if size:
            s3.plant(f"many/height/c/{row}/{column}", bytes(int(size)))
    np.testing.assert_array_equal(tiles.sizes(), sizes)
    paths.remove(folder)
    assert s3.files.find("worlds/many") == []


# The thread that renews the lease dies too, as it would with its process.
@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize("step", ["copy_file", "remove", "write"])
def test_a_death_while_objects_change_loses_nothing(step, monkeypatch):
    """In memory, which is as fsspec shows any store that cannot rename a folder."""
    old, new, seen = ts.build(OLD).compute(), ts.build(NEW).compute(), set()
    monkeypatch.setattr(locks, "LEASE", 0.02)
    for moment in itertools.count():
        store = f"memory://{step}/{moment}"
        ts.bake(OLD, store)
        with monkeypatch.context() as patch:
            die_at(patch, moment, [(remote, step)])
            try:
                ts.bake(NEW, store, overwrite=True)
                break
            except Killed:
                pass
        try:
            found = ts.open(store).compute()
            assert_same_bits(found, old if "slope" in found else new)
            seen.add("slope" in found)
        except ts.InputError as error:
            assert "unfinished" in str(error)
        assert_same_bits(ts.bake(NEW, store, overwrite=True).compute(), new)
        assert paths.names_in(paths.located(store)) == [
            "height",
            "report.json",
            "x",
            "y",
            "zarr.json",
        ]
    assert True in seen


def test_a_live_bake_keeps_others_out_and_a_dead_one_does_not(s3):
    store = paths.located("s3://worlds/locked.zarr")
    with Workspace(store).locked(), pytest.raises(ts.InputError, match="another bake"):
        ts.bake(NEW, store)
    paths.write(store / ".tilescape-bake/leases/7", b"never renewed")
    assert_same_bits(ts.bake(NEW, store).compute(), ts.build(NEW).compute())


def test_of_bakes_that_start_together_one_gets_the_lock(s3):
    work, start, won = paths.located("s3://worlds/race/.work"), threading.Barrier(4), []

    def race():
        start.wait()
        try:
            with locks.locked(work):
                won.append(1)
                start.wait()
        except ts.InputError:
            start.wait()

    threads = [threading.Thread(target=race) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert won == [1]


def test_a_bake_that_was_taken_for_dead_commits_nothing(s3):
    workspace = Workspace(paths.located("s3://worlds/paused.zarr"))
    with pytest.raises(ts.TilescapeError, match="took over"), workspace.locked():
        paths.write(workspace.work / "leases/2", b"another's")
        workspace.commit({"zarr.json": b"{}"})
    assert not s3.files.exists("worlds/paused.zarr/zarr.json")


def test_a_source_its_exports_and_its_pictures_at_urls_hold_no_credentials(s3, command, tmp_path):
    dem = rough((40, 60))
    s3.files.put(str(write_tiff(tmp_path / "dem.tif", dem)), "worlds/dems/dem.tif")
    (tmp_path / "w.toml").write_text(
        'source = { kind = "file", path = "s3://worlds/dems/dem.tif" }\n'
        'exports = [{ format = "geotiff", output = "out.tif" }]\n'
        'renders = [{ map = true, output = "s3://worlds/all/map.png" }]\n'
    )
    bake = "bake", "w.toml", "-o", "s3://worlds/all/w.zarr", "--no-preview"
    status, out, err = command(*bake)
    assert (status, out.split()[1]) == (0, "s3://worlds/all/w.zarr")
    stored = s3.files.cat("worlds/all", recursive=True, on_error="omit")
    with rasterio.open(io.BytesIO(stored["worlds/all/out.tif"])) as file:
        np.testing.assert_array_equal(file.read(1), dem)
    assert Image.open(io.BytesIO(stored["worlds/all/map.png"])).size == (480, 320)
    recipe = json.loads(stored["worlds/all/w.zarr/zarr.json"])["attributes"]["recipe"]
    assert recipe["source"]["path"] == "s3://worlds/dems/dem.tif"
    everything = b"".join([*stored.values(), out.encode(), err.encode()])
    for name in "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY":
        assert os.environ[name].encode() not in everything
    assert "already exported" in command(*bake)[2]
    s3.files.put(str(write_tiff(tmp_path / "dem.tif", dem + 1)), "worlds/dems/dem.tif")
    assert "another recipe or source file" in command(*bake)[2]


def test_a_source_brings_its_sidecars_its_tiles_or_its_folder(s3, tmp_path):
    dem, folder = rough((20, 30)), tmp_path / "dems"
    folder.mkdir()
    rasterio.shutil.copy(write_tiff(folder / "tile.tif", dem), folder / "envi.bil", "ENVI")
    rasterio.shutil.copy(folder / "tile.tif", folder / "all.vrt", "VRT")
    ts.bake({"source": ts.File(path=folder / "tile.tif")}, folder / "w.zarr")
    s3.files.put(str(folder), "worlds/kinds", recursive=True)
    for name in "envi.bil", "all.vrt", "w.zarr":
        here, there = (
            {"source": ts.File(path=f"{at}/{name}")} for at in (folder, "s3://worlds/kinds")
        )
        np.testing.assert_array_equal(ts.build(there).height, dem)
        assert ts.load(there).digest() == ts.load(here).digest()


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["bake", "hills", "-o", "s3://key:hunter2@worlds/w.zarr"], "no user, password"),
        (["bake", "hills", "-o", "s3://key:hunter2/more@worlds/w.zarr"], "no user, password"),
        (["import", "s3://worlds/dem.tif?signature=hunter2"], "no user, password"),
        (["import", "s3://worlds/none.tif"], "does not exist"),
        (["info", "s3://worlds/none.zarr"], "does not exist"),
        (["bake", "hills", "--no-preview", "-o", "s3://no-bucket/w.zarr"], "bucket"),
    ],
)
def test_a_bad_url_gets_one_line_that_repeats_no_secret(s3, command, arguments, named):
    status, _, err = command(*arguments)
    assert (status, err.count("\n"), "hunter2" in err) == (2, 1, False)
    assert named in err
