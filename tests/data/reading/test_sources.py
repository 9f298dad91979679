"""Each publisher's layout, in small invented files; and the real files where they are at hand."""

import itertools
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from bidgym.data.reading import ReadOptions, inspect_file, read_table
from bidgym.errors import InputError

GAP = np.nan
CAISO_PRICES = [
    "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE,MARKET_RUN_ID,LMP_TYPE,XML_DATA_ITEM,MW",
    *(
        f"2021-05-04T0{hour}:00:00-00:00,2021-05-04T0{hour + 1}:00:00-00:00,2021-05-04,1,{node},DAM,{kind},{value}"
        for hour in (8, 7)
        for node, base in (("EAST", 10), ("WEST", 20))
        for kind, value in (("MCC,LMP_CONG_PRC", 1), ("LMP,LMP_PRC", base + hour))
    ),
]
CAISO_OUTPUT = [
    "OPR_DT,INTERVALSTARTTIME_GMT,TRADING_HUB,RENEWABLE_TYPE,XML_DATA_ITEM,MW,MARKET_RUN_ID",
    *(
        f"2021-05-04,2021-05-04T0{hour}:00:00-00:00,SP15,{rest}"
        for hour in (7, 8)
        for rest in (f"Solar,RENEW_FCST_DA_MW,{hour},DAM", "Wind,RENEW_FCST_ACT_MW,3,ACTUAL")
    ),
]
SEQUENCES = [
    '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)"',
    *(
        f'"{interval}","BZN|AT","Sequence Sequence {number}","{number}{row}.00",""'
        for row, interval in enumerate(
            (
                "25/10/2026 02:45:00 (CEST) - 25/10/2026 02:00:00 (CET)",
                "25/10/2026 02:00:00 (CET) - 25/10/2026 02:15:00 (CET)",
            )
        )
        for number in (1, 2)
    ),
]
NSRDB = ["Source,Location ID,Latitude,Longitude,Time Zone", "NSRDB,1,35.5,-110.5,-7", "Year,Month,Day,Hour,Minute,"]
NORD_POOL = [
    ["Elspot Prices in NOK/MWh"],
    ["Data was last updated 01-01-2019"],
    ["", "Hours", "SYS", "Tromsø"],
    ["25-03-2018", "01\xa0-\xa002", "1 010,5", "2"],
    ["25-03-2018", "02\xa0-\xa003", "", ""],
    ["25-03-2018", "03\xa0-\xa004", "3", "4"],
]
NORD_POOL_READ = ("2018-03-25 00:00", 60, {"price_da_sys": [1010.5, 3], "price_da_tromso": [2, 4]}, "NOK")

