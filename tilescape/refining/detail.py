"""The keys that steer a refined world's detail."""

from typing import Annotated

from pydantic import Field

from tilescape.core.grid import Floats, Window
from tilescape.core.model import Model
from tilescape.core.source import Source, Varies, over


class Detail(Model):
    """What the ground is like between the parent's cells."""

    soil: Annotated[float | Source, Varies(1, 2000)] = 60.0
    """The length of a hillslope, in metres: how far from a divide gullies begin."""
    gullies: Annotated[float | Source, Varies(0, 2)] = 1.0
    """How deeply running water cuts the slopes. At 0 there are no gullies."""
    rock_angle: Annotated[float | Source, Varies(1, 89)] = 40.0
    """The slope above which the ground is bare rock, in degrees. Scree lies below such rock."""
    bed_thickness: float = Field(12.0, ge=0.5, le=500)
    """The usual thickness of the rock's main beds, in metres."""
    dip: float = Field(25.0, ge=0, le=80)
    """The usual tilt of the beds, in degrees, which varies from place to place. 0 is level."""
    roughness: Annotated[float | Source, Varies(0, 4)] = 1.0
    """Scales hummocks, crags and boulders."""
    runoff: Annotated[float | Source, Varies(0, 20)] | None = None
    """The water that reaches rivers, in metres a year. It sets their width and depth. A desert has
    about 0.01, and at 0 all streams are dry. By default it follows the parent's `discharge`, or
    else is 0.5."""
    winding: Annotated[float | Source, Varies(0, 2)] = 1.0
    """How much rivers wind, where their floors have room."""
    stream_area: float = Field(1e5, ge=1e3, le=1e12)
    """The area that a stream must drain to have a bed and banks, in square metres. It is at least
    six of the parent's cells."""

    def over(self, key: str, window: Window) -> Floats:
        """Return one key's values over a window, within its bounds."""
        (bounds,) = (one for one in Detail.model_fields[key].metadata if isinstance(one, Varies))
        return over(getattr(self, key), window, bounds.ge, bounds.le)
