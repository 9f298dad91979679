"""The search over firm periods against the paper's literal LPs and against the whole MILP."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import frame, harsh_episodes

from bidgym.baselines.blocks import Context
from bidgym.baselines.markets.firm.periods import SearchContext
from bidgym.baselines.markets.firm.search import search_periods
from bidgym.baselines.markets.firm.splits import SplitSearch
from bidgym.baselines.milp.solver import Effort, solve_model
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import build, optimise, solve_milp
from bidgym.baselines.replay import replay
from bidgym.data.horizon import Horizon, episode_horizon
from bidgym.envs.loading import load_horizon, load_plant
from bidgym.envs.markets.firm import FirmOffer
from bidgym.experiments.papers.wind_solar_pumped.literal import LiteralDay, every_split

SEEDS = st.integers(0, 10**6)


def varied_plant(random, **settings):
    """The preset with unlike stations, whose reservoirs may be small enough to matter."""
    changes = {
        "station1.volume": random.choice([7.5e8, 2e7]),
        "station2.reserve_rent": random.choice([0.016, 0.005]),
        "station2.release_efficiency": random.choice([0.93, 0.8]),
        "grid.curtailment": False,
    }
    return load_plant("wind-solar-pumped", changes | settings)


def random_inputs(random, hours, lowest_price=-60):
    return random.uniform(lowest_price, 160, hours), random.uniform(0, 5000, hours), random.uniform(0, 6000, hours)


def horizon_of(plant, price, wind, solar):
    return load_horizon(plant, frame(price_da=price, wind_actual=wind, solar_actual=solar))


@settings(max_examples=12)
@given(SEEDS, st.integers(2, 4))
def test_every_bound_is_valid_and_the_best_split_is_found(seed, periods):
    random = np.random.default_rng(seed)
    plant, inputs = varied_plant(random, **{"market.firm_periods": periods}), random_inputs(random, 8)
    literal = LiteralDay(plant, *inputs)
    expected = np.array([literal.optimum(edges) for edges in every_split(8, periods)])
    context = SearchContext(Problem(plant, horizon_of(plant, *inputs)))
    build(context)
    search = SplitSearch(context.model.arrays(), context.places, periods, 1.0)
    search.run()
    assert (search.bounds >= expected - 1e-3).all()
    assert search.value == pytest.approx(expected.max(), rel=1e-8)
    assert optimise(context.problem).objective == pytest.approx(expected.max(), rel=1e-8)


def test_a_whole_day_takes_few_of_its_253_splits():
    plant = load_plant("wind-solar-pumped")
    context = SearchContext(Problem(plant, episode_horizon(harsh_episodes(plant, episode_days=1), 0)))
    build(context)
    search = SplitSearch(context.model.arrays(), context.places, 3, 1.0)
    search.run()
    assert len(search.splits) == 253
    assert search.solved.sum() <= 12


def test_fixed_periods_are_the_equal_split():
    random = np.random.default_rng(0)
    plant, inputs = varied_plant(random, **{"market.free_periods": False}), random_inputs(random, 24)
    expected = LiteralDay(plant, *inputs).optimum((0, 8, 16, 24))
    assert optimise(Problem(plant, horizon_of(plant, *inputs))).objective == pytest.approx(expected, rel=1e-8)


@pytest.mark.slow
@settings(max_examples=15)
@given(SEEDS, st.sampled_from(["hard", "priced", "open"]), st.booleans(), st.sampled_from([0.1, 2.0]))
def test_linked_days_match_the_milp(seed, ending, daily_return, return_price):
    random = np.random.default_rng(seed)
    changes = {"pumped.daily_return": daily_return, "pumped.return_price": return_price, "market.firm_periods": 2}
    plant = varied_plant(random, **changes)
    horizon = replace(horizon_of(plant, *random_inputs(random, 15, 0)), day_starts=(0, 5, 10))
    problem = Problem(plant, horizon, ending)
    found, expected = search_periods(problem, Effort()), solve_milp(problem).objective
    assert (found.objective, found.bound) == pytest.approx((expected, expected), rel=1e-6)
    if ending != "open":
        assert replay(problem, found).profit.sum() == pytest.approx(expected, rel=1e-6)


def test_linked_days_that_need_binaries_keep_a_valid_bound():
    random = np.random.default_rng(3)
    plant = varied_plant(random, **{"market.firm_periods": 2})
    price, *output = random_inputs(random, 10)
    problem = Problem(plant, replace(horizon_of(plant, price - 400, *output), day_starts=(0, 5)), "priced")
    found, expected = optimise(problem), solve_milp(problem).objective
    assert found.objective - 1e-3 <= expected <= found.bound + 1e-3
    assert replay(problem, found).profit.sum() == pytest.approx(found.objective, rel=1e-7)


def scenarios(plant):
    series = harsh_episodes(plant).series._replace(history=None, outlook=None).map(lambda values: values[:3, 6:16])
    return Horizon(series, 1.0, np.array([0.5, 0.3, 0.2]))


@pytest.mark.parametrize("shared", [True, False])
def test_scenarios_match_the_milp(shared):
    plant = load_plant("wind-solar-pumped")
    problem = Problem(plant, scenarios(plant), "priced", shared_offers=shared)
    found = search_periods(problem, Effort())
    assert found.objective == pytest.approx(solve_milp(problem).objective, rel=1e-7)
    assert found.details["profit"] @ problem.horizon.probability == pytest.approx(found.objective)


def test_like_keeps_an_offers_periods():
    random = np.random.default_rng(1)
    plant, inputs = varied_plant(random), random_inputs(random, 24, 0)
    like = FirmOffer(np.array([5.0, 19.0, 24.0]), np.zeros(3))
    optimum = optimise(Problem(plant, horizon_of(plant, *inputs), like=like))
    assert optimum.offers[0].ends.tolist() == [5, 19, 24]
    assert optimum.objective == pytest.approx(LiteralDay(plant, *inputs).optimum((0, 5, 19, 24)), rel=1e-8)


@pytest.mark.parametrize("factors", [{"wind": 0.5, "pv": 0.5, "station1": 0.4}, {"wind": 1, "pv": 1, "station1": 0}])
def test_sizes_scale_the_stations_and_the_reserve(factors):
    plant = load_plant("wind-solar-pumped", {"market.free_periods": False})
    context = Context(Problem(plant, scenarios(plant), "priced"))
    context.sizes = {name: context.model.variable((), factor, factor) for name, factor in factors.items()}
    build(context)
    fields = {"wind": ["capacity"], "pv": ["capacity"], "station1": ["volume", "release_flow", "pumping_flow"]}
    scaled = {f"{name}.{each}": getattr(plant[name], each) * factors[name] for name in fields for each in fields[name]}
    expected = optimise(replace(context.problem, plant=plant.with_settings(scaled))).objective
    assert solve_model(context.model).objective == pytest.approx(expected, rel=1e-7)
