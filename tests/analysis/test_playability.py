import json
import runpy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.sparse import coo_array, csgraph

import tilescape as ts
from tests.helpers import ROOT, after, heights, land


class SmallBlocks(ts.Playability):
    block = 13


def largest(mask, wrap):
    labels, count = ndimage.label(mask)
    if wrap:
        pairs = np.hstack([labels[[0, -1]], labels.T[[0, -1]]])
        pairs = pairs[:, pairs.all(0)]
        graph = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (count + 1, count + 1))
        labels = csgraph.connected_components(graph, directed=False)[1][labels]
    return mask & (labels == np.bincount(labels[mask], minlength=1).argmax())


def plain_maps(z, step, wrap):
    def shifted(values, j, i, outside):
        return ndimage.shift(
            values, (j, i), order=0, mode="grid-wrap" if wrap else "grid-constant", cval=outside
        )

    def squares(mask, size):
        return np.all([shifted(mask, -j, -i, 0) for j, i in np.ndindex(size, size)], 0)

    def cover(mask, size):
        return np.any([shifted(mask, j, i, 0) for j, i in np.ndindex(size, size)], 0)

    rises = [abs(z - shifted(z, *o, np.nan)) for o in ((0, 1), (0, -1), (1, 0), (-1, 0))]
    slope = np.fmax.reduce([0 * z, *rises]) / 30
    anchors = squares(slope < np.tan(np.radians(step.unit_slope)), step.unit_size)
    unit, flat = (
        cover(largest(anchors, wrap), step.unit_size),
        slope < np.tan(np.radians(step.building_slope)),
    )
    building = cover(squares(unit & flat, step.building_size), step.building_size)
    return slope, {
        "accessible": cover(anchors, step.unit_size),
        "unit": unit,
        "flat": flat,
        "building": building,
    }


@given(st.integers(0, 99), st.integers(1, 60), st.integers(1, 60), st.integers(1, 3), st.booleans())
def test_the_maps_equal_scipys_on_the_whole_array(seed, columns, rows, unit_size, wrap):
    z = heights(ts.Fbm(wavelength=300, amplitude=60), size=(columns, rows), seed=seed, wrap=wrap)
    z[np.random.default_rng(seed).random(z.shape) < 0.01] = np.nan
    step = SmallBlocks(
        unit_size=unit_size, unit_slope=14 + 5 * unit_size, building_size=2, building_slope=15
    )
    result = land(z, wrap=wrap).chunk(17).terrain.apply(step).compute()
    for name, expected in plain_maps(z, step, wrap)[1].items():
        np.testing.assert_array_equal(result[name], expected, err_msg=name)


def test_a_unit_cannot_pass_a_gap_narrower_than_itself():
    z = np.zeros((30, 40))
    z[:, 25] = 999
    z[10:14, 25] = 0
    reached = [after(ts.Playability(unit_size=size), z).unit[:, 28:].any() for size in (2, 3)]
    assert reached == [True, False]


def test_the_scores_follow_their_definitions_from_python_and_from_a_store(command):
    recipe = {
        "world": {"size": (600, 530), "wrap": True},
        "source": ts.Fbm(hurst=1.1),
        "steps": [ts.Level(iterations=9)],
    }
    world = ts.bake(recipe, "w.zarr", tile=200)
    slope, maps = plain_maps(world.height.values, ts.Playability(), wrap=True)
    parts = {
        "erosion": slope.std() / slope.mean(),
        "unit": maps["unit"].mean(),
        "building": maps["building"].mean(),
    }
    scores = world.terrain.score()
    assert scores == pytest.approx(parts | {"suitability": np.prod(list(parts.values()))}, rel=1e-5)
    assert scores["suitability"] > 0
    status, out, _ = command("score", "w.zarr", "--json", "--min-unit", 0.1)
    assert (status, json.loads(out)) == (0, scores)
    status, out, err = command("score", "w.zarr", "--min-suitability", 5, "--building-size", 3)
    assert (status, "erosion" in out, "below the 5" in err) == (1, True, True)


@pytest.mark.parametrize(("height", "usable"), [(7.0, 1), (np.nan, 0)])
def test_flat_and_empty_worlds_have_defined_scores(height, usable):
    scores = land(np.full((20, 20), height)).terrain.score()
    assert scores == {"erosion": 0, "unit": usable, "building": usable, "suitability": 0}


def test_the_rts_preset_is_playable_and_the_job_keeps_its_best_maps(tmp_path):
    job = runpy.run_path(ROOT / "jobs/best_maps.py")
    ranked = job["keep_best"]("rts", range(8), 2, tmp_path)
    scores = [entry["suitability"] for entry in ranked]
    assert scores == sorted(scores, reverse=True)
    assert np.mean(scores) >= 0.75
    assert len(list(tmp_path.glob("*.zarr"))) == 2
    assert (
        ts.open(tmp_path / f"seed-{ranked[0]['seed']}.zarr").terrain.score()["suitability"]
        == scores[0]
    )
    assert json.loads((tmp_path / "scores.json").read_text()) == ranked


def test_a_store_scores_as_its_arrays_do_wherever_the_summaries_are_kept(
    tmp_path, monkeypatch, caplog
):
    from tilescape.baking import scoring
    from tilescape.core.progress import silent
    from tilescape.storage.finished import FinishedStore

    class Small(ts.Playability):
        block = 8

    recipe = {"world": {"size": (140, 45)}, "source": ts.Fbm(wavelength=900, amplitude=200)}
    world, rules = ts.bake(recipe, tmp_path / "w.zarr"), Small(building_size=2)
    store, expected = FinishedStore.open(tmp_path / "w.zarr"), world.terrain.score(building_size=2)
    found = scoring.score_store(store, rules, silent, tmp_path / "scratch")
    assert found == pytest.approx(expected, rel=1e-12)
    assert not any((tmp_path / "scratch").iterdir())

    def seeing_only_the_store(paths):
        if len(paths) > 1:
            raise ts.InputError("cannot see")

    monkeypatch.setattr(scoring, "check_workers", seeing_only_the_store)
    assert scoring.score_store(store, rules, silent) == found
    with pytest.raises(ts.InputError, match="cannot see"):
        scoring.score_store(store, rules, silent, tmp_path / "scratch")
    monkeypatch.setattr(scoring, "_MOST_BLOCKS_IN_MEMORY", 100)
    assert scoring.score_store(store, rules, silent) == found
    assert "give --scratch" in caplog.text
