"""From a table to a plant's training and test episodes."""

import math
import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bidgym.data.clock import time_in_words
from bidgym.data.columns import CAPPED_KINDS, Selection, add_imbalance_fallback, select_columns
from bidgym.data.episodes import Dataset, Episodes, held_out, offset_of_midnight
from bidgym.data.forecasting import past
from bidgym.data.forecasting.products import stand_in_notes, usual_clearings
from bidgym.data.forecasting.stress import with_scaled_error
from bidgym.data.gaps import GAP_RULES, fill_short_gaps, missing_rows, refuse_gaps, skipped_days_note
from bidgym.data.product_columns import clearings, close_outside_cover, own_forecasts
from bidgym.data.scaling import scale_resources
from bidgym.data.series import Needs, Series
from bidgym.data.site_columns import declared_keys, in_service, known_in
from bidgym.data.splits import Split, Usable, day_number, parse_fold, split_days
from bidgym.data.table import Table
from bidgym.errors import InputError, check_flags, unknown
from bidgym.notes import Caution, counted, in_order

SPLIT_RULES = ("weeks", "chronological")
OTHER_PRICE_FORECAST = "other_price_forecast"
"""The key of a forecast that policies are shown instead. The price level, which sets penalties, does not follow it."""
_MOST_EPISODE_DAYS = 36_600
_LARGEST_ERROR = 100.0


@dataclass(frozen=True)
class DataOptions:
    """How a table becomes episodes. Each field is also an option of `load_dataset`, and a flag of `bidgym bench`.

    Raises:
        InputError: A value is unknown or out of range, or `split_by="weeks"` comes with `test_from`, `test_to` or
            `continuous`. Nor can `fold` come with any of those three.
    """

    rescale: bool = False
    """Scale power so that its peak on the training days is the plant's capacity (inflow: its mean)."""
    gaps: str = "error"
    """`error` for a gap in a day that is used; `skip` incomplete days; or `fill` short gaps and skip the rest."""
    episode_days: int = 7
    """The consecutive days in an episode."""
    split_by: str | None = None
    """`weeks` (every fourth is for testing; the default for bundled data) or `chronological`."""
    test_from: str | None = None
    """The first test day of a chronological split, as YYYY-MM-DD; by default the last quarter is for testing."""
    forecast_error: float = 1.0
    """How many times as large every forecast's error is made: 2 is a stress test, 0 is perfect foresight."""
    test_to: str | None = None
    """The last test day of a chronological split. Later days are not used."""
    continuous: bool = False
    """The test days are one run, with the plant's state carried through it. Training days stay in episodes."""
    fold: str | None = None
    """`K/N` tests the Kth week of every N, and trains on the others. A split by `weeks` is the fold `4/4`."""

    def __post_init__(self) -> None:
        check_flags(rescale=self.rescale, continuous=self.continuous)
        if self.gaps not in GAP_RULES:
            raise unknown("rule for gaps", self.gaps, GAP_RULES)
        if self.split_by not in (None, *SPLIT_RULES):
            raise unknown("split", str(self.split_by), SPLIT_RULES)
        for name in ("test_from", "test_to", "continuous"):
            if getattr(self, name) and self.split_by == "weeks":
                raise InputError(
                    f"--{name.replace('_', '-')} sets a chronological split, so leave out --split-by weeks."
                )
        if self.fold is not None:
            parse_fold(self.fold)
            if self.test_from or self.test_to or self.continuous or self.split_by == "chronological":
                raise InputError(
                    "Folds test weeks from all over the table, so they cannot be chronological. Leave out "
                    "--test-from, --test-to, --continuous and --split-by."
                )
        days, error = self.episode_days, self.forecast_error
        if not isinstance(days, numbers.Integral) or not 1 <= days <= _MOST_EPISODE_DAYS:
            raise InputError(f"episode_days must be a whole number from 1 to {_MOST_EPISODE_DAYS:,}, not {days!r}.")
        if not isinstance(error, numbers.Real) or not 0 <= error <= _LARGEST_ERROR:
            raise InputError(f"forecast_error must be 0 or more, up to {_LARGEST_ERROR:g}, not {error!r}.")


