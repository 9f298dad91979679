"""Any bytes give a table or an `InputError` that names the file."""

import gzip
import io
import json
import os
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidgym.data.reading import ReadOptions, inspect_file, read_table
from bidgym.errors import InputError

FRAME = pd.DataFrame({"time": ["2024-01-01T00:00Z", "2024-01-01T01:00Z"], "load": [1.5, 2]})
TEXTS = [
    FRAME.to_csv(index=False),
    json.dumps({"records": FRAME.to_dict("records")}),
    FRAME.to_html(index=False),
    "time,scenario,probability,load\n2024-01-01T00:00Z,a,0.5,1\n2024-01-01T00:00Z,b,0.5,2",
    "MTU (CET);Day-ahead Price [EUR/MWh]\n27.10.2024 01:00 - 02:00;1,5\n27.10.2024 02:00 - 03:00;2",
    "MARGINALPDBC;\n2024;10;27;23;1.5;2;\n2024;10;27;24;1;2;\n2024;10;27;25;1;2;\n*",
    "Time zone: UTC+1\nDate,Hour,load\n,,kW\n13/01/2024,0,1\n13/01/2024,1,2\nA legend, below",
    "Date,Hour,Quarter,tz,load\n" + "".join(f"13 01 2024,1,{q},CET,1\n" for q in "1234"),
    "Month,Day,Hour,AC System Output (W)\n2,29,1,5\n2,29,2,6",
    "DATE_FROM;TYPE_OF_RESERVES;PRODUCT;DE_AVERAGE_CAPACITY_PRICE_[EUR/MW]\n31.03.2024;aFRR;POS_00_04;1\n31.03.2024;aFRR;POS_04_08;2",
    "datetime;resolutioncode;offshoreonshore;measured\n2024-01-01T00:00Z;PT15M;On;1\n2024-01-01T00:00Z;PT15M;Off;2",
    "utc_offset_seconds,a\n3600,b\n\ntime,shortwave_radiation (W/m²)\n2023-01-01T02:00,1\n2023-01-01T03:00,2",
    "time,load\n1704067200,1\n1704070800,2",
    "<A_MarketDocument><type>A44</type><TimeSeries><curveType>A03</curveType><Period><timeInterval><start>"
    "2025-01-01T00:00Z</start><end>2025-01-01T02:00Z</end></timeInterval><resolution>PT60M</resolution><Point>"
    "<position>1</position><price.amount>5</price.amount></Point></Period></TimeSeries></A_MarketDocument>",
]
PIECES = [*'019,;:."-/ \n\tZe#é<>[](){}_+²٣\0', "", "null", "1e999", "99999999999999999999", "24:00", "[]", "true"]


def binaries():
    text = TEXTS[0].encode()
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as members:
        members.writestr(zipfile.ZipInfo("a.csv"), text)
    book = openpyxl.Workbook()
    for row in [list(FRAME), *FRAME.to_numpy().tolist()]:
        book.active.append(row)
    book.save(workbook := io.BytesIO())
    return [
        gzip.compress(text, mtime=0),
        archive.getvalue(),
        workbook.getvalue(),
        FRAME.to_parquet(),
        TEXTS[0].encode("utf-16"),
    ]


@st.composite
def damaged(draw, samples, pieces):
    content = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(1, 3))):
        at, inserted = draw(st.integers(0, len(content))), draw(pieces)
        content = content[:at] + inserted + content[at + draw(st.sampled_from([0, 1, len(inserted), 3, 20])) :]
    return content


@pytest.mark.slow
@settings(max_examples=int(os.environ.get("BIDGYM_FUZZ", "300")))
@given(
    damaged(TEXTS, st.sampled_from(PIECES)).map(str.encode)
    | damaged(TEXTS, st.sampled_from(PIECES)).map(lambda text: text.encode("cp1252", "replace"))
    | damaged(binaries(), st.binary(max_size=4))
    | st.binary(max_size=60)
)
def test_any_bytes_are_read_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(content)
    options = ReadOptions(timezone="Europe/Berlin")
    try:
        assert inspect_file(path, options=options).n_intervals >= 1
        assert len(read_table(path, options).frame) >= 1
    except InputError as error:
        assert "damaged.csv" in str(error)
