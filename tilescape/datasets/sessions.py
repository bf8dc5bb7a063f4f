"""Choose what a dataset's pictures are drawn from: its store, its source, memory or a copy."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import xarray as xr

from tilescape.datasets.frames import Frame, saved_recipe
from tilescape.datasets.temporary_store import UnseenScratchError, storable, temporary_store
from tilescape.ecology.materials.definitions import is_material
from tilescape.pictures import session as sessions
from tilescape.pictures.lineage import can_be_refined, factor_for
from tilescape.pictures.session import RenderSession
from tilescape.refining.cells import LAYERS
from tilescape.refining.parent import NEEDED, OPTIONAL
from tilescape.rendering.cover_layers import DRAWN_LAYERS, drawn_among
from tilescape.rendering.view import View
from tilescape.rendering.woods import planted_by
from tilescape.storage.refine_source import Refine


def lazy_refinement(land: xr.Dataset, frame: Frame) -> RenderSession | None:
    """Return a session for a dataset that is an unchanged window of a lazy refined world."""
    origin = frame.origin(land, ())
    if not (origin and isinstance(origin.source, Refine)):
        return None
    drawn = {one.name for one in drawn_among([*LAYERS, *origin.source.parent.layers])}
    is_unchanged = frame.origin(land, drawn & origin.arrays.keys())
    return RenderSession.of_refinement(origin.source, frame.grid) if is_unchanged else None


@contextmanager
def session_of(land: xr.Dataset, frame: Frame, scratch: Any, view: View) -> Iterator[RenderSession]:
    if session := lazy_refinement(land, frame):
        yield session
        return
    present, declared = frame.turned(land), frame.declared(land)
    # The renderer reads every layer as float32, and halves it by its own rule.
    drawn = *DRAWN_LAYERS, *filter(is_material, declared.values())
    layers = {one.name: replace(one, dtype="float32") for one in drawn if one.name in present}
    # Only a store can be refined.
    is_refined = factor_for(view, frame.grid) > 1 and can_be_refined(present)
    for name in (*sorted(planted_by(present) - layers.keys()), *(*NEEDED, *OPTIONAL) * is_refined):
        if name in present:
            layers[name] = storable(declared[name], present[name])
    if store := frame.whole_store(land, layers):
        yield RenderSession.of_store(store, present.keys())
        return
    with ExitStack() as stack:
        if is_refined or frame.like.size > sessions.MOST_HELD_CELLS:
            try:
                copy = temporary_store(present, list(layers.values()), frame.grid, scratch)
                session = RenderSession.of_store(stack.enter_context(copy))
            except UnseenScratchError as error:
                if scratch is not None or is_refined:
                    raise
                logging.getLogger("tilescape").warning("drawing from an overview: %s", error)
            else:
                # No recipe's digest stands for the sea level and the seed, which pictures show.
                session = replace(session, identity=f"{frame.grid} {session.identity}")
        session = session or RenderSession.of_arrays(frame.layers(land), frame.grid, drawn)
        yield session.within_parents(saved_recipe(land))
