"""What a file states is heeded, time is found by its values, and each error's advice leads to the right table."""

import re
import shlex

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidgym.data.reading import ReadOptions, read_table
from bidgym.errors import InputError
from bidgym.notes import cautions

UTC = ReadOptions(timezone="UTC")
FIELDS = {"--where": "where", "--map": "columns", "--time-column": "time_column"}


def day(header, *cells, date="2024-01-13"):
    """A day whose load counts its rows."""
    return [f"{header},load", *(f"{date},{cell},{n}" for n, cell in enumerate(cells))]


def assert_counts_the_day(table, start="2024-01-13 00:00Z"):
    assert table.frame.index[0] == pd.Timestamp(start)
    assert table.frame["load"].tolist() == list(range(24 * 60 // table.step_minutes))


QUARTERS = [(hour, quarter) for hour in range(24) for quarter in range(4)]
SPELLINGS = {
    "clock": lambda h, q: f"{h:02}:{15 * q:02}",
    "French clock": lambda h, q: f"{h}h{15 * q:02}",
    "clock without a colon": lambda h, q: f"{100 * h + 15 * q}",
    "range": lambda h, q: f"{h:02}:{15 * q:02} - {h + (q == 3):02}:{15 * (q + 1) % 60:02}",
    "period from 1": lambda h, q: f"{4 * h + q + 1}",
    "period from 0": lambda h, q: f"{4 * h + q}",
    "product": lambda h, q: f"POS_{4 * h + q + 1:03}",
}


@given(st.sampled_from(list(SPELLINGS)), st.text("åßжλ時刻ÿ", min_size=1, max_size=5))
def test_the_time_of_day_is_known_by_its_values(tmp_path_factory, spelling, header):
    path = tmp_path_factory.getbasetemp() / "day.csv"
    path.write_text("\n".join(day(f"x,{header}", *(SPELLINGS[spelling](*each) for each in QUARTERS))), encoding="utf-8")
    assert_counts_the_day(read_table(path, UTC))


@pytest.mark.parametrize(
    "lines",
    [
        day("Date,Hour,Quarter", *(f"{h + 1},{q + 1}" for h, q in QUARTERS)),
        day("Date,Hour Ending,Interval", *(f"{h + 1:02}:00,{q + 1}" for h, q in QUARTERS)),
        day("Datum,Uur,Kwartier", *(f"{h},{q}" for h, q in QUARTERS)),
        day("Data,Godzina,M", *(f"{h},{15 * q}" for h, q in QUARTERS)),
        day("Vuosi,Kuukausi,Päivä,Tunti", *range(24), date="2024,1,13"),
        day("Tag,Monat,Jahr,Stunde", *range(1, 25), date="13,1,2024"),
        day("Data,Ora", *range(1, 25), date="20240113"),
        day("Date,Time", *(f"{h % 24:02}:00" for h in range(1, 25))),
        day("Date,Product", *(f"H{h:02}" for h in range(1, 25))),
        day("Date,Hour,Node", *(f"{h},7" for h in range(24)), date="13 01 2024"),
        day("Date,Hour,Quarter", *(f"{h},1" for h in range(24)), date="20240113"),
        ["time,Quarter,load", *(f"2024-01-13 {h:02}:00,{q + 1},{4 * h + q}" for h, q in QUARTERS)],
    ],
    ids=lambda lines: lines[0],
)
def test_a_time_in_several_parts(write, lines):
    assert_counts_the_day(read_table(write(lines), UTC))


def test_hours_of_daylight_alone_may_count_from_0_or_from_1(write):
    path = write(day("Date,Hour", *range(6, 20)))
    assert "--stamps start" in cautions(read_table(path, UTC).notes)[0]
    assert read_table(path, ReadOptions(timezone="UTC", stamps="start")).frame.index[0].hour == 6


def follow_advice(path, **given):
    """Read a file, adding the options that each error spells out first. Return the table and the errors."""
    errors = []
    for _ in range(4):
        try:
            return read_table(path, ReadOptions(**given)), " ".join(errors)
        except InputError as error:
            errors.append(str(error))
            if switch := re.search(r"give --(sort|drop-stray-rows)", str(error)):
                given[switch[1].replace("-", "_")] = True
                continue
            advice = re.search(r"(?:as in|such as|give) ((?:--[a-z-]+ (?:'[^']*'|[^\s,]*[^\s,.]) ?)+)", str(error))
            assert advice, error
            words = shlex.split(advice[1])
            for flag, value in zip(words[::2], words[1::2], strict=True):
                field = FIELDS.get(flag)
                kept = [
                    each
                    for each in given.get(field, ())
                    if field == "time_column" or not each.startswith(value.split("=")[0])
                ]
                given[field or flag[2:]] = (*kept, value) if field else value
    raise AssertionError(errors)


def test_a_filter_on_the_time_is_never_offered(write):
    lines = day("Date,Hour,Osa", *(f"{h + 1},{q + 1}" for h, q in QUARTERS))
    table, said = follow_advice(write(lines), timezone="UTC")
    assert_counts_the_day(table)
    assert "Osa=" not in said


def test_advice_chooses_a_place_and_keeps_every_interval(write):
    rows = (f"01/13/2024,{h + 1},{q + 1},{place},{4 * h + q}" for h, q in QUARTERS for place in "ab")
    table, said = follow_advice(write(["Date,Hour,Interval,Site,load", *rows]), timezone="UTC")
    assert_counts_the_day(table)
    assert "--where Site=a" in said


def test_advice_where_two_columns_count_like_periods(write):
    rows = (f"2024-01-13,{h + 1},{node + 1},{h}" for h in range(24) for node in range(48))
    with pytest.raises(InputError, match="any of 'A', 'B' may count the periods"):
        read_table(path := write(["Date,A,B,load", *rows]), UTC)
    assert_counts_the_day(read_table(path, ReadOptions(timezone="UTC", time_column="Date,A", where=("B=3",))))


def test_advice_on_a_skipped_hour_gives_the_zones_own_offset(write):
    table, _ = follow_advice(write(day("Date,Hour", *range(24), date="2024-03-10")), timezone="America/Chicago")
    assert_counts_the_day(table, "2024-03-10 06:00Z")


HOURS = [f"2024-01-13 {hour:02}:00" for hour in range(24)]


@pytest.mark.parametrize(
    ("header", "cells", "flag"),
    [
        ("time", [f"{HOURS[n]}Z,{n}" for n in (1, 0, *range(2, 24))], "--sort"),
        ("time", [*(f"{hour}Z,{n}" for n, hour in enumerate(HOURS)), "2024-01-13 23:07Z,99"], "--drop-stray-rows"),
        ("a,b", [f"{hour}Z,2024-01-12 09:00Z,{n}" for n, hour in enumerate(HOURS)], "--time-column a"),
        ("start,b", [f"2024-01-12 09:00Z,{hour}Z,{n}" for n, hour in enumerate(HOURS)], "--time-column b"),
        (
            "Interval,GMTIntervalEnd",
            [
                f"{pd.Timestamp(hour) - pd.Timedelta(hours=5)},{pd.Timestamp(hour) + pd.Timedelta(hours=1)},{n}"
                for n, hour in enumerate(HOURS)
            ],
            "--time-column GMTIntervalEnd",
        ),
    ],
)
def test_advice_on_order_strays_and_second_times(write, header, cells, flag):
    table, said = follow_advice(write([f"{header},load", *cells]), timezone="UTC")
    assert_counts_the_day(table)
    assert flag in said


def test_advice_on_a_repeated_header(write):
    path = write(["time,load,load", "2024-01-01T00:00Z,1,2"])
    assert follow_advice(path)[0].frame["load"].tolist() == [1]
    path = write(["time,P,P", "2024-01-01T00:00Z,1,2"])
    with pytest.raises(InputError, match=r"2 columns headed 'P'.*'field 2', 'field 3'"):
        read_table(path, ReadOptions(columns=("load=P",)))
    assert read_table(path, ReadOptions(columns=("load=field 3 [kW]",))).frame["load"].tolist() == [0.002]


@pytest.mark.parametrize("header", ["P (¥/kWh)", "P [Rs/kWh]", "P ₩/kWh"])
def test_an_unknown_unit_is_asked_for_and_the_advice_keeps_its_scale(write, header):
    table, said = follow_advice(write([f"time,{header}", "2024-01-01T00:00Z,12"]), columns=(f"price_da={header}",))
    assert "state its true unit" in said and table.frame["price_da"].tolist() == [12_000]


@pytest.mark.parametrize(
    ("lines", "value", "currency"),
    [
        (["time,price_da ($/MWHr)", "T,2"], 2, "USD"),
        (["time,price_da (円/kWh)", "T,2"], 2000, "JPY"),
        (["time,price_da [KRW/kWh]", "T,2"], 2000, "KRW"),
        (["time,Unit,load", "T,kW,2"], 0.002, None),
        (["Unit:,kW", "time,load", "T,2"], 0.002, None),
        (["Demand in kW", "time,load", "T,2"], 0.002, None),
        (["time,load,angle", "UTC,kW,deg", "T,2,3"], 0.002, None),
        (["time,load", "datetime,float", "T,2"], 2, None),
        (["TOA5,mast,CR1000", "TIMESTAMP,RECORD,load", "TS,RN,kW", ",,Avg", "T,1,2"], 0.002, None),
        (["time,load", "T,2", "", "load: the demand, in full, with losses", "Source: ours, 2024"], 2, None),
    ],
)
def test_units_types_and_legends(write, lines, value, currency):
    table = read_table(write([re.sub("^T,", "2024-01-01T00:00Z,", line) for line in lines]))
    assert (table.frame.to_numpy().tolist(), table.currency) == ([[value]], currency)


@pytest.mark.parametrize(
    "lines",
    [
        ["Time zone: UTC+3", "time,load", "2024-07-01 03:00,1"],
        ["Timezone,Europe/Helsinki", "time,load", "2024-07-01 03:00,1"],
        ["All times are in UTC+3", "time,load", "2024-07-01 03:00,1"],
        ["site,utc_offset", "a,3", "", "time,load", "2024-07-01 03:00,1", "2024-07-01 04:00,1"],
        ["time,Time Zone,load", "2024-07-01 03:00,EEST,1"],
        ["time,tz,load", "2024-06-30 20:00,EDT,1", "2024-06-30 20:00,EST,1"],
    ],
)
def test_a_stated_zone_outranks_the_option(write, lines):
    assert read_table(write(lines), ReadOptions(timezone="Asia/Tokyo")).frame.index[0] == pd.Timestamp(
        "2024-07-01 00:00Z"
    )


def test_a_stray_offset_on_an_even_clock_is_mended_with_a_warning(write):
    table = read_table(write(["time,load", *(f"2024-02-01T0{h}:00+0{int(h != 3)}:00,{h}" for h in range(1, 7))]))
    assert table.frame["load"].tolist() == [1, 2, 3, 4, 5, 6]
    assert "line 4" in cautions(table.notes)[0]


@pytest.mark.parametrize(
    ("values", "warned"), [("1 5 0 3", 1), ("1 0 5 3", 1), ("1 0 0 3", 1), ("0 0 0 0", 0), ("1 2 2 3", 0)]
)
def test_zeros_in_autumns_repeated_hour(write, values, warned):
    rows = (f"2024-10-27 0{hour}:00,{value}" for hour, value in zip((1, 2, 2, 3), values.split(), strict=True))
    table = read_table(write(["time,load", *rows]), ReadOptions(timezone="Europe/Berlin"))
    assert sum("repeated hour" in note for note in cautions(table.notes)) == warned
