"""The network policy, its gradient, and the days that it trains on."""

import itertools
from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import NEWEST, harsh_episodes, slow_but

import bidgym
from bidgym.envs.engines.jax_scan import first_midnight
from bidgym.envs.engines.simulation import Simulation, episode_days
from bidgym.envs.markets.firm import FirmPower
from bidgym.envs.markets.firm_periods import best_periods
from bidgym.envs.recombination import Recombiner, recombined
from bidgym.experiments.training.objective import Window, window_profit
from bidgym.policies.learned.network.features import DAY_AFTER
from bidgym.policies.learned.network.policy import Network, initial_weights, price_weights

BATTERY = bidgym.load_plant("wind-pv-battery")


def network(plant, episodes, disturbance=0.1):
    random, weights = np.random.default_rng(1), initial_weights(plant, episodes, 0)
    policy = Network(plant, {name: each + random.normal(0, disturbance, each.shape) for name, each in weights.items()})
    policy.fit(plant, episodes)
    return policy


def played(plant, episodes, bidder, dispatcher):
    return Simulation.of(plant, episodes, 0).run(bidder, dispatcher)


@pytest.mark.parametrize("system", slow_but(NEWEST, "wind-pv-battery", "wind-hydro"))
def test_untrained_it_dispatches_as_rule_and_any_weights_play_every_system(system):
    plant = bidgym.load_plant(system)
    episodes = harsh_episodes(plant)
    untrained, disturbed = network(plant, episodes, 0.0), network(plant, episodes)
    rule = untrained.rule.with_shares(untrained.weights["shares"]) if plant.reserves else untrained.rule
    bidder = rule if plant.market.discrete_offers else untrained
    expected = played(plant, episodes, rule, rule).profit.sum()
    assert played(plant, episodes, bidder, untrained).profit.sum() == pytest.approx(expected, rel=1e-6)
    profit = played(plant, episodes, disturbed, disturbed).profit.sum()
    assert np.isfinite(profit) and profit != pytest.approx(expected)


@pytest.mark.slow
def test_the_objective_is_the_exact_profit_and_its_gradient_matches_finite_differences():
    plant = BATTERY.with_settings({"market.offer_prices": [30], "market.auction_minutes": 60})
    episodes = harsh_episodes(plant, step_minutes=30)
    # As in training, the days hold the forecast for the day after.
    known = {DAY_AFTER: np.roll(episodes.series.price_forecast / episodes.series.price_scale, 7, axis=1)}
    episodes = replace(episodes, series=episodes.series._replace(known=episodes.series.known | known))
    policy, days = network(plant, episodes), episodes.select([0]).series
    window = Window(days, True, np.zeros((2, 48, 3)))

    def objective(weights):
        return window_profit(plant, policy.with_weights(weights), window, first_midnight(plant, 48))[0]

    def stepped(weights):
        changed = policy.with_weights(weights)
        return played(plant, episodes, changed, changed).profit.sum() / (2 * days.price_scale.mean() * 100)

    with jax.enable_x64(True):
        value, gradient = jax.device_get(jax.jit(jax.value_and_grad(objective))(policy.weights))
    assert value == pytest.approx(stepped(policy.weights), rel=1e-9)
    random = np.random.default_rng(0)
    for name, weights in policy.weights.items():
        move = 1e-7 * random.normal(size=weights.shape)
        above, below = (stepped(policy.weights | {name: weights + sign * move}) for sign in (1, -1))
        assert above != below
        assert (gradient[name] * move).sum() == pytest.approx((above - below) / 2, rel=1e-4, abs=1e-14), name


def test_it_is_scale_free():
    sizes = {"wind.capacity": 500, "pv.capacity": 500, "battery.power": 250, "battery.capacity": 1000}
    large, episodes = BATTERY.with_settings(sizes | {"grid.capacity": 1000}), harsh_episodes(BATTERY)
    policy = network(BATTERY, episodes)
    small_profit, large_profit = (played(plant, episodes, policy, policy).profit for plant in (BATTERY, large))
    assert large_profit == pytest.approx(10 * small_profit, rel=1e-6, abs=1e-3)


