"""Rain, hardness, protection, materials, strata and interleaving."""

import numpy as np
import pytest

import tilescape as ts
from tests.erosion.neighbours import MOORE, beside
from tests.erosion.test_hydraulic import plain_hydraulic
from tests.helpers import after, assert_same_bits, heights, land, rough
from tilescape.erosion.rainfall import showers

START = heights(ts.Fbm(wavelength=900, amplitude=500), size=(64, 48)) + 1000
EASTWARD = ts.Ramp(start=(400, 0), end=(1500, 0))
SOUTHWARD = ts.Ramp(start=(0, -400), end=(0, -1000))
EAST, SOUTH = (heights(ramp, size=(64, 48)) for ramp in (EASTWARD, SOUTHWARD))


def test_hydraulic_with_fields_follows_its_equations():
    fields = {"rain": EASTWARD * 0.5, "hardness": SOUTHWARD * 0.8, "protection": 1 - EASTWARD}
    step = ts.Hydraulic(iterations=6, rain_per_height=1e-3, rain_base=900, softness=0.3, **fields)
    result = after(step, START)
    plain = plain_hydraulic(START.astype(float), step, False, EAST * 0.5, SOUTH * 0.8, 1 - EAST)
    for name, expected in plain.items():
        np.testing.assert_allclose(result[name], expected, atol=5e-3, err_msg=name)


def test_thermal_with_fields_follows_its_equation():
    step = ts.Thermal(iterations=6, talus_angle=10, hardness=EASTWARD * 0.8, protection=SOUTHWARD)
    a, stands = START.astype(float), 30 * np.tan(np.radians(10)) / (1 - 0.8 * EAST)
    for _ in range(6):
        change = 0
        for o in MOORE:
            rise, open_pair = (
                beside(a, o, False) - a,
                (1 - SOUTH) * (1 - beside(SOUTH, o, False, 1)),
            )
            gain = np.fmax(rise - beside(stands, o, False) * np.hypot(*o), 0)
            change = change + open_pair * (gain - np.fmax(-rise - stands * np.hypot(*o), 0))
        a = a + 0.1 * change
    np.testing.assert_allclose(after(step, START).height, a, atol=1e-3)


@pytest.mark.parametrize("model", [ts.Hydraulic, ts.Thermal])
def test_protected_ground_is_untouched_and_the_hardest_never_wears(model):
    shielded = after(model(protection=EASTWARD), START).height.values
    assert_same_bits(shielded[EAST == 1], START[EAST == 1])
    assert (shielded != START).any()
    assert (after(model(hardness=EASTWARD), START).height.values >= START)[EAST == 1].all()


def test_the_slumping_filter_follows_its_listing():
    a = START.astype(float)
    for _ in range(5):
        slopes = [np.nan_to_num(beside(a, o, False) - a) / 30 for o in MOORE if 0 in o]
        a = a + 30 * 0.2 * sum(np.sign(s) * np.maximum(abs(s) - 1, 0) for s in slopes)
    np.testing.assert_allclose(
        after(ts.Slump(iterations=5, diffusion=0.2), START).height, a, atol=1e-3
    )


def test_wear_and_deposit_account_for_the_change_in_height():
    result = after(ts.Hydraulic(), START)
    np.testing.assert_allclose(result.deposit - result.wear, result.height - START, atol=1e-3)
    assert_same_bits(after(ts.Hydraulic(record=False), START).height.values, result.height.values)


def test_materials_stack_on_bedrock_that_only_wears_down():
    turns = [ts.Hydraulic(materials={}, softness=0.3), ts.Thermal(materials={})]
    result = after(ts.Interleave(iterations=80, steps=turns), START)
    assert min(result.talus.min(), result.silt.min()) == 0
    assert min(result.talus.max(), result.silt.max()) > 3
    assert (result.height - result.talus - result.silt - START).max() < 1e-3


@pytest.mark.parametrize(("cover", "hardness"), [(None, 0.9), ("talus", 0.5), ("silt", 0.2)])
def test_the_material_at_the_surface_sets_the_wear(cover, hardness):
    ground = land(START).assign({cover: (("y", "x"), START * 0 + 100)} if cover else {})
    layered = ts.Hydraulic(
        iterations=1, materials={"bedrock": 0.9, "talus": 0.5, "silt": 0.2}, rain=5
    )
    plain = after(ts.Hydraulic(iterations=1, hardness=hardness, rain=5), START)
    np.testing.assert_allclose(ground.terrain.apply(layered).wear, plain.wear, atol=2e-4)


