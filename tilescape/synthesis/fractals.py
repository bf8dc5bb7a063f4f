"""Fractals: octaves of a basis, combined (Musgrave, Kolb and Mace 1989, section 3).

In the equations, n_k is the basis at octave k and w_k = lacunarity^(-k hurst). An octave that is
fading, by a fractional count or because cells are too coarse for it, adds a part of its term.
"""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    InstanceOf,
    SerializeAsAny,
    ValidationInfo,
    model_validator,
)

from tilescape.core.grid import Floats
from tilescape.core.model import by_kind, from_table
from tilescape.core.sites import Sites
from tilescape.core.source import Source, Varies, Varying, filled, values_of
from tilescape.kernels.exact_math import exp2, log2
from tilescape.kernels.jit import f32, kernel
from tilescape.synthesis.basis import Basis
from tilescape.synthesis.gradient import Gradient
from tilescape.synthesis.octaves import MAX_OCTAVES, Octaves, octave_table
from tilescape.synthesis.simplex import Simplex
from tilescape.synthesis.value import Value
from tilescape.synthesis.voronoi import Voronoi

BASES = by_kind(Gradient, Value, Simplex, Voronoi)
Hurst = Annotated[float | Source, Varies(0, 2)]


def _basis(table: Any, info: ValidationInfo) -> Any:
    return from_table({"kind": table} if isinstance(table, str) else table, BASES, info.context)


class Fractal(Source):
    """What all fractals share."""

    wavelength: float = Field(8000.0, gt=0, le=1e12)
    """The lattice spacing of the first octave, in metres: about the distance from peak to pass."""
    amplitude: Varying = 900.0
    """The height of the first octave, in metres. As a field it varies the crossover scale."""
    octaves: float = Field(8.0, gt=0, le=MAX_OCTAVES)
    """How many octaves. A fraction fades the last one in."""
    hurst: Hurst = 0.9
    """The Hurst exponent H. Lower is rougher; the fractal dimension is 3 - H."""
    lacunarity: float = Field(2.0, gt=1, le=16)
    """The ratio of one octave's wavelength to the next."""
    distortion: Annotated[float | Source, Varies(0, 100)] = 0.0
    """Varies the lacunarity from place to place: noise moves each octave by this many
    wavelengths."""
    basis: Annotated[SerializeAsAny[InstanceOf[Basis]], BeforeValidator(_basis)] = Gradient()
    """The noise that is repeated: the name of a basis, or a table of one."""
    seed: int = 0
    """Is combined with the world's seed. Sources with different seeds have independent noise."""

    def _table(
        self, sites: Sites, basis: Basis, hurst: float = 0.0, amplitude: float = 1.0
    ) -> Octaves:
        shape = self.wavelength, self.octaves, self.lacunarity, hurst, amplitude, basis.staggered
        return octave_table(sites.grid, self.seed, *shape)

    def _octaves(self, sites: Sites) -> Iterator[tuple[Floats, Any, Any]]:
        """Yield n_k, which the caller may overwrite, w_k, and how much of the octave is present."""
        table = self._table(sites, self.basis).copy()
        table["weight"] = 1.0
        ratio = self._ratio(sites)
        distortion, weight = values_of(self.distortion, sites), f32(1)
        for index, presence in enumerate(table["presence"]):
            moved = self._distorted(sites, index, distortion) if self.distortion else sites
            noise = self.basis.octave(moved, table[index : index + 1]).reshape(sites.shape)
            yield noise + 0 * distortion if self.distortion else noise, weight, presence
            weight = weight * ratio

    def _ratio(self, sites: Sites) -> Any:
        """Return w_1, the ratio of each octave's weight to that of the one before."""
        if not isinstance(self.hurst, Source):
            return f32(exp2(-self.hurst * log2(self.lacunarity)))
        ratio = self.hurst.evaluate(sites)
        _hurst_to_ratios(ratio.ravel(), log2(self.lacunarity))
        return ratio

    def _distorted(self, sites: Sites, index: int, distortion: Any) -> Sites:
        """Return p + N(p), with N a vector of noise as fine as the octave."""
        moved = []
        for axis, position in zip("xy", sites.coordinates(), strict=True):
            octave = self._table(sites.reseeded(axis), _DISTORTING)[index : index + 1]
            shift = np.nan_to_num(distortion * _DISTORTING.total(sites, octave))
            moved.append(position + shift / (octave["presence"] * octave[axis]["frequency"]))
        return Sites.at(moved[0], moved[1], sites.grid)


_DISTORTING = Gradient()


@kernel
def _hurst_to_ratios(hurst: Floats, log_lacunarity: float) -> None:
    for i in range(len(hurst)):
        if not np.isnan(hurst[i]):
            hurst[i] = exp2(-min(max(hurst[i], 0.0), 2.0) * log_lacunarity)


@kernel
def _filling_to_ratios(filling: Floats, log_lacunarity: float) -> None:
    """Replace each x by lacunarity^-H, where H = 1/x - 3/2. At x = 0 that is 0."""
    for i in range(len(filling)):
        if not np.isnan(filling[i]):
            exponent = (1.5 - 1.0 / min(max(filling[i], 1e-30), 1.0)) * log_lacunarity
            filling[i] = exp2(exponent) if exponent > -100.0 else 0.0


