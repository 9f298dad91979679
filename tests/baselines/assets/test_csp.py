"""The solar plant's MILP: against the literal model, against the physics, and in rolling solves."""

from dataclasses import replace
from unittest import mock

import guarantees
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CASES, frame, harsh_episodes

from bidgym.baselines.assets.csp.block import shortcut
from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise, solve_milp
from bidgym.baselines.replay import horizon_days, replay
from bidgym.baselines.rolling import RollingDispatch
from bidgym.data.horizon import episode_horizon
from bidgym.envs.assets.battery import Battery
from bidgym.envs.assets.csp import CspState
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.loading import load_horizon, load_plant
from bidgym.errors import InfeasibleError, InputError
from bidgym.experiments.papers import reproduce
from bidgym.experiments.papers.wind_csp.literal import literal_optimum
from bidgym.policies.registry import make_policy

ONE_PLANT = {"csp.count": 1, "grid.loss": 0.0, "csp.parasitic_load": 0.0}
variants = st.fixed_dictionaries(
    {},
    optional={
        "grid.capacity": st.sampled_from([15, 45, 60, 90]),
        "csp.initial_level": st.sampled_from([45, 150]),
        "csp.count": st.sampled_from([1, 3]),
        "csp.power": st.sampled_from([0, 30]),
        "csp.min_heat": st.sampled_from([0, 80]),
        "csp.field_limit": st.sampled_from([0, 70]),
        "csp.capacity": st.just(150),
        "csp.charge_efficiency": st.just(0.8),
        "csp.discharge_efficiency": st.sampled_from([0.35, 0.4]),
        "csp.charge_ramp": st.sampled_from([0, 10]),
        "csp.discharge_ramp": st.sampled_from([0, 25]),
        "csp.min_up_time": st.sampled_from([0, 4]),
        "csp.min_down_time": st.sampled_from([0, 3]),
        "csp.marginal_cost": st.just(20),
        "csp.trip_price": st.sampled_from([0, 100]),
        "csp.ramp_price": st.sampled_from([0, 2]),
    },
)


def random_hours(plant, seed, steps, step_minutes=60):
    random = np.random.default_rng(seed)
    sun = random.uniform(-100, 250, steps).clip(0)
    table = frame(
        step_minutes, price_da=random.normal(50, 50, steps), wind_actual=random.uniform(0, 80, steps), solar_heat=sun
    )
    return load_horizon(plant, table)


def small_problem(ending, state=None, settings=None, **columns):
    plant = load_plant("wind-csp", ONE_PLANT | (settings or {}))
    start = plant.initial_state(1.0) | ({"csp1": state} if state else {})
    return Problem(plant, load_horizon(plant, frame(wind_actual=0, **columns)), ending, start)


@pytest.mark.slow
@given(variants, st.integers(0, 999))
def test_the_hard_form_has_the_literal_optimum(changes, seed):
    plant = load_plant("wind-csp", changes)
    horizon = random_hours(plant, seed, 7)
    inputs = plant.in_units(horizon.series.actual)
    expected = literal_optimum(plant, horizon.series.price[0], inputs["wind"][0], inputs["csp1"][0])
    for solve in (optimise, solve_milp):
        assert solve(Problem(plant, horizon)).objective == pytest.approx(expected, rel=1e-6, abs=1e-3)


