"""Batches, on a model of a cluster whose clock is a number."""

import heapq
import math
from collections import deque
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tilescape.tiling import batches
from tilescape.tiling.batches import Batch, Batcher, BatchRunner, Outcome, Workload


def modelled(count, threads, seconds, guess):
    """Return the items in the order that they finish, each task's time, and the time of all."""
    batcher, queued, running = Batcher(range(count), Workload(count, guess)), deque(), []
    finished, times, now = [], [], 0.0
    while batcher.left or queued or running:
        while batcher.left and len(queued) + len(running) < 4 * threads:
            queued.append(batcher.take(threads))
        while queued and len(running) < threads:
            batch = queued.popleft()
            done = batch.items[: int(batch.limit / seconds) + 1]
            times.append(len(done) * seconds)
            heapq.heappush(running, (now + times[-1], len(times), batch, Outcome(done, times[-1])))
        now, _, batch, outcome = heapq.heappop(running)
        batcher.finish(batch, outcome)
        finished += outcome.results
    return finished, times, now


@given(st.integers(0, 3000), st.integers(1, 300), st.floats(1e-4, 30), st.floats(0, 30))
def test_every_item_runs_once_however_wrong_the_guess(count, threads, seconds, guess):
    assert sorted(modelled(count, threads, seconds, guess)[0]) == list(range(count))


@pytest.mark.parametrize("guess", [0.001, 0.1, 1.0])
@pytest.mark.parametrize(("count", "threads"), [(2, 2), (16, 2), (1000, 3), (100_000, 64)])
def test_threads_finish_together(count, threads, guess):
    assert modelled(count, threads, 0.1, guess)[2] <= 0.1 * math.ceil(count / threads) * 1.02


def test_a_thousand_threads_leave_the_scheduler_time_for_every_task():
    _, times, seconds = modelled(954_529, 1000, 0.1, 0.1)
    assert len(times) * 0.004 < seconds / 2
    assert seconds < 95.5 * 1.02


@pytest.mark.parametrize("seconds", [0.01, 0.3, 2.0, 9.0])
def test_the_tasks_in_flight_ask_an_adaptive_cluster_for_twice_its_threads(seconds):
    batcher = Batcher(range(10**9), Workload(10**9, seconds))
    assert sum(len(batcher.take(4).items) for _ in range(16)) * seconds / 5 >= 8


def test_a_task_gives_back_what_it_cannot_reach_in_time(monkeypatch):
    ran = []
    monkeypatch.setattr(batches, "time", SimpleNamespace(monotonic=lambda: 2.0 * len(ran)))
    runner = BatchRunner(lambda _, item: ran.append(item) or -item, None, lambda: True)
    assert runner(None, Batch(range(9), 5.0)) == ([0, -1, -2], 6.0)


def test_a_task_that_is_run_again_does_only_the_items_that_are_left():
    asked, stored = [], {0: "kept", 1: "kept", 3: "stale"}
    runner = BatchRunner(lambda *_: "made", lambda _, n: asked.append(n) or stored.get(n), bool)
    assert runner(None, Batch(range(5), 9.0)).results == ["kept", "kept", "made"]
    assert asked == [0, 1, 2]
