"""A local delivery day of 23, 24 or 25 hours."""

import datetime

import pandas as pd

from bidgym.data.columns import stamp
from bidgym.data.table import Table
from bidgym.errors import InputError

_HOUR = pd.Timedelta(hours=1)


def delivery_times(table: Table, date: str | None) -> pd.DatetimeIndex:
    """The intervals of the local day: the one named, or else the last whole one in the table."""
    index = table.frame.index
    step = pd.Timedelta(minutes=table.step_minutes)
    if "scenario" in table.frame:
        raise InputError(f"{table.name} holds scenarios. Give one forecast, or use `bidgym solve`.")
    try:
        day = pd.to_datetime(date, format="%Y-%m-%d") if date else None
    except ValueError:
        raise InputError(f"--date {date!r} is not a date. Write it as 2025-03-30, with the year first.") from None
    if not table.timezone:
        return _the_only_day(table, day)
    if day is None:
        clock = index.tz_convert(table.timezone).tz_localize(None)
        last_whole = (clock[-1] + step).normalize() - pd.Timedelta(days=1)
        # Without a whole day, the one in the middle is taken, for the error below to name.
        day = last_whole if clock[0] <= last_whole else clock[len(clock) // 2].normalize()
    first, last = (
        midnight.tz_localize(table.timezone, ambiguous=True, nonexistent="shift_forward").tz_convert("UTC")
        for midnight in (day, day + pd.Timedelta(days=1))
    )
    times = pd.date_range(first, last, freq=step, inclusive="left", name="time")
    if not times.isin(index).all():
        raise InputError(
            f"{table.name} runs from {stamp(index[0])} to {stamp(index[-1] + step)}, but {day:%Y-%m-%d} in "
            f"{table.timezone} has {len(times) * step / _HOUR:g} hours, {stamp(first)} to {stamp(last)}. "
            "Give the whole day, or check --date."
        )
    return times


def _the_only_day(table: Table, day: pd.Timestamp | None) -> pd.DatetimeIndex:
    """The intervals of a table without a time zone, which must be exactly one day by its UTC offsets."""
    index = pd.DatetimeIndex(table.frame.index)
    step = pd.Timedelta(minutes=table.step_minutes)
    hours = len(index) * step / _HOUR
    if not 23 <= hours <= 25 or (day is not None and not table.utc_offsets):
        raise InputError(f"{table.name} does not say where its days begin. Name the market's zone with --timezone.")
    if table.utc_offsets:
        first, last = table.utc_offsets
        start = (index[0] + first * _HOUR).tz_localize(None)
        end = (index[-1] + step + last * _HOUR).tz_localize(None)
        if start != start.normalize() or end != start + 24 * _HOUR or day not in (None, start):
            raise InputError(
                f"{table.name} has {hours:g} hours, from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} on its own "
                f"clock, but by its offsets {day or start + (end - start) / 2:%Y-%m-%d} has {24 + first - last:g} "
                "hours. Give every interval of that day, from midnight to midnight."
            )
    return index


def local_times(table: Table, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """These times on the market's clock, as far as the table tells it."""
    if table.timezone:
        return times.tz_convert(table.timezone)
    first, last = table.utc_offsets or (0.0, 0.0)
    # No one offset fits a day on which the clocks change, so that stays in UTC.
    offset = first if first == last else 0.0
    return times.tz_convert(datetime.timezone(datetime.timedelta(hours=offset)))
