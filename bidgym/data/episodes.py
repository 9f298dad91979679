"""Episodes of whole days, and their split into training and test days."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bidgym.data.forecasting.past import NO_WARM_UP_NOTE, WARM_UP_DAYS, WARM_UP_NOTE
from bidgym.data.series import History, Publication, Series
from bidgym.errors import InputError, unknown
from bidgym.notebook import Shown, draw_in_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SPLITS = ("train", "fit", "validation", "test", "all")
_PARTS_OF_TRAINING = ("fit", "validation")
_HELD_OUT_EVERY = 4


def held_out(count: int) -> np.ndarray:
    """A mask of the training episodes that are for validation: the last, and every fourth before it."""
    return np.arange(count)[::-1] % _HELD_OUT_EVERY == 0


def offset_of_midnight(midnight: pd.Timestamp) -> float:
    """The hours by which a clock is ahead of UTC, if its day begins at this time."""
    return (12 - midnight.hour - midnight.minute / 60) % 24 - 12


@dataclass(frozen=True, eq=False, repr=False)
class Episodes(Shown):
    """Days of data, and the first day of each episode. It holds no day but those of its episodes.

    A `Dataset` has one for each split, and `Policy.fit` is given the training one. `len` is the number of episodes.
    """

    series: Series
    """Arrays of shape (days, steps)."""
    midnights: pd.DatetimeIndex
    """Each day's start, in UTC."""
    starts: np.ndarray
    """Each episode's first day, as a row of `series`."""
    days: int
    """The length of an episode, in days."""
    timeline: Publication | None = None
    """The timeline of the plant for which the history and any fallback forecasts were made."""

    def __len__(self) -> int:
        return len(self.starts)

    def _title(self) -> str:
        span = f", from {self.dates[0]} to {self.dates[-1]}" if len(self) else ""
        return f"{len(self):,} episodes of {self.days} days, in steps of {60 * self.hours:g} minutes{span}"

    @property
    def steps(self) -> int:
        """The number of steps in a day."""
        return int(self.series.price.shape[1])

    @property
    def hours(self) -> float:
        """The length of a step, in hours."""
        return 24 / self.steps

    @property
    def utc_offset(self) -> float:
        """The hours by which the market's clock is ahead of UTC."""
        return offset_of_midnight(self.midnights[0])

    @property
    def dates(self) -> list[str]:
        """Every episode's days in turn, as YYYY-MM-DD on the market's clock."""
        # A day is named by its noon, as it may begin on the day before in UTC.
        noons = self.midnights[self.day_numbers.ravel()] + pd.Timedelta(hours=12)
        return list(noons.strftime("%Y-%m-%d"))

    @property
    def day_numbers(self) -> np.ndarray:
        """Rows of `series`, with shape (episodes, days)."""
        return self.starts[:, None] + np.arange(self.days)

    @cached_property
    def days_last(self) -> Series:
        """`series` with the days on the last axis, from which a batch is gathered quickly."""
        return self.series.map(lambda values: np.ascontiguousarray(np.moveaxis(values, 0, -1)))

    def is_followed(self, episode: int) -> bool:
        """Say whether the next episode begins as this one ends.

        Args:
            episode: Its number, from 0.

        Returns:
            False if days lie between the two, or if it is the last.
        """
        firsts = self.midnights[self.starts[episode : episode + 2]]
        return len(firsts) == 2 and firsts[1] - firsts[0] == pd.Timedelta(days=self.days)

    def times(self, episode: int) -> pd.DatetimeIndex:
        """Give the times of one episode.

        Args:
            episode: Its number, from 0.

        Returns:
            The start of each of its steps, in UTC. A continuous run may pass over days that are incomplete.
        """
        within_a_day = np.arange(self.steps) * np.timedelta64(round(60 * self.hours), "m")
        return self.midnights[self.day_numbers[episode]].repeat(self.steps) + np.tile(within_a_day, self.days)

    def select(self, episodes: np.ndarray | slice | list[int]) -> "Episodes":
        """Keep some of the episodes.

        Args:
            episodes: Their numbers, a slice, or a mask with an entry for each episode.

        Returns:
            The chosen episodes, without the days of any other.
        """
        kept = np.unique(self.day_numbers[episodes])
        starts = np.searchsorted(kept, self.starts[episodes])
        series = self.series.map(lambda values: values[kept])
        return replace(self, series=series, midnights=self.midnights[kept], starts=starts)

    def copy(self) -> "Episodes":
        """Copy the episodes.

        Returns:
            The same days in arrays of their own, so that a change to one set cannot affect the other.
        """
        return replace(self, series=self.series.map(np.array), starts=self.starts.copy())

    def hold_out(self) -> tuple["Episodes", "Episodes"]:
        """Set some training episodes aside for validation.

        Returns:
            The episodes to fit on, and those to validate on: the last, and every fourth before it.

        Raises:
            InputError: There are fewer than two episodes.
        """
        if len(self) < 2:
            raise InputError("Validation needs two training episodes or more. Give more days of data.")
        held = held_out(len(self))
        return self.select(~held), self.select(held)

    def overlapping(self) -> "Episodes":
        """Cut the same days into more episodes, to train on.

        Returns:
            An episode starting on every day that has enough consecutive days after it.
        """
        first = np.arange(len(self.midnights) - self.days + 1)
        span = self.midnights[first + self.days - 1] - self.midnights[first]
        return replace(self, starts=first[span == pd.Timedelta(days=self.days - 1)])

    def fingerprint(self) -> str:
        """Identify the data, for saved runs and policies.

        Returns:
            Sixteen hexadecimal digits, from the series and from how they are cut into episodes.
        """
        digest = hashlib.sha256(f"{self.days} {self.starts.tolist()}".encode())
        _as_released(self.series).map(lambda values: digest.update(np.ascontiguousarray(values).tobytes()))
        return digest.hexdigest()[:16]

    def cache_key(self) -> str:
        """Identify all that a result can depend on. Unlike `fingerprint`, it may change between releases.

        Returns:
            A digest of every value, of the names that they stand under, and of the timeline.
        """
        digest = hashlib.sha256(f"{self.fingerprint()} {self.series.map(np.shape)} {self.timeline}".encode())
        digest.update(f"{self.midnights.asi8.tolist()}".encode())
        self.series.map(lambda values: digest.update(np.ascontiguousarray(values).tobytes()))
        return digest.hexdigest()


