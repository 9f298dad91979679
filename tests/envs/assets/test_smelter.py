"""A smelter's ramps, interruptions and quota, in the environment and in the MILP."""

import itertools

import guarantees
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import frame, harsh_episodes

import bidgym
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.baselines.replay import horizon_days, replay
from bidgym.envs.assets.renewable import Wind
from bidgym.envs.assets.smelter import Smelter, SmelterState
from bidgym.envs.assets.thermal import Thermal
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.grid import Grid
from bidgym.envs.loading import load_horizon
from bidgym.envs.markets.auction import DualPrice
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.policies.base import Policy


def buyer(**values):
    return Plant("buyer", (Smelter(**values),), Grid(), DualPrice())


class Asks(Policy):
    def __init__(self, loads):
        self.loads = iter(loads)

    def dispatch(self, view):
        return {"smelter": -next(self.loads)}


def run(plant, loads, minutes=60):
    problem = Problem(plant, load_horizon(plant, frame(minutes, price_da=np.full(len(loads), 100))))
    return Simulation(plant, horizon_days(problem), minutes / 60).run(Policy(), Asks(loads))


def test_ramps_and_the_longest_interruption_are_projected():
    trace = run(buyer(), [60, 8, 8, 8, 8, 8, 60, 60])
    # From 60 it must first ramp to 45. After two hours off it must manufacture, and it resumes 15 MW above 30 at most.
    np.testing.assert_allclose(-trace.parts["smelter.power"][0], [60, 45, 8, 8, 30, 8, 45, 60])
    assert trace.cost.sum() == pytest.approx(105 * (15 + 37 + 37 + 15 + 37 + 15))
    # It used 264 MWh of a quota of 8 × 45, and the price level is 100.
    np.testing.assert_allclose(trace.penalty[0], [0] * 7 + [96 * 3 * 100])


@pytest.mark.parametrize(("minutes", "steps"), [(60, 2), (30, 5), (15, 10)])
def test_the_longest_interruption_is_rounded_down_to_whole_steps(minutes, steps):
    loads = -run(buyer(longest_interruption=2.5, ramp=100), [8] * 12, minutes).parts["smelter.power"][0]
    assert loads[: steps + 1].tolist() == [8] * steps + [30]


def test_a_day_ahead_of_its_quota_does_not_pay_for_the_next():
    trace = run(buyer(), [60] * 24 + [45] + [44] * 23)
    assert trace.penalty.reshape(2, 24).sum(axis=1).tolist() == [0, 23 * 300]


@given(st.lists(st.floats(0, 70), min_size=30, max_size=30), st.sampled_from([15, 30, 60]))
def test_any_request_gives_a_feasible_load(loads, minutes):
    load, hours = -run(buyer(), loads, minutes).parts["smelter.power"][0], minutes / 60
    off = load == 8
    assert (off | (load >= 30) & (load <= 60)).all()
    assert np.abs(np.diff(np.where(off, 30, load), prepend=45)).max() <= 15 * hours + 1e-4
    assert max(len(list(steps)) * is_off for is_off, steps in itertools.groupby(off)) * hours <= 2


@pytest.mark.parametrize("start", [(15, 0, 0), (0, 1, 20), (0, 2, -40), (30, 0, 0)], ids=str)
@pytest.mark.parametrize("seed", [0, 1])
def test_the_optimum_is_that_of_trying_every_schedule(start, seed):
    plant, price = (
        buyer(quota_share=0, quota_price=0, regulation_cost=20),
        np.random.default_rng(seed).uniform(-150, 300, 6),
    )
    best = -np.inf
    for loads in itertools.product([8, 30, 45, 60], repeat=6):
        history = "x" * start[1] + "".join("x" if load == 8 else "." for load in loads)
        levels = [30 + start[0], *(max(load, 30) for load in loads)]
        if "xxx" not in history and all(abs(a - b) <= 15 for a, b in itertools.pairwise(levels)):
            best = max(best, -sum(p * load + 20 * abs(load - 45) for p, load in zip(price, loads, strict=True)))
    state = {"smelter": SmelterState(*start), "market": ()}
    problem = Problem(plant, load_horizon(plant, frame(price_da=price)), "priced", state)
    optimum = optimise(problem)
    assert optimum.objective == pytest.approx(best)
    assert replay(problem, optimum).profit.sum() == pytest.approx(best)


def test_solve_makes_up_for_an_interruption_within_the_day():
    result = bidgym.solve(buyer(regulation_cost=0), frame(price_da=[10, 10, 10, 10, 10, 1000]))
    assert result.schedule["smelter.power"].iloc[-1] == pytest.approx(-8)
    assert result.replayed == pytest.approx(-(8 * 1000 + (6 * 45 - 8) * 10))


@pytest.mark.parametrize(
    ("minutes", "changes"),
    [(60, {}), (30, {"quota_share": 0.9, "ramp": 0}), (60, dict.fromkeys(("min_power", "interrupted_power"), 45))],
)
def test_the_guarantees_hold_under_an_auction(minutes, changes):
    assets = Wind(capacity=150), Smelter(regulation_cost=5, quota_price=1, **changes), Thermal(marginal_cost=30)
    plant = Plant("works", assets, Grid(capacity=90, import_capacity=48), DualPrice())
    episodes = harsh_episodes(plant, minutes, episode_days=1)
    guarantees.replay_and_dominance(plant, episodes)


def test_contradictory_loads_and_states_are_refused():
    with pytest.raises(InputError, match="8, 50, 45, 60 MW"):
        Smelter(min_power=50)
    with pytest.raises(InputError, match="0 during an interruption"):
        Smelter().check_state(SmelterState(5, 1, 0))
