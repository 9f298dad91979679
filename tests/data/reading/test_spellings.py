"""A table as people save it gives the same result as a clean one."""

import bz2
import datetime
import gzip
import json
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidgym.data.reading import ReadOptions, read_table
from bidgym.errors import InputError

TIMES = pd.date_range("2024-06-13 11:00", periods=3, freq="h", tz="UTC")
PRICES, WIND = [1234.5, -7.25, 0.0], [3.0, np.nan, 5.5]
CLEAN = (
    "time,price_da,wind_actual\n"
    "2024-06-13T11:00:00Z,1234.5,3\n2024-06-13T12:00:00Z,-7.25,\n2024-06-13T13:00:00Z,0,5.5\n"
)
HEADER, *ROWS = CLEAN.splitlines()
SEMICOLONS = CLEAN.replace(",", ";")


def assert_clean(table):
    assert list(table.frame.index) == list(TIMES)
    assert (table.frame.index.name, table.step_minutes) == ("time", 60)
    assert sorted(table.frame) == ["price_da", "wind_actual"]
    np.testing.assert_array_equal(table.frame["price_da"], PRICES)
    np.testing.assert_array_equal(table.frame["wind_actual"], WIND)


SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows code page": f"Priser i Tromsø, €\n{CLEAN}".encode("cp1252"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": CLEAN.replace("1234.5", '"1.234,5"').replace("-7.25", '"-7,25"').replace("5.5", '"5,5"'),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1234", "1.234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands spaces": SEMICOLONS.replace("1234", "1\u202f234"),
    "typographic minus": CLEAN.replace("-7", "−7"),
    "accountant's minus": CLEAN.replace("-7.25", "(7.25)"),
    "trailing minus": CLEAN.replace("-7.25", "7.25-"),
    "missing as a dash": CLEAN.replace("-7.25,", "-7.25,-"),
    "missing as N/A": CLEAN.replace("-7.25,", "-7.25,N/A"),
    "missing as a placeholder": CLEAN.replace("-7.25,", "-7.25,-9999"),
    "short row": CLEAN.replace("-7.25,", "-7.25"),
    "units in cells": CLEAN.replace(",3\n", ",3000 kW\n").replace("5.5", "5500 kW"),
    "units in headers": CLEAN.replace("wind_actual", "wind_actual_kw")
    .replace(",3\n", ",3000\n")
    .replace("5.5", "5500"),
    "row of units": [HEADER, ",EUR/MWh,MW", *ROWS],
    "titles": ["Monthly report,,", "Exported,2024-07-01", "Capacity,50", ",,", HEADER, *ROWS],
    "comments": ['# a "quote, and 5', HEADER, ROWS[0], "# checked, 2024", *ROWS[1:]],
    "separator line": f"sep=;\n{SEMICOLONS}",
    "empty rows": [HEADER, "", ROWS[0], ",,", "  ", *ROWS[1:], ",,"],
    "total": [HEADER, *ROWS, "Total,1227.25,8.5"],
    "header repeated": [HEADER, ROWS[0], HEADER, *ROWS[1:]],
    "header as words": [" Time , Price DA (€/MWh), WindActual", *ROWS],
    "newest first": [HEADER, *reversed(ROWS)],
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "other columns": [f"{HEADER},50Hertz,note", *(f'{row},1,"two\nlines"' for row in ROWS)],
    "time last": [",".join(reversed(line.split(","))) for line in CLEAN.splitlines()],
    "json records": json.dumps(
        [{"time": str(t), "price_da": p, "wind_actual": w} for t, p, w in zip(TIMES, PRICES, WIND, strict=True)]
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms(write, form):
    assert_clean(read_table(write(SAVED[form])))


def with_times(texts, header="time"):
    cells = [row.split(",", 1)[1].replace(",", ";") for row in ROWS]
    return [f"{header};price_da;wind_actual", *(f"{t};{c}" for t, c in zip(texts, cells, strict=True))]


@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y-%m-%d %H:%M", "%Y/%m/%d %H:%M:%S.000", "%d.%m.%Y %H:%M", "%d/%m/%y %H:%M", "%m/%d/%Y %I:%M:%S %p"),
        *("%b %d, %Y %I:%M %p", "%a, %d %B %Y %H:%M", "%d-%b-%y %H.%M", "%Y%m%d%H%M", "%Y%m%dT%H%M%S"),
        *("%Y-%m-%d %H:%M CEST", "%Y-%m-%dT%H:%M%z"),
    ],
)
def test_date_spellings(write, pattern):
    path = write(with_times(TIMES.tz_convert("Europe/Berlin").strftime(pattern)))
    assert_clean(read_table(path, ReadOptions(timezone="Europe/Berlin")))


