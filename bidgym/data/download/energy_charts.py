"""Day-ahead prices from Energy-Charts, for zones whose grid operator does not publish them."""

import json
from functools import partial

import pandas as pd

from bidgym.data.download.client import Client, RefusedError
from bidgym.data.download.datasets import RemoteDataset, Reply, Service, Span, fields, timed

_ADDRESS = "https://api.energy-charts.info"
_QUARTER_HOURLY_AUCTION = "2025-09-30 22:00"
_REUSE_ON_HOLD = (
    "price_da comes from SMARD (Bundesnetzagentur), by way of Energy-Charts. Though replies may say CC BY 4.0, SMARD "
    "was reported in November 2026 to be reviewing that licence, and to ask that wholesale prices not be reused until "
    "further notice. Read https://www.smard.de/home/datennutzung before you use or pass on this column."
)


def _rows(client: Client, dataset: RemoteDataset, span: Span) -> Reply:
    # Its dates are local, and the last is included. Every zone's day begins before UTC's does.
    query = {**dataset.only, "start": f"{span.start:%Y-%m-%d}", "end": f"{span.end + pd.Timedelta(hours=2):%Y-%m-%d}"}
    try:
        return client.get(_ADDRESS, f"/{dataset.name}", query, _prices)
    except RefusedError as error:
        if error.status == 404:  # Its answer for a period without data.
            return _prices(b"")
        raise


def _prices(body: bytes) -> Reply:
    if not body.strip():
        return Reply(timed(pd.DataFrame(), ()))
    reply = json.loads(body)
    if not isinstance(reply, dict) or not {"unix_seconds", "price"} <= reply.keys():
        raise ValueError("it has no unix_seconds and price")
    if (unit := str(reply.get("unit", "EUR/MWh"))).replace(" ", "").casefold() not in ("eur/mwh", "eur/megawatt_hour"):
        raise RefusedError(f"its prices are in {unit!r}, and not in EUR/MWh.")
    times = pd.to_datetime(reply["unix_seconds"] or [], unit="s", utc=True)
    return Reply(pd.DataFrame({"price": reply["price"] or []}, times), str(reply.get("license_info") or ""))


ENERGY_CHARTS = Service(credit="Energy-Charts (Fraunhofer ISE, energy-charts.info)", piece="366D", rows=_rows)


def day_ahead_prices(zone: str) -> list[RemoteDataset]:
    prices = partial(
        RemoteDataset,
        service=ENERGY_CHARTS,
        name="price",
        columns=fields(price_da="price"),
        time_fields=(),
        only={"bzn": zone},
        caution=_REUSE_ON_HOLD,
    )
    return [prices(minutes=60, until=_QUARTER_HOURLY_AUCTION), prices(minutes=15, since=_QUARTER_HOURLY_AUCTION)]
