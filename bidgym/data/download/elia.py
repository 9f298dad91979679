"""Belgium, from Elia's open data."""

import io
from collections.abc import Mapping
from functools import partial

import pandas as pd

from bidgym.data.download.client import Client, RefusedError
from bidgym.data.download.datasets import RemoteDataset, Reply, Service, Span, fields, numbers, once_each, timed

ZONE = "Europe/Brussels"
_ADDRESS = "https://opendata.elia.be"
_DAY = pd.Timedelta(days=1)
_NEW_BALANCING, _NEW_BIDS, _NEW_SOLAR = "2024-05-21 22:00", "2026-05-19 22:00", "2026-10-25 23:00"
_SHARED_AFRR = "2024-11-25 23:00"
"""From this day on, ods127 is Belgium's demand for aFRR, which is partly met abroad. ods126 has the calls at home."""
_NEW_FORMULA = "2026-11-24 09:00"
"""When ods212 was due to replace ods134 and ods166. Its earlier rows are simulations."""
_FORECAST = "dayahead11hforecast"
"""The field of the 11:00 forecast, which is the latest that a bidder has at noon."""


def _rows(client: Client, dataset: RemoteDataset, span: Span) -> Reply:
    """A dataset's rows from its CSV export, which has no pages and no cap, unlike the list of records."""
    first, after = (f"date'{time:%Y-%m-%d}'" for time in (span.start - _DAY, span.end + _DAY))
    path = f"/api/explore/v2.1/catalog/datasets/{dataset.name}/exports/csv"
    for time in dataset.time_fields:
        wanted = [f"{time}>={first}", f"{time}<{after}", *(f"{name}='{value}'" for name, value in dataset.only.items())]
        query = {
            "where": " AND ".join(wanted),
            "order_by": time,
            "timezone": "UTC",
            "use_labels": "false",
            "delimiter": ";",
        }
        try:
            return Reply(client.get(_ADDRESS, path, query, partial(_export, dataset)))
        except RefusedError as error:
            refusal = error
    raise refusal


def _export(dataset: RemoteDataset, body: bytes) -> pd.DataFrame:
    if not (text := body.decode("utf-8-sig").strip()):
        return timed(pd.DataFrame(), ())
    if text.startswith(("<", "{")):
        raise ValueError("it is not CSV")
    return timed(pd.read_csv(io.StringIO(text), sep=";"), dataset.time_fields)


ELIA = Service(credit="Elia (opendata.elia.be), CC BY 4.0", piece="92D", rows=_rows)


def _wind(rows: pd.DataFrame) -> Mapping[str, pd.Series]:
    """Wind output and its forecast in MW, summed over regions and grids. A sum is missing if any of its rows is."""
    usual = rows.index.value_counts().mode().max()
    shares = fields(wind_actual="measured", wind_forecast=_FORECAST)(rows)
    totals = {name: values.groupby(level=0) for name, values in shares.items()}
    return {name: total.sum().where(total.count() == usual) for name, total in totals.items()}


def _volumes(rows: pd.DataFrame) -> Mapping[str, pd.Series]:
    return {f"called_afrr_{way}": numbers(rows, f"afrrvolume{way}").abs() for way in ("up", "down")}


def _volumes_by_minute(rows: pd.DataFrame) -> Mapping[str, pd.Series]:
    """The mean MW of each quarter-hour, which is missing if any of its minutes is."""
    quarters = {name: once_each(values).resample("15min") for name, values in _volumes(rows).items()}
    return {name: minutes.mean().where(minutes.count() == 15) for name, minutes in quarters.items()}


