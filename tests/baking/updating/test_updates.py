"""An update redoes what an edit reaches, and ends in the files of a clean bake."""

import json
import random
import shutil
from pathlib import Path

import numpy as np
import pytest

import tilescape as ts
from tests.baking.updating.edits import (
    TILE,
    Block,
    assert_as_baked_clean,
    changed,
    planned,
    recipe_of,
    tasks,
    update,
    world_files,
)
from tests.helpers import ROOT, rough, snapshot, write_tiff
from tilescape.hydrology.step import Hydrology

EROSION = ts.Thermal(iterations=4, talus_angle=5)
STEPS = ts.Thermal(iterations=9), Block(at=(94, 94)), EROSION, ts.Slope()


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    update(recipe_of(*STEPS), store := tmp_path_factory.mktemp("first") / "w.zarr")
    return store


@pytest.fixture
def store(first, tmp_path):
    return shutil.copytree(first, tmp_path / "w.zarr")


def test_moving_a_thing_redoes_and_rewrites_only_its_two_tiles(store, tmp_path):
    moved = recipe_of(STEPS[0], Block(at=(222, 30)), *STEPS[2:])
    before = {path: path.stat().st_mtime_ns for path in store.glob("[!.]*/**/*") if path.is_file()}
    report = update(moved, store)
    assert tasks(report) == {"steps[1]": 1, "steps[2]": 2, "steps[3]": 2, "store": 2}
    assert changed(report) == {(1, 1), (0, 3)}
    assert report["update"]["bounds"] == [64 * 30, -128 * 30, 256 * 30, 0]
    assert [step["why"] for step in report["update"]["steps"][:2]] == [
        "at changed",
        "the land that it reads has changed",
    ]
    rewritten = [path for path, time in before.items() if path.stat().st_mtime_ns != time]
    # In two layers and their overviews: two shards, and the metadata that hid the array meanwhile.
    assert len(rewritten) == 2 * 2 * (2 + 1)
    assert_as_baked_clean(moved, store, tmp_path)


def test_adding_and_removing_a_step_in_the_middle_stay_local(store, tmp_path):
    report = update(recipe_of(STEPS[0], Block(at=(30, 158)), *STEPS[1:]), store)
    assert tasks(report) == {"steps[1]": 1, "steps[3]": 1, "steps[4]": 1, "store": 1}
    assert report["update"]["steps"][0]["why"] == "it is new"
    report = update(without := recipe_of(STEPS[0], *STEPS[2:]), store)
    assert tasks(report) == {"steps[1]": 2, "steps[2]": 2, "store": 1 + 1}
    assert_as_baked_clean(without, store, tmp_path)


def test_an_edit_stops_where_a_tile_comes_out_as_it_was(store):
    same = ts.Set(layer="height", value=ts.LayerField(name="height"))
    report = update(recipe_of(same, *STEPS), store)
    assert (tasks(report), report["update"]["bounds"]) == ({"steps[0]": 15}, None)


def test_an_edited_file_is_read_again_and_followed_only_where_it_differs(tmp_path):
    def recipe(heights):
        source = ts.File(path=write_tiff(tmp_path / "dem.tif", heights))
        return {"source": source, "steps": [EROSION]}

    update(recipe(heights := rough((128, 192))), store := tmp_path / "w.zarr")
    heights[30, 160] += 50
    report = update(recipe(heights), store)
    assert (tasks(report), changed(report)) == ({"source": 6, "steps[0]": 1}, {(0, 2)})
    assert report["update"]["steps"][0]["why"] == "a file that it reads has changed"
    assert_as_baked_clean(recipe(heights), store, tmp_path)


def test_a_solve_redoes_only_the_blocks_and_groups_that_changed(tmp_path, monkeypatch):
    monkeypatch.setattr(Hydrology, "block", 32)
    update(recipe_of(Hydrology()), store := tmp_path / "w.zarr")
    report = update(edited := recipe_of(Block(at=(270, 140), rise=0.5), Hydrology()), store)
    (step,) = (step for step in report["update"]["steps"] if step["kind"] == "hydrology")
    assert step["tasks"] < step["of"] / 10
    assert_as_baked_clean(edited, store, tmp_path)


