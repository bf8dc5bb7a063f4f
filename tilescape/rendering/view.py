"""The `[view]` table of a recipe: light, air and water."""

from typing import Literal

from pydantic import Field

from tilescape.model import Model

MAX_IMAGE_SIDE = 16384


class View(Model):
    """How a world is lit and coloured in its pictures. It has no effect on the heights."""

    sun_azimuth: float = Field(305.0, ge=-360, le=360)
    """Where the sun stands, in degrees clockwise from north."""
    sun_elevation: float = Field(24.0, gt=0, le=90)
    """The sun's height above the horizon, in degrees."""
    palette: Literal["temperate", "desert", "volcanic"] = "temperate"
    """The colours of the ground. Only temperate land has snow by default."""
    haze: float = Field(1.0, ge=0, le=100)
    """The thickness of the air, relative to the size of the world. 0 is a vacuum."""
    water_level: float | None = Field(None, ge=-1e9, le=1e9)
    """The height of the sea, in metres. By default there is none."""
    snow_line: float | None = Field(None, ge=-1e9, le=1e9)
    """Where snow begins, in metres. By default it caps land with over 1000 m of relief."""
