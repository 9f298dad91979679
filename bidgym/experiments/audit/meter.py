"""A plant's meter readings: each asset's power, and any measured level."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.files import open_sheets
from bidgym.data.reading.layout.columns import Column
from bidgym.data.reading.layout.names import listed, quoted, squash
from bidgym.data.reading.layout.parts import Part, find_parts
from bidgym.data.reading.options import ReadOptions
from bidgym.envs.assets.base import Asset
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.audit.inputs import Period, Sources, each_source, find, sheet_notes, wrong_unit
from bidgym.experiments.states import stores_of

DELIVERED = "delivered_mw"
_SHORTAGE = "reserve_shortage_mw"
_LEVEL = "_level_mwh"
_OVERFULL = 1.5
"""The multiple of a full store above which a level must be in another unit."""


class _Rows(NamedTuple):
    """One column of one file. Arrays run along the rows that hold an interval."""

    sheet: Sheet
    position: int
    rows: np.ndarray
    """Each reading's row in the sheet."""
    starts: np.ndarray
    """Each reading's start, in seconds since 1970, as `ends` are."""
    ends: np.ndarray
    values: np.ndarray
    """The readings, in MW, or in MWh for a level."""

    def fault(self, at: int, cause: str) -> InputError:
        header = quoted(self.sheet.headers[self.position])
        return InputError(f"{self.sheet.name}, {self.sheet.place(self.rows[at])}, column {header}: {cause}")


class Readings(NamedTuple):
    """The meter in each step of the audited period. Dictionaries are by asset."""

    power: dict[str, np.ndarray]
    """Each asset's power in MW, positive where it gives."""
    level: dict[str, np.ndarray]
    """MWh in store at the end of the step, and NaN where none was measured."""
    level_before: dict[str, float]
    """MWh in store as the period starts, where an earlier row has that."""
    delivered: np.ndarray | None
    """MW at the market's end of the line, if the files have that beside the assets' own."""
    shortage: np.ndarray | None
    """MW of reserve that were found missing, such as calls that were not delivered, if the files have that."""


def meter_columns(plant: Plant) -> list[str]:
    """The names that a meter file may have, and that `--map` takes."""
    levels = [f"{name}{_LEVEL}" for name in stores_of(plant)]
    return [*(f"{asset.name}_mw" for asset in plant.assets), *levels, DELIVERED, *[_SHORTAGE] * bool(plant.reserves)]


@dataclass(frozen=True)
class Meter:
    """The files of readings, as they were written."""

    plant: Plant
    columns: dict[str, list[_Rows]]
    """Each file's readings, by their name in `meter_columns`."""
    timezone: str | None
    """The zone of their clock, if they name one."""
    notes: list[str]

    @classmethod
    def read(cls, plant: Plant, sources: Sources, options: ReadOptions, mapped: dict[str, str]) -> "Meter":
        """Files may hold different assets, or different times."""
        sheets = [sheet for source in each_source(sources, "--meter") for sheet in open_sheets(source, options)]
        parts = [part for sheet in sheets for part in find_parts(sheet, options, among_others=True)]
        columns: dict[str, list[_Rows]] = {}
        notes = []
        for part in parts:
            own = {name: rows for name in meter_columns(plant) if (rows := _read_column(plant, part, name, mapped))}
            if not own:
                raise _lacks(part.sheet.name, [part.sheet], meter_columns(plant)[0])
            for name, rows in own.items():
                columns.setdefault(name, []).append(rows)
            used = {*part.time_columns.used, *(rows.position for rows in own.values())}
            notes += sheet_notes(part.sheet, used, *part.axis.notes)
        absent = [f"{asset.name}_mw" for asset in _working(plant) if f"{asset.name}_mw" not in columns]
        if len(_working(plant)) == 1 and DELIVERED in columns:
            absent = []
        for name in (*absent, *(name for name in meter_columns(plant) if name in mapped and name not in columns)):
            raise _lacks(", ".join(sheet.name for sheet in sheets), sheets, name)
        return cls(plant=plant, columns=columns, timezone=parts[0].timezone, notes=notes)

    @property
    def span(self) -> tuple[int, int]:
        """The start of the first reading of power and the end of the last, in seconds since 1970."""
        powers = [rows for name, files in self.columns.items() if not name.endswith(_LEVEL) for rows in files]
        return min(int(rows.starts.min()) for rows in powers), max(int(rows.ends.max()) for rows in powers)

    def during(self, period: Period, notes: list[str]) -> Readings:
        """The readings by step. Each asset's power must be there for all of the period."""
        means = {
            name: _mean_by_step(files, period, notes)
            for name, files in self.columns.items()
            if not name.endswith(_LEVEL)
        }
        delivered = means.get(DELIVERED)
        power = {each.name: means.get(f"{each.name}_mw", np.zeros(len(period.times))) for each in self.plant.assets}
        for asset in _working(self.plant):
            if f"{asset.name}_mw" not in means:
                power[asset.name] = self.plant.grid.at_plant(np, means[DELIVERED])
        levels = {
            name.removesuffix(_LEVEL): _at_step_edges(files, period)
            for name, files in self.columns.items()
            if name.endswith(_LEVEL)
        }
        return Readings(
            power=power,
            level={name: values[1:] for name, values in levels.items()},
            level_before={name: float(values[0]) for name, values in levels.items() if not np.isnan(values[0])},
            delivered=delivered,
            shortage=means.get(_SHORTAGE),
        )


