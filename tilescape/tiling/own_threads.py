"""Run tasks on threads of their own, whatever Dask's client, so that they can be dropped."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextvars import ContextVar
from typing import Any

_SECONDS_BETWEEN_CHECKS = 0.02

in_use: ContextVar[OwnThreads | None] = ContextVar("own_threads", default=None)
_dropped: ContextVar[threading.Event | None] = ContextVar("dropped", default=None)


def stop_if_dropped() -> None:
    """Raise in a task that nobody is waiting for any more. A long one calls this now and then."""
    if (dropped := _dropped.get()) and dropped.is_set():
        raise CancelledError


class OwnThreads:
    """While it is entered, it runs the calling thread's tasks, and often calls `check` meanwhile.

    `check` may raise. Leaving drops the tasks that have not begun, and does not wait for the rest.
    """

    def __init__(self, count: int, name: str, check: Callable[[], None]) -> None:
        self.count, self.check, self._dropped = count, check, threading.Event()
        self.pool = ThreadPoolExecutor(count, name, _dropped.set, (self._dropped,))

    def __enter__(self) -> None:
        self._token = in_use.set(self)

    def __exit__(self, *error: object) -> None:
        in_use.reset(self._token)
        self._dropped.set()
        self.pool.shutdown(wait=False, cancel_futures=True)

    def join(self) -> None:
        self.pool.shutdown()


class ThreadExecutor:
    """The `Executor` of `OwnThreads`."""

    def __init__(self, own: OwnThreads, function: Callable[[Any], Any]) -> None:
        self.threads, self._own, self._function = own.count, own, function
        self._numbers: dict[Future[Any], int] = {}

    def submit(self, number: int, item: Any) -> None:
        self._numbers[self._own.pool.submit(self._function, item)] = number

    def finished(self) -> dict[int, Any]:
        done, _ = wait(self._numbers, _SECONDS_BETWEEN_CHECKS, FIRST_COMPLETED)
        self._own.check()
        return {self._numbers.pop(future): future.result() for future in done}
