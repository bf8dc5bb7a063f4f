"""Check that a cluster's workers have the client's version of tilescape, and see its files."""

import functools
import pickle
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

from tilescape.errors import InputError, TilescapeError
from tilescape.tiling import own_threads
from tilescape.version import __version__

_checkers: WeakKeyDictionary[Any, "WorkerChecker"] = WeakKeyDictionary()


def current_client() -> Any:
    """Return the client that Dask would compute on, or None."""
    if "distributed" not in sys.modules or own_threads.in_use.get():
        return None
    from dask.base import get_scheduler

    return getattr(get_scheduler(), "__self__", None)


def check_workers(paths: Iterable[Any] = ()) -> None:
    """Raise unless the current client's workers all have this tilescape and see these paths.

    A folder of the same name on another disk would pass, so for a store give a file in it that has
    a new name. Workers that join later must see each path too, for as long as it exists.
    """
    if (client := current_client()) is not None:
        checker = _checkers[client] = WorkerChecker(tuple(paths))
        with needing_scheduler(client):
            checker.check_new_workers(client, checker.requirements())


def checker_of(client: Any) -> "WorkerChecker":
    return _checkers.setdefault(client, WorkerChecker(()))


@dataclass(frozen=True)
class Requirements:
    """What a worker must have. Each task carries them, since a worker may join at any moment."""

    version: str
    paths: bytes
    """Pickled, so that a worker that lacks their classes can still say what is wrong."""
    check_id: str
    """Differs for each `check_workers`, so that a worker does not reuse an earlier result."""

    def run(self, function: Callable[[Any, Any], Any], shared: Any, item: Any) -> Any:
        _check_this_worker(self)
        return function(shared, item)


class WorkerChecker:
    """Checks each worker of one client once."""

    def __init__(self, paths: tuple[Any, ...]) -> None:
        self._paths, self._check_id = paths, uuid.uuid4().hex
        self._passed: set[str] = set()

    def requirements(self) -> Requirements:
        self._paths = tuple(path for path in self._paths if path.exists())
        return Requirements(__version__, pickle.dumps(self._paths), self._check_id)

    def check_new_workers(self, client: Any, requirements: Requirements) -> int:
        """Check the workers that are new, and return the number of threads of all."""
        import asyncio

        threads, find_fault = client.nthreads(), _fault_finder()

        async def ask(version: str, paths: bytes) -> str:
            # Off the worker's event loop, which a slow disk or a first import would stall.
            return await asyncio.to_thread(find_fault, version, paths)

        self._passed &= threads.keys()
        if new := sorted(threads.keys() - self._passed):
            # One that does not answer is leaving. If it stays, it is asked again.
            answers = client.run(
                ask, requirements.version, requirements.paths, workers=new, on_error="ignore"
            )
            if unfit := sorted(address for address, fault in answers.items() if fault):
                others = f" ({len(unfit)} workers are unfit)" if len(unfit) > 1 else ""
                raise InputError(f"the worker at {unfit[0]} {answers[unfit[0]]}{others}")
            self._passed |= answers.keys()
        return sum(threads.values())


@contextmanager
def needing_scheduler(client: Any) -> Iterator[None]:
    """Turn the many errors that a scheduler's death causes into one."""
    from distributed.comm import CommClosedError

    address = getattr(client.scheduler, "address", "its address")
    try:
        yield
    except TilescapeError:
        raise
    except (Exception, CancelledError) as error:
        stream = client.scheduler_comm
        connected = client.status == "running" and stream is not None and not stream.closed()
        # A request can break before the client itself has noticed.
        if connected and not isinstance(error, CommClosedError):
            raise
        raise TilescapeError(f"lost the scheduler at {address}; finished work is kept") from error


@functools.lru_cache(maxsize=64)
def _check_this_worker(requirements: Requirements) -> None:
    if fault := _fault_finder()(requirements.version, requirements.paths):
        from distributed import get_worker

        raise InputError(f"the worker at {get_worker().address} {fault}")


def _fault_finder() -> Callable[[str, bytes], str]:
    # A local function is pickled with its code, so it also runs where tilescape is missing.
    def find_fault(version: str, paths: bytes) -> str:
        try:
            from tilescape.version import __version__ as own
        except ImportError:
            return f"has no tilescape: install version {version} there"
        if own != version:
            return f"has tilescape {own}, and the client has {version}: install the same on both"
        try:
            unseen = [path for path in pickle.loads(paths) if not path.exists()]
        except Exception as error:
            return f"cannot reach the client's files: {' '.join(str(error).split())}"
        return f"cannot see {unseen[0]}: it must be at the same path there" if unseen else ""

    return find_fault
