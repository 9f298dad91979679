"""Finding the header among comments and rows of units, and the data's end above a summary."""

import pytest

from bidgym.data.reading import ReadOptions, inspect_file, read_table
from bidgym.errors import InputError

DATA = ["2024-01-01T00:00Z,1,2000", "2024-01-01T01:00Z,3,4000"]
READ = {"price_da": [1, 3], "wind_actual": [2000, 4000]}


@pytest.mark.parametrize(
    "above",
    [
        ["# A note, with a comma", "# time,price_da,wind_actual", "# ----"],
        ["# Columns: time, price_da, wind_actual", "#"],
        ["## Fields:,time,price_da,wind_actual"],
        ["# time price_da wind_actual"],
        ["time,price_da,wind_actual", "# as it was measured"],
        ["Site,North farm,", "# time,price_da,wind_actual"],
        ["time,price_da,wind_actual", "20d,14n,14n"],
    ],
)
def test_the_header_is_found(write, above):
    assert read_table(write([*above, *DATA])).frame.to_dict("list") == READ


def test_units_below_a_row_of_statistics(write):
    frame = read_table(write(["time,price_da,wind_actual", ",Avg,Avg", ",EUR/MWh,kW", *DATA])).frame
    assert frame["wind_actual"].tolist() == [2, 4]


def test_a_title_is_not_taken_for_the_header(write):
    assert inspect_file(write(["Date range,June,Belgium", "MTU,Spot,Volume", *DATA])).column == "Spot"


@pytest.mark.parametrize("mark", ["", "# "])
def test_units_in_a_comment_below_the_header(write, mark):
    frame = read_table(write([f"{mark}time,price_da,wind_actual", "# UTC,EUR/MWh,kW", *DATA])).frame
    assert frame["wind_actual"].tolist() == [2, 4]


def test_units_that_are_not_ours_do_not_replace_the_header(write):
    path = write(["TOA5,site", "Timestamp,Volts in,wind_speed", "TS,Volts,Furlongs/Fortnight", ",Smp,Avg", *DATA])
    found = inspect_file(path, "Volts in")
    assert (found.mean, found.unit) == (2, "Volts")
    with pytest.raises(InputError, match="is in 'Furlongs/Fortnight'"):
        read_table(path)


def test_a_summary_table_directly_below_the_data(write):
    rows = [f"03.06.2024,{hour:02}:00,{hour}" for hour in range(24)]
    summary = ["Date,Summary,Price", "03.06.2024,Max (MW),23", "03.06.2024,Avg (MW),11.5"]
    table = read_table(write(["Date,Time,price_da", *rows, *summary]), ReadOptions(timezone="UTC"))
    assert table.frame["price_da"].tolist() == list(range(24))
    assert "left out as not data: line 26" in " ".join(table.notes)
