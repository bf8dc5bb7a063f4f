"""The `[view]` table of a recipe: the camera, light, air and water."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from tilescape.core.model import Model, checked
from tilescape.core.source import Source, Varies
from tilescape.ecology.scatter_kinds import TREE_SPACING
from tilescape.synthesis.shapes import Metres

DEFAULT_SIZE = (1280, 720)
MAX_IMAGE_SIDE = 16384
MAX_SPHERE = 8192
MAX_REFINE = 256

Turn = Annotated[float, Field(ge=-360, le=360)]
PaletteName = Literal["temperate", "desert", "volcanic"]


class View(Model):
    """How a world is framed, lit and coloured in its pictures. It has no effect on the heights."""

    sun_azimuth: float = Field(305.0, ge=-360, le=360)
    """Where the sun stands, in degrees clockwise from north."""
    sun_elevation: float = Field(24.0, gt=0, le=90)
    """The sun's height above the horizon, in degrees."""
    palette: PaletteName = "temperate"
    """The colours of the ground. Only temperate land has snow by default."""
    haze: float = Field(1.0, ge=0, le=100)
    """The thickness of the air, relative to the size of the world, or of the part of a huge one
    that is near. 0 is a vacuum."""
    sun_size: float = Field(2.5, ge=0, le=30)
    """The angle across the sun's disc, in degrees, for shadows. Larger is softer."""
    exposure: float = Field(0.0, ge=-10, le=10)
    """Stops brighter than usual."""
    bump: float = Field(1.0, ge=0, le=10)
    """The strength of bumps finer than the cells. They change the shading alone."""
    strata: float | None = Field(None, ge=0, le=1e9)
    """The thickness of the beds that show in rock, in metres: 1.5 cells by default. 0 is none."""
    clouds: Annotated[float | Source, Varies(0, 1)] = 0.3
    """The share of the sky that fractal clouds cover. A field is their thickness in metres."""
    cloud_height: float | None = Field(None, ge=-1e9, le=1e9)
    """The height of their base, in metres. By default they stay above any camera."""
    tree_spacing: float = Field(TREE_SPACING, ge=0, le=1e6)
    """The least distance between the trees of the layer `forest`, in metres: 2 or more. At 0 no
    trees stand up, and woods are only a colour."""
    waves: Annotated[float | Source, Varies(0, 10)] = 1.0
    """How steep ripples are; 0 is a mirror. A field adds waves of its heights to the usual ones."""
    water_level: float | None = Field(None, ge=-1e9, le=1e9)
    """The height of the sea, in metres. By default it is the world's `sea_level`."""
    flowing_water: float | None = Field(None, ge=1e-6, le=1e9)
    """Draws the layer `water` of a `hydraulic` step where it is at least this deep, in metres. By
    default it is not drawn."""
    snow_line: float | None = Field(None, ge=-1e9, le=1e9)
    """Where snow begins, in metres. By default it caps land with over 1000 m of relief."""
    belts: tuple[Metres, Metres] | None = None
    """The low and high heights between which woods, tundra and stones lie in belts, where there is
    no `climate`. By default they are the land's lowest and highest."""
    position: tuple[Metres, Metres, Metres] | None = None
    """The camera's (x, y, height). By default it is above the south-west corner."""
    target: tuple[Metres, Metres, Metres] | None = None
    """The (x, y, height) that it looks at. By default that is the middle of the world."""
    orbit: tuple[Metres, Metres, Metres] | None = None
    """In place of `position`: its bearing and elevation from the target, in degrees, and its
    distance in metres."""
    above_ground: bool = False
    """Whether the heights in `position` and `target` count from the ground under them, or from the
    water where there is some."""
    refine: int | None = None
    """Refines the land near the camera by up to this factor: 1 for none, or 2, 4 and so on to 256.
    By default, `above_ground` refines cells wider than 4 m to about half a metre."""
    field_of_view: float = Field(62.0, ge=0.1, le=360)
    """The angle from side to side, in degrees. A perspective has at most 150, and less if it is
    narrower than 4:3."""
    projection: Literal["perspective", "wide", "panorama"] = "perspective"
    """`wide` is a fisheye. `panorama` is equirectangular, 360 by 180 degrees, and best at 2:1."""
    samples: int = Field(2, ge=1, le=8)
    """A pixel is the mean of this many rays squared."""
    detail: Literal["auto", "full"] = "auto"
    """`auto` draws far land from overviews and rounds off near cells. `full` does neither."""
    tessellation: Literal["square", "equilateral"] = "square"
    """The triangles that rays meet: halves of the cells, or equilateral ones."""
    sphere: int | None = Field(None, ge=8, le=MAX_SPHERE)
    """Draw by way of Miller's viewing sphere, with this many pixels around it."""
    spin: tuple[Turn, Turn, Turn] | None = None
    """Motion blur: the degrees that the camera turns right, tips up and rolls clockwise while the
    shutter is open. It needs `sphere`."""

    @model_validator(mode="after")
    def _check_camera(self) -> Self:
        if self.belts and self.belts[1] - self.belts[0] < 1e-3:
            raise ValueError("belts must be a low height and then a high one")
        if self.orbit and self.position:
            raise ValueError("give position or orbit, and not both")
        if self.orbit and not (abs(self.orbit[1]) <= 90 and self.orbit[2] > 0):
            raise ValueError("orbit needs an elevation from -90 to 90, and a distance above 0")
        if self.projection == "perspective" and self.field_of_view > 150:
            raise ValueError('a field_of_view above 150 needs projection = "wide"')
        if self.refine not in (None, *(1 << n for n in range(MAX_REFINE.bit_length()))):
            raise ValueError(
                f"refine must be a power of two from 1 to {MAX_REFINE}, not {self.refine}"
            )
        if (self.refine or 1) > 1 and self.detail == "full":
            raise ValueError('refine needs detail = "auto"')
        if 0 < self.tree_spacing < 2:
            raise ValueError(f"tree_spacing must be 0, or at least 2, not {self.tree_spacing:g}")
        if self.spin and not self.sphere:
            raise ValueError("spin blurs a viewing sphere: give sphere too, such as 4096")
        return self


def changed(saved: Mapping[str, Any], changes: Mapping[str, Any], context: Any = None) -> View:
    """Return a recipe's view with some changes. A new position or orbit replaces the old one."""
    moved = {"position", "orbit"} if {"position", "orbit"} & set(changes) else set()
    kept = {key: value for key, value in saved.items() if key not in moved}
    return checked(View, kept | dict(changes), context=context)
