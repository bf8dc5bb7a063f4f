"""What every format promises: the same bytes, whole files, and clear refusals."""

import json
import shutil
import tracemalloc
from pathlib import Path

import dask
import numpy as np
import pytest
from distributed import Client

import tilescape as ts
from tests.exporting.worlds import Baked, bake, contents, mountains
from tests.helpers import python, snapshot
from tilescape.core.grid import Grid
from tilescape.core.layer import HEIGHT
from tilescape.core.progress import silent
from tilescape.exporting.checking import check_export, destination_of
from tilescape.exporting.running import is_current, run_export
from tilescape.exporting.vectors.needs import NEEDS
from tilescape.recipes.export_options import ENGINE_FORMATS, FORMATS
from tilescape.storage.finished import FinishedStore


def everything(world, folder):
    for format in set(FORMATS) - NEEDS.keys():
        options = {"fit": "resample"} if format in ENGINE_FORMATS else {}
        options |= {"layer": "height", "spacing": 90} if format == "scatter" else {}
        world.export(folder / format, format, **options)
    return contents(folder)


def test_the_bytes_depend_on_neither_the_tile_nor_the_workers(tmp_path, scheduler):
    heights = mountains(270, 70)
    heights[100:110, 30:50] = np.nan
    world = bake(tmp_path, heights, tile=48)
    ts.bake(ts.open(world.store).attrs["recipe"], tmp_path / "other/w.zarr", tile=512)
    with dask.config.set(scheduler="synchronous"):
        expected = everything(world, tmp_path / "alone")
    with Client(scheduler):
        assert everything(Baked(tmp_path / "other/w.zarr"), tmp_path / "cluster") == expected
    assert len(expected) > 3 * len(FORMATS)


def test_memory_does_not_grow_with_the_world(tmp_path, monkeypatch):
    # The tasks that are queued at once go by the number of cores.
    monkeypatch.setattr("os.cpu_count", lambda: 1)
    peaks = []
    for rows in 1024, 4096:
        recipe = ts.Recipe(world=ts.World(size=(256, rows)), source=ts.Fbm(octaves=1))
        ts.bake(recipe, tmp_path / "w.zarr", overwrite=True)
        with dask.config.set(scheduler="synchronous"):
            tracemalloc.start()
            ts.export(tmp_path / "w.zarr", tmp_path / "w.r16", "r16")
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


def test_a_new_export_clears_the_old_ones_tiles_and_nothing_else(torus, tmp_path):
    torus.export(tmp_path, "unity", fit="pad", tile_size=33)
    (tmp_path / "height_9_9.raw").write_text("mine")
    manifest = torus.export(tmp_path, "unity", fit="pad")
    assert manifest["tiles"] == [2, 1]
    assert set(contents(tmp_path)) == {*manifest["files"], "manifest.json", "height_9_9.raw"}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("normal_0_0.png", "mine"),
        ("manifest.json", '{"files": {"keep.txt": 4}}'),
        ("manifest.json", '{"tilescape_export": 1, "files": {"../keep.txt": 4}}'),
    ],
)
def test_a_file_of_the_users_is_never_replaced(torus, tmp_path, name, text):
    (tmp_path / "out").mkdir()
    for path in "keep.txt", "out/keep.txt", f"out/{name}":
        (tmp_path / path).write_text(text)
    before = snapshot(tmp_path)
    with pytest.raises(ts.InputError, match=f"{name} is not from an earlier export"):
        torus.export(tmp_path / "out", "godot")
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("format", "options"),
    [("geotiff", {}), ("exr", {}), ("terrarium", {"tiling": "cells"}), ("glb", {"max_error": 99})],
)
def test_a_failure_halfway_leaves_the_earlier_export(placed, tmp_path, format, options):
    broken = Baked(Path(shutil.copytree(placed.store, tmp_path / "w.zarr")))
    broken.export(tmp_path / "out", format, level=2, **options)
    (broken.store / "height/c/2/2").unlink()
    before = snapshot(tmp_path)
    with pytest.raises(ts.TilescapeError, match="height is damaged"):
        broken.export(tmp_path / "out", format, **options)
    assert snapshot(tmp_path) == before


def test_an_export_that_was_stopped_while_moving_in_is_replaced(torus, tmp_path, monkeypatch):
    torus.export(tmp_path / "clean", "godot")
    torus.export(tmp_path / "out", "unreal", fit="pad")
    replace = Path.replace

    def stopping(path, target):
        if path.name.startswith("splat"):
            raise KeyboardInterrupt
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", stopping)
        torus.export(tmp_path / "out", "unity", fit="pad")
    assert json.loads((tmp_path / "out/manifest.json").read_text())["unfinished"]
    torus.export(tmp_path / "out", "godot")
    assert contents(tmp_path / "out") == contents(tmp_path / "clean")


def test_two_exports_do_not_write_one_place(torus, tmp_path):
    with destination_of(ts.Export(format="godot", output=tmp_path)).drafting("") as draft:
        draft.write("first", b"")
        with pytest.raises(ts.InputError, match="another export is writing"):
            torus.export(tmp_path, "godot")
        assert draft.commit({})["files"] == {"first": 0}


