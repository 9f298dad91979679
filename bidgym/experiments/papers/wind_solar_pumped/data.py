"""The cooperative's inputs: every complete day of a table, and its members by zone."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidgym.data.columns import Selection, select_columns
from bidgym.data.dataset import whole_days
from bidgym.data.episodes import Episodes
from bidgym.data.gaps import fill_short_gaps, missing_rows, refuse_gaps, skipped_days_note
from bidgym.data.horizon import Horizon
from bidgym.data.scaling import scale_resources
from bidgym.data.series import Series
from bidgym.envs.assets.renewable import Renewable
from bidgym.envs.loading import DataLike, load_plant, load_table, split_options
from bidgym.envs.markets.firm import FirmPower
from bidgym.envs.plant import Plant
from bidgym.envs.systems.wind_solar_pumped import ZONE_CAPACITIES
from bidgym.errors import InputError

SEASONS = ("Winter", "Spring", "Summer", "Autumn")
_SPIKE_DEVIATIONS = 3.0
_EPISODE_OPTIONS = {"episode_days", "split_by", "test_from", "fold", "forecast_error"}


class Member(NamedTuple):
    """One zone's wind or solar. Arrays have shape (days, steps)."""

    name: str
    asset: Renewable
    capacity: float
    """The installed capacity, in MW."""
    output: np.ndarray
    """The output before any curtailment, in MW."""
    price: np.ndarray
    """The day-ahead price in the member's zone, per MWh; the selling price where the table has none."""


@dataclass(frozen=True, eq=False)
class Cooperative:
    """The cooperative's plant, its members and the days on which it is studied."""

    plant: Plant
    days: Episodes
    """An episode for each complete day, with its values taken as known."""
    members: tuple[Member, ...]
    name: str
    currency: str
    zonal_output: bool
    zonal_prices: bool
    notes: tuple[str, ...]

    @property
    def market(self) -> FirmPower:
        assert isinstance(self.plant.market, FirmPower)
        return self.plant.market

    @property
    def price(self) -> np.ndarray:
        """The day-ahead price at which the cooperative sells, per MWh; shape (days, steps)."""
        return self.days.series.price

    @property
    def dates(self) -> pd.DatetimeIndex:
        """Each day's date on the market's clock."""
        return _dates(self.days.midnights)

    @property
    def season(self) -> np.ndarray:
        """Each day's place in `SEASONS`; winter is December to February."""
        return self.dates.month.to_numpy() % 12 // 3

    def horizon(self, days: np.ndarray) -> Horizon:
        series = self.days.series.map(lambda values: values[days].reshape(1, -1))
        steps = self.days.steps
        return Horizon(
            series=series,
            hours=self.days.hours,
            probability=np.ones(1),
            day_starts=tuple(range(0, len(days) * steps, steps)),
        )

    def stretches(self, longest: int) -> list[np.ndarray]:
        """The numbers of all days, in runs of at most `longest` consecutive ones."""
        breaks = np.flatnonzero(np.diff(self.dates) > pd.Timedelta(days=1)) + 1
        runs = np.split(np.arange(len(self.days)), breaks)
        return [run[first : first + longest] for run in runs for first in range(0, len(run), longest)]


