"""Second columns of times, intervals, disorder and stray rows, and the fields of ENTSO-E's balancing documents."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import run_cli

from bidgym.data.reading import ReadOptions, inspect_file, read_table
from bidgym.errors import InputError
from bidgym.notes import cautions

GAP = np.nan


def read(path, **options):
    return read_table(path, ReadOptions(**options))


def assert_load(table, start, minutes, values):
    assert (table.frame.index[0], table.step_minutes) == (pd.Timestamp(start, tz="UTC"), minutes)
    np.testing.assert_equal(table.frame["load"].tolist(), values)


def pair(header, first, second, marks=("", "")):
    """Four hourly rows, whose two times begin at these hours."""
    rows = (f"2024-01-13 {first + n:02}:00{marks[0]},2024-01-13 {second + n:02}:00{marks[1]},{n}" for n in range(4))
    return [f"{header},load", *rows]


@pytest.mark.parametrize(
    ("lines", "hour"),
    [
        (pair("Interval,GMTIntervalEnd", 1, 7), 6),
        (pair("Interval,GMTIntervalEnd", 1, 8), 7),
        (pair("Interval,Period end", 1, 1), 6),
        (pair("Start,End", 1, 2), 7),
        (pair("Zeit,Ende (UTC)", 1, 7), 6),
        (pair("Horodate,Date de fin", 1, 1), 6),
        (pair("time,trading_end", 7, 7, "ZZ"), 7),
        (pair("time,forecast_from", 7, 2, "ZZ"), 7),
        ([*pair("Interval,GMTIntervalEnd", 1, 7)[:-1], "2024-01-13 04:00,,3"], 6),
        (pair("time,Local start", 7, 0, ("Z", "")), 6),
        (pair("HourUTC,HourLocal", 7, 1), 7),
    ],
)
def test_a_second_time_shows_whether_the_first_is_an_end(write, lines, hour):
    table = read(write(lines), timezone="America/Chicago")
    assert_load(table, f"2024-01-13 {hour}:00", 60, [0, 1, 2, 3])
    assert not cautions(table.notes)


def test_a_range_that_gives_24_00_the_next_date(write):
    rows = ["2024-06-03 22:00 - 2024-06-03 23:00,1", "2024-06-03 23:00 - 2024-06-04 24:00,2"]
    assert_load(read(write(["time,load", *rows]), timezone="UTC"), "2024-06-03 22:00", 60, [1, 2])


def test_an_end_in_utc_settles_autumns_local_ends(write):
    ends = zip((0, 1, 2, 2, 3, 4), range(5, 11), strict=True)
    rows = (f"2024-11-03 {local:02}:00,2024-11-03 {utc:02}:00,{utc}" for local, utc in ends)
    table = read(write(["Interval,GMTIntervalEnd,load", *rows]), timezone="America/Chicago")
    assert_load(table, "2024-11-03 04:00", 60, [5, 6, 7, 8, 9, 10])


BESIDE = {
    "Hour Ending": lambda start, step: start.hour + 1,
    "Hour Beginning": lambda start, step: start.hour,
    "Hour": lambda start, step: start.hour + 1,
    "Settlement Period": lambda start, step: (start - start.normalize()) // step + 1,
    "Start": lambda start, step: f"{start:%H:%M}",
    "End": lambda start, step: f"{start + step:%H:%M}",
}


@given(st.sampled_from(list(BESIDE)), st.sampled_from([15, 30, 60]), st.booleans(), st.booleans(), st.integers(0, 1))
@settings(max_examples=60)
def test_an_hour_beside_the_times_warns_only_if_they_are_ends(header, minutes, are_ends, in_utc, first):
    step = pd.Timedelta(minutes=minutes)
    starts = pd.date_range("2024-06-13", "2024-06-15", freq=step, tz="Europe/Berlin", inclusive="left")[first:]
    times = starts + step if are_ends else starts
    texts = times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%MZ") if in_utc else times.strftime("%Y-%m-%d %H:%M")
    rows = pd.DataFrame({"time": texts, header: [BESIDE[header](start, step) for start in starts], "load": 1.5})
    table = read(rows, timezone="Europe/Berlin")
    assert table.frame.index[0] == times[0]
    assert any(f"{header!r} suggests ends" in note for note in cautions(table.notes)) == are_ends
    advised = read(rows, timezone="Europe/Berlin", stamps="end" if are_ends else None)
    assert advised.frame.index[0] == starts[0] and not cautions(advised.notes)


@pytest.mark.parametrize("cell", ["2024-06-12T22:00/2024-06-12T23:00Z", "2024-06-12 19:00 - 20:00-03:00"])
def test_an_offset_after_an_intervals_end_holds_for_its_start(write, cell):
    assert_load(read(write(["time,load", f"{cell},7"]), timezone="Europe/Berlin"), "2024-06-12 22:00", 60, [7])


@pytest.mark.parametrize(("title", "warns"), [("Monthly average", True), ("Meter replaced", False)])
def test_dated_rows_below_a_summarys_title_get_a_warning(write, title, warns):
    rows = (f"2024-06-13 0{hour}:00Z,{hour}" for hour in range(8))
    notes = cautions(read(write(["time,load", *rows, "", title, "2024-06-13 09:00Z,3.5"])).notes)
    assert any("line 11 looks like a summary's title" in note for note in notes) == warns


@pytest.mark.parametrize(("stars", "warns"), [(("", "*"), False), (("*", ""), True), (("*",), True)])
def test_a_star_on_what_is_read_as_the_first_pass_gets_a_warning(write, stars, warns):
    def rows(marks):
        return [
            "time,load",
            "2024-10-27 01:00,1",
            *(f"2024-10-27 02:00{mark},2" for mark in marks),
            "2024-10-27 03:00,3",
        ]

    notes = cautions(read(write(rows(stars)), timezone="Europe/Berlin").notes)
    assert any("with a star" in note for note in notes) == warns
    advised = read(
        write(rows(["*+01:00" if star else "+02:00" for star in stars])), timezone="Europe/Berlin", sort=True
    )
    assert advised.frame["load"]["2024-10-27T01:00Z"] == 2 and len(advised.frame) == 4


def test_a_column_of_ends_gives_each_row_its_length(write):
    spans = (("00:00", "00:59"), ("01:00", "01:14"), ("01:15", "01:29"))
    rows = (f"2024-01-13 {a}Z,2024-01-13 {b}:59Z,{n}" for n, (a, b) in enumerate(spans))
    assert_load(read(write(["from,to,load", *rows])), "2024-01-13", 15, [0, 0, 0, 0, 1, 2])


def test_a_row_whose_two_times_disagree_gets_a_warning(write):
    lines = pair("Start,End", 1, 2, "ZZ")
    lines[2] = "2024-01-13 02:00Z,2024-01-14 03:00Z,1"
    assert "'End' disagrees with 'Start' on line 3 (1 in all)" in cautions(read(write(lines)).notes)[0]


def test_the_time_of_a_forecasts_run_is_no_second_time(write):
    rows = (f"2024-01-13 0{n}:00Z,2024-01-12 09:00Z,{n}" for n in range(4))
    assert not cautions(read(write(["time,run start,load", *rows])).notes)


@pytest.mark.parametrize("newest_first", [False, True])
def test_a_star_on_the_repeated_hour_ending(write, newest_first):
    hours = ["01", "02", "02*", *(f"{hour:02}" for hour in range(3, 25))]
    rows = [f"2024-11-03 {hour},{n}" for n, hour in enumerate(hours)][:: -1 if newest_first else 1]
    table = read(write(["Date (HE),load", *rows]), timezone="America/Edmonton")
    assert_load(table, "2024-11-03 06:00", 60, list(range(25)))


def test_hours_ending_in_part_of_a_day(write):
    table = read(write(["Date (HE),load", "2024-01-13 01,1", "2024-01-13 02,2"]), timezone="UTC")
    assert_load(table, "2024-01-13", 60, [1, 2])


@pytest.mark.parametrize(
    ("cells", "minutes", "values"),
    [
        (["T02:00+02:00/2024-10-27T02:00+01:00", "T02:00+01:00/2024-10-27T03:00+01:00"], 60, [0, 1]),
        (["T00:00Z--2024-10-27T00:15Z"], 15, [0]),
        (["T02:00+02:00/2024-10-27T01:30+01:00"], 30, [0]),
        (["T00:00Z/00:30Z", "T01:00Z/01:30Z"], 30, [0, GAP, 1]),
        (["T00:00:00+00:00/PT1H", "T01:00:00+00:00/PT2H", "T03:00:00+00:00/PT3H"], 60, [0, 1, 1, 2, 2, 2]),
        (["T00:00Z/PT15M", "T00:15Z/P1D"], 15, [0, *[1] * 96]),
    ],
)
def test_iso_intervals(write, cells, minutes, values):
    rows = (f"2024-10-27{cell},{n}" for n, cell in enumerate(cells))
    assert_load(read(write(["time,load", *rows])), "2024-10-27", minutes, values)


def test_a_duration_that_is_none(write):
    with pytest.raises(InputError, match=r"line 3.*no duration"):
        read(write(["time,load", "2024-01-13T00:00Z/PT1H,1", "2024-01-13T01:00Z/P1M,1"]))


def test_n_e_is_missing(write):
    assert_load(read(write(["time;load", "2024-01-13T00:00Z;N.E.", "2024-01-13T01:00Z;2"])), "2024-01-13", 60, [GAP, 2])


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.permutations(range(24)), st.sets(st.integers(0, 22), max_size=2), st.integers(0, 2400))
def test_sorting_and_dropping_restore_a_loggers_rows(order, strays, late):
    seconds = [900 * n + late / 1000 * (n % 2) for n in order] + [900 * n + 217 for n in strays]
    times = pd.Timestamp("2024-01-13", tz="UTC") + pd.to_timedelta(seconds, "s")
    frame = pd.DataFrame({"time": [time.isoformat() for time in times], "load": [*order, *[99] * len(strays)]})
    table = read(frame, sort=True, drop_stray_rows=True)
    assert_load(table, "2024-01-13", 15, list(range(24)))
    assert (f"left out {len(strays)} extra row" in " ".join(table.notes)) == bool(strays)


def test_the_flags_say_what_they_did(write):
    clocks = ("01:00", "00:00", "02:00", "02:07", "03:00", "04:00", "05:00")
    path = write(["time,load", *(f"2024-01-13T{clock}Z,1" for clock in clocks)])
    said = run_cli("data", "inspect", path, "--sort", "--drop-stray-rows").stderr
    assert "order broke on line 3" in said and "1 extra row between the steps, the first on line 5" in said


def test_many_rows_off_the_grid_are_no_strays(write):
    rows = [f"2024-01-13T{hour:02}:{0 if hour < 8 else 20:02}Z,1" for hour in range(14)]
    with pytest.raises(InputError, match=r"off the grid.*6 in all.*Correct the times"):
        read(write(["time,load", *rows]), drop_stray_rows=True)


def test_sorting_never_guesses_the_repeated_hour(write):
    def night(*hours):
        return write(["time,load", *(f"2024-10-27 {hour:02}:00,{n}" for n, hour in enumerate(hours))])

    options = {"sort": True, "timezone": "Europe/Berlin"}
    with pytest.raises(InputError, match="only the order tells apart"):
        read(night(0, 2, 1, 2, 3, 4), **options)
    assert_load(read(night(7, 1, 2, 2, 3, 4, 5, 6), **options), "2024-10-26 23:00", 60, [1, 2, 3, 4, 5, 6, 7, 0])


@pytest.mark.parametrize(
    "lines",
    [
        ["time,load", "2024-01-13T00:00Z,1", "soon,2"],
        ["time,load", "2024-01-13T00:00Z,1", "2024-01-13T00:00Z,2"],
        ["load,price_da", "1,2", "3,4"],
    ],
)
def test_no_other_column_is_advised_where_there_is_none(write, lines):
    with pytest.raises(InputError) as refusal:
        read(write(lines))
    assert "--time-column" not in str(refusal.value)


def test_zeros_in_the_hour_that_only_offsets_show_repeated(write):
    cells = ("01:00+02:00,5", "02:00+02:00,6", "02:00+01:00,0", "03:00+01:00,7")
    path = write(["time,load", *(f"2024-10-27T{cell}" for cell in cells)])
    for notes in (read(path).notes, read(path, step_minutes=15).notes, inspect_file(path).notes):
        assert "repeated hour, at 2024-10-27T01:00Z, is all zeros in load" in cautions(notes)[0]


def balancing(*series):
    """Each series is its fields, the hour at which its hour of half-hours starts, and its points' fields."""

    def tags(fields):
        return "".join(f"<{tag}>{text}</{tag}>" for tag, text in fields.items())

    inner = "".join(
        f"<TimeSeries>{tags(fields)}<currency_Unit.name>EUR</currency_Unit.name><curveType>A03</curveType><Period>"
        f"<timeInterval><start>2025-01-01T0{hour}:00Z</start><end>2025-01-01T0{hour + 1}:00Z</end></timeInterval>"
        "<resolution>PT30M</resolution>"
        + "".join(f"<Point><position>{at}</position>{tags(point)}</Point>" for at, point in enumerate(points, 1))
        + "</Period></TimeSeries>"
        for fields, hour, points in series
    )
    return f'<Balancing_MarketDocument xmlns="urn:x"><type>A81</type>{inner}</Balancing_MarketDocument>'


