"""Members' earnings, the comparisons and the case study."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import frame

import bidgym
from bidgym.experiments.papers.wind_solar_pumped.data import load_cooperative, without_spikes
from bidgym.experiments.papers.wind_solar_pumped.earnings import (
    independent_earnings,
    member_earnings,
    seasonal_earnings,
    share_by_worth,
)
from bidgym.experiments.papers.wind_solar_pumped.operation import operate, operate_by_season

RATE = 0.016 / 0.64e-3 * (1 / 0.93 + 0.88)
"""A MW of reserve for an hour, both ways."""
SUN = np.maximum(np.sin(np.pi * (np.arange(24) - 6) / 12), 0)


def flat_zones():
    output = {"wind_actual_np15": 1000, "wind_actual_sp15": 2000, "solar_actual_sp15": 1000}
    return load_cooperative(frame(price_da_np15=[50.0] * 24, price_da_sp15=46, **output))


def awkward_days():
    """An ordinary day, one without output, one of negative prices, and one whose members' worths cancel."""
    price = np.concatenate([60 - 50 * SUN, [40.0] * 24, -10 - 20 * SUN, 20 - 40 * SUN])
    output = np.repeat([1, 0, 1, 1], 24)
    return frame(price_da=price, wind_actual=2000 * output, solar_actual=1200 * np.tile(SUN, 4) * output)


def test_earnings_by_zone_by_hand():
    """All 4,000 MW are firm at NP15's price, so each member's operation is worth just its output."""
    cooperative = flat_zones()
    earnings = member_earnings(cooperative, operate(cooperative)).droplevel("day")
    assert earnings.index.tolist() == ["wind NP15", "wind SP15", "pv SP15"]
    assert earnings.operation.tolist() == pytest.approx([1.2e6, 2.4e6, 1.2e6])
    assert earnings.reserve.tolist() == pytest.approx(24 * 0.7 * RATE * np.array([210, 420, 150]))
    assert earnings.transmission.tolist() == pytest.approx([0, 192_000, 96_000])
    assert earnings.earnings.iloc[2] == pytest.approx(1.2e6 - 24 * 105 * RATE - 96_000 - 2000)


def test_a_member_alone_sells_variable_power_at_home_and_buys_its_whole_reserve():
    alone = independent_earnings(flat_zones()).earnings
    assert alone.tolist() == pytest.approx(
        24 * np.array([45_000, 82_800, 41_400]) - 24 * RATE * np.array([210, 420, 150])
    )


def test_a_given_transmission_cost_replaces_the_zonal_one():
    cooperative = flat_zones()
    transmission = member_earnings(cooperative, operate(cooperative), 365 * 400).transmission
    assert transmission.tolist() == pytest.approx([100, 200, 100])


@pytest.mark.parametrize("curtailment", [False, True])
def test_earnings_add_up_on_every_kind_of_day(curtailment):
    table, settings = awkward_days(), {"grid.curtailment": curtailment}
    cooperative = load_cooperative(table, settings)
    by_day = member_earnings(cooperative, operate(cooperative), 365_000).groupby("day").sum()
    solved = bidgym.solve("wind-solar-pumped", table, settings=settings).schedule.profit.to_numpy()
    assert (by_day.earnings + by_day.transmission).tolist() == pytest.approx(solved.reshape(4, 24).sum(axis=1) - 10_000)
    assert by_day.transmission.sum() == pytest.approx(4000)
    seasonal = operate_by_season(cooperative)
    assert seasonal_earnings(cooperative, seasonal).earnings.sum() == pytest.approx(seasonal.profit - 40_000)


@given(arrays(float, (3, 4), elements=st.integers(-5, 5)), arrays(float, 4, elements=st.integers(-50, 50)))
def test_shares_add_up_stay_bounded_and_are_the_papers_where_it_defines_them(worth, whole):
    shares = share_by_worth(whole, worth, np.full(3, 1 / 3))
    np.testing.assert_allclose(shares.sum(axis=0), whole, atol=1e-9)
    assert (np.abs(shares) <= np.abs(whole) + 2 * np.abs(worth).sum(axis=0) + 1e-9).all()
    size = np.abs(worth) + 1
    np.testing.assert_allclose(share_by_worth(whole, size, np.zeros(3)), whole * size / size.sum(axis=0), atol=1e-9)


