"""Previews follow a recipe as it is saved."""

import queue
import tempfile
import threading
import time
from contextlib import contextmanager
from typing import ClassVar

import dask
import numpy as np
import pytest

import tilescape as ts
from tests.helpers import assert_same_bits, rough, snapshot, write_tiff
from tilescape.core.grid import Grid
from tilescape.errors import InputError
from tilescape.recipes.catalogue import STEPS
from tilescape.recipes.coarsening import coarsened
from tilescape.tiling.own_threads import OwnThreads
from tilescape.tiling.tasks import run_each
from tilescape.viewer import preview, preview_watch
from tilescape.viewer.preview import Previews, factors_for

RECIPE = """
[world]
size = [64, 48]
seed = {seed}

[source]
kind = "fbm"
"""
FROM_FILE = '[source]\nkind = "file"\npath = "dem.tif"\n'


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Make passes small, and return the folder that holds the temporary ones."""
    monkeypatch.setattr(preview, "FIRST_CELLS", 32 * 32)
    monkeypatch.setattr(preview_watch, "POLL", 0.005)
    monkeypatch.setattr(preview_watch, "GRACE", 0.02)
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.fixture
def recipe(tmp_path):
    (folder := tmp_path / "project").mkdir()
    (path := folder / "world.toml").write_text(RECIPE.format(seed=1))
    return path


class Reports(queue.Queue):
    def until(self, is_last=lambda report: not report.more):
        reports = [self.get(timeout=120)]
        while not is_last(reports[-1]):
            reports.append(self.get(timeout=120))
        return reports

    def last(self):
        return self.until()[-1]


@contextmanager
def previewing(recipe, *overrides):
    reports = Reports()
    with Previews(recipe, overrides, reports.put):
        yield reports


def seed_of(report):
    return ts.open(report.store).attrs["recipe"]["world"]["seed"]


def test_passes_sharpen_until_they_are_the_bake(recipe, tmp_path):
    with previewing(recipe, "world.size=[128,100]") as reports:
        stores = [report for report in reports.until() if report.store]
        assert [(one.cell_size, one.factor) for one in stores] == [(120, 4), (60, 2), (30, 1)]
        assert [ts.open(one.store).height.shape for one in stores] == [
            (25, 32),
            (50, 64),
            (100, 128),
        ]
        baked = ts.bake(ts.load(recipe, ["world.size=[128,100]"]), tmp_path / "baked.zarr")
        assert_same_bits(ts.open(stores[-1].store).compute(), baked.compute())


def test_any_world_has_a_small_first_pass_and_a_bounded_last(monkeypatch):
    monkeypatch.setattr(preview, "FIRST_CELLS", 1 << 17)
    assert factors_for(Grid(2048, 2048, 30.0)) == [8, 4, 2, 1]
    assert factors_for(Grid(32768, 32768, 30.0)) == [128, 64, 32, 16]
    assert factors_for(Grid(1 << 24, 1, 30.0)) == [128, 64, 32, 16, 8, 4, 2]
    assert factors_for(Grid(1, 1, 30.0)) == [1]


def renamed_over(path, text):
    (new := path.with_suffix(".tmp")).write_text(text)
    new.replace(path)


def truncated_then_written(path, text):
    with path.open("w") as file:
        time.sleep(0.05)
        file.write(text)


def briefly_missing(path, text):
    path.rename(path.with_suffix(".toml~"))
    time.sleep(0.05)
    path.write_text(text)


def as_notepad_does(path, text):
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))


@pytest.mark.parametrize(
    "save", [renamed_over, truncated_then_written, briefly_missing, as_notepad_does]
)
def test_a_save_arrives_with_no_mistake_shown_on_the_way(recipe, save, monkeypatch):
    monkeypatch.setattr(preview_watch, "GRACE", 100)
    with previewing(recipe) as reports:
        assert seed_of(reports.last()) == 1
        save(recipe, RECIPE.format(seed=2))
        later = reports.until()
        assert seed_of(later[-1]) == 2
        assert not any(report.error for report in later)


def test_a_save_arrives_though_the_size_and_the_times_stay(recipe, monkeypatch):
    monkeypatch.setattr(preview_watch, "stamps_of", dict.fromkeys)
    with previewing(recipe) as reports:
        reports.last()
        recipe.write_text(RECIPE.format(seed=2))
        assert seed_of(reports.until(lambda one: not (one.more or one.error))[-1]) == 2


def test_a_new_view_or_comment_bakes_nothing(recipe):
    with previewing(recipe) as reports:
        first = reports.last()
        renamed_over(recipe, RECIPE.format(seed=1) + "# A note\n[view]\nsun_elevation = 7.0\n")
        (second,) = reports.until()
        assert (second.store, second.view.sun_elevation) == (first.store, 7)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ("octaves = ", "world.toml: not valid TOML"),
        ("octavs = 3", "world.toml: source: unknown key 'octavs'; did you mean 'octaves'?"),
        ('[[steps]]\nkind = "set"\nlayer = "height"\nvalue = 1e30', "set"),
    ],
)
def test_a_mistake_keeps_the_last_good_store_until_it_is_mended(recipe, mistake, message):
    with previewing(recipe) as reports:
        good = reports.last()
        renamed_over(recipe, RECIPE.format(seed=1) + mistake)
        bad = reports.last()
        assert bad.error.startswith(message)
        assert bad.store == good.store
        assert seed_of(bad) == 1
        renamed_over(recipe, RECIPE.format(seed=3))
        mended = reports.last()
        assert (mended.error, seed_of(mended)) == (None, 3)


def test_undoing_a_mistake_bakes_nothing(recipe):
    with previewing(recipe) as reports:
        good = reports.last()
        renamed_over(recipe, "[")
        assert reports.last().error
        renamed_over(recipe, RECIPE.format(seed=1))
        assert reports.until() == [good]


def test_a_recipe_that_no_edit_can_mend_is_refused_at_once():
    with pytest.raises(InputError, match="did you mean 'alpine'"):
        Previews("alpin", (), print)
    with pytest.raises(InputError, match="seed: must be"):
        Previews("alpine", ["world.seed=x"], print)


@pytest.mark.parametrize(
    "text",
    [
        FROM_FILE,
        RECIPE.format(seed=1)
        + '[[steps]]\nkind = "stamp"\ncentre = [900, -700]\nmode = "replace"\n'
        'source = { kind = "file", path = "dem.tif" }',
    ],
)
def test_a_file_that_the_recipe_reads_is_watched_even_before_it_exists(recipe, text):
    recipe.write_text(text)
    with previewing(recipe) as reports:
        first = reports.last()
        assert first.store is None
        assert "dem.tif does not exist" in first.error
        for height in 5000, 7000:
            new = write_tiff(recipe.with_name("new.tif"), np.full((48, 64), height, np.float32))
            new.replace(recipe.with_name("dem.tif"))
            assert ts.open(reports.last().store).height.values.max() == pytest.approx(height)


def test_a_store_that_the_recipe_reads_is_watched(recipe):
    def bake(height):
        values = np.full((20, 20), height, np.float32)
        ts.bake({"source": values}, recipe.with_name("parent.zarr"), overwrite=True)

    bake(5)
    recipe.write_text('[source]\nkind = "store"\npath = "parent.zarr"')
    with previewing(recipe) as reports:
        assert ts.open(reports.last().store).height.max() == 5
        bake(7)
        last = reports.until(lambda one: not (one.more or one.error))[-1]
        assert ts.open(last.store).height.max() == 7


class Slow(ts.Stencil):
    """Takes 10 ms a round, and is too slow to finish."""

    kind: str = "slow"
    iterations: int = 100_000
    started: ClassVar = threading.Event()

    def advance(self, state, window, first_iteration, count):
        self.started.set()
        time.sleep(0.01)
        return state


def test_a_save_drops_the_running_pass(recipe, scratch, monkeypatch):
    monkeypatch.setitem(STEPS, "slow", Slow)
    Slow.started.clear()
    recipe.write_text(RECIPE.format(seed=1) + '[[steps]]\nkind = "slow"')
    with previewing(recipe) as reports:
        assert Slow.started.wait(120)
        renamed_over(recipe, RECIPE.format(seed=2))
        stores = [report for report in reports.until() if report.store]
        assert [seed_of(report) for report in stores] == [2, 2]
        assert sorted(scratch.glob("*/*.zarr")) == [report.store for report in stores]


class SlowSource(ts.Source):
    """Counts its calls at the recipe's own cells, and holds the first until it is released."""

    calls: ClassVar = []
    started: ClassVar = threading.Event()
    released: ClassVar = threading.Event()

    def evaluate(self, sites):
        if sites.grid.finest == 30:
            self.calls.append(sites)
            self.started.set()
            self.released.wait(120)
        return sites.full(0.0)


