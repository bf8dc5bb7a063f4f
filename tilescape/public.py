"""The public interface, which `tilescape` hands out."""

from tilescape.datasets import build, open
from tilescape.erosion.hydraulic import Hydraulic
from tilescape.erosion.thermal import Thermal
from tilescape.errors import InputError, TilescapeError
from tilescape.formats.file import File
from tilescape.formats.painted import Painted
from tilescape.loading import load
from tilescape.pipeline import bake
from tilescape.recipe import Recipe
from tilescape.rendering.view import View
from tilescape.step import Layer, Stencil
from tilescape.synthesis.composition import (
    Add,
    Blend,
    Clamp,
    Maximum,
    Minimum,
    Multiply,
    Power,
    Terrace,
    Warp,
)
from tilescape.synthesis.envelope import Envelope
from tilescape.synthesis.fourier import Fourier
from tilescape.synthesis.fractals import Crossover, Fbm, Hybrid, Ridged
from tilescape.synthesis.gradient import Gradient
from tilescape.synthesis.shapes import Island, Ramp
from tilescape.synthesis.simplex import Simplex
from tilescape.synthesis.source import Source
from tilescape.synthesis.subdivision import Structured, Subdivision
from tilescape.synthesis.value import Value
from tilescape.synthesis.voronoi import Voronoi
from tilescape.world import World

__all__ = [
    "Add",
    "Blend",
    "Clamp",
    "Crossover",
    "Envelope",
    "Fbm",
    "File",
    "Fourier",
    "Gradient",
    "Hybrid",
    "Hydraulic",
    "InputError",
    "Island",
    "Layer",
    "Maximum",
    "Minimum",
    "Multiply",
    "Painted",
    "Power",
    "Ramp",
    "Recipe",
    "Ridged",
    "Simplex",
    "Source",
    "Stencil",
    "Structured",
    "Subdivision",
    "Terrace",
    "Thermal",
    "TilescapeError",
    "Value",
    "View",
    "Voronoi",
    "Warp",
    "World",
    "bake",
    "build",
    "load",
    "open",
]
