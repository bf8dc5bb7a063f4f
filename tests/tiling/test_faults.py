"""Workers that die or are unfit, schedulers that die, and signals."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cloudpickle
import dask
import psutil
import pytest
import trustme
from distributed import Client
from distributed.comm import CommClosedError

import tilescape as ts
from tests.clusters import Cluster, Processes, posix_only, until
from tests.helpers import assert_same_bits
from tilescape.tiling import cluster_executor
from tilescape.tiling.tasks import run_each
from tilescape.tiling.workers import check_workers, checker_of

SMALL = ["world.size=[96,96]", "steps=[]"]
BAKE = ["bake", "hills", "--no-preview", "--tile=32", *(f"--set={one}" for one in SMALL)]
RECIPE = {"world": {"size": [96, 96]}, "source": {"kind": "fbm"}, "steps": [{"kind": "thermal"}]}


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    """A scheduler that gives a task up at its worker's first death."""
    folder = tmp_path_factory.mktemp("strict")
    with Cluster(folder, DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES="0") as cluster:
        yield cluster


@pytest.fixture
def hire(strict):
    """Start workers for one test."""
    hired = []

    def start(*flags):
        hired.append(strict.add_worker(*flags))
        return hired[-1]

    with Client(strict.address) as client:
        start.client = client
        yield start
        for worker in hired:
            worker.kill()
        until(lambda: not client.nthreads())


@posix_only
def test_a_bake_outlives_the_workers_that_are_killed_under_it(hire, tmp_path):
    def sabotage(dask_worker):
        from tilescape.storage.tiles import Tiles

        write, written = Tiles.write, []

        def write_or_die(*arguments):
            if len(written) == 2:
                os.kill(os.getpid(), signal.SIGKILL)
            written.append(write(*arguments))

        Tiles.write = write_or_die

    def reinforce():
        until(lambda: all(worker.poll() is not None for worker in doomed))
        hire()

    doomed = [hire(), hire()]
    hire.client.wait_for_workers(2, timeout=120)
    hire.client.run(sabotage)
    with ThreadPoolExecutor() as pool:
        pool.submit(reinforce)
        baked = ts.bake(RECIPE, tmp_path / "w.zarr", tile=32)
    assert [worker.returncode for worker in doomed] == [-signal.SIGKILL] * 2
    expected = ts.build(RECIPE).compute(scheduler="synchronous")
    assert_same_bits(baked.compute(scheduler="synchronous").height.values, expected.height.values)


@posix_only
def test_a_killed_task_loses_only_its_unfinished_tiles(hire, tmp_path):
    def watch(log=tmp_path / "written"):
        from tilescape.storage.tiles import Tiles

        write = Tiles.write

        def noted(tiles, window, values):
            write(tiles, window, values)
            with log.open("a") as file:
                print(tiles.path / tiles.key(window), file=file)
            # The first task has more tiles than three.
            if len(log.read_text().splitlines()) == 3:
                os.kill(os.getpid(), signal.SIGKILL)

        Tiles.write = noted

    def replace_it():
        until(lambda: doomed.poll() is not None)
        (tmp_path / "watch.py").write_text(preload)
        hire("--preload", tmp_path / "watch.py")

    preload = f"import pickle\ndef dask_setup(_): pickle.loads({cloudpickle.dumps(watch)!r})()"
    doomed, recipe = hire(), RECIPE | {"steps": []}
    hire.client.wait_for_workers(1, timeout=120)
    hire.client.run(watch)
    with ThreadPoolExecutor() as pool:
        pool.submit(replace_it)
        baked = ts.bake(recipe, tmp_path / "w.zarr", tile=16)
    written = (tmp_path / "written").read_text().splitlines()
    assert (doomed.returncode, len(written), len(set(written))) == (-signal.SIGKILL, 36, 36)
    whole = ts.bake(recipe, tmp_path / "whole.zarr")
    assert baked.attrs["content_digest"] == whole.attrs["content_digest"]


@posix_only
def test_a_task_that_kills_every_worker_ends_in_a_clear_error(hire, monkeypatch):
    monkeypatch.setattr(cluster_executor, "_MOST_DEATHS", 2)
    hire(), hire()
    with pytest.raises(ts.TilescapeError, match="2 workers died under one test task"):
        list(run_each("test", lambda *_: os.kill(os.getpid(), signal.SIGKILL), None, [0]))


@posix_only
def test_a_shared_value_whose_worker_died_is_computed_again(hire, tmp_path):
    def die_once(mark):
        if not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return 5

    hire(), hire()
    shared = dask.delayed(die_once)(tmp_path / "died").persist()
    assert dict(run_each("test", max, shared, [1, 9])) == {1: 5, 9: 9}


