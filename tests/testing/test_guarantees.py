"""The five guarantees over every preset, every registered kind of asset and every market rule."""

from dataclasses import dataclass, replace

import guarantees
import numpy as np
import pytest
from support import NEWEST, harsh_episodes, harsh_table, plant_of, slow_but, table_for

from bidgym import GuaranteeError
from bidgym.baselines.replay import replay
from bidgym.data.forecasting import past
from bidgym.envs.assets import ASSET_KINDS
from bidgym.envs.assets.battery import Battery
from bidgym.envs.core.views import detached
from bidgym.envs.engines import simulation
from bidgym.envs.loading import load_dataset, load_plant
from bidgym.envs.markets import MARKET_KINDS
from bidgym.envs.systems import SYSTEMS
from bidgym.testing import check_plant
from bidgym.testing.look_ahead import check_no_look_ahead
from bidgym.testing.optimum import SolvedEpisode, check_replay

every_system = pytest.mark.parametrize("system", NEWEST)


@pytest.mark.parametrize("system", slow_but(SYSTEMS, "wind-pv-battery", "wind-hydro", "stacked-v1"))
def test_a_preset(system):
    check_plant(system)


@pytest.mark.slow
@pytest.mark.parametrize("kind", list(ASSET_KINDS))
@pytest.mark.parametrize("rule", list(MARKET_KINDS))
def test_each_kind_of_asset_under_each_rule(kind, rule):
    market = {"kind": rule, "closes": "09:20", "imbalance_known_after": 90}
    check_plant(plant_of([{"kind": "wind"}, {"kind": kind}], {"capacity": 400}, market), episode_days=1)


@pytest.mark.slow
@every_system
def test_on_bundled_data_and_in_the_hard_form(system):
    plant = load_plant(system)
    episodes = load_dataset(plant, episode_days=2).test.select([20])
    priced = guarantees.replay_and_dominance(plant, episodes).optimum
    check_replay(hard := SolvedEpisode.of(plant, episodes, "hard"), under_jax=False)
    assert np.abs(replay(hard.problem, hard.optimum).penalty.sum()) <= 1e-5 * abs(hard.optimum.objective)
    assert hard.optimum.objective <= priced.bound + 1e-4 * abs(priced.bound)


@pytest.mark.slow
@every_system
def test_dominance_under_gradient_ascent(system):
    plant = load_plant(system)
    guarantees.check_dominance_under_gradient_ascent(SolvedEpisode.of(plant, harsh_episodes(plant)))


@pytest.mark.slow
@every_system
@pytest.mark.parametrize("forecast_error", [1, 2])
def test_no_look_ahead_with_persistence_and_under_stress(system, forecast_error):
    plant = load_plant(system)
    check_no_look_ahead(plant, table_for(plant, 12, forecasts=False), forecast_error=forecast_error)


@pytest.mark.parametrize("closes", ["00:00", "05:10", "17:45", "23:59"])
@pytest.mark.parametrize("minutes", slow_but([15, 60], 60))
def test_no_look_ahead_at_other_gates(closes, minutes):
    plant = load_plant("wind-pv-battery", {"market.closes": closes, "market.imbalance_known_after": 50})
    check_no_look_ahead(plant, harsh_table(10, minutes, forecasts=False))


def with_battery(kind):
    return replace(load_plant("wind-pv"), assets=(*load_plant("wind-pv").assets, kind()))


@dataclass(frozen=True, kw_only=True)
class Subsidised(Battery):
    """Earns what its constraints do not know of."""

    def step(self, *arguments):
        return super().step(*arguments)._replace(cost=-500.0)


@pytest.mark.parametrize("guarantee", ["replay", "dominance"])
def test_physics_that_differs_from_its_constraints_is_found(guarantee):
    with pytest.raises(GuaranteeError, match=f"{guarantee.capitalize()} fails"):
        check_plant(with_battery(Subsidised), guarantees=[guarantee])


def test_money_that_is_no_parameter_is_found():
    with pytest.raises(GuaranteeError, match=r"Isolation fails.*'currency'"):
        check_plant(with_battery(Subsidised), guarantees=["isolation"])


def test_a_view_that_aliases_the_score_is_found(monkeypatch):
    def all_but_the_price(view):
        return detached(view)._replace(today=detached(view.today)._replace(price=view.today.price))

    monkeypatch.setattr(simulation, "detached", all_but_the_price)
    with pytest.raises(GuaranteeError, match="changes its views"):
        check_plant("wind-pv", guarantees=["isolation"])


def test_history_that_runs_one_step_past_the_gate_is_found(monkeypatch):
    monkeypatch.setattr(past, "day_up_to", lambda values, end: past.steps_before(values, 23 - end))
    with pytest.raises(GuaranteeError, match="No look-ahead fails"):
        check_plant("wind-pv", guarantees=["no-look-ahead"])


def test_an_offer_that_is_asked_for_after_its_gate_is_found(monkeypatch):
    monkeypatch.setattr("bidgym.envs.core.timeline.Gate.step", lambda gate, hours: 13)
    with pytest.raises(GuaranteeError, match="No look-ahead fails"):
        check_plant("wind-pv", guarantees=["no-look-ahead"])
