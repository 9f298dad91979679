"""The wind-pv case study."""

import numpy as np
import pytest
from support import CASES, frame, harsh_table

import bidgym
from bidgym.envs.loading import load_horizon
from bidgym.experiments.papers.wind_pv.literal import literal_optimum
from bidgym.experiments.papers.wind_pv.strategies import Season, seasons, with_printed_output, with_spread_shared

PLANT = bidgym.load_plant("wind-pv", {"grid.curtailment": False})


def weeks_of(wind):
    """Flat weeks at 50, in which a surplus loses 3 and a shortfall 11, with PV of 7 MW."""
    output = np.repeat(wind, 168)
    columns = {"price_da": 50, "price_da_forecast": 50, "price_surplus": 47, "price_shortfall": 61}
    table = frame(**columns, wind_actual=output, wind_forecast=output, solar_actual=7, solar_forecast=7)
    return bidgym.load_dataset(PLANT, table, split_by="chronological").all


def test_a_season_by_hand():
    """The offer is the 3/14 quantile of the wind: 13 MW, its second value of five."""
    figures = Season.of(PLANT, weeks_of([4, 13, 22, 30, 41])).figures()
    surplus, shortfall = (9 + 17 + 28) / 5, 9 / 5
    profit = 13 * 50 + 47 * surplus - 61 * shortfall - 17 * 22
    assert figures["Wind"].drop("Standard deviation").tolist() == pytest.approx(
        168 * np.array([profit, 13, surplus, shortfall])
    )
    assert figures["Exactly", "Equal"] == 168


def test_with_most_of_the_spread_on_a_surplus_the_offer_rises():
    weeks = with_spread_shared(weeks_of([4, 13, 22, 30, 41]), 0.3)
    assert (weeks.series.price_shortfall[0, 0], weeks.series.price_surplus[0, 0]) == pytest.approx((54.2, 40.2))
    assert Season.of(PLANT, weeks).wind.offer == pytest.approx(np.full(168, 30))


def test_the_sizes_give_the_printed_output_and_every_week_is_in_a_season():
    weeks = weeks_of([4, 13, 22, 30, 41] * 5)
    sized = with_printed_output(PLANT, weeks)
    assert (sized["wind"].capacity, sized["pv"].capacity) == pytest.approx(
        50 * np.array([4508.7 / 22, 4228.1 / 7]) / 168
    )
    assert [len(run) for run in seasons(weeks)] == [13, 12]
    with pytest.raises(bidgym.InputError, match="needs 12 whole weeks, and the data has 11"):
        seasons(weeks.select(slice(11)))


def test_the_literal_model_gives_a_reference_optimum():
    file = CASES / "wind-pv_surplus-above-shortfall.csv"
    horizon = load_horizon(PLANT, file)
    assert np.ptp(horizon.probability) == 0
    series = horizon.series
    output = np.array(list(PLANT.in_units(series.actual).values()))
    expected = bidgym.solve(PLANT, file).objective
    assert literal_optimum(PLANT, series.price, series.price_surplus, series.price_shortfall, output) == pytest.approx(
        expected
    )


@pytest.mark.slow
def test_the_case_study_keeps_the_papers_identities():
    result = bidgym.reproduce("wind-pv", harsh_table(86))
    table = result.tables["Table I"]
    delivered = table.loc["Offer, MWh"] + table.loc["Surplus, MWh"] - table.loc["Shortfall, MWh"]
    assert delivered[["Sum", "Coordinated", "Sum, paper", "Coordinated, paper"]].tolist() == pytest.approx([8736.8] * 4)
    assert result.tables["Cut in the standard deviation"]["Paper, %"].iloc[:2].round(1).tolist() == [13.7, 0.3]
    assert "1,728 scenarios of 168 hours" in result.differences[1]
    hours = result.tables["Hours in which one offer is above, below or equal to the two"]
    offers = result.series["Offers"]
    assert hours.sum().tolist() == [168] * 3
    assert hours["Exactly"]["Above"] == (offers.coordinated > offers.wind + offers.pv + 1e-6).sum()
