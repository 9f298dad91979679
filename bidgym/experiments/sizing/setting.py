"""From a plant, a table and what may be built, to a study on representative days."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bidgym.baselines.sizing.planning import DAYS_A_YEAR, Study
from bidgym.data.columns import select_columns
from bidgym.data.dataset import DataOptions
from bidgym.data.gaps import fill_short_gaps, missing_rows, refuse_gaps, skipped_days_note
from bidgym.data.horizon import Horizon, between
from bidgym.data.table import Table
from bidgym.envs.assets.base import Asset
from bidgym.envs.loading import DataLike, load_horizon, load_table, split_options
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.sizing import candidates as sites
from bidgym.experiments.sizing.candidates import Candidate
from bidgym.experiments.sizing.days import (
    every_day,
    part_day_note,
    reading_as,
    representative_days,
    short_table_note,
    usual_offer,
    whole_days,
)

_NOTHING = 1e-6
"""A share of a ceiling below which nothing is built."""


@dataclass(frozen=True, eq=False)
class Setting:
    """A plant, what may be built, and the days on which that is judged."""

    plant: Plant
    """The plant with the assets that the candidates stand in for."""
    candidates: list[Candidate]
    year: Horizon
    """The whole table, with a series for every candidate."""
    study: Study
    """The sizing problem on the representative days."""
    day_numbers: np.ndarray
    """Each representative day's number in the year; shape (days,)."""

    @classmethod
    def of(cls, plant: Plant, candidates: list[Candidate], year: Horizon, days: int, **aims: Any) -> "Setting":
        """Choose `days` representative days, and set up the study on them. `aims` are further fields of `Study`."""
        kept, numbers = representative_days(plant, year, days)
        sources = {site.asset.name: site.source for site in candidates}
        study = Study(
            plant=sites.with_candidates(plant, candidates),
            days=reading_as(kept, sources),
            investment={each.asset.name: each.price * sites.rating(each.asset) for each in candidates},
            like=usual_offer(plant, kept),
            **aims,
        )
        return cls(plant=plant, candidates=candidates, year=reading_as(year, sources), study=study, day_numbers=numbers)

    def on_every_day(self, every: int = 1) -> Study:
        """The same study on all the days, or on one in `every`."""
        return replace(self.study, days=every_day(self.year, min(every, len(self.year.days))))

    def built(self, shares: Mapping[str, float]) -> Plant:
        return sites.with_candidates(self.plant, self.candidates, without_tiny_shares(shares))


def without_tiny_shares(shares: Mapping[str, float]) -> dict[str, float]:
    return {name: share * (share > _NOTHING) for name, share in shares.items()}


def _period(plant: Plant, data: DataLike, options: Mapping[str, Any]) -> tuple[Table, DataOptions]:
    """The table from the option `start` up to `end`, and the options for its gaps and scale."""
    reading, cutting = split_options({name: value for name, value in options.items() if name not in ("start", "end")})
    return between(load_table(plant, data, reading), options.get("start"), options.get("end")), cutting


def load_days(plant: Plant, data: DataLike, options: Mapping[str, Any]) -> tuple[Horizon, list[slice], str | None]:
    """The table, the steps of each of its complete days, and its currency. Days with gaps follow the option `gaps`."""
    table, cutting = _period(plant, data, options)
    if "scenario" in table.frame:
        raise InputError(f"{table.name} holds scenarios, which only `solve` reads. Give one history instead.")
    selection = select_columns(table, plant.needs, forecasts=False)
    if cutting.gaps == "error":
        remedy = "Use --gaps skip to leave those days out, --gaps fill for short gaps, or --start and --end."
        refuse_gaps(selection, slice(None), remedy)
    if cutting.gaps == "fill":
        fill_short_gaps(selection)
    missing = missing_rows(selection)
    # A horizon has no gaps, so zeros stand in them. No day that has one is valued.
    frame = table.frame.copy()
    for key, source in selection.sources.items():
        rows, columns = np.isnan(selection.values[key]), source.split(" + ")
        frame.loc[rows, columns] = frame.loc[rows, columns].fillna(0.0)
    horizon = load_horizon(plant, replace(table, frame=frame), rescale=cutting.rescale, gaps=cutting.gaps)

    assert horizon.times is not None
    step = pd.Timedelta(hours=horizon.hours)
    clock = horizon.times.append(horizon.times[-1:] + step).tz_convert(table.timezone or "UTC").tz_localize(None)
    last = horizon.days[-1]
    # A day on which the clocks change is whole by the clock, with 23 hours.
    is_whole = max(clock[last.stop] - clock[last.start], (last.stop - last.start) * step) >= pd.Timedelta(days=1)
    whole = horizon.days if is_whole else horizon.days[:-1]
    complete = [day for day in whole if not missing[day].any()]
    if not complete:
        raise InputError(f"{table.name} has no whole day without a gap. Give more data, or check --start and --end.")
    notes = list(horizon.notes)
    if not is_whole:
        notes.append(part_day_note(last.stop - last.start))
    if len(complete) < len(whole):
        notes.append(skipped_days_note(len(whole) - len(complete), len(whole)))
    if len(complete) < DAYS_A_YEAR:
        notes.append(short_table_note(len(complete)))
    return replace(horizon, notes=tuple(notes)), complete, table.currency


def load_year(
    owned: Plant, plant: Plant, chosen: list[Asset], data: DataLike, options: Mapping[str, Any]
) -> tuple[Horizon, str | None]:
    """The table as multiples of the sizes that the plant has now, to which its MW belong."""
    table, cutting = _period(plant, data, options)
    for asset in chosen:
        if asset.weather and not (asset in owned.assets and sites.rating(asset)):
            if not (table.per_unit or cutting.rescale):
                raise InputError(
                    f"{owned.name} has no {asset.name} capacity, so the MW in {table.name} belong to no known size. "
                    "Give the plant the capacity that was metered, or pass --rescale to take the peak as that."
                )
            stand_ins = (sites.resized(each, 1.0) if each is asset else each for each in plant.assets)
            plant = replace(plant, assets=tuple(stand_ins))
    return whole_days(plant, load_horizon(plant, table, rescale=cutting.rescale, gaps=cutting.gaps)), table.currency
