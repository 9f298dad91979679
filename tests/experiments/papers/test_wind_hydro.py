"""The alliance's scenarios, its two stages and its case study."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats
from support import frame, harsh_table

import bidgym
from bidgym.data.hydro_scenarios import FARM_30, FARM_60, GammaInflow, arima_forecast, normal_wind, reduce_inflow
from bidgym.envs.loading import load_plant
from bidgym.errors import InfeasibleError, InputError
from bidgym.experiments.papers.wind_hydro.cases import by_step, coalitions, papers_cases, with_farm_of
from bidgym.experiments.papers.wind_hydro.inputs import AllianceDay, with_farms
from bidgym.experiments.papers.wind_hydro.model import alone, operate, search, with_shares
from bidgym.experiments.papers.wind_hydro.real_days import at_penalty, capacity_for_share, judge_days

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


def test_hydro_has_no_more_water_in_a_coalition_than_in_the_alliance():
    farms = {"a": FARM_60, "b": FARM_30}
    plant = with_shares(with_farms(PLANT, farms), 0.85, 0.98)
    cases = coalitions(plant, DAY.scenarios(plant, farms, draws=200, kept=4))
    for coalition in (4, 5, 6):
        assert (cases[coalition][0].stored_change >= cases[7][0].stored_change - 0.1).all()
    assert cases[3] == (*cases[1], *cases[2])


def test_members_revenues_add_up_and_the_penalty_falls_on_who_deviates():
    day = replace(DAY, price_rt=PRICE + 3.7)
    allied = operate(PLANT, day.scenarios(PLANT, FARMS, draws=200, kept=4), keeps_contract=True)
    parts = by_step(allied, 1.0)
    members = [parts[f"{member}, {market}"] for member in ("Wind", "Hydro") for market in ("day-ahead", "real time")]
    np.testing.assert_allclose(sum(members), parts["Total"], atol=1e-4)
    # Where hydro is at its limit, the wind's shortfall is the alliance's.
    short = FARM_60.power(8.0) - allied.trace.parts["wind.power"]
    alone_at_fault = (short > 1) & np.isclose(parts["Deviation, MWh"], short, atol=0.01)
    by_hand = -short * (day.price_rt + 0.65 * PRICE + 10)
    assert alone_at_fault.any()
    np.testing.assert_allclose(parts["Wind, real time"][alone_at_fault], by_hand[alone_at_fault], atol=0.2)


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


@pytest.fixture(scope="module")
def real():
    days = bidgym.load_dataset(PLANT, harsh_table(6), episode_days=1, split_by="chronological").all.select([1, 2, 3])
    return days, *judge_days(PLANT, days, lambda: None)


def test_without_foresight_a_lone_farm_earns_what_a_hand_calculation_gives(real):
    days, _, (judged, _) = real
    series = days.series
    surplus = 60 * np.maximum(series.actual["wind"] - series.forecast["wind"], 0)
    sold = (surplus * (series.price_surplus - 10 + 0.65 * series.price)).sum(axis=1)
    assert judged["1", "Curtailed, MWh"].tolist() == pytest.approx(surplus.sum(axis=1), abs=0.01)
    assert (judged["1 without (18)", "Total"] - judged["1", "Total"]).tolist() == pytest.approx(sold)


@pytest.mark.slow
def test_a_day_earns_the_same_among_others_and_another_penalty_needs_no_new_schedule(real):
    days, judged, _ = real
    again, _ = judge_days(PLANT.with_settings({"market.penalty": 37}), days.select([1]), lambda: None)
    moved = at_penalty(PLANT, days, judged, 37).rows
    for case in ("1", "1 without (18)", "2.1", "3.2"):
        assert moved[case, "Total"].iloc[1] == pytest.approx(again.rows[case, "Total"].item(), rel=5e-4)
    assert judged.rows["1", "Deviation, MWh"].iloc[1] > 10


def test_the_farm_is_sized_for_its_share_of_revenue():
    """Each MW of it earns 1.65 × 0.4, and the river's 94 m³/s give 79.9 MW at a head of 100 m."""
    plant = PLANT.with_settings({"hydro.design_head": 100})
    columns = {"price_da": [43] * 120, "price_rt": 43, "wind_actual": 24, "inflow": 94}
    days = bidgym.load_dataset(plant, frame(**columns), episode_days=1, split_by="chronological").all
    capacity = capacity_for_share(plant, days, 0.56)
    assert capacity == pytest.approx(0.56 / 0.44 * 79.9 / (1.65 * 0.4))
    assert with_farm_of(plant, capacity).grid.capacity == pytest.approx(180 + capacity)


@pytest.mark.slow
def test_the_case_study_has_one_model_for_its_tables_and_its_shapley_values():
    result = bidgym.reproduce("wind-hydro", harsh_table(8), day="2024-06-08")
    revenue, shares = (
        result.tables[title] for title in ("Table 4: revenue in cases 1 to 3", "Table 7: Shapley values in case 4")
    )
    assert "2024-06-08" in result.differences[-1]
    wind, hydro = revenue.loc["1", ["Wind, day-ahead", "Hydro, day-ahead"]]
    assert wind / (wind + hydro) == pytest.approx(0.56, abs=0.001)
    assert revenue["Hydro, day-ahead"]["3.2"] <= revenue["Hydro, day-ahead"]["2.1"] + 1
    assert shares[["Alone", "By output", "Shapley"]].sum().tolist() == pytest.approx(
        revenue["Total"][["1", "3.2", "3.2"]].tolist(), abs=1
    )
    assert result.series["Real days"]["Total"].groupby("case").mean()["2.1"] == pytest.approx(
        revenue["Total"]["2.1"], abs=1
    )
    with pytest.raises(InputError, match="no day 2030-01-01"):
        bidgym.reproduce("wind-hydro", harsh_table(8), day="2030-01-01")
