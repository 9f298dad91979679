"""The battery, and what similar projects got wrong."""

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import frame, harsh_episodes, run_cli

import bidgym
from bidgym.envs.assets.battery import Battery
from bidgym.envs.grid import Grid
from bidgym.envs.markets.auction import DualPrice
from bidgym.envs.plant import Plant


def alone(**parameters):
    battery = Battery(
        **{"power": 10, "capacity": 20, "charge_efficiency": 0.9, "discharge_efficiency": 0.8} | parameters
    )
    return Plant("battery", (battery,), Grid(), DualPrice())


def test_arbitrage_by_hand():
    # Buy 10 MWh at 10, which stores 9 and gives back 7.2 at 100, less 5 of wear on each.
    result = bidgym.solve(alone(cycling_cost=5), frame(price_da=[10, 100]))
    assert result.objective == result.replayed == pytest.approx(7.2 * 95 - 100)
    assert result.schedule["battery.level"].tolist() == pytest.approx([19, 10])


def test_it_never_charges_and_discharges_at_once_under_negative_prices():
    # Doing both would be paid for burning energy in every hour: 2 × 100 × (10 − 7.2).
    result = bidgym.solve(alone(), frame(price_da=[-100, -100]))
    assert result.objective == result.replayed == pytest.approx(100 * (10 - 7.2))


def test_a_full_battery_cannot_take_power_however_well_paid():
    result = bidgym.solve(alone(initial_share=1), frame(price_da=[-500, 0, 0]))
    assert result.schedule["battery.power"].iloc[0] >= -1e-9
    assert result.objective == pytest.approx(0)


def test_without_grid_charging_it_stores_only_the_plants_own_output():
    table = frame(price_da=[-50, 20, 200], wind_actual=[0, 4, 0], solar_actual=0)
    settings = {"battery.grid_charging": False, "wind.marginal_cost": 0}
    result = bidgym.solve("wind-pv-battery", table, settings=settings)
    assert result.objective == pytest.approx(4 * 0.95**2 * 200)
    assert result.schedule["delivered"].min() >= 0
    assert bidgym.solve("wind-pv-battery", table).objective > 4 * result.objective


@given(seed=st.integers(0, 1000), power=st.floats(0, 80), capacity=st.floats(0, 200), minutes=st.sampled_from([15, 60]))
def test_the_level_stays_in_range_and_energy_is_never_created(seed, power, capacity, minutes):
    plant = bidgym.load_plant(
        "wind-pv-battery", {"battery.power": power, "battery.capacity": capacity, "grid.capacity": 40}
    )
    env = gymnasium.make(
        "bidgym/Plant-Dispatch-v0", system=plant, data=harsh_episodes(plant, minutes, episode_days=1), reward="money"
    )
    env.reset(seed=seed)
    for action in np.random.default_rng(seed).choice([-1.0, -0.3, 0.4, 1.0], (23, 3)):
        before = env.unwrapped.view.now
        info = env.step(action)[4]
        level = env.unwrapped.view.now.state["battery"].level
        made = (sum(before.available.values()) - info["curtailed"] - info["delivered"]) * before.hours
        gained = level - before.state["battery"].level
        assert 0 <= level <= capacity and abs(info["delivered"]) <= 40 + 1e-9
        assert gained == pytest.approx(made * 0.95 if made > 0 else made / 0.95, abs=1e-9)


def test_info_says_how_far_an_action_was_projected():
    plant = alone(initial_share=0.1)
    env = gymnasium.make("bidgym/Plant-Dispatch-v0", system=plant)
    env.reset(seed=0)
    assert env.step([1.0])[4]["projected"] == pytest.approx(10 - 2 * 0.8)


def test_missing_energy_is_charged_at_the_end_of_the_episode():
    table = frame(price_da=np.full(24 * 4, 40.0), price_da_forecast=40)
    env = gymnasium.make("bidgym/Plant-Dispatch-v0", system=alone(), data=table, episode_days=1)
    env.reset(seed=0)
    penalties = [env.step([1.0])[4]["penalty"] for _ in range(24)]
    assert penalties == pytest.approx([0] * 23 + [10 * 1.25 * 40])


@pytest.mark.slow
def test_results_are_the_same_at_15_and_60_minutes_on_equal_inputs():
    random, hours = np.random.default_rng(0), 24 * 8
    # Above the marginal costs: curtailing, or cycling at a negative price, can gain from finer steps.
    price = 70 + 30 * np.sin(np.arange(hours) / 2) + random.uniform(-15, 15, hours)
    columns = {"price_da": price, "price_da_forecast": price + random.normal(0, 5, hours)}
    columns |= {
        name: random.uniform(0, 50, hours)
        for name in ("wind_actual", "wind_forecast", "solar_actual", "solar_forecast")
    }
    hourly, quarterly = frame(60, **columns), frame(15, **{name: np.repeat(each, 4) for name, each in columns.items()})
    results = [bidgym.bench("wind-pv-battery", table, ["rule"], episode_days=2).table for table in (hourly, quarterly)]
    for policy in ("naive", "rule", "oracle"):
        assert results[1].profit[policy] == pytest.approx(results[0].profit[policy], rel=1e-8)
    objectives = [bidgym.solve("wind-pv-battery", table).objective for table in (hourly, quarterly)]
    assert objectives[1] == pytest.approx(objectives[0], rel=1e-9)


@pytest.mark.slow
def test_the_efficiencies_are_shown_with_the_leaderboard():
    printed = run_cli("bench", "--policy", "naive", "--episode-days", "1", "--test-from", "2021-12-28").stdout
    assert "charge_efficiency 0.95, discharge_efficiency 0.95" in printed
