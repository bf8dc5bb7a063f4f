"""Give a cluster's tasks several items each, so that its scheduler has few tasks to handle.

Tasks are sized in waves, of one for each thread. A wave takes half of the items that are left, so
that tasks shrink toward the end and the threads finish together.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import Any, NamedTuple

# What a task may cost the client and the scheduler. Tasks shorter than this, times the number of
# threads, end sooner than they can be replaced.
SECONDS_TO_SCHEDULE = 0.004
# An adaptive cluster grows only while it sees over five seconds of work for each thread. The four
# tasks that a thread has in flight are twice that.
_SECONDS_A_TASK = 2.5
_MOST_ITEMS = 1024
# This many start in no time, and limit the harm of a guess that is far too low.
_FEW_TASKS = 32


class Workload(NamedTuple):
    """What must be known of some items to batch them. Their results must be small."""

    items: int
    seconds: float
    """A guess at one item's time, which measurements then replace."""
    recover: Callable[[Any, Any], Any] | None = None
    """Takes the function's arguments, and returns the result of an item that is done already, or
    None. With it, a task whose worker died does not repeat the items that it had finished."""


@dataclass(frozen=True)
class Batch:
    items: Sequence[Any]
    limit: float
    """The seconds after which its task begins no further item, and gives the rest back."""


class Outcome(NamedTuple):
    results: list[Any]
    """Those of a batch's first items, and at least one."""
    seconds: float


@dataclass(frozen=True)
class BatchRunner:
    """The function of a task that has a batch."""

    function: Callable[[Any, Any], Any]
    recover: Callable[[Any, Any], Any] | None
    is_wanted: Callable[[], bool]

    def __call__(self, shared: Any, batch: Batch) -> Outcome:
        start, results = time.monotonic(), list[Any]()
        if self.recover:
            # Items run in order, so all that an earlier attempt finished come before its first gap.
            found = (self.recover(shared, item) for item in batch.items[:-1])
            results += takewhile(lambda result: result is not None, found)
        for item in batch.items[len(results) :]:
            results.append(self.function(shared, item))
            if time.monotonic() - start > batch.limit or not self.is_wanted():
                break
        return Outcome(results, time.monotonic() - start)


class Batcher:
    """Cuts items into batches, and takes back those that a task did not reach."""

    def __init__(self, items: Iterable[Any], workload: Workload) -> None:
        self.left = workload.items
        self._items, self._returned = iter(items), deque[Any]()
        self._seconds = workload.seconds
        self._wave_tasks = self._wave_items = 0

    def take(self, threads: int) -> Batch:
        """Return the next batch, for a cluster of this many threads."""
        longest = max(_SECONDS_A_TASK, 4 * SECONDS_TO_SCHEDULE * threads)
        if not self._wave_items:
            self._wave_tasks, self._wave_items = self._next_wave(threads, longest)
        size = math.ceil(self._wave_items / self._wave_tasks)
        self._wave_tasks -= 1
        self._wave_items -= size
        self.left -= size
        items = [self._returned.popleft() for _ in range(min(size, len(self._returned)))]
        items += islice(self._items, size - len(items))
        assert len(items) == size, "there are fewer items than the workload says"
        return Batch(items, 2 * longest)

    def finish(self, batch: Batch, outcome: Outcome) -> None:
        done = len(outcome.results)
        self._returned += batch.items[done:]
        self.left += len(batch.items) - done
        self._seconds += (outcome.seconds / done - self._seconds) / 2

    def _next_wave(self, threads: int, longest: float) -> tuple[int, int]:
        """Return the numbers of its tasks and of their items."""
        seconds = max(self._seconds, 1e-6)
        work, size = self.left * seconds, self.left / threads
        if work / threads > 2 * SECONDS_TO_SCHEDULE * threads:
            size = min(size / 2, longest / seconds)
        else:
            # The last wave. With more tasks than this, starting them takes longer than they save.
            useful = math.ceil(2 * math.sqrt(work / SECONDS_TO_SCHEDULE))
            threads = min(threads, max(useful, _FEW_TASKS))
            size = self.left / threads
        return threads, min(threads * min(math.ceil(size), _MOST_ITEMS), self.left)
