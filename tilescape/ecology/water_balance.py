"""The layers of a climate, and how much of its rain evaporates or runs off."""

from typing import Any

import numpy as np

from tilescape.core.grid import Floats
from tilescape.core.layer import Layer
from tilescape.kernels.exact_math import larger, smaller
from tilescape.kernels.jit import f32, inline, kernel

PRECIPITATION = Layer("precipitation", "mm/yr", "rain and snow in a year")
TEMPERATURE = Layer("temperature", "degC", "mean temperature of the year")
YEAR = 365.25 * 86400
"""In seconds."""
USUAL_RUNOFF = 0.5
"""The metres a year that reach the rivers of a world with no climate."""


@inline
def evaporative_demand(temperature: Any) -> Any:
    """Return what would evaporate from ground that was always wet, in mm a year (Turc 1954).

    Turc's cubic would reach zero at -10 degrees. It is held at -3, since cold lands have summers.
    """
    held = smaller(larger(temperature, f32(-3)), f32(60))
    return f32(300) + held * (f32(25) + f32(0.05) * held * held)


@inline
def river_width(area: float, discharge: float) -> float:
    """Return metres (Leopold and Maddock 1953). Rare floods cut even a dry stream's bed."""
    return 10.0 * np.sqrt(max(discharge, area * 0.1 / YEAR))


def runoff_of(precipitation: Floats, temperature: Floats) -> Floats:
    """Return the rain that does not evaporate, in metres a year (Pike 1964). Voids have none."""
    return _runoff(precipitation.flatten(), temperature.flatten()).reshape(precipitation.shape)


@kernel
def _runoff(precipitation: Floats, temperature: Floats) -> Floats:
    out = np.empty_like(precipitation)
    for n in range(len(out)):
        rain = smaller(larger(precipitation[n], f32(0)), f32(2e4))
        humidity = rain / evaporative_demand(temperature[n])
        out[n] = f32(0.001) * rain * (f32(1) - f32(1) / np.sqrt(f32(1) + humidity * humidity))
    return out
