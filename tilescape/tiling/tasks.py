"""Run one function over many items on Dask, with a bounded number in flight."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeVar

from tilescape.tiling.workers import current_client

Item = TypeVar("Item")
Result = TypeVar("Result")

_TASKS_A_THREAD = 4


def run_each(
    name: str, function: Callable[[Any, Item], Result], shared: Any, items: Iterable[Item]
) -> Iterator[tuple[Item, Result]]:
    """Yield (item, function(shared, item)) as tasks finish, on the current client or on threads.

    A `shared` that is delayed is computed once. The graph never holds more than a few tasks for
    each thread, however many items there are.
    """
    client = current_client()
    if client is None:
        return _in_batches(function, shared, iter(items))
    from tilescape.tiling.flight import Flight

    return Flight(client, name, function, _TASKS_A_THREAD).run(shared, iter(items))


def _in_batches(
    function: Callable[[Any, Item], Result], shared: Any, items: Iterator[Item]
) -> Iterator[tuple[Item, Result]]:
    # A world of one tile is baked in less time than Dask takes to import.
    if (delayed := sys.modules.get("dask.delayed")) and isinstance(shared, delayed.Delayed):
        shared = shared.compute()
    bound = _Bound(function, shared)
    while batch := list(islice(items, _TASKS_A_THREAD * (os.cpu_count() or 1))):
        results = _on_dask(bound, batch) if batch[1:] else [bound(batch[0])]
        yield from zip(batch, results, strict=True)


def _on_dask(function: Callable[[Item], Result], items: list[Item]) -> Sequence[Result]:
    import dask

    task = dask.delayed(function)
    return dask.compute(*(task(dask.delayed(item, traverse=False)) for item in items))


class _Bound:
    """A function and its first argument, in a form that Dask neither searches nor hashes."""

    def __init__(self, function: Callable[[Any, Any], Any], first: Any) -> None:
        self.function, self.first = function, first

    def __call__(self, item: Any) -> Any:
        return self.function(self.first, item)
