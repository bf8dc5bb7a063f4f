"""Damage, repair, a full disk and the stage cache: each makes only what is missing."""

import errno
import itertools
import json
import shutil
from pathlib import Path

import dask
import numpy as np
import pytest
from distributed import Client

import tilescape as ts
from tests.helpers import Killed, assert_same_bits, die_at, rough, snapshot, write_tiff
from tilescape.baking import missing, stage_cache
from tilescape.baking.rounds import plan_bake
from tilescape.storage.tiles import Tiles
from tilescape.storage.workspace import Workspace

WORLD = {"size": (300, 150)}
LOCAL = {"world": WORLD, "source": ts.Fbm(), "steps": [ts.Thermal(iterations=70), ts.Slope()]}
RIVERS = ts.load("alpine", ["world.size=[150, 100]", "steps.0.scale=600"])
DAMAGES = {
    "missing": lambda path: path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "corrupt": lambda path: path.write_bytes(
        path.read_bytes()[:20] + b"?!" + path.read_bytes()[22:]
    ),
}


@pytest.fixture
def written(monkeypatch):
    """The path of every tile that is written."""
    seen, write = [], Tiles.write

    def noted(tiles, window, values):
        write(tiles, window, values)
        seen.append(tiles.path / tiles.key(window))

    monkeypatch.setattr(Tiles, "write", noted)
    return seen


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    ts.bake(LOCAL, folder / "local", tile=32), ts.bake(RIVERS, folder / "rivers", tile=64)
    return folder


def report(store):
    return json.loads((Path(store) / "report.json").read_text())


@pytest.mark.parametrize("damage", DAMAGES)
def test_verify_names_a_damaged_tile_and_a_bake_repairs_just_that(clean, command, written, damage):
    store = shutil.copytree(clean / "local", Path("w.zarr").resolve())
    before = snapshot(store)
    DAMAGES[damage](store / "height/c/2/4")
    status, out, err = command("verify", store, "--workers", 1)
    assert (status, out, "1 damaged file:" in err) == (1, "height/c/2/4\n", True)
    ts.bake(LOCAL, store)
    assert snapshot(store) == before
    # Its halos reach into 9 tiles of the round before, and 25 of the
    # first.
    assert len(set(written)) == len(written) == 1 + 9 + 25
    assert ts.verify(store) == []


def test_a_search_on_the_workers_finds_the_same_tiles(clean, tmp_path, monkeypatch, scheduler):
    store = shutil.copytree(clean / "local", tmp_path / "w.zarr")
    for name in "height/c/2/4", "slope/c/0/9":
        (store / name).unlink()
    rounds = plan_bake(ts.load(LOCAL), 32, Workspace(store), store)
    alone = missing.pending(rounds, {})
    monkeypatch.setattr(missing, "_MOST_SEARCHED_ALONE", 0)
    with Client(scheduler):
        np.testing.assert_equal(missing.pending(rounds, {}), alone)
    assert [mask.sum() for mask in alone.values()] == [25, 9, 1, 1]


@pytest.mark.parametrize(
    "name",
    ["height/c/1/1", "basin/c/0/2", "lake_depth/c/0/0", "x/c/0", "river/zarr.json", "y/zarr.json"],
)
def test_a_file_that_is_cut_short_is_repaired_without_verify(clean, tmp_path, name):
    store = shutil.copytree(clean / "rivers", tmp_path / "w.zarr")
    before = snapshot(store)
    DAMAGES["truncated"](store / name)
    ts.bake(RIVERS, store)
    assert snapshot(store) == before


def test_a_whole_tile_in_the_wrong_place_is_found(clean, tmp_path):
    store = shutil.copytree(clean / "local", tmp_path / "w.zarr")
    before = snapshot(store)
    shutil.copy(store / "slope/c/0/0", store / "slope/c/1/1")
    assert "slope/c/1/1" in ts.verify(store)
    ts.bake(LOCAL, store)
    assert snapshot(store) == before


def test_a_second_bake_reads_no_tile(clean, monkeypatch):
    die_at(monkeypatch, 0, [(Tiles, "write"), (Tiles, "__call__")])
    assert (
        ts.bake(LOCAL, clean / "local").attrs["content_digest"]
        == report(clean / "local")["content_digest"]
    )


@pytest.mark.parametrize("seed", range(6))
def test_damage_to_an_unfinished_bake_heals(clean, tmp_path, monkeypatch, seed):
    random = np.random.default_rng(seed)
    with monkeypatch.context() as patch, dask.config.set(scheduler="sync"), pytest.raises(Killed):
        die_at(patch, random.integers(5, 95), [(Tiles, "write")])
        ts.bake(RIVERS, tmp_path, tile=64)
    files = sorted(
        path for path in tmp_path.glob(".*/*/*/**/*") if path.is_file() and path.name[0] != "."
    )
    for path in random.choice(files, min(4, len(files)), replace=False):
        DAMAGES[random.choice(list(DAMAGES))](path)
    assert_same_bits(ts.bake(RIVERS, tmp_path).compute(), ts.open(clean / "rivers").compute())
    assert report(tmp_path)["content_digest"] == report(clean / "rivers")["content_digest"]


