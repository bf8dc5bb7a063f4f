"""The flow map, against a valley whose direction and speed are known."""

import numpy as np
import pytest

import tilescape as ts
from tests.exporting.vectors.features import drained, valley
from tests.exporting.worlds import png


def velocities(world, folder, **options):
    """Return east + i north, in metres a second."""
    ts.export(world, folder / "flow.png", "flow", **options)
    pixels = png(folder / "flow.png")
    assert not pixels[..., 2].any()
    return ((pixels[..., 0] - 128.0) + 1j * (pixels[..., 1] - 128.0)) / 127 * 2


@pytest.mark.parametrize("degrees", [27, 215])
def test_water_runs_down_a_valley_at_mannings_speed_and_the_land_is_still(degrees, tmp_path):
    heights, aside = valley(degrees)
    land = drained(heights / 100, river_cells=300)
    land["discharge"] = land.height * 0 + 25
    flow, aside = velocities(land, tmp_path)[25:55, 25:55], np.abs(aside[25:55, 25:55])
    along = flow * np.exp(1j * np.radians(degrees))
    manning = (0.4 * 25**0.4) ** (2 / 3) * 0.002**0.5 / 0.05
    np.testing.assert_allclose(along[aside < 1], manning, rtol=0.1)
    # The river is five cells wide.
    assert np.abs(along[aside < 2.5]).min() > 0.2 and not along[aside > 4.3].any()
    assert np.abs(np.diff(along, axis=0)).max() < 0.75 * manning


def test_water_slows_in_a_lake_and_fills_a_cut_channel(tmp_path):
    heights, aside = valley(0)
    heights[30:50, 50:70] = -100
    land = drained(heights + 0.01 * aside, river_cells=300)
    flow = velocities(land, tmp_path)
    assert flow[39, 28:45].real.min() > 0.3 and not flow[32:48, 52:68].any()
    assert not flow[36, 28:45].any()
    land["channel_depth"] = ("y", "x"), np.float32(2) * (np.abs(aside) < 5)
    flow = velocities(land, tmp_path)[:, 30:42]
    assert flow[35:45].real.min() > 0.1 and not flow[:34].any() and not flow[46:].any()


def test_pixels_depend_on_neither_the_window_nor_the_seam(wrapped, tmp_path, monkeypatch):
    whole = velocities(wrapped, tmp_path, runoff=20)
    assert 0.1 < np.mean(whole != 0) < 0.5
    monkeypatch.setattr("tilescape.exporting.vectors.flow._WIDEST_PART", 17)
    part = velocities(wrapped, tmp_path, runoff=20, window=(50, 9, 40, 30))
    np.testing.assert_array_equal(part, whole[9:39, 50:90])
    rolled = velocities(ts.open(wrapped).compute().roll(x=40, y=25), tmp_path, runoff=20)
    np.testing.assert_allclose(rolled, np.roll(whole, (25, 40), (0, 1)), atol=0.03)