def build_dataset(
    table: Table, needs: Needs, options: DataOptions, revise: Callable[[Selection, np.ndarray], None] | None = None
) -> Dataset:
    """Select the columns that a plant needs, scale and complete them, and cut them into episodes.

    `revise` may change the selection's forecasts once the days are chosen. It is given a mask of those days' rows.
    """
    if "scenario" in table.frame:
        raise InputError(f"{table.name} holds scenarios, which only `solve` reads. Give one history instead.")
    selection = select_columns(table, needs)
    steps = 24 * 60 // table.step_minutes
    rows = whole_days(selection)
    midnights = pd.DatetimeIndex(table.frame.index[rows][::steps])
    usable = _usable_days(selection, needs, options, rows, midnights)
    split = split_days(table, options, usable, midnights, selection.notes)

    def rows_of(days: np.ndarray) -> np.ndarray:
        marked = np.zeros(len(table.frame), bool)
        marked[rows].reshape(-1, steps)[days] = True
        return marked

    if options.gaps == "error":
        incomplete = missing_rows(selection)[rows].reshape(-1, steps).sum(axis=1) > 0
        # The days that are not usable are the first ones, from which forecasts are made.
        in_use = np.concatenate([np.flatnonzero(~usable.days), split.train.ravel(), split.test.ravel()])
        refuse_gaps(selection, rows_of(in_use), _remedy_for_gaps(options, split, incomplete, midnights))
        split = _skip_unused_gaps(split, incomplete, selection.notes)
    # A run without training days has only its own to take a scale from.
    scaling_rows = rows_of(split.train if split.train.size else split.test)
    if revise:
        revise(selection, rows_of(split.all))
    scale_resources(selection, needs, scaling_rows if options.rescale else None)
    hour_of_row = (np.arange(len(table.frame)) - rows.start) % steps * (24 / steps)
    close_outside_cover(selection, needs, hour_of_row, used=rows_of(split.all))
    add_imbalance_fallback(selection, needs)
    by_day = {key: values[rows].reshape(-1, steps) for key, values in selection.values.items()}
    series = derive_series(by_day, midnights, needs, options.forecast_error, selection.notes, unknown_as=0.0)
    selection.notes += stand_in_notes(by_day, needs)

    def episodes(days: np.ndarray, *unseen: np.ndarray) -> Episodes:
        """The episodes of these day numbers; shape (episodes, days). Nothing in them depends on the `unseen` days."""
        count, length = days.shape
        kept = np.setdiff1d(np.arange(days.max(initial=0) + 1), np.concatenate([[], *map(np.ravel, unseen)]))
        source = series
        if days.size and len(kept) <= days.max():
            # The days before an unseen stretch stand in as the past of those after it.
            others = {key: values[kept] for key, values in by_day.items()}
            source = derive_series(others, midnights[kept], needs, options.forecast_error, notes=[], unknown_as=0.0)
        return Episodes(
            series=source.map(lambda values: values[np.searchsorted(kept, days.ravel())]),
            midnights=midnights[days.ravel()],
            starts=np.arange(count) * length,
            days=length,
            timeline=needs.timeline,
        )

    validated = held_out(len(split.train))
    return Dataset(
        name=table.name,
        train=episodes(split.train, split.test),
        test=episodes(split.test),
        all=episodes(split.all),
        currency=table.currency,
        notes=in_order(*table.notes, *selection.notes),
        scales=selection.divisors,
        without_validation=episodes(split.train[~validated], split.train[validated], split.test),
    )


def utc_offset(table: Table) -> float:
    """The hours by which the market's standard time is ahead of UTC. Without a zone, days start as the table does."""
    start = table.frame.index[0]
    if not table.timezone:
        return offset_of_midnight(start)
    local = start.to_pydatetime().astimezone(ZoneInfo(table.timezone))
    return (local.utcoffset() - local.dst()) / pd.Timedelta(hours=1)


def whole_days(selection: Selection) -> slice:
    """The rows from the first midnight of the market's standard time to the last."""
    table = selection.table
    start = table.frame.index[0]
    steps = 24 * 60 // table.step_minutes
    first = 0
    if table.timezone:
        standard = start + pd.Timedelta(hours=utc_offset(table))
        first = math.ceil((standard.ceil("D") - standard) / pd.Timedelta(minutes=table.step_minutes))
    elif start != start.normalize():
        selection.notes.append(
            f"Days start at {start:%H:%M} UTC, as the table does; --timezone sets the market's own midnight."
        )
    count = max(len(table.frame) - first, 0) // steps * steps
    if outside := len(table.frame) - count:
        selection.notes.append(f"Only whole days are used, which leaves out {counted(outside, 'interval')}.")
    return slice(first, first + count)


def _usable_days(
    selection: Selection, needs: Needs, options: DataOptions, rows: slice, midnights: pd.DatetimeIndex
) -> Usable:
    """The days that episodes may hold. With `gaps="error"` every day counts here, and gaps are refused later."""
    if options.gaps == "fill":
        fill_short_gaps(selection)
    steps = 24 * 60 // selection.table.step_minutes

    def complete(keys: Iterable[str]) -> np.ndarray:
        if options.gaps == "error":
            return np.ones(len(midnights), bool)
        return missing_rows(selection, keys)[rows].reshape(len(midnights), steps).sum(axis=1) == 0

    declared = declared_keys(needs)
    usable = complete(selection.values.keys() - declared)
    if not usable.all():
        selection.notes.append(skipped_days_note(int((~usable).sum()), len(usable)))
    wanted = ["price_forecast", *(f"forecast.{each.name}" for each in needs.resources if each.size > 0)]
    wanted += [f"forecast:{product.name}" for product in needs.products]
    if usable.any() and any(key not in selection.values for key in wanted):
        first = usable.argmax()
        warm_up = slice(first, first + past.WARM_UP_DAYS)
        run_from = options.test_from if options.continuous else None
        if run_from and day_number("--test-from", run_from, midnights) < warm_up.stop:
            selection.notes.append(past.NO_WARM_UP_NOTE)
        else:
            usable[warm_up] = False
            selection.notes.append(past.WARM_UP_NOTE)
    return Usable(days=usable, declared=complete(selection.values))


