"""Every source and step that a recipe can name. To add one, list it here."""

from tilescape.erosion.hydraulic import Hydraulic
from tilescape.erosion.thermal import Thermal
from tilescape.formats.file import File
from tilescape.model import by_kind
from tilescape.synthesis.fractals import Fbm, Ridged

SOURCES = by_kind(
    Fbm,
    Ridged,
    File,
)

STEPS = by_kind(
    Thermal,
    Hydraulic,
)
