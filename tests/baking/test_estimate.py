"""Estimates against what real bakes do. `benchmarks/scale.py` holds them to resident memory."""

import json
import shutil
import tracemalloc
from types import SimpleNamespace

import dask
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tilescape as ts
from tilescape.baking import rounds, solving
from tilescape.baking.estimating import disk
from tilescape.baking.estimating.estimate import estimate
from tilescape.baking.estimating.work import cost_of
from tilescape.errors import InputError
from tilescape.recipes.loading import load
from tilescape.storage import paths
from tilescape.storage.workspace import Workspace

STEPS = 'steps=[{kind="thermal",iterations=40},{kind="hydrology",sea_level=100.0}]'


def hills(columns, rows, *changes):
    return load("hills", [f"world.size=[{columns},{rows}]", *changes])


def planned(recipe, store, tile=1024):
    return rounds.plan_bake(recipe, tile, Workspace(store))


def test_tasks_files_and_disk_are_those_of_the_bake(tmp_path, monkeypatch):
    recipe, store, tasks, sizes = hills(600, 500, STEPS), tmp_path / "w.zarr", [], []
    plan = estimate(recipe, 256, 1, Workspace(store))
    assert not store.exists()

    def watching(run_batched):
        def run(*arguments):
            for result in run_batched(*arguments):
                tasks.append(result)
                yield result
            sizes.append(sum(paths.sizes_in(store).values()))

        return run

    for module in rounds, solving:
        monkeypatch.setattr(module, "run_batched", watching(module.run_batched))
    with dask.config.set(scheduler="synchronous"):
        ts.bake(recipe, store, tile=256)
    shards = [path for path in store.rglob("c/*/*") if path.is_file()]
    assert (plan.tiles, plan.tasks, plan.files) == (6, len(tasks), len(shards))
    assert plan.final_disk == pytest.approx(sum(paths.sizes_in(store).values()), rel=0.3)
    assert plan.peak_disk == pytest.approx(max(sizes), rel=0.3)


def test_a_tasks_memory_is_what_it_allocates(tmp_path):
    bake = planned(load("alpine", ["world.size=[96,96]"]), tmp_path)
    one = [one for one in bake if one.label == "fluvial"][-1]
    readers = {name: lambda w, name=name: {name: ones(w)} for name in one.computed.readers}
    computed = rounds.Computed.of(
        one.computed.stage, readers, lambda: {"relief_factor": np.ones(1)}
    )
    computed(one.computed.stage.grid.whole)
    tracemalloc.start()
    computed(one.computed.stage.grid.whole)
    held = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cost_of(one, 0).memory_of(1) == pytest.approx(held, rel=0.3)


def ones(window):
    return np.ones(window.shape, np.float32)


@settings(max_examples=8)
@given(st.integers(1, 10**5), st.integers(1, 10**5), st.integers(16, 4096), st.integers(1, 99))
def test_more_workers_take_more_memory_for_the_same_work(columns, rows, tile, workers):
    recipe, workspace = hills(columns, rows, STEPS), Workspace(paths.place_of("memory://plan"))
    few, many = (estimate(recipe, tile, count, workspace) for count in (workers, 50 * workers))
    assert few.worker_memory <= few.memory <= many.memory
    assert (few.tasks, few.peak_disk, few.free_disk) == (many.tasks, many.peak_disk, None)
    assert 0 < few.final_disk <= few.peak_disk
    assert few.tiles <= few.files <= few.files_written
    works = [cost_of(one, 10) for one in planned(recipe, workspace.path, tile)]
    assert all(work.memory_of(work.tasks) == work.memory_of(10 * work.tasks) for work in works)


def test_memory_counts_the_processes_that_a_private_cluster_starts(tmp_path):
    one, *others = (estimate(hills(64, 64), 64, n, Workspace(tmp_path)) for n in (1, 8, 9, 11, 16))
    a_process = one.worker_memory - one.thread_memory
    assert [(plan.memory - one.memory) / a_process for plan in others] == [0, 3, 11, 2]


def test_flat_land_is_expected_to_take_less_disk(tmp_path):
    flat = {"world": {"size": (9000, 9000)}, "source": ts.Fbm(amplitude=0)}
    rough, level = (
        estimate(recipe, 1024, 1, Workspace(tmp_path)) for recipe in (hills(9000, 9000), load(flat))
    )
    assert level.final_disk < rough.final_disk / 20


def test_masks_that_are_set_are_expected_to_take_the_disk_that_they_do(tmp_path):
    peaks = {"kind": "select", "input": {"kind": "layer", "name": "height"}, "low": 300.0}
    steps = [{"kind": "set", "layer": f"mask_{n}", "value": peaks} for n in range(4)]
    recipe = load({"world": {"size": (700, 700)}, "source": ts.Fbm(), "steps": steps})
    plan = estimate(recipe, 1024, 1, Workspace(tmp_path))
    with dask.config.set(scheduler="synchronous"):
        ts.bake(recipe, tmp_path, tile=1024)
    assert plan.final_disk == pytest.approx(sum(paths.sizes_in(tmp_path).values()), rel=0.2)


def test_a_bake_that_cannot_fit_is_refused_unless_enough_is_written(tmp_path, monkeypatch):
    recipe, store = hills(5000, 5000), tmp_path / "new/w.zarr"
    peak = estimate(recipe, 1024, 1, Workspace(store)).peak_disk

    def check(free):
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))
        disk.check_disk(recipe, planned(recipe, store), store)

    check(peak)
    with pytest.raises(
        InputError, match=r"needs about \d+.?\d MiB of disk, and [\d.]+ MiB is free"
    ):
        check(peak - 1000)
    paths.write(Workspace(store).world / "height/c/0/0", bytes(1000))
    check(peak - 1000)
    monkeypatch.setattr(disk, "sample_of", lambda _: pytest.fail("there is room to spare"))
    check(2 * peak)


def test_the_command_plans_a_trillion_cells_and_writes_nothing(command, tmp_path):
    arguments = "plan", "alpine", "--set", "world.size=[1000000,1000000]", "--workers", 1000
    status, out, _ = command(*arguments, "--tile", 2000, "--json")
    plan = json.loads(out)
    assert (status, plan["tiles"], plan["workers"]) == (0, 250_000, 1000)
    assert plan["seconds"] < plan["cpu_seconds"] / 500
    status, out, _ = command(*arguments)
    assert (status, "954,529 of 1024 x 1024" in out, "TiB" in out) == (0, True, True)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("flags", [("--tile", 3), ("--workers", 0), ("--set", "world.size=[0,1]")])
def test_the_command_refuses_bad_input_in_one_line(command, flags):
    status, out, err = command("plan", "hills", *flags)
    assert (status, out, err.count("\n")) == (2, "", 1)
