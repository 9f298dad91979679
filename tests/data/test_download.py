"""`data fetch` against a server on loopback that imitates the services, with invented numbers."""

import json
import re
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pytest

import bidgym
from bidgym.data.download import client, energinet
from bidgym.notes import cautions

WIND = ("OffshoreWindLt100MW_MWh", "OffshoreWindGe100MW_MWh", "OnshoreWindLt50kW_MWh", "OnshoreWindGe50kW_MWh")
SOLAR = ("SolarPowerLt10kW_MWh", "SolarPowerGe10Lt40kW_MWh", "SolarPowerGe40kW_MWh")


def price(time):
    return 50.0 + time.hour + time.minute / 60


def blowing(time):
    return 10.0 + (7 * time.day + time.hour) % 9


def danish(time, area):
    """By dataset: its time field, its minutes, its period, and its rows at one time."""
    spot = price(time) + 100 * (area == "DK2")
    called = {"aFRRUpMW": 5, "aFRRVWAUpEUR": 90, "aFRRDownMW": -50, "aFRRVWADownEUR": 10}
    balancing = {
        "BalancingPowerPriceDownEUR": spot - 9,
        "BalancingPowerPriceUpEUR": spot + 9,
        "ImbalancePriceEUR": spot + 1,
    }
    kinds = {"Onshore Wind": 30, "Offshore Wind": 20, "Solar": 2}
    return {
        "Elspotprices": [{"SpotPriceEUR": spot}],
        "DayAheadPrices": [{"DayAheadPriceEUR": spot}],
        "RegulatingBalancePowerdata": [balancing],
        "ImbalancePrice": [{"ImbalancePriceEUR": spot + 2, **called}],
        "ProductionConsumptionSettlement": [dict.fromkeys(WIND, blowing(time)) | dict.fromkeys(SOLAR, 1)],
        "Forecasts_Hour": [
            {"ForecastType": kind, "ForecastDayAhead": mw, "ForecastIntraday": mw + 1} for kind, mw in kinds.items()
        ],
        "AfrrReservesNordic": [{"UpPriceEUR": 3, "DownPriceEUR": 4, "UpProcuredMW": 100, "DownProcuredMW": 100}],
        "FcrDK1": [{"FCRdk_EUR": 6}],
        "FcrNdDK2": [
            {"ProductName": name, "AuctionType": auction, "PriceTotalEUR": paid * (auction == "Total")}
            for name, paid in (("FCR-N", 7), ("FCR-D upp", 8), ("FCR-D ned", 9))
            for auction in ("Total", "D-1 early")
        ],
    }


DANISH_PERIODS = {
    "Elspotprices": ("2000", "2025-09-30 21:00"),
    "DayAheadPrices": ("2025-09-30 22:00", "2100"),
    "RegulatingBalancePowerdata": ("2000", "2025-03-04 11:00"),
    "ImbalancePrice": ("2025-03-04 11:15", "2100"),
}


def energinet_reply(name, query):
    field = "TimeUTC" if name in ("DayAheadPrices", "ImbalancePrice", "AfrrReservesNordic") else "HourUTC"
    step = "15min" if name in ("DayAheadPrices", "ImbalancePrice") else "h"
    first, last = map(pd.Timestamp, DANISH_PERIODS.get(name, ("2000", "2100")))
    # It takes the times as Danish whatever it is told, as the service does with a zone that it does not know.
    start, end = (pd.Timestamp(query[key]) - pd.Timedelta(hours=2) for key in ("start", "end"))
    wanted = json.loads(query.get("filter", "{}"))
    records = [
        {field: time.isoformat(), "PriceArea": area, **row}
        for time in pd.date_range(max(start, first).ceil(step), min(end - pd.Timedelta(minutes=1), last), freq=step)
        for area in wanted.get("PriceArea", ["DK1"])
        for row in danish(time, area)[name]
        if row.get("AuctionType", "Total") in wanted.get("AuctionType", ["Total"])
    ]
    offset = int(query["offset"])
    return json.dumps({"total": len(records), "records": records[offset : offset + int(query["limit"])]})


def export(times, **values):
    return pd.DataFrame({"datetime": times, **values}).to_csv(sep=";", index=False)


