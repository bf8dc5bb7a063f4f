"""The colours of the default materials, and how each looks from near by."""

from typing import NamedTuple

from tilescape.ecology.materials.definitions import WOODS, WOODS_BY_CLIMATE
from tilescape.rendering.colour import Colour

_TEMPERATE = {
    "dry_ground": "#a08a66",
    "stony_ground": "#8e7558",
    "soil": "#83704f",
    "dry_grass": "#636640",
    "grass": "#485b33",
    "tundra": "#686243",
    "marsh": "#465538",
    "forest_floor": "#293823",
    "conifer_floor": "#1f2f26",
    "tropical_floor": "#233b1e",
    "sand": "#ada286",
    "scree": "#767166",
    "gravel": "#767166",
    "rock": "#5e5c57",
    "dune": "#b19d79",
    "sea_bed": "#587470",
    "river_bed": "#545c54",
    "lake_bed": "#4a5b54",
    "ice": "#b7c9d7",
    "snow": "#e7eaef",
    "pad": "#7f796d",
    "road": "#938a7c",
}
_DESERT = {
    "dry_ground": "#977d5b",
    "stony_ground": "#8b6c4c",
    "soil": "#7e6749",
    "sand": "#a69579",
    "scree": "#937456",
    "gravel": "#937456",
    "rock": "#845b3f",
    "dune": "#b68e5f",
    "river_bed": "#8a795f",
    "lake_bed": "#a0947b",
    "pad": "#9b8369",
    "road": "#ada08b",
}
_VOLCANIC = {
    "dry_ground": "#574f48",
    "stony_ground": "#52453e",
    "soil": "#3f3a38",
    "sand": "#38383a",
    "scree": "#61524a",
    "gravel": "#61524a",
    "rock": "#454040",
    "dune": "#3e3c3d",
    "sea_bed": "#303c3e",
    "river_bed": "#3c3d3c",
    "lake_bed": "#393e3d",
    "pad": "#695d56",
    "road": "#79736c",
}


class Theme(NamedTuple):
    """What a view's `palette` names."""

    colours: dict[str, str]
    is_green: bool
    """Whether plants cover a land that has no climate."""
    bedding: float
    """How strongly strata show, from 0 to 1."""
    barren: float
    """How much they show on slopes that are not bare rock, from 0 to 1."""


THEMES = {
    "temperate": Theme(_TEMPERATE, True, 0.3, 0.0),
    "desert": Theme(_TEMPERATE | _DESERT, False, 1.0, 1.0),
    "volcanic": Theme(_TEMPERATE | _VOLCANIC, False, 0.5, 0.7),
}


class Palette(NamedTuple):
    """The albedos, in linear RGB, in which stones, bridges and the like are drawn."""

    woods: Colour
    scree: Colour
    rock: Colour
    beach: Colour
    road: Colour
    bedding: float
    barren: float


class Finish(NamedTuple):
    """The textures that a material has in pictures, each from 0 to 1."""

    plants: float = 0.0
    """Ground that plants could grow on: it is mottled, and has a stone here and there."""
    woods: float = 0.0
    sward: float = 0.0
    """Blades of grass."""
    rock: float = 0.0
    scree: float = 0.0
    gravel: float = 0.0
    paved: float = 0.0
    smooth: float = 0.0
    """How much of the bumps it hides."""
    ice: float = 0.0
    speckled: float = 1.0
    """How much its tone varies."""
    bedded: float = 1.0
    """How much strata show through it."""
    snow: float = 0.0


PLAIN = Finish(plants=1.0, bedded=0.0)
"""The finish of a user's own material."""
FINISHES = {
    **dict.fromkeys(("dry_ground", "stony_ground", "soil"), Finish(plants=1.0, sward=0.03)),
    **dict.fromkeys(("dry_grass", "grass", "tundra", "marsh"), Finish(plants=1.0, sward=1.0)),
    **dict.fromkeys((WOODS, *WOODS_BY_CLIMATE), Finish(plants=1.0, woods=1.0, sward=1.0)),
    "sand": Finish(),
    "scree": Finish(scree=1.0),
    "gravel": Finish(gravel=1.0),
    "rock": Finish(rock=1.0),
    "dune": Finish(smooth=0.93, speckled=0.2, bedded=0.0),
    **dict.fromkeys(("sea_bed", "river_bed", "lake_bed"), Finish(gravel=1.0, bedded=0.0)),
    "ice": Finish(ice=1.0, speckled=0.0, bedded=0.0),
    "snow": Finish(smooth=0.65, speckled=0.0, bedded=0.0, snow=1.0),
    "pad": Finish(paved=1.0, smooth=0.9, bedded=0.0),
    "road": Finish(paved=1.0, smooth=0.9, speckled=0.3, bedded=0.0),
}
