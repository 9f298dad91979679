"""A thermal unit's quadratic cost, under an auction and under an operator."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import frame

import bidgym
from bidgym.baselines.assets.thermal import COST_TOLERANCE
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.baselines.replay import replay
from bidgym.envs.assets.thermal import Thermal
from bidgym.envs.grid import Grid
from bidgym.envs.loading import load_horizon
from bidgym.envs.markets.auction import DualPrice
from bidgym.envs.markets.operator import SystemOperator
from bidgym.envs.plant import Plant


@pytest.mark.parametrize("minutes", [15, 60])
def test_it_sells_up_to_where_its_marginal_cost_meets_the_price(minutes):
    unit = Thermal(capacity=100, minimum_share=0.2, marginal_cost=10, quadratic_cost=0.5, fixed_cost=7)
    result = bidgym.solve(Plant("unit", (unit,), Grid(), DualPrice()), frame(minutes, price_da=[0, 53, 500]))
    # P = (price − 10) / (2 · 0.5) within 20 to 100, which earns (price − 10) · P − 0.5 · P² − 7 an hour.
    np.testing.assert_allclose(result.schedule["thermal.power"], [20, 43, 100], atol=0.02)
    assert result.replayed == pytest.approx((-407 + 917.5 + 43_993) * minutes / 60)
    assert result.replayed <= result.bound + 1e-6


def test_an_operator_loads_two_units_at_equal_marginal_cost():
    units = (
        Thermal(name="a", capacity=100, minimum_share=0, marginal_cost=10, quadratic_cost=0.5),
        Thermal(name="b", capacity=100, minimum_share=0, marginal_cost=20, quadratic_cost=1.0),
    )
    plant = Plant("two", units, Grid(capacity=500), SystemOperator(regulation=False))
    result = bidgym.solve(plant, frame(load=[70, 70]))
    # 10 + a = 20 + 2b and a + b = 70.
    np.testing.assert_allclose(result.schedule[["a.power", "b.power"]], [[50, 20]] * 2, atol=0.02)
    assert result.objective == pytest.approx(-2 * (1750 + 800))


@given(st.floats(0, 1), st.floats(0, 400), st.floats(0.01, 2))
def test_the_oracle_understates_the_cost_by_no_more_than_its_tolerance(minimum, linear, quadratic):
    unit = Thermal(capacity=100, minimum_share=minimum, marginal_cost=linear, quadratic_cost=quadratic)
    plant = Plant("unit", (unit,), Grid(capacity=500), SystemOperator(regulation=False))
    load = np.linspace(100 * minimum, 100, 23)
    problem = Problem(plant, load_horizon(plant, frame(load=load)), "priced")
    optimum, cost = optimise(problem), (quadratic * load**2 + linear * load).sum()
    assert -replay(problem, optimum).profit.sum() == pytest.approx(cost)
    assert cost * (1 - COST_TOLERANCE) <= -optimum.bound <= cost * (1 + 1e-9)
