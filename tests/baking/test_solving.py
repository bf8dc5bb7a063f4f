import dask
import numpy as np
import pytest

import tilescape as ts
from tests.helpers import after, assert_same_bits
from tilescape.baking import solving
from tilescape.core.block_tree import BlockTree
from tilescape.core.grid import Grid
from tilescape.core.stages import Around, Solve
from tilescape.errors import TilescapeError
from tilescape.storage import paths
from tilescape.tiling.lazy_stages import lazy_solution
from tilescape.tiling.readers import Computed
from tilescape.tiling.solves import job_count


class Rivers(ts.Hydrology):
    block = 4


@pytest.fixture(autouse=True)
def one_at_a_time():
    with dask.config.set(scheduler="synchronous"):
        yield


class Census:
    """A solve that tells each block of 2x2 cells how many cells the world has."""

    def __init__(self, shared=True):
        grid, self.seen, self.patience = Grid(70, 37, 1.0), [], 10**9
        solve = BlockTree(grid, 2, self.merge, self.share if shared else None)
        self.stage = Solve("census", grid, Around(()), self.summarise, solve, 2)

    def note(self, kind):
        if len(self.seen) == self.patience:
            raise InterruptedError
        self.seen.append(kind)

    def summarise(self, block, patch, solution):
        self.note("summarise")
        return {"cells": np.array(block.rows * block.columns)}

    def total(self, summaries):
        return {"cells": sum(one["cells"] for one in summaries)}

    def merge(self, seams, summaries):
        self.note("merge")
        return self.total(summaries)

    def share(self, seams, summaries, told):
        self.note("share")
        return [told or self.total(summaries)] * len(summaries)

    def run(self, folder):
        return list(solving.solve(Computed.of(self.stage, {}), folder))


BLOCKS = 35 * 19


def files_in(folder):
    return {name: paths.read(folder / name) for name in paths.sizes_in(folder)}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """All the work of a solve that nothing disturbed, and its files by name."""
    census, folder = Census(), tmp_path_factory.mktemp("clean")
    with dask.config.set(scheduler="synchronous"):
        census.run(folder)
    return census.seen, files_in(folder)


def test_a_solve_in_files_and_a_lazy_one_do_the_same_work_and_tell_every_block(tmp_path):
    census = Census()
    shares = census.run(tmp_path)
    assert (shares[0], shares[-1], len(shares)) == (0, 1, job_count(census.stage) + 1)
    solution = solving.solution_in(census.stage, tmp_path)
    assert {solution[f"cells/{n}"].item() for n in range(BLOCKS)} == {70 * 37}
    lazy = Census()
    cells = lazy_solution([lazy.stage], {}, 16, lambda s: [s[f"cells/{n}"] for n in range(BLOCKS)])
    assert cells.compute() == [70 * 37] * BLOCKS
    assert sorted(lazy.seen) == sorted(census.seen)
    assert len(files_in(tmp_path)) < BLOCKS / 6


def test_a_solve_that_shares_nothing_gives_the_worlds_summary_and_is_not_done_twice(tmp_path):
    census = Census(shared=False)
    census.run(tmp_path)
    census.run(tmp_path)
    assert solving.solution_in(census.stage, tmp_path)["cells"] == 70 * 37
    assert census.seen.count("summarise") == BLOCKS


@pytest.mark.parametrize("patience", [100, 713, 740])
def test_a_killed_solve_redoes_at_most_the_group_that_it_was_in(tmp_path, clean, patience):
    census = Census()
    census.patience = patience
    with pytest.raises(InterruptedError):
        census.run(tmp_path)
    census.patience = 10**9
    census.run(tmp_path)
    assert 0 <= len(census.seen) - len(clean[0]) <= (16 if patience == 100 else 0)
    assert files_in(tmp_path) == clean[1]


@pytest.mark.parametrize(
    ("name", "redone"),
    [
        ("summary.8/c/1/2", ["summarise"] * 16 + ["merge"]),
        ("summary.32/c/0/1", ["merge"]),
        ("solution.8/c/0/0", ["share"]),
    ],
)
def test_a_damaged_file_alone_is_made_again(tmp_path, clean, name, redone):
    for other, content in clean[1].items():
        paths.write(tmp_path / other, content[:-1] if other == name else content)
    census = Census()
    if name.startswith("solution"):
        with pytest.raises(TilescapeError, match=f"{name} is damaged"):
            solving.solution_in(census.stage, tmp_path)[f"cells/{3 * 35 + 3}"]
    census.run(tmp_path)
    assert census.seen == redone
    assert (tmp_path / name).read_bytes() == clean[1][name]


def test_a_bake_of_several_levels_equals_the_lazy_world(tmp_path):
    recipe = {"world": {"size": (67, 9), "wrap": True}, "source": ts.Fbm(wavelength=400)}
    world = ts.bake(recipe | {"steps": [Rivers()]}, tmp_path / "w.zarr").compute()
    assert (world.lake_depth > 0).any()
    for name, expected in after(Rivers(), world.height.values, wrap=True).items():
        assert_same_bits(world[name].values, expected.values)
