"""Layers: the variables of a dataset."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator

from tilescape.errors import InputError, shown

Patch = dict[str, NDArray[Any]]
"""Arrays by name: mostly the layers of one window."""

TAG = "material_"
"""How the names of the attributes that define a material begin, and the name of their layer."""

# Far below float32's limit, so that the steps' sums and squares cannot overflow.
_HIGHEST = 1e12
# What a store or a dataset has besides its layers, and the folders that Windows cannot make.
_RESERVED = re.compile(r"x|y|overviews|bounds|spatial_ref|con|prn|aux|nul|(com|lpt)\d")


@dataclass(frozen=True)
class Layer:
    """One variable of a dataset."""

    name: str
    units: str
    description: str
    dtype: str = "float32"
    overview: Literal["mean", "max", "min", "first"] = "mean"
    """What an overview keeps of two by two cells. `first` is the north-western one."""
    tags: tuple[tuple[str, str], ...] = ()
    """Further attributes, which stay with it."""

    @property
    def attributes(self) -> dict[str, str]:
        return {"units": self.units, "long_name": self.description, **dict(self.tags)}


def tags_in(attributes: Mapping[Any, Any]) -> tuple[tuple[str, str], ...]:
    pairs = ((str(key), str(value)) for key, value in attributes.items())
    return tuple(sorted(pair for pair in pairs if pair[0].startswith(TAG)))


HEIGHT = Layer("height", "m", "height of the ground")


def blank(dtype: Any) -> float:
    """Return what marks a void: NaN, or zero in a layer of whole numbers."""
    return np.nan if np.dtype(dtype).kind == "f" else 0


def as_floats(values: Any) -> NDArray[np.float32]:
    """Return a float32 copy, with voids for masked cells, infinities and no-data extremes."""
    with np.errstate(over="ignore"):
        floats = np.ma.filled(values.astype(np.float32, order="C"), np.nan)
    floats[np.abs(floats) >= 1e30] = np.nan
    return floats


def check_heights(heights: NDArray[Any], maker: str) -> None:
    if np.fmax.reduce(heights, None) > _HIGHEST or np.fmin.reduce(heights, None) < -_HIGHEST:
        raise InputError(
            f"{maker}: its heights pass {_HIGHEST:g} m; lower an amplitude or an exponent"
        )


def missing_layer(name: str, present: Iterable[str]) -> str:
    """Return the message for a layer that is asked for and is not there."""
    return f"there is no layer {shown(name)} yet; the layers so far are {', '.join(present)}"


def _checked_name(name: str) -> str:
    # A layer is a folder of a store, and some file systems do not tell capitals from small letters.
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,63}", name):
        raise ValueError(
            "must be a small letter and then up to 63 small letters, digits or underscores, "
            f"not {shown(name)}"
        )
    if _RESERVED.fullmatch(name):
        raise ValueError(f"'{name}' is reserved: choose another name")
    return name


LayerName = Annotated[str, AfterValidator(_checked_name)]
"""A key that names a layer to write."""
