"""From what users pass (a name or file, settings, data) to a plant and its episodes."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bidgym.data.bundled import BUNDLED, load_bundled
from bidgym.data.columns import stamp
from bidgym.data.dataset import DataOptions, build_dataset, utc_offset
from bidgym.data.episodes import Dataset
from bidgym.data.horizon import Horizon, between, table_horizon
from bidgym.data.reading import ReadOptions, read_table
from bidgym.data.table import Table
from bidgym.envs.plant import Plant
from bidgym.envs.plant_file import read_plant
from bidgym.envs.systems import SYSTEMS
from bidgym.errors import InputError, unknown
from bidgym.lazy import load
from bidgym.notes import Caution, in_order

_BUNDLED_WITH = {"load": "grid-2020", "solar_heat": "spain-2023", "inflow": "dk1-2021-river"}
_MOSTLY_HOURLY = 0.25

SystemLike = str | Path | Plant
DataLike = Any
"""A file, a DataFrame, a `Table`, a list of those, a bundled dataset's name, or None for the plant's own."""


def load_plant(system: SystemLike, settings: Mapping[str, Any] | None = None) -> Plant:
    """A preset by name or a plant's TOML file, with `{"part.field": value}` applied."""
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
    """For a command that knows only the day-ahead market."""
    if plant.products:
        kinds = " ".join(f"--set {kind}.count=0" for kind in dict.fromkeys(each.kind for each in plant.products))
        raise InputError(f"{command} values day-ahead trading alone. Take out the products of {plant.name}: {kinds}.")


def split_options(options: Mapping[str, Any]) -> tuple[ReadOptions, DataOptions]:
    """Sort keyword arguments into those for reading files and those for cutting episodes."""
    reading, cutting = ([field.name for field in dataclasses.fields(kind)] for kind in (ReadOptions, DataOptions))
    for name in options.keys() - {*reading, *cutting}:
        raise unknown("option", name, (*cutting, *reading))
    return (
        ReadOptions(**{name: options[name] for name in options if name in reading}),
        DataOptions(**{name: options[name] for name in options if name in cutting}),
    )


def load_table(plant: Plant, data: DataLike = None, reading: ReadOptions | None = None) -> Table:
    if isinstance(data, list | tuple) and len(data) <= 1:
        data = data[0] if data else None
    if data is None or (isinstance(data, str) and data in BUNDLED):
        # The table with a load has no prices.
        kinds = {resource.kind for resource in plant.resources} - ({"load"} if plant.traded else set())
        usual = "dk1-2021-modelled" if plant.products else "dk1-2021"
        fitting = next((name for kind, name in _BUNDLED_WITH.items() if kind in kinds), usual)
        table = load_bundled(data or plant.bundled or fitting).in_currency(reading.currency if reading else None)
        return at_step(table, reading.step_minutes) if reading and reading.step_minutes else table
    if isinstance(data, Table) and reading in (None, ReadOptions()):
        return data
    return read_table(data, with_product_columns(plant, reading or ReadOptions()))


def with_product_columns(plant: Plant, reading: ReadOptions) -> ReadOptions:
    """Options that also read the columns of a plant's products, whatever those are named."""
    columns = [column for product in plant.products for column in product.needs.columns]
    return dataclasses.replace(reading, known=(*reading.known, *columns))


def at_step(table: Table, minutes: int) -> Table:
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
    horizon = table_horizon(table, plant.needs, rescale=cutting.rescale, gaps=cutting.gaps)
    for day in horizon.days:
        plant.check_day(day.stop - day.start, horizon.hours)
    notes = *horizon.notes, *_hourly_auction_notes(plant, table), *_first_row_notes(plant, table)
    return dataclasses.replace(horizon, notes=in_order(*notes))


def _first_row_notes(plant: Plant, table: Table) -> list[str]:
    """A horizon's days begin with its first row, and so do blocks of reserve and an auction's part of the day."""
    if not plant.products:
        return []
    first = table.frame.index[0]
    note = f"Blocks and delivers_from are counted from the first row, {stamp(first)}, as if that were midnight."
    if not table.timezone:
        return [note]
    local = first.tz_convert(table.timezone)
    return [] if local == local.normalize() else [Caution(f"{note} Give --start a midnight in {table.timezone}.")]


def _hourly_auction_notes(plant: Plant, table: Table) -> list[str]:
    """Quarter-hours that are sold at an hourly price and bought back at their own would gain without any risk."""
    if not plant.auctions or plant.market.period_steps(table.step_minutes / 60) * table.step_minutes == 60:
        return []
    price = table.frame.filter(regex="^price_da(?!_forecast)").dropna()
    is_flat = price.groupby(pd.DatetimeIndex(price.index).floor("h")).nunique().max(axis=1) == 1
    if not is_flat.mean() > _MOSTLY_HOURLY:
        return []
    return [
        Caution(
            f"{table.name} has one day-ahead price for {is_flat.mean():.0%} of its hours, but offers may differ within "
            "an hour, which overstates intraday gains. If that auction was hourly, set market.auction_minutes=60."
        )
    ]


def load_dataset(plant: Plant, data: DataLike = None, **options: Any) -> Dataset:
    """The plant's training and test episodes. `options` are the fields of `DataOptions` and `ReadOptions`."""
    if isinstance(data, Dataset):
        plant.for_episodes(data.train or data.test)
        if options or data.train.series.actual.keys() != {resource.name for resource in plant.resources}:
            raise InputError("A Dataset is already cut, for one set of assets. Pass its table with these options.")
        return data
    reading, cutting = split_options(options)
    table = load_table(plant, data, reading)
    needs = dataclasses.replace(plant.on_clock(utc_offset(table)).needs, known=reading.known)
    dataset = build_dataset(table, needs, cutting)
    plant.check_day(dataset.all.steps, dataset.all.hours)
    return dataclasses.replace(dataset, notes=in_order(*dataset.notes, *_hourly_auction_notes(plant, table)))
