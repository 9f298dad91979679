"""What the services have in common: datasets, each of which covers a period and gives some columns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from bidgym.data.download.client import Client, RefusedError


class Span(NamedTuple):
    start: pd.Timestamp
    end: pd.Timestamp
    """The first instant after the span."""

    def __str__(self) -> str:
        return f"from {self.start:%Y-%m-%d %H:%M} to {self.end:%Y-%m-%d %H:%M} UTC"


class Reply(NamedTuple):
    """What a service sent for one span."""

    frame: pd.DataFrame
    """The rows, indexed by UTC time."""
    licence: str = ""
    """The licence that the reply itself states."""


@dataclass(frozen=True)
class Service:
    credit: str
    piece: str
    """How much is asked for at a time, as a pandas frequency."""
    rows: Callable[[Client, "RemoteDataset", Span], Reply]
    """The function that downloads a dataset's rows for a span. It may give more than the span."""


@dataclass(frozen=True, kw_only=True)
class RemoteDataset:
    """One of a service's datasets, over the period in which it is used."""

    service: Service
    name: str
    columns: Callable[[pd.DataFrame], Mapping[str, pd.Series]]
    """The function that makes canonical series of the dataset's rows."""
    minutes: int
    time_fields: tuple[str, ...]
    """The name of the field that holds the time, then any names that it had before."""
    only: Mapping[str, str] = field(default_factory=dict)
    """The filter on rows: the value that each of these fields must have."""
    kind: str | None = None
    """The field that tells the rows of one time apart."""
    since: str = "2000-01-01"
    until: str = "2200-01-01"
    """The end of the period, in UTC like `since`."""
    is_optional: bool = False
    """Whether the table is written without this dataset if the service refuses it."""
    shared_column: str | None = None
    """A column that it or another dataset gives for these days, though it is not known which."""
    caution: str | None = None
    """A warning for whoever uses its values, which also goes into the credit file."""
    published: str | None = None
    """When its forecasts appear, as in `Table.forecasts_published`."""

    @property
    def label(self) -> str:
        """The publisher and the dataset's name, for messages."""
        return f"{self.service.credit.partition(' (')[0]}'s {self.name}"

    def pieces(self, wanted: Span) -> list[Span]:
        """The part of a span that it covers, cut into requests."""
        start = max(wanted.start, pd.Timestamp(self.since, tz="UTC"))
        end = min(wanted.end, pd.Timestamp(self.until, tz="UTC"))
        if start >= end:
            return []
        cuts = [*pd.date_range(start, end, freq=self.service.piece, inclusive="left"), end]
        return list(map(Span, cuts, cuts[1:]))


def numbers(rows: pd.DataFrame, *names: str) -> pd.Series:
    """The first of these fields that the rows have. Some datasets write numbers as text, with a decimal comma."""
    name = next((name for name in names if name in rows), None)
    if name is None:
        raise RefusedError(f"its rows have no field {names[0]}, but {', '.join(map(str, rows.columns))}.")
    values = rows[name]
    try:
        if not pd.api.types.is_numeric_dtype(values):
            values = values.map(lambda cell: (cell.replace(",", ".") or None) if isinstance(cell, str) else cell)
        return values.astype(float)
    except (ValueError, TypeError) as error:
        raise RefusedError(f"its field {name} does not hold numbers ({error}).") from None


def fields(**columns: str | Sequence[str]) -> Callable[[pd.DataFrame], Mapping[str, pd.Series]]:
    """Canonical columns that are a field each, under one name or one of several."""
    return lambda rows: {
        column: numbers(rows, *([names] if isinstance(names, str) else names)) for column, names in columns.items()
    }


def timed(rows: pd.DataFrame, time_fields: Sequence[str]) -> pd.DataFrame:
    """Rows indexed by their time, which is UTC where it has no offset."""
    if rows.empty:
        return pd.DataFrame(index=pd.DatetimeIndex([], tz="UTC"))
    name = next((name for name in time_fields if name in rows), None)
    if name is None:
        raise ValueError(f"it has no field {time_fields[0]}")
    return rows.set_index(pd.DatetimeIndex(pd.to_datetime(rows[name], utc=True, format="ISO8601")).rename(None))


def once_each(values: pd.Series) -> pd.Series:
    """A value for each time. One that is given twice, differently, is missing."""
    by_time = values.groupby(level=0)
    return by_time.first().where(by_time.nunique() <= 1)
