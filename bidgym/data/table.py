"""The canonical table: what every reader produces and everything else consumes."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from bidgym.data.series import LIMIT_COLUMNS
from bidgym.errors import InputError
from bidgym.notebook import Shown, draw_in_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STEPS_MINUTES = (15, 30, 60)
PRICE_COLUMNS = ("price_da", "price_da_forecast", "price_rt", "price_surplus", "price_shortfall")
POWER_COLUMNS = ("wind_actual", "wind_forecast", "solar_actual", "solar_forecast", "load", *LIMIT_COLUMNS)
OTHER_COLUMNS = ("dni", "solar_heat", "inflow")
PUBLISHED_COLUMN = "forecasts_published"
"""The column in which a file keeps `Table.forecasts_published`."""


class Origin(NamedTuple):
    """Where a column was read from."""

    file: str
    header: str
    unit: str = ""
    """The column's unit, as the file or `--map` stated it."""


@dataclass(frozen=True, repr=False)
class Table(Shown):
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
    """The currency of the prices, such as `EUR`, where the source or the user gave it."""
    per_unit: bool = False
    """Whether wind, solar and load are shares of capacity or peak, and inflow of its mean, as in bundled data."""
    origins: dict[str, Origin] = field(default_factory=dict)
    """The file and header that each column was read from, where that is known."""
    left_out: tuple[Origin, ...] = ()
    """The files' columns that were not read."""
    utc_offsets: tuple[float, float] | None = None
    """The UTC offsets of the first and the last row, in hours, where the times were on a clock other than UTC."""
    forecasts_published: str | None = None
    """When the day-ahead forecasts appeared on the day before, if that is known to be after the auction."""

    @property
    def steps(self) -> pd.DataFrame:
        """The table's `frame`: a row for each interval, by its start in UTC."""
        return self.frame

    @property
    def days(self) -> pd.DataFrame:
        """Each series' mean over the values that a day has, by the day's start in `timezone` or else in UTC."""
        return self._expected().tz_convert(self.timezone or "UTC").resample("D").mean().rename_axis("start")

    def _series(self) -> pd.DataFrame:
        return self.frame.drop(columns=["scenario", "probability"], errors="ignore")

    def _expected(self) -> pd.DataFrame:
        """The series, with a row for each interval: with scenarios, their mean by probability."""
        series = self._series()
        if "scenario" not in self.frame:
            return series
        weights = self.frame["probability"] if "probability" in self.frame else pd.Series(1.0, self.frame.index)
        totals = series.mul(weights.to_numpy(), axis="index").groupby(level=0).sum()
        return totals / series.notna().mul(weights.to_numpy(), axis="index").groupby(level=0).sum()

    def _title(self) -> str:
        times = self.frame.index.unique()
        span = f" from {times[0]:%Y-%m-%d %H:%M} UTC" if len(times) else ""
        scenarios = f", in {self.frame['scenario'].nunique()} scenarios" if "scenario" in self.frame else ""
        return f"{self.name}: {len(times):,} intervals of {self.step_minutes} minutes{span}{scenarios}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        series = self._series()
        figures = {"mean": series.mean(), "least": series.min(), "most": series.max(), "missing": series.isna().sum()}
        return {"": pd.DataFrame(figures)}

    def plot(self) -> "Figure":
        """Draw every series, in a panel for each first word of their names. A long table shows daily means.

        Returns:
            A Matplotlib figure.
        """
        series = self._expected().tz_convert(self.timezone or "UTC")
        kinds = series.columns.str.partition("_").get_level_values(0)
        return draw_in_time({kind: series.loc[:, kinds == kind] for kind in kinds.unique()}, self.name)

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
