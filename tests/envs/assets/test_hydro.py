"""The hydro asset: physics by hand, water along a cascade, and the guarantees away from the preset."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize
from support import CASES, frame, harsh_episodes

import bidgym
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise, solve_milp
from bidgym.baselines.replay import replay
from bidgym.data.horizon import episode_horizon
from bidgym.envs.assets.base import Now
from bidgym.envs.assets.hydro import Hydro, HydroState
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.loading import load_plant
from bidgym.errors import InfeasibleError, InputError
from bidgym.experiments.bench.evaluation import evaluate
from bidgym.policies.registry import make_policy
from bidgym.testing.optimum import SolvedEpisode, check_dominance, check_replay

LEVEL = ((150, 90), (180, 96), (208, 100), (215, 100.7), (260, 104))
TAILWATER = ((0, 0), (40, 1), (100, 1.9), (160, 2.5), (220, 2.9))
FLAT = {"level_curve": ((0, 100),), "tailwater_curve": ((0, 0),)}


def run(stations, state, inflows, setpoints, hours=0.25, window=(-np.inf, np.inf)):
    now = Now(hours, 0, 96, 50.0, 50.0, 0.0, inflows, inflows, state, True)
    return {
        each.name: each.step(SCALAR, now, each.reach(SCALAR, now), wanted, *window)
        for each, wanted in zip(stations, setpoints, strict=True)
    }


def one_step(hydro, volume, inflow, setpoints, **more):
    return run([hydro], {"hydro": HydroState(volume)}, {"hydro": inflow}, [setpoints], **more)["hydro"]


def with_stations(*stations, line=600):
    plant = load_plant("wind-hydro", {"grid.capacity": line})
    return replace(plant, assets=(plant["wind"], *stations))


def cascade(**each):
    return with_stations(
        Hydro(name="top", travel_minutes=90, downstream_head=99, initial_release=20, **each),
        Hydro(name="bottom", upstream="top", mean_inflow=20, **each),
    )


def test_power_uses_the_head_at_the_end_of_the_step():
    # 200 m³/s against 100 for 900 s takes 0.09 hm³: the head is 100 − 0.009 − 2 m.
    flow = one_step(Hydro(), 210, 100, (0.0085 * 200 * 97.991, 260))
    assert (flow.details["flow"], flow.state.volume, flow.details["spill"]) == pytest.approx((200, 209.91, 0))


def test_a_full_reservoir_spills_what_the_turbines_do_not_take():
    flow = one_step(Hydro(), 260, 500, (0.0085 * 100 * 104, 260))
    assert (flow.details["flow"], flow.state.volume, flow.details["spill"]) == pytest.approx((100, 260, 400))


def test_spilling_on_purpose_lowers_the_head():
    flow = one_step(Hydro(), 210, 0, (0.0085 * 100 * 98, 200))
    assert (flow.details["flow"], flow.state.volume) == pytest.approx((100, 200))
    assert flow.details["spill"] == pytest.approx(10 / 0.0009 - 100)


def test_an_empty_reservoir_gives_only_its_inflow_and_a_line_limits_power():
    flow = one_step(Hydro(), 150, 50, (180, 260))
    assert (flow.power, flow.state.volume) == pytest.approx((0.0085 * 50 * 93.5, 150))
    assert flow.projected == pytest.approx(180 - flow.power)
    assert one_step(Hydro(), 210, 50, (180, 260), window=(0, 70)).power == 70


def test_the_regulating_range_shrinks_with_the_head():
    assert one_step(Hydro(), 150, 0, (0, 260)).details["most_power"] == pytest.approx(0.0085 * 220 * 91.8)
    assert one_step(Hydro(), 250, 0, (0, 260)).details["most_power"] == 180


@given(st.floats(150.5, 260), st.floats(0, 400), st.floats(1, 160), st.sampled_from([0.25, 1.0]))
def test_the_flow_solves_the_power_law_on_bent_curves(volume, inflow, power, hours):
    flow = one_step(Hydro(level_curve=LEVEL, tailwater_curve=TAILWATER), volume, inflow, (power, 260), hours=hours)

    def missing(q):
        end = min(volume + 0.0036 * hours * (inflow - q), 260)
        return 0.0085 * q * (np.interp(end, *np.transpose(LEVEL)) - np.interp(q, *np.transpose(TAILWATER))) - flow.power

    assert flow.details["flow"] == pytest.approx(brentq(missing, 0, 221), rel=1e-7)


@pytest.mark.parametrize(
    ("volume", "end_share", "levels"), [(209, 1, 1.25), (211, 1, -0.75), (209, 0.95, 1), (199, 0.95, 11 + 0.25 * 0.5)]
)
def test_water_left_over_or_borrowed_has_its_stated_value(volume, end_share, levels):
    charged = Hydro(end_share=end_share).episode_end_penalty(SCALAR, HydroState(volume), 40.0)
    assert charged == pytest.approx(levels * 40 * 0.0085 * 98.9 / 0.0036)


@pytest.mark.parametrize(
    ("minutes", "hours", "arrivals"),
    [(45, 0.25, [0, 0, 0, 1, 0]), (75, 1, [0, 0.75, 0.25, 0, 0]), (10, 1, [0, 1, 0, 0, 0])],
)
def test_a_release_arrives_after_its_travel_time(minutes, hours, arrivals):
    stations = Hydro(name="a", travel_minutes=minutes), Hydro(name="b", upstream="a")
    state, gained = {each.name: each.initial_state(hours) for each in stations}, []
    for _ in arrivals:
        flows = run(stations, state, {"a": 0.0, "b": 0.0}, [(0, 209), (0, 260)], hours)
        gained.append(flows["b"].state.volume - state["b"].volume)
        state = {name: flow.state for name, flow in flows.items()}
    assert gained == pytest.approx(arrivals)


@given(
    st.lists(st.integers(1, 300), min_size=1, max_size=3),
    st.sampled_from([0.25, 0.5, 1.0]),
    st.sampled_from([None, 95.0]),
    st.integers(0, 1000),
)
def test_water_is_conserved_along_a_cascade(delays, hours, design_head, seed):
    random, names = np.random.default_rng(seed), [f"s{number}" for number in range(len(delays) + 1)]
    small = {"min_volume": 209, "max_volume": 211, "design_head": design_head, "level_curve": LEVEL}
    stations = [
        Hydro(name=name, upstream=above, travel_minutes=delay, initial_release=random.uniform(0, 200), **small)
        for name, above, delay in zip(names, ["", *names], [*delays, 0], strict=False)
    ]

    def held(state):
        return sum(each.volume + sum(each.transit) for each in state.values())

    state = {each.name: each.initial_state(hours) for each in stations}
    expected = sum(210 + each.initial_release * 60e-6 * each.travel_minutes for each in stations)
    for _ in range(40):
        inflows = dict(zip(names, random.exponential(60, len(names)), strict=True))
        setpoints = [(random.uniform(-50, 250), random.uniform(208, 220)) for _ in names]
        flows = run(stations, state, inflows, setpoints, hours)
        state, last = {name: flow.state for name, flow in flows.items()}, flows[names[-1]].details
        expected += (sum(inflows.values()) - last["flow"] - last["spill"]) * hours * 0.0036
        assert held(state) == pytest.approx(expected, abs=1e-7)
        assert all(209 <= each.volume <= 211 and min(each.transit, default=0) >= -1e-12 for each in state.values())
        assert all(-1e-9 <= flow.details["flow"] <= 220 + 1e-6 for flow in flows.values())


@given(st.integers(1, 300), st.integers(0, 20))
def test_the_model_of_a_constant_head_cascade_moves_the_same_water(minutes, seed):
    plant = cascade(**FLAT, max_volume=212).with_settings({"top.travel_minutes": minutes})
    problem = Problem(plant, episode_horizon(harsh_episodes(plant, seed=seed, episode_days=1), 0), "priced")
    optimum = optimise(problem)
    trace = replay(problem, optimum)
    assert trace.profit.sum() == pytest.approx(optimum.bound, rel=1e-7)
    for key in ("top.volume", "bottom.volume", "top.spill"):
        np.testing.assert_allclose(trace.parts[key], optimum.details[key], atol=1e-4)


PLANTS = {
    "bent curves": with_stations(Hydro(level_curve=LEVEL, tailwater_curve=TAILWATER)),
    "steepening tailwater": with_stations(Hydro(tailwater_curve=((0, 0), (100, 0.5), (220, 3)))),
    "flat level": with_stations(Hydro(level_curve=((0, 100),), tailwater_curve=TAILWATER)),
    "pond": with_stations(Hydro(min_volume=0, max_volume=4, initial_volume=2, level_curve=((0, 90), (4, 104)))),
    "no storage": with_stations(Hydro(min_volume=210, max_volume=210)),
    "flood": with_stations(Hydro(mean_inflow=300, max_volume=215)),
    "binding line": with_stations(Hydro(max_volume=212), line=110),
    "borrowing": with_stations(Hydro(end_share=0.98, offer_share=0.8)),
    "no turbines": with_stations(Hydro(capacity=0)),
    "design head": cascade(design_head=97, min_volume=205),
    "true-head cascade": cascade(),
}


@pytest.mark.parametrize("name", PLANTS)
def test_replay_and_dominance_with_negative_prices_spill_and_limits(name):
    episodes = harsh_episodes(PLANTS[name], seed=3, episode_days=1)
    episodes = replace(episodes, series=episodes.series._replace(price_surplus=episodes.series.price - 30))
    episodes = replace(episodes, series=episodes.series._replace(price_shortfall=episodes.series.price_surplus))
    assert (episodes.series.price_surplus[0] < -10).any()
    for ending in ("hard", "priced"):
        _, problem, optimum = solved = SolvedEpisode.of(PLANTS[name], episodes, ending)
        assert replay(problem, optimum).profit.sum() == pytest.approx(optimum.bound, rel=5e-4)
    check_replay(solved, under_jax=False)
    check_dominance(solved)


def test_a_cascade_gets_a_tighter_bound_than_its_envelope():
    plant = cascade()
    problem = Problem(plant, episode_horizon(harsh_episodes(plant, episode_days=1), 0), "hard")
    assert optimise(problem).bound < solve_milp(problem).bound * (1 - 5e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_is_just_above_a_nonlinear_solver_on_a_steep_reservoir(seed):
    random = np.random.default_rng(seed)
    price, inflow = random.uniform(10, 90, 8), random.uniform(50, 150, 8)

    def volume(flow):
        return 2 + 0.0036 * np.cumsum(inflow - flow)

    def revenue(flow):
        return price @ (0.0085 * flow * (80 + 5 * volume(flow) - 0.01 * flow))

    limits = [{"type": "ineq", "fun": lambda q: np.r_[volume(q), 4 - volume(q), volume(q)[-1] - 2]}]
    best = minimize(lambda q: -revenue(q) / 100, inflow, bounds=[(0, 220)] * 8, constraints=limits, tol=1e-12)
    hydro = Hydro(capacity=200, min_volume=0, max_volume=4, initial_volume=2, level_curve=((0, 80), (4, 100)))
    solved = bidgym.solve(with_stations(hydro), frame(price_da=price, wind_actual=0, inflow=inflow))
    assert revenue(best.x) - 1e-3 <= solved.bound <= revenue(best.x) * (1 + 2e-5)
    assert solved.replayed == pytest.approx(revenue(best.x), rel=2e-5)


def test_sigma_caps_the_day_ahead_stage_and_only_the_offer_in_real_time():
    table, settings = frame(price_da=[10, 90], wind_actual=0, inflow=100), {"hydro.offer_share": 0.5}
    assert bidgym.solve("wind-hydro", table, settings=settings).schedule["hydro.power"].max() == pytest.approx(90)
    both = bidgym.solve("wind-hydro", table.assign(price_rt=[10, 90]), settings=settings | {"wind.capacity": 0})
    assert both.schedule["position"].max() == pytest.approx(90)
    assert both.schedule["hydro.power"].max() == pytest.approx(0.0085 * 200 * 98, rel=1e-4)


def test_rho_lends_water_in_real_time_only():
    table = frame(price_da=[50] * 24, wind_actual=0, inflow=0)
    settings = {"hydro.end_share": 0.99, "hydro.water_value": 0}
    ends = [
        bidgym.solve("wind-hydro", each, settings=settings).schedule["hydro.volume"].iloc[-1]
        for each in (table, table.assign(price_rt=50))
    ]
    assert ends == pytest.approx([210, 207.9], abs=1e-3)


def test_water_that_cannot_be_returned_is_named():
    plant = load_plant("wind-hydro")
    horizon = episode_horizon(harsh_episodes(plant, episode_days=1), 0)
    with pytest.raises(InfeasibleError, match="hydro's final volume"):
        optimise(Problem(plant, horizon, start=plant.initial_state(1.0) | {"hydro": HydroState(151.0)}))


@pytest.mark.parametrize("name", ["pond", "true-head cascade"])
def test_mpc_never_falls_back_and_spills_only_what_it_must(name):
    plant = PLANTS[name]
    episodes, policy = harsh_episodes(plant), make_policy("mpc", plant)
    policy.fit(plant, episodes)
    outcome = evaluate(plant, episodes.select([0]), policy)
    last, parts = plant.assets[-1], outcome.trace.parts
    spilled = parts[f"{last.name}.spill"][parts[f"{last.name}.volume"] < last.max_volume - 0.1]
    assert outcome.fallbacks == 0
    assert spilled.max() < 1e-6


def test_left_alone_it_runs_with_the_river():
    plant = cascade()
    episodes, naive = harsh_episodes(plant), make_policy("naive", plant)
    trace = Simulation.of(plant, episodes, 0).run(naive, naive)
    assert trace.parts["top.flow"].max() < 210
    np.testing.assert_allclose(trace.parts["top.volume"], 210)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Hydro(initial_volume=100), "hydro.initial_volume is 100"),
        (lambda: Hydro(level_curve=((200, 100), (150, 90))), "hydro.level_curve needs"),
        (lambda: Hydro(tailwater_curve=()), "hydro.tailwater_curve needs"),
        (lambda: Hydro(tailwater_curve=((0, 90), (220, 93))), "too little head"),
        (lambda: with_stations(Hydro(upstream="wind")), "hydro asset listed before it"),
        (lambda: with_stations(Hydro(name="a"), Hydro(upstream="a")), "a.travel_minutes above 0"),
        (lambda: with_stations(*cascade().assets[1:], Hydro(upstream="top")), "only one station"),
        (
            lambda: bidgym.solve(
                with_stations(Hydro(level_curve=((150, 94), (200, 95), (260, 105)))), CASES / "wind-hydro_wet.csv"
            ),
            "steepens at 200 hm³",
        ),
    ],
)
def test_impossible_stations_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
