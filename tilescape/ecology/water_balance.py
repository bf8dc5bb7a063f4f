"""The layers of a climate, and how much of its rain evaporates or runs off."""

from typing import Any

import numpy as np

from tilescape.core.grid import Floats
from tilescape.core.layer import Layer
from tilescape.kernels.jit import f32

PRECIPITATION = Layer("precipitation", "mm/yr", "rain and snow in a year")
TEMPERATURE = Layer("temperature", "degC", "mean temperature of the year")
YEAR = 365.25 * 86400
"""In seconds."""


def evaporative_demand(temperature: Floats) -> Any:
    """Return what would evaporate from ground that was always wet, in mm a year (Turc 1954).

    Turc's cubic would reach zero at -10 degrees. It is held at -3, since cold lands have summers.
    """
    held = np.fmin(np.fmax(temperature, f32(-3)), f32(60))
    return 300 + held * (25 + f32(0.05) * held * held)


def runoff_of(precipitation: Floats, temperature: Floats) -> Any:
    """Return the rain that does not evaporate, in metres a year (Pike 1964). Voids have none."""
    rain = np.fmin(np.fmax(precipitation, 0), f32(2e4))
    humidity = rain / evaporative_demand(temperature)
    return rain * (1 - 1 / np.sqrt(1 + humidity * humidity)) / 1000
