"""Which days are for training and which for testing, as episodes or as one continuous run."""

import math
import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from bidgym.data.clock import DAYS_A_WEEK
from bidgym.data.table import Table
from bidgym.errors import InputError
from bidgym.notes import Caution, counted

if TYPE_CHECKING:
    from bidgym.data.dataset import DataOptions

_TEST_EVERY = 4
_DATES_NAMED = 5


class Split(NamedTuple):
    """Day numbers, each of shape (episodes, days)."""

    train: np.ndarray
    test: np.ndarray
    all: np.ndarray


class Usable(NamedTuple):
    """Masks with an entry for each day."""

    days: np.ndarray
    """The days that have all that the plant needs. They alone decide where episodes begin, and which are tested."""
    declared: np.ndarray
    """The days that have every `--known` column too."""


def parse_fold(fold: object) -> tuple[int, int]:
    """The week that a fold `K/N` tests, and the number of folds."""
    match = re.fullmatch(r"([1-9][0-9]{0,3})/([1-9][0-9]{0,3})", str(fold))
    number, count = map(int, match.groups()) if match else (0, 0)
    if count < 2 or number > count:
        raise InputError(f"fold is {fold!r}, but must be like 2/4: the second week of every four is then for testing.")
    return number, count


def day_number(flag: str, date: str, midnights: pd.DatetimeIndex) -> int:
    """The number of the first day that is not before `date`."""
    try:
        day = pd.Timestamp(pd.to_datetime(date, format="%Y-%m-%d"), tz="UTC")
    except ValueError:
        raise InputError(f"{flag} {date!r} is not a date. Write it as 2017-01-31.") from None
    return int(midnights.searchsorted(day - pd.Timedelta(hours=12)))


def split_days(
    table: Table, options: "DataOptions", usable: Usable, midnights: pd.DatetimeIndex, notes: list[str]
) -> Split:
    """The training and test episodes. What is left out is counted in `notes`."""
    split = _split(table, options, usable.days, midnights, notes)
    blank = np.setdiff1d(split.all, np.flatnonzero(usable.declared))
    if not blank.size:
        return split

    def without_blanks(episodes: np.ndarray) -> np.ndarray:
        complete = usable.declared[episodes]
        # A continuous run passes over a day, as it does over any other gap.
        is_one_run = len(split.all) == 1 and episodes is not split.train
        return episodes[complete][None] if is_one_run else episodes[complete.all(axis=1)]

    kept = Split._make(map(without_blanks, split))
    dates = (midnights[blank[:_DATES_NAMED]] + pd.Timedelta(hours=12)).strftime("%Y-%m-%d")
    found = f"A --known column has a blank on {', '.join(dates)}{' and later days' * (blank.size > _DATES_NAMED)}"
    if not kept.test.size or (split.train.size and not kept.train.size):
        raise InputError(f"{table.name}: {found}, which leaves nothing to train or to test on. Fill in the blanks.")
    lost = f"{split.train.size - kept.train.size} training and {split.test.size - kept.test.size} test days"
    notes.append(Caution(f"{found}, so {lost} are left out. All others are split as they are without that column."))
    return kept


def _split(
    table: Table, options: "DataOptions", usable: np.ndarray, midnights: pd.DatetimeIndex, notes: list[str]
) -> Split:
    """The split that the options ask for, of the days that the mask `usable` marks as complete."""
    days = options.episode_days
    first = day_number("--test-from", options.test_from, midnights) if options.test_from else None
    if options.test_to:
        # Against midnights that are a day earlier, this finds the day after the one named.
        end = day_number("--test-to", options.test_to, midnights - pd.Timedelta(days=1))
        usable = usable & (np.arange(len(usable)) < end)
    episodes = _episodes(usable, days, first)
    rule = options.split_by or ("weeks" if table.per_unit else "chronological")
    by_weeks = rule == "weeks" and not (options.continuous or options.test_to)
    usual_fold = (_TEST_EVERY, _TEST_EVERY) if by_weeks else None
    tested = _tested(episodes, first, parse_fold(options.fold) if options.fold else usual_fold)
    if options.continuous:
        if first is None:
            first = episodes[tested].min(initial=len(usable) - 1) if len(episodes) else 0
        return _continuous(table, usable, first, min(days, DAYS_A_WEEK), notes)
    if tested.any() and not tested.all():
        if left_over := int(usable.sum()) - episodes.size:
            notes.append(f"Only whole {days}-day episodes are used, which leaves out {counted(left_over, 'day')}.")
        return Split(train=episodes[~tested], test=episodes[tested], all=episodes)
    usable_days = np.flatnonzero(usable)
    later = usable_days[usable_days >= (first or 0)]
    if days > DAYS_A_WEEK and len(later) >= days and not options.fold:
        run = later[:days] if first is not None else later[-days:]
        notes.append(f"There is no second {days}-day episode to train on, so training uses 7-day episodes.")
        return _continuous(table, usable & (np.arange(len(usable)) <= run[-1]), run[0], DAYS_A_WEEK, notes)
    raise InputError(
        f"{table.name} has too few days. Training and testing each need an episode of "
        f"{counted(days, 'consecutive day')}, but with {counted(usable.sum(), 'usable day')} training gets "
        f"{(~tested).sum()} and testing {tested.sum()}. "
        "Give more days, lower --episode-days, change the split, or score one run with --continuous."
    )


def _episodes(usable: np.ndarray, days: int, boundary: int | None = None) -> np.ndarray:
    """Day numbers with shape (episodes, days): runs of usable days, none of which crosses into the day `boundary`."""
    starts = []
    run = 0
    for day, complete in enumerate(usable):
        if day == boundary:
            run = 0
        run = run + 1 if complete else 0
        if run == days:
            starts.append(day - days + 1)
            run = 0
    return np.array(starts, int)[:, None] + np.arange(days)


def _tested(episodes: np.ndarray, first: int | None, fold: tuple[int, int] | None) -> np.ndarray:
    """A mask of the episodes that are for testing: those from a day on, a fold's weeks, or else the last quarter."""
    count, days = episodes.shape
    number = np.arange(count)
    if first is not None:
        return episodes[:, 0] >= first
    if fold:
        tested_week, every = fold
        week = number // math.ceil(DAYS_A_WEEK / days)
        return week % every == tested_week - 1
    return number >= count - max(1, count // _TEST_EVERY)


def _continuous(table: Table, usable: np.ndarray, first: int, training_days: int, notes: list[str]) -> Split:
    """One run of the usable days from `first` on. Those before it are for training."""
    every = np.flatnonzero(usable)
    run = every[every >= first]
    if not len(run):
        raise InputError(f"{table.name} has no complete day to test on. Fill its gaps, or check the dates asked for.")
    if skipped := run[-1] - run[0] + 1 - len(run):
        notes.append(
            f"The run skips {counted(skipped, 'incomplete day')}, over which the plant's state is carried unchanged."
        )
    train = _episodes(usable[:first], training_days)
    if left_over := len(every) - len(run) - train.size:
        notes.append(
            f"Only whole {training_days}-day episodes are trained on, which leaves out {counted(left_over, 'day')}."
        )
    return Split(train=train, test=run[None], all=every[None])
