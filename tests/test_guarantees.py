"""The three guarantees over every registered system."""

from functools import cache

import guarantees
import numpy as np
import pytest
from support import harsh_episodes, harsh_table

from bidgym.baselines.replay import replay
from bidgym.envs.loading import load_dataset, load_plant
from bidgym.envs.systems import SYSTEMS

pytestmark = pytest.mark.parametrize("system", SYSTEMS)
on_both_datasets = pytest.mark.parametrize("data", ["bundled", "harsh"])


@cache
def solved(system, data):
    plant = load_plant(system)
    episodes = load_dataset(plant, episode_days=2).test.select([20]) if data == "bundled" else harsh_episodes(plant)
    return *guarantees.oracle(plant, episodes), episodes


@on_both_datasets
def test_replay(system, data):
    guarantees.check_replay(*solved(system, data))


def test_the_hard_form_replays_with_no_penalty_and_never_beats_the_priced_one(system):
    problem, priced, episodes = solved(system, "bundled")
    problem, hard = guarantees.oracle(problem.plant, episodes, ending="hard")
    guarantees.check_replay(problem, hard, episodes)
    assert np.abs(replay(problem, hard).penalty.sum()) <= 1e-5 * abs(hard.objective)
    assert hard.objective <= priced.bound + 1e-4 * abs(priced.bound)


@on_both_datasets
def test_dominance(system, data):
    guarantees.check_dominance(*solved(system, data))


def test_dominance_under_gradient_ascent(system):
    guarantees.check_dominance_under_gradient_ascent(*solved(system, "harsh"))


@pytest.mark.parametrize("forecasts", [True, False], ids=["forecasts", "persistence"])
def test_no_look_ahead(system, forecasts):
    guarantees.check_no_look_ahead(load_plant(system), harsh_table(10, forecasts=forecasts))
