"""When it rains, and how much (Musgrave, Kolb and Mace 1989, section 4.1)."""

import math

import numpy as np

from tilescape.core.grid import Floats
from tilescape.kernels.exact_math import exp2
from tilescape.kernels.hashing import fraction

_OCTAVES = 10


def showers(first: int, count: int, interval: int, variability: float, seed: int) -> Floats:
    """Return each iteration's factor for the rain: 0 between showers, and 1 on average in one."""
    sizes = np.zeros(count, np.float32)
    for iteration in range(first + -first % interval, first + count, interval):
        sizes[iteration - first] = (
            _shower_size(iteration // interval, variability, seed) if variability else 1
        )
    return sizes


def paced_showers(
    first: int, count: int, pace: float, interval: int, variability: float, seed: int
) -> Floats:
    """Return the rain of iterations that each stand for `pace` of those of `showers`.

    Each gets all that falls in its time, so floods come at the same moments at any pace.
    """
    begin = math.floor(first * pace)
    sizes = showers(begin, math.ceil((first + count) * pace) - begin, interval, variability, seed)
    totals = np.empty(count, np.float32)
    for n in range(count):
        start, end = (first + n) * pace, (first + n + 1) * pace
        totals[n] = math.fsum(
            float(sizes[k - begin]) * (min(k + 1, end) - max(k, start))
            for k in range(math.floor(start), math.ceil(end))
        )
    return totals


def _shower_size(shower: int, variability: float, seed: int) -> float:
    """Return a log-normal number whose logarithm is 1/f noise over the showers.

    Octave k draws a new number every 2^k showers, and all have the same variance (Voss's method).
    """
    draws = (
        fraction(seed, "rain", k, (shower + (1 << k >> 1)) >> k) - 0.5 for k in range(_OCTAVES)
    )
    pink = math.fsum(draws) * math.sqrt(12 / _OCTAVES)
    return exp2((variability * pink - variability * variability / 2) * 1.4426950408889634)