# name: lines, where, first start in UTC, step, series, currency
LAYOUTS = {
    "ENTSO-E: old prices over the spring change": (
        [
            '"MTU (CET)","Day-ahead Price [Currency/MWh]","Currency","BZN|PL"',
            '"26.03.2017 01:00 - 26.03.2017 02:00","-1.5","PLN"',
            '"26.03.2017 02:00 - 26.03.2017 03:00","",""',
            '"26.03.2017 03:00 - 26.03.2017 04:00","-",""',
        ],
        *((), "2017-03-26 00:00", 60, {"price_da": [-1.5, GAP]}, "PLN"),
    ),
    "ENTSO-E: two auctions": (SEQUENCES, ("Sequence=1",), "2026-10-25 00:45", 15, {"price_da": [10, 11]}, "EUR"),
    "ENTSO-E: imbalance in UTC": (
        [
            "Imbalance settlement period (UTC),+ Imbalance Price [EUR/MWh] - MBA|X,"
            "- Imbalance Price [EUR/MWh] - MBA|X,Status,Status",
            "02.01.2022 00:00 - 02.01.2022 00:30,1,2,Final,Final",
        ],
        *((), "2022-01-02 00:00", 30, {"price_surplus": [1], "price_shortfall": [2]}, "EUR"),
    ),
    "ENTSO-E: old generation that changes step": (
        [
            "Area,MTU,Solar  - Actual Aggregated [MW],Wind Onshore  - Actual Aggregated [MW]",
            "BZN|X,02.06.2023 00:00 - 02.06.2023 01:00 (EET/EEST),n/e,7",
            "BZN|X,02.06.2023 01:00 - 02.06.2023 01:30 (EET/EEST),n/e,8",
            "BZN|X,02.06.2023 01:30 - 02.06.2023 02:00 (EET/EEST),n/e,9",
        ],
        *((), "2023-06-01 21:00", 30, {"wind_actual": [7, 7, 8, 9]}, None),
    ),
    "ENTSO-E: new generation, a row for each type": (
        [
            "MTU (UTC),Area,Production Type,Generation (MW)",
            *(
                f"02/06/2025 00:00:00 - 02/06/2025 00:15:00,BZN|X,{rest}"
                for rest in ("Nuclear,9", "Wind Onshore,1", "Wind Offshore,2")
            ),
        ],
        *((), "2025-06-02 00:00", 15),
        {"wind_actual_onshore": [1], "wind_actual_offshore": [2], "wind_actual": [3]},
        None,
    ),
    "ENTSO-E: day-ahead and later forecasts": (
        [
            "MTU (CET/CEST),Generation - Solar  [MW] Intraday / BZN|X,Generation - Solar  [MW] Day Ahead/ BZN|X",
            "02.06.2023 12:00 - 02.06.2023 13:00,1,2",
        ],
        *((), "2023-06-02 10:00", 60, {"solar_forecast": [2], "solar_forecast_intraday": [1]}, None),
    ),
    "ENTSO-E: load": (
        [
            "Time (CET/CEST),Day-ahead Total Load Forecast [MW] - BZN|X,Actual Total Load [MW] - BZN|X",
            "02.01.2023 12:00 - 02.01.2023 13:00,1,2",
        ],
        *((), "2023-01-02 11:00", 60, {"load_forecast": [1], "load": [2]}, None),
    ),
    "OMIE: an hourly day, then a quarter-hourly one": (
        [
            *("MARGINALPDBC;", *(f"2025;09;30;{n};1.125;2.125;" for n in range(1, 25)), "*"),
            *("MARGINALPDBC;", *(f"2025;10;01;{n};3;4;" for n in range(1, 97)), "*"),
        ],
        *((), "2025-09-29 22:00", 15),
        {"price_da": [2.125] * 96 + [4] * 96, "price_da_portugal": [1.125] * 96 + [3] * 96},
        "EUR",
    ),
    "e-sios": (
        [
            "id;name;geoid;geoname;value;datetime",
            *(
                f"600;Precio mercado SPOT Diario {geo};1;{geo};{value};2023-10-29T02:00:00+0{offset}:00"
                for offset in (2, 1)
                for geo, value in (("Francia", 9), ("España", f"{offset}.125"))
            ),
        ],
        *(("geoname=espana",), "2023-10-29 00:00", 60, {"price_da": [2.125, 1.125]}, "EUR"),
    ),
    "CAISO OASIS: prices": (CAISO_PRICES, ("NODE=WEST",), "2021-05-04 07:00", 60, {"price_da": [27, 28]}, "USD"),
    "CAISO OASIS: output": (
        *(CAISO_OUTPUT, (), "2021-05-04 07:00", 60),
        *({"solar_forecast": [7, 8], "wind_actual": [3, 3]}, None),
    ),
    "PJM Data Miner: a superseded row": (
        [
            "datetime_beginning_utc,datetime_beginning_ept,pnode_name,"
            "system_energy_price_rt,total_lmp_rt,row_is_current",
            "2/3/2022 12:00:00 AM,2/2/2022 7:00:00 PM,HUB,1,5,True",
            "2/3/2022 12:00:00 AM,2/2/2022 7:00:00 PM,HUB,1,99,False",
            "2/3/2022 1:00:00 AM,2/2/2022 8:00:00 PM,HUB,1,6,True",
        ],
        *((), "2022-02-03 00:00", 60, {"price_rt": [5, 6]}, "USD"),
    ),
    "SMARD: German forecasts in MWh": (
        [
            "\ufeffDatum von;Datum bis;Photovoltaik und Wind [MWh] Originalauflösungen;"
            "Photovoltaik [MWh] Originalauflösungen",
            "02.06.2024 12:00;02.06.2024 12:15;9.000;1.250",
            "02.06.2024 12:15;02.06.2024 12:30;9.000;-",
        ],
        *((), "2024-06-02 10:00", 15, {"solar_forecast": [5000, GAP]}, None),
    ),
    "SMARD: English generation": (
        [
            "Start date;End date;Wind onshore [MWh] Calculated resolutions",
            "Feb 2, 2024 12:00 AM;Feb 2, 2024 1:00 AM;1,250.50",
            "Feb 2, 2024 1:00 AM;Feb 2, 2024 2:00 AM;900",
        ],
        *((), "2024-02-01 23:00", 60, {"wind_actual": [1250.5, 900]}, None),
    ),
    "SMARD: older prices, date and time apart": (
        [
            "Datum;Uhrzeit;Frankreich[€/MWh];Deutschland/Luxemburg[€/MWh]",
            *("02.01.2020;00:00;1,5;2,5", "02.01.2020;01:00;3;4"),
        ],
        *((), "2020-01-01 23:00", 60, {"price_da": [2.5, 4], "price_da_frankreich": [1.5, 3]}, "EUR"),
    ),
    "Energinet": (
        [
            "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
            *(f"2022-01-01 0{h}:00;2022-01-01 0{h + 1}:00;DK{z};70,5;{h},{z}00" for h in (4, 3) for z in (1, 2)),
        ],
        *(("PriceArea=DK2",), "2022-01-01 03:00", 60, {"price_da": [3.2, 4.2]}, "EUR"),
    ),
    "Energinet: local times and kroner only": (
        ["HourDK;PriceArea;ImbalancePriceDKK", "2022-01-01 01:00;DK1;7,5"],
        *((), "2022-01-01 00:00", 60, {"price_surplus": [7.5], "price_shortfall": [7.5]}, "DKK"),
    ),
    "Energinet: with a column that the user added": (
        ["HourUTC;PriceArea;SpotPriceEUR;wind_actual [kW];load_area", "2022-01-01 00:00;DK1;7,5;500;west"],
        *((), "2022-01-01 00:00", 60, {"price_da": [7.5], "wind_actual": [0.5]}, "EUR"),
    ),
    "Nord Pool: yearly table": ("\n".join(map(";".join, NORD_POOL)).encode("cp1252"), (), *NORD_POOL_READ),
    "Nord Pool: the same as HTML": (
        "<html><table>" + "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in NORD_POOL),
        *((), *NORD_POOL_READ),
    ),
    "Nord Pool: regulating prices": (
        [
            *("Regulating prices in DKK/MWh,,,", "Data was last updated 01-01-2019,,,", ",,DK1,", ",Hours,Up,Down"),
            "02-01-2018,00 - 01,9,4",
        ],
        *((), "2018-01-01 23:00", 60, {"price_surplus": [4], "price_shortfall": [9]}, "DKK"),
    ),
    "Nord Pool: data portal": (
        [
            "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR)",
            *("02.07.2025 00:00:00;02.07.2025 01:00:00;1.5", "02.07.2025 01:00:00;02.07.2025 02:00:00;2"),
        ],
        *((), "2025-07-01 22:00", 60, {"price_da": [1.5, 2]}, "EUR"),
    ),
    "NSRDB: hourly": (
        [*NSRDB[:2], f"{NSRDB[2]}Clearsky GHI,GHI,Temperature", "2019,7,1,12,30,9,1,20", "2019,7,1,13,30,9,2,21"],
        *((), "2019-07-01 19:00", 60, {"ghi": [1, 2], "temp_air": [20, 21]}, None),
    ),
    "NSRDB: a typical year": (
        [*NSRDB[:2], f"{NSRDB[2]}DNI", "2015,1,31,23,30,1", "2003,2,1,0,30,2", "2003,2,1,1,30,3"],
        *((), "2015-02-01 06:00", 60, {"dni": [1, 2, 3]}, None),
    ),
    "Renewables.ninja": (
        [
            "# Renewables.ninja Solar PV (Point API) - 40.5, -3.5 - Version: 1",
            '# {"units": {"time": "UTC", "electricity": "kW"}}',
            "time,local_time,electricity",
            *("2019-01-01 11:00,2019-01-01 12:00,1500", "2019-01-01 12:00,2019-01-01 13:00,250.125"),
        ],
        *((), "2019-01-01 11:00", 60, {"solar_actual": [1.5, 0.250125]}, None),
    ),
    "entsoe-py: a series": (
        [",0", "2023-03-26 01:00:00+01:00,1", "2023-03-26 03:00:00+02:00,2"],
        *((), "2023-03-26 00:00", 60, {"price_da": [1, 2]}, None),
    ),
    "entsoe-py: two header rows": (
        [",Solar,Solar", ",Actual Consumption,Actual Aggregated", "2023-01-01 01:00:00+01:00,1,2"],
        *((), "2023-01-01 00:00", 60, {"solar_actual": [2]}, None),
    ),
    "entsoe-py: imbalance": (
        [",Long,Short", "2023-01-01 01:00:00+01:00,1,2"],
        *((), "2023-01-01 00:00", 60, {"price_surplus": [1], "price_shortfall": [2]}, None),
    ),
    "gridstatus: five-minute prices with their index": (
        [
            ",Time,Interval Start,Interval End,Market,Location,LMP,Energy",
            *(
                f"{n},{start},{start},2024-01-01 00:{5 * n + 5:02}:00-08:00,REAL_TIME_5_MIN,A,{n + 1},9"
                for n in range(3)
                for start in [f"2024-01-01 00:{5 * n:02}:00-08:00"]
            ),
        ],
        *((), "2024-01-01 08:00", 15, {"price_rt": [2]}, "USD"),
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(write, name):
    content, where, first, step, series, currency = LAYOUTS[name]
    table = read_table(write(content), ReadOptions(where=where))
    assert f": {name.split(':')[0]}" in table.notes[0]
    assert (table.frame.index[0], table.step_minutes) == (pd.Timestamp(first, tz="UTC"), step)
    np.testing.assert_equal(table.frame.to_dict("list"), series)
    assert table.currency == currency


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        (SEQUENCES, None, "--where 'Sequence=Sequence Sequence 1'. Sequence 1 is the coupled"),
        (CAISO_PRICES, None, "'EAST', 'WEST'.*--where NODE=EAST"),
        (CAISO_OUTPUT, "MW", "--where RENEWABLE_TYPE=Solar"),
        (["MARGINALPDBC;", "2025;10;01;1;3;4;", "2025;10;01;2;3;4;"], None, "length of a period is unknown"),
        (["MARGINALPDBC;", *(f"2025;06;01;{n};3;4;" for n in range(1, 26))], None, "past the day's end"),
    ],
)
def test_several_series_or_an_unclear_day(write, content, column, message):
    with pytest.raises(InputError, match=message):
        inspect_file(write(content), column)


