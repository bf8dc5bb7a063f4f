"""Start a private Dask cluster, or join a running one."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.utils import silence_logging_cmgr

from tilescape.errors import InputError
from tilescape.tiling.allocator import children_keeping_freed_memory
from tilescape.tiling.processes import process_count
from tilescape.tiling.workers import needing_scheduler

# With no dashboard to show them, these measurements waste 5% of a core.
_NO_PROFILING = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
}
_LOOPBACK = "127.0.0.1"
_TLS_ADVICE = " (certificates come from distributed.comm.tls in Dask's configuration)"


@contextmanager
def local_cluster(workers: int | None) -> Iterator[Client]:
    """Run `workers` tasks at a time, one a core by default. Every socket is bound to loopback."""
    threads = workers or CPU_COUNT
    processes = process_count(threads)
    with (
        dask.config.set(_NO_PROFILING),
        children_keeping_freed_memory() if processes > 1 else nullcontext(),
        LocalCluster(
            n_workers=processes,
            threads_per_worker=threads // processes,
            processes=processes > 1,
            host=_LOOPBACK,
            protocol="tcp://",
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=None,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@contextmanager
def joined_cluster(address: str) -> Iterator[Client]:
    """Connect to a scheduler that someone else started, and leave it running.

    A `tls://` address takes its certificates from Dask's configuration.
    """
    # Dask logs a traceback for each thing that a lost connection breaks.
    with silence_logging_cmgr(logging.CRITICAL):
        try:
            # A client that is the default from the start stays so when it fails to connect.
            client = Client(address, timeout=8, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            advice = _TLS_ADVICE if address.startswith("tls://") else ""
            reason = " ".join(str(error).split())
            raise InputError(
                f"cannot reach the scheduler at {address}: {reason}{advice}"
            ) from error
        with (
            client,
            client.as_current(),
            dask.config.set(scheduler=client.get),
            needing_scheduler(client),
        ):
            yield client
