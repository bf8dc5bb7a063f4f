"""Fractals: octaves of noise, summed."""

from typing import Any, Literal

from pydantic import Field

from tilescape.grid import Floats
from tilescape.jit import f32, kernel
from tilescape.synthesis import gradient
from tilescape.synthesis.octaves import MAX_OCTAVES, Octaves, octave_table
from tilescape.synthesis.sites import Sites
from tilescape.synthesis.source import Source


class Fractal(Source):
    """What all fractals share. Octave k has wavelength / lacunarity^k and lacunarity^(-k hurst)."""

    wavelength: float = Field(8000.0, gt=0, le=1e12)
    """The lattice spacing of the first octave, in metres: about the distance from peak to pass."""
    amplitude: float = Field(900.0, ge=-1e9, le=1e9)
    """The height of the first octave, in metres."""
    octaves: float = Field(8.0, gt=0, le=MAX_OCTAVES)
    """How many octaves. A fraction fades the last one in."""
    hurst: float = Field(0.9, ge=0, le=2)
    """The Hurst exponent H. Lower is rougher; the fractal dimension is 3 - H."""
    lacunarity: float = Field(2.0, gt=1, le=16)
    """The ratio of one octave's wavelength to the next."""
    seed: int = 0
    """Joins the world's seed, to tell this source's noise from another's."""

    def _table(self, sites: Sites) -> Octaves:
        return octave_table(
            sites.grid,
            self.seed,
            self.wavelength,
            self.octaves,
            self.lacunarity,
            self.hurst,
            self.amplitude,
        )

    def _sum(self, sites: Sites, octaves: Octaves) -> Floats:
        total = sites.full(0.0)
        add = gradient.add_on_mesh if sites.mesh else gradient.add_at_points
        add(total, sites.x, sites.y, octaves, gradient.style(False, 0.4))
        return total


class Fbm(Fractal):
    """Fractional Brownian motion: land of the same roughness everywhere, around height zero."""

    kind: Literal["fbm"] = "fbm"

    def evaluate(self, sites: Sites) -> Floats:
        return self._sum(sites, self._table(sites))


class Ridged(Fractal):
    """Musgrave's ridged multifractal: sharp crests, rough on top and smooth in the valleys."""

    kind: Literal["ridged"] = "ridged"
    offset: float = Field(1.0, gt=0, le=4)
    """The height of a crest before it is squared. Lower values narrow the ridges."""
    gain: float = Field(2.0, ge=0, le=100)
    """How strongly one octave's height lets the next through. Higher values roughen the valleys."""

    def evaluate(self, sites: Sites) -> Floats:
        total, gate = sites.full(0.0), sites.full(1.0)
        table = self._table(sites)
        unit = table.copy()
        unit["weight"] = 1.0
        for index, weight in enumerate(table["weight"]):
            noise = self._sum(sites, unit[index : index + 1])
            _add_ridges(
                total.ravel(), gate.ravel(), noise.ravel(), weight, f32(self.offset), f32(self.gain)
            )
        return total


@kernel
def _add_ridges(
    total: Floats, gate: Floats, noise: Floats, weight: Any, offset: Any, gain: Any
) -> None:
    for i in range(len(total)):
        ridge = max(offset - abs(noise[i]), f32(0))
        signal = ridge * ridge * gate[i]
        total[i] += weight * signal
        gate[i] = min(signal * gain, f32(1))
