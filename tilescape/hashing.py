"""Randomness without state: integer hashes of a seed, a purpose and a lattice position."""

import hashlib
from typing import Any

import numpy as np

from tilescape.jit import inline

# Numba widens integer arithmetic to 64 bits. Narrowing after every operation lets LLVM keep eight
# 32-bit lanes to a vector.
u32: Any = np.uint32


def stream(*parts: int | str) -> int:
    """Return 64 well-mixed bits that name one random stream, such as (seed, "octave", 3)."""
    return int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=8).digest(), "little")


def fraction(*parts: int | str) -> float:
    """Return a stream's one random number in [0, 1)."""
    return (stream(*parts) >> 11) / 2.0**53


@inline
def axis_key(index: int, seed: int) -> int:
    """Scramble one lattice coordinate. A point's hash is built from its column's and its row's."""
    key = u32(u32(u32(index) * u32(0x9E3779B1)) + u32(seed))
    return u32(key ^ u32(key >> u32(15)))


@inline
def point_hash(column_key: int, row_key: int) -> int:
    """Hash a lattice point with one multiply. Use the high bits: the low ones are poorly mixed."""
    return u32(u32(column_key ^ row_key) * u32(0xC2B2AE35))


@inline
def signed(bits: int, skip: int) -> Any:
    """Read a hash, less its top `skip` bits, as a float32 between -2^31 and 2^31."""
    return np.float32(np.int32(u32(bits << u32(skip))))
