"""What a bake at a URL asks of the server, and what it leaves if it dies."""

import itertools
import json

import dask
import pytest
import xarray as xr

import tilescape as ts
from tests.baking.updating.edits import Block, recipe_of, state_of, update, world_files
from tests.helpers import Killed, die_at
from tests.storage.objects import serving
from tilescape.baking.rounds import Round
from tilescape.storage import locks, paths, remote, trees
from tilescape.storage.tiles import Tiles
from tilescape.storage.workspace import Checkpoint, Workspace

# The thread that renews the lease dies too, as it would with its process.
pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")

RECIPES = {
    "tall": recipe_of(ts.Slope(), size=(20, 260)),
    "short": recipe_of(Block(at=(5, 5)), size=(20, 140)),
}
TILE, SHARD = 128, r"/c/\d+/\d+$"
CHANGES = [(remote, name) for name in ("write", "copy_file", "_delete_one_by_one")]


@pytest.fixture(scope="module")
def worlds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    for name, recipe in RECIPES.items():
        ts.bake(recipe, folder / name, tile=TILE)
    return {name: world_files(folder / name) for name in RECIPES}


@pytest.fixture
def store(request, monkeypatch):
    """In memory. An array of three rows of tiles counts as large."""
    monkeypatch.setattr(trees, "MOST_ROWS", 2)
    monkeypatch.setattr(locks._Lease, "_is_alive", lambda *_: False)
    with dask.config.set(scheduler="sync"):
        yield (place := paths.located("memory://commits/w.zarr"))
    paths.remove(place)


def put(files, folder):
    for name, content in files.items():
        paths.write(folder / name, content)


def dies(monkeypatch, moment, targets, *arguments, **options):
    with monkeypatch.context() as patch:
        die_at(patch, moment, targets)
        try:
            ts.bake(*arguments, tile=TILE, **options)
        except Killed:
            return True
    return False


def assert_no_part_looks_whole(store, worlds):
    """Plain Zarr opens any array or group that has its metadata, whatever the root says."""
    files = world_files(store)

    def beneath(folder, files):
        return {name: files[name] for name in files if name.startswith(folder)}

    for folder in (name.removesuffix("zarr.json") for name in files if name.endswith("zarr.json")):
        assert beneath(folder, files) in [beneath(folder, one) for one in worlds.values()], folder
    if "zarr.json" not in files:
        with pytest.raises(FileNotFoundError):
            xr.open_zarr(str(store))


def test_only_shards_that_differ_from_a_stores_own_are_copied():
    first, url = recipe_of(size=(96, 64)), "s3://worlds/w.zarr"
    sloped = recipe_of(ts.Slope(), size=(96, 64))
    with serving() as s3:
        with s3.counting(SHARD) as shards, s3.counting("^(?!.*leases)") as others:
            ts.bake(first, url, tile=32)
        assert shards == {"PUT": 6}
        # Whatever the world's size: a trial of the permissions, and the root.
        assert others["COPY"] == 2
        assert (others["DELETE"] <= 6, others["LIST"] <= 64) == (True, True), others
        with s3.counting(rf"^w\.zarr/\w+{SHARD}") as shards:
            ts.bake(sloped, url, tile=32, overwrite=True)
        assert shards == {"COPY": 6}
        with s3.counting(rf"^w\.zarr/\w+{SHARD}") as shards:
            ts.bake(recipe_of(Block(at=(5, 5)), size=(96, 64)), url, tile=32, overwrite=True)
        assert shards == {"COPY": 1}
        assert ts.verify(url) == []
        assert not [name for name in s3.names_in("w.zarr") if name.startswith((".", "slope"))]


@pytest.mark.parametrize(("before", "step"), [(None, 1), ("tall", 2), ("short", 5)])
def test_a_death_at_any_change_leaves_no_part_that_looks_whole(
    before, step, store, worlds, monkeypatch
):
    name, seen = "short" if before == "tall" else "tall", set()
    for moment in itertools.count(4, step):
        paths.remove(store)
        put(worlds.get(before, {}), store)
        if not dies(monkeypatch, moment, CHANGES, RECIPES[name], store, overwrite=True):
            break
        seen.add(state_of(store, worlds))
        assert_no_part_looks_whole(store, worlds)
        # The recipe may have been edited since.
        after = "short" if moment % 3 == 0 else name
        ts.bake(RECIPES[after], store, tile=TILE, overwrite=True)
        assert state_of(store, worlds) == after
        assert ".tilescape-bake" not in paths.names_in(store)
    assert seen == {before, "between", name} - {None}


