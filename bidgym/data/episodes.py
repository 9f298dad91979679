"""Episodes of whole days, and their split into training and test days."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bidgym.data.series import Series
from bidgym.errors import InputError

_HELD_OUT_EVERY = 4


@dataclass(frozen=True, eq=False)
class Episodes:
    """Days of data, and the first day of each episode. It holds no day but those of its episodes."""

    series: Series
    """Arrays of shape (days, steps)."""
    midnights: pd.DatetimeIndex
    """Each day's start, in UTC."""
    starts: np.ndarray
    days: int
    """The length of an episode."""

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def steps(self) -> int:
        return int(self.series.price.shape[1])

    @property
    def hours(self) -> float:
        """The length of a step."""
        return 24 / self.steps

    @property
    def day_numbers(self) -> np.ndarray:
        """Rows of `series`, with shape (episodes, days)."""
        return self.starts[:, None] + np.arange(self.days)

    @cached_property
    def days_last(self) -> Series:
        """`series` with the days on the last axis, from which a batch is gathered quickly."""
        return self.series.map(lambda values: np.ascontiguousarray(np.moveaxis(values, 0, -1)))

    def times(self, episode: int) -> pd.DatetimeIndex:
        first = self.midnights[self.starts[episode]]
        return pd.date_range(first, periods=self.days * self.steps, freq=pd.Timedelta(hours=self.hours))

    def select(self, episodes: np.ndarray | slice | list[int]) -> "Episodes":
        kept = np.unique(self.day_numbers[episodes])
        starts = np.searchsorted(kept, self.starts[episodes])
        return Episodes(self.series.map(lambda values: values[kept]), self.midnights[kept], starts, self.days)

    def hold_out(self) -> tuple["Episodes", "Episodes"]:
        """Split training episodes into those to fit on and, every fourth from the end, those to validate on."""
        if len(self) < 2:
            raise InputError("Validation needs two training episodes or more. Give more days of data.")
        held = np.arange(len(self))[::-1] % _HELD_OUT_EVERY == 0
        return self.select(~held), self.select(held)

    def overlapping(self) -> "Episodes":
        """The same days, with an episode starting on every day that has enough after it: more to train on."""
        first = np.arange(len(self.midnights) - self.days + 1)
        span = self.midnights[first + self.days - 1] - self.midnights[first]
        return replace(self, starts=first[span == pd.Timedelta(days=self.days - 1)])

    def fingerprint(self) -> str:
        digest = hashlib.sha256(f"{self.days} {self.starts.tolist()}".encode())
        self.series.map(lambda values: digest.update(np.ascontiguousarray(values).tobytes()))
        return digest.hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Dataset:
    name: str
    train: Episodes
    test: Episodes
    all: Episodes
    currency: str | None
    notes: tuple[str, ...]
    """Every fallback, and every day or value that was left out or changed."""
    scales: dict[str, float]
    """By asset: the value in its column that stands for its size."""