def _dates(midnights: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return (midnights + pd.Timedelta(hours=12)).normalize().tz_localize(None)


def load_cooperative(
    data: DataLike = None, settings: Mapping[str, Any] | None = None, *, replace_spikes: bool = False, **options: Any
) -> Cooperative:
    """The paper's plant, without curtailment, on a table. `options` are `gaps`, `rescale` and `ReadOptions`' fields."""
    for name in options.keys() & _EPISODE_OPTIONS:
        raise InputError(f"The case study takes every complete day as known, so {name} does not apply. Leave it out.")
    reading, cutting = split_options(options)
    plant = load_plant("wind-solar-pumped", {"grid.curtailment": False, **(settings or {})})
    assets = [asset for asset in plant.assets if isinstance(asset, Renewable) and asset.capacity > 0]
    if not isinstance(plant.market, FirmPower) or not assets:
        raise InputError("The case study needs market.kind=firm, and some wind or PV capacity. Change those settings.")
    table = load_table(plant, data, reading)
    if "scenario" in table.frame:
        raise InputError(f"{table.name} holds scenarios, which only `solve` reads. Give one history instead.")

    selection = select_columns(table, plant.needs, forecasts=False)
    zones = {asset.name: _take_zones(selection, asset) for asset in assets}
    rows, midnights = _complete_days(selection, cutting.gaps)
    scale_resources(selection, plant.needs, np.isin(np.arange(len(table.frame)), rows) if cutting.rescale else None)
    values = {key: column[rows] for key, column in selection.values.items()}
    prices = [key for key in values if key.startswith("price")]
    for key in prices if replace_spikes else ():
        values[key], count = without_spikes(values[key], _dates(midnights).month.to_numpy())
        selection.notes.append(
            f"{selection.sources[key]} had {count} {'spike' if count == 1 else 'spikes'}. "
            "A spike is replaced by its month's mean price at that time of day."
        )

    price = values["price"]
    actual = {each.name: values[f"actual.{each.name}"] for each in plant.resources}
    series = Series(
        price=price,
        price_forecast=price,
        price_surplus=price,
        price_shortfall=price,
        price_scale=np.full_like(price, max(np.abs(price).mean(), 1.0)),
        actual=actual,
        forecast=actual,
    )
    members = tuple(member for asset in assets for member in _members(asset, zones[asset.name], values))
    days = Episodes(series=series, midnights=midnights, starts=np.arange(len(midnights)), days=1)
    zonal_prices = any(not np.array_equal(member.price, price) for member in members)
    notes = tuple(dict.fromkeys((*table.notes, *selection.notes)))
    return Cooperative(
        plant=plant,
        days=days,
        members=members,
        name=table.name,
        currency=table.currency or "",
        zonal_output=any(zones.values()),
        zonal_prices=zonal_prices,
        notes=notes,
    )


def _take_zones(selection: Selection, asset: Renewable) -> list[str]:
    """Add an asset's zonal columns, and those zones' prices, to the selection. Returns the zones that have output."""
    base = f"{asset.weather}_actual"
    source = selection.sources[f"actual.{asset.name}"]
    columns = selection.suffixed(base) if source == base else source.split(" + ")
    zones = [column.removeprefix(f"{base}_") for column in columns]
    for zone, column in zip(zones, columns, strict=True):
        selection.take(f"zone.{asset.name}.{zone}", [column])
    for zone in zones or ZONE_CAPACITIES[asset.weather]:
        if selection.has(f"price_da_{zone}"):
            selection.take(f"price.{zone}", [f"price_da_{zone}"])
        elif selection.suffixed("price_da"):
            selection.notes.append(
                f"There is no column price_da_{zone}, so that zone gets the selling price and pays no transmission."
            )
    return zones


def _complete_days(selection: Selection, gaps: str) -> tuple[np.ndarray, pd.DatetimeIndex]:
    """The table's row numbers with shape (complete days, steps), and the start of each of those days."""
    table, whole = selection.table, whole_days(selection)
    if gaps == "error":
        refuse_gaps(selection, whole, "Use --gaps skip to leave those days out, or --gaps fill for short gaps.")
    if gaps == "fill":
        fill_short_gaps(selection)
    rows = np.arange(len(table.frame))[whole].reshape(-1, 24 * 60 // table.step_minutes)
    complete = ~missing_rows(selection)[rows].any(axis=1)
    if not complete.any():
        raise InputError(f"{table.name} has no complete day from midnight to midnight. Give at least one.")
    if skipped := int((~complete).sum()):
        selection.notes.append(skipped_days_note(skipped, len(rows)))
    return rows[complete], pd.DatetimeIndex(table.frame.index[rows[complete, 0]])


def without_spikes(price: np.ndarray, month: np.ndarray) -> tuple[np.ndarray, int]:
    """The prices with their spikes replaced, with shape (days, steps), and the number of spikes.

    A spike lies over three standard deviations from the mean of all prices. The mean of the other prices at
    that time of day in that month replaces it.
    """
    spike = np.abs(price - price.mean()) > _SPIKE_DEVIATIONS * price.std()
    usual = pd.DataFrame(price).mask(spike).groupby(month).transform("mean").fillna(price[~spike].mean())
    return np.where(spike, usual.to_numpy(), price), int(spike.sum())


def _members(asset: Renewable, zones: list[str], values: dict[str, np.ndarray]) -> list[Member]:
    """The asset's output, divided as the zones' columns are, or else as their capacities."""
    total = asset.idle_forecast(np, {asset.name: values[f"actual.{asset.name}"] * asset.capacity})
    printed = ZONE_CAPACITIES[asset.weather]
    columns = np.array([values[f"zone.{asset.name}.{zone}"].clip(0) for zone in zones])
    zones = zones or list(printed)
    if set(zones) <= printed.keys():
        sizes = np.array([printed[zone] for zone in zones])
    else:
        sizes = columns.max(axis=(1, 2)) if columns.any() else np.ones(len(zones))
    sizes = sizes / sizes.sum()
    shares = proportions(columns, sizes) if len(columns) else sizes
    return [
        Member(
            name=f"{asset.name} {zone.upper()}",
            asset=asset,
            capacity=asset.capacity * size,
            output=total * share,
            price=values.get(f"price.{zone}", values["price"]),
        )
        for zone, size, share in zip(zones, sizes, shares, strict=True)
    ]


def proportions(weights: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """Shares along the first axis of weights that are not negative; the shares `otherwise` where all are 0."""
    total = weights.sum(axis=0)
    otherwise = otherwise.reshape(otherwise.shape + (1,) * (weights.ndim - otherwise.ndim))
    return np.where(total > 0, weights / np.where(total > 0, total, 1.0), otherwise)
