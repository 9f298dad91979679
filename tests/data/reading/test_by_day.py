"""Tables with a row for each day and a column for each period."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidgym.data.reading import ReadOptions, inspect_file, read_table
from bidgym.errors import InputError
from bidgym.notes import cautions

HOURS = range(24)
ONE_TO_24 = [str(hour + 1) for hour in HOURS]


def line(*cells, separator=","):
    return separator.join(str(cell) for each in cells for cell in ([each] if isinstance(each, str) else each))


def prices(source, timezone="Europe/Berlin", columns="price_da=value", **options):
    return read_table(source, ReadOptions(timezone=timezone, columns=columns, **options)).frame["price_da"]


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


HEADERS = {
    "from 1": (60, ONE_TO_24),
    "0 for the last": (60, [*ONE_TO_24[:-1], "0"]),
    "in brackets": (60, [f"[{clock(60 * hour + 60)}]" for hour in HOURS]),
    "from 0": (60, [str(hour) for hour in HOURS]),
    "H01": (60, [f"H{hour + 1:02}" for hour in HOURS]),
    "hour ending": (60, [f"HE {hour + 1}" for hour in HOURS]),
    "Ora": (60, [f"Ora {hour + 1}" for hour in HOURS]),
    "starts": (60, [f"{clock(60 * hour)}:00" for hour in HOURS]),
    "ends at 24:00": (60, [clock(60 * hour + 60) for hour in HOURS]),
    "middles": (60, [clock(60 * hour + 30) for hour in HOURS]),
    "AM and PM": (60, [f"{hour % 12 or 12} {'AP'[hour // 12]}M" for hour in HOURS]),
    "ranges": (60, [f"{hour:02}-{(hour + 1) % 24:02}" for hour in HOURS]),
    "ranges in words": (60, [f"{clock(60 * hour)} - {clock(60 * hour + 60)} Uhr" for hour in HOURS]),
    "0100": (60, [f"{hour + 1:02}00" for hour in HOURS]),
    "days' fractions": (60, [f"{hour / 24:.6f}" for hour in HOURS]),
    "decimal hours": (30, [str(half / 2) for half in range(48)]),
    "ends at 0:00": (30, [clock((30 * half + 30) % 1440) for half in range(48)]),
    "settlement periods": (30, [f"SP{half + 1}" for half in range(48)]),
    "Settlement Period": (30, [f"Settlement Period {half + 1}" for half in range(48)]),
    "trading periods": (30, [f"TP{half + 1}" for half in range(48)]),
    "MTU": (15, [f"MTU {quarter + 1}" for quarter in range(96)]),
    "to the last minute": (60, [f"{hour:02}:00-{hour:02}:59" for hour in HOURS]),
    "from the first minute": (60, [f"{hour:02}:01-{hour + 1:02}:00" for hour in HOURS]),
    "ends at 23:59": (60, [clock(min(60 * hour + 60, 1439)) for hour in HOURS]),
    "hours and quarters": (15, [f"Hour {hour + 1} Q{quarter + 1}" for hour in HOURS for quarter in range(4)]),
    "13h15": (15, [clock(15 * quarter).replace(":", "h") for quarter in range(96)]),
}


@pytest.mark.parametrize("name", HEADERS)
def test_each_way_to_head_the_periods(write, name):
    minutes, headers = HEADERS[name]
    count = len(headers)
    values = np.arange(2 * count) * 1.5 - 7
    lines = [
        line("Day", headers, "Max"),
        line("2024-06-04", values[count:], "999"),
        line("2024-06-03", values[:count], "9"),
    ]
    found = prices(write(lines))
    assert found.tolist() == values.tolist()
    assert list(found.index) == list(pd.date_range("2024-06-02T22:00Z", periods=2 * count, freq=f"{minutes}min"))


AUTUMN, SPRING = list(range(1, 26)), list(range(1, 24))
TWINS = [f"Hour {hour}" for hour in (1, 2, "3A", "3B", *range(4, 25))]


@pytest.mark.parametrize(
    ("headers", "date", "cells", "expected"),
    [
        (TWINS, "27/10/2024", AUTUMN, AUTUMN),
        (TWINS, "31/03/2024", [1, 2, "", "", *SPRING[2:]], SPRING),
        (TWINS, "30/03/2024", [1, 2, 3, "", *range(4, 25)], AUTUMN[:24]),
        ([clock(60 * hour) for hour in (0, 1, 2, *range(2, 24))], "27/10/2024", AUTUMN, AUTUMN),
        ([*ONE_TO_24, "3*"], "27/10/2024", [1, 2, 3, *AUTUMN[4:], 4], AUTUMN),
        ([*ONE_TO_24, "25"], "27/10/2024", AUTUMN, AUTUMN),
        ([*ONE_TO_24, "25"], "31/03/2024", [*SPRING, "", ""], SPRING),
        (ONE_TO_24, "31/03/2024", [1, 2, "", *SPRING[2:]], SPRING),
        (ONE_TO_24, "31/03/2024", [1, "", *SPRING[1:]], SPRING),
        (ONE_TO_24, "31/03/2024", [1, 2, "", *SPRING[2:-1], ""], [*SPRING[:-1], np.nan]),
        ([*ONE_TO_24, "25"], "27/10/2024", [*AUTUMN[:24], ""], [*AUTUMN[:24], np.nan]),
        (ONE_TO_24[:23], "31/03/2024", SPRING, SPRING),
        (ONE_TO_24, "27/10/2024", [1, 2, 3, *AUTUMN[4:]], [1, 2, 3, np.nan, *AUTUMN[4:]]),
        (ONE_TO_24, "27/10/2024", [*AUTUMN[:23], ""], [1, 2, 3, np.nan, *AUTUMN[3:23], np.nan]),
    ],
)
def test_the_days_on_which_the_clocks_change(write, headers, date, cells, expected):
    found = prices(write([line("Delivery day", headers), line(date, cells)]))
    np.testing.assert_array_equal(found, expected)
    assert found.index[0] == pd.to_datetime(date, dayfirst=True).tz_localize("Europe/Berlin")


@pytest.mark.parametrize(
    ("spring", "autumn", "warning"),
    [
        ([1, 2, "", *SPRING[2:], ""], [1, 2, *AUTUMN[3:], 3], "'HE25' on is read as the repeated one"),
        ([*SPRING, "", ""], AUTUMN, None),
        ([""] * 25, AUTUMN, "'HE25' on is read as the day's last"),
    ],
    ids=["by the clock", "counted through", "no spring day"],
)
def test_the_spring_day_shows_where_the_25th_hour_belongs(write, spring, autumn, warning):
    headers = [f"HE{hour:02}" for hour in AUTUMN]
    path = write([line("date", headers), line("2024-03-10", spring), line("2024-11-03", autumn)])
    table = read_table(path, ReadOptions(timezone="America/Los_Angeles", columns="price_da=value"))
    assert table.frame["price_da"]["2024-11-03T07:00Z":].tolist() == AUTUMN
    warnings = [note for note in cautions(table.notes) if "HE25" in note]
    assert len(warnings) == bool(warning) and all(warning in note and "2024-11-03" in note for note in warnings)


@pytest.mark.parametrize("periods", [ONE_TO_24, HEADERS["starts"][1], HEADERS["ranges"][1]])
def test_a_column_for_each_day_is_refused_and_reads_once_transposed(write, periods):
    rows = [
        ["Hour", "2024-06-03", "2024-06-04"],
        *([name, hour + 0.5, hour + 24.5] for hour, name in enumerate(periods)),
    ]
    with pytest.raises(InputError, match=r"a column for each day .* Transpose it"):
        prices(write(map(line, rows)))
    assert prices(write(map(line, zip(*rows, strict=True)))).tolist() == [hour + 0.5 for hour in range(48)]


@given(st.sampled_from(["2023-03-24", "2023-10-27", "2023-06-01"]), st.sampled_from([15, 30, 60]), st.booleans())
def test_a_pivot_of_a_series_reads_back_as_that_series(first, minutes, newest_first):
    days = pd.date_range(first, periods=5, tz="Europe/Berlin")
    times = pd.date_range(days[0], days[-1], freq=f"{minutes}min", inclusive="left")
    long = pd.DataFrame({"date": times.date, "price": np.arange(len(times)) / 4})
    pivot = long.assign(period=long.groupby("date").cumcount() + 1).pivot(
        index="date", columns="period", values="price"
    )
    found = prices(pivot[:: -1 if newest_first else 1])
    assert found.tolist() == long["price"].tolist() and (found.index == times).all()


def test_a_date_above_the_table_and_a_row_for_each_node(write):
    rows = [line(node, "LMP", [base + hour for hour in HOURS]) for node, base in (("NORTH", -3), ("SOUTH", 40))]
    path = write(["Day ahead prices", "12/20/2025", "", line("Node", "Value", HEADERS["hour ending"][1]), *rows])
    with pytest.raises(InputError, match="--where Node=NORTH"):
        prices(path, "UTC-5")
    found = prices(path, "UTC-5", where="Node=NORTH")
    assert (found.index[0], found.tolist()) == (pd.Timestamp("2025-12-20T05:00Z"), list(range(-3, 21)))


def test_named_series_side_by_side_with_their_units(write):
    headers = [f"price_da_h{hour}" for hour in ONE_TO_24] + [f"wind_actual_h{hour} [kWh]" for hour in ONE_TO_24]
    path = write([line("year", "month", "day", headers), line("2024", "6", "3", HOURS, [2500] * 24)])
    frame = read_table(path, ReadOptions(timezone="UTC")).frame
    assert frame.to_dict("list") == {"price_da": list(HOURS), "wind_actual": [2.5] * 24}


def test_a_workbook_whose_headers_are_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Datum", *(datetime.time(hour) for hour in HOURS)])
    book.active.append([datetime.datetime(2024, 6, 3), *(hour + 0.125 for hour in HOURS)])
    book.save(tmp_path / "days.xlsx")
    assert prices(tmp_path / "days.xlsx").tolist() == [hour + 0.125 for hour in HOURS]


def test_a_days_mean_is_not_taken_for_the_series(write):
    path = write([line("date", "price_da", ONE_TO_24), line("2024-06-03", "11.5", HOURS)])
    with pytest.raises(InputError, match="no column that says which series it is, among 'value'"):
        prices(path, columns=())


def test_daylight_hours_alone_leave_gaps(write):
    path = write(
        [
            line("date", [clock(60 * hour) for hour in range(6, 18)]),
            *(line(f"2024-06-0{day}", [day] * 12) for day in (3, 4)),
        ]
    )
    np.testing.assert_array_equal(prices(path), [3] * 12 + [np.nan] * 12 + [4] * 12)


def test_columns_sorted_as_text_and_a_serial_date(write):
    headers = sorted(ONE_TO_24)
    found = prices(
        write(
            [
                line("Delivery day", [f"Hour {hour}" for hour in headers]),
                line("45446", [int(hour) + 50 for hour in headers]),
            ]
        )
    )
    assert (found.index[0], found.tolist()) == (pd.Timestamp("2024-06-02T22:00Z"), list(range(51, 75)))


def test_without_a_header(write):
    assert (
        prices(write([line(f"2024-06-0{day}", [day + hour / 2 for hour in HOURS]) for day in (3, 4)])).iloc[25] == 4.5
    )


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([line("date", ONE_TO_24), line("2024-06-03", [1] * 5, "x", [1] * 18)], "line 2 under '6', .* not a number"),
        ([line("date", ONE_TO_24), line("2024-03-31", HOURS)], "line 2 under '3', .* does not exist in Europe/Berlin"),
        (
            [line("date", TWINS), line("2024-06-03", AUTUMN)],
            "line 2, column 'Hour 3B': '4' is for an hour that this day",
        ),
        (
            [line("date", ONE_TO_24, "25"), line("2024-06-03", AUTUMN)],
            "line 2, column '25': '25' is for an hour that this day",
        ),
        ([line("site", ONE_TO_24), line("a", [7] * 24)], "no column of dates, and none above it"),
        (
            [line("date", ONE_TO_24), *(line(f"2024-06-0{day}T22:00Z", HOURS) for day in (3, 4))],
            "line 2, .* no midnight",
        ),
    ],
)
def test_what_cannot_be_right_is_refused(write, lines, message):
    with pytest.raises(InputError, match=message):
        prices(write(lines))


@pytest.mark.parametrize(
    "times", [("time", "2024-06-03T0{}:00Z"), ("date,hour", "2024-06-03,{}"), ("time", "202406030{}")]
)
def test_numbered_turbines_are_no_periods(write, times):
    header, cell = times
    path = write([line(header, ONE_TO_24), *(line(cell.format(hour), [hour + 10] * 24) for hour in (1, 2, 3))])
    assert prices(path, "UTC", "price_da=7").tolist() == [11, 12, 13]


@pytest.mark.parametrize("summaries", [["1-24", "9-20"], ["2023"]])
def test_summaries_that_look_like_periods(write, summaries):
    assert prices(
        write([line("date", ONE_TO_24, summaries), line("2024-06-03", HOURS, [99] * len(summaries))])
    ).tolist() == list(HOURS)


def test_a_zone_in_the_periods_headers_outranks_the_option(write):
    path = write([line("date", [f"{clock(60 * hour)} UTC" for hour in HOURS]), line("2024-06-03", HOURS)])
    assert prices(path).index[0] == pd.Timestamp("2024-06-03", tz="UTC")


def test_a_zone_in_the_title_outranks_the_option(write):
    title = ",All Hours-Ending are Eastern Standard Time (EST)"
    path = write([title, line("date", [f"HE {hour}" for hour in ONE_TO_24]), line("2024-06-03", HOURS)])
    assert prices(path, "America/New_York").index[0] == pd.Timestamp("2024-06-03 05:00", tz="UTC")


@pytest.mark.parametrize("corner", ["ct/kWh", "Date / ct/kWh"])
def test_a_unit_in_the_corner(write, corner):
    assert prices(write([line(corner, ONE_TO_24), line("2024-06-03", [1.5] * 24)])).tolist() == [15] * 24


def test_headers_that_are_a_unit_and_a_total_before_them(write):
    path = write([line("date", "Total", [f"kWh_{at}" for at in range(1, 49)]), line("2024-06-03", "12000", [250] * 48)])
    assert read_table(path, ReadOptions(timezone="UTC", columns="load=kWh")).frame["load"].tolist() == [0.5] * 48
    with pytest.raises(InputError, match="Total"):
        read_table(path, ReadOptions(timezone="UTC", columns="load=Total"))


def test_inspect_prefers_the_periods_to_a_meters_number(write):
    path = write([line("MPAN,date", [f"kWh_{at}" for at in range(1, 49)]), line("123,2024-06-03", [250] * 48)])
    assert inspect_file(path, options=ReadOptions(timezone="UTC")).mean == 250


def test_quarters_that_are_counted_through_spring(write):
    headers = [f"H{hour}Q{part}" for hour in range(1, 26) for part in range(1, 5)]
    assert prices(write([line("date", headers), line("2024-03-31", range(92), [""] * 8)])).tolist() == list(range(92))


def test_series_whose_columns_alternate_below_a_row_of_units(write):
    headers = [f"{name}_{hour}" for hour in ONE_TO_24 for name in ("wind_actual", "load")]
    path = write([line("", ["kW"] * 48), line("date", headers), line("2024-06-03", [1500, 250] * 24)])
    assert read_table(path, ReadOptions(timezone="UTC")).frame.mean().to_dict() == {"wind_actual": 1.5, "load": 0.25}


@pytest.mark.parametrize(
    "headers",
    [
        [clock(60 * ((hour + 6) % 24)) for hour in HOURS],
        [f"H{hour}" for hour in range(6, 22)],
        ["1", "2", "25", *ONE_TO_24[2:]],
    ],
    ids=["a gas day", "some hours", "the 25th among the others"],
)
def test_one_period_is_never_held_all_day(write, headers):
    path = write([line("date", headers), *(line(f"2024-06-0{day}", [40] * len(headers)) for day in (3, 4))])
    with pytest.raises(InputError, match="look like periods, but their times are not clear"):
        prices(path, columns=f"price_da={headers[0]}", step_minutes=60)


def test_columns_numbered_after_an_unknown_word_may_be_periods_or_series(write):
    headers = [f"site_{number}" for number in ONE_TO_24]
    path = write([line("date", headers), *(line(f"2024-06-0{day}", range(day, day + 24)) for day in (3, 4))])
    with pytest.raises(InputError, match=r"columns their periods, head those 1, 2, 3 and so on. If not, .* --step 60"):
        prices(path, columns="price_da=site_1")
    assert prices(path, columns="price_da=site_1", step_minutes=60).tolist() == [3] * 24 + [4] * 24


def test_a_zero_for_springs_missing_hour_is_to_be_emptied(write):
    with pytest.raises(InputError, match="If that 0 stands for no value, empty its cell"):
        prices(write([line("date", ONE_TO_24), line("2024-03-31", [1, 2, 0, *SPRING[2:]])]))


@pytest.mark.parametrize("header", ["station_{}", "{}"])
def test_daily_inflows_of_24_stations(write, header):
    lines = [line("date", map(header.format, ONE_TO_24)), *(line(f"2024-06-0{day}", [7] * 24) for day in (3, 4))]
    table = read_table(write(lines), ReadOptions(timezone="UTC", columns=f"inflow={header.format(3)}"))
    assert table.frame["inflow"].tolist() == [7] * 48


def test_headers_that_are_not_understood_get_a_warning(write):
    path = write([line("date", list("abcdefghijklmnopqrstuvwx")), *(line(f"2024-06-0{day}", HOURS) for day in (3, 4))])
    assert (
        "If they are the periods of a day" in cautions(inspect_file(path, options=ReadOptions(timezone="UTC")).notes)[0]
    )


def test_daily_rows_are_never_shown_as_hours(write):
    path = write(["date,inflow", *(f"2024-03-{day},5" for day in (28, 30, 31)), "2024-04-01,9", "2024-04-02,9"])
    found = inspect_file(path, options=ReadOptions(timezone="Europe/Berlin"))
    assert (found.step_minutes, found.n_intervals, found.n_missing) == (1440, 6, 1)
    assert found.last_start_utc == pd.Timestamp("2024-04-01T22:00Z")
    assert "6 days from" in found.notes[0]


def test_a_days_rows_with_two_dates_each_are_not_taken_for_a_transposed_table(write):
    path = write(["hour,date,published,price_da", *(f"{hour},2024-06-03,2024-06-02,{hour}.5" for hour in ONE_TO_24)])
    assert prices(path, columns=()).tolist() == [hour + 1.5 for hour in HOURS]
