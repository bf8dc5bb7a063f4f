"""A bounded queue of tiles to make, from which those that nobody wants any more are dropped."""

import asyncio
import os
import threading
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress

MOST_WAITING = 64
MOST_THREADS = 4


class QueueFullError(Exception):
    pass


class WorkQueue:
    """Its threads are daemons, so a kernel that is being compiled cannot hold up an exit."""

    def __init__(self) -> None:
        self._waiting: OrderedDict[asyncio.Future[bytes], Callable[[], bytes]] = OrderedDict()
        self._unsettled: set[asyncio.Future[bytes]] = set()
        self._changed, self._is_closed = threading.Condition(), False
        for _ in range(min(os.cpu_count() or 1, MOST_THREADS)):
            threading.Thread(target=self._work, name="tilescape-tiles", daemon=True).start()

    def __len__(self) -> int:
        return len(self._waiting)

    def submit(self, make: Callable[[], bytes]) -> asyncio.Future[bytes]:
        """Queue some work, from an event loop. Cancelling its future takes it off the queue."""
        with self._changed:
            if len(self._waiting) >= MOST_WAITING or self._is_closed:
                raise QueueFullError
            future = asyncio.get_running_loop().create_future()
            future.add_done_callback(self._drop)
            self._waiting[future] = make
            self._unsettled.add(future)
            self._changed.notify()
        return future

    def close(self) -> None:
        """Cancel all work, from any thread. What is running finishes unheeded."""
        with self._changed:
            self._is_closed = True
            for future in self._unsettled:
                future.get_loop().call_soon_threadsafe(future.cancel)
            self._changed.notify_all()

    def _drop(self, future: asyncio.Future[bytes]) -> None:
        with self._changed:
            self._waiting.pop(future, None)
            self._unsettled.discard(future)

    def _work(self) -> None:
        while self._run_one():
            pass

    def _run_one(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._is_closed)
            if self._is_closed:
                return False
            future, make = self._waiting.popitem(last=False)
        try:
            outcome: bytes | Exception = make()
        except Exception as error:
            outcome = error
        # The loop may have closed in the meantime.
        with suppress(RuntimeError):
            future.get_loop().call_soon_threadsafe(_settle, future, outcome)
        return True


def _settle(future: asyncio.Future[bytes], outcome: bytes | Exception) -> None:
    if future.done():
        return
    if isinstance(outcome, Exception):
        future.set_exception(outcome)
    else:
        future.set_result(outcome)
