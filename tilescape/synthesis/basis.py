"""A basis: the one shape that a fractal repeats at every scale."""

from abc import abstractmethod
from typing import ClassVar, Literal

import numpy as np

from tilescape.core.grid import Floats
from tilescape.core.model import Model
from tilescape.core.sites import Sites
from tilescape.synthesis.octaves import Octaves


class Basis(Model):
    """Noise on a lattice."""

    staggered: ClassVar[bool] = False

    shape: Literal["plain", "ridged", "billowed"] = "plain"
    """The noise n itself; 1 - abs(n), for sharp crests; or abs(n), for sharp valleys."""

    @abstractmethod
    def add(self, out: Floats, sites: Sites, octaves: Octaves) -> None:
        """Add weighted octaves of plain noise to a contiguous array of `sites.shape`."""

    def total(self, sites: Sites, octaves: Octaves) -> Floats:
        """Return the weighted sum of octaves of plain noise."""
        self.add(out := sites.full(0.0), sites, octaves)
        return out

    def octave(self, sites: Sites, octave: Octaves) -> Floats:
        """Return one octave, of weight 1, in this basis's shape."""
        noise = self.total(sites, octave)
        if self.shape != "plain":
            np.abs(noise, out=noise)
        return np.subtract(1, noise, out=noise) if self.shape == "ridged" else noise
