import dask
import numpy as np
import pytest

import tilescape as ts
from tests.helpers import after, assert_same_bits
from tilescape.hydrology import spillways


class TinyBlocks(ts.Hydrology):
    block = 2


def routed(heights, wrap=False):
    with dask.config.set(scheduler="synchronous"):
        return after(TinyBlocks(), heights.astype(np.float32), wrap=wrap).flow_direction.values


@pytest.mark.parametrize(("levels", "wrap"), [(2, True), (3, False), (6, True), (40, False)])
def test_flats_searched_in_their_groups_drain_as_if_all_were_searched_at_once(
    levels, wrap, monkeypatch
):
    heights = np.random.default_rng(levels).integers(0, levels, (19, 43))
    found = routed(heights, wrap)
    monkeypatch.setattr(spillways, "_reaching", lambda contacts, _: np.ones(len(contacts), bool))
    assert_same_bits(found, routed(heights, wrap))


def test_the_largest_search_does_not_grow_with_the_number_of_small_lakes(monkeypatch):
    sizes, search = [], spillways._search
    monkeypatch.setattr(spillways, "_search", lambda *a: sizes.append(len(a[1])) or search(*a))
    # A lake across four blocks, in the middle of each group of sixteen.
    group = np.full((8, 8), 5)
    group[3:5, 3:5] = 1
    down = np.arange(8)[:, None] * (group > 1)
    largest = []
    for count in 2, 6:
        routed(np.tile(group + 20 * (group > 1) - down, (1, count)))
        largest.append(max(sizes))
    assert 0 < largest[0] == largest[1]
