"""Results in the order of their items, however the tasks finish."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from tilescape.tiling.tasks import Item, Result, run_each


def in_order(
    name: str, function: Callable[[Any, Item], Result], shared: Any, items: Iterable[Item]
) -> Iterator[Result]:
    """Yield `function(shared, item)` as `run_each` computes it. An early result waits in memory."""
    early, turn = {}, 0
    tasks = enumerate(items)
    for (number, _), result in run_each(name, partial(_unnumbered, function), shared, tasks):
        early[number] = result
        while turn in early:
            yield early.pop(turn)
            turn += 1


def _unnumbered(function: Callable[[Any, Any], Any], shared: Any, task: tuple[int, Any]) -> Any:
    return function(shared, task[1])
