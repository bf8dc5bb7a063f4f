"""The public interface, which `tilescape` hands out."""

from tilescape.analysis.distance import Distance
from tilescape.analysis.playability import Playability
from tilescape.analysis.shape import Aspect, Curvature, Normals, Slope
from tilescape.analysis.surface import Surface
from tilescape.analysis.surroundings import Occlusion, RelativeHeight
from tilescape.baking.verifying import verify
from tilescape.core.grid import Grid, Window
from tilescape.core.layer import Layer
from tilescape.core.layer_field import LayerField
from tilescape.core.sites import Sites
from tilescape.core.source import Source, Varies, Varying
from tilescape.core.step import Stencil, Step
from tilescape.core.world import World
from tilescape.datasets.baking import bake
from tilescape.datasets.exporting import export
from tilescape.datasets.lazy import build, open
from tilescape.datasets.refining import refine
from tilescape.ecology.biomes import Biome, Biomes
from tilescape.ecology.climate import Climate
from tilescape.ecology.materials.step import GroundMaterial, GroundMaterials
from tilescape.erosion.coast.step import Waves
from tilescape.erosion.deposits.fans import Fans
from tilescape.erosion.deposits.meanders import Meanders
from tilescape.erosion.fluvial.step import Fluvial
from tilescape.erosion.geology import Materials, Strata
from tilescape.erosion.hydraulic import Hydraulic
from tilescape.erosion.ice.step import Ice
from tilescape.erosion.interleave import Interleave
from tilescape.erosion.olsen import Level, OlsenHydraulic, OlsenThermal
from tilescape.erosion.thermal import Slump, Thermal
from tilescape.erosion.valleys.step import Valleys
from tilescape.erosion.wind.step import Dunes
from tilescape.errors import InputError, TilescapeError
from tilescape.formats.file import File
from tilescape.formats.painted import Painted
from tilescape.hydrology.step import Hydrology
from tilescape.pictures.endless import Endless
from tilescape.recipes.export_options import Export
from tilescape.recipes.loading import load
from tilescape.recipes.recipe import Recipe
from tilescape.recipes.render_options import Render
from tilescape.rendering.view import View
from tilescape.shaping.channel import Channel
from tilescape.shaping.fill_voids import FillVoids
from tilescape.shaping.pad import Pad
from tilescape.shaping.roads.step import Road
from tilescape.shaping.set_layer import Set
from tilescape.shaping.shape import Shape
from tilescape.shaping.stamp import Stamp
from tilescape.storage.refine_source import Refine
from tilescape.storage.store_source import Store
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
from tilescape.synthesis.geology.faults import Faults
from tilescape.synthesis.geology.folds import Folds
from tilescape.synthesis.geology.joints import Joints, JointSet
from tilescape.synthesis.geology.plates import Plates
from tilescape.synthesis.geology.volcano import Volcano
from tilescape.synthesis.gradient import Gradient
from tilescape.synthesis.selection import Select
from tilescape.synthesis.shapes import Island, Ramp
from tilescape.synthesis.simplex import Simplex
from tilescape.synthesis.subdivision import Structured, Subdivision
from tilescape.synthesis.value import Value
from tilescape.synthesis.voronoi import Voronoi
from tilescape.viewer.viewing import view

__all__ = [
    "Add",
    "Aspect",
    "Biome",
    "Biomes",
    "Blend",
    "Channel",
    "Clamp",
    "Climate",
    "Crossover",
    "Curvature",
    "Distance",
    "Dunes",
    "Endless",
    "Envelope",
    "Export",
    "Fans",
    "Faults",
    "Fbm",
    "File",
    "FillVoids",
    "Fluvial",
    "Folds",
    "Fourier",
    "Gradient",
    "Grid",
    "GroundMaterial",
    "GroundMaterials",
    "Hybrid",
    "Hydraulic",
    "Hydrology",
    "Ice",
    "InputError",
    "Interleave",
    "Island",
    "JointSet",
    "Joints",
    "Layer",
    "LayerField",
    "Level",
    "Materials",
    "Maximum",
    "Meanders",
    "Minimum",
    "Multiply",
    "Normals",
    "Occlusion",
    "OlsenHydraulic",
    "OlsenThermal",
    "Pad",
    "Painted",
    "Plates",
    "Playability",
    "Power",
    "Ramp",
    "Recipe",
    "Refine",
    "RelativeHeight",
    "Render",
    "Ridged",
    "Road",
    "Select",
    "Set",
    "Shape",
    "Simplex",
    "Sites",
    "Slope",
    "Slump",
    "Source",
    "Stamp",
    "Stencil",
    "Step",
    "Store",
    "Strata",
    "Structured",
    "Subdivision",
    "Surface",
    "Terrace",
    "Thermal",
    "TilescapeError",
    "Valleys",
    "Value",
    "Varies",
    "Varying",
    "View",
    "Volcano",
    "Voronoi",
    "Warp",
    "Waves",
    "Window",
    "World",
    "bake",
    "build",
    "export",
    "load",
    "open",
    "refine",
    "verify",
    "view",
]