def test_strata_are_level_beds_that_a_fold_lifts():
    def wear(lift, fold):
        slope = np.tile(np.arange(400.0) * 4 + lift, (5, 1))
        step = ts.Hydraulic(
            iterations=1, rain=0.5, softness=0.3, strata={"thickness": 40, "fold": fold}
        )
        return after(step, slope).wear.values[2, 1:-1]

    beds = wear(0, 0)
    assert 0.2 <= beds.min() / beds.max() < 0.4
    assert np.isclose(np.diff(beds), 0, atol=5e-4).mean() == pytest.approx(0.8, abs=0.03)
    np.testing.assert_allclose(wear(17, 17), beds, atol=5e-4)


def test_interleaved_steps_take_turns():
    wet, dry = ts.Hydraulic(iterations=1), ts.Thermal(iterations=2)
    together = after(ts.Interleave(iterations=3, steps=[ts.Hydraulic(), dry]), START)
    assert_same_bits(together, land(START).terrain.apply(*[wet, dry] * 3).compute())


def test_an_interleave_keeps_each_steps_own_count_of_iterations():
    rainy = ts.Hydraulic(iterations=3, rain_interval=7, rain_variability=1)
    together = after(ts.Interleave(iterations=10, steps=[rainy]), START)
    assert_same_bits(together, after(rainy.model_copy(update={"iterations": 30}), START))


def test_showers_come_at_intervals_with_a_one_over_f_spectrum():
    assert showers(3, 9, 5, 0, seed=0).tolist() == [0, 0, 1, 0, 0, 0, 0, 1, 0]
    sizes = showers(0, 1 << 14, 1, 0.5, seed=0)
    power = np.abs(np.fft.rfft(np.log(sizes))) ** 2
    octaves = np.arange(4, 13)
    bands = [power[1 << n : 2 << n].mean() for n in octaves]
    assert np.polyfit(octaves, np.log2(bands), 1)[0] == pytest.approx(-1, abs=0.15)
    assert (sizes.mean(), np.log(sizes).std()) == pytest.approx((1, 0.5), rel=0.1)


EXTREMES = {
    "thermal": ts.Thermal(rate=0.125, talus_angle=0),
    "varied thermal": ts.Thermal(rate=0.125, talus_angle=0, hardness=EASTWARD, materials={}),
    "slump": ts.Slump(diffusion=0.25, talus_angle=0),
    "flood": ts.Hydraulic(rain=100, sediment_capacity=100, softness=1, deposition=1, evaporation=0),
    "no settling": ts.Hydraulic(sediment_capacity=100, softness=1, deposition=0, evaporation=1),
    "storms": ts.Hydraulic(rain_per_height=1, rain_variability=3, rain_interval=65),
    "level": ts.Level(talus_angle=89),
    "olsen thermal": ts.OlsenThermal(talus_angle=0),
    "fast thermal": ts.OlsenThermal(talus_angle=0, fast=True),
    "olsen hydraulic": ts.OlsenHydraulic(),
    "strong olsen": ts.OlsenHydraulic(solubility=0.1, sediment_capacity=0.1, evaporation=0.05),
    "fast hydraulic": ts.OlsenHydraulic(fast=True),
    "strong fast": ts.OlsenHydraulic(sediment_capacity=0.1, evaporation=0.05, fast=True),
}


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize("name", EXTREMES)
def test_ten_thousand_iterations_at_the_limits_stay_sound(name, wrap):
    step, start = EXTREMES[name], rough((32, 32), relief=300)
    start[10:12, 10:13] = np.nan
    window = ts.World(size=(32, 32), wrap=wrap).grid().whole.grown(halo := step.halo(4))
    state = np.stack([start, *(0 * start for _ in step.writes()[1:])])
    for first in range(0, 10_000, 4):
        edge = {"mode": "wrap"} if wrap else {"constant_values": np.nan}
        padded = np.pad(state, [(0, 0), (halo, halo), (halo, halo)], **edge)
        state = step.advance(padded, window, first, 4)[:, halo:-halo, halo:-halo]
    assert (np.isfinite(state) == ~np.isnan(start)).all()
    assert np.nanmin(state[1:], initial=0) >= 0
    around = np.array([beside(state[0], offset, wrap) for offset in MOORE])
    proud = np.fmax(state[0] - np.fmax.reduce(around), np.fmin.reduce(around) - state[0])
    assert np.nanmax(proud) < 150
    assert np.nanmax(state[0]) <= 300


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"kind": "olsen-thermal", "rate": 0.9}, "above 0 and at most 0.5"),
        ({"kind": "hydraulic", "softness": -1}, "from 0 to 1"),
        ({"kind": "hydraulic", "hardness": 2}, "from 0 to 1"),
        ({"kind": "interleave", "steps": [{"kind": "slope"}]}, "cannot take turns"),
        ({"kind": "interleave", "steps": [{"kind": "thermal", "iterations": 999}]}, "limit is 256"),
    ],
)
def test_a_refusal_gives_the_range(table, message):
    with pytest.raises(ts.InputError, match=message):
        ts.load({"source": ts.Fbm(), "steps": [table]})
