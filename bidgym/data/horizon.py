"""The inputs of one optimisation: a stretch of time, in one or more scenarios."""

import operator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bidgym.data.clock import standard_clock
from bidgym.data.columns import add_imbalance_fallback, select_columns, stamp
from bidgym.data.episodes import Episodes
from bidgym.data.gaps import GAP_RULES, LONGEST_FILL_HOURS, fill_short_gaps, refuse_gaps
from bidgym.data.product_columns import clearings, close_outside_cover
from bidgym.data.scaling import scale_resources
from bidgym.data.series import Needs, Series
from bidgym.data.site_columns import in_service, known_in
from bidgym.data.table import Table
from bidgym.errors import InputError, unknown
from bidgym.notes import Caution

_LONGEST_DAY_HOURS = 25


@dataclass(frozen=True, eq=False)
class Horizon:
    """The series that one optimisation takes as known."""

    series: Series
    """Arrays of shape (scenarios, steps), without history or outlook."""
    hours: float
    """The length of a step, in hours."""
    probability: np.ndarray
    """Each scenario's probability; shape (scenarios,)."""
    day_starts: tuple[int, ...] = (0,)
    """The first step of each day."""
    times: pd.DatetimeIndex | None = None
    """The start of each step, in UTC."""
    day_ahead_only: bool = False
    """The table has no imbalance prices, so only the day-ahead stage is asked for."""
    notes: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return self.series.price.shape

    @property
    def days(self) -> list[slice]:
        ends = (*self.day_starts[1:], self.shape[1])
        return [slice(start, end) for start, end in zip(self.day_starts, ends, strict=True)]

    @property
    def day_of_step(self) -> np.ndarray:
        return np.searchsorted(self.day_starts, np.arange(self.shape[1]), side="right") - 1

    def day(self, steps: slice) -> Series:
        """The series of one of `days`, with the steps first and the scenarios last."""
        return self.series.map(lambda values: values[:, steps].T)

    def row(self, number: int) -> "Horizon":
        """One scenario, as a horizon of its own."""
        return replace(self, series=self.series.map(lambda values: values[[number]]), probability=np.ones(1))

    def part(self, steps: slice) -> "Horizon":
        """The given steps, as a horizon of their own."""
        first, last, _ = steps.indices(self.shape[1])
        return replace(
            self,
            series=self.series.map(lambda values: values[:, steps]),
            day_starts=(0, *(start - first for start in self.day_starts if first < start < last)),
            times=None if self.times is None else self.times[steps],
        )


def episode_horizon(episodes: Episodes, episode: int) -> Horizon:
    """One episode with everything known."""
    days = episodes.day_numbers[episode]
    series = episodes.series.outcomes().map(lambda values: values[days].reshape(1, -1))
    day_starts = tuple(range(0, episodes.days * episodes.steps, episodes.steps))
    return Horizon(
        series=series,
        hours=episodes.hours,
        probability=np.ones(1),
        day_starts=day_starts,
        times=episodes.times(episode),
    )


def time_given(flag: str, text: str, timezone: str | None) -> pd.Timestamp:
    """The time that a flag gives. One without an offset is in `timezone`, or else UTC."""
    try:
        time = pd.to_datetime(text, format="ISO8601")
        return time if time.tzinfo else time.tz_localize(timezone or "UTC")
    except ValueError:
        raise InputError(f"{flag} {text!r} is not a time. Write it as 2024-02-19T23:00Z.") from None


def between(table: Table, start: str | None, end: str | None) -> Table:
    """The rows from `start` up to `end`. A time without an offset is in the table's zone, or else UTC."""
    frame = table.frame
    for flag, text, keeps in (("--start", start, operator.ge), ("--end", end, operator.lt)):
        if text is not None:
            frame = frame[keeps(frame.index, time_given(flag, text, table.timezone))]
    if frame.empty:
        span = " to ".join(stamp(table.frame.index[at]) for at in (0, -1))
        raise InputError(f"{table.name} runs from {span}, and has nothing between --start and --end.")
    return replace(table, frame=frame)