def by_minute(times):
    """6 MW in the first five minutes of each quarter-hour, so 2 MW on average."""
    return export(times, afrrvolumeup=6 * (times.minute % 15 < 5), afrrvolumedown=0)


def quarters(first, last):
    return pd.date_range(first, last, freq="15min", tz="UTC")


def warned(table, pattern):
    return [note for note in cautions(table.notes) if re.search(pattern, note)]


def elia_reply(name, query):
    first, after = re.findall(r"date'([^']*)'", query["where"])
    if name in ("ods125", "ods207"):
        bids = [("0 - 24", 10, 4.0, True), ("0 - 4", 30, 8.0, True), ("0 - 4", 0, 99.0, False)]
        days = pd.date_range(first, after, inclusive="left")
        rows = [
            {
                "deliverydate": f"{day:%Y-%m-%d}",
                "capacitybiddeliveryperiod": period,
                "selectedbyoptimizer": chosen,
                **own,
            }
            for day in days
            for period, mw, paid, chosen in bids
            for own in (
                [{"afrrawardedvolumeupmw": mw, "priceupmwh": paid, "afrrawardedvolumedownmw": mw, "pricedownmwh": 1}]
                if name == "ods125"
                else [
                    {"regulationdirection": way, "afrrawardedvolumemw": mw, "price": each}
                    for way, each in (("Up", paid), ("Down", 1))
                ]
            )
        ]
        return pd.DataFrame(rows).to_csv(sep=";", index=False) if query["where"].startswith("deliverydate") else 400
    if name == "ods126":
        return by_minute(pd.date_range(first, after, freq="min", tz="UTC", inclusive="left"))
    each_time = {
        "ods047": [{"positiveimbalanceprice": 1, "negativeimbalanceprice": 1}],
        "ods134": [{"imbalanceprice": 2}],
        "ods031": [{"measured": 3, "dayahead11hforecast": 4, "dayaheadforecast": 0}] * 5,
        "ods032": [
            {"region": region, "measured": mw, "dayahead11hforecast": 6}
            for region, mw in (("Belgium", 5), ("Namur", 1))
        ],
        "ods209": [{"region": "Belgium", "measured_upscaled": "5,5", "dayahead11hforecast": 6}],
        "ods166": [{"afrrpriceup": 80, "afrrpricedown": 20}],
        "ods127": [{"afrrvolumeup": 5, "afrrvolumedown": 0}],
        "ods212": [{"imbalanceprice": 7, "afrrpriceup": 70, "afrrpricedown": 30}],
    }[name]
    times = pd.date_range(first, after, freq="15min", tz="UTC", inclusive="left")
    return "\ufeff" + pd.DataFrame([{"datetime": t.isoformat(), **row} for t in times for row in each_time]).to_csv(
        sep=";", index=False
    )


def charts_reply(query):
    times = pd.date_range(query["start"], f"{query['end']} 23:45", freq="15min", tz="Europe/Brussels").tz_convert("UTC")
    times = times[(times.minute == 0) | (times >= "2025-09-30 22:00Z")]
    seconds = [int(time.timestamp()) for time in times]
    return json.dumps(
        {
            "unix_seconds": seconds,
            "price": list(map(price, times)),
            "unit": "EUR / MWh",
            "license_info": "CC BY 4.0 from X",
        }
    )