def _as_released(series: Series) -> Series:
    """The series without the history that later releases added, so that stored fingerprints stay valid."""

    def plain(history: History) -> History:
        return History(*history[: History._fields.index("usual_price")])

    histories = {product: plain(history) for product, history in series.histories.items()}
    return series._replace(history=series.history and plain(series.history), histories=histories)


@dataclass(frozen=True, eq=False, repr=False)
class Dataset(Shown):
    """A table that is made ready for one plant, and cut into training and test episodes. `load_dataset` returns it."""

    name: str
    """The table's name."""
    train: Episodes
    """The episodes that policies may learn from. Their history and fallback forecasts owe nothing to a test day."""
    test: Episodes
    """The episodes that are scored. They share no day with `train`."""
    all: Episodes
    """The training and test episodes together, in order of time. With `continuous`, all usable days as one run."""
    currency: str | None
    """The currency of the prices, if it is known."""
    notes: tuple[str, ...]
    """Every fallback, and every day or value that was left out or changed."""
    scales: dict[str, float]
    """The value in each asset's column that stands for its size."""
    without_validation: Episodes | None = None
    """The days of `fit`, made without any validation day. `load_dataset` sets it."""

    @property
    def fit(self) -> Episodes:
        """The training episodes without those of `validation`."""
        days, _ = self.train.hold_out()
        made = self.without_validation
        return made if made is not None and _same_days(made, days) else days

    @property
    def validation(self) -> Episodes:
        """Every fourth training episode, for choosing settings and checkpoints."""
        return self.train.hold_out()[1]

    @property
    def steps(self) -> pd.DataFrame:
        """A row for each interval of `all`, by its start in UTC.

        It has the day's `split`, the day-ahead price, each resource as a multiple of its size, the forecasts of those,
        and the prices of imbalance and of each product.
        """
        series, days = self.all.series, self.all.midnights
        columns = {"price_da": series.price, "price_da_forecast": series.price_forecast}
        columns |= {"price_surplus": series.price_surplus, "price_shortfall": series.price_shortfall}
        columns |= {f"price_{name}": np.where(own.held, own.price, np.nan) for name, own in series.products.items()}
        for name, actual in series.actual.items():
            columns |= {f"{name}_actual": actual, f"{name}_forecast": series.forecast[name]}
        split = np.select([days.isin(self.test.midnights), days.isin(self.train.midnights)], ["test", "train"], "none")
        within_a_day = np.arange(self.all.steps) * np.timedelta64(round(60 * self.all.hours), "m")
        times = days.repeat(self.all.steps) + np.tile(within_a_day, len(days))
        by_step = {name: np.ravel(values) for name, values in columns.items()}
        return pd.DataFrame({"split": split.repeat(self.all.steps)} | by_step, times.rename("time"))

    @property
    def days(self) -> pd.DataFrame:
        """Each day's `split`, and its means of the series in `steps`, by its start in UTC."""
        by_day = self.steps.groupby(self.all.midnights.repeat(self.all.steps).rename("start"))
        return by_day[["split"]].first().join(by_day.mean(numeric_only=True))

    def _title(self) -> str:
        return f"{self.name}: {len(self.train):,} training and {len(self.test):,} test episodes"

    def _tables(self) -> dict[str, pd.DataFrame]:
        rows = {
            name: {"episodes": len(own), "days": len(own.dates), "first": own.dates[0], "last": own.dates[-1]}
            for name, own in (("train", self.train), ("test", self.test))
            if len(own)
        }
        return {"": pd.DataFrame.from_dict(rows, orient="index")}

    def plot(self) -> "Figure":
        """Draw each day's mean price and resources, with training and test days told apart.

        Returns:
            A Matplotlib figure.
        """
        days = self.days.asfreq("D")
        names = ["price_da", *(f"{name}_actual" for name in self.all.series.actual)]
        panels = {
            f"{name},\ndaily mean": pd.DataFrame({s: days[name].where(days["split"] == s) for s in ("train", "test")})
            for name in names
        }
        return draw_in_time(panels, self._title())

    def fitted_on(self, split: str) -> Episodes:
        """Choose the days that a policy is fitted on.

        Args:
            split: The days that it is to play: `train`, `fit`, `validation`, `test` or `all`.

        Returns:
            `fit` for the two parts of the training days, and otherwise `train`.
        """
        return self.fit if split in _PARTS_OF_TRAINING else self.train

    def played(self, split: str) -> Episodes:
        """Choose the days that are played. Each has its whole past, whichever split that is in.

        Args:
            split: `train`, `fit`, `validation`, `test` or `all`.

        Returns:
            The episodes of that split.

        Raises:
            InputError: The split is unknown, or has no days.
        """
        if split not in SPLITS:
            raise unknown("split", split, SPLITS)
        if split in ("test", "all"):
            return getattr(self, split)
        if not len(self.train):
            raise InputError(f"There are no training days. {lack_of_training(self)}")
        training = self.train
        if self.all:
            in_full = self.all.select(self.all.midnights[self.all.starts].isin(training.midnights))
            training = in_full if _same_days(in_full, training) else training
        return training if split == "train" else training.hold_out()[_PARTS_OF_TRAINING.index(split)]


