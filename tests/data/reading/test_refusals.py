"""What is wrong or ambiguous gets one error with its place, cause and remedy."""

import gzip
import io
import zipfile

import pandas as pd
import pytest

from bidgym.data.reading import ReadOptions, convert_files, read_table
from bidgym.data.reading.containers.limits import LIMITS
from bidgym.errors import InputError

GOOD = ["time,price_da", *(f"2024-01-01T0{hour}:00Z,{hour + 1}" for hour in range(8))]


def changed(line, text):
    return [*GOOD[: line - 1], text, *GOOD[line:]]


def scenarios(*rows):
    return ["time,scenario,probability,load", *(f"2024-01-01T0{row},1" for row in rows)]


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("inner.csv", content)
    return buffer.getvalue()


FAULTS = {
    "is empty": b" \n",
    "no rows of data": GOOD[:1],
    "not text": bytes(range(256)) * 8,
    "cannot be unpacked": gzip.compress("\n".join(GOOD).encode())[:-12],
    "old or encrypted Excel": b"\xd0\xcf\x11\xe0" + bytes(50),
    "not a readable Parquet": b"PAR1 and no more",
    "web page or XML": zipped("<?xml version='1.0'?><m:ERROR>No data returned</m:ERROR>"),
    r"line 4, column 'price_da': 'high' is not a number": changed(4, "2024-01-01T02:00Z,high"),
    r"line 2.*'#DIV/0!' is not a number": changed(2, "2024-01-01T00:00Z,#DIV/0!"),
    r"line 5.*is infinite": changed(5, "2024-01-01T03:00Z,-inf"),
    r"line 4.*duplicate of the time on line 3": changed(4, GOOD[2]),
    r"line 5.*out of order after line 4": [*GOOD[:3], GOOD[4], GOOD[3], *GOOD[5:]],
    r"line 4.*off the grid of 60-minute": changed(4, "2024-01-01T02:07Z,3"),
    r"line 10.*off the grid": [*GOOD, "2024-01-01T07:30Z,3"],
    r"line 2.*'soon' is not a date": changed(2, "soon,1"),
    r"line 6.*'' is not a date": changed(6, ",1"),
    r"line 3.*not a date in the calendar": changed(3, "2024-02-30T01:00Z,1"),
    r"line 3.*no such time of day": changed(3, "2024-01-01T25:00Z,1"),
    r"line 3.*unknown time zone": changed(3, "2024-01-01 01:00 XYZ,1"),
    r"line 3.*no time zone.*--timezone": changed(3, "2024-01-01 01:00,1"),
    r"line 4: more fields than the header": changed(4, "2024-01-01T02:00Z,3,5"),
    r"line 4: a quote is never closed": changed(4, '2024-01-01T02:00Z,"3'),
    r"line 6.*'x' is not a number": ["time,load,note", '2024-01-01T00:00Z,1,"a\nb\nc"', "", "2024-01-01T01:00Z,x,"],
    r"line 4.*'time' is not a date": [
        "time,load,ghi",
        "2024-01-01T00:00Z,1,2",
        "",
        "time,ghi,load",
        "2024-01-01T01:00Z,2,1",
    ],
    "two columns for price_da": ["time,price_da,Price DA", "2024-01-01T00:00Z,1,2"],
    r"no column that says which series.*'foo'.*--map": changed(1, "time,foo"),
    "no column of times": ["load,price_da", "1,2", "3,4"],
    r"is in '%', but wind_actual needs a unit like MW": changed(1, "time,wind_actual (%)"),
    r"every 15, 30 or 60": ["time,load", "2024-01-01T00:00Z,1", "2024-01-01T00:07Z,1", "2024-01-01T00:14Z,1"],
    r"line 3.*in scenario 'b'": scenarios("0:00Z,a,0.5", "1:00Z,a,0.5", "0:00Z,b,0.5"),
    r"line 2.*step of 58 minutes": ["time (UTC),load", "2024-01-01 02:02 - 03:00,1"],
    "sums to 0.9, not 1": scenarios("0:00Z,a,0.5", "0:00Z,b,0.4"),
    r"line 3.*differs from its scenario's probability on line 2": scenarios("0:00Z,a,1", "1:00Z,a,0.5"),
    r"line 2.*not a probability": scenarios("0:00Z,a,-1", "0:00Z,b,2"),
    "names no scenario": scenarios("0:00Z,a,1", "1:00Z,,1"),
    "probability but no scenario": ["time,probability,load", "2024-01-01T00:00Z,1,1"],
    "mistyped year": ["time,load", *(f"2024-01-01T00:{m}Z,1" for m in ("00", "15", "30")), "2204-01-01T00:00Z,1"],
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults(write, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        read_table(write(FAULTS[message]))


def test_paths_that_hold_no_file(tmp_path):
    for source, message in ((tmp_path, "is a folder"), (tmp_path / "no.csv", "Cannot read"), ([], "No data")):
        with pytest.raises(InputError, match=message):
            read_table(source)


def test_a_frames_faults_name_the_row():
    frame = pd.DataFrame({"time": pd.to_datetime(["2024-01-01T00:00Z", "2024-01-01T01:00Z"]), "load": [1, 1e999]})
    with pytest.raises(InputError, match=r"DataFrame, row 2, column 'load'.*infinite"):
        read_table(frame)


@pytest.mark.parametrize(
    ("lines", "flag", "options", "first", "value"),
    [
        (["time,load", "01/02/2024 00:00Z,1"], "--date-order", {"date_order": "mdy"}, "2024-01-02", 1),
        (["time,load", "01/02/2024 00:00Z,1"], "--date-order", {"date_order": "dmy"}, "2024-02-01", 1),
        (["time;load", "2024-01-01T00:00Z;1.234"], "--decimal", {"decimal": ","}, "2024-01-01", 1234),
        (["time;load", "2024-01-01T00:00Z;1.234"], "--decimal", {"decimal": "."}, "2024-01-01", 1.234),
        (["time,load", '2024-01-01T00:00Z,"1,234"'], "--decimal", {"decimal": "."}, "2024-01-01", 1234),
        (["time,load", "2024-01-01 01:00,1"], "--timezone", {"timezone": "europe/oslo"}, "2024-01-01", 1),
        (["time,P", "2024-01-01T00:00Z,500"], "--map", {"columns": ("load=p [kW]",)}, "2024-01-01", 0.5),
        (
            ["time,site,load", *(f"2024-01-01T0{h}:00Z,{site}" for h in "01" for site in ("a,1", "b,2"))],
            "--where site=a",
            {"where": ("site=b",)},
            "2024-01-01",
            2,
        ),
        (["a,b,load", "2024-01-01T00:00Z,2024-01-02T00:00Z,1"], "--time-column", {"time_column": "b"}, "2024-01-02", 1),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(write, lines, flag, options, first, value):
    with pytest.raises(InputError, match=flag):
        read_table(write(lines))
    frame = read_table(write(lines), ReadOptions(**options)).frame
    assert (frame.index[0], frame["load"].iloc[0]) == (pd.Timestamp(first, tz="UTC"), value)


def test_another_column_settles_the_decimal_mark(write):
    table = read_table(write(["time;load;price_da", "2024-01-01T00:00Z;1.234;5,25"]))
    assert table.frame.iloc[0].tolist() == [1234, 5.25]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timezone": "Europe/Berln"}, "Did you mean Europe/Berlin"),
        ({"timezone": "../nowhere"}, "Unknown time zone"),
        ({"where": ("area",)}, "--where takes COL=VALUE"),
        ({"where": ("area=DK1",)}, "Unknown --where column"),
        ({"where": ("price_da=99",)}, "no row with 'price_da' = '99'"),
        ({"columns": ("prize_da=x",)}, "Did you mean 'price_da'"),
        ({"columns": ("load=demand",)}, "Unknown --map column"),
        ({"step_minutes": 20}, "--step takes 15 or 30 or 60"),
        ({"date_order": "ymd"}, "--date-order takes"),
        ({"encoding": "hex"}, "Unknown --encoding"),
    ],
)
def test_bad_options(write, options, message):
    with pytest.raises(InputError, match=message):
        read_table(write(GOOD), ReadOptions(**options))


MANY = "\n".join(["time,scenario,load", *(f"2024-01-01T00:00Z,{n},1" for n in range(300))]).encode()


@pytest.mark.parametrize(
    ("limit", "most", "content"),
    [
        ("bytes", 1000, MANY),
        ("bytes unzipped", 1000, gzip.compress(MANY)),
        ("bytes unzipped", 1000, zipped(MANY)),
        ("rows", 100, MANY),
        ("columns", 2, MANY),
        ("values", 500, MANY),
        ("scenarios", 299, MANY),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_limits(write, monkeypatch, limit, most, content):
    assert len(read_table(write(content)).frame) == 300
    monkeypatch.setitem(LIMITS, limit, most)
    with pytest.raises(InputError, match=f"over the limit of {most:,} {limit}"):
        read_table(write(content))


def test_conversion_spares_its_input_and_an_earlier_output(write):
    source, out = write(GOOD), write("earlier", "out.csv")
    with pytest.raises(InputError, match="one of the inputs"):
        convert_files(source, source)
    with pytest.raises(InputError, match="not a number"):
        convert_files(write(changed(3, "2024-01-01T01:00Z,x"), "bad.csv"), out)
    assert (source.read_text().splitlines(), out.read_text()) == (GOOD, "earlier")