def test_an_edit_before_a_step_that_needs_the_whole_world_says_how_to_stay_local(tmp_path):
    rivers = ts.Fluvial(scale=500.0)
    update(recipe_of(rivers, size=(130, 70)), store := tmp_path / "w.zarr")
    edited = recipe_of(Block(at=(30, 30)), rivers, size=(130, 70))
    for steps in planned(edited, store)["steps"], update(edited, store)["update"]["steps"]:
        assert "needs the whole world" in steps[1]["why"]
        assert "in a step after this one" in steps[1]["why"]


def test_a_store_that_kept_nothing_is_computed_again_but_only_its_changes_are_written(tmp_path):
    ts.bake(recipe_of(*STEPS), store := tmp_path / "w.zarr", tile=TILE)
    report = update(moved := recipe_of(STEPS[0], Block(at=(90, 94)), *STEPS[2:]), store, tile=None)
    assert (tasks(report)["source"], changed(report), report["tile"]) == (15, {(1, 1)}, TILE)
    assert "cache has nothing" in report["update"]["steps"][0]["why"]
    assert_as_baked_clean(moved, store, tmp_path)


def test_damage_to_the_store_is_mended_from_the_cache(store, first):
    shutil.copy(store / "height/c/0/0", store / "height/c/2/4")
    (store / "x/c/0").write_bytes(b"")
    assert len(ts.verify(store)) > 1
    assert set(update(recipe_of(*STEPS), store)["stages"]) == {"copy"}
    assert world_files(store) == world_files(first)
    assert ts.verify(store) == []


def test_a_step_that_does_not_repeat_its_bits_is_named(tmp_path):
    class Fickle(ts.Stencil):
        def advance(self, state, *_):
            return state + np.float32(random.random())

    update(recipe_of(Fickle(iterations=1), size=(20, 20)), tmp_path)
    shutil.rmtree(tmp_path / ".tilescape-cache/tiles")
    with pytest.raises(ts.TilescapeError, match=r"steps\[0\]: Fickle gave other bits"):
        update(recipe_of(Fickle(iterations=1), ts.Slope(), size=(20, 20)), tmp_path)


def test_the_commands_say_what_will_be_redone_and_what_was(command):
    Path("w.toml").write_text(
        "world.size = [128, 64]\nsource.kind = 'fbm'\n"
        "steps = [{kind = 'thermal', iterations = 3}, {kind = 'set', layer = 'tint', value = 1}]"
    )
    assert (
        "2 of 2 tasks, since there is no world yet"
        in command("plan", "w.toml", "--update", "--tile", 64)[1]
    )
    assert list(Path().iterdir()) == [Path("w.toml")]
    ts.bake("w.toml", "w.zarr", update=True, tile=64)
    assert json.loads(command("plan", "w.toml", "--update", "--json")[1])["update"]["tasks"] == 0
    edit, before = ("w.toml", "--update", "--set", "steps.1.value=2"), snapshot(Path())
    said = "steps[1] (set): 2 of 2 tasks, since value changed"
    assert said in command("plan", *edit)[1]
    assert snapshot(Path()) == before
    status, _, err = command("bake", *edit, "--no-preview", "--workers", 1)
    assert (status, said in err) == (0, True)
    assert "changed: 2 of 2 tiles, within x 0 to 3840 and y -1920 to 0" in err


def test_a_store_of_the_first_release_can_be_updated(tmp_path):
    shutil.unpack_archive(ROOT / "tests/released/format-1.zip", store := tmp_path / "w.zarr")
    old = ts.load(ROOT / "tests/released/recipe.toml")
    edited = {"world": old.world, "source": old.source, "steps": [*old.steps, Block(at=(3, 3))]}
    report = update(edited, store, tile=None)
    assert changed(report) == {(0, 0)}
    assert_as_baked_clean(edited, store, tmp_path, tile=report["tile"])


def test_another_size_or_tile_replaces_the_whole_world(store, tmp_path):
    for size, tile in ((100, 70), TILE), ((100, 71), 32):
        update(edited := recipe_of(EROSION, size=size), store, tile=tile)
        assert_as_baked_clean(edited, store, tmp_path, tile=tile)


def test_an_edit_that_fails_leaves_the_old_world_and_can_be_corrected(store, first):
    overflowing = ts.Fbm() * 1e9 * 1e9 * 1e9 * 1e9 * 1e9
    with pytest.raises(ts.InputError, match="set"):
        update(recipe_of(*STEPS, ts.Set(layer="height", value=overflowing)), store)
    assert world_files(store) == world_files(first)
    assert tasks(update(recipe_of(*STEPS, Block(at=(3, 3))), store))["steps[4]"] == 1