def _capacity(rows: pd.DataFrame) -> Mapping[str, pd.Series]:
    """The MW of aFRR procured, and its price. It is paid as bid, so that is the accepted bids' mean, weighted by MW."""
    rows = rows.rename(columns=lambda name: name.replace("_", ""))
    periods = rows.filter(["capacitybiddeliveryperiod", "deliveryperiod"]).astype("string")
    if periods.shape[1] == 0:
        raise RefusedError("its rows have no field capacitybiddeliveryperiod.")
    ends = periods.bfill(axis=1).iloc[:, 0].str.extract(r"(\d+) *[-–] *(\d+)").astype(float).to_numpy()
    # A date comes as UTC's midnight, or as the local one.
    days = (pd.DatetimeIndex(rows.index) + pd.Timedelta(hours=12)).normalize().tz_localize(None)
    hours = pd.date_range(days.min() - _DAY, days.max() + 2 * _DAY, freq="h", tz="UTC")
    clock = hours.tz_convert(ZONE).tz_localize(None)
    columns: dict[str, pd.Series] = {}
    for way in ("up", "down"):
        awarded = numbers(rows, f"afrrawardedvolume{way}", f"afrrawardedvolume{way}mw", "afrrawardedvolumemw").fillna(0)
        if "regulationdirection" in rows:
            awarded = awarded * (rows["regulationdirection"].str.lower() == way)
        if "selectedbyoptimizer" in rows:
            awarded = awarded * (rows["selectedbyoptimizer"].astype(str).str.lower() != "false")
        paid = awarded * numbers(rows, f"price{way}", f"price{way}mwh", "price")
        bids = pd.DataFrame({"held": awarded.to_numpy(), "paid": paid.to_numpy()}, days)
        accepted = [(ends[:, 0] <= hour) & (hour < ends[:, 1]) & (awarded > 0).to_numpy() for hour in range(24)]
        totals = pd.concat(
            bids[chosen].groupby(level=0).sum().shift(hour, freq="h") for hour, chosen in enumerate(accepted)
        )
        totals = totals.reindex(clock).set_axis(hours)
        columns |= {f"price_afrr_{way}": totals["paid"] / totals["held"], f"held_afrr_{way}": totals["held"]}
    return columns


def belgian_datasets() -> list[RemoteDataset]:
    """Elia's datasets. Where two overlap, the later one in the list counts."""
    quarterly = partial(RemoteDataset, service=ELIA, minutes=15, time_fields=("datetime",))
    bids = partial(RemoteDataset, service=ELIA, minutes=60, columns=_capacity, is_optional=True)
    solar = fields(solar_actual=("measured_upscaled", "measured"), solar_forecast=_FORECAST)
    imbalance = fields(price_surplus="imbalanceprice", price_shortfall="imbalanceprice")
    energy = fields(price_afrr_up_energy="afrrpriceup", price_afrr_down_energy="afrrpricedown")
    either = partial(quarterly, since=_NEW_FORMULA, is_optional=True)
    return [
        quarterly(
            name="ods047",
            columns=fields(price_surplus="positiveimbalanceprice", price_shortfall="negativeimbalanceprice"),
            until=_NEW_BALANCING,
        ),
        quarterly(name="ods134", columns=imbalance, since=_NEW_BALANCING, until=_NEW_FORMULA),
        *(either(name=name, columns=imbalance, shared_column="price_surplus") for name in ("ods134", "ods212")),
        quarterly(name="ods031", columns=_wind),
        quarterly(name="ods032", columns=solar, only={"region": "Belgium"}, until=_NEW_SOLAR),
        quarterly(
            name="ods209", columns=solar, only={"region": "Belgium", "gridconnectiontype": "Total"}, since=_NEW_SOLAR
        ),
        quarterly(name="ods166", columns=energy, since=_NEW_BALANCING, until=_NEW_FORMULA, is_optional=True),
        *(either(name=name, columns=energy, shared_column="price_afrr_up_energy") for name in ("ods166", "ods212")),
        quarterly(name="ods127", columns=_volumes, since=_NEW_BALANCING, until=_SHARED_AFRR, is_optional=True),
        quarterly(name="ods126", columns=_volumes_by_minute, since=_SHARED_AFRR, is_optional=True),
        bids(name="ods125", time_fields=("delivery_date", "deliverydate"), since="2021-12-31 23:00", until=_NEW_BIDS),
        bids(name="ods207", time_fields=("deliverydate",), since=_NEW_BIDS),
    ]
