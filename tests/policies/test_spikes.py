"""No fitted model may hang on one wild price."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import bidgym
from bidgym.data.bundled import load_bundled
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.recombination import recombined
from bidgym.experiments.bench.evaluation import evaluate

PLANT = bidgym.load_plant("wind-pv-battery")
HOUR = 24 * 9 + 17  # of a training day


@cache
def dataset(column=None, price=0):
    table = load_bundled("dk1-2021")
    frame = table.frame.iloc[: 24 * 120].copy()
    if column:
        frame.loc[frame.index[HOUR], column] = price
    return bidgym.load_dataset(PLANT, replace(table, frame=frame), episode_days=2, split_by="chronological")


def profit(name, data):
    policy = bidgym.make_policy(name, PLANT)
    policy.fit(PLANT, data.train)
    return evaluate(PLANT, data.test.select(slice(4)), policy).trace.profit.sum()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["newsvendor(speculate=true)", "stochastic", "mpc", "lookahead"])
def test_a_spike_in_the_training_days_costs_next_to_nothing(name):
    least = profit(name, dataset()) - 0.02 * profit("forecast-milp", dataset())
    for column, price in (("price_shortfall", 149_100), ("price_surplus", -149_100), ("price_da", 4_000)):
        assert profit(name, dataset(column, price)) > least, column


@pytest.mark.parametrize("name", ["mpc", "lookahead"])
def test_a_published_spike_says_no_more_than_a_large_spread(name):
    def stored(spread):
        data = dataset()
        outlook = data.test.series.outlook.copy()
        outlook[0, 6, 11] = spread
        policy = bidgym.make_policy(name, PLANT)
        policy.fit(PLANT, data.train)
        test = replace(data.test, series=data.test.series._replace(outlook=outlook))
        return Simulation.of(PLANT, test, 0).run(policy, policy).stored

    np.testing.assert_array_equal(stored(3), stored(300))


def test_recombined_days_do_not_multiply_a_spike():
    days = recombined(dataset("price_shortfall", 149_100).train, 400, np.random.default_rng(0), PLANT).series
    assert ((days.price_shortfall - days.price) / days.price_scale).max() == pytest.approx(3)