def test_an_export_is_reused_only_while_it_is_current(torus, holed, tmp_path, request):
    store, export = (
        FinishedStore.open(torus.store),
        ts.Export(format="png16", output=tmp_path / "w.png"),
    )
    assert not is_current(store, export)
    manifest = run_export(store, export, silent, reuse=True)
    request.getfixturevalue("no_computing")
    assert run_export(store, export, silent, reuse=True) == manifest
    assert not is_current(FinishedStore.open(holed.store), export)
    assert not is_current(store, export.model_copy(update={"height_range": (0.0, 1.0)}))
    (tmp_path / "w.png").write_bytes(b"cut short")
    assert not is_current(store, export)


@pytest.mark.parametrize("format", ["png16", "glb", "terrarium"])
def test_a_window_of_nothing_but_voids_is_refused(holed, tmp_path, format):
    options = {"height_range": (0, 1)} if format == "png16" else {}
    with pytest.raises(ts.InputError, match="only voids"):
        holed.export(tmp_path / "out", format, window=(70, 22, 10, 5), **options)


def test_checking_an_export_imports_nothing_heavy(tmp_path):
    code = f"""
import sys, tilescape.cli
from tilescape.exporting.checking import check_export
from tilescape.recipes.export_options import Export
from tilescape.core.grid import Grid
from tilescape.core.layer import HEIGHT
tilescape.cli.arguments.parse(["export", "w.zarr", "--format", "unity", "-o", "out"])
check_export(Export(format="unity", output={str(tmp_path)!r}), Grid(513, 513, 1.0), [HEIGHT])
print(sorted({{"numba", "dask", "xarray", "zarr", "rasterio"}} & set(sys.modules)))
"""
    assert python(code) == "[]"


def test_a_world_too_large_for_godot_is_refused_before_it_is_baked(tmp_path):
    with pytest.raises(ts.InputError, match="godot holds 32 regions a side, and this needs 64"):
        check_export(ts.Export(format="godot", output=tmp_path), Grid(1 << 17, 2048, 1.0), [HEIGHT])


def test_the_command_prints_what_to_type(command, torus, tmp_path):
    status, out, _ = command(
        "export", torus.store, *["--format", "unreal", "-o", "ue", "--fit", "pad"]
    )
    settings = json.loads((tmp_path / "ue/manifest.json").read_text())["settings"]
    dialog, script = out.split("Unreal:\n")[1].split("\n\n")
    assert script.strip().endswith("import_level.py")
    printed = dict(line.strip().split("  ", 1) for line in dialog.splitlines())
    assert (status, list(printed)) == (0, list(settings))
    for label in "Scale", "Location", "Number of Components":
        assert [float(number) for number in printed[label].split(",")] == settings[label]


def test_the_help_names_every_format_and_option(command):
    text = "".join(command("export", "--help")[1].split())
    flags = [f"--{name.replace('_', '-')}" for name in ts.Export.model_fields]
    assert [word for word in [*FORMATS, *flags] if word not in text] == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--format geotif", "did you mean 'geotiff'?"),
        ("--format exr --layer hight", "did you mean 'height'?"),
        ("--format exr --level 1", "levels 0 to 0, not 1"),
        ("--format exr --window 100 0 29 10", "reaches past the 128x64 cells"),
        ("--format exr --window -1 0 5 5", "window[0]: must be"),
        ("--format exr --fit pad", "fit is for unreal, unity, godot, blender, and not for exr"),
        ("--format r16 --height-range 5 5", "low then high"),
        ("--format r16 --height-range 0 nan", "height_range[1]: must be"),
        ("--format r16 --height-range 0 5 --void-height 9", "within height_range"),
        ("--format unity", "the nearest valid sizes are 97x33 and 129x65"),
        ("--format unity --fit stretch", "'pad', 'crop' or 'resample'"),
        ("--format glb --max-error 0", "max_error: must be above 0"),
        ("--format glb --window 0 0 1 9", "at least 2x2"),
        ("--format glb --tile-size 8", "glb takes 16 to 1024"),
        ("--format glb --tile-size 64 --window 0 0 3 9", "at least 4x4"),
        ("--format glb --tile-size 64 -o w.glb", "a folder of tiles"),
        ("--format glb --lods 2", "give tile_size"),
        ("--format glb --without rivers", "has no rivers"),
        ("--format godot --without color", "did you mean 'colour'?"),
        ("--format unity --one-image", "one_image is for godot"),
        ("--format terrarium --tile-size 300", "256, 512, 1024"),
        ("--format terrarium --tiling mercator", "give --location"),
        ("--format terrarium --base-url tiles/", "base_url: must be a folder's whole address"),
        ("--format exr -o .", "is a folder"),
        ("--format godot -o file", "is a file"),
        ("--format exr -o file/w.exr", "not a writable folder"),
        ("--format exr -o nonsense://w.exr", "no protocol"),
        ("--format exr -o STORE/zarr.json", "lies in the store"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(command, torus, tmp_path, arguments, message):
    (tmp_path / "file").touch()
    given = [word.replace("STORE", str(torus.store)) for word in arguments.split()]
    status, out, errors = command("export", torus.store, "-o", "out", *given)
    assert (status, out, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
