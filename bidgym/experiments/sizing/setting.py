"""From a plant, a table and what may be built, to a study on representative days."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bidgym.baselines.sizing.planning import Study
from bidgym.data.horizon import Horizon
from bidgym.envs.assets.base import Asset
from bidgym.envs.loading import DataLike, load_horizon, load_table, split_options
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.sizing import candidates as sites
from bidgym.experiments.sizing.candidates import Candidate
from bidgym.experiments.sizing.days import every_day, reading_as, representative_days, usual_offer, whole_days

_NOTHING = 1e-6
"""A share of a ceiling below which nothing is built."""


@dataclass(frozen=True, eq=False)
class Setting:
    plant: Plant
    """With the assets that the candidates stand in for."""
    candidates: list[Candidate]
    year: Horizon
    """The whole table, with a series for every candidate."""
    study: Study
    """On the representative days."""
    day_numbers: np.ndarray
    """Of those days, in the year."""

    @classmethod
    def of(cls, plant: Plant, candidates: list[Candidate], year: Horizon, days: int, **aims: Any) -> "Setting":
        """`aims` are further fields of `Study`."""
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
        return sites.with_candidates(self.plant, self.candidates, without_traces(shares))


def without_traces(shares: Mapping[str, float]) -> dict[str, float]:
    return {name: share * (share > _NOTHING) for name, share in shares.items()}


def load_year(
    owned: Plant, plant: Plant, chosen: list[Asset], data: DataLike, options: Mapping[str, Any]
) -> tuple[Horizon, str | None]:
    """The table as multiples of the sizes that the plant has now, to which its MW belong."""
    reading, cutting = split_options(options)
    table = load_table(plant, data, reading)
    for asset in chosen:
        if asset.weather and not (asset in owned.assets and sites.rating(asset)):
            if not (table.per_unit or cutting.rescale):
                raise InputError(
                    f"{owned.name} has no {asset.name} capacity, so the MW in {table.name} belong to no known size. "
                    "Give the plant the capacity that was metered, or pass --rescale to take the peak as that."
                )
            stand_ins = (sites.resized(each, 1.0) if each is asset else each for each in plant.assets)
            plant = replace(plant, assets=tuple(stand_ins))
    return whole_days(load_horizon(plant, table, rescale=cutting.rescale, gaps=cutting.gaps)), table.currency