def test_a_layout_without_its_technology_needs_a_map(write):
    path = write(["MTU (UTC),Area,Day-ahead (MW),Actual (MW)", "24/01/2025 00:00 - 24/01/2025 00:15,BZN|X,1,2"])
    with pytest.raises(InputError, match="leaves the technology out"):
        read_table(path)
    table = read_table(path, ReadOptions(columns=("wind_forecast=Day-ahead (MW)", "wind_actual=actual")))
    assert table.frame.iloc[0].to_dict() == {"wind_forecast": 1, "wind_actual": 2}


def test_options_meant_for_ones_own_file_leave_an_export_alone(write):
    own = write(["time,load", "01/02/2022 01:00,1", "01/02/2022 02:00,2"], "own.csv")
    export = write(["MTU (UTC),Day-ahead Price [EUR/MWh]", "02/01/2022 05:00 - 02/01/2022 06:00,5"])
    table = read_table([own, export], ReadOptions(timezone="America/New_York", date_order="mdy", stamps="end"))
    assert table.frame.loc["2022-01-02 05:00Z"].to_dict() == {"load": 1, "price_da": 5}
    assert table.timezone == "America/New_York"


def test_a_german_table_of_ones_own_is_not_taken_for_smard(write):
    with pytest.raises(InputError, match="no column that says which series"):
        read_table(write(["Datum;Uhrzeit;Preis [€/MWh]", "13.01.2024;00:00;1,5"]))


