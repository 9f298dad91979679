"""Tomorrow as the bidder sees it: a local delivery day of 23, 24 or 25 hours, and what came before."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bidgym.data.columns import Selection, scale_resources, select_columns, stamp
from bidgym.data.dataset import derive_series
from bidgym.data.gaps import refuse_gaps
from bidgym.data.series import Needs, Series
from bidgym.data.table import Table
from bidgym.errors import InputError

_PAST_DAYS = 8


def standard_clock(steps: int, hours: float) -> np.ndarray:
    """Each step's place in a day of 24 hours, taking a change of the clocks to fall at 02:00."""
    step, usual = np.arange(steps), round(24 / hours)
    extra = steps - usual
    return np.clip(np.where(step >= round(2 / hours) + max(extra, 0), step - extra, step), 0, usual - 1)


def on_standard_day(values: np.ndarray, hours: float) -> np.ndarray:
    """The reverse: a real day's values at each step of a day of 24 hours."""
    places = np.searchsorted(np.maximum.accumulate(standard_clock(len(values), hours)), np.arange(round(24 / hours)))
    return values[np.minimum(places, len(values) - 1)]


def delivery_times(table: Table, date: str | None) -> pd.DatetimeIndex:
    """The intervals of the local day: the one named, or else the last whole one in the table."""
    index, step = table.frame.index, pd.Timedelta(minutes=table.step_minutes)
    if "scenario" in table.frame:
        raise InputError(f"{table.name} holds scenarios. Give one forecast, or use `bidgym solve`.")
    if not table.timezone:
        if date is None and 23 <= len(index) * table.step_minutes / 60 <= 25:
            return pd.DatetimeIndex(index)
        raise InputError(f"{table.name} does not say where its days begin. Name the market's zone with --timezone.")
    try:
        last_midnight = (index[-1] + step).tz_convert(table.timezone).tz_localize(None).normalize()
        day = pd.to_datetime(date, format="%Y-%m-%d") if date else last_midnight - pd.Timedelta(days=1)
    except ValueError:
        raise InputError(f"--date {date!r} is not a date. Write it as 2025-03-30.") from None
    first, last = (
        midnight.tz_localize(table.timezone, ambiguous=True, nonexistent="shift_forward").tz_convert("UTC")
        for midnight in (day, day + pd.Timedelta(days=1))
    )
    times = pd.date_range(first, last, freq=step, inclusive="left", name="time")
    if not times.isin(index).all():
        raise InputError(
            f"{table.name} runs from {stamp(index[0])} to {stamp(index[-1] + step)}, but {day:%Y-%m-%d} in "
            f"{table.timezone} needs {stamp(first)} to {stamp(last)}. Give the whole day, or check --date."
        )
    return times


def _as_outcomes(table: Table, times: pd.DatetimeIndex, notes: list[str]) -> Table:
    """The day's rows, with each forecast under the name of what it forecasts."""
    frame = table.frame.loc[times].dropna(axis=1, how="all")
    names = {
        column: re.sub(r"^(wind|solar)_forecast", r"\1_actual", column).replace("_forecast", "")
        for column in frame
        if "_forecast" in column
    }
    frame = frame.drop(columns=[name for name in frame if name in names.values()])
    if others := [name for name in frame if name not in names]:
        notes.append(f"{table.name}: {', '.join(others)} is taken as a forecast.")
    return replace(table, frame=frame.rename(columns=names))


def _forecasts(table: Table, needs: Needs, scales: dict[str, float] | None, has_history: bool) -> Selection:
    """With history, what the table lacks is left out, for persistence to stand in."""

    def offered(*prefixes: str) -> bool:
        return not has_history or any(name.startswith(prefixes) for name in table.frame)

    prefixes = {"wind": ("wind_actual",), "solar": ("solar_actual",), "solar_heat": ("solar_heat", "dni")}
    given = tuple(each for each in needs.resources if not each.size or offered(*prefixes.get(each.kind, (each.kind,))))
    wanted = replace(needs, resources=given, imbalance="none", flat_price=None if offered("price_da") else 0.0)
    selection = select_columns(table, wanted, forecasts=False)
    refuse_gaps(selection, slice(None), "Complete the forecast.")
    scale_resources(selection, wanted, scales=scales)
    if wanted.flat_price is not None:
        del selection.values["price"]
    return selection


def _past(
    history: Table | None, needs: Needs, scales: dict[str, float] | None, times: pd.DatetimeIndex
) -> pd.DataFrame:
    """The days before delivery under the keys of a `Selection`, with NaN for what is not known."""
    step = times[1] - times[0]
    index = pd.date_range(times[0] - pd.Timedelta(days=_PAST_DAYS), times[0], freq=step, inclusive="left")
    if history is None:
        return pd.DataFrame(index=index)
    selection = select_columns(history, needs)
    scale_resources(selection, needs, scales=scales)
    return pd.DataFrame(selection.values, history.frame.index).reindex(index)


def delivery_day(
    forecast: Table, history: Table | None, needs: Needs, times: pd.DatetimeIndex, scales: dict[str, float] | None
) -> tuple[Series, list[str]]:
    """One day's series, in which the forecasts stand for the outcomes too, and notes on fallbacks.

    `scales` holds each asset's column value that stands for its size, where the history was rescaled.
    """
    notes: list[str] = []
    hours = forecast.step_minutes / 60
    tomorrow = _forecasts(_as_outcomes(forecast, times, notes), needs, scales, history is not None)
    past, usual = _past(history, needs, scales, times), round(24 / hours)

    def days(key: str, last: np.ndarray | None = None) -> np.ndarray:
        before = past[key].to_numpy() if key in past else np.full(len(past), np.nan)
        return np.append(before, np.full(usual, np.nan) if last is None else on_standard_day(last, hours)).reshape(
            -1, usual
        )

    pairs = {"price": "price_forecast"} | {f"actual.{r.name}": f"forecast.{r.name}" for r in needs.resources}
    by_day = {key: days(key) for key in (*pairs, "price_surplus", "price_shortfall")}
    by_day |= {pairs[key]: days(pairs[key], values) for key, values in tomorrow.values.items() if key in pairs}
    clock = standard_clock(len(times), hours)
    day = derive_series(by_day, needs, 1.0, notes)._replace(outlook=None).map(lambda values: values[-1, clock])
    price = tomorrow.values.get("price", day.price_forecast)
    resources = {name: tomorrow.values.get(f"actual.{name}", values) for name, values in day.forecast.items()}
    if not np.isfinite(np.array([price, *resources.values()])).all():
        raise InputError(
            f"{forecast.name} lacks a forecast that the plant needs, and the history has no values from the "
            f"{_PAST_DAYS} days before {stamp(times[0])} to stand in. Add the forecast, or recent history."
        )
    return Series(
        price, price, price, price, day.price_scale, resources, resources, day.history
    ), notes + tomorrow.notes
