"""The alliance's scenarios, its two stages and its case study."""

from dataclasses import replace

import numpy as np
import pytest
from bidgym.experiments.papers.wind_hydro.contracts import judge_days, papers_cases
from scipy import signal, stats
from support import harsh_table

import bidgym
from bidgym.data.hydro_scenarios import FARM_30, FARM_60, GammaInflow, arima_forecast, normal_wind, reduce_inflow
from bidgym.envs.loading import load_plant
from bidgym.errors import InfeasibleError, InputError
from bidgym.experiments.papers.wind_hydro.inputs import AllianceDay, with_farms
from bidgym.experiments.papers.wind_hydro.model import alone, operate, score, search, with_shares
from bidgym.experiments.papers.wind_hydro.study import alliance

FARMS = {"wind": FARM_60}
PLANT = load_plant("wind-hydro")
PRICE = np.where(np.arange(24) < 12, 30.0, 70.0)
DAY = AllianceDay(PRICE, PRICE, np.full(24, 8.0), GammaInflow(np.full(24, 120.0), np.full(24, 400.0)))
SCENARIOS = DAY.scenarios(PLANT, FARMS, draws=200, kept=4)


def test_the_power_curves_are_the_papers_capped_and_scaled():
    assert FARM_60.power([2, 4, 7, 11.9, 20, 26]) == pytest.approx([0, 6.656, 6.656 * 4**1.117, 60, 60, 0])
    assert FARM_30.scaled(0.3).power([4, 8]) == pytest.approx([0.3 * 11.95, 9])
    assert FARM_60.speed(6.656 * 4**1.117) == pytest.approx(7)
    plant = with_farms(PLANT, {"a": FARM_60.scaled(2), "b": FARM_30, "c": FARM_30})
    assert [asset.capacity for asset in plant.assets] + [plant.grid.capacity] == [120, 30, 30, 180, 360]


def test_each_step_has_its_own_gamma():
    random = np.random.default_rng(0)
    history = np.column_stack([random.gamma(2, 50, 20_000), random.gamma(30, 2, 20_000), np.zeros(20_000)])
    draws = GammaInflow.fit(history).draw(5000, random)
    assert stats.kstest(draws[:, 0], stats.gamma(2, scale=50).cdf).statistic < 0.03
    assert stats.kstest(draws[:, 1], stats.gamma(30, scale=2).cdf).statistic < 0.03
    assert not draws[:, 2].any()
    with pytest.raises(InputError, match="two rows"):
        GammaInflow.fit([[1, 2]])


def test_reduction_gives_each_cluster_its_probability():
    draws = np.random.default_rng(0).permutation(np.repeat([10.0, 50, 90], [2100, 600, 300]))[:, None] * np.ones(4)
    kept, probability = reduce_inflow(draws, 5)
    assert dict(zip(draws[kept, 0], probability, strict=True)) == {10: 0.7, 50: 0.2, 90: 0.1}


def test_the_wind_error_is_a_fifth_of_the_forecast():
    draws = normal_wind(np.array([10.0, 60.0]), 60, 20_000, np.random.default_rng(0))
    assert (draws[:, 0].mean(), draws[:, 0].std(), draws.max()) == pytest.approx((10, 2, 60), rel=0.02)


def test_arima_recovers_a_known_process_and_never_looks_ahead():
    values = 5 + signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=1020))
    history, later = values[:1000], values[1000:]
    forecast = arima_forecast(history, (1, 0, 0), later)
    assert forecast == pytest.approx(5 + 0.8 * (values[999:-1] - 5), abs=0.25)
    changed = arima_forecast(history, (1, 0, 0), np.append(later[:10], np.zeros(10)))
    assert changed[:11] == pytest.approx(forecast[:11])
    assert arima_forecast(history, (1, 0, 0), 40)[-1] == pytest.approx(5, abs=0.5)
    assert list(arima_forecast(np.full(30, 3.0), (2, 2, 3), 2)) == [3, 3]


def test_alone_a_farm_delivers_no_more_than_it_sold():
    forecast, actual = FARM_60.power(8.0), 60 * SCENARIOS.reduced.series.actual["wind"]
    short = np.maximum(forecast - actual, 0)
    by_hand = (1.65 * PRICE * (forecast - short) - 10 * short).sum(axis=1)
    wind = alone(PLANT, "wind", SCENARIOS)
    assert wind.profit.sum() == pytest.approx(SCENARIOS.reduced.probability @ by_hand)
    assert wind.curtailed["wind"] == pytest.approx(wind.mean(np.maximum(actual - forecast, 0)))
    assert score(wind.plant, wind.plan.position[0], SCENARIOS.reduced) == pytest.approx(by_hand)