@pytest.mark.parametrize("hour", [0, 1])
def test_xml_keeps_directions_apart_even_if_they_share_no_time(write, hour):
    up = ({"flowDirection.direction": "A01"}, 0, [{"quantity": 50, "procurement_Price.amount": 7}])
    down = ({"flowDirection.direction": "A02"}, hour, [{"quantity": 40, "procurement_Price.amount": 3}])
    path = write(balancing(up, down))
    with pytest.raises(InputError, match=r"--where flowDirection\.direction=A01\. A01 is upward"):
        inspect_file(path, "quantity")
    options = ReadOptions(where=("flowDirection.direction=A02",))
    price = inspect_file(path, "procurement_Price.amount", options)
    assert (price.mean, price.unit, price.n_intervals, price.first_start_utc.hour) == (3, "EUR/MW", 2, hour)
    assert inspect_file(path, "quantity", options).mean == 40


def test_the_advice_on_a_procurement_price_keeps_its_currency(write):
    text = balancing(({}, 0, [{"procurement_Price.amount": 7}])).replace("PT30M", "PT240M").replace("T01:", "T04:")
    with pytest.raises(InputError) as refusal:
        read(write(text), columns="price_fcr=procurement_Price.amount", step_minutes=60)
    table = read(write(text), columns=str(refusal.value).partition("--map '")[2].partition("'")[0], step_minutes=60)
    assert (table.currency, table.frame["price_fcr"].tolist()) == ("EUR", [7] * 4)


def test_xml_offers_any_field_that_tells_series_apart(write):
    path = write(balancing(*(({"auction.category": f"A0{n}"}, 0, [{"quantity": n}]) for n in (1, 2))))
    with pytest.raises(InputError, match=r"--where auction\.category=A01"):
        inspect_file(path, "quantity")


def test_a_points_category_does_not_split_activation_prices(write):
    points = [{"activation_Price.amount": n, "imbalance_Price.category": f"A0{n}"} for n in (6, 8)]
    path = write(balancing(({}, 0, points)))
    assert inspect_file(path).mean == 7
    with pytest.raises(InputError, match="no column that says which series"):
        read(path)
    assert read(path, columns="price_afrr_up_energy=activation_Price.amount").frame.iloc[:, 0].tolist() == [6, 8]