def test_a_source_that_is_being_averaged_is_dropped_between_its_blocks():
    def drop():
        if SlowSource.started.is_set():
            raise KeyboardInterrupt

    recipe = ts.load({"world": {"size": (2048, 16)}, "source": SlowSource()})
    coarse, threads = coarsened(recipe, 4, averages=True), OwnThreads(1, "test", drop)
    with pytest.raises(KeyboardInterrupt), threads:
        list(run_each("test", type(coarse.source).heights, coarse.source, [coarse.grid.whole]))
    SlowSource.released.set()
    threads.join()
    assert len(SlowSource.calls) == 1


def test_nothing_is_left_after_an_interruption(scratch):
    Slow.started.clear()
    before = set(threading.enumerate())
    slow = ts.load({"world": {"size": (64, 64)}, "source": ts.Fbm(), "steps": [Slow()]})
    with pytest.raises(KeyboardInterrupt), previewing(slow):
        assert Slow.started.wait(120)
        raise KeyboardInterrupt
    assert set(threading.enumerate()) <= before
    assert not list(scratch.iterdir())


class Fussy(ts.Stencil):
    widest: float

    def advance(self, state, window, first_iteration, count):
        if window.grid.cell_size > self.widest:
            raise ValueError("too wide")
        return state


@pytest.mark.parametrize(
    ("widest", "most_cells", "cell_size", "error"),
    [
        (30.0, 128 * 128, 30, None),
        (30.0, 64 * 64, None, "ValueError: too wide (in a preview with cells of 60 m)"),
        (10.0, 128 * 128, None, "ValueError: too wide"),
    ],
)
def test_only_the_last_pass_fails_with_a_message(monkeypatch, widest, most_cells, cell_size, error):
    monkeypatch.setattr(preview, "MOST_CELLS", most_cells)
    fussy = {"world": {"size": (128, 128)}, "source": ts.Fbm(), "steps": [Fussy(widest=widest)]}
    with previewing(ts.load(fussy)) as reports:
        *earlier, last = reports.until()
        assert (last.cell_size, last.error) == (cell_size, error)
        assert not any(report.error or report.store for report in earlier)


