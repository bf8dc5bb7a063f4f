"""Pages come and go, and no pixel shows it."""

import gc
import pickle
import threading
import weakref

import numpy as np
import pytest

from tests.helpers import heights
from tests.rendering.scenes import held, scene_of
from tilescape import Ridged, TilescapeError, View
from tilescape.core.grid import Grid
from tilescape.rendering.baked import BakedHeightfield
from tilescape.rendering.bands import geometry_rows, render_rows
from tilescape.rendering.cache import Cache
from tilescape.rendering.cover_weights import MaterialMap

WIDE = heights(Ridged(wavelength=6000, amplitude=700), size=(1400, 600))
VIEW = {"position": (900, -9000, 1900), "target": (9000, -9000, 600), "water_level": 450.0}


@pytest.mark.parametrize("detail", ["auto", "full"])
def test_pixels_do_not_depend_on_the_bands_or_the_cache(detail):
    roomy, tight = (
        scene_of(held(WIDE, 30.0, limit), (40, 24), detail=detail, **VIEW)
        for limit in (1 << 30, 9 << 20)
    )
    for draw in render_rows, geometry_rows:
        pieces = [draw(tight, rows) for rows in (range(9, 24), range(8, 9), range(8))]
        np.testing.assert_array_equal(np.concatenate(pieces[::-1]), draw(roomy, range(24)))
    assert tight.land.cache.evictions > 0 == roomy.land.cache.evictions
    assert tight.land.cache.currsize <= 9 << 20


def test_a_cache_that_holds_nothing_still_draws():
    scenes = (scene_of(held(WIDE[:99, :99], 30.0, limit), (6, 4)) for limit in (0, 1 << 30))
    np.testing.assert_array_equal(*(render_rows(scene, range(4)) for scene in scenes))


def test_an_error_in_reading_comes_out_of_the_kernel():
    def read(window):
        raise TilescapeError("a shard is missing")

    heights = held(WIDE)._readers
    land = BakedHeightfield(Grid(1400, 600, 30.0), {**heights, ("river", 0): read}, Cache(1 << 30))
    with pytest.raises(TilescapeError, match="a shard is missing"):
        render_rows(scene_of(land), range(54))


def test_pages_are_freed_without_a_collection_of_garbage():
    land = held(np.zeros((8, 8)))
    gc.disable()
    try:
        MaterialMap(land, View()).weights(land.grid.whole)
        pages = [weakref.ref(page) for key, page in land.cache.items() if key[0] == "cover"]
        land.cache.clear()
        assert [page() is None for page in pages] == [True]
    finally:
        gc.enable()


def test_the_cache_drops_what_was_used_longest_ago_and_travels_empty():
    cache, made = Cache(250), []
    for key in "abacab":
        cache.get_or_make(key, lambda key=key: made.append(key) or np.zeros(100, np.uint8))
    assert ("".join(made), cache.currsize, cache.evictions) == ("abcb", 200, 2)
    assert (pickle.loads(pickle.dumps(cache)).currsize, cache.maxsize) == (0, 250)


def test_two_threads_make_a_value_once():
    cache, made, begun = Cache(999), [], threading.Event()

    def make():
        made.append(1)
        begun.set()
        other.join(0.1)
        return np.zeros(1)

    other = threading.Thread(target=lambda: begun.wait() and cache.get_or_make("key", make))
    other.start()
    cache.get_or_make("key", make)
    other.join()
    assert made == [1]