def test_the_seasonal_rule_has_one_firm_level_and_one_reserve_a_season():
    """Two winter days and a spring one. At a flat price the stations idle, and the lower day sets the level."""
    table = frame(start="2023-02-27", price_da=50, wind_actual=np.repeat([1000, 3000, 2000], 24), solar_actual=0)
    cooperative = load_cooperative(table)
    operation = operate_by_season(cooperative)
    np.testing.assert_allclose(operation.firm, np.repeat([[1000], [1000], [2000]], 24, axis=1))
    assert operation.reserve_cost[:, 5] == pytest.approx(0.7 * 0.21 * RATE * np.array([3000, 3000, 2000]))
    shares = seasonal_earnings(cooperative, operation).operation.groupby("member").sum()
    assert shares["pv ZP26"] == pytest.approx(24 * 50 * 4000 * 1563 / 19_124)
    assert shares["wind NP15"] == pytest.approx(24 * (50 * 4000 * 1508 / 19_124 + 45 * 2000 * 1508 / 6326))


def test_a_later_return_moves_water_from_a_cheap_day_to_a_dear_one():
    """All of the first day's 24,000 MWh are pumped, and 81.84% of them come back as firm power."""
    cooperative = load_cooperative(frame(price_da=np.repeat([10.0, 100.0], 24), wind_actual=1000, solar_actual=0))
    gain = operate(cooperative, {"pumped.daily_return": False}).profit - operate(cooperative).profit
    assert gain == pytest.approx(24_000 * (0.88 * 0.93 * 100 - 0.88 * 25 - 10))


def test_spikes_become_the_months_mean_at_that_hour():
    price = np.tile(40 + np.arange(24.0), (4, 1)) + np.array([[0], [2], [4], [9]])
    price[0, 18] = 900
    mended, count = without_spikes(price, np.array([1, 1, 1, 2]))
    assert (count, mended[0, 18], (mended != price).sum()) == (1, 61, 1)


def test_gaps_are_refused_or_skipped_and_never_bridged():
    table = awkward_days()
    table.iloc[30, 1] = np.nan
    with pytest.raises(bidgym.InputError, match="--gaps skip"):
        load_cooperative(table)
    cooperative = load_cooperative(table, gaps="skip")
    assert [days.tolist() for days in cooperative.stretches(7)] == [[0], [1, 2]]
    assert "Only complete days are used, which leaves out 1 of 4 days." in cooperative.notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transmission_cost": -1.0}, "--transmission-cost"),
        ({"return_days": 1}, "return_days"),
        ({"episode_days": 3}, "does not apply"),
        ({"settings": {"market.kind": "dual"}}, "market.kind=firm"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(bidgym.InputError, match=message):
        bidgym.reproduce("wind-solar-pumped", awkward_days(), **options)


@pytest.mark.slow
@pytest.mark.parametrize("days", [slice(None), slice(24, 48)], ids=["awkward", "no output"])
def test_the_case_study_adds_up(days, tmp_path):
    result = bidgym.reproduce("wind-solar-pumped", awkward_days().iloc[days], replace_spikes=True)
    for table in list(result.tables.values())[:3]:
        for column in (table.Ours, table.Paper):
            assert column.iloc[:6] @ [1, 1, -1, -1, -1, -1] == pytest.approx(column["Earnings (ET)"])
    periods = result.tables["Figure 6: the number of periods"]
    assert (periods["Free: earnings"] >= periods["Fixed: earnings"] - 1e-6).all()
    assert periods["Free: earnings"].round(6).is_monotonic_increasing
    bidgym.save(result, tmp_path)
    assert len(list(tmp_path.glob("*.png"))) == 4
    assert len(pd.read_csv(tmp_path / "daily-earnings.csv")) == 5 * len(result.series["Schedule"]) // 24


@pytest.mark.slow
def test_california_in_2018_matches_the_independent_check(external):
    cooperative = load_cooperative(external / "markets" / "caiso_2018.csv.gz", gaps="skip")
    alone, gains = independent_earnings(cooperative).earnings.sum(), []
    for settings in ({"market.firm_periods": 1}, {"market.free_periods": False}, {}):
        together = member_earnings(cooperative, operate(cooperative, settings), 16.34e6).earnings.sum()
        gains.append(100 * (together / alone - 1))
    assert gains == pytest.approx([19.0, 25.5, 26.8], abs=0.1)
