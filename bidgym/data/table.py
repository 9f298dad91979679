"""The canonical table: what every reader produces and everything else consumes."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pandas as pd

from bidgym.errors import InputError

STEPS_MINUTES = (15, 30, 60)
PRICE_COLUMNS = ("price_da", "price_da_forecast", "price_rt", "price_surplus", "price_shortfall")
POWER_COLUMNS = ("wind_actual", "wind_forecast", "solar_actual", "solar_forecast", "load", "export_limit")
OTHER_COLUMNS = ("dni", "solar_heat", "inflow")
PUBLISHED_COLUMN = "forecasts_published"
"""Keeps `Table.forecasts_published` in a file."""


class Origin(NamedTuple):
    """Where a column was read from."""

    file: str
    header: str
    unit: str = ""
    """As the file or `--map` stated it."""


@dataclass(frozen=True)
class Table:
    """Series on a regular grid of UTC interval starts.

    `frame` has a sorted index named `time` with every slot from the first to the last, and float
    columns in which NaN marks what is missing. A suffix names a zone or an asset (`wind_actual_north`).
    With a `scenario` column, each scenario holds the same whole grid, one scenario after another,
    and `probability` (optional) is constant within each.

    `read_table`, `convert_files` and `fetch` return one, and any call that takes `data` accepts one.
    """

    frame: pd.DataFrame
    """The series, under their canonical names."""
    step_minutes: int
    """The length of an interval: 15, 30 or 60."""
    name: str
    """The file or files, for messages."""
    notes: tuple[str, ...] = ()
    """What was recognised, assumed or changed on the way in."""
    timezone: str | None = None
    """The market's IANA time zone, where the source or the user gave it."""
    currency: str | None = None
    """That of the prices, such as `EUR`, where the source or the user gave it."""
    per_unit: bool = False
    """Wind, solar and load are fractions of capacity or peak, and inflow of its mean, as in bundled data."""
    origins: dict[str, Origin] = field(default_factory=dict)
    """By column, where that is known."""
    left_out: tuple[Origin, ...] = ()
    """The files' columns that were not read."""
    utc_offsets: tuple[float, float] | None = None
    """In hours, of the first and the last row, where the times were on a clock other than UTC."""
    forecasts_published: str | None = None
    """When the day-ahead forecasts appeared on the day before, if that is known to be after the auction."""

    def in_currency(self, currency: str | None) -> "Table":
        """Say what currency the prices are in. Nothing is converted.

        Args:
            currency: A code such as `EUR`, or None to leave the table as it is.

        Returns:
            A table with that currency and the same frame.

        Raises:
            InputError: The table already states another currency.
        """
        if currency and self.currency not in (None, currency):
            raise InputError(
                f"{self.name} has prices in {self.currency}, and --currency {currency} names a currency but converts "
                "none. Leave it out."
            )
        return replace(self, currency=currency) if currency else self

    def describe(self, column: str) -> str:
        """Name a column as its user knows it, for messages.

        Args:
            column: Its canonical name.

        Returns:
            Its header in the file, followed by that file's name if the table has another.
        """
        origin = self.origins.get(column, Origin(self.name, column))
        header = origin.header if origin.header.isidentifier() else repr(origin.header)
        return header if origin.file == self.name else f"{header} in {origin.file}"
