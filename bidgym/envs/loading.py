"""From what users pass (a name or file, settings, data) to a plant and its episodes."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidgym.data.bundled import BUNDLED, load_bundled
from bidgym.data.columns import stamp
from bidgym.data.dataset import DataOptions, build_dataset, utc_offset
from bidgym.data.episodes import Dataset
from bidgym.data.horizon import Horizon, between, table_horizon
from bidgym.data.reading import ReadOptions, read_table
from bidgym.data.series import Series
from bidgym.data.table import Table
from bidgym.envs.plant import Plant
from bidgym.envs.plant_file import read_plant
from bidgym.envs.systems import SYSTEMS
from bidgym.errors import InputError, unknown
from bidgym.lazy import load
from bidgym.notes import Caution, in_order

_BUNDLED_WITH = {"load": "grid-2020", "solar_heat": "spain-2023", "inflow": "dk1-2021-river"}
"""The bundled dataset that has each kind of resource. The first that a plant needs decides."""
_MOSTLY_HOURLY = 0.25
"""The share of hours with one price above which a finer table is taken to come from an hourly auction."""

BLOCK_WARNING = "A price changes within a block"
HOURLY_REMEDY = "set market.auction_minutes=60"

SystemLike = str | Path | Plant
DataLike = Any
"""A file, a DataFrame, a `Table`, a list of those, a bundled dataset's name, or None for the plant's own."""


def load_plant(system: SystemLike, settings: Mapping[str, Any] | None = None) -> Plant:
    """A plant from a preset's name or a TOML file, with any settings applied.

    Args:
        system: A preset's name, such as `wind-pv-battery`, the path of a plant's TOML file, or a `Plant`.
        settings: Parameters to change, such as `{"battery.power": 50}`, as in `Plant.with_settings`.

    Returns:
        The validated plant.

    Raises:
        InputError: If there is no such preset, the file cannot be read or is no valid plant, or a setting is unknown or
            not allowed.
    """
    if isinstance(system, Plant):
        plant = system
    elif system in SYSTEMS:
        plant = load(SYSTEMS[str(system)].preset)()
    elif Path(system).suffix == ".toml" or Path(system).is_file():
        plant = read_plant(system)
    else:
        raise unknown("system", str(system), (*SYSTEMS, "a plant's .toml file"))
    return plant.with_settings(settings) if settings else plant


def refuse_products(plant: Plant, command: str) -> None:
    """Raise `InputError` if the plant has further products, for a command that knows only the day-ahead market."""
    if plant.products:
        kinds = " ".join(f"--set {kind}.count=0" for kind in dict.fromkeys(each.kind for each in plant.products))
        raise InputError(f"{command} values day-ahead trading alone. Take out the products of {plant.name}: {kinds}.")


def split_options(options: Mapping[str, Any]) -> tuple[ReadOptions, DataOptions]:
    """Sort keyword arguments into those for reading files and those for cutting episodes."""
    reading = [field.name for field in dataclasses.fields(ReadOptions)]
    cutting = [field.name for field in dataclasses.fields(DataOptions)]
    for name in options.keys() - {*reading, *cutting}:
        raise unknown("option", name, (*cutting, *reading))
    return (
        ReadOptions(**{name: options[name] for name in options if name in reading}),
        DataOptions(**{name: options[name] for name in options if name in cutting}),
    )


def load_table(plant: Plant, data: DataLike = None, reading: ReadOptions | None = None) -> Table:
    """The table that `data` stands for: read from files, or bundled."""
    if isinstance(data, list | tuple) and len(data) <= 1:
        data = data[0] if data else None
    if data is None or (isinstance(data, str) and data in BUNDLED):
        table = load_bundled(data or plant.bundled or _fitting_bundled(plant))
        table = table.in_currency(reading.currency if reading else None)
        return at_step(table, reading.step_minutes) if reading and reading.step_minutes else table
    if isinstance(data, Table) and reading in (None, ReadOptions()):
        return data
    return read_table(data, with_product_columns(plant, reading or ReadOptions()))


def _fitting_bundled(plant: Plant) -> str:
    """The name of the bundled dataset that has the plant's resources."""
    kinds = {resource.kind for resource in plant.resources}
    if plant.traded:
        kinds.discard("load")  # the table with a load has no prices
    for kind, name in _BUNDLED_WITH.items():
        if kind in kinds:
            return name
    if any(product.paid_as_bid for product in plant.products):
        return "dk1-2021-auctions"
    return "dk1-2021-modelled" if plant.products else "dk1-2021"


def with_product_columns(plant: Plant, reading: ReadOptions) -> ReadOptions:
    """Options that also read the columns of a plant's products, whatever those are named."""
    columns = [column for product in plant.products for column in product.needs.columns]
    return dataclasses.replace(reading, known=(*reading.known, *columns))


def at_step(table: Table, minutes: int) -> Table:
    """The table, resampled to steps of so many minutes."""
    if table.step_minutes == minutes:
        return table
    resampled = read_table(table, ReadOptions(step_minutes=minutes))
    return dataclasses.replace(table, frame=resampled.frame, step_minutes=minutes, notes=resampled.notes)


def load_horizon(
    plant: Plant, data: DataLike, start: str | None = None, end: str | None = None, **options: Any
) -> Horizon:
    """A table from `start` up to `end` as one horizon.

    `options` are `rescale`, `gaps` and the fields of `ReadOptions`."""
    reading, cutting = split_options(options)
    table = between(load_table(plant, data, reading), start, end)
    horizon = horizon_of(plant, table, rescale=cutting.rescale, gaps=cutting.gaps)
    return dataclasses.replace(horizon, notes=in_order(*horizon.notes, *_first_row_notes(plant, table)))


