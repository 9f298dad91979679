"""The history and the forecast that an offer is made from."""

from dataclasses import replace
from typing import Any

import pandas as pd

from bidgym.data.columns import LATER
from bidgym.data.episodes import Dataset, offset_of_midnight
from bidgym.data.reading import ReadOptions, read_table
from bidgym.data.table import Table
from bidgym.envs.loading import DataLike, at_step, hourly_price_notes, load_dataset, load_table, with_product_columns
from bidgym.envs.plant import Plant
from bidgym.errors import InputError

_RECENT = pd.Timedelta(days=7)
"""The end of the history that shows the auction's periods, which markets have shortened over the years."""


def read_tables(
    plant: Plant, history: DataLike, forecast: DataLike, reading: ReadOptions
) -> tuple[Table | None, Table]:
    """The history and the forecast, at the forecast's step and in one zone."""
    past = None if history is None else load_table(plant, history, reading)
    reading = with_product_columns(plant, reading)
    if past is None:
        return None, read_table(forecast, reading)
    # With two tables, `--map` and `--where` are about the history's files.
    ahead = read_table(forecast, reading if past.per_unit else replace(reading, columns=(), where=()))
    stated_currencies = {past.currency, ahead.currency} - {None}
    if len(stated_currencies) > 1:
        raise InputError(
            f"{ahead.name} has prices in {ahead.currency}, and {past.name} in {past.currency}. "
            "Give both in one currency."
        )
    return at_step(past, ahead.step_minutes), replace(ahead, timezone=ahead.timezone or past.timezone)


def training_days(plant: Plant, history: Table | None, times: pd.DatetimeIndex, **options: Any) -> Dataset:
    """The days that are over by the gate, and whose imbalance prices are published by then."""
    if history is None:
        minutes = round((times[1] - times[0]) / pd.Timedelta(minutes=1))
        plain = replace(plant, products=())
        return load_dataset(plain, at_step(load_table(plain), minutes), episode_days=1)
    timeline = plant.on_clock(offset_of_midnight(times[0])).timeline
    # In hours from the delivery day's start. The day before it is still under way at the gate.
    known_until = min(timeline.forecasts - timeline.imbalance_delay, -24)
    ends = history.frame.index + pd.Timedelta(minutes=history.step_minutes)
    over = history.frame[ends <= times[0] + pd.Timedelta(hours=known_until)]
    if over.empty:
        raise InputError(f"{history.name} has no day that is over before these offers close. Give earlier history.")
    return load_dataset(plant, replace(history, frame=over), episode_days=1, split_by="chronological", **options)


def hourly_order_notes(plant: Plant, history: Table | None, forecast: Table, times: pd.DatetimeIndex) -> list[str]:
    """A note if the day-ahead order has periods below an hour, but the latest prices, or the forecast, are hourly."""
    if history is None:
        table, price = forecast, forecast.frame.loc[times].filter(regex="^price_da")
    else:
        table, price = history, history.frame.filter(regex="^price_da(?!_forecast)")
        price = price[price.index < times[0]].dropna(how="all")
        price = price[price.index >= price.index.max() - _RECENT]
    price = price.loc[:, price.nunique() > 1]  # A price that never changes says nothing of the periods.
    if price.empty or plant.market.offer_form != "curve":
        return []
    return hourly_price_notes(plant, table, price, "the order has shorter periods, which an hourly auction refuses")


def mismatched_forecasts(plant: Plant, history: Table, forecast: Table, times: pd.DatetimeIndex) -> list[str]:
    """The forecasts that only one of the two tables has, so that past errors say little of the delivery day's."""
    kinds = "price_da", *dict.fromkeys(resource.kind for resource in plant.resources if resource.size)

    def has(frame: pd.DataFrame, column: str) -> bool:
        return any(name.startswith(column) and LATER not in name for name in frame.dropna(axis=1, how="all").columns)

    columns = [f"{kind}_forecast" for kind in kinds]
    return [column for column in columns if has(history.frame, column) != has(forecast.frame.loc[times], column)]
