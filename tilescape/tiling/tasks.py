"""Run one function over many items on Dask, with a bounded number of tasks at a time."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from itertools import count, islice
from typing import Any, Protocol, TypeVar

from tilescape.tiling import own_threads
from tilescape.tiling.batches import Batch, Batcher, BatchRunner, Workload
from tilescape.tiling.workers import current_client

Item = TypeVar("Item")
Result = TypeVar("Result")

_TASKS_PER_THREAD = 4
# One slow task must not leave the other threads of a small machine with nothing to do.
_MIN_WINDOW = 32
# One message for many tasks is cheaper, but none of them starts before all are made.
_TASKS_A_MESSAGE = 32


class Executor(Protocol):
    """Somewhere that numbered tasks run."""

    @property
    def threads(self) -> int: ...

    def submit(self, number: int, item: Any) -> None: ...

    def finished(self) -> dict[int, Any]:
        """Wait a while, and return the results that have come, by their tasks' numbers."""


def run_each(
    name: str,
    function: Callable[[Any, Item], Result],
    shared: Any,
    items: Iterable[Item],
    ordered: bool = False,
) -> Iterator[tuple[Item, Result]]:
    """Yield (item, function(shared, item)) as tasks finish, on the current client or on threads.

    A `shared` that is delayed is computed once. If `ordered`, results come in the items' order.
    However many items there are, only a few tasks for each thread are queued or wait their turn.
    """
    numbered, next_number = enumerate(items), 0
    unyielded: dict[int, Item] = {}
    waiting: dict[int, Result] = {}
    with _executor(name, function, shared) as executor:

        def top_up() -> None:
            most = _TASKS_PER_THREAD * executor.threads
            room = min(most + len(waiting), max(2 * most, _MIN_WINDOW)) - len(unyielded)
            for number, item in islice(numbered, max(room, 0)):
                unyielded[number] = item
                executor.submit(number, item)

        top_up()
        while unyielded:
            waiting |= executor.finished()
            ready = []
            for number in sorted(waiting):
                if number == next_number or not ordered:
                    ready.append((unyielded.pop(number), waiting.pop(number)))
                    next_number += 1
            # Before the results are used, so that the workers are busy meanwhile.
            top_up()
            yield from ready


def in_order(
    name: str, function: Callable[[Any, Item], Result], shared: Any, items: Iterable[Item]
) -> Iterator[Result]:
    """Yield `function(shared, item)` for each item in turn, as `run_each` computes it."""
    return (result for _, result in run_each(name, function, shared, items, ordered=True))


def run_batched(
    name: str,
    function: Callable[[Any, Item], Result],
    shared: Any,
    items: Iterable[Item],
    workload: Workload,
) -> Iterator[tuple[Item, Result]]:
    """Yield what `run_each` does, but on a cluster give each task a few seconds' worth of items."""
    if (client := current_client()) is None:
        yield from run_each(name, function, shared, items)
        return
    from tilescape.tiling.cluster_executor import ClusterExecutor, is_task_wanted

    batcher, numbers, running = Batcher(items, workload), count(), dict[int, Batch]()
    runner = BatchRunner(function, workload.recover, is_task_wanted)
    with ClusterExecutor(client, name, runner).sharing(shared, in_each_task=True) as executor:

        def top_up() -> None:
            while (
                batcher.left and (room := _TASKS_PER_THREAD * executor.threads - len(running)) > 0
            ):
                batches = dict[int, Batch]()
                while batcher.left and len(batches) < min(room, _TASKS_A_MESSAGE):
                    batches[next(numbers)] = batcher.take(executor.threads)
                running.update(batches)
                executor.submit_all(batches)

        top_up()
        while running:
            ended = [(running.pop(number), made) for number, made in executor.finished().items()]
            for batch, outcome in ended:
                batcher.finish(batch, outcome)
            top_up()
            for batch, outcome in ended:
                yield from zip(batch.items, outcome.results, strict=False)


def _executor(
    name: str, function: Callable[[Any, Any], Any], shared: Any
) -> AbstractContextManager[Executor]:
    if own := own_threads.in_use.get():
        return nullcontext(own_threads.ThreadExecutor(own, _Bound(function, shared)))
    if (client := current_client()) is None:
        return nullcontext(_LocalExecutor(function, shared))
    from tilescape.tiling.cluster_executor import ClusterExecutor

    return ClusterExecutor(client, name, function).sharing(shared)


class _LocalExecutor:
    """Runs all that has been submitted as one batch, on Dask's local scheduler."""

    def __init__(self, function: Callable[[Any, Any], Any], shared: Any) -> None:
        # A world of one tile is baked in less time than Dask takes to import.
        if (delayed := sys.modules.get("dask.delayed")) and isinstance(shared, delayed.Delayed):
            shared = shared.compute()
        self.threads = os.cpu_count() or 1
        self._function, self._batch = _Bound(function, shared), dict[int, Any]()

    def submit(self, number: int, item: Any) -> None:
        self._batch[number] = item

    def finished(self) -> dict[int, Any]:
        batch, self._batch = self._batch, {}
        if len(batch) == 1:
            return {number: self._function(item) for number, item in batch.items()}
        import dask

        task = dask.delayed(self._function)
        tasks = (task(dask.delayed(item, traverse=False)) for item in batch.values())
        return dict(zip(batch, dask.compute(*tasks), strict=True))


class _Bound:
    """A function and its first argument, in a form that Dask neither searches nor hashes."""

    def __init__(self, function: Callable[[Any, Any], Any], first: Any) -> None:
        self.function, self.first = function, first

    def __call__(self, item: Any) -> Any:
        return self.function(self.first, item)
