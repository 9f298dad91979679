"""Clock changes, steps, resampling and joins."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidgym.data.reading import ReadOptions, convert_files, read_table
from bidgym.errors import InputError
from bidgym.notes import cautions

BERLIN = ReadOptions(timezone="Europe/Berlin")


def series(name, values, start="2024-01-01", minutes=60):
    index = pd.date_range(start, periods=len(values), freq=f"{minutes}min", tz="UTC")
    return pd.DataFrame({name: values}, index=index)


def column(table, name="price_da"):
    return table.frame[name].fillna(-1).tolist()


@given(
    zone=st.sampled_from(["Europe/Berlin", "Europe/London", "America/New_York", "Australia/Adelaide"]),
    start=st.sampled_from(["2024-03-09", "2024-03-30", "2024-04-05", "2024-10-05", "2024-10-26", "2024-11-02"]),
    minutes=st.sampled_from([15, 30, 60]),
    newest_first=st.booleans(),
)
def test_local_clock_times_come_back_as_the_same_instants(zone, start, minutes, newest_first):
    truth = series("price_da", np.arange(72 * 60 // minutes, dtype=float), start, minutes)
    local = truth.tz_convert(zone).tz_localize(None).iloc[:: -1 if newest_first else 1]
    table = read_table(local, ReadOptions(timezone=zone))
    assert list(table.frame.index) == list(truth.index)
    assert column(table) == truth["price_da"].tolist()
    assert table.timezone == zone


def test_repeated_hour_sorted_by_its_label(write):
    clocks = ["01:30", "02:00", "02:00", "02:30", "02:30", "03:00"]
    path = write(["time,price_da", *(f"2024-10-27 {c},{n}" for n, c in enumerate(clocks))])
    assert column(read_table(path, BERLIN)) == [0, 1, 3, 2, 4, 5]


def test_repeated_hour_given_once_is_a_gap(write):
    table = read_table(write(["time,price_da", *(f"2024-10-27 0{h}:00,{h}" for h in range(5))]), BERLIN)
    assert column(table) == [0, 1, 2, -1, 3, 4]


def test_a_value_in_the_skipped_hour_needs_a_fixed_offset(write):
    path = write(["time (CET),price_da", *(f"2024-03-31 0{h}:00,{h}" for h in range(5))])
    with pytest.raises(InputError, match=r"line 4.*does not exist.*--timezone UTC\+1"):
        read_table(path)
    table = read_table(path, ReadOptions(timezone="UTC+1"))
    assert (table.frame.index[0], column(table)) == (pd.Timestamp("2024-03-30 23:00Z"), [0, 1, 2, 3, 4])


@pytest.mark.parametrize(
    ("day", "periods", "first", "minutes"),
    [
        ("2024-10-27", range(1, 26), "2024-10-26 22:00Z", 60),
        ("2024-03-31", range(1, 47), "2024-03-30 23:00Z", 30),
        ("2024-10-27", range(1, 101), "2024-10-26 22:00Z", 15),
        ("2024-03-31", [1, 2, *range(4, 25)], "2024-03-30 23:00Z", 60),
        ("2024-10-27", [1, 2, 3, *range(3, 25)], "2024-10-26 22:00Z", 60),
    ],
)
def test_periods_of_a_day(write, day, periods, first, minutes):
    table = read_table(write(["date,period,price_da", *(f"{day},{p},{n}" for n, p in enumerate(periods))]), BERLIN)
    assert (table.frame.index[0], table.step_minutes) == (pd.Timestamp(first), minutes)
    assert column(table) == list(range(len(periods)))


def test_days_that_end_at_24(write):
    table = read_table(write(["time,price_da", *(f"2024-01-15 {h:02}:00,{h}" for h in range(1, 25))]), BERLIN)
    assert (table.frame.index[0], len(table.frame)) == (pd.Timestamp("2024-01-14 23:00Z"), 24)


@pytest.mark.parametrize(("stamps", "first"), [("end", "11:30"), ("middle", "12:00"), ("start", "12:30")])
def test_stamps(stamps, first):
    table = read_table(series("load", [1, 2], "2024-01-01 12:30"), ReadOptions(stamps=stamps))
    assert f"{table.frame.index[0]:%H:%M}" == first


def test_a_change_of_step_holds_power_and_divides_energy():
    hourly = series("load [MWh]", [8.0] * 12)
    quarters = series("load [MWh]", [3.0] * 8, "2024-01-01 12:00", 15)
    table = read_table(pd.concat([hourly.drop(hourly.index[10]), quarters]))
    assert column(table, "load") == [8] * 40 + [-1] * 4 + [8] * 4 + [12] * 8
    assert any("step changes from 60 to 15 minutes at 2024-01-01T12:00Z" in note for note in table.notes)


def test_absent_rows_are_gaps_and_no_change_of_step():
    frame = series("price_da", np.arange(12.0), minutes=15)
    table = read_table(frame.drop(frame.index[[5, 6, 7]]))
    assert column(table) == [0, 1, 2, 3, 4, -1, -1, -1, 8, 9, 10, 11]


def test_join_holds_hourly_prices_over_quarter_hours():
    table = read_table([series("price_da", [10, 20]), series("load (kWh)", [250] * 4, "2024-01-01 00:30", 15)])
    assert column(table) == [10] * 4 + [20] * 4
    assert column(table, "load") == [-1, -1, 1, 1, 1, 1, -1, -1]


def test_an_hour_that_lacks_a_quarter_is_missing():
    quarters = series("load", [9, 1, 2, 3, 6, 1, np.nan, 1, 1], "2024-01-01 00:45", 15)
    assert column(read_table(quarters, ReadOptions(step_minutes=60)), "load") == [-1, 3, -1]


@pytest.mark.parametrize(("minutes", "step", "means"), [(5, 15, [1, 4]), (10, 30, [1, 4])])
def test_finer_rows_are_averaged(minutes, step, means):
    table = read_table(series("load", range(6), minutes=minutes))
    assert (table.step_minutes, column(table, "load")) == (step, means)


def test_daily_inflow_is_held_but_daily_prices_are_refused(write):
    days = ["2024-03-30,1", "2024-03-31,2", "2024-04-01,3", "2024-04-02,4", "2024-04-03,5"]
    table = read_table(write(["date,inflow", *days]), BERLIN)
    assert table.frame["inflow"].value_counts().to_dict() == {1: 24, 2: 23, 3: 24, 4: 24, 5: 24}
    for options in (BERLIN, ReadOptions(timezone="UTC")):
        with pytest.raises(InputError, match=r"more than an hour apart.*--step 60"):
            read_table(write(["date,price_da", *days]), options)


@given(
    energy=st.lists(st.integers(0, 1000), min_size=12, max_size=12),
    own=st.sampled_from([5, 10, 15, 30, 60]),
    step=st.sampled_from([15, 30, 60]),
)
def test_resampling_keeps_energy(energy, own, step):
    table = read_table(series("load [MWh]", energy, minutes=own), ReadOptions(step_minutes=step))
    assert table.frame["load"].sum(skipna=False) * step / 60 == pytest.approx(sum(energy))


def test_files_of_successive_periods_are_chained_and_must_agree(write):
    early = write(["time,price_da", "2024-01-01T00:00Z,1", "2024-01-01T01:00Z,2"], "early.csv")
    assert column(read_table([series("price_da", [2, 3], "2024-01-01 01:00"), early])) == [1, 2, 3]
    other = series("price_da", [5, 3], "2024-01-01 01:00")
    with pytest.raises(InputError, match=r"different price_da at 2024-01-01T01:00Z.*--map"):
        read_table([early, other])
    table = read_table([early, other], ReadOptions(columns=("price_rt=price_da@early",)))
    assert (column(table, "price_rt"), column(table)) == ([1, 2, -1], [-1, 5, 3])


def test_currencies_are_never_mixed():
    with pytest.raises(InputError, match="different currencies"):
        read_table([series("price_da [EUR/MWh]", [1, 2]), series("price_rt [DKK/MWh]", [1, 2])])


def test_a_suffix_is_no_unit():
    table = read_table(series("price_da_ct", [50, 60]).assign(price_da_ct_kwh=[5, 6], wind_actual_w=[1, 2]))
    assert table.frame.iloc[0].to_dict() == {"price_da_ct": 50, "price_da": 50, "wind_actual_w": 1}


def test_zeros_at_the_end_get_a_warning():
    warned = read_table(series("price_da", [5, 0, 7, 0, 0, 0, 0]).assign(solar_actual=0))
    assert [note[:44] for note in cautions(warned.notes)] == ["price_da ends in 4 zeros, from 2024-01-01T03"]
    assert not cautions(read_table(series("price_da", [0, 0, 0, 0, 5])).notes)


SCENARIOS = [
    "time,scenario,probability,wind_actual",
    *("2024-01-01T00:00Z,low,0.25,1", "2024-01-01T00:00Z,high,0.75,5"),
    *("2024-01-01T01:00Z,low,0.25,2", "2024-01-01T01:00Z,high,0.75,6"),
]


@pytest.mark.parametrize("out", ["out.csv", "out.csv.gz", "out.parquet"])
def test_scenarios_share_a_plain_file_and_survive_conversion(write, tmp_path, out):
    table = convert_files([write(SCENARIOS), series("price_da", [0.1 + 0.2, np.nan])], tmp_path / out)
    assert column(table, "scenario") == ["low", "low", "high", "high"]
    assert column(table, "probability") == [0.25, 0.25, 0.75, 0.75]
    assert column(table, "wind_actual") == [1, 2, 5, 6]
    assert column(table) == [0.1 + 0.2, -1, 0.1 + 0.2, -1]
    pd.testing.assert_frame_equal(read_table(tmp_path / out).frame, table.frame, check_exact=True)


def test_scenarios_join_by_label(write):
    prices = ["time,scenario,price_da", *(f"2024-01-01T0{h}:00Z,{s}" for s in ("high,9", "low,4") for h in (0, 1))]
    assert column(read_table([write(SCENARIOS), write(prices, "prices.csv")])) == [4, 4, 9, 9]
    with pytest.raises(InputError, match="differ in their scenarios"):
        read_table([write(SCENARIOS), write([row.replace("low", "calm") for row in prices], "prices.csv")])