def _days_by_the_clock(
    table: Table, steps: int, notes: list[str], *, local_days: bool
) -> tuple[tuple[int, ...], np.ndarray]:
    """Each day's first step, and each step's number in its day. A day has 23 or 25 hours only if the clocks change."""
    hours = table.step_minutes / 60
    places = np.arange(steps)
    first_offset, last_offset = table.utc_offsets or (0.0, 0.0)
    if table.timezone:
        local = pd.DatetimeIndex(table.frame.index[:steps]).tz_convert(table.timezone).tz_localize(None)
        midnight = local[0].normalize() if local_days else local[0]
        places = np.asarray((local - midnight) // pd.Timedelta(minutes=table.step_minutes))
    elif first_offset != last_offset and steps * hours == 24 + first_offset - last_offset:
        places = standard_clock(steps, hours)
    elif first_offset != last_offset:
        notes.append(Caution(f"The clocks change in {table.name}. Give --timezone, so that blocks follow them."))
    # An hour that is repeated stays in the day that it has reached.
    day = np.maximum.accumulate(places // round(24 / hours)).clip(min=0)
    clock = (places - day * round(24 / hours)).clip(min=0)
    return tuple(np.flatnonzero(np.diff(day, prepend=-1)).tolist()), clock


def table_horizon(
    table: Table, needs: Needs, *, rescale: bool = False, gaps: str = "error", local_days: bool = False
) -> Horizon:
    """A whole table with its values taken as known, in days from its first row, or in the `local_days` of its zone."""
    if gaps not in GAP_RULES:
        raise unknown("rule for gaps", gaps, GAP_RULES)
    frame = table.frame
    scenarios = frame["scenario"].nunique() if "scenario" in frame else 1
    selection = select_columns(table, needs, forecasts=False)
    otherwise = "try --gaps fill"
    if gaps == "fill":
        fill_short_gaps(selection, scenarios)
        otherwise = f"add the values. Only gaps of up to {LONGEST_FILL_HOURS} hours that follow a value are filled"
    remedy = f"One optimisation cannot skip days: cut it with --start and --end, or {otherwise}."
    refuse_gaps(selection, slice(None), remedy)
    day_ahead_only = "price_surplus" not in selection.values
    scale_resources(selection, needs, np.ones(len(frame), bool) if rescale else None)
    hours = table.step_minutes / 60
    steps = len(frame) // scenarios
    day_starts = (0,) if steps * hours <= _LONGEST_DAY_HOURS else tuple(range(0, steps, round(24 / hours)))
    clock = None
    if needs.products or local_days:
        day_starts, places = _days_by_the_clock(table, steps, selection.notes, local_days=local_days)
        clock = np.tile(places, (scenarios, 1))
        close_outside_cover(selection, needs, clock.ravel() * hours, used=np.full(len(frame), True))
    add_imbalance_fallback(selection, needs)

    values = {key: column.reshape(scenarios, -1) for key, column in selection.values.items()}
    price = values["price"]
    known = known_in(values)
    actual = in_service({each.name: values[f"actual.{each.name}"] for each in needs.resources}, needs, known)
    scale = np.full(price.shape, max(np.abs(price).mean(), needs.least_price))
    weights = frame["probability"].to_numpy(float)[::steps] if "probability" in frame else np.ones(scenarios)
    series = Series(
        price=price,
        price_forecast=price,
        price_surplus=values["price_surplus"],
        price_shortfall=values["price_shortfall"],
        price_scale=scale,
        actual=actual,
        forecast=actual,
        known=known,
        products=clearings(values, needs),
        clock=clock,
    )
    return Horizon(
        series=series,
        hours=hours,
        probability=weights / weights.sum(),
        day_starts=day_starts,
        times=pd.DatetimeIndex(frame.index[:steps]),
        day_ahead_only=day_ahead_only,
        notes=tuple(dict.fromkeys((*table.notes, *selection.notes))),
    )