def _working(plant: Plant) -> list[Asset]:
    """The assets that have a size, and so need a reading."""
    return [asset for asset in plant.assets if any(asset.offer_range(SCALAR))]


def _lacks(name: str, sheets: list[Sheet], column: str) -> InputError:
    headers = list(dict.fromkeys(header for sheet in sheets for header in sheet.headers))
    return InputError(
        f"{name} has no column {column}, among {listed(headers)}. The meter needs each asset's power, positive when "
        f"it gives. Head it so, or name it, as in --map '{column}=HEADER [kW]'."
    )


def _read_column(plant: Plant, part: Part, name: str, mapped: dict[str, str]) -> _Rows | None:
    is_level = name.endswith(_LEVEL)
    bare = squash(name.rpartition("_")[0])
    if not (found := find(part.sheet, name, (bare,) if is_level else (bare, f"{bare}power"), mapped)):
        return None
    values, unit = part.values(Column(name=name, position=found.position, unit=found.unit))
    unit = unit or part.headings.shared_unit(name)
    grid = part.axis.grid
    if is_level and unit and unit.quantity == "share":
        values = values * unit.factor * _fullest(plant, name.removesuffix(_LEVEL))
    elif unit and unit.quantity == "power" and (unit.per_interval or not is_level):
        values = values * unit.factor / (grid.durations / 3600 if unit.per_interval and not is_level else 1.0)
    else:
        units = ("MWh", "kWh", "%") if is_level else ("MW", "kW", "kWh")
        raise wrong_unit(part.sheet, name, found._replace(unit=unit), units)
    if is_level and (overfull := values > _OVERFULL * (most := _fullest(plant, name.removesuffix(_LEVEL)))).any():
        cause = f"is far above the {most:.6g} MWh of a full store. Correct it, or give --map '{name}=HEADER [%]'."
        raise part.sheet.fault(int(grid.rows[overfull.argmax()]), found.position, cause)
    starts = grid.start + grid.slot * grid.step
    return _Rows(
        sheet=part.sheet,
        position=found.position,
        rows=grid.rows,
        starts=starts,
        ends=starts + grid.durations,
        values=values,
    )


def _fullest(plant: Plant, name: str) -> float:
    """The MWh in an asset's store when it is full."""
    asset, store = plant[name], stores_of(plant)[name]
    _, most = asset.level_range or (store.least, store.most)
    return float(asset.stored(SCALAR, asset.initial_state(1.0)._replace(**{store.field: most})))


def _mean_by_step(files: list[_Rows], period: Period, notes: list[str]) -> np.ndarray:
    """The mean MW in each step, from readings that cover every second of it once."""
    energy, covered = np.zeros(len(period.times)), np.zeros(len(period.times))
    for rows in files:
        inside = np.flatnonzero((rows.ends > period.start) & (rows.starts < period.end))
        seconds = (rows.ends - rows.starts)[inside]
        step = (rows.starts[inside] - period.start) // period.step
        if (across := (rows.ends[inside] - 1 - period.start) // period.step != step).any():
            raise rows.fault(
                inside[across.argmax()],
                f"this reading lasts {seconds[across.argmax()] // 60} minutes, and is not within one of the data's "
                f"steps of {period.step // 60}. Give finer readings, or settle longer steps with --step 60.",
            )
        if (blank := np.isnan(rows.values[inside])).any():
            at = inside[blank.argmax()]
            raise rows.fault(at, f"there is no reading for {period.text(rows.starts[at])}. {_remedy(blank.sum())}")
        np.add.at(energy, step, rows.values[inside] * seconds)
        np.add.at(covered, step, seconds)
        if (twice := covered[step] > period.step).any():
            at = inside[twice.argmax()]
            raise rows.fault(at, f"another file has a reading for {period.text(rows.starts[at])} too. Remove one.")
        if (seconds < period.step).any():
            notes.append(f"{rows.sheet.name}: readings are averaged over the data's {period.step // 60} minutes.")
    if (short := covered < period.step).any():
        raise _gap(files, period, short)
    return energy / period.step


def _remedy(missing: int) -> str:
    return f"Nothing is filled in: add what is missing ({missing:,} in all), or audit a part with --start and --end."


def _gap(files: list[_Rows], period: Period, short: np.ndarray) -> InputError:
    """The error for the first step that lacks a row. It names the row before the gap, or else the one after."""
    step_start = period.start + int(short.argmax()) * period.step
    starts = {int(start) for rows in files for start in rows.starts}
    edges = [(int(end), rows, at) for rows in files for at, end in enumerate(rows.ends) if end not in starts]
    if before := [edge for edge in edges if step_start <= edge[0] < step_start + period.step]:
        end, rows, at = min(before, key=lambda edge: edge[0])
        return rows.fault(at, f"no reading follows this one, from {period.text(end)}. {_remedy(short.sum())}")
    rows = min(files, key=lambda rows: np.abs(rows.starts - step_start).min())
    nearest = int(np.abs(rows.starts - step_start).argmin())
    return rows.fault(nearest, f"this is the nearest reading to {period.text(step_start)}. {_remedy(short.sum())}")


def _at_step_edges(files: list[_Rows], period: Period) -> np.ndarray:
    """A level as the period starts and at the end of each step; NaN where no reading ends then."""
    levels = np.full(len(period.times) + 1, np.nan)
    for rows in files:
        edge, off_edge = np.divmod(rows.ends - period.start, period.step)
        known = (off_edge == 0) & (edge >= 0) & (edge < len(levels)) & ~np.isnan(rows.values)
        levels[edge[known]] = rows.values[known]
    return levels