def test_only_a_bounded_temporary_folder_is_written(recipe, scratch, monkeypatch):
    monkeypatch.setattr(preview, "MOST_KEPT", 1)
    monkeypatch.chdir(recipe.parent)
    outputs = '[[renders]]\noutput = "a.png"\n[[exports]]\nformat = "geotiff"\noutput = "a.tif"\n'
    with previewing(recipe) as reports:
        reports.last()
        renamed_over(recipe, RECIPE.format(seed=2) + outputs)
        before = snapshot(recipe.parent)
        *_, coarse, fine = reports.until()
        assert seed_of(coarse) == 2
        renamed_over(recipe, "[")
        reports.last()
        assert sorted(scratch.glob("*/[!.]*")) == [coarse.store, fine.store]
        assert list(recipe.parent.iterdir()) == list(before)
    assert not list(scratch.iterdir())


def test_a_notebooks_dask_scheduler_is_not_used(no_computing):
    large = ts.load({"source": rough((20, 600))})
    with previewing(large) as reports:
        last = reports.last()
        with dask.config.set(scheduler="sync"):
            assert_same_bits(ts.open(last.store).height.values, rough((20, 600)))


def test_only_the_last_pass_warns(recipe, caplog):
    write_tiff(recipe.with_name("dem.tif"), rough((64, 64)))
    recipe.write_text(FROM_FILE + '[[steps]]\nkind = "hydrology"\nsea_level = 45.0')
    with previewing(recipe) as reports:
        assert reports.last().error is None
    assert len([one for one in caplog.records if "inland_basins" in one.getMessage()]) == 1
