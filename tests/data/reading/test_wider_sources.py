"""Invented files in the layouts of system operators, reserve auctions and weather services."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bidgym.data.reading import ReadOptions, convert_files, inspect_file, read_table
from bidgym.data.weather import WeatherToPower
from bidgym.errors import InputError
from bidgym.notes import cautions

GAP = np.nan
ISO_NE = [
    '"C","Day-Ahead Energy Market Hourly LMP Report"',
    '"H","Date","Hour Ending","Location ID","Location Name","Locational Marginal Price"',
    '"H","Date","HE","String","String","Number"',
]
RESERVES = "DATE_FROM;DATE_TO;TYPE_OF_RESERVES;PRODUCT;GERMANY_AVERAGE_CAPACITY_PRICE_[(EUR/MW)/h]"
BLOCKS = [f"{hour:02}_{hour + 4:02}" for hour in range(0, 24, 4)]
OPEN_METEO = [
    "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation",
    "50.5,8.5,11.0,7200,Europe/Berlin,GMT+2",
    "",
    "time,shortwave_radiation (W/m²),wind_speed_10m (km/h),wind_speed_100m (km/h)",
    *("2023-03-26T02:00,100,3.6,36", "2023-03-26T03:00,200,3.6,72"),
]


def iso_ne(date, hours):
    return [*ISO_NE, *(f'"D","{date}","{hour}","4000","HUB",{n}' for n, hour in enumerate(hours)), '"T","9 lines"']


def hours(*skipped):
    return [f"{hour:02}" for hour in range(1, 25) if hour not in skipped]


# name: file's name, lines, first start in UTC, step, series, currency
LAYOUTS = {
    "ERCOT: quarters through autumn's repeated hour": (
        "rt.csv",
        [
            "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointPrice,DSTFlag",
            *(
                f"11/02/2025,{hour},{quarter + 1},HB_X,{4 * at + quarter},{'NY'[at == 2]}"
                for at, hour in enumerate([1, 2, *range(2, 25)])
                for quarter in range(4)
            ),
        ],
        *("2025-11-02 05:00", 15, {"price_rt": list(range(100))}, "USD"),
    ),
    "ISO-NE: autumn": (
        *("a.csv", iso_ne("11/02/2025", ["01", "02", "02X", *hours(1, 2)])),
        *("2025-11-02 04:00", 60, {"price_da": list(range(25))}, "USD"),
    ),
    "ISO-NE: spring, without hour 2": (
        *("a.csv", iso_ne("03/09/2025", hours(2))),
        *("2025-03-09 05:00", 60, {"price_da": list(range(23))}, "USD"),
    ),
    "NYISO: real-time prices are stamped at their end": (
        "20240103realtime_zone.csv",
        [
            "Time Stamp,Name,PTID,LBMP ($/MWHr)",
            *(f"01/03/2024 00:{m}:00,WEST,1,{m[1]}" for m in ("05", "07", "10", "15")),
        ],
        *("2024-01-03 05:00", 15, {"price_rt": [10 / 3]}, "USD"),
    ),
    "AEMO: a report with a header of its own": (
        "a.csv",
        [
            "C,SETP.WORLD,PRICE,AEMO,PUBLIC,2020/02/08,02:25:02,1,,2",
            "I,TRADING,PRICE,2,SETTLEMENTDATE,RUNNO,REGIONID,RRP,LASTCHANGED",
            "D,TRADING,PRICE,2,2020/01/01 00:30:00,1,SA1,7,2020/01/01 00:25:06",
            "D,TRADING,PRICE,2,2020/01/01 01:00:00,1,SA1,8,2020/01/01 00:55:06",
            'C,"END OF REPORT",5',
        ],
        *("2019-12-31 14:00", 30, {"price_rt": [7, 8]}, "AUD"),
    ),
    "Elexon: the short day": (
        "a.csv",
        [
            "Settlement Date,Settlement Period,System Sell Price(£/MWh),System Buy Price(£/MWh)",
            *(f"27/03/2022,{period},1,2" for period in range(1, 47)),
        ],
        *("2022-03-27 00:00", 30, {"price_surplus": [1] * 46, "price_shortfall": [2] * 46}, "GBP"),
    ),
    "Elia: wind is added over its regions, and missing if one is": (
        "a.csv",
        [
            "Datetime;Resolution code;Offshore/onshore;Region;Measured & Upscaled;Day Ahead 11AM forecast;Day-ahead "
            "6PM forecast",
            *(
                f"2024-01-01T00:{minute}:00+01:00;PT15M;{row}"
                for minute, last in (("00", "2"), ("15", ""))
                for row in ("Offshore;Federal;10;20;0", f"Onshore;Flanders;{last};3;0")
            ),
        ],
        *("2023-12-31 23:00", 15, {"wind_actual": [12, GAP], "wind_forecast": [23, 23]}, None),
    ),
    "Elia: solar counts the country once": (
        "a.csv",
        [
            "datetime;resolutioncode;region;measured;monitoredcapacity",
            *(f"2024-06-01T10:{m}:00Z;PT15M;{row};9" for m in ("00", "15") for row in ("Namur;1", "Belgium;5")),
        ],
        *("2024-06-01 10:00", 15, {"solar_actual": [5, 5]}, None),
    ),
    "regelleistung.net: blocks follow the clock": (
        "a.csv",
        [
            RESERVES,
            *(
                f"{day}.03.2024;{day}.03.2024;aFRR;{way}_{block};{n + more}"
                for day in (30, 31)
                for way, more in (("POS", 0), ("NEG", 10))
                for n, block in enumerate(BLOCKS)
            ),
        ],
        *("2024-03-29 23:00", 60),
        {
            name: np.repeat(np.tile(np.arange(6), 2) + more, [4] * 6 + [3] + [4] * 5).tolist()
            for name, more in (("price_afrr_up", 0), ("price_afrr_down", 10))
        },
        "EUR",
    ),
    "regelleistung.net: FCR is paid for a block": (
        "a.csv",
        [
            "DATE_FROM;PRODUCT_TYPE;TENDER_NUMBER;PRODUCTNAME;GERMANY_SETTLEMENTCAPACITY_PRICE_[EUR/MW]",
            *(f"2024-01-05;FCR;1;NEGPOS_{block};40" for block in BLOCKS),
            "2024-01-05;FCR;2;NEGPOS_00_04;999",
        ],
        *("2024-01-04 23:00", 60, {"price_fcr": [10] * 24}, "EUR"),
    ),
    "Energinet: aFRR capacity": (
        "AfrrReservesNordic.csv",
        ["TimeUTC;TimeDK;PriceArea;UpPriceEUR;DownPriceEUR", "2025-01-01 00:00;2025-01-01 01:00;DK1;1,5;2"],
        *("2025-01-01 00:00", 60, {"price_afrr_up": [1.5], "price_afrr_down": [2]}, "EUR"),
    ),
    "Nord Pool: an intraday auction": (
        "AuctionPrice_2025_SIDC_IntradayAuction2_DK1.csv",
        ["Delivery Start (CET);DK1 Price (EUR)", "13.01.2025 00:00:00;5", "13.01.2025 00:15:00;6"],
        *("2025-01-12 23:00", 15, {"price_ida2": [5, 6]}, "EUR"),
    ),
    "Nord Pool: only the title says that it is a forecast": (
        "a.csv",
        [
            "Wind power DK prognosis in MWh;;;",
            "Data was last updated 1-1-2019;;;",
            ";Hours;DK1;DK2",
            "13-01-2017;00 - 01;1;2",
        ],
        *("2017-01-12 23:00", 60, {"wind_forecast_dk1": [1], "wind_forecast_dk2": [2]}, None),
    ),
    "Open-Meteo: one offset all year, and radiation of the hour before": (
        *("a.csv", OPEN_METEO),
        *("2023-03-25 23:00", 60, {"ghi": [100, 200, GAP], "wind_speed": [GAP, 10, 20]}, None),
    ),
    "PVGIS: a legend, and stamps at minute 10": (
        "a.csv",
        [
            *("Latitude (decimal degrees):\t45.000", "", "time,P,G(i),H_sun,T2m"),
            *(f"20160101:{hour}10,{hour}00,1,1,3" for hour in (10, 11, 12)),
            *("", "P: PV system power (W)", "PVGIS (c) European Union, 2001-2024"),
        ],
        *("2016-01-01 10:00", 60, {"solar_actual": [0.001, 0.0011, 0.0012], "temp_air": [3, 3, 3]}, None),
    ),
    "Energy-Charts: a row of quantities and units": (
        "a.csv",
        [
            "Date (GMT+1),Non-Renewable,Day Ahead Auction",
            ',Power (MW),"Price (EUR/MWh, EUR/tCO2)"',
            "2022-01-01T00:00+01:00,1,2",
        ],
        *("2021-12-31 23:00", 60, {"price_da": [2]}, "EUR"),
    ),
    "RTE éCO2mix: ND is missing": (
        "a.xls",
        ["Date\tHeures\tConsommation\tEolien", "2016-06-01\t00:00\t5\t1\t", "2016-06-01\t00:15\t6\tND\t"],
        *("2016-05-31 22:00", 15, {"wind_actual": [1, GAP], "load": [5, 6]}, None),
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_source_needs_no_options(write, name):
    file, lines, first, step, series, currency = LAYOUTS[name]
    table = read_table(write(lines, file))
    assert f": {name.split(':')[0]}" in table.notes[0]
    assert (table.frame.index[0], table.step_minutes, table.currency) == (pd.Timestamp(first, tz="UTC"), step, currency)
    pd.testing.assert_frame_equal(
        table.frame.reset_index(drop=True), pd.DataFrame(series, dtype=float), check_like=True
    )


def test_pvwatts_keeps_standard_time_in_any_year(write):
    path = write(["Month,Day,Hour,AC System Output (W)", "7,1,0,2000", "7,1,1,1000", "Totals, , ,3000"])
    frame = read_table(path, ReadOptions(timezone="America/Denver", typical_year=2019)).frame
    assert frame["solar_actual"].to_dict() == {
        pd.Timestamp("2019-07-01 07:00Z"): 0.002,
        pd.Timestamp("2019-07-01 08:00Z"): 0.001,
    }


def test_a_weather_files_wind_is_at_the_height_of_its_header(write):
    pytest.importorskip("windpowerlib")
    weather = WeatherToPower(wind_mw=1, hub_height=100, power_curve=pd.Series([0, 1.0], index=[0, 25]))
    assert convert_files(write(OPEN_METEO), weather=weather).frame["wind_actual"].tolist()[1:] == pytest.approx(
        [0.4, 0.8]
    )


def test_inspect_shows_the_upward_reserve_of_a_header_that_holds_both(write):
    path = write(LAYOUTS["regelleistung.net: blocks follow the clock"][1])
    assert inspect_file(path, RESERVES.rpartition(";")[2]).mean == 2.5


def workbook(path, **pages):
    book = openpyxl.Workbook()
    book.active.append(["About this export"])
    for title, rows in pages.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def test_one_table_over_several_sheets(tmp_path):
    header, rows = ["time", "load"], [[f"2024-01-01T0{hour}:00Z", hour] for hour in range(6)]
    path = workbook(tmp_path / "a.xlsx", Late=[header, *rows[4:]], Early=[header, *rows[:2]], Rest=rows[2:4])
    assert read_table(path).frame["load"].tolist() == [0, 1, 2, 3, 4, 5]
    workbook(path, Jan=[header, *rows[:2]], Feb=[header, rows[2], [rows[3][0], "x"]])
    with pytest.raises(InputError, match="sheet 'Feb', row 3, column 'load'"):
        read_table(path)
    workbook(path, Load=[header, *rows], Prices=[["time", "price_da"], *rows])
    with pytest.raises(InputError, match=r"'Load', 'Prices'.*--sheet"):
        read_table(path)


def document(*series, kind="A44", prolog=""):
    inner = f"<type>{kind}</type>{''.join(series)}"
    return f'{prolog}<Publication_MarketDocument xmlns="urn:x">{inner}</Publication_MarketDocument>'


def series(points, curve="A03", minutes=60, tag="price.amount", more=""):
    listed = "".join(f"<Point><position>{at}</position><{tag}>{value}</{tag}></Point>" for at, value in points.items())
    span = "<timeInterval><start>2025-01-01T00:00Z</start><end>2025-01-01T04:00Z</end></timeInterval>"
    return (
        f"<TimeSeries><currency_Unit.name>EUR</currency_Unit.name><curveType>{curve}</curveType>{more}"
        f"<Period>{span}<resolution>PT{minutes}M</resolution>{listed}</Period></TimeSeries>"
    )


@pytest.mark.parametrize(("curve", "prices"), [("A03", [5, 5, 7, 7]), ("A01", [5, GAP, 7, GAP])])
def test_xml_repeats_omitted_points_only_where_it_says_so(write, curve, prices):
    table = read_table(write(document(*[series({1: 5, 3: 7}, curve)] * 2)))
    np.testing.assert_equal(table.frame["price_da"].tolist(), prices)
    assert table.currency == "EUR"


def test_xml_with_two_auctions_or_several_technologies(write):
    path = write(document(series({1: 9}, minutes=15), series({1: 5})))
    with pytest.raises(InputError, match="--where Sequence=1"):
        read_table(path)
    assert read_table(path, ReadOptions(where=("Sequence=1",))).frame["price_da"].tolist() == [5] * 4
    assert "Sequence 2" in cautions(read_table(path, ReadOptions(where=("Sequence=2",))).notes)[0]

    kinds = {"B19": 1, "B18": 2, "B16": 4, "B14": 8}
    parts = (
        series({1: mw}, tag="quantity", more=f"<MktPSRType><psrType>{code}</psrType></MktPSRType>")
        for code, mw in kinds.items()
    )
    table = read_table(write(document("<process.processType>A01</process.processType>", *parts, kind="A69")))
    assert table.frame.iloc[3][["wind_forecast", "solar_forecast"]].tolist() == [3, 4]
    assert "18:00" in cautions(table.notes)[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (document(series({1: "&a;"}), prolog='<!DOCTYPE x [<!ENTITY a "5">]>'), "entities, which are not read"),
        (document(series({1: 5}))[:-9], "not well-formed"),
        (document("<Reason><text>No matching data</text></Reason>"), "without data .'No matching data'"),
        (document(series({5: 5})), "TimeSeries 1 has a point at position '5'"),
    ],
)
def test_bad_xml(write, content, message):
    with pytest.raises(InputError, match=message):
        read_table(write(content))