class Services(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        name = address.path.removesuffix("/exports/csv").rpartition("/")[2]
        self.server.asked.append(name)
        self.server.last_path = self.path
        faults, query = self.server.faults.get(name), dict(parse_qsl(address.query))
        if faults:
            reply = faults.pop(0)
        elif name == "price":
            reply = charts_reply(query)
        else:
            reply = (elia_reply if name.startswith("ods") else energinet_reply)(name, query)
        if reply is TimeoutError:
            threading.Event().wait(1.5)
            return
        status, headers = (reply, {}) if isinstance(reply, int) else reply if isinstance(reply, tuple) else (200, {})
        body = reply.encode() if isinstance(reply, str) else b""
        self.send_response(status)
        for header, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(header, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Services) as running:
        running.asked, running.faults, running.waits = [], {}, []
        running.url = f"http://127.0.0.1:{running.server_port}"
        monkeypatch.setattr(client, "sleep", running.waits.append)
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


@pytest.fixture
def fetch(server, tmp_path):
    def run(zone="dk1", start="2024-01-10", end=None, **options):
        return bidgym.fetch(zone, start, end or start, tmp_path / "out.csv", server=server.url, **options)

    return run


def test_a_danish_day_in_pages(fetch, server, tmp_path, monkeypatch):
    monkeypatch.setattr(energinet, "_PAGE", 10)
    table = fetch("dk2")
    time = pd.Timestamp("2024-01-10 05:00Z")
    assert (table.frame.index[0], len(table.frame), table.step_minutes) == (pd.Timestamp("2024-01-09 23:00Z"), 24, 60)
    assert table.frame.notna().all().all() and server.asked.count("Elspotprices") == 3
    assert table.frame.loc[time].to_dict() == {
        "price_da": 155,
        "price_surplus": 156,
        "price_shortfall": 156,
        "price_afrr_up": 3,
        "price_afrr_down": 4,
        "price_fcr_n": 7,
        "price_fcr_d_up": 8,
        "price_fcr_d_down": 9,
        "wind_actual": 4 * blowing(time),
        "solar_actual": 3,
        "wind_forecast": 50,
        "solar_forecast": 2,
        "wind_forecast_intraday": 52,
        "solar_forecast_intraday": 3,
    }
    again = bidgym.read_table(tmp_path / "out.csv")
    pd.testing.assert_frame_equal(again.frame, table.frame)
    assert again.currency == "EUR" and "18:00" in cautions(again.notes)[0]
    assert "Energinet" in (tmp_path / "out.csv.credit.txt").read_text()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "out.csv.credit.txt"]


@pytest.mark.parametrize(
    ("zone", "seam", "column", "values"),
    [
        ("dk1", "2021-10-31 23:00", "price_surplus", [72 - 9, 73 + 1]),
        ("dk1", "2025-03-04 11:15", "price_shortfall", [61 + 1, 61.25 + 2]),
        ("dk1", "2025-09-30 22:00", "price_da", [71, 72]),
        ("belgium", "2025-09-30 22:00", "price_da", [71, 72]),
        ("belgium", "2024-05-21 22:00", "price_surplus", [1, 2]),
        ("belgium", "2026-05-19 22:00", "price_afrr_up", [4, (10 * 4 + 30 * 8) / 40]),
        ("belgium", "2026-10-25 23:00", "solar_actual", [5, 5.5]),
        ("belgium", "2024-11-25 23:00", "activation_afrr_up", [5 / 10, 2 / 40]),
        ("belgium", "2026-11-24 09:00", "price_shortfall", [2, 7]),
        ("belgium", "2026-11-24 09:00", "price_afrr_down_energy", [20, 30]),
    ],
)
def test_a_series_runs_on_where_its_dataset_changes(fetch, zone, seam, column, values):
    seam = pd.Timestamp(seam, tz="UTC")
    table = fetch(zone, seam.date(), (seam + pd.Timedelta(days=1)).date())
    assert table.frame[column].notna().all()
    assert table.frame[column][:seam].tolist()[-2:] == values


def test_calls_are_shares_of_what_was_procured(fetch):
    danish = fetch("dk1", "2025-06-01").frame.iloc[0]
    assert danish[["activation_afrr_up", "activation_afrr_down", "price_fcr"]].tolist() == [0.2, 1, 6]
    belgian = fetch("belgium", "2025-06-01")
    assert belgian.frame["activation_afrr_up"].tolist() == [2 / 40] * 16 + [2 / 10] * 80
    assert belgian.frame.iloc[0][["wind_actual", "wind_forecast"]].tolist() == [15, 20]
    assert [re.search("SMARD|after curtailment", note)[0] for note in cautions(belgian.notes)] == [
        "SMARD",
        "after curtailment",
    ]


def test_an_activation_that_is_often_at_its_cap_is_named(fetch):
    (warning,) = warned(fetch("dk1", "2025-06-01"), "its cap")
    assert warning.startswith("activation_afrr_down is at its cap of 1 in 100%")


