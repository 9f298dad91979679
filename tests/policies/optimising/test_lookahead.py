"""`lookahead`: its forecasts, its value of stored energy, and its scenarios."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import frame, harsh_table, table_for

import bidgym
from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Problem, StoreValue
from bidgym.baselines.programme import optimise
from bidgym.baselines.rolling import RollingDispatch
from bidgym.baselines.store_values import value_stores
from bidgym.data.forecasting.day_ahead import DayAheadModel, Forecasts
from bidgym.data.horizon import Horizon
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.loading import load_horizon
from bidgym.envs.markets.auction import DualPrice
from bidgym.envs.products.reserve import Reserve
from bidgym.envs.systems import SYSTEMS
from bidgym.policies.optimising import lookahead

SHORT = {"episode_days": 2, "split_by": "chronological"}
LOSSLESS = {"battery.charge_efficiency": 1, "battery.discharge_efficiency": 1}
BATTERY = bidgym.load_plant("battery", LOSSLESS)  # 10 MW and 20 MWh, which start half full
HYBRID = bidgym.load_plant("wind-pv-battery", LOSSLESS | {"pv.capacity": 0, "wind.marginal_cost": 0})


def problem(plant, ending, **columns):
    return Problem(plant, load_horizon(plant, frame(**columns)), ending)


def test_stored_energy_is_worth_what_the_next_hours_pay_for_it():
    # The first 10 MWh sell at 100 and the next 10 at 80. The last hour buys back the final 10 MWh at 5.
    prices = [100, 80, 5]
    curve = value_stores(problem(BATTERY, "priced", price_da=prices, price_rt=prices), 24, Effort())["battery"]
    assert curve.energy[[0, 4, 8]].tolist() == [-10, 0, 10]
    assert curve.money[[0, 4, 8]] == pytest.approx([-1000, 0, 800])


def test_only_levels_within_reach_are_tried():
    curve = value_stores(problem(BATTERY, "priced", price_da=[50, 60], price_rt=50), 0.25, Effort())["battery"]
    assert curve.energy[[0, -1]].tolist() == [-5, 5]


@given(st.floats(1, 200))
def test_a_plan_keeps_energy_while_the_curve_pays_more_than_the_market(price):
    curve = StoreValue(energy=np.array([-10.0, 0, 10]), money=np.array([-1200.0, 0, 400]))
    one_hour = problem(BATTERY, "open", price_da=[price, price], price_rt=price)
    optimum = optimise(replace(one_hour, store_values={"battery": curve}))
    assert optimum.objective == pytest.approx(max(10 * price - 1200, 0, 400 - 10 * price), abs=1e-6)


def test_scenarios_share_the_current_decision():
    # 10 MWh are in store, and each hour owes 10 MW. A shortfall costs 60 now. Next hour the wind fails in
    # one scenario of two, where it costs 100 or 140: on average 50, which is less than 60, or 70, which is more.
    plant = HYBRID.with_settings({"battery.capacity": 20, "battery.refill_price": 0, "battery.grid_charging": False})
    day = problem(plant, "priced", price_da=[50, 50], wind_actual=0, price_surplus=0, price_shortfall=60)
    horizon = Horizon(day.horizon.series.map(lambda values: np.repeat(values, 2, axis=0)), 1.0, np.full(2, 0.5))
    resources = {"wind": np.array([[0.0, 0.0], [0.0, 10.0]]), "pv": np.zeros((2, 2))}
    for later_price, discharge in ((100, 10), (140, 0)):
        rolling = RollingDispatch(replace(day, horizon=horizon, position=np.full(2, 10.0)), Effort())
        decision = rolling.solve(0, day.initial, resources, (np.zeros(2), np.array([60.0, later_price])))
        assert decision["battery"] == pytest.approx((discharge,), abs=1e-6)


def test_the_price_model_learns_the_weather_and_the_weekend():
    random = np.random.default_rng(0)
    wind, weekday = random.uniform(0, 50, 24 * 140), np.arange(24 * 140) // 24 % 7  # The table begins on a Monday.
    price = 80 - 0.6 * wind - 15 * (weekday == 6)
    table = frame(price_da=price, price_da_forecast=60, wind_actual=wind, wind_forecast=wind)
    dataset = bidgym.load_dataset(HYBRID, table)
    corrected = DayAheadModel.fitted(dataset.train.series, HYBRID.resources).corrected.applied_to(dataset.test.series)
    assert np.abs(dataset.test.series.price - 60).mean() > 8
    assert np.abs(corrected.price - corrected.price_forecast).mean() < 1.5
    assert Forecasts.of_days(dataset.all.series).history.weekday[0, :8].tolist() == [0, 1, 2, 3, 4, 5, 6, 0]


def test_it_carries_energy_into_a_dear_morning_that_mpc_starts_half_full_for():
    price = np.tile([100, 100, *[50] * 22], 42)
    table = frame(price_da=price, price_da_forecast=price, price_rt=price + 20 * (-1) ** np.arange(len(price)))
    result = bidgym.bench(BATTERY, table, ["lookahead", "mpc"], episode_days=7)
    # The first morning sells 10 MWh, and the other six sell 20 each; all is bought back at 50.
    assert result.table.profit["lookahead"] == pytest.approx(50 * (10 + 6 * 20))
    assert result.table.profit["mpc"] == pytest.approx(50 * 7 * 10)


@pytest.mark.slow
@pytest.mark.parametrize("system", [name for name in SYSTEMS if name != "heftcom24"])
def test_it_plays_every_system_without_a_solver_failure(system):
    plant = bidgym.load_plant(system)
    dataset, policy = bidgym.load_dataset(plant, table_for(plant, 10), **SHORT), bidgym.make_policy("lookahead", plant)
    policy.fit(plant, dataset.train)
    trace = Simulation.of(plant, dataset.test, 0).run(policy, policy)
    assert np.isfinite(trace.profit).all() and not policy.fallbacks


@pytest.mark.parametrize("name", ["lookahead+rule", "rule+lookahead"])
def test_each_half_works_alone(name):
    result = bidgym.bench(HYBRID, harsh_table(10), [name, "rule"], **SHORT)
    assert not result.table.fallbacks.any() and result.table.profit[name] != result.table.profit["rule"]


@pytest.mark.parametrize("hour", [5, 12, 30])
def test_its_decisions_do_not_change_with_what_is_unpublished(hour):
    table = harsh_table(10)
    changed, first = table.frame.copy(), len(table.frame) - 48 + hour + 1
    outcomes = [name for name in changed if "actual" in name or name in ("price_surplus", "price_shortfall")]
    changed.loc[changed.index[first:], outcomes] *= 0.5
    ours, theirs = (
        bidgym.bench(HYBRID, each, ["lookahead"], **SHORT).trace("lookahead")
        for each in (table, replace(table, frame=changed))
    )
    np.testing.assert_array_equal(ours.stored[0, : hour + 1], theirs.stored[0, : hour + 1])
    assert np.array_equal(ours.position, theirs.position) == (hour >= 12)
    assert not np.array_equal(ours.stored, theirs.stored)


def test_a_failure_to_value_the_stores_is_counted(monkeypatch):
    def fail(*arguments):
        raise bidgym.SolverError

    monkeypatch.setattr(lookahead, "value_stores", fail)
    assert bidgym.bench(HYBRID, harsh_table(10), ["lookahead"], **SHORT).table.fallbacks["lookahead"] == 3


def first_day_with_reserve(name, reserves, **columns):
    """The trace of a policy that sells these reserves of `BATTERY`, after 11 days to fit on."""
    plant = replace(BATTERY, products=reserves)
    table = frame(**{column: np.resize(values, 24 * 14) for column, values in columns.items()})
    dataset, policy = bidgym.load_dataset(plant, table, episode_days=1), bidgym.make_policy(name, plant)
    policy.fit(plant, dataset.train)
    return Simulation.of(plant, dataset.test, 0).run(policy, policy)


@pytest.mark.parametrize(("name", "lowest_level"), [("forecast-milp", 5.3), ("lookahead", 5.3 + 3 * 0.17 * 5.3)])
def test_it_plans_to_keep_three_hours_of_calls_in_hand(name, lowest_level):
    # Selling in the morning and buying back later gains 2 a MWh. An hour without a MWh of the cushion counts 5.1.
    up = Reserve(name="up", direction="up", closes="09:00", max_offer=5.3)
    columns = {"price_da": [52] * 12 + [50] * 12, "price_rt": 51, "price_up": 40, "price_up_energy": 90}
    book = first_day_with_reserve(name, (up,), activation_up=0.17, **columns).book
    assert book["up"] == pytest.approx(np.full((1, 24), 5.3))
    assert (10 - np.cumsum(book["day_ahead"] + 0.17 * book["up"])).min() == pytest.approx(lowest_level)


@pytest.mark.parametrize(("name", "sells"), [("forecast-milp", False), ("lookahead", True)])
def test_it_sells_reserve_whose_calls_pay_only_in_rare_spikes(name, sells):
    # A call loses 20 a MWh, but one in 48 gains 4,700. Clipped at three price levels, that one gains 150.
    up = Reserve(name="up", direction="up", closes="09:00", block_hours=24)
    columns = {"price_da": 50, "price_rt": 50, "price_up": 0, "price_up_energy": [30] * 47 + [4_750]}
    assert (first_day_with_reserve(name, (up,), activation_up=0.1, **columns).book["up"].min() > 5) == sells


def test_it_does_not_deviate_where_a_straight_line_promises_no_loss():
    # Every deviation loses 35 a MWh, and far more at one end of the prices. A line through that is 0 at the other.
    random = np.random.default_rng(0)
    price = random.uniform(20, 80, 24 * 40)
    surplus, shortfall = price - 35 - 110 * (price < 40), price + 35 + 110 * (price > 60)
    table = frame(price_da=price, price_da_forecast=50, price_surplus=surplus, price_shortfall=shortfall)
    plant = replace(BATTERY, market=DualPrice(imbalance_gains=False))
    dataset, policy = bidgym.load_dataset(plant, table, episode_days=1), bidgym.make_policy("lookahead", plant)
    policy.fit(plant, dataset.train)
    assert policy.least_losses == pytest.approx([35 / 50, 35 / 50], rel=0.05)  # The price level is about 50.
    trace = Simulation.of(plant, dataset.test, 0).run(bidgym.Policy(), policy)
    assert np.abs(trace.delivered).max() < 1e-6
    policy.least_losses = None
    policy.reset()
    trace = Simulation.of(plant, dataset.test, 0).run(bidgym.Policy(), policy)
    assert np.abs(trace.delivered).max() > 1
