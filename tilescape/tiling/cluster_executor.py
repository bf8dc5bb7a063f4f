"""Run tasks on a cluster, whose workers come and go."""

import logging
import pickle
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, Self

import dask
from dask.delayed import Delayed
from distributed import KilledWorker, Status, futures_of, get_worker
from distributed.protocol.pickle import dumps

from tilescape.errors import TilescapeError
from tilescape.tiling.workers import checker_of, needing_scheduler

_log = logging.getLogger("tilescape")

_SECONDS_BETWEEN_CHECKS = 1.0
# Dask gives a task up after four deaths, which a batch of pre-empted machines soon causes.
_MOST_DEATHS = 12
_MOST_BYTES_IN_A_TASK = 1 << 16


@dataclass(frozen=True)
class _Task:
    number: int
    item: Any
    deaths: int = 0


def is_task_wanted() -> bool:
    """Say whether a client still waits for the calling task, and its worker is not leaving."""
    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    is_staying = worker.status in (Status.running, Status.paused)
    return is_staying and task is not None and task.state != "cancelled"


def _unpickling(function: Callable[[Any, Any], Any], shared: bytes, item: Any) -> Any:
    return function(pickle.loads(shared), item)


class ClusterExecutor:
    """The tasks of one `run_each`, on a cluster."""

    def __init__(self, client: Any, name: str, function: Callable[[Any, Any], Any]) -> None:
        self._client, self._name, self._function = client, name, function
        # One key prefix makes the tasks a group, which the scheduler queues for whoever is free.
        self._group = f"{name}-{uuid.uuid4().hex}"
        self._checker = checker_of(client)
        self._requirements = self._checker.requirements()
        self._running: dict[Any, _Task] = {}
        self._finished: SimpleQueue[Any] = SimpleQueue()
        self._threads, self._next_check = -1, 0.0
        self._shared: Any = None
        self._shared_future: Any = None

    @contextmanager
    def sharing(self, shared: Any, in_each_task: bool = False) -> Iterator[Self]:
        """Put the tasks' first argument on the cluster, and afterward release all that is there.

        If `in_each_task`, a small one is sent with every task. Otherwise all workers must fetch it
        from one, which also gets all of the first tasks until the others steal them.
        """
        try:
            with needing_scheduler(self._client):
                self._check_workers()
                if in_each_task and len(pickled := dumps(shared)) <= _MOST_BYTES_IN_A_TASK:
                    self._function, self._shared = partial(_unpickling, self._function), pickled
                else:
                    self._put(shared)
                yield self
        finally:
            for future in filter(None, [*self._running, self._shared_future]):
                future.release()

    @property
    def threads(self) -> int:
        return max(self._threads, 2)

    def submit(self, number: int, item: Any) -> None:
        self.submit_all({number: item})

    def submit_all(self, items: Mapping[int, Any]) -> None:
        self._submit([_Task(number, item) for number, item in items.items()])

    def finished(self) -> dict[int, Any]:
        return self._collect(self._wait())

    def _check_workers(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the client has no scheduler")
        if time.monotonic() >= self._next_check:
            threads = self._checker.check_new_workers(self._client, self._requirements)
            if self._threads and not threads:
                _log.warning("the scheduler has no workers yet; waiting for one")
            self._threads = threads
            self._next_check = time.monotonic() + _SECONDS_BETWEEN_CHECKS

    def _put(self, shared: Any) -> None:
        if not isinstance(shared, Delayed):
            shared = dask.delayed(shared, traverse=False)
        # Wait for the inputs first: the scheduler cancels a graph that arrives before them.
        self._await(futures_of(shared))
        self._shared = self._shared_future = self._client.compute(shared)
        self._await([self._shared_future])

    def _await(self, futures: list[Any]) -> None:
        for future in futures:
            future.add_done_callback(self._finished.put)
            while not self._wait():
                pass
            # If its graph could not be read, the tasks that need it would hide the cause.
            if future.status == "error" and not isinstance(future.exception(), KilledWorker):
                future.result()

    def _submit(self, tasks: list[_Task]) -> None:
        futures = self._client.map(
            self._requirements.run,
            [self._function] * len(tasks),
            [self._shared] * len(tasks),
            [task.item for task in tasks],
            key=[(self._group, task.number, task.deaths) for task in tasks],
            priority=-tasks[0].number,
            pure=False,
        )
        for future, task in zip(futures, tasks, strict=True):
            self._running[future] = task
            future.add_done_callback(self._finished.put)

    def _wait(self) -> list[Any]:
        """Return the futures that have ended, or none if it is time to look at the workers."""
        self._check_workers()
        done = []
        with suppress(Empty):
            done.append(self._finished.get(timeout=_SECONDS_BETWEEN_CHECKS))
            while True:
                done.append(self._finished.get_nowait())
        return done

    def _collect(self, done: list[Any]) -> dict[int, Any]:
        try:
            results = self._client.gather(done)
        except KilledWorker:
            for future in done:
                error = future.exception() if future.status == "error" else None
                if isinstance(error, KilledWorker):
                    self._try_again(future, error)
                else:
                    future.add_done_callback(self._finished.put)
            return {}
        numbers = (self._running.pop(future).number for future in done)
        return dict(zip(numbers, results, strict=True))

    def _try_again(self, future: Any, error: KilledWorker) -> None:
        task = self._running.pop(future)
        future.release()
        deaths = task.deaths + error.allowed_failures + 1
        if deaths >= _MOST_DEATHS:
            raise TilescapeError(
                f"{deaths} workers died under one {self._name} task, the last at "
                f"{error.last_worker.address}: see its log; if memory ran out, use a smaller tile"
            ) from error
        if self._shared_future and self._shared_future.status == "error":
            self._shared_future.retry()
        self._submit([replace(task, deaths=deaths)])