@pytest.mark.slow
@settings(max_examples=40)
@given(variants, st.integers(0, 999), st.sampled_from([15, 30, 60]), st.sampled_from([-1, 0, 1]))
def test_from_any_state_the_priced_optimum_replays_and_no_actions_beat_it(changes, seed, step_minutes, battery):
    plant, random = load_plant("wind-csp", changes), np.random.default_rng(seed)
    if battery:
        plant = replace(plant, assets=(Battery(grid_charging=False), *plant.assets)[::battery])
    horizon = random_hours(plant, seed, 8, step_minutes)

    def play(actions, start):
        policy = guarantees.OpenLoop({"day_ahead": np.zeros((1, 8, *actions.shape[2:]))}, actions[None])
        batch = [day.map(lambda x: np.broadcast_to(x[:, None], (8, actions.shape[2]))) for day in days]
        simulation = Simulation(plant, batch, horizon.hours, start)
        return simulation.run(policy, policy), simulation.state

    days, shape = horizon_days(Problem(plant, horizon)), (8, len(plant.controls))
    reached = play(random.uniform(-1, 1, (*shape, 1)), None)[1] if seed % 3 else plant.initial_state(horizon.hours)
    start = {name: state and type(state)(*(float(np.ravel(x)[0]) for x in state)) for name, state in reached.items()}
    problem = Problem(plant, horizon, "priced", start)
    optimum = optimise(problem)
    assert replay(problem, optimum).profit.sum() == pytest.approx(optimum.objective, rel=1e-6, abs=1e-2)
    trace, _ = play(
        np.concatenate([random.uniform(-1, 1, (*shape, 200)), random.integers(-1, 2, (*shape, 200))], 2), start
    )
    without_imbalance = (trace.delivered * horizon.series.price * horizon.hours - trace.cost - trace.penalty).sum(
        axis=1
    )
    assert without_imbalance.max() <= optimum.bound + 1e-2


@pytest.mark.slow
@given(variants, st.integers(0, 999), st.sampled_from([15, 60]))
def test_the_cuts_leave_the_priced_optimum_as_it_is(changes, seed, step_minutes):
    plant = load_plant("wind-csp", {"grid.capacity": 60, "csp.trip_price": 500} | changes)
    problem = Problem(plant, random_hours(plant, seed, 6, step_minutes), "priced")
    with (
        mock.patch("bidgym.baselines.assets.csp.block.tighten_line", lambda context: None),
        mock.patch("bidgym.baselines.assets.csp.commitment._starts_that_trip", lambda c, _: np.zeros(c.shape, bool)),
    ):
        expected = solve_milp(problem).objective
    assert optimise(problem).objective == pytest.approx(expected, rel=1e-6, abs=1e-3)


def test_a_trip_is_chosen_where_it_pays_and_forbidden_in_the_hard_form():
    # The store's 75 MWht run one hour at 50 MW, but not two at the least load.
    day = {"price_da": [300, 0, 0], "solar_heat": 0, "settings": {"csp.discharge_ramp": 100}}
    priced = small_problem("priced", **day)
    optimum = optimise(priced)
    assert optimum.objective == pytest.approx(50 * 300 - 5000)
    assert replay(priced, optimum).penalty[0] == pytest.approx([0, 5000, 0])
    assert optimise(small_problem("hard", **day)).objective == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("state", "sun", "settings", "expected"),
    [
        pytest.param(CspState(45, down_left=2), 100, {}, 10 * 50, id="rest"),
        pytest.param(CspState(45, on=1, up_left=1), 0, {}, -5000, id="up time"),
        pytest.param(CspState(45, on=1, discharge=60), 0, {"csp.discharge_ramp": 30}, -100 * 18, id="ramp"),
    ],
)
def test_the_state_at_the_start_binds(state, sun, settings, expected):
    problem = small_problem("priced", state, settings, price_da=[10, 10, 10], solar_heat=sun)
    assert optimise(problem).objective == pytest.approx(expected)


def test_a_plan_for_an_episode_that_goes_on_keeps_heat_for_the_up_time_after_midnight():
    day = {"state": CspState(150), "price_da": [0, 0, 90], "solar_heat": 0}
    last_hour = {
        ending: optimise(small_problem(ending, **day)).details["csp1.discharge"][0, -1] for ending in ("priced", "open")
    }
    assert last_hour == pytest.approx({"priced": 50 / 0.8, "open": 105 - 50})


