"""Run tasks on threads of their own, whatever Dask's client, so that they can be dropped."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

_SECONDS_BETWEEN_CHECKS = 0.02


class OwnThreads(NamedTuple):
    pool: ThreadPoolExecutor
    threads: int
    check: Callable[[], None]
    dropped: threading.Event


in_use: ContextVar[OwnThreads | None] = ContextVar("own_threads", default=None)
_dropped: ContextVar[threading.Event | None] = ContextVar("dropped", default=None)


def stop_if_dropped() -> None:
    """Raise in a task that nobody is waiting for any more. A long one calls this now and then."""
    if (dropped := _dropped.get()) and dropped.is_set():
        raise CancelledError


@contextmanager
def own_threads(count: int, name: str, check: Callable[[], None]) -> Iterator[None]:
    """Send the calling thread's tasks to new threads, and call `check` often while they run.

    If it raises, the tasks that have not begun are dropped. The threads end with the context.
    """
    dropped = threading.Event()
    pool = ThreadPoolExecutor(count, name, _dropped.set, (dropped,))
    token = in_use.set(OwnThreads(pool, count, check, dropped))
    try:
        yield
    finally:
        in_use.reset(token)
        pool.shutdown(cancel_futures=True)


class ThreadExecutor:
    """The `Executor` of `own_threads`."""

    def __init__(self, own: OwnThreads, function: Callable[[Any], Any]) -> None:
        self.threads, self._own, self._function = own.threads, own, function
        self._numbers: dict[Future[Any], int] = {}

    def submit(self, number: int, item: Any) -> None:
        self._numbers[self._own.pool.submit(self._function, item)] = number

    def finished(self) -> dict[int, Any]:
        done, _ = wait(self._numbers, _SECONDS_BETWEEN_CHECKS, FIRST_COMPLETED)
        self._own.check()
        return {self._numbers.pop(future): future.result() for future in done}

    def __enter__(self) -> "ThreadExecutor":
        return self

    def __exit__(self, *error: object) -> None:
        # A task that is still running must not outlive the folder that it writes to.
        self._own.dropped.set()
        wait([future for future in self._numbers if not future.cancel()])
        self._own.dropped.clear()