def test_a_plan_scores_on_jax_no_more_than_with_foresight():
    allied = operate(PLANT, SCENARIOS)
    position = allied.plan.position[0]
    assert score(PLANT, position, SCENARIOS.expected)[0] == pytest.approx(allied.plan.profit.sum(), rel=1e-5)
    no_borrowing = PLANT.with_settings({"hydro.water_value": 0, "hydro.end_margin": 10})
    assert (score(no_borrowing, position, SCENARIOS.reduced) <= allied.trace.profit.sum(axis=1) + 1).all()


def test_the_search_stops_at_the_first_shares_that_allow_no_deviation():
    operation, _ = search(PLANT, SCENARIOS)
    hydro = operation.plant["hydro"]
    np.testing.assert_allclose(operation.trace.delivered, operation.trace.position, atol=1e-2)
    assert hydro.offer_share < 1
    earlier = [(hydro.offer_share + 0.05, 0.8)] + [(hydro.offer_share, hydro.end_share + 0.05)] * (hydro.end_share < 1)
    for shares in earlier:
        with pytest.raises(InfeasibleError, match="cannot cover the wind"):
            operate(with_shares(PLANT, *shares), SCENARIOS, balanced=True)
    assert search(PLANT.with_settings({"hydro.capacity": 1, "hydro.offer_share": 0.1}), SCENARIOS).operation is None


def test_hydro_uses_the_same_water_alone_as_allied():
    shares, allied, (_, hydro) = alliance(with_shares(PLANT, 0.85, 0.98), SCENARIOS)
    assert allied.stored_change == pytest.approx(-4.2 * 0.0085 * 98.9 / 0.0036, rel=1e-4)
    assert hydro.stored_change == pytest.approx(allied.stored_change, rel=1e-4)
    assert shares.by_period.sum(axis=1).to_numpy() == pytest.approx(allied.profit)


def test_with_contracts_kept_hydro_covers_the_wind_and_alone_it_keeps_its_schedule():
    steady = replace(DAY, inflow=GammaInflow(np.full(24, 150.0), np.zeros(24)))
    scenarios = steady.scenarios(PLANT, FARMS, draws=50, kept=1)
    wind, hydro = papers_cases(PLANT, scenarios)["1"]
    short = np.maximum(FARM_60.power(8.0) - 60 * scenarios.reduced.series.actual["wind"], 0)
    assert (wind.deviation, hydro.deviation) == pytest.approx((short.sum(), 0), abs=0.1)
    allied = operate(with_shares(PLANT, 0.8, 0.99), scenarios, keeps_contract=True)
    moved = allied.trace.parts["hydro.power"] - allied.plan.parts["hydro.power"]
    assert allied.deviation == pytest.approx(0, abs=0.1)
    np.testing.assert_allclose(moved[short > 0], short[short > 0], atol=0.01)


def test_without_foresight_a_lone_farm_earns_what_a_hand_calculation_gives():
    days = bidgym.load_dataset(PLANT, harsh_table(5), episode_days=1, split_by="chronological").all.select([2])
    judged, series = judge_days(PLANT, days, lambda: None).loc["without foresight"], days.series
    surplus = 60 * np.maximum(series.actual["wind"] - series.forecast["wind"], 0)
    sold = (surplus * (series.price_surplus - 10 + 0.65 * series.price)).sum()
    assert judged["Curtailed, MWh"]["1"].item() == pytest.approx(surplus.sum(), abs=0.01)
    assert (judged["Profit"]["1 without (18)"] - judged["Profit"]["1"]).item() == pytest.approx(sold)


@pytest.mark.slow
def test_the_case_study_runs_on_other_data():
    result = bidgym.reproduce("wind-hydro", harsh_table(8), day="2024-06-08")
    revenue = result.tables["Table 4: revenue in cases 1 to 3"]
    assert "2024-06-08" in result.differences[0]
    assert revenue["Total"]["2.2"] > revenue["Total"]["2.1"] > revenue["Total"]["1"]
    assert revenue["Hydro, day-ahead"]["3.2"] <= revenue["Hydro, day-ahead"]["2.1"] + 1
    assert result.tables["Table 7: Shapley values in case 4"]["Shapley"].sum() == pytest.approx(revenue["Total"]["3.2"])
    with pytest.raises(InputError, match="no day 2030-01-01"):
        bidgym.reproduce("wind-hydro", harsh_table(8), day="2030-01-01")