def _remedy_for_gaps(options: DataOptions, split: Split, incomplete: np.ndarray, midnights: pd.DatetimeIndex) -> str:
    """What to do about a gap in a day that is used. `incomplete` is a mask of the days."""
    if incomplete[split.test].any() or not (options.test_from or options.test_to or options.continuous):
        return "Use --gaps skip to leave those days out, or --gaps fill for short gaps."
    first = (midnights[split.test.min()] + pd.Timedelta(hours=12)).strftime("%Y-%m-%d")
    flags = "--gaps skip" if options.test_from else f"--gaps skip --test-from {first}"
    return (
        f"The test days are complete, but the days before {first} are used too, to fit policies and forecasts. "
        f"Add {flags}: the same days are then scored, and only complete days are used for fitting."
    )


def _skip_unused_gaps(split: Split, incomplete: np.ndarray, notes: list[str]) -> Split:
    """The split, once gaps are known to lie only in days that are neither fitted on nor tested."""
    if count := int(incomplete[: split.all.max()].sum()):
        notes.append(
            f"The table has {counted(count, 'incomplete day')} outside every episode, so later days have less history."
        )
    if len(split.all) > 1:
        return split
    # All the days of a continuous split are one run, which passes over a gap.
    return split._replace(all=split.all[~incomplete[split.all]][None])


def derive_series(
    by_day: dict[str, np.ndarray],
    midnights: pd.DatetimeIndex,
    needs: Needs,
    forecast_error: float,
    notes: list[str],
    unknown_as: float = np.nan,
) -> Series:
    """Complete (days, steps) columns with fallback forecasts, the price level, history and outlook.

    `unknown_as` is the fallback forecast where there is no past to make it from.
    """
    price, timeline = by_day["price"], needs.timeline
    assert timeline is not None
    cutoff = timeline.cutoff(timeline.forecasts, 24 / price.shape[1])
    price_forecast = by_day.get("price_forecast")
    if price_forecast is None:
        price_forecast = np.nan_to_num(past.price_persistence(price), nan=unknown_as)
        notes.append("No price forecast: the prices of the day before stand in (persistence).")
    actual = {resource.name: by_day[f"actual.{resource.name}"] for resource in needs.resources}
    forecast, later = {}, {}
    # Each forecast has its own stream of noise: the price's is 0, then come the first forecasts, then the later ones.
    for stream, resource in enumerate(needs.resources, 1):
        name = resource.name
        first = by_day.get(f"forecast.{name}")
        if first is None:
            persistence = past.resource_persistence(actual[name], resource.kind, cutoff)
            first = np.nan_to_num(persistence, nan=unknown_as)
            notes.append(f"No {resource.kind} forecast: the 24 hours up to gate closure stand in (persistence).")
        ceiling = 1.0 if resource.kind in CAPPED_KINDS else np.inf
        forecast[name] = np.clip(with_scaled_error(first, actual[name], forecast_error, stream), 0, ceiling)
        if f"later.{name}" in by_day:
            later_stream = len(needs.resources) + stream
            stressed = with_scaled_error(by_day[f"later.{name}"], actual[name], forecast_error, later_stream)
            later[name] = np.clip(stressed, 0, ceiling)
    if later and timeline.later_forecasts is not None:
        notes.append(f"The later forecasts are taken to be published {time_in_words(timeline.later_forecasts)}.")
    notes += _stress_notes(forecast_error)
    price_forecast = with_scaled_error(price_forecast, price, forecast_error, stream=0)
    known = known_in(by_day)
    scale = past.price_scale(price, price_forecast, needs.least_price)
    if OTHER_PRICE_FORECAST in by_day:
        price_forecast = with_scaled_error(by_day[OTHER_PRICE_FORECAST], price, forecast_error, stream=0)
    series = Series(
        price=price,
        price_forecast=price_forecast,
        price_surplus=by_day["price_surplus"],
        price_shortfall=by_day["price_shortfall"],
        price_scale=scale,
        actual=in_service(actual, needs, known),
        forecast=in_service(forecast, needs, known),
        known=known,
        products=clearings(by_day, needs),
        usual=usual_clearings(by_day, needs, scale),
        product_forecast=own_forecasts(by_day, needs),
        later_forecast=in_service(later, needs, known),
    )
    series = past.with_history(series, needs, midnights)
    return series._replace(outlook=past.outlook(series, timeline))


def _stress_notes(factor: float) -> list[str]:
    if factor > 1:
        return [
            f"Every forecast error is made about {factor:g} times as large, by adding noise like earlier days' errors."
        ]
    if factor < 1:
        return [
            Caution(
                f"Forecast errors are cut to {factor:g} times their size by mixing in the truth, which no bidder has."
            )
        ]
    return []