def horizon_of(plant: Plant, table: Table, **options: Any) -> Horizon:
    """A whole table as a horizon that the plant can trade in. `options` are those of `table_horizon`."""
    horizon = table_horizon(table, plant.needs, **options)
    for day in horizon.days:
        plant.check_day(day.stop - day.start, horizon.hours)
    days = [horizon.day(day) for day in horizon.days]
    notes = *horizon.notes, *_hourly_auction_notes(plant, table), *_block_price_notes(plant, days, horizon.hours)
    return dataclasses.replace(horizon, notes=in_order(*notes))


def _first_row_notes(plant: Plant, table: Table) -> list[str]:
    """A note that blocks of reserve and an auction's part of the day count from a horizon's first row."""
    if not plant.products:
        return []
    first = table.frame.index[0]
    note = f"Blocks and delivers_from are counted from the first row, {stamp(first)}, as if that were midnight."
    if not table.timezone:
        return [note]
    local = first.tz_convert(table.timezone)
    return [] if local == local.normalize() else [Caution(f"{note} Give --start a midnight in {table.timezone}.")]


def _block_price_notes(plant: Plant, days: list[Series], hours: float) -> tuple[str, ...]:
    """A warning if a price changes within a block, which shows that the blocks are not the market's.

    `days` holds series with the steps of a day first, and days or scenarios last.
    """
    found = []
    for product in (each for each in plant.stacked if each.block_length(hours) > hours):
        by_block = [
            day.products[product.name].price[product.blocks(len(day.price), hours, day.clock).steps] for day in days
        ]
        varies = np.concatenate([np.ptp(prices, axis=1).ravel() > 0 for prices in by_block])
        if varies.any():
            found.append(f"{product.needs.price} in {varies.sum():,} of {len(varies):,}")
    warning = (
        f"{BLOCK_WARNING} ({', '.join(found)} blocks), so these are not the market's blocks. Check "
        "their length, and the clock: Britain's blocks start at midnight CET, and episodes keep standard time all "
        "year. For summer days in central Europe, give times with their offsets and --timezone Etc/GMT-2."
    )
    return (Caution(warning),) if found else ()


def _hourly_auction_notes(plant: Plant, table: Table) -> list[str]:
    """A warning if steps could be sold at an hourly price and bought back at their own, for a gain without risk."""
    if not plant.auctions:
        return []
    price = table.frame.filter(regex="^price_da(?!_forecast)")
    return hourly_price_notes(plant, table, price, "offers may differ within an hour, which overstates intraday gains")


def hourly_price_notes(plant: Plant, table: Table, price: pd.DataFrame, consequence: str) -> list[str]:
    """A warning if `price`, a part of `table`, looks like an hourly auction's, and the plant offers shorter periods."""
    offer_minutes = plant.market.period_steps(table.step_minutes / 60) * table.step_minutes
    if offer_minutes >= 60:
        return []
    price = price.dropna()
    by_hour = price.groupby(pd.DatetimeIndex(price.index).floor("h"))
    is_flat = by_hour.nunique().max(axis=1) == 1
    if not is_flat.mean() > _MOSTLY_HOURLY:
        return []
    found = f"{table.name} has one day-ahead price for {is_flat.mean():.0%} of its hours"
    return [Caution(f"{found}, but {consequence}. If that auction was hourly, {HOURLY_REMEDY}.")]


def load_dataset(plant: Plant, data: DataLike = None, **options: Any) -> Dataset:
    """Cut a table into a plant's training and test episodes.

    Args:
        plant: The plant, which says what columns are needed and when each is published.
        data: A file, a DataFrame, a `Table`, a list of those, or a bundled dataset's name; by default the plant's own
            bundled data. A `Dataset` is checked against the plant, and returned as it is.
        **options: How to cut episodes, as the fields of `DataOptions`: `rescale`, `gaps`, `episode_days`, `split_by`,
            `test_from`, `test_to`, `continuous`, `fold` and `forecast_error`. How to read files, as the fields of
            `ReadOptions`, such as `timezone`, `columns`, `step_minutes` and `known`.

    Returns:
        A `Dataset` with the episodes in `train`, `test` and `all`. Its `notes` name every fallback, and every day or
            value that was left out or changed.

    Raises:
        InputError: If an option is unknown, the data cannot be read or lacks what the plant needs, the plant cannot
            trade at the table's step, or a `Dataset` comes with options or was cut for another plant.
    """
    if isinstance(data, Dataset):
        plant.for_episodes(data.train or data.test)
        if options or data.train.series.actual.keys() != {resource.name for resource in plant.resources}:
            raise InputError(
                "A Dataset is already cut into episodes for one set of assets. To use other options or assets, pass "
                "the table that it was made from."
            )
        return data
    reading, cutting = split_options(options)
    table = load_table(plant, data, reading)
    needs = dataclasses.replace(plant.on_clock(utc_offset(table)).needs, known=reading.known)
    dataset = build_dataset(table, needs, cutting)
    plant.check_day(dataset.all.steps, dataset.all.hours)
    days = dataset.test.series.outcomes().map(np.transpose)
    notes = *_hourly_auction_notes(plant, table), *_block_price_notes(plant, [days], dataset.all.hours)
    return dataclasses.replace(dataset, notes=in_order(*dataset.notes, *notes))