def test_a_quarter_hour_that_lacks_a_minute_is_a_gap(fetch, server):
    times = pd.date_range("2025-05-31 22:00Z", periods=1440, freq="min")
    server.faults["ods126"] = [by_minute(times.delete(20).insert(0, times[0]))]
    calls = fetch("belgium", "2025-06-01").frame["activation_afrr_up"]
    np.testing.assert_equal(calls.tolist()[:3], [0.05, np.nan, 0.05])


def test_the_hold_on_smards_prices_is_in_the_credit_file(fetch, tmp_path):
    for zone, mentions in (("belgium", 1), ("dk1", 0)):
        fetch(zone, "2025-09-30", "2025-10-01")
        assert (tmp_path / "out.csv.credit.txt").read_text().count("not be reused until further notice") == mentions


SIMULATED = export(quarters("2026-11-23", "2026-11-24 08:45"), imbalanceprice=9, afrrpriceup=9, afrrpricedown=9)
ENDED = export(quarters("2026-11-22", "2026-11-24 08:45"), imbalanceprice=2)


@pytest.mark.parametrize(
    ("replies", "after", "warnings"),
    [
        ({"ods134": [ENDED] * 2}, 7, []),
        ({"ods212": [SIMULATED]}, 2, []),
        ({"ods212": [404] * 2}, 2, ["ods212 is left out"]),
        ({}, 7, ["ods212 and the dataset .* differ in price_surplus, in 56 quarter-hours"]),
        (
            {"ods134": [ENDED] * 2, "ods212": [SIMULATED]},
            np.nan,
            [
                "ods134 has no rows",
                "ods212 has no rows",
                "stop at 2026-11-24 09:00 UTC in price_surplus, price_shortfall",
            ],
        ),
    ],
)
def test_elias_new_imbalance_price_is_followed_if_it_answers(fetch, server, replies, after, warnings):
    server.faults = {name: list(each) for name, each in replies.items()}
    table = fetch("belgium", "2026-11-24")
    np.testing.assert_equal(table.frame["price_surplus"].tolist(), [2] * 40 + [after] * 56)
    said = warned(table, "no rows|left out|price_surplus")
    assert len(said) == len(warnings) and all(map(re.search, warnings, said)), said


def test_a_series_that_ended_before_these_days_is_named(fetch, server):
    server.faults["ods134"] = [export(quarters("2025-05-30", "2025-05-31 21:45"), imbalanceprice=2)]
    server.faults["ods166"] = [export(quarters("2025-05-31", "2025-06-02"), afrrpriceup=1, afrrpricedown=None)]
    table = fetch("belgium", "2025-06-01")
    assert warned(table, "ods134 has no rows") and warned(table, "leaves out price_afrr_down_energy")


def test_an_energy_price_does_not_stop_while_nothing_is_called(fetch, server):
    server.faults["ods166"] = [export(quarters("2025-05-31", "2025-06-01 11:45"), afrrpriceup=1, afrrpricedown=1)]
    assert warned(
        fetch("belgium", "2025-06-01"), r"stop at 2025-06-01 12:00 UTC in price_afrr_up_energy, activation_afrr_up\."
    )


def test_hours_that_are_mislabelled_in_autumn_are_gaps(fetch, server):
    rows = [
        {"HourUTC": f"2024-10-27T{time}:00", "ProductName": "FCR-N", "PriceTotalEUR": paid}
        for time, paid in (("01:00", 1), ("01:01", 2), ("02:00", 3))
    ]
    server.faults["FcrNdDK2"] = [json.dumps({"total": 3, "records": rows})]
    assert fetch("dk2", "2024-10-27").frame["price_fcr_n"].dropna().tolist() == [3]


def test_it_waits_as_it_is_told_and_tries_again(fetch, server):
    cut_short = (200, {"Content-Length": 99})
    server.faults["Elspotprices"] = ["", (429, {"Retry-After": "290"}), 503, TimeoutError, cut_short]
    server.faults["Forecasts_Hour"] = ['{"records": [', (429, {"Retry-After": "Mon, 01 Jan 2024 00:00:00 GMT"})]
    assert fetch(timeout=1).frame.notna().all().all()
    assert server.waits == [1, 290, 4, 8, 16, 1, 0]


