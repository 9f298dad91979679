"""The policies under the firm-power rule, on validation days."""

from functools import cache

import numpy as np
import pytest
from support import harsh_episodes

from bidgym.envs.engines.rollout import rollout
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.loading import load_dataset, load_plant
from bidgym.policies.heuristic.firm_rule import FirmRule
from bidgym.policies.optimising.firm_stochastic import FirmStochastic
from bidgym.policies.registry import make_policy

PLANT = load_plant("wind-solar-pumped")


@cache
def days():
    return load_dataset(PLANT).train.hold_out()


def played(policy, plant, episodes, chosen):
    return Simulation.of(plant, episodes, chosen).run(policy, policy)


def validated(policy, chosen=None):
    fitting, validation = days()
    policy.fit(PLANT, fitting)
    return played(policy, PLANT, validation, np.arange(len(validation)) if chosen is None else chosen)


def test_the_rule_beats_naive_uses_the_stations_and_breaks_nothing():
    rule = validated(make_policy("rule", PLANT))
    assert rule.profit.sum() > validated(make_policy("naive", PLANT)).profit.sum()
    assert rule.parts["station1.power"].max() > 500
    assert rule.penalty.sum() < 1e-5 * rule.profit.sum()


@pytest.mark.parametrize("settings", [{}, {"pumped.count": 0}, {"station2.release_flow": 0, "wind.capacity": 0}])
def test_the_rule_is_the_same_on_floats_and_batches(settings):
    plant = PLANT.with_settings(settings)
    episodes = harsh_episodes(plant, 30)
    single, batch = played(FirmRule(), plant, episodes, 1), played(FirmRule(), plant, episodes, np.array([0, 1]))
    np.testing.assert_allclose(single.profit[0], batch.profit[1], rtol=1e-9, atol=1e-6)


def test_the_rule_is_the_same_in_jax():
    episodes = harsh_episodes(PLANT)
    expected = played(FirmRule(), PLANT, episodes, 0).profit.sum()
    assert rollout(PLANT, episodes, FirmRule(), [0]).sum() == pytest.approx(expected, rel=1e-9)


def test_the_margin_grows_with_the_forecast_error():
    errors = []
    for factor in (0.0, 1.0):
        (rule := FirmRule()).fit(PLANT, load_dataset(PLANT, forecast_error=factor).train)
        errors.append(rule.relative_error)
    assert errors[0] == 0 < errors[1]


def test_mpc_never_falls_back():
    mpc = make_policy("mpc", PLANT)
    assert validated(mpc, 0).parts["station1.power"].max() > 500
    assert mpc.fallbacks == 0


def test_stochastic_offers_less_firm_power_than_a_plan_that_trusts_the_forecast():
    options = {}, {"with_storage": True, "scenarios": 4, "cvar_weight": 0.5}
    firm = [validated(FirmStochastic(**each), 0).position.sum() for each in options]
    assert 0 < firm[0] < validated(make_policy("forecast-milp", PLANT), 0).position.sum()
    assert firm[1] > 0