def test_an_unfit_worker_is_named_and_does_no_work(hire, command, strict, tmp_path):
    def pose_as(version):
        import tilescape

        tilescape.version.__version__ = version

    def work():
        return list(run_each("test", lambda path, _: path.touch(), tmp_path / "written", [0]))

    client, token = hire.client, tmp_path / "token"
    token.touch()
    hire()
    client.wait_for_workers(1, timeout=120)
    check_workers([token])
    # The worker is in another folder, where a relative path is as unseen as another disk's.
    with pytest.raises(ts.InputError, match=r"worker at tcp://127\S+ cannot see token"):
        check_workers([Path("token")])
    with pytest.raises(ts.InputError, match="cannot see token"):
        work()

    # It changes after the periodic check, as when it joins between two: the task itself refuses.
    check_workers()
    client.run(pose_as, "0.0.1")
    assert checker_of(client).check_new_workers(client, checker_of(client).requirements()) == 1
    with pytest.raises(ts.InputError, match=r"has tilescape 0\.0\.1, and the client has"):
        work()
    assert not (tmp_path / "written").exists()

    status, _, err = command(*BAKE, "--scheduler", strict.address)
    assert (status, err.count("\n"), list(tmp_path.iterdir())) == (2, 1, [token])
    assert "has tilescape 0.0.1" in err

    client.run(lambda: sys.modules.update({"tilescape": None, "tilescape.version": None}))
    with pytest.raises(ts.InputError, match="has no tilescape"):
        check_workers()


def waiting_bake(cluster, folder):
    """Start a bake on a cluster that has no workers, and return it once it waits for one."""
    flags = "-o", folder / "w.zarr", "--scheduler", cluster.address
    bake = cluster.python("-m", "tilescape", *BAKE, *flags, heard=True)
    assert any("waiting for one" in line for line in bake.stderr)
    return bake


def test_sigterm_takes_a_bakes_tasks_off_the_cluster(hire, strict, tmp_path):
    def tasks():
        return hire.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))

    bake = waiting_bake(strict, tmp_path)
    until(tasks)
    bake.terminate()
    assert bake.wait(60) == 1
    assert bake.stderr.read() == "tilescape: interrupted; the same command resumes it\n"
    until(lambda: not tasks())


def test_a_request_that_breaks_first_also_means_a_lost_scheduler(hire, monkeypatch):
    def broken():
        raise CommClosedError("Connection reset by peer")

    with monkeypatch.context() as patch, pytest.raises(ts.TilescapeError, match="lost the sched"):
        patch.setattr(hire.client, "nthreads", broken)
        list(run_each("test", max, 0, [1]))


def test_a_dead_scheduler_is_one_line_and_the_bake_resumes_over_tls(tmp_path, command):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    own = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    own.write_to_path(tmp_path / "own.pem")
    tls = {"TLS__CA_FILE": "ca.pem", "REQUIRE_ENCRYPTION": "True"}
    tls |= {f"TLS__{role}__CERT": "own.pem" for role in ("SCHEDULER", "WORKER", "CLIENT")}
    tls = {f"DASK_DISTRIBUTED__COMM__{key}": value for key, value in tls.items()}
    settings = {
        "distributed.comm.tls.ca-file": "ca.pem",
        "distributed.comm.tls.client.cert": "own.pem",
    }

    with Cluster(tmp_path, "--protocol", "tls", **tls) as cluster:
        bake = waiting_bake(cluster, tmp_path)
        cluster.scheduler.kill()
        assert bake.wait(60) == 1
        lost = f"tilescape: lost the scheduler at {cluster.address}; finished work is kept\n"
        assert bake.stderr.read() == lost
    (tmp_path / "scheduler.json").unlink()

    with Cluster(tmp_path, "--protocol", "tls", **tls) as cluster:
        cluster.add_worker()
        assert cluster.address.startswith("tls://127.0.0.1:")
        words = *BAKE, "-o", "w.zarr", "--scheduler", cluster.address
        status, _, err = command(*words)
        assert (status, "distributed.comm.tls" in err) == (2, True)
        with dask.config.set(settings):
            assert command(*words)[0] == 0
    expected = ts.build(ts.load("hills", SMALL))
    assert_same_bits(ts.open(tmp_path / "w.zarr").height.values, expected.height.values)


# Like a kernel, the key derivation releases the GIL and never looks for signals. It takes hours.
STUCK = """
import hashlib, sys
from tilescape.cli import main
from tilescape.baking.pipeline import Bake
from tilescape.tiling.tasks import run_each

def kernel(*_):
    print("busy", flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1, 4096)

Bake.run = {}
sys.exit(main())
"""
IN_A_TASK = "lambda *_: list(run_each('test', kernel, None, [0]))"


@pytest.mark.parametrize(
    ("number", "run", "workers"),
    [(signal.SIGINT, "kernel", 1), (signal.SIGTERM, IN_A_TASK, 1), (signal.SIGTERM, IN_A_TASK, 10)],
    ids=["client", "thread", "processes"],
)
@posix_only
def test_a_signal_ends_every_process_in_the_middle_of_a_kernel(tmp_path, number, run, workers):
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    code = STUCK.format(run)
    with Processes(tmp_path) as processes:
        bake = processes.python("-c", code, *BAKE, f"--workers={workers}", heard=True)
        assert bake.stdout.readline() == "busy\n"
        children = psutil.Process(bake.pid).children(recursive=True)
        assert (len(children) >= 2) == (workers > 8)
        bake.send_signal(number)
        assert bake.wait(60) == 1
        until(lambda: all(map(has_ended, children)))
        assert bake.stderr.read().count("tilescape: interrupted") == 1
