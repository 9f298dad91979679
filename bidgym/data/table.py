"""The canonical table: what every reader produces and everything else consumes."""

from dataclasses import dataclass

import pandas as pd

STEPS_MINUTES = (15, 30, 60)
PRICE_COLUMNS = ("price_da", "price_da_forecast", "price_rt", "price_surplus", "price_shortfall")
POWER_COLUMNS = ("wind_actual", "wind_forecast", "solar_actual", "solar_forecast", "load")
OTHER_COLUMNS = ("dni", "solar_heat", "inflow")


@dataclass(frozen=True)
class Table:
    """Series on a regular grid of UTC interval starts.

    `frame` has a sorted index named `time` with every slot from the first to the last, and float
    columns in which NaN marks what is missing. A suffix names a zone or an asset (`wind_actual_north`).
    With a `scenario` column, each scenario holds the same whole grid, one scenario after another,
    and `probability` (optional) is constant within each.
    """

    frame: pd.DataFrame
    step_minutes: int
    name: str
    """The file or files, for messages."""
    notes: tuple[str, ...] = ()
    """What was recognised, assumed or changed on the way in."""
    timezone: str | None = None
    """The market's IANA time zone, where the source or the user gave it."""
    currency: str | None = None
    per_unit: bool = False
    """Wind, solar and load are fractions of capacity or peak, and inflow of its mean, as in bundled data."""
