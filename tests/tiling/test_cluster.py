import os
import time

import psutil
import pytest
from distributed import Client

from tilescape.tiling.cluster import local_cluster
from tilescape.tiling.tasks import run_each


def listening():
    sockets = psutil.Process().net_connections()
    return {socket.laddr for socket in sockets if socket.status == psutil.CONN_LISTEN}


def test_the_private_cluster_listens_on_loopback_only_and_stops():
    before = listening()
    with local_cluster(3) as client:
        assert sum(client.nthreads().values()) == 3
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}
    assert listening() <= before


def slow_for_the_first(_, item):
    time.sleep(0.02 if item else 1.5)
    return os.getpid()


def test_a_free_worker_takes_the_tasks_that_a_busy_one_cannot(scheduler):
    with Client(scheduler):
        done = dict(run_each("test", slow_for_the_first, None, range(30)))
    assert sorted(done) == list(range(30))
    assert len(set(done.values())) == 2


def test_items_are_drawn_only_as_tasks_finish(scheduler):
    drawn = []
    with Client(scheduler):
        results = run_each("test", max, 0, (drawn.append(n) or n for n in range(10**9)))
        next(results)
        results.close()
    assert len(drawn) <= 16


def test_a_tasks_error_reaches_the_caller(scheduler):
    with Client(scheduler), pytest.raises(ZeroDivisionError):
        list(run_each("test", divmod, 1, [1, 0, 2]))