def test_a_pause_that_is_unstated_or_too_long(fetch, server):
    server.faults["Elspotprices"] = [429, (408, {"Retry-After": "soon"}), (503, {"Retry-After": "86400"})]
    with pytest.raises(bidgym.DownloadError, match="a pause of 1,440 minutes"):
        fetch()
    assert server.waits == [30, 2]
    server.faults["Elspotprices"] = [(503, {"Retry-After": "Fri, 01 Jan 2100 00:00:00 GMT"})]
    with pytest.raises(bidgym.DownloadError, match=r"a pause until .*01 Jan 2100"):
        fetch()


def test_requests_go_through_the_users_proxy(fetch, server, monkeypatch):
    monkeypatch.setattr("urllib.request._opener", None)
    monkeypatch.setenv("http_proxy", server.url)
    monkeypatch.setenv("no_proxy", "")
    # The server takes any request as its own, so it serves as a proxy for itself. Only a proxy is sent the whole URL.
    fetch()
    assert server.last_path.startswith(server.url)


def test_it_resumes_and_spares_an_earlier_table(fetch, server, tmp_path):
    (tmp_path / "out.csv").write_text("earlier")
    server.faults["Forecasts_Hour"] = [500] * 6
    with pytest.raises(bidgym.DownloadError, match=r"Forecasts_Hour answered 500.*same command again"):
        fetch()
    assert (tmp_path / "out.csv").read_text() == "earlier"
    server.asked.clear()
    assert fetch().frame.notna().all().all()
    assert server.asked == ["Forecasts_Hour", "FcrDK1"]


def test_what_a_service_lacks_is_said_and_never_filled(fetch, server):
    nothing = json.dumps({"total": 0, "records": []})
    rows = [
        {"HourUTC": f"2024-01-10T0{hour}:00:00", "SpotPriceEUR": value}
        for hour, value in ((1, 5), (2, None), (3, 6), (3, 7))
    ]
    server.faults = {
        "Forecasts_Hour": [nothing],
        "FcrDK1": [404],
        "Elspotprices": [json.dumps({"total": 4, "records": rows})],
    }
    table = fetch()
    np.testing.assert_equal(table.frame["price_da"].dropna().tolist(), [5])
    assert not {"wind_forecast", "price_fcr"} & set(table.frame)
    said = [re.search("no rows|left out|stop|curtailment", note)[0] for note in cautions(table.notes)]
    assert said == ["no rows", "left out", "stop", "curtailment"]

    server.faults = {
        "Elspotprices": [json.dumps({"total": 1, "records": [{"HourUTC": "2024-01-10T01:00:00", "Euros": 1}]})]
    }
    with pytest.raises(bidgym.DownloadError, match="Elspotprices: its rows have no field SpotPriceEUR"):
        fetch()
    server.faults = {"Elspotprices": [nothing]}
    with pytest.raises(bidgym.DownloadError, match="no day-ahead price"):
        fetch()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("dk3",), "Unknown zone"),
        (("dk1", "10/01/2024"), "--start takes a day"),
        (("dk1", "2024-01-10", "2024-01-09"), "before --start"),
        (("dk1", "2024-01-10", "2204-01-09"), "between 2000 and tomorrow"),
    ],
)
def test_bad_arguments_ask_nothing(fetch, server, arguments, message):
    with pytest.raises(bidgym.InputError, match=message):
        fetch(*arguments)
    assert not server.asked


@pytest.mark.slow
def test_a_fetched_table_runs_through_bench(server, tmp_path):
    def command(line):
        done = subprocess.run(
            [sys.executable, "-m", "bidgym", *line.split()], capture_output=True, text=True, cwd=tmp_path
        )
        assert done.returncode == 0, done.stderr
        return done

    fetched = command(f"data fetch dk1 --start 2021-01-01 --end 2021-02-04 --out dk1.csv --server {server.url}")
    assert "Fetching Energinet's Elspotprices" in fetched.stderr
    result = json.loads(command("bench wind-pv-battery --data dk1.csv --rescale --policy rule --json").stdout)
    assert result["policies"]["rule"]["profit"] <= result["policies"]["oracle"]["profit"]
    assert any("18:00" in warning for warning in result["warnings"])
