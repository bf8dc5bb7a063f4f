"""The `[view]` table of a recipe: the camera, light, air and water."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from tilescape.model import Model, checked
from tilescape.synthesis.shapes import Metres

MAX_IMAGE_SIDE = 16384


class View(Model):
    """How a world is framed, lit and coloured in its pictures. It has no effect on the heights."""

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
    position: tuple[Metres, Metres, Metres] | None = None
    """The camera's (x, y, height). By default it is above the south-west corner."""
    target: tuple[Metres, Metres, Metres] | None = None
    """The (x, y, height) that it looks at. By default that is the middle of the world."""
    orbit: tuple[Metres, Metres, Metres] | None = None
    """In place of `position`: its bearing and elevation from the target, in degrees, and its
    distance in metres."""
    field_of_view: float = Field(62.0, ge=0.1, le=150)
    """The angle from side to side, in degrees. In a picture narrower than 4:3 it is less."""

    @model_validator(mode="after")
    def _check_camera(self) -> Self:
        if self.orbit and self.position:
            raise ValueError("give position or orbit, and not both")
        if self.orbit and not (abs(self.orbit[1]) <= 90 and self.orbit[2] > 0):
            raise ValueError("orbit needs an elevation from -90 to 90, and a distance above 0")
        return self


def changed(saved: Mapping[str, Any], changes: Mapping[str, Any]) -> View:
    """Return a recipe's view with some changes. A new position or orbit replaces the old one."""
    moved = {"position", "orbit"} if {"position", "orbit"} & set(changes) else set()
    return checked(
        View, {key: value for key, value in saved.items() if key not in moved} | dict(changes)
    )
