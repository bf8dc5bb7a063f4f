"""An update that is stopped leaves the old world, or resumes to the new one."""

import itertools
import shutil

import dask
import pytest

import tilescape as ts
from tests.baking.updating.edits import Block, recipe_of, state_of, update, world_files
from tests.helpers import Killed, die_at
from tilescape.baking.updating.kept import KeptTiles
from tilescape.storage import locks, paths, remote

SIZE = {"size": (260, 20)}
OLD = recipe_of(Block(at=(5, 5)), ts.Slope(), **SIZE)
NEW = recipe_of(Block(at=(9, 5)), ts.Aspect(), **SIZE)
OTHER = recipe_of(Block(at=(250, 5)), ts.Slope(), **SIZE)
TILE = {"tile": 256}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    update(OLD, folder / "old", **TILE)
    ts.bake(NEW, folder / "new", **TILE), ts.bake(OTHER, folder / "other", **TILE)
    return folder, {name: world_files(folder / name) for name in ("old", "new", "other")}


# The thread that renews the lease dies too, as it would with its process.
@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize("place", ["folder", "objects"])
def test_a_death_at_any_change_loses_nothing(place, clean, tmp_path, monkeypatch):
    (folder, worlds), seen = clean, set()
    monkeypatch.setattr(locks, "LEASE", 0.02 if place == "objects" else locks.LEASE)
    changes = [(type(folder), "replace"), (shutil, "rmtree")]
    if place == "objects":
        changes = [(remote, "copy_file"), (remote, "remove")]
    for moment in itertools.count(step=2):
        store = (
            tmp_path / str(moment) if place == "folder" else paths.located(f"memory://u/{moment}")
        )
        for name in paths.sizes_in(folder / "old"):
            paths.write(store / name, paths.read(folder / "old" / name))
        with monkeypatch.context() as patch, dask.config.set(scheduler="sync"):
            die_at(patch, moment, changes)
            try:
                update(NEW, store, **TILE)
                break
            except Killed:
                seen.add(state_of(store, worlds))
        # The recipe may have been edited again since.
        name, recipe = ("other", OTHER) if moment % 6 == 4 else ("new", NEW)
        update(recipe, store, **TILE)
        assert state_of(store, worlds) == name
    assert seen == {"old", "between", "new"}


@pytest.mark.parametrize("lost", ["height/c/0/0", "patch.json", "height/zarr.json"])
def test_a_patch_that_is_damaged_during_its_commit_is_made_whole(
    lost, clean, tmp_path, monkeypatch
):
    store = shutil.copytree(clean[0] / "old", tmp_path / "w.zarr")
    with monkeypatch.context() as patch, pytest.raises(Killed):
        die_at(patch, 1, [(paths, "merge")])
        update(NEW, store, **TILE)
    (world,) = store.glob(".tilescape-bake/*/world")
    # Release 0.3.0 would take a folder with that file for a whole world.
    assert not (world / "zarr.json").exists()
    (world / lost).unlink() if "zarr" in lost else (world / lost).write_bytes(b"{")
    update(NEW, store, **TILE)
    assert state_of(store, clean[1]) == "new"


def test_finished_tiles_are_not_computed_again_and_a_plain_bake_can_take_over(
    tmp_path, monkeypatch
):
    recipe = recipe_of(ts.Thermal(iterations=2), size=(640, 64))
    for store in "a", "b":
        with (
            monkeypatch.context() as patch,
            dask.config.set(scheduler="sync"),
            pytest.raises(Killed),
        ):
            monkeypatch.setattr("os.cpu_count", lambda: 1)
            die_at(patch, 10 + 9, [(KeptTiles, "keep")])
            update(recipe, tmp_path / store)
    stages = update(recipe, tmp_path / "a")["stages"]
    assert (stages["source"]["tasks"], stages["thermal"]["tasks"] <= 6) == (10, True)
    ts.bake(recipe, tmp_path / "b")
    assert world_files(tmp_path / "a") == world_files(tmp_path / "b")