def test_an_update_hides_each_array_while_its_tiles_change(store, tmp_path, monkeypatch):
    old, new = (recipe_of(Block(at=(5, row)), size=(20, 140)) for row in (5, 126))
    update(old, tmp_path / "old", tile=TILE), update(new, tmp_path / "new", tile=TILE)
    worlds = {name: world_files(tmp_path / name) for name in ("old", "new")}
    update(old, store, tile=TILE)
    copy, shards = remote.copy_file, []

    def watched(source, target):
        copy(source, target)
        if "/c/" in str(target):
            shards.append(target)
            assert_no_part_looks_whole(store, worlds)

    monkeypatch.setattr(remote, "copy_file", watched)
    update(new, store, tile=TILE)
    assert (state_of(store, worlds), len(shards)) == ("new", 2)


@pytest.mark.parametrize("updates", [False, True])
def test_a_first_bake_is_in_place_and_resumes_there(updates, store, worlds, monkeypatch):
    assert dies(monkeypatch, 3, [(Tiles, "write")], RECIPES["tall"], store, update=updates)
    assert any("/c/" in name for name in world_files(store))
    paths.write(store / "notes.txt", b"mine")
    assert not dies(monkeypatch, 2, [(remote, "copy_file")], RECIPES["tall"], store, update=updates)
    assert world_files(store) == worlds["tall"] | {"notes.txt": b"mine"}


def test_a_death_while_a_bake_in_place_is_given_up_loses_nothing(store, worlds, monkeypatch):
    assert dies(monkeypatch, 0, [(Workspace, "_finish_commit")], RECIPES["tall"], store)
    unfinished = {name: paths.read(store / name) for name in paths.sizes_in(store)}
    del unfinished[next(name for name in unfinished if name.endswith("world/zarr.json"))]
    assert "height/zarr.json" in unfinished
    for moment in range(2, 14, 3):
        paths.remove(store)
        put(unfinished, store)
        assert dies(monkeypatch, moment, CHANGES[2:], RECIPES["short"], store, overwrite=True)
        assert_no_part_looks_whole(store, worlds)
        after = "short" if moment % 2 else "tall"
        ts.bake(RECIPES[after], store, tile=TILE, overwrite=True)
        assert state_of(store, worlds) == after


@pytest.mark.parametrize(
    ("before", "owner", "name"),
    [(None, Round, "_bake_tile"), ("tall", trees, "_remove_extra"), ("tall", trees, "_merge")],
)
def test_a_task_that_outlives_its_bake_changes_nothing(
    before, owner, name, store, worlds, monkeypatch
):
    put(worlds.get(before, {}), store)
    late, task = [], getattr(owner, name)

    def stalled(*arguments):
        late.append(arguments)
        raise Killed

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(owner, name, stalled)
        ts.bake(RECIPES["short"], store, tile=TILE, overwrite=True)
    ts.bake(RECIPES["tall"], store, tile=TILE, overwrite=True)
    if name == "_merge":
        put(worlds["short"], late[0][0].own)
    with pytest.raises(ts.TilescapeError, match="took over"):
        task(*late[0])
    assert state_of(store, worlds) == "tall"


def test_no_listing_holds_more_than_a_row_of_a_large_array(store, monkeypatch):
    beneath, rows = remote._beneath, []

    def counted(folder, folders=False):
        found = beneath(folder, folders)
        shards = (path.rpartition("/")[0] for path in found if found[path]["type"] == "file")
        rows.append(len({row for row in shards if "/height/c/" in row}))
        return found

    monkeypatch.setattr(remote, "_beneath", counted)
    for steps in [ts.Thermal(iterations=1), ts.Thermal(iterations=2)], [Block(at=(5, 5))]:
        ts.bake(recipe_of(*steps, size=(40, 160)), store, tile=32, overwrite=True)
        ts.bake(recipe_of(*steps, size=(40, 160)), store)
    assert max(rows) == 1


@pytest.mark.parametrize("moved", [None, (), ("height", "overviews/1/slope")])
def test_what_an_earlier_release_left_is_finished_or_begun_again(moved, store, worlds):
    """It deleted the old world, and then moved the staged one in, a folder at a time."""
    recipe, files = ts.load(RECIPES["tall"]), dict(worlds["tall"])
    folder = f"{recipe.digest()[:16]}-{TILE}-0.3.0"
    Workspace(store).record(Checkpoint(recipe.digest(), TILE, "0.3.0", folder=folder))
    if moved is None:
        del files["zarr.json"]
    else:
        files["report.json"] = json.dumps(json.loads(files["zarr.json"])["attributes"]).encode()
        put({name: files.pop(name) for name in list(files) if name.startswith(moved)}, store)
    put(files, store / ".tilescape-bake" / folder / "world")
    ts.bake(recipe, store, tile=TILE)
    assert state_of(store, worlds) == "tall"
    assert ".tilescape-bake" not in paths.names_in(store)


def test_abandoning_a_bake_in_place_leaves_only_a_users_files(store, monkeypatch):
    assert dies(monkeypatch, 3, [(Tiles, "write")], RECIPES["tall"], store)
    paths.write(store / "notes.txt", b"mine")
    Workspace(store).abandon()
    assert paths.sizes_in(store) == {"notes.txt": 4}