def lack_of_training(dataset: Dataset) -> str:
    """Why a continuous run has no training episode before it, and the options that would give it one."""
    needed, dates = dataset.train.days, dataset.all.dates
    before = int((dataset.all.midnights < dataset.test.midnights[0]).sum())
    history = WARM_UP_DAYS * (WARM_UP_NOTE in dataset.notes)
    found = f"A training episode needs {needed} consecutive day{'s' * (needed > 1)}, and the run has {before + history}"
    found += f" before it, of which {history} serve only as history." if history else " before it."
    # A run that began too early to leave any days as history would leave them if it began later.
    first = WARM_UP_DAYS * (NO_WARM_UP_NOTE in dataset.notes)
    number = np.array(dates[first:], "datetime64[D]").astype(int)
    stretch = pd.Series(number).groupby(number - np.arange(len(number))).cumcount().to_numpy() + 1
    remedies = [
        f"--continuous --test-from {dates[first + day + 1]}" for day in np.flatnonzero(stretch[:-1] >= needed)[:1]
    ]
    if before > first:
        longest = stretch[: before - first].max()
        remedies.append(f"--continuous --test-from {dates[before]} --episode-days {longest}")
        found += f" The longest stretch without a gap is {longest}." * bool(longest < before - first)
    return f"{found} Give {', or '.join(['earlier data', *remedies])}."


def _same_days(first: Episodes, second: Episodes) -> bool:
    """Whether two sets of episodes are cut alike from the same outcomes."""
    same_cut = first.days == second.days and np.array_equal(first.starts, second.starts)
    ours, theirs = ([each.series.price, *each.series.actual.values()] for each in (first, second))
    return same_cut and first.midnights.equals(second.midnights) and np.array_equal(ours, theirs)
