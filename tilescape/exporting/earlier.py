"""An export of the world that a store held before its last update, and where the two differ."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tilescape.core.grid import Doubles, Window
from tilescape.formats.writers.destination import Manifest
from tilescape.storage.finished import FinishedStore, digests_in


@dataclass(frozen=True)
class EarlierExport:
    manifest: Manifest
    changed: Doubles
    """The west, south, east and north of each tile that has changed in a layer that it reads."""

    @classmethod
    def find(
        cls, store: FinishedStore, layers: Collection[str], holding: Callable[[str], Any]
    ) -> EarlierExport | None:
        """`holding` returns the export's manifest, if it shows the world of some digests."""
        with suppress(ValueError, KeyError, TypeError):
            update = store.report()["update"]
            if found := holding(digests_in(update["from"])):
                tiles = [one for one in update["tiles"] if set(one["layers"]) & set(layers)]
                return cls(found, np.reshape([one["bounds"] for one in tiles], (-1, 4)))
        return None

    def with_belts(self, belts: list[float] | None) -> EarlierExport:
        """Return this, with all of the land changed if the belts of its materials have moved."""
        if self.manifest.get("belts") == belts:
            return self
        logging.getLogger("tilescape").warning(
            "the lowest or highest point has changed, so every tile's materials do: to hold them, "
            "give the recipe's [view] belts = %s",
            self.manifest.get("belts"),
        )
        return replace(self, changed=np.array([[-np.inf, -np.inf, np.inf, np.inf]]))

    def shows(self, window: Window) -> bool:
        """Say whether a window of any level is as it was."""
        for piece, _ in window.pieces():
            west, south, east, north = piece.bounds
            left, bottom, right, top = self.changed.T
            if ((left < east) & (west < right) & (bottom < north) & (south < top)).any():
                return False
        return True