class Fbm(Fractal):
    """Fractional Brownian motion, the sum of w_k n_k: evenly rough land, around height zero."""

    kind: Literal["fbm"] = "fbm"
    space_filling: Annotated[float | Source, Varies(0, 1)] | None = None
    """x, in place of `hurst`, which becomes 1/x - 3/2. At 0 only the first octave is left, 0.4 is a
    dimension of 2, 2/3 is one of 3, and beyond that each octave is higher than the last."""

    @model_validator(mode="after")
    def _check_one_exponent(self) -> Self:
        # A saved recipe states every key, so the default of `hurst` must count as not given.
        if self.space_filling is not None and self.hurst != Fbm.model_fields["hurst"].default:
            raise ValueError("give hurst or space_filling, not both")
        return self

    def _ratio(self, sites: Sites) -> Any:
        if self.space_filling is None:
            return super()._ratio(sites)
        ratio = filled(self.space_filling, sites)
        _filling_to_ratios(ratio.ravel(), log2(self.lacunarity))
        return ratio

    def _plain_table(self, sites: Sites, amplitude: Source | float) -> Octaves | None:
        """Return the weighted octaves, if the result is no more than their sum."""
        is_plain = (
            self.basis.shape == "plain" and not self.distortion and self.space_filling is None
        )
        if is_plain and isinstance(self.hurst, float) and isinstance(amplitude, float):
            return self._table(sites, self.basis, self.hurst, amplitude)
        return None

    def _fill(self, out: Floats, sites: Sites) -> None:
        table = self._plain_table(sites, self.amplitude)
        # A user's subclass may have its own `evaluate`.
        if table is None or not out.flags.c_contiguous or type(self) is not Fbm:
            return super()._fill(out, sites)
        out.view(np.uint8).fill(0)
        self.basis.add(out, sites, table)

    def evaluate(self, sites: Sites) -> Floats:
        if (table := self._plain_table(sites, self.amplitude)) is not None:
            return self.basis.total(sites, table)
        if (table := self._plain_table(sites, 1.0)) is not None:
            total = self.basis.total(sites, table)
        else:
            total = sites.full(0.0)
            for noise, weight, presence in self._octaves(sites):
                noise *= weight * presence
                total += noise
        return total * values_of(self.amplitude, sites)


class Ridged(Fractal):
    """Musgrave's ridged multifractal: sharp crests, rough on top and smooth in the valleys.

    It is the sum of w_k s_k, where s_k = (offset - abs(n_k))^2 min(gain s_(k-1), 1).
    """

    kind: Literal["ridged"] = "ridged"
    offset: float = Field(1.0, gt=0, le=4)
    """The height of a crest before it is squared. Lower values narrow the ridges."""
    gain: float = Field(2.0, ge=0, le=100)
    """How strongly one octave's height lets the next through. Higher values roughen the valleys."""

    def evaluate(self, sites: Sites) -> Floats:
        total, gate = sites.full(0.0), sites.full(1.0)
        for signal, weight, presence in self._octaves(sites):
            _to_ridges(signal.ravel(), gate.ravel(), f32(self.offset), f32(self.gain))
            signal *= weight * presence
            total += signal
        return total * values_of(self.amplitude, sites)


@kernel
def _to_ridges(noise: Floats, gate: Floats, offset: Any, gain: Any) -> None:
    for i in range(len(noise)):
        ridge = offset - min(abs(noise[i]), offset)
        noise[i] = ridge * ridge * gate[i]
        gate[i] = min(noise[i] * gain, f32(1))


class Hybrid(Fractal):
    """Musgrave's hybrid multifractal: smooth lowlands that roughen as they rise.

    It is the sum of t_k, where t_k = (n_k + offset) w_k min(t_(k-1), 1).
    """

    kind: Literal["hybrid"] = "hybrid"
    hurst: Hurst = 0.25
    """The exponent H. It is low, because each octave is also damped by all before it."""
    offset: float = Field(0.7, ge=-4, le=4)
    """Added to the noise. Higher values roughen the lowlands."""

    def evaluate(self, sites: Sites) -> Floats:
        total, gate = sites.full(0.0), f32(1)
        for term, weight, presence in self._octaves(sites):
            term += f32(self.offset)
            term *= weight * gate
            total += term * presence
            gate = np.clip(term, -1, 1)
        return total * values_of(self.amplitude, sites)


class Crossover(Fractal):
    """Land whose crossover scale grows with altitude: round foothills and jagged peaks.

    It starts as a = profile (n_0 + offset) gain + floor. Octave k adds a (n_k + offset) gain w_k.
    """

    kind: Literal["crossover"] = "crossover"
    offset: float = Field(0.7, ge=-2, le=2)
    """c_t: added to the noise, to make it nearly always positive."""
    gain: float = Field(0.7, gt=0, le=2)
    """c_s: multiplies the noise."""
    floor: float = Field(0.0, ge=-4, le=4)
    """c_0: added to the first octave. The land is smooth where the result is zero."""
    profile: Varying = 1.0
    """F: multiplies the first octave. A field of 0 to 1 raises a range out of a plain."""

    def evaluate(self, sites: Sites) -> Floats:
        altitude = sites.full(self.floor)
        for index, (term, weight, presence) in enumerate(self._octaves(sites)):
            term += f32(self.offset)
            term *= weight * (presence * f32(self.gain))
            term *= altitude if index else filled(self.profile, sites)
            altitude += term
        return altitude * values_of(self.amplitude, sites)
