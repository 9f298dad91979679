"""Solving several episodes at once."""

import threading

import numpy as np
import pytest
from support import harsh_episodes

import bidgym
from bidgym.baselines.oracle import solve_oracle
from bidgym.threads import in_threads, solver_threads


def test_threads_change_no_optimum_and_keep_the_episodes_in_order():
    plant = bidgym.load_plant("wind-pv-battery")
    episodes = harsh_episodes(plant, episode_days=1, days=9)
    alone, together = (solve_oracle(plant, episodes, cached=False, threads=count) for count in (1, 3))
    assert len(set(alone.bounds)) == len(episodes) > 3
    np.testing.assert_array_equal(together.bounds, alone.bounds)
    np.testing.assert_array_equal(together.trace.profit, alone.trace.profit)


def test_work_overlaps():
    both_at_work = threading.Barrier(2, timeout=30)
    assert sorted(in_threads(lambda _: both_at_work.wait(), range(2), threads=2)) == [0, 1]


@pytest.mark.parametrize(("cores", "allowed", "threads"), [(2, "", 2), (64, "", 4), (64, "3", 3), (2, "0", 1)])
def test_the_count_follows_the_cores_and_the_environment(monkeypatch, cores, allowed, threads):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(cores)), raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", allowed)
    assert solver_threads() == threads
