"""Denmark's two zones, from Energinet's Energi Data Service."""

import json
from collections.abc import Mapping
from functools import partial

import pandas as pd

from bidgym.data.download.client import Client
from bidgym.data.download.datasets import RemoteDataset, Reply, Service, Span, fields, numbers, once_each, timed
from bidgym.data.reading.sources.export import EVENING

_ADDRESS = "https://api.energidataservice.dk"
_PAGE = 100_000
_MARGIN = pd.Timedelta(hours=2)
"""The extra time that is asked for at each end, since the service may silently fall back on Danish time."""
_SINGLE_PRICE, _QUARTER_HOURLY_AUCTION = "2021-10-31 23:00", "2025-09-30 22:00"
_WIND = ("OffshoreWindLt100MW_MWh", "OffshoreWindGe100MW_MWh", "OnshoreWindLt50kW_MWh", "OnshoreWindGe50kW_MWh")
_SOLAR = ("SolarPowerLt10kW_MWh", "SolarPowerGe10Lt40kW_MWh", "SolarPowerGe40kW_MWh")


def _rows(client: Client, dataset: RemoteDataset, span: Span) -> Reply:
    query: dict[str, str | int] = {
        "start": f"{span.start - _MARGIN:%Y-%m-%dT%H:%M}",
        "end": f"{span.end + _MARGIN:%Y-%m-%dT%H:%M}",
        "timezone": "UTC",
        # Pages need an order with no ties.
        "sort": ",".join(f"{name} asc" for name in (dataset.time_fields[0], dataset.kind) if name),
        "limit": _PAGE,
    }
    if dataset.only:
        query["filter"] = json.dumps({name: [value] for name, value in dataset.only.items()})
    pages: list[pd.DataFrame] = []
    while True:
        offset = sum(map(len, pages))
        total, page = client.get(
            _ADDRESS, f"/dataset/{dataset.name}", query | {"offset": offset}, partial(_page, dataset)
        )
        if page.empty or (pages and page.equals(pages[-1])):
            return Reply(pd.concat(pages or [page]))
        pages.append(page)
        if offset + len(page) >= total:
            return Reply(pd.concat(pages))


def _page(dataset: RemoteDataset, body: bytes) -> tuple[float, pd.DataFrame]:
    reply = json.loads(body) if body.strip() else {"records": []}
    if not isinstance(reply, dict) or not isinstance(reply.get("records"), list):
        raise ValueError("it has no list of records")
    return float(reply.get("total") or "inf"), timed(pd.DataFrame(reply["records"]), dataset.time_fields)


ENERGINET = Service(credit="Energinet (www.energidataservice.dk), CC BY 4.0", piece="731D", rows=_rows)


def _of_kind(rows: pd.DataFrame, field: str, kind: str, value: str) -> pd.Series:
    values = numbers(rows, value)
    return once_each(values[rows[field] == kind] if field in rows else values[:0])


def _output(rows: pd.DataFrame) -> Mapping[str, pd.Series]:
    def total(names: tuple[str, ...]) -> pd.Series:
        return pd.concat([once_each(numbers(rows, name)) for name in names], axis=1).sum(axis=1, skipna=False)

    return {"wind_actual": total(_WIND), "solar_actual": total(_SOLAR)}


def _forecasts(rows: pd.DataFrame) -> Mapping[str, pd.Series]:
    columns: dict[str, pd.Series] = {}
    for suffix, value in (("", "ForecastDayAhead"), ("_intraday", "ForecastIntraday")):
        onshore, offshore, solar = (
            _of_kind(rows, "ForecastType", kind, value) for kind in ("Onshore Wind", "Offshore Wind", "Solar")
        )
        columns |= {f"wind_forecast{suffix}": onshore + offshore, f"solar_forecast{suffix}": solar}
    return columns


def _called(rows: pd.DataFrame) -> Mapping[str, pd.Series]:
    """The imbalance price, and aFRR's calls, whose "MW" are MWh in a quarter-hour."""
    columns = dict(fields(price_surplus="ImbalancePriceEUR", price_shortfall="ImbalancePriceEUR")(rows))
    for way in ("Up", "Down"):
        if f"aFRR{way}MW" in rows:
            columns[f"called_afrr_{way.lower()}"] = 4 * numbers(rows, f"aFRR{way}MW").abs()
            columns[f"price_afrr_{way.lower()}_energy"] = numbers(rows, f"aFRRVWA{way}EUR")
    return columns


def _nordic_fcr(rows: pd.DataFrame) -> Mapping[str, pd.Series]:
    """DK2's FCR prices. Autumn's repeated hours may be stamped 01:00 and 01:01 UTC, and then become a gap."""
    rows = rows.set_axis(pd.DatetimeIndex(rows.index).floor("h"))
    products = {"price_fcr_n": "FCR-N", "price_fcr_d_up": "FCR-D upp", "price_fcr_d_down": "FCR-D ned"}
    return {column: _of_kind(rows, "ProductName", name, "PriceTotalEUR") for column, name in products.items()}


def danish_datasets(area: str) -> list[RemoteDataset]:
    """The datasets of a Danish zone. Where two overlap, the later one in the list counts."""
    hourly = partial(RemoteDataset, service=ENERGINET, minutes=60, time_fields=("HourUTC",), only={"PriceArea": area})
    quarterly = partial(hourly, minutes=15, time_fields=("TimeUTC",))
    down = "BalancingPowerPriceDownEUR"
    up = "BalancingPowerPriceUpEUR"
    fcr = {
        "DK1": hourly(
            name="FcrDK1", columns=fields(price_fcr="FCRdk_EUR"), only={}, since="2021-01-18 23:00", is_optional=True
        ),
        "DK2": hourly(
            name="FcrNdDK2",
            columns=_nordic_fcr,
            only={"PriceArea": area, "AuctionType": "Total"},
            kind="ProductName",
            since="2021-11-09 23:00",
            is_optional=True,
        ),
    }
    return [
        hourly(name="Elspotprices", columns=fields(price_da="SpotPriceEUR"), until=_QUARTER_HOURLY_AUCTION),
        quarterly(name="DayAheadPrices", columns=fields(price_da="DayAheadPriceEUR"), since=_QUARTER_HOURLY_AUCTION),
        hourly(
            name="RegulatingBalancePowerdata",
            columns=fields(price_surplus=down, price_shortfall=up),
            until=_SINGLE_PRICE,
        ),
        hourly(
            name="RegulatingBalancePowerdata",
            columns=fields(price_surplus=("ImbalancePriceEUR", down), price_shortfall=("ImbalancePriceEUR", up)),
            since=_SINGLE_PRICE,
            until="2025-03-04 12:00",
        ),
        quarterly(name="ImbalancePrice", columns=_called, since="2025-03-04 11:15"),
        hourly(name="ProductionConsumptionSettlement", columns=_output),
        hourly(name="Forecasts_Hour", columns=_forecasts, kind="ForecastType", since="2019-10-31", published=EVENING),
        hourly(
            name="AfrrReservesNordic",
            time_fields=("TimeUTC",),
            columns=fields(
                price_afrr_up="UpPriceEUR",
                price_afrr_down="DownPriceEUR",
                held_afrr_up="UpProcuredMW",
                held_afrr_down="DownProcuredMW",
            ),
            since="2024-10-01 22:00" if area == "DK1" else "2022-12-07 23:00",
            is_optional=True,
        ),
        fcr[area],
    ]
