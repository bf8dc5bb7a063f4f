"""What must hold in a folder and on every object store."""

import os
import pickle
import uuid
from contextlib import nullcontext

import pytest

import tilescape as ts
from tests.helpers import assert_same_bits, rough, write_tiff
from tests.storage import emulators
from tests.storage.objects import serving
from tilescape.formats import downloads
from tilescape.storage import locks, paths, remote

OLD = {"world": {"size": (40, 30)}, "source": ts.Ridged(), "steps": [ts.Slope()]}
NEW = {"world": {"size": (70, 50)}, "source": ts.Fbm()}


@pytest.fixture(scope="module", params=["folder", "limited", "s3", "gcs", "azure"])
def bucket(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    service, url = {
        "folder": (nullcontext(), folder),
        "limited": (emulators.limited(), "memory://worlds"),
        "s3": (serving(), "s3://worlds"),
        "gcs": (emulators.google(folder), "gs://worlds"),
        "azure": (emulators.azure(folder), "abfs://worlds@dummy.dfs.core.windows.net"),
    }[request.param]
    with service, pytest.MonkeyPatch.context() as patch:
        patch.setattr(remote, "_COPY_PAUSES", (0, 0, 0))
        yield url


@pytest.fixture
def folder(bucket):
    return paths.located(f"{bucket}/{uuid.uuid4().hex}")


def contents(folder):
    return {name: paths.read(folder / name) for name in paths.sizes_in(folder)}


def test_a_bake_an_overwrite_and_an_export_touch_no_neighbour(folder):
    for name in "map1.zarr/height/c/0/0", "map1.zarr/zarr.json", "map[1].zarr2/x", "out1/a.png":
        paths.write(folder / name, name.encode())
    neighbours, store = contents(folder), f"{folder}/map[1].zarr"
    ts.bake(OLD, store)
    assert_same_bits(ts.bake(NEW, store, overwrite=True).compute(), ts.build(NEW).compute())
    assert ts.verify(store) == []
    assert paths.names_in(folder / "map[1].zarr") == [
        "height",
        "report.json",
        "x",
        "y",
        "zarr.json",
    ]
    ts.export(store, f"{folder}/out[1]/a.png", "png16")
    now = contents(folder)
    assert {name: now.get(name) for name in neighbours} == neighbours
    assert now["out[1]/a.png"].startswith(b"\x89PNG")


def test_only_files_that_differ_are_copied_where_the_service_keeps_digests(folder, monkeypatch):
    if paths.is_local(folder):
        pytest.skip("a folder's files are renamed")
    for name, content in {"a/same": b"1", "b/same": b"1", "a/new": b"1", "b/new": b"2"}.items():
        paths.write(folder / name, content)
    copied, copy = set(), remote.copy_file
    monkeypatch.setattr(remote, "copy_file", lambda a, b: copied.add(a.name) or copy(a, b))
    remote.copy_differing(folder / "a", folder / "b")
    assert contents(folder / "b") == {"same": b"1", "new": b"1"}
    assert copied == ({"same", "new"} if folder.protocol == "memory" else {"new"})


@pytest.mark.parametrize("name", ["a[b]", "a*", "**", "a", "a%62", "a b+é", "ab#1"])
def test_a_name_is_moved_and_deleted_alone(folder, name):
    if os.name == "nt" and paths.is_local(folder) and "*" in name:
        pytest.skip("Windows allows no such name")
    for other in "ab/file", "ab.file", "abc/d/file":
        paths.write(folder / other, b"theirs")
    theirs = contents(folder)
    if "#" in name and str(folder).startswith(("gs:", "abfs:")):
        with pytest.raises(ts.InputError, match="cannot hold '#'"):
            paths.located(name, folder)
        return
    mine, file = paths.located(name, folder), paths.located(f"{name}.file", folder)
    paths.write(mine / "d/file", b"mine")
    paths.write(file, b"mine")
    assert (paths.names_in(mine), paths.sizes_in(mine)) == (["d"], {"d/file": 4})
    paths.move(mine, folder / "moved")
    assert contents(folder) == theirs | {"moved/d/file": b"mine", f"{name}.file": b"mine"}
    paths.move(folder / "moved", mine)
    paths.remove(mine)
    paths.remove(file)
    assert contents(folder) == theirs
    assert paths.names_in(folder) == ["ab", "ab.file", "abc"]


@pytest.mark.parametrize("content", [b"0123456789", b""])
def test_a_range_gives_what_a_slice_does(folder, content):
    paths.write(folder / "file", content)
    sent = pickle.loads(pickle.dumps(folder / "file"))
    for start, stop in (0, None), (-4, None), (-40, None), (2, 5), (0, 40), (8, 40), (20, 30):
        assert paths.read(sent, start, stop) == content[start:stop], (start, stop)
    with pytest.raises(FileNotFoundError):
        paths.read(folder / "none", -4)


def test_only_the_first_exclusive_write_succeeds(folder):
    paths.write(folder / "file", b"first", exclusive=True)
    with pytest.raises(FileExistsError):
        paths.write(folder / "file", b"second", exclusive=True)
    assert paths.read(folder / "file") == b"first"


def test_a_dead_lease_of_another_host_is_taken_over_and_tidied_away(folder, monkeypatch):
    monkeypatch.setattr(locks, "LEASE", 0.1)
    paths.write(folder / "work/leases/7", b"elsewhere\nnever renewed")
    with locks.locked(folder / "work"):
        assert "8" in paths.names_in(folder / "work/leases")
    assert paths.names_in(folder) == []


def test_a_cache_a_source_and_pictures_may_be_there_too(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(downloads, "_home", lambda: tmp_path / "mirrors")
    dem = write_tiff(tmp_path / "dem.tif", rough((20, 30)))
    paths.write(folder / "dem.tif", dem.read_bytes())
    steps = {"steps": [ts.Slope()], "renders": [{"map": True, "output": "../maps/map.png"}]}
    recipe = {"source": ts.File(path=f"{folder}/dem.tif"), **steps}
    baked = ts.bake(recipe, f"{folder}/all/w.zarr", cache=f"{folder}/cache")
    assert_same_bits(baked.compute(), ts.build({"source": ts.File(path=dem), **steps}).compute())
    assert ts.load(baked.attrs["recipe"]).source.path == folder / "dem.tif"
    assert paths.names_in(folder) == ["all", "cache", "dem.tif", "maps"]
