"""The bundled tables, composed from the stored sources.

Every source is stored from midnight, standard time, on a 1 January. So setting rows side by side
aligns them by day of the year and local standard time of day, whatever their place and year.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import pandas as pd

from bidgym.data.bundled.store import read_stored
from bidgym.data.table import Table
from bidgym.errors import unknown
from bidgym.notes import Caution

_DAYS = 365
_HOURS = 24 * _DAYS


def _hold(frame: pd.DataFrame, steps: int) -> pd.DataFrame:
    """The frame with each row repeated `steps` times."""
    return frame.loc[frame.index.repeat(steps)].reset_index(drop=True)


def _hourly_generation() -> pd.DataFrame:
    quarters = read_stored("denmark_generation.csv")
    return quarters.groupby(quarters.index // 4).mean()


def _daily_inflow(first_day: int) -> pd.DataFrame:
    flow = read_stored("fish_river.csv").iloc[first_day : first_day + _DAYS]
    return flow / flow.mean()


def _dk1() -> list[pd.DataFrame]:
    return [read_stored("dk1_prices.csv"), _hourly_generation()]


def _dk1_modelled() -> list[pd.DataFrame]:
    # Imported here, since SciPy's filters are slow to load and no other table needs them.
    from bidgym.data.bundled.modelled_markets import modelled_markets

    return [*_dk1(), modelled_markets(pd.concat(_dk1(), axis="columns"))]


def _dk1_auctions() -> list[pd.DataFrame]:
    from bidgym.data.bundled.modelled_markets import marginal_prices

    *observed, modelled = _dk1_modelled()
    return [*observed, modelled, marginal_prices(modelled)]


def _dk1_river() -> list[pd.DataFrame]:
    prices = _hold(read_stored("dk1_prices.csv"), 4)
    return [prices, read_stored("denmark_generation.csv"), _hold(_daily_inflow(first_day=0), 96)]


def _spain() -> list[pd.DataFrame]:
    return [read_stored("spain.csv"), _hourly_generation()]


def _grid() -> list[pd.DataFrame]:
    load = read_stored("rts_load.csv").iloc[:_HOURS]
    return [load / load.max(), _hold(_daily_inflow(first_day=_DAYS), 24), _hourly_generation()]


@dataclass(frozen=True)
class _Recipe:
    """How a bundled table is composed from the stored files, and how it is labelled."""

    description: str
    parts: Callable[[], list[pd.DataFrame]]
    year: int
    timezone: str
    currency: str
    notes: tuple[str, ...]
    step_minutes: int = 60


_FLATTERS = "The wind and solar forecast errors are unrelated to the prices, which flatters every policy."
_MODELLED_MARKETS = (
    "Historical day-ahead and imbalance prices (West Denmark, 2021), modelled generation and forecasts.",
    _FLATTERS,
    Caution(
        "The intraday and reserve prices and the calls are modelled, not observed, so these results say "
        "nothing of what those markets pay."
    ),
)
_RECIPES = {
    "dk1-2021": _Recipe(
        description="West Denmark 2021, hourly: historical day-ahead and imbalance prices, modelled wind and solar",
        parts=_dk1,
        year=2021,
        timezone="Europe/Copenhagen",
        currency="EUR",
        notes=("Historical prices (West Denmark, 2021), modelled generation and forecasts.", _FLATTERS),
    ),
    "dk1-2021-modelled": _Recipe(
        description="dk1-2021 with modelled intraday auctions, FCR, aFRR and later forecasts",
        parts=_dk1_modelled,
        year=2021,
        timezone="Europe/Copenhagen",
        currency="EUR",
        notes=_MODELLED_MARKETS,
    ),
    "dk1-2021-auctions": _Recipe(
        description="dk1-2021-modelled with modelled marginal prices of aFRR",
        parts=_dk1_auctions,
        year=2021,
        timezone="Europe/Copenhagen",
        currency="EUR",
        notes=_MODELLED_MARKETS,
    ),
    "dk1-2021-river": _Recipe(
        description="Composite, 15 minutes: dk1-2021 with the measured flow of a river in Maine (2019)",
        parts=_dk1_river,
        year=2021,
        timezone="Europe/Copenhagen",
        currency="EUR",
        notes=(
            "A composite: historical hourly prices and modelled generation (West Denmark, 2021), "
            "with the measured daily flow of the Fish River (Maine, 2019).",
            _FLATTERS,
        ),
        step_minutes=15,
    ),
    "spain-2023": _Recipe(
        description="Composite, hourly: Spain's 2023 day-ahead prices and direct irradiance, Danish wind and solar",
        parts=_spain,
        year=2023,
        timezone="Europe/Madrid",
        currency="EUR",
        notes=(
            "A composite: historical prices and modelled irradiance (Spain, 2023), "
            "with modelled generation (Denmark, 2021).",
            "Wind and solar come from other weather than the prices and the irradiance.",
        ),
    ),
    "grid-2020": _Recipe(
        description="Composite, hourly, no prices: a US test system's load, a river in Maine, Danish wind and solar",
        parts=_grid,
        year=2020,
        timezone="Asia/Shanghai",
        currency="CNY",
        notes=(
            "A composite: modelled load (US Southwest, 2020), modelled generation (Denmark, 2021) "
            "and the measured daily flow of the Fish River (Maine, 2020).",
            "No series is from China: the clock and currency are those of the system that uses the table.",
        ),
    ),
}

BUNDLED = {name: recipe.description for name, recipe in _RECIPES.items()}
"""The names that `load_bundled` takes, each with a one-line description."""


def load_bundled(name: str) -> Table:
    """A bundled table: 365 whole days of the market's standard time, with nothing missing.

    Wind and solar are fractions of capacity, load of its peak, and inflow a multiple of its mean.
    The files are read once; each call's frame is the caller's own to change.
    """
    if name not in _RECIPES:
        raise unknown("bundled table", name, BUNDLED)
    table = _compose(name)
    return replace(table, frame=table.frame.copy())


@cache
def _compose(name: str) -> Table:
    recipe = _RECIPES[name]
    frame = pd.concat(recipe.parts(), axis="columns")
    # All these zones keep standard time on 1 January.
    start = pd.Timestamp(f"{recipe.year}-01-01", tz=recipe.timezone).tz_convert("UTC")
    frame.index = pd.date_range(start, periods=len(frame), freq=f"{recipe.step_minutes}min", name="time")
    return Table(
        frame=frame,
        step_minutes=recipe.step_minutes,
        name=name,
        notes=recipe.notes,
        timezone=recipe.timezone,
        currency=recipe.currency,
        per_unit=True,
    )
