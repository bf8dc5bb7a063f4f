"""Run one function over many items on Dask, with a bounded number in flight."""

import logging
import os
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

import dask
from dask.delayed import Delayed

Item = TypeVar("Item")
Result = TypeVar("Result")

_log = logging.getLogger("tilescape")
_TASKS_A_THREAD = 4


def run_each(
    name: str, function: Callable[[Any, Item], Result], shared: Any, items: Iterable[Item]
) -> Iterator[tuple[Item, Result]]:
    """Yield (item, function(shared, item)) as tasks finish, on the current client or on threads.

    A `shared` that is delayed is computed once. The graph never holds more than a few tasks for
    each thread, however many items there are.
    """
    client = _current_client()
    if client is None:
        return _in_batches(function, shared, iter(items))
    return _on_cluster(client, name, function, shared, iter(items))


def _current_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    return getattr(dask.base.get_scheduler(), "__self__", None)


def _in_batches(
    function: Callable[[Any, Item], Result], shared: Any, items: Iterator[Item]
) -> Iterator[tuple[Item, Result]]:
    value = shared.compute() if isinstance(shared, Delayed) else shared
    task = dask.delayed(_Bound(function, value))
    while batch := list(islice(items, _TASKS_A_THREAD * (os.cpu_count() or 1))):
        results = dask.compute(*(task(dask.delayed(item, traverse=False)) for item in batch))
        yield from zip(batch, results, strict=True)


class _Bound:
    """A function and its first argument, in a form that Dask neither searches nor hashes."""

    def __init__(self, function: Callable[[Any, Any], Any], first: Any) -> None:
        self.function, self.first = function, first

    def __call__(self, item: Any) -> Any:
        return self.function(self.first, item)


def _on_cluster(
    client: Any,
    name: str,
    function: Callable[[Any, Item], Result],
    shared: Any,
    items: Iterator[Item],
) -> Iterator[tuple[Item, Result]]:
    from distributed import as_completed

    if not client.nthreads():
        _log.warning("the scheduler has no workers yet; waiting for one")
    if not isinstance(shared, Delayed):
        shared = dask.delayed(shared, traverse=False)
    value = client.compute(shared)
    # One key prefix makes the tasks a group, which the scheduler queues for whoever is free.
    group = f"{name}-{uuid.uuid4().hex}"
    flying: dict[Any, Item] = {}
    finished = as_completed(loop=client.loop)
    numbered = enumerate(items)

    def top_up() -> None:
        room = _TASKS_A_THREAD * max(sum(client.nthreads().values()), 2) - len(flying)
        for number, item in islice(numbered, max(room, 0)):
            future = client.submit(function, value, item, key=(group, number), priority=-number)
            flying[future] = item
            finished.add(future)

    try:
        top_up()
        for batch in finished.batches():
            done = [(flying.pop(future), future) for future in batch]
            top_up()
            for item, future in done:
                yield item, future.result()
    finally:
        for future in [*flying, value]:
            future.release()