@pytest.mark.parametrize("system", ["wind-pv-battery", "wind-solar-pumped"])
@pytest.mark.parametrize("steps", [23, 25])
def test_it_plays_days_on_which_the_clocks_change(system, steps):
    plant = bidgym.load_plant(system)
    episodes = harsh_episodes(plant)
    policy = network(plant, episodes)
    day = episode_days(episodes, 0)[0].map(lambda values: values[np.arange(steps) % 24])
    trace = Simulation(plant, [day], 1.0).run(policy, policy)
    assert trace.profit.shape == (1, steps) and np.isfinite(trace.profit).all() and trace.position.any()


@given(st.integers(0, 10_000), st.integers(1, 4))
def test_firm_periods_are_the_best_of_all_splits(seed, periods):
    random = np.random.default_rng(seed)
    output, price = random.uniform(0, 10, 8), random.uniform(-1, 5, 8)

    def worth(ends):
        parts = (slice(start, end) for start, end in itertools.pairwise((0, *ends)) if start < end)
        return sum(output[part].min() * price[part].sum() for part in parts)

    best = max(worth((*ends, 8)) for ends in itertools.combinations_with_replacement(range(9), periods - 1))
    offer = best_periods(np, FirmPower(firm_periods=periods), output, price, 1.0)
    sold = np.repeat(offer.levels, np.diff(offer.ends, prepend=0).astype(int))
    assert sold @ price == pytest.approx(best) and (sold <= output).all()


def test_recombined_days_are_new_but_keep_the_markets_habits():
    real = bidgym.load_dataset(BATTERY).train
    drawn = recombined(real, 300, np.random.default_rng(0), BATTERY).series

    def habits(series):
        parts = series.price - series.price_forecast, series.price - series.price_surplus
        return [np.abs(part / series.price_scale).mean() for part in parts]

    assert habits(drawn) == pytest.approx(habits(real.series), rel=0.25)
    assert len(np.unique((drawn.price / drawn.price_scale).round(6), axis=0)) > 5 * len(real.midnights)
    assert {row.tobytes() for row in drawn.actual["wind"]} <= {row.tobytes() for row in real.series.actual["wind"]}


def test_an_operators_cost_level_is_not_rescaled():
    plant = bidgym.load_plant("hydro-smelter")
    drawn = Recombiner(harsh_episodes(plant), 2, plant).draw(np.random.default_rng(0), 5)
    assert (drawn.price_scale == plant.market.cost_level).all()


def test_without_speculation_every_auctions_position_stays_near_what_the_plant_can_deliver():
    plant = bidgym.load_plant("stacked", {"reserve.count": 0, "wind.marginal_cost": 0, "pv.marginal_cost": 0})
    episodes = harsh_episodes(plant)
    most = (episodes.series.forecast["wind"] + episodes.series.forecast["pv"])[:2].ravel() * 50 + 25 + 10
    excess = {}
    for speculate in (True, False):
        policy = network(plant, episodes, 0.0)
        policy.speculate = speculate
        policy.weights["bid.output_bias"] = np.array([9.0])
        policy.weights["gate.ida1.output_bias"] = np.array([9.0])
        trace = played(plant, episodes, policy, policy)
        excess[speculate] = (trace.book["day_ahead"] + trace.book["ida1"] - most).max()
    assert excess[True] > 20 and excess[False] < 2


def test_the_offer_depends_on_the_forecast_for_the_day_after_except_on_the_last_day():
    episodes = harsh_episodes(BATTERY)
    policy = network(BATTERY, episodes)
    regressions = price_weights(episodes)
    dearer = regressions["day_after_correction"] + np.eye(len(regressions["day_after_correction"]))[0] * 0.3
    views = Simulation.of(BATTERY, episodes, 0).bid_view()
    for days_left, differs in ((1, True), (0, False)):
        offers = [
            policy.with_weights(policy.weights | regressions | changed)
            .bid(views._replace(days_left=days_left))
            .quantity
            for changed in ({}, {"day_after_correction": dearer})
        ]
        assert (not np.allclose(*offers)) == differs
