"""Compute the tiles that a world lacks, and only those.

Working back from the world's missing tiles finds the tiles of earlier rounds that they need and
that are missing too. So one method begins a bake, resumes it and repairs it.
"""

from __future__ import annotations

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from tilescape.baking.missing import Masks, pending
from tilescape.baking.rounds import Round
from tilescape.baking.verifying import inspect
from tilescape.core.block_tree import Listings
from tilescape.core.digests import MODULUS
from tilescape.core.progress import Report
from tilescape.errors import DamageError
from tilescape.storage.workspace import Workspace

# What is damaged again after this many repairs has a fault that baking cannot mend.
MOST_REPAIRS = 3


class BakeExecutor:
    """Runs the rounds that have work. It calls `record_time(label, seconds, tasks)` after each."""

    def __init__(
        self,
        rounds: list[Round],
        workspace: Workspace,
        report: Report,
        record_time: Callable[[str, float, int], None],
        record_list: Callable[[Listings], None] | None = None,
    ) -> None:
        self._rounds, self._workspace, self._report, self._record_time = (
            rounds,
            workspace,
            report,
            record_time,
        )
        self._record_list = record_list
        self._damaged: Masks = {}
        self._repairs = Counter[str]()
        self._sums: dict[str, int] = {}

    def run(self, damaged: Masks) -> dict[str, int]:
        """Complete the world, and return its layers' checksums by their arrays' paths."""
        self._damaged = dict(damaged)
        while True:
            try:
                self.run_rounds()
            except DamageError as error:
                self._find_damage(error)
                continue
            # Tiles that an interrupted run wrote are verified before they are trusted.
            final_targets = [tiles for one in self._rounds for tiles in one.final_targets]
            unknown = [tiles for tiles in final_targets if str(tiles.path) not in self._sums]
            found = inspect(unknown, lambda share: self._report("verify", share))
            self._sums |= {path: found.sums[path] for path in found.sums.keys() - found.damaged}
            if not found.damaged:
                return self._sums
            self._mark_damaged(found.damaged)

    def run_rounds(self) -> None:
        """Make the tiles that are missing or known to be damaged, and verify nothing."""
        work = pending(self._rounds, self._damaged)
        total = sum(one.cost for one in self._rounds)
        left = sum(self._rounds[number].cost * mask.mean() for number, mask in work.items())
        for number, mask in work.items():
            one, start = self._rounds[number], time.monotonic()
            cost = one.cost * mask.mean()
            for share in self._sweep(one, mask) if one.targets else one.solve(self._record_list):
                self._report(one.label, 1 - (left - share * cost) / total)
            left -= cost
            self._record_time(one.label, time.monotonic() - start, int(mask.sum()))
            later = [n for n in work if n > number]
            needed = {*later, *(source for n in later for source in self._rounds[n].sources)}
            self._workspace.keep_scratch([self._rounds[n].scratch for n in needed])

    def _sweep(self, one: Round, mask: Any) -> Iterator[float]:
        sums, count = Counter[str](), int(mask.sum())
        paths = [str(tiles.path) for tiles in one.targets]
        is_repair = any(np.any(self._damaged.get(path, False)) for path in paths)
        yield 0.0
        for done, shares in enumerate(one.sweep(mask, is_repair), 1):
            sums.update(shares)
            yield done / count
        for path in paths:
            self._damaged[path] = self._damaged.get(path, False) & ~mask
            if mask.all():
                self._sums[path] = sums[path] % MODULUS

    def _find_damage(self, error: DamageError) -> None:
        """Mark all the damage in the array that failed, or raise if no round writes that array."""
        for one in self._rounds:
            if not one.targets and str(one.scratch) == error.path:
                self._mark_damaged({error.path: True})
                return one.mark_unsolved()
            for tiles in one.targets:
                if str(tiles.path) == error.path:
                    found = inspect([tiles], lambda share: None).damaged
                    return self._mark_damaged({error.path: found.get(error.path, False)})
        raise error

    def _mark_damaged(self, damaged: Masks) -> None:
        for path, mask in damaged.items():
            self._repairs[path] += 1
            if self._repairs[path] > MOST_REPAIRS:
                raise DamageError(f"{path} is damaged each time that it is written", path)
            logging.getLogger("tilescape").warning("%s is damaged; making that part again", path)
            self._damaged[path] = mask