@pytest.mark.parametrize(
    ("header", "texts"),
    [
        ("time", ["1718276400", "1718280000", "1718283600"]),
        ("time", ["1718276400000", "1718280000000", "1718283600000"]),
        ("time (UTC)", ["45456,458333", "45456,5", "45456,541667"]),
        ("time (UTC)", ["2024-06-13 11:00-12:00", "2024-06-13 12:00-13:00", "2024-06-13 13:00-14:00"]),
        ("time", ["2024-06-13T06:00-05:00", "2024-06-13T07:00-05:00", "2024-06-13T09:00-04:00"]),
        ("time (UTC+5:30)", ["2024-06-13 16:30", "2024-06-13 17:30", "2024-06-13 18:30"]),
        ("interval_end_utc", ["2024-06-13 12:00", "2024-06-13 13:00", "2024-06-13 14:00"]),
        ("date;time (UTC)", ["2024-06-13;11:00", "2024-06-13;12:00", "2024-06-13;13:00"]),
        ("date;hour (UTC)", ["2024-06-13;12.0", "2024-06-13;13.0", "2024-06-13;14.0"]),
    ],
)
def test_times_that_state_their_zone(write, header, texts):
    assert_clean(read_table(write(with_times(texts, header))))


def test_frames_and_parquet(tmp_path):
    frame = pd.DataFrame({"price_da": PRICES, "wind_actual": WIND}, index=TIMES.tz_convert("Europe/Oslo"))
    frame.to_parquet(tmp_path / "data.parquet")
    for source in (frame, frame.rename_axis("time").reset_index(), tmp_path / "data.parquet"):
        assert_clean(table := read_table(source))
        assert table.timezone == "Europe/Oslo"
    assert_clean(read_table([frame["price_da"], read_table(frame[["wind_actual"]])]))
    assert_clean(read_table(frame.assign(time=TIMES.as_unit("ms").asi8).reset_index(drop=True)))


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this export"])
    page = book.create_sheet("Data")
    page.append([None, "Date", "Time", "price_da", "wind_actual"])
    for time, price, wind in zip(TIMES, PRICES, [3, None, 5.5], strict=True):
        page.append([None, time.date(), datetime.time(time.hour), price, wind])
    book.save(path := tmp_path / "data.xlsx")
    assert_clean(read_table(path, ReadOptions(timezone="UTC")))

    book.copy_worksheet(page)["D2"] = 1.234
    book.save(path)
    with pytest.raises(InputError, match=r"several sheets.*--sheet"):
        read_table(path, ReadOptions(timezone="UTC"))
    assert read_table(path, ReadOptions(timezone="UTC", sheet="data copy")).frame["price_da"].iloc[0] == 1.234


def test_files_in_an_archive_are_joined(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "data.zip", "w") as archive:
        archive.writestr("b.csv", "\n".join([HEADER, *ROWS[:2]]))
        archive.writestr("a.csv", "\n".join([HEADER, *ROWS[1:]]))
        archive.writestr("README.txt", "Terms of use")
    assert_clean(read_table(path))


def test_what_is_left_out_is_noted(write):
    notes = " ".join(read_table(write([f"{HEADER},remark", *(f"{r},ok" for r in ROWS), "Total,1,2,"])).notes)
    assert "line 5 ('Total')" in notes
    assert "'remark'" in notes
    assert "1 in wind_actual (first at 2024-06-13T12:00Z)" in notes


@given(
    cents=st.lists(st.integers(-(10**9), 10**9), min_size=2, max_size=12),
    style=st.sampled_from([(",", ".", ""), (";", ",", "."), (";", ".", ","), ("\t", ",", " "), ("|", ".", "'")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_numbers_survive_any_locale(tmp_path_factory, cents, style, encoding):
    separator, mark, group = style
    texts = [f"{value / 100:,.2f}".translate({ord(","): group, ord("."): mark}) for value in cents]
    rows = [f"2024-01-01T{hour:02}:00Z{separator}{text}" for hour, text in enumerate(texts)]
    path = tmp_path_factory.mktemp("locale") / "data.csv"
    path.write_text("\n".join([f"time{separator}price_da", *rows]), encoding=encoding)
    assert read_table(path).frame["price_da"].tolist() == [value / 100 for value in cents]
