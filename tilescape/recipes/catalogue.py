"""Every source and step that a recipe can name. To add one, list it here."""

from tilescape.analysis.distance import Distance
from tilescape.analysis.playability import Playability
from tilescape.analysis.shape import Aspect, Curvature, Normals, Slope
from tilescape.analysis.surface import Surface
from tilescape.analysis.surroundings import Occlusion, RelativeHeight
from tilescape.core.layer_field import LayerField
from tilescape.core.model import by_kind
from tilescape.ecology.biomes import Biomes
from tilescape.ecology.climate import Climate
from tilescape.ecology.materials.step import GroundMaterials
from tilescape.erosion.coast.step import Waves
from tilescape.erosion.deposits.fans import Fans
from tilescape.erosion.deposits.meanders import Meanders
from tilescape.erosion.fluvial.step import Fluvial
from tilescape.erosion.hydraulic import Hydraulic
from tilescape.erosion.ice.step import Ice
from tilescape.erosion.interleave import Interleave
from tilescape.erosion.olsen import Level, OlsenHydraulic, OlsenThermal
from tilescape.erosion.thermal import Slump, Thermal
from tilescape.erosion.valleys.step import Valleys
from tilescape.erosion.wind.step import Dunes
from tilescape.formats import vectors  # noqa: F401  It registers the reader of a shape's `path`.
from tilescape.formats.file import File
from tilescape.formats.painted import Painted
from tilescape.hydrology.step import Hydrology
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
from tilescape.synthesis.geology.joints import Joints
from tilescape.synthesis.geology.plates import Plates
from tilescape.synthesis.geology.volcano import Volcano
from tilescape.synthesis.selection import Select
from tilescape.synthesis.shapes import Island, Ramp
from tilescape.synthesis.subdivision import Structured, Subdivision

SOURCES = by_kind(
    Fbm,
    Ridged,
    Hybrid,
    Crossover,
    Subdivision,
    Fourier,
    Envelope,
    Structured,
    Ramp,
    Island,
    Shape,
    Joints,
    Folds,
    Faults,
    Volcano,
    Plates,
    File,
    Painted,
    Store,
    Refine,
    LayerField,
    Select,
    Add,
    Multiply,
    Minimum,
    Maximum,
    Blend,
    Clamp,
    Power,
    Terrace,
    Warp,
)

STEPS = by_kind(
    Set,
    FillVoids,
    Channel,
    Pad,
    Road,
    Stamp,
    Thermal,
    Slump,
    Hydraulic,
    Interleave,
    OlsenThermal,
    OlsenHydraulic,
    Level,
    Fluvial,
    Valleys,
    Fans,
    Meanders,
    Ice,
    Dunes,
    Waves,
    Climate,
    Hydrology,
    Biomes,
    Slope,
    Aspect,
    Normals,
    Curvature,
    RelativeHeight,
    Occlusion,
    Distance,
    Surface,
    GroundMaterials,
    Playability,
)
