"""The public interface, which `tilescape` hands out."""

from tilescape.datasets import build, open
from tilescape.erosion.hydraulic import Hydraulic
from tilescape.erosion.thermal import Thermal
from tilescape.errors import InputError, TilescapeError
from tilescape.formats.file import File
from tilescape.loading import load
from tilescape.pipeline import bake
from tilescape.recipe import Recipe
from tilescape.rendering.view import View
from tilescape.step import Layer, Stencil
from tilescape.synthesis.fractals import Fbm, Ridged
from tilescape.synthesis.source import Source
from tilescape.world import World

__all__ = [
    "Fbm",
    "File",
    "Hydraulic",
    "InputError",
    "Layer",
    "Recipe",
    "Ridged",
    "Source",
    "Stencil",
    "Thermal",
    "TilescapeError",
    "View",
    "World",
    "bake",
    "build",
    "load",
    "open",
]
