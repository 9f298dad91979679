"""The MILP builder, and what happens when the solver misbehaves."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import milp
from support import frame

import bidgym
from bidgym.baselines.milp import highs
from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.model import Model
from bidgym.baselines.milp.solver import solve_model
from bidgym.baselines.milp.warm import WarmSolver

NEGATIVE_DAY = frame(price_da=[-30, -80, -20, 40, -60, 90], wind_actual=10, solar_actual=0)


@given(seed=st.integers(0, 10_000))
def test_expressions_behave_like_arrays(seed):
    random, model = np.random.default_rng(seed), Model()
    variables, point, factor = (
        (model.variable((3, 4)), model.variable((4,))),
        random.normal(size=16),
        random.normal(size=(3, 1)),
    )

    def formula(x, y):
        return (2 - (factor * x + y)[:, 1:] / 3 - x[1, ::-1][:3]).sum(axis=0) + y.sum()

    assert formula(*variables).value(point) == pytest.approx(formula(point[:12].reshape(3, 4), point[12:]))
    assert variables[1].shifted(7.0, 2).value(point).tolist() == [7, 7, *point[12:14]]
    assert Linear.of([1, 2]).shifted(variables[1][:1]).value(point).tolist() == [point[12], 1]


@given(seed=st.integers(0, 10_000))
def test_lazy_binaries_reach_the_optimum_of_every_combination(seed):
    random = np.random.default_rng(seed)
    gains, budget = random.uniform(-1, 3, (2, 4)), random.integers(1, 5)
    model = Model()
    first, second = model.variable((4,), 0, 1), model.variable((4,), 0, 1)
    model.at_most("budget", (first + second).sum(), budget)
    model.exclude("either", first, second, (1, 1))
    model.maximise(gains[0] * first + gains[1] * second)
    best = max(np.sort(gains[sides, range(4)].clip(0))[-budget:].sum() for sides in itertools.product((0, 1), repeat=4))
    assert solve_model(model).objective == pytest.approx(best, abs=1e-7)


def test_a_square_is_bounded_from_the_right_side_and_converges():
    model = Model()
    x = model.variable((1,), -10, 10)
    model.maximise(3.3 * x - model.square("square", x, -10, 10))
    solution = solve_model(model)
    assert 3.3**2 / 4 <= solution.bound <= 3.3**2 / 4 + 1e-6


def test_the_warm_solver_agrees_with_milp_after_changes():
    model = Model()
    x = model.variable((3,), 0, 4)
    rows = model.at_most("budget", (x * [1, 2, 3]).sum(), 9)
    model.maximise(x * [1, 3, 4])
    warm = WarmSolver(model.arrays())
    assert warm.solve() == pytest.approx([0, 4, 1 / 3])
    warm.set_bounds(np.array([1]), 0, 1)
    warm.set_row_bounds(rows.numbers, -np.inf, 5)
    warm.set_gain(np.array([2.0, 3, 4]))
    assert warm.solve() is not None
    assert warm.objective == pytest.approx(highs.solve_arrays(warm.arrays).objective) == pytest.approx(9.5)


def test_an_infeasible_model_names_the_limit_the_place_and_a_remedy():
    table = frame(price_da=50, wind_actual=[10, 10, 45], solar_actual=0)
    with pytest.raises(bidgym.InfeasibleError, match=r"limit of 30 MW cannot hold, first in interval 3.*curtailment"):
        bidgym.solve("wind-pv", table, settings={"grid.capacity": 30, "grid.curtailment": False})


def tamper(monkeypatch, change):
    calls = []

    def faulty(*arguments, **keywords):
        result = milp(*arguments, **keywords)
        calls.append(keywords["options"]["presolve"])
        change(result, keywords)
        return result

    monkeypatch.setattr(highs, "milp", faulty)
    return calls


@pytest.mark.parametrize(
    "fault", [lambda r: r.update(status=2, x=None), lambda r: r.update(x=r.x + 3)], ids=["infeasible", "wrong"]
)
def test_a_fault_in_presolve_is_retried_without_it(monkeypatch, fault):
    expected = bidgym.solve("wind-pv-battery", NEGATIVE_DAY).objective
    calls = tamper(monkeypatch, lambda result, keywords: keywords["options"]["presolve"] and fault(result))
    assert bidgym.solve("wind-pv-battery", NEGATIVE_DAY).objective == pytest.approx(expected)
    assert calls[:2] == [True, False]


def test_a_point_that_breaks_the_constraints_is_never_returned(monkeypatch):
    tamper(monkeypatch, lambda result, keywords: result.update(x=result.x + 3))
    with pytest.raises(bidgym.SolverError, match="breaks the constraints"):
        bidgym.solve("wind-pv-battery", NEGATIVE_DAY)


@pytest.mark.parametrize("incumbent", [True, False])
def test_a_time_out_gives_a_valid_schedule_with_its_gap_and_is_not_optimal(monkeypatch, incumbent):
    optimum = bidgym.solve("wind-pv-battery", NEGATIVE_DAY, settings={"battery.capacity": 20}).objective

    def stop(result, keywords):
        if keywords["integrality"].any():
            result.update(status=1, mip_dual_bound=result.fun - 50, x=result.x if incumbent else None)

    tamper(monkeypatch, stop)
    result = bidgym.solve("wind-pv-battery", NEGATIVE_DAY, settings={"battery.capacity": 20})
    assert result.status == "time_limit" and result.gap > 0
    assert result.replayed == pytest.approx(result.objective)
    assert result.objective - 1e-6 <= optimum <= result.bound


def test_a_time_out_before_any_schedule_says_so():
    with pytest.raises(bidgym.SolverError, match=r"time limit.*--time-limit"):
        bidgym.solve("wind-pv-battery", "dk1-2021", time_limit=1e-6)


@pytest.mark.parametrize(("integer", "limits"), [(True, [2, 2, 2]), (False, [2, 7, 12])])
def test_each_warm_solve_gets_the_same_time(monkeypatch, integer, limits):
    model, given = Model(), []
    model.maximise(model.variable((3,), 0, 1, integer=integer))
    solver = WarmSolver(model.arrays(), seconds=2)
    monkeypatch.setattr(type(solver.highs), "getRunTime", lambda highs: 5.0 * len(given))
    for _ in limits:
        solver.run()
        given.append(solver.highs.getOptionValue("time_limit")[1])
    # HiGHS counts a MILP's limit from the start of the run, and an LP's from the making of the object.
    assert given == limits
