"""A station's physics, the firm-power rule's money, and the guarantees outside the preset."""

from dataclasses import replace

import guarantees
import numpy as np
import pytest
from support import frame, harsh_episodes

import bidgym
from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.baselines.replay import horizon_days, replay
from bidgym.baselines.rolling import RollingDispatch
from bidgym.data.horizon import episode_horizon
from bidgym.envs.assets.battery import Battery
from bidgym.envs.assets.pumped import PumpedState, PumpedStorage
from bidgym.envs.assets.renewable import Pv, Wind
from bidgym.envs.core.offers import decode_offer, default_offer, encode_offer
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.grid import Grid
from bidgym.envs.loading import load_horizon, load_plant
from bidgym.envs.markets.auction import DualPrice
from bidgym.envs.markets.firm import FirmOffer, FirmPower
from bidgym.envs.plant import Plant
from bidgym.policies.base import Policy

# 3.6 kWh/m³ and 1000/360 m³/s make 36 MW of water: 18 MW out, 45 MW in, and a level of 360 of 720 MWh.
SMALL = PumpedStorage(
    volume=2e5,
    initial_share=0.5,
    release_flow=1000 / 360,
    pumping_flow=1000 / 360,
    conversion=3.6,
    release_efficiency=0.5,
    pumping_efficiency=0.8,
    release_rent=0.018,
    reserve_rent=0.0036,
    grid_charging=False,
)
TOY = Plant("toy", (Wind(capacity=100), SMALL), Grid(capacity=200), FirmPower(wind_uncertainty=0.2, smoothing=0.5))


class Scripted(Policy):
    def __init__(self, firm, powers):
        self.firm, self.powers = firm, powers

    def bid(self, view):
        return np.full_like(view.price_forecast, self.firm)

    def dispatch(self, view):
        return {name: values[view.now.step] for name, values in self.powers.items()}


def simulation(plant, price, wind, forecast=None, step_minutes=60):
    horizon = load_horizon(plant, frame(step_minutes, price_da=price, wind_actual=wind, solar_actual=0.0))
    days = horizon_days(Problem(plant, horizon))
    if forecast is not None:
        days = [days[0]._replace(forecast={"wind": np.full(len(days[0].price), forecast / 100)})]
    return Simulation(plant, days, horizon.hours)


def played(plant, price, wind, firm, forecast=None, **powers):
    policy = Scripted(firm, powers)
    return simulation(plant, price, wind, forecast).run(policy, policy)


def test_the_preset_has_the_papers_stations():
    first, second = load_plant("wind-solar-pumped").assets[2:]
    assert (first.release_power, first.pumping_power) == pytest.approx((1997.568 * 0.93, 1997.568 / 0.88))
    assert (first.initial_level, second.initial_level) == pytest.approx((2.5e8 * 0.64e-3, 1.5e8 * 0.64e-3))
    assert sum(first.reserve_rates) == pytest.approx(FirmPower().bought_reserve_price)


def test_water_rent_and_the_daily_return_by_hand():
    trace = played(TOY, [50.0, 50.0], 50.0, 0.0, pumped=[-20.0, 6.0])
    assert trace.parts["pumped.level"][0] == pytest.approx([376, 364])
    assert trace.parts["pumped.volume"][0, 0] == pytest.approx(376 / 3.6e-3)
    # 5 MW of reserve at 2 + 0.8 a MW; 6 MWh released at 10; 4 MWh of water off the level at twice 50.
    assert trace.cost[0] == pytest.approx([14, 74])
    assert trace.penalty[0] == pytest.approx([0, 400])


def test_pumping_draws_only_on_own_output():
    trace = played(TOY, [50.0, 50.0], [10.0, 0.0], 0.0, pumped=[-45.0, -45.0])
    assert trace.parts["pumped.power"][0] == pytest.approx([-10, 0])
    assert trace.projected[0] == pytest.approx([35, 45])


def test_firm_variable_and_undelivered_power_by_hand():
    trace = played(TOY, [50.0, 50.0, -40.0, 0.0], [40.0, 20.0, 20.0, 20.0], 30.0, 30.0, pumped=[0.0] * 4)
    assert trace.day_ahead[0] == pytest.approx([1500, 1500, -1200, 0])
    # Against delivering it, each undelivered MWh loses |price|, and 1 at least.
    assert trace.imbalance[0] == pytest.approx([450, -1000, 0, -10])


def test_the_reserve_is_paid_for_and_may_cover_forecast_error():
    """σ is 8 MW. Releasing 14 MW leaves 4: too little, unless the wind is 4 MW or more below its forecast."""
    trace = played(TOY, [50.0] * 4, [80.0, 77.0, 70.0, 90.0], 0.0, 80.0, pumped=[14.0] * 4)
    assert trace.parts["market.reserve_missing"][0] == pytest.approx([4, 1, 0, 4])
    assert trace.parts["market.reserve_cost"][0] == pytest.approx([8 * 2.8] * 4)
    assert trace.penalty[0, :3] == pytest.approx([400, 100, 0])


