"""The `materials` step: what it accepts, and what it leaves in a store."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tilescape as ts
from tests.helpers import land
from tilescape.ecology.materials.definitions import DEFAULTS, MOST_MATERIALS

RAMP = np.tile(np.arange(16.0), (8, 1))
HIGH = ts.Select(input=ts.LayerField(name="height"), low=8)


def step(*materials, **keys):
    return {"kind": "materials", "materials": list(materials), **keys}


def recipe_of(*steps):
    return {"world": {"size": [16, 8]}, "source": {"kind": "fbm"}, "steps": list(steps)}


def shares(*steps):
    return land(RAMP).terrain.apply(*ts.load(recipe_of(*steps)).steps).terrain.materials()


def own(name, field=1.0, **keys):
    return {"name": name, "colour": "red", "field": field, **keys}


@pytest.mark.parametrize(
    "written",
    [
        *("#ff0033", "#FF0033", " #f03 ", "FF0033", "#ff0033ff", "rgb(255, 0, 51)", [255, 0, 51]),
        *((255.0, 0.0, 51.0), [1, 0, 0.2], np.array([255, 0, 51], np.uint8), [255, 0, 51, 255]),
    ],
)
def test_a_colour_may_be_written_in_any_usual_way(written):
    assert ts.GroundMaterial(name="rock", colour=written).colour == "#ff0033"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        *(
            (step({"name": "rock", "colour": bad}), r"materials\[0\].colour: must be an opaque")
            for bad in ("", "#12345", "#ff000080", [1, 2], [0, 0, 256], [-1, 0, 0], [0.5, 2, 3], 7)
        ),
        (step({"name": "gras", "colour": "red"}), "needs a colour and a field.*'grass'"),
        (step({"name": "lava", "field": 1}), "needs a colour and a field"),
        (step({"name": "Lava"}), "name: must be a small letter"),
        (step({"name": "rock", "field": 1, "add": 1}), "field or add"),
        (step({"name": "rock", "field": 2}), "from 0 to 1"),
        (step(own("lava", {"kind": "layer", "name": "heat"})), "no layer 'heat'"),
        (step(own("lava", under="raod")), "under: no material is named 'raod'; did you mean 'road"),
        (step(own("lava", under="lava")), "under: no material"),
        (step(own("lava"), own("lava")), "'lava' is named twice"),
        (step({"name": "rock"}, drop=["rock"]), "'rock' is named twice"),
        (step(drop=["rocks"]), "drop: no material is named 'rocks'; did you mean 'rock'"),
        (step(drop=list(DEFAULTS)), "every material is dropped"),
        (step(), "give materials, drop or both"),
        (step(*(own(f"m{n}") for n in range(11))), "11 materials of your own and 22 defaults"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(ts.InputError, match=message):
        ts.load(recipe_of(keys))


def test_without_the_defaults_there_is_room_for_32():
    stripes = [own(f"m{n}", ts.Select(input=HIGH.input, low=n / 2)) for n in range(MOST_MATERIALS)]
    found = shares(step(*stripes, drop=list(DEFAULTS)))
    assert list(found) == [one["name"] for one in stripes]
    np.testing.assert_array_equal(found.to_array().argmax("variable"), 2 * RAMP)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=4))
def test_each_material_takes_its_field_of_what_those_above_it_leave(fields):
    found, left = shares(step(*(own(f"m{9 - n}", one) for n, one in enumerate(fields)))), 1.0
    for n, field in reversed(list(enumerate(fields))):
        np.testing.assert_allclose(found[f"m{9 - n}"], left * field, atol=1e-4)
        left *= 1 - field
    np.testing.assert_allclose(found.to_array().sum("variable"), 1, atol=1e-6)


def test_a_new_material_leaves_the_rest_of_the_land_alone():
    before, after = shares(), shares(step(own("lava", HIGH)))
    np.testing.assert_array_equal(after.lava, RAMP >= 8)
    for name in before:
        np.testing.assert_array_equal(after[name], before[name] * (RAMP < 8))


def test_a_default_can_be_recoloured_replaced_added_to_and_dropped():
    before = shares()
    recoloured = shares(step({"name": "grass", "colour": "lime"}))
    assert recoloured.equals(before)
    assert (recoloured.grass.colour, before.grass.colour) == ("#00ff00", "#485b33")
    np.testing.assert_array_equal(shares(step({"name": "snow", "field": HIGH})).snow, RAMP >= 8)
    thinned = shares(step({"name": "grass", "add": -HIGH}))
    np.testing.assert_array_equal(thinned.grass, before.grass * (RAMP < 8))
    dropped = shares(step(drop=["dry_grass"]))
    assert "dry_grass" not in dropped
    np.testing.assert_allclose(dropped.grass, before.grass + before.dry_grass, atol=1e-6)


def test_bare_ground_shows_where_the_lowest_material_is_taken_away():
    found = shares(step({"name": "dry_grass", "field": HIGH}, drop=["grass", "forest_floor"]))
    np.testing.assert_allclose(found.dry_ground + found.tundra * (RAMP < 8), RAMP < 8, atol=1e-6)


def test_a_material_may_lie_under_another():
    found = shares(step(own("crops", under="rock"), {"name": "rock", "field": HIGH}))
    assert list(found).index("crops") == list(found).index("rock") - 1
    np.testing.assert_array_equal(found.crops, RAMP < 8)


def test_a_later_step_keeps_what_it_does_not_name():
    later = step({"name": "lava", "colour": "blue"}, {"name": "ash", "add": -0.25})
    found = shares(step(own("lava", HIGH), own("ash", 0.5)), later)
    assert list(found)[-2:] == ["lava", "ash"]
    assert (found.lava.colour, found.ash.colour) == ("#0000ff", "#ff0000")
    np.testing.assert_allclose(found.lava, 0.75 * (RAMP >= 8), atol=1e-4)


def test_within_confines_a_field():
    np.testing.assert_array_equal(shares(step(own("lava"), within=HIGH)).lava, RAMP >= 8)


def test_names_colours_and_order_go_with_the_layers(tmp_path):
    steps = step(own("zinc", 0.5), own("ash", 0.5), {"name": "grass", "colour": "lime"})
    first = ts.bake(recipe_of(steps, step(drop=["sand"])), tmp_path / "first.zarr")
    again = {"source": {"kind": "store", "path": str(tmp_path / "first.zarr")}}
    second = ts.bake(again, tmp_path / "second.zarr")
    expected = first.terrain.materials()
    assert list(expected)[-2:] == ["zinc", "ash"]
    assert ("sand" in expected, expected.grass.colour) == (False, "#00ff00")
    for world in second, first.compute(), ts.build(first.attrs["recipe"]):
        found = world.terrain.materials()
        assert (found.identical(expected), list(found)) == (True, list(expected))


def test_a_colour_may_be_changed_in_a_dataset(tmp_path):
    world = ts.bake(recipe_of(step(own("lava"))), tmp_path / "w.zarr")
    world.material_lava.attrs["material_colour"] = "navy"
    assert ts.export(world, tmp_path / "c.png", "colour")["colours"]["lava"] == "#000080"
    world.material_lava.attrs["material_colour"] = "nave"
    with pytest.raises(ts.InputError, match="material_lava: material_colour: must be an opaque"):
        world.terrain.shaded_map()
