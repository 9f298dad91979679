"""Offers over scenarios: the fast method, risk, the value of information, and scenario making."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import frame, harsh_episodes

import bidgym
from bidgym.baselines.stochastic import cvar
from bidgym.data.clock import standard_clock
from bidgym.data.forecasting.scenarios import ScenarioModel, reduce_scenarios

WIND = {"pv.capacity": 0, "wind.marginal_cost": 0}


def two_winds(**extra):
    tables = (frame(price_da=[50, 50], price_surplus=10, price_shortfall=80, wind_actual=mw) for mw in (10, 40))
    return pd.concat(
        [table.assign(scenario=n, **{k: v[n] for k, v in extra.items()}) for n, table in enumerate(tables)]
    )


@pytest.mark.slow
@given(
    seed=st.integers(0, 10_000),
    curtailment=st.booleans(),
    line=st.sampled_from([45, 100]),
    loss=st.sampled_from([0, 0.05]),
)
def test_sorting_equals_the_literal_milp(seed, curtailment, line, loss):
    random = np.random.default_rng(seed)

    def scenario(number):
        prices = {name: random.normal(25, 30, 2).round() for name in ("price_da", "price_surplus", "price_shortfall")}
        outputs = {name: random.integers(0, 51, 2) for name in ("wind_actual", "solar_actual")}
        return frame(**prices, **outputs).assign(scenario=number, probability=(number + 1) / 15)

    table = pd.concat(map(scenario, range(5)))
    settings = {
        "grid.curtailment": curtailment or line < 100,
        "grid.capacity": line,
        "grid.loss": loss,
        "pv.curtailment_cost": 3,
    }
    fast, literal = (bidgym.solve("wind-pv", table, settings=settings, literal=each) for each in (False, True))
    assert [fast.objective, fast.replayed, literal.replayed] == pytest.approx([literal.objective] * 3, abs=1e-5)


def test_probabilities_move_the_offer():
    offers = [
        bidgym.solve("wind-pv", two_winds(probability=p), settings=WIND).schedule["offer_mw"].iloc[0]
        for p in ((0.7, 0.3), (0.5, 0.5))
    ]
    assert offers == [10, 40]


def test_the_values_of_information_by_hand():
    # An hour: offering 40 earns (−400 + 2000) / 2, offering the mean (50 + 1400) / 2, and knowing (500 + 2000) / 2.
    values = bidgym.solve("wind-pv", two_winds(), settings=WIND, information=True).information
    assert values["value_of_stochastic_solution"] == pytest.approx(2 * (800 - 725))
    assert values["value_of_perfect_information"] == pytest.approx(2 * (1250 - 800))


def test_the_frontier_trades_profit_for_the_worst_case():
    result = bidgym.solve("wind-pv", two_winds(), settings=WIND, frontier=True, cvar_tail=0.5, cvar_weight=0.5)
    assert result.frontier[["expected_profit", "cvar"]].iloc[[0, -1]].to_numpy().ravel() == pytest.approx(
        [1600, -800, 1300, 1000]
    )
    assert result.objective == result.replayed == pytest.approx((1300 + 1000) / 2)


def test_cvar_splits_the_outcome_at_the_edge_of_the_tail():
    assert cvar(np.array([30.0, 0, 10, 20]), tail=0.375) == pytest.approx((0.25 * 0 + 0.125 * 10) / 0.375)


def test_reduction_keeps_a_row_of_each_cluster_with_its_weight():
    kept, probability = reduce_scenarios(np.array([[0.0], [1], [2], [100], [101], [102], [101]]), 2)
    assert dict(zip(kept.tolist(), probability, strict=True)) == pytest.approx({3: 4 / 7, 1: 3 / 7})
    assert len(reduce_scenarios(np.zeros((5, 2)), 3)[0]) == 1


def test_scenarios_keep_the_correlation_of_wind_and_price_errors_and_over_time():
    plant = bidgym.load_plant("wind-pv", WIND)
    error = np.repeat(np.random.default_rng(0).normal(0, 4, 80), 24)
    table = frame(price_da_forecast=50, price_da=50 - 2 * error, wind_forecast=25, wind_actual=25 + error)
    series = bidgym.load_dataset(plant, table).train.series
    day = series._replace(history=None, outlook=None).map(lambda values: values[-1])
    drawn, probability = ScenarioModel(series, plant.resources).draw(day, 8, standard_clock(24, 1))
    assert probability.sum() == pytest.approx(1) and len(probability) == 8
    assert np.corrcoef(drawn.actual["wind"][:, 3], drawn.price[:, 20])[0, 1] < -0.99
    assert probability @ drawn.actual["wind"] == pytest.approx(series.actual["wind"].mean())


def test_scenarios_stay_physical():
    plant = bidgym.load_plant("wind-pv")
    series = harsh_episodes(plant, days=20).series
    day = series._replace(history=None, outlook=None).map(lambda values: values[0])
    drawn, _ = ScenarioModel(series, plant.resources).draw(day, 10, standard_clock(24, 1))
    assert all(values.min() >= 0 and values.max() <= 1 for values in drawn.actual.values())
    assert not drawn.actual["pv"][:, :6].any()
    assert (drawn.price_surplus <= drawn.price_shortfall).all()