@pytest.mark.parametrize(("wind_now", "release"), [(80.0, 10.0), (77.0, 13.0), (60.0, 18.0)])
def test_rolling_dispatch_spends_the_reserve_on_a_forecast_error(wind_now, release):
    """The station has water to spare and this hour is the dearest, but 8 of its 18 MW are reserve."""
    horizon = load_horizon(TOY, frame(price_da=[60.0] + [50.0] * 23, wind_actual=80.0))
    start = TOY.initial_state(1.0) | {"pumped": PumpedState(400.0)}
    rolling = RollingDispatch(Problem(TOY, horizon, "priced", start, position=np.zeros(24)), Effort())
    price = horizon.series.price[0]
    decision = rolling.solve(0, start, {"wind": np.array([wind_now] + [80.0] * 23)}, (price, price))
    assert decision["pumped"] == pytest.approx((release,))


def test_the_cheaper_station_holds_the_reserve_first():
    plant = replace(TOY, assets=(*TOY.assets, SMALL.with_values({"name": "dear", "reserve_rent": 0.0108})))
    trace = played(plant, [50.0] * 2, 80.0, 0.0, pumped=[15.0, 0.0], dear=[0.0, 0.0])
    assert trace.parts["market.reserve_cost"][0] == pytest.approx([3 * 2 + 5 * 6 + 8 * 0.8, 8 * 2.8])


def test_the_zero_action_covers_a_shortfall_and_pumps_the_water_back():
    policy = Scripted(60.0, {})
    trace = simulation(TOY, [50.0] * 24, [80.0] * 5 + [57.0] + [80.0] * 18, 80.0).run(policy, policy)
    assert trace.parts["pumped.power"][0, 4:8] == pytest.approx([0, 3, -7.5, 0])
    assert trace.penalty.sum() == pytest.approx(0, abs=1e-9)


def test_a_plant_without_stations_buys_its_reserve():
    result = bidgym.solve(replace(TOY, assets=TOY.assets[:1]), frame(price_da=[50.0] * 24, wind_actual=40.0))
    expected = 24 * (40 * 50 - 4 * (0.016 / 0.64e-3) * (1 / 0.93 + 0.88))
    assert (result.objective, result.replayed) == pytest.approx((expected, expected))


def test_a_reserve_beyond_the_stations_is_named():
    with pytest.raises(bidgym.InfeasibleError, match="upward reserve cannot hold"):
        bidgym.solve(TOY, frame(price_da=[50.0] * 24, wind_actual=90.0), settings={"market.wind_uncertainty": 1})


@pytest.mark.parametrize(
    "settings", [{"market.firm_periods": 5}, {"market.shortfall_penalty": 0.05}, {"station1.release_efficiency": 0}]
)
def test_bad_parameters_are_refused(settings):
    with pytest.raises(bidgym.InputError, match=next(iter(settings))):
        load_plant("wind-solar-pumped", settings)


def test_the_bid_action_chooses_periods_and_levels():
    view = simulation(TOY, 50.0, np.arange(24.0).repeat(2) + 10, step_minutes=30).bid_view()
    np.testing.assert_allclose(default_offer(view), [[8, 16, 24], [10, 18, 26]])
    offer = decode_offer(view, np.array([-0.5, 0.5, -1, 0, 0.5]))
    np.testing.assert_allclose(offer, [[4, 20, 24], [0, 18, 72]])
    np.testing.assert_allclose(encode_offer(view, offer), [-0.5, 0.5, -1, 0, 0.5], atol=1e-12)
    columns = TOY.market.offer_columns(view.limits, offer, 48, 0.5)
    assert columns["offer_mw"] == pytest.approx([0] * 8 + [18] * 32 + [72] * 8)
    assert columns["firm_period"].tolist() == [1] * 8 + [2] * 32 + [3] * 8


def test_any_offer_clears_as_an_allowed_one():
    limits, wild = TOY.limits(np), FirmOffer(np.array([20.2, 3.4, 7.0]), np.array([-5.0, 40.0, 1e9]))
    assert TOY.market.clear(np, limits, wild, np.zeros(24), 1.0) == pytest.approx([0] * 3 + [118] * 21)
    fixed = TOY.market.with_values({"free_periods": False})
    assert fixed.clear(np, limits, wild, np.zeros(24), 1.0) == pytest.approx([0] * 8 + [40] * 8 + [118] * 8)
    with pytest.raises(bidgym.InputError, match="firm_periods is 3"):
        TOY.market.clear(np, limits, FirmOffer(wild.ends[:2], wild.levels[:2]), np.zeros(24), 1.0)