def test_a_rolling_solve_follows_the_observed_state_and_serves_the_up_time():
    problem = small_problem("priced", CspState(45), price_da=[50, -50, -50, -50], solar_heat=100)
    problem = replace(problem, position=np.zeros(4))
    rolling, price = RollingDispatch(problem, Effort()), problem.horizon.series.price[0]
    states = [CspState(45), CspState(45, on=1, up_left=1), CspState(45, on=1), CspState(45, down_left=1)]
    resources = {"wind": np.zeros(4), "csp1": np.full(4, 100.0)}
    heat = [
        rolling.solve(
            step, {"csp1": state}, {name: values[step:] for name, values in resources.items()}, (price[step:],) * 2
        )["csp1"][0]
        for step, state in enumerate(states)
    ]
    assert heat == pytest.approx([100, 50, 0, 0], abs=1e-6)


def test_a_start_that_cannot_be_served_is_named_in_the_hard_form():
    with pytest.raises(InfeasibleError, match="csp1's minimum up time cannot hold"):
        optimise(small_problem("hard", CspState(45, on=1, up_left=1), price_da=[10, 10], solar_heat=0))


def test_the_search_solves_a_day_and_its_bound_holds_at_a_loose_gap():
    plant = load_plant("wind-csp")
    problem = Problem(plant, load_horizon(plant, CASES / "wind-csp_cloudy.csv"))
    assert shortcut(problem, Effort()).objective == pytest.approx(68299.857)
    loose = shortcut(problem, Effort(gap=0.05))
    assert loose.objective - 1e-3 <= 68299.857 <= loose.bound + 1e-3 <= 1.05 * loose.objective


@pytest.mark.parametrize("step_minutes", [60, 30])
def test_mpc_with_perfect_forecasts_comes_near_the_oracle(step_minutes):
    plant = load_plant("wind-csp", {"csp.count": 1, "csp.min_up_time": 3})
    episodes = harsh_episodes(plant, step_minutes, episode_days=1)
    series = episodes.series
    price = series.price.clip(5)
    series = series._replace(
        forecast=series.actual, price=price, price_forecast=price, price_surplus=price / 2, price_shortfall=price * 2
    )
    episodes, policy = replace(episodes, series=series), make_policy("mpc", plant)
    policy.fit(plant, episodes)
    trace = Simulation.of(plant, episodes, 0).run(policy, policy)
    bound = optimise(Problem(plant, episode_horizon(episodes, 0), "priced"), Effort(gap=1e-3)).bound
    assert (policy.fallbacks, trace.penalty.sum()) == pytest.approx((0, 0), abs=1e-3)
    assert 0.98 * bound <= trace.profit.sum() <= bound


@pytest.mark.slow
def test_reproduce_on_a_single_day_gives_the_reference_optima():
    result = reproduce("wind-csp", CASES / "wind-csp_dark-and-calm.csv")
    profit = result.tables["Table 3"].loc["Profit"]
    assert profit.tolist() == pytest.approx([22454.685, 83527, 25243.974, 95673, 12.42185, 14.54141], rel=1e-5)
    # One day gives no interval, though its rise is within the claim.
    assert [claim.verdict for claim in result.claims[:2]] == ["true by construction", "inconclusive"]
    for line in (60, 130):
        day = result.series[f"Schedule at {line} MW"]
        net = day.wind + day.from_field + day.from_store - day.parasitic
        np.testing.assert_allclose(np.minimum(0.97 * net, net / 0.97), day.delivered, atol=1e-6)
    assert (np.diff(result.tables["Sweep of the line"]["Profit"]) > -0.1).all()
    assert result.tables["Sweep of the line, swapped"].loc[130, "Profit"] < profit["130 MW"]
    stored, ends = (
        result.tables["Table 3"].iloc[2],
        result.tables["Energy stored by equally profitable schedules, MWht"],
    )
    assert ends.Least[60] - 1 <= stored["60 MW"] <= ends.Most[60] + 1
    assert len(result.figures) == 4
    assert result.tables["Sweep of the assumed field"].loc[250, "Rise, %"] == pytest.approx(12.42185, rel=1e-4)
    with pytest.raises(InputError, match=r"varies grid\.capacity"):
        reproduce("wind-csp", settings={"grid.capacity": 90})
