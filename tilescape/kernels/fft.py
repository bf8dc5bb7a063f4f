"""A Fourier transform with the same bits everywhere. A library's rounds differently on each CPU."""

from typing import Any

import numpy as np

from tilescape.kernels.exact_math import cos_degrees, sin_degrees
from tilescape.kernels.jit import kernel


def sum_of_waves(waves: Any) -> Any:
    """Return the inverse transform, unscaled, of a complex64 array, which it overwrites.

    Both sides must be powers of two.
    """
    for _ in range(2):
        _invert_columns(waves)
        waves = np.ascontiguousarray(waves.T)
    return waves


def waves_of(values: Any) -> Any:
    """Return the waves whose sum is a real array."""
    return np.conj(sum_of_waves((values / values.size).astype(np.complex64, order="C")))


@kernel
def _invert_columns(waves: Any) -> None:
    """An in-place radix-2 inverse FFT."""
    rows, partner = len(waves), 0
    for j in range(1, rows):
        bit = rows >> 1
        while partner & bit:
            partner, bit = partner ^ bit, bit >> 1
        partner |= bit
        for i in range(waves.shape[1] if j < partner else 0):
            waves[j, i], waves[partner, i] = waves[partner, i], waves[j, i]
    half = 1
    while half < rows:
        for phase in range(half):
            angle = 180.0 * phase / half
            twiddle = np.complex64(complex(cos_degrees(angle), sin_degrees(angle)))
            for j in range(phase, rows, 2 * half):
                first, second = waves[j], waves[j + half]
                for i in range(len(first)):
                    turned = twiddle * second[i]
                    first[i], second[i] = first[i] + turned, first[i] - turned
        half *= 2
