import os
import time

import psutil
import pytest
from distributed import Client, LocalCluster, get_worker

from tests.clusters import until
from tilescape.tiling.batches import Workload
from tilescape.tiling.cluster import local_cluster
from tilescape.tiling.cluster_executor import is_task_wanted
from tilescape.tiling.tasks import run_batched, run_each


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


@pytest.mark.parametrize("size", [3, 100_000])
def test_batches_give_each_item_its_result_whatever_the_size_of_what_they_share(scheduler, size):
    def work(shared, item):
        return len(shared) + item, get_worker().get_current_task()

    with Client(scheduler):
        done = dict(run_batched("test", work, bytes(size), range(900), Workload(900, 1e-4)))
    assert {item: total - item for item, (total, _) in done.items()} == dict.fromkeys(
        range(900), size
    )
    assert len({task for _, task in done.values()}) < 90


def test_a_batch_that_nobody_waits_for_begins_no_more_items(scheduler, tmp_path):
    def work(folder, item):
        if item == 0:
            until((folder / "begun").exists)
            raise ZeroDivisionError
        (folder / "begun").touch()
        until(lambda: not is_task_wanted())
        (folder / str(item)).touch()

    with Client(scheduler) as client:
        with pytest.raises(ZeroDivisionError):
            list(run_batched("test", work, tmp_path, range(40), Workload(40, 1e-5)))
        until(
            lambda: not any(client.run(lambda dask_worker: len(dask_worker.active_keys)).values())
        )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["20", "begun"]


def test_an_adaptive_cluster_grows_to_its_limit():
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **loopback) as cluster,
        Client(cluster),
    ):
        cluster.adapt(minimum=0, maximum=8, interval="50ms")
        pause = lambda *_: time.sleep(0.05)  # noqa: E731
        results = run_batched("test", pause, None, range(4000), Workload(4000, 0.05))
        assert any(len(cluster.workers) == 8 for _ in results)
        results.close()