@pytest.mark.parametrize("room", [0, 9_000, 200_000, 560_000])
def test_a_full_disk_is_named_and_loses_nothing(clean, command, monkeypatch, written, room):
    Path("w.toml").write_text(
        "world.size = [300, 150]\nsource.kind = 'fbm'\n"
        "steps = [{kind = 'thermal', iterations = 70}, {kind = 'slope'}]"
    )
    bake, write, left = ("bake", "w.toml", "--no-preview", "--tile", 32), Path.write_bytes, [room]

    def filling(path, content):
        write(path, content[: max(left[0], 0)])
        left[0] -= len(content)
        if left[0] < 0:
            raise OSError(errno.ENOSPC, "No space left on device", str(path))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", filling)
        status, _, err = command(*bake)
    assert (status, "No space left on device" in err) == (1, True)
    assert command(*bake)[0] == 0
    assert_same_bits(ts.open("w.zarr").compute(), ts.open(clean / "local").compute())
    # Only a tile that had some of its layers is made again.
    assert len(written) - len(set(written)) <= 4


def test_a_task_that_outlives_its_bake_cannot_spoil_the_next(tmp_path, monkeypatch):
    late = []
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Tiles, "write", lambda *task: late.append(task) or die())
        ts.bake({"world": WORLD, "source": ts.Ridged()}, tmp_path)
    write, recipe = Tiles.write, {"world": WORLD, "source": ts.Fbm()}
    monkeypatch.setattr(Tiles, "write", lambda *task: (write(*task), write(*late[0])))
    assert_same_bits(
        ts.bake(recipe, tmp_path, overwrite=True).compute(), ts.build(recipe).compute()
    )


def die():
    raise Killed


def test_the_report_has_times_by_stage_and_a_digest_of_the_content_alone(clean, tmp_path):
    first = report(clean / "rivers")
    assert {"fluvial", "hydrology"} <= set(first["stages"])
    assert first["seconds"] == pytest.approx(sum(s["seconds"] for s in first["stages"].values()))
    assert first["bytes"] == sum(p.stat().st_size for p in (clean / "rivers").glob("*/c/*/*"))
    assert (
        ts.bake(RIVERS, tmp_path / "a", tile=100).attrs["content_digest"] == first["content_digest"]
    )
    cells, digests = rough((20, 30)), set()
    for n, values in enumerate([cells, cells[::-1], np.where(cells == cells.max(), np.nan, cells)]):
        source = ts.File(path=write_tiff(tmp_path / f"{n}.tif", values))
        digests.add(ts.bake({"source": source}, tmp_path / str(n)).attrs["content_digest"])
    assert len(digests) == 3


def test_changing_a_late_step_reuses_the_earlier_ones(clean, tmp_path):
    cache, changed = tmp_path / "cache", ts.load(RIVERS, ["steps.1.river_area=1e5"])
    first = ts.bake(RIVERS, tmp_path / "a", tile=64, cache=cache)
    assert_same_bits(first.compute(), ts.open(clean / "rivers").compute())
    second = ts.bake(changed, tmp_path / "b", tile=64, cache=cache)
    assert_same_bits(second.compute(), ts.build(changed).compute())
    ts.bake(RIVERS, tmp_path / "c", tile=64, cache=cache)
    assert [set(report(tmp_path / name)["stages"]) for name in "bc"] == [
        {"hydrology", "copy"},
        {"copy"},
    ]


def test_a_cache_keeps_only_what_steps_leave_and_heals(clean, tmp_path):
    cache = tmp_path / "cache"
    ts.bake(LOCAL | {"steps": LOCAL["steps"][:1]}, tmp_path / "a", tile=32, cache=cache)
    (tile,) = cache.glob("tiles/300x150-*/height/0.0.*")
    DAMAGES["corrupt"](tile)
    world = ts.bake(LOCAL, tmp_path / "b", tile=32, cache=cache)
    assert_same_bits(world.compute(), ts.open(clean / "local").compute())
    assert report(tmp_path / "b")["stages"]["thermal"]["tasks"] == 9 + 4 + 1


def test_cache_keys_cover_files_and_code(tmp_path, monkeypatch):
    stores = itertools.count()

    def is_run(step):
        recipe = ts.Recipe(source=ts.File(path=tmp_path / "dem.tif"), steps=[step])
        ts.bake(recipe, store := tmp_path / str(next(stores)), cache=tmp_path / "cache")
        return step.label in report(store)["stages"]

    def notebook_step(depth):
        names = {"ts": ts, "__name__": "notebook"}
        exec(
            f"class Sink(ts.Stencil):\n def advance(self, state, *_): return state - {depth}", names
        )
        return names["Sink"](iterations=1)

    write_tiff(tmp_path / "dem.tif", rough((9, 9)))
    assert all(map(is_run, [ts.Thermal(), notebook_step(1), notebook_step(2)]))
    assert not any(map(is_run, [ts.Thermal(), notebook_step(1)]))
    write_tiff(tmp_path / "dem.tif", rough((9, 9), 1))
    assert is_run(ts.Thermal())
    monkeypatch.setattr(stage_cache, "_our_code", lambda: "the next release")
    assert is_run(ts.Thermal())


def test_a_bake_that_cannot_fit_is_refused_before_anything_is_written(command, tmp_path):
    status, _, err = command("bake", "hills", "--set", "world.size=[16000000, 16000000]")
    assert (status, "of disk" in err, list(tmp_path.iterdir())) == (2, True, [])
