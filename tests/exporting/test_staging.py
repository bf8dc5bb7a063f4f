"""Exports to a URL, whose tiles are written by the tasks that make them."""

import itertools
import json

import dask
import pytest
from distributed import Client

import tilescape as ts
from tests.exporting.worlds import contents
from tests.helpers import Killed, die_at
from tests.storage.objects import serving
from tilescape.core.progress import silent
from tilescape.exporting import meshes
from tilescape.exporting.running import is_current, run_export
from tilescape.formats.writers import staging
from tilescape.formats.writers.destination import Draft
from tilescape.storage import locks, paths, remote, trees
from tilescape.storage.finished import FinishedStore

# The thread that renews the lease dies too, as it would with its process.
pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")

MESHES = {"format": "glb", "tile_size": 32, "lods": 1, "without": ["colour"]}
"""Eight files, for the torus."""


@pytest.fixture
def url(monkeypatch):
    monkeypatch.setattr(locks._Lease, "_is_alive", lambda *_: False)
    monkeypatch.setattr(staging, "FILES_A_TASK", 3)
    monkeypatch.setattr(staging, "_TASKS_A_FOLDER", 2)
    monkeypatch.setattr(trees, "MOST_ROWS", 2)
    yield (place := paths.located("memory://staging/out"))
    paths.remove(place)


def held(url):
    return {name: paths.read(url / name) for name in paths.sizes_in(url)}


@pytest.mark.parametrize(
    ("options", "tiled"),
    [
        ({"format": "unity", "fit": "pad", "tile_size": 129}, (".raw", ".png", ".csv")),
        ({"format": "terrarium"}, ".png"),
        ({"format": "site"}, ".bin"),
    ],
)
def test_tiles_have_their_local_bytes_and_never_pass_through_the_client(
    living, options, tiled, url, tmp_path, monkeypatch
):
    living.export(tmp_path, **options)
    opened, real = [], Draft.open
    monkeypatch.setattr(Draft, "open", lambda own, name: opened.append(name) or real(own, name))
    manifest = living.export(str(url), **options)
    assert held(url) == contents(tmp_path)
    assert [name for name in manifest["files"] if name.endswith(tiled)]
    assert not [name for name in opened if name.endswith(tiled)]


def test_workers_that_cannot_reach_the_url_send_their_files(torus, url, tmp_path, scheduler):
    torus.export(tmp_path, **MESHES)
    store, export = FinishedStore.open(torus.store), ts.Export(output=str(url), **MESHES)
    with Client(scheduler):
        run_export(store, export, silent)
        assert held(url) == contents(tmp_path)
        assert is_current(store, export)
    paths.write(url / "tile_3_1_LOD0.glb", b"cut short")
    assert not is_current(store, export)


def test_an_export_resumes_and_remakes_only_what_is_missing(torus, url, tmp_path, monkeypatch):
    torus.export(tmp_path, **MESHES)
    with dask.config.set(scheduler="sync"):
        with monkeypatch.context() as patch, pytest.raises(Killed):
            die_at(patch, 5, [(meshes.Frame, "of")])
            torus.export(str(url), **MESHES)
        assert paths.names_in(url) == [".export.partial"]
        paths.remove(url / next(name for name in held(url) if name.endswith(".glb")))
        die_at(monkeypatch, 8 - 5 + 1, [(meshes.Frame, "of")])
        torus.export(str(url), **MESHES)
    assert held(url) == contents(tmp_path)


def test_a_death_at_any_change_leaves_no_manifest_that_lies(torus, url, tmp_path, monkeypatch):
    kinds = {"old": MESHES | {"window": (0, 0, 96, 32)}, "new": MESHES | {"window": (9, 0, 60, 32)}}
    for name, options in kinds.items():
        torus.export(tmp_path / name, **options)
    clean, seen = {name: contents(tmp_path / name) for name in kinds}, set()
    changes = [(remote, name) for name in ("write", "copy_file", "_delete_one_by_one")]
    for moment in itertools.count(5):
        paths.remove(url)
        for name, content in clean["old"].items():
            paths.write(url / name, content)
        with monkeypatch.context() as patch, dask.config.set(scheduler="sync"):
            die_at(patch, moment, changes)
            try:
                torus.export(str(url), **kinds["new"])
                break
            except Killed:
                shown = {name: text for name, text in held(url).items() if name[0] != "."}
        if "unfinished" not in json.loads(shown["manifest.json"]):
            seen.add(next(name for name in clean if clean[name] == shown))
        torus.export(str(url), **kinds[after := "old" if moment % 2 else "new"])
        assert held(url) == clean[after]
    assert seen == {"old", "new"}


def test_a_users_file_is_left_and_so_is_a_running_export(torus, url, monkeypatch):
    paths.write(url / "tile_1_0_LOD0.glb", b"mine")
    with pytest.raises(ts.InputError, match=r"tile_1_0_LOD0\.glb is not from an earlier export"):
        torus.export(str(url), **MESHES)
    assert paths.read(url / "tile_1_0_LOD0.glb") == b"mine"
    monkeypatch.setattr(locks._Lease, "_is_alive", lambda *_: True)
    paths.write(url / ".export.partial/leases/9", b"another host's")
    with pytest.raises(ts.InputError, match="another export is writing"):
        torus.export(str(url), **MESHES)


def test_each_file_is_put_once_and_copied_only_if_it_has_changed(torus):
    options = MESHES | {"tile_size": 64}
    with serving() as s3:
        for copies in 2, 0:
            with s3.counting(r"\.glb$") as counts:
                torus.export("s3://worlds/out", **options)
            assert (counts["PUT"], counts["COPY"], counts["GET"]) == (2, copies, 0)
        assert len(s3.names_in("out")) == 3