@pytest.mark.parametrize(("hours", "step_minutes"), [(23, 60), (25, 30), (2, 15), (26, 60)])
@pytest.mark.parametrize("free", [True, False])
def test_days_of_any_length_replay(hours, step_minutes, free):
    random, steps = np.random.default_rng(hours), hours * 60 // step_minutes
    table = frame(step_minutes, price_da=random.uniform(-20, 150, steps), wind_actual=random.uniform(0, 90, steps))
    result = bidgym.solve(TOY, table, settings={"market.free_periods": free})
    assert result.replayed == pytest.approx(result.objective, rel=1e-7)
    assert result.schedule.offer_mw.iloc[: 25 * 60 // step_minutes].round(6).nunique() <= 3 + (hours > 25)


_FROM_GRID = SMALL.with_values({"grid_charging": True, "volume": 5e4})
_UNLIKE = SMALL.with_values({"name": "other", "volume": 3e4, "reserve_rent": 0.01, "release_efficiency": 0.9})
COMPOSED = {
    "alone in an auction": (Plant("p", (_FROM_GRID,), Grid(), DualPrice()), 30),
    "beside a battery": (Plant("p", (Battery(), Wind(), _FROM_GRID), Grid(capacity=60), DualPrice()), 60),
    "unlike stations": (replace(TOY, assets=(_UNLIKE, *TOY.assets, Pv())), 60),
    "quarter-hours, four periods": (TOY.with_settings({"market.firm_periods": 4}), 15),
    "firm with a battery": (Plant("p", (Wind(), Battery(), _FROM_GRID), Grid(capacity=60), FirmPower()), 60),
    "lossy and uncurtailed": (TOY.with_settings({"grid.loss": 0.05, "grid.curtailment": False}), 60),
    "returns at the end": (TOY.with_settings({"pumped.daily_return": False, "market.firm_periods": 2}), 60),
    "no water": (TOY.with_settings({"pumped.volume": 0, "market.free_periods": False}), 60),
    "no flow": (TOY.with_settings({"pumped.release_flow": 0, "pumped.pumping_flow": 0}), 60),
    "no station": (replace(TOY, assets=(Wind(), Pv(marginal_cost=20))), 60),
    "no output": (replace(TOY, assets=(SMALL,)), 60),
}


@pytest.mark.parametrize("name", COMPOSED)
def test_replay_and_dominance_hold_outside_the_preset(name):
    plant, step_minutes = COMPOSED[name]
    episodes = harsh_episodes(plant, step_minutes)
    guarantees.replay_and_dominance(plant, episodes)


@pytest.mark.parametrize("level", [0.0, 330.0, 720.0])
def test_any_start_replays(level):
    start = TOY.initial_state(1.0) | {"pumped": PumpedState(level)}
    problem = Problem(TOY, episode_horizon(harsh_episodes(TOY), 0), "priced", start)
    optimum = optimise(problem)
    assert replay(problem, optimum).profit.sum() == pytest.approx(optimum.objective, rel=1e-7)


# 500/360 m³/s of inflow raise the level by 18 MWh an hour, which give 9 MW.
FED = replace(SMALL, inflow=500 / 360, release_rent=0, grid_charging=True)


def test_inflow_is_sold_in_the_dearest_hours():
    plant = Plant("fed", (FED,), Grid(capacity=200), DualPrice())
    result = bidgym.solve(plant, frame(price_da=[90, 100, 90, 100]))
    assert (result.objective, result.replayed) == pytest.approx((2 * 18 * 100,) * 2)


def test_inflow_spills_only_from_a_full_reservoir():
    # With 30 MWh of room, 24 of the 54 that flow in over three hours must spill, and none of them early.
    station = replace(FED, initial_share=690 / 720, daily_return=False, pumping_flow=0, return_price=0.01)
    plant = Plant("fed", (station,), Grid(capacity=200), DualPrice())
    problem = Problem(plant, load_horizon(plant, frame(price_da=[-50] * 3)), "priced")
    optimum = optimise(problem)
    assert optimum.details["pumped.level"][0].tolist() == pytest.approx([708, 720, 720])
    assert replay(problem, optimum).profit.sum() == pytest.approx(optimum.objective) == pytest.approx(-30 * 0.01 * 50)


@pytest.mark.parametrize("market", [DualPrice(), FirmPower(wind_uncertainty=0.1)], ids=["auction", "firm"])
def test_with_inflow_the_guarantees_hold_and_no_baseline_misses_its_level(market):
    plant = Plant("fed", (Wind(capacity=100), replace(FED, inflow=0.3)), Grid(capacity=200), market)
    episodes = harsh_episodes(plant)
    guarantees.replay_and_dominance(plant, episodes)
    naive = bidgym.make_policy("naive", plant)
    assert Simulation.of(plant, episodes, 0).run(naive, naive).stored == pytest.approx(360)
