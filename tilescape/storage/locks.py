"""Keep a second bake or export out of a folder. The lock of a dead process blocks nobody.

The lock is a lease, which works wherever a file can be created exclusively. A local folder is also
locked by the operating system where it can be. That lock may be missing, or bind only one host, as
on some Lustre mounts. But it tells at once whether a holder on this host is alive.
"""

import logging
import socket
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

import filelock

from tilescape.errors import InputError, TilescapeError
from tilescape.storage import paths
from tilescape.storage.paths import Place

LEASE = 15.0
"""The seconds after which a lease that has not been renewed is taken for dead."""
LOCK_FILES = {"lock", "leases"}

_RELEASED = b"released"


class _HeldError(Exception):
    """A live process holds the lock."""


@dataclass(frozen=True)
class LockCheck:
    """Raises if a lock has been lost or released. A task may take it to a worker."""

    leases: Place = None
    """Their folder, or None where no lock was taken."""
    number: int = 0
    owner: bytes = b""
    loss: str = ""

    def __call__(self) -> None:
        if self.leases is not None and not self._is_held():
            raise TilescapeError(self.loss)

    def _is_held(self) -> bool:
        # A listing refreshes a network file system's cache, but is an object store's dearest read.
        if paths.is_local(self.leases):
            is_last = max(_numbers_in(self.leases), default=0) == self.number
        else:
            is_last = _lease_in(self.leases, self.number + 1) is None
        return is_last and (_lease_in(self.leases, self.number) or b"").startswith(self.owner)


NO_LOCK = LockCheck()


@contextmanager
def locked(work: Place, job: str = "bake", target: Place = None) -> Iterator[LockCheck]:
    """Lock a work folder, and yield a function that raises if the lock has since been lost.

    Afterward the folder is removed, if nothing else is in it. `job` and `target` are for messages.
    """
    target = work.parent if target is None else target
    with ExitStack() as stack:
        try:
            on_this_host = paths.is_local(work) and _lock_on_this_host(work, stack)
            lease = _Lease(work / "leases", socket.gethostname() if on_this_host else "")
            lease.take(job)
        except (filelock.Timeout, _HeldError):
            raise InputError(f"another {job} is writing {target}") from None
        except OSError as error:
            raise InputError(f"cannot write {target}: {error.strerror or error}") from error
        stack.callback(lease.release)
        yield lease.check(f"another {job} took over {target}")


def waiting_turn(file: Path) -> AbstractContextManager[object]:
    """Wait for the operating system's lock on a file, or go ahead if it has no such locks.

    Use it only to avoid repeated work. A process that was killed never blocks another.
    """
    return filelock.FileLock(file) if _has_file_locks(file.parent) else nullcontext()


def _lock_on_this_host(work: Path, stack: ExitStack) -> bool:
    """Take the lock that the system drops with the process. Return False if there is none."""
    try:
        work.mkdir(parents=True, exist_ok=True)
    except FileExistsError as error:
        raise NotADirectoryError(error.errno, f"{work.name} is a file") from error
    stack.callback(_remove_if_unused, work)
    if not _has_file_locks(work):
        return False
    stack.enter_context(filelock.FileLock(work / "lock", timeout=0))
    return True


def _has_file_locks(folder: Path) -> bool:
    """Without flock, filelock uses a marker file, which other hosts cannot tell is stale."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True


def _remove_if_unused(work: Path) -> None:
    with suppress(OSError):
        if set(paths.names_in(work)) <= {"lock"}:
            (work / "lock").unlink(missing_ok=True)
            work.rmdir()


def _numbers_in(leases: Place) -> list[int]:
    return sorted(map(int, filter(str.isdecimal, paths.names_in(leases))))


def _lease_in(leases: Place, number: int) -> bytes | None:
    with suppress(FileNotFoundError):
        return paths.read(leases / str(number))
    return None


class _Lease:
    """Numbered files, each of which only one process can create. The highest holds the lock.

    Its holder keeps changing it. Others watch it for a change, so no two clocks need to agree.
    `host` is empty unless this process holds the host's own lock on the folder.
    """

    def __init__(self, folder: Place, host: str) -> None:
        self._folder, self._number = folder, 0
        self._host = f"{host}\n".encode()
        self._owner = self._host + uuid.uuid4().hex.encode()
        self._over = threading.Event()
        self._renewing = threading.Thread(target=self._renew, daemon=True)

    def take(self, job: str) -> None:
        last = self._last()
        if last and self._is_alive(last, job):
            raise _HeldError
        self._number = last + 1
        # A request that is repeated after a failure finds its own first try.
        with suppress(FileExistsError):
            self._write(self._owner, exclusive=True)
        if not self.is_held():
            raise _HeldError
        self._renewing.start()

    def is_held(self) -> bool:
        # Numbers begin again after a finished bake, so the number alone proves nothing.
        return self._last() == self._number and self._read(self._number).startswith(self._owner)

    def check(self, loss: str) -> LockCheck:
        return LockCheck(self._folder, self._number, self._owner, loss)

    def release(self) -> None:
        self._over.set()
        self._renewing.join()
        with suppress(OSError):
            if self.is_held():
                self._write(_RELEASED)
                if set(paths.names_in(self._folder.parent)) <= LOCK_FILES:
                    self._remove_files()

    def _remove_files(self) -> None:
        """Remove leases one by one, and keep any that the next holder has just made."""
        for number in self._numbers():
            if number <= self._number:
                paths.remove(self._folder / str(number))
        if not self._numbers():
            paths.remove(self._folder if paths.is_local(self._folder) else self._folder.parent)

    def _is_alive(self, number: int, job: str) -> bool:
        seen = self._read(number)
        # If its holder on this host were alive, this process would not have the host's lock.
        if seen == _RELEASED or (self._host.strip() and seen.startswith(self._host)):
            return False
        logging.getLogger("tilescape").info("waiting to see whether another %s is still alive", job)
        for _ in range(10):
            time.sleep(LEASE / 10)
            # Listing the folder also makes a network file system drop what it has cached.
            if self._last() > number:
                return True
            if (now := self._read(number)) != seen:
                return now != _RELEASED
        return False

    def _renew(self) -> None:
        while not self._over.wait(LEASE / 5):
            with suppress(OSError):
                if not self.is_held():
                    return
                self._write(self._owner + uuid.uuid4().hex.encode())

    def _numbers(self) -> list[int]:
        return _numbers_in(self._folder)

    def _last(self) -> int:
        return max(self._numbers(), default=0)

    def _read(self, number: int) -> bytes:
        content = _lease_in(self._folder, number)
        return _RELEASED if content is None else content

    def _write(self, content: bytes, exclusive: bool = False) -> None:
        paths.write(self._folder / str(self._number), content, exclusive)