def test_a_map_chooses_a_zone_and_the_source_gives_the_market(write):
    table = read_table(write(list(map(";".join, NORD_POOL))), ReadOptions(columns=("price_da=Tromsø",)))
    assert (table.frame["price_da"].tolist(), table.timezone) == ([2, 4], "Europe/Oslo")


def test_a_typical_year_goes_on_the_year_asked_for(write):
    path = write(LAYOUTS["NSRDB: a typical year"][0])
    assert read_table(path, ReadOptions(typical_year=2023)).frame.index[0] == pd.Timestamp("2023-02-01 06:00Z")


def bidgym(*arguments):
    command = [sys.executable, "-m", "bidgym", "data", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.slow
def test_commands(write, tmp_path):
    path = write(LAYOUTS["SMARD: German forecasts in MWh"][0])
    report = json.loads(bidgym("inspect", path, "--column", "Photovoltaik", "--json").stdout)
    wanted = {"first_start_utc": "2024-06-02T10:00:00Z", "step_minutes": 15, "n_intervals": 2, "n_missing": 1}
    assert report.items() >= {**wanted, "mean": 1250, "unit": "MWh"}.items()

    done = bidgym("convert", path, "--out", tmp_path / "out.csv", "--json")
    assert json.loads(done.stdout)["columns"] == {"solar_forecast": {"n_missing": 1, "mean": 5000}}
    lines = [
        "time,solar_forecast,forecasts_published",
        "2024-06-02T10:00:00Z,5000.0,18:00",
        "2024-06-02T10:15:00Z,,18:00",
    ]
    assert (tmp_path / "out.csv").read_text().splitlines() == lines

    assert "WARNING: The day-ahead forecasts" in bidgym("inspect", tmp_path / "out.csv").stderr

    refused = bidgym("inspect", write(CAISO_PRICES))
    assert (refused.returncode, refused.stdout, refused.stderr.count("\n")) == (2, "", 1)


def check_real_file(folder, entry):
    given = {}
    for flag, value in itertools.pairwise([*entry.get("options", []), "--"]):
        if flag.startswith("--"):
            given[flag[2:].replace("-", "_")] = value.startswith("--") or value
    given["where"] = tuple(f"{name}={value}" for name, value in entry["row_filter"].items())
    column = None if entry["value_column"].endswith("unpivoted") else entry["value_column"]
    found = inspect_file(folder / entry["file"], column, ReadOptions(**given))
    for key in ("first_start_utc", "last_start_utc"):
        assert getattr(found, key) == pd.Timestamp(entry[key]), entry["file"]
    for key in ("step_minutes", "n_intervals", "n_missing", "mean"):
        assert getattr(found, key) == pytest.approx(entry[key], abs=1e-6), entry["file"]
    return found


def real_entries(folder):
    entries = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    assert entries
    return entries


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["exports", "more-exports"])
def test_real_exports(external, folder):
    for entry in real_entries(external / folder):
        found = check_real_file(external / folder, entry)
        is_unlisted = entry["file"].startswith(("jepx", "netztransparenz", "scada"))
        assert (found.source in ("table", "canonical table")) == is_unlisted, entry["file"]


@pytest.mark.slow
def test_real_field_files(external):
    for entry in real_entries(external / "field-files"):
        check_real_file(external / "field-files", entry)


@pytest.mark.slow
def test_real_market_tables_match_pandas(external):
    for path in sorted((external / "markets").glob("*.csv.gz")):
        plain = pd.read_csv(path, index_col="time", parse_dates=True)
        frame = read_table(path).frame
        np.testing.assert_allclose(frame.loc[plain.index], plain[list(frame)], rtol=1e-12, err_msg=path.name)
