"""Planning each synthetic year, and planning it again under other assumptions."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidgym.baselines.sizing.planning import most_megawatts
from bidgym.data.horizon import Horizon
from bidgym.envs.plant import Plant
from bidgym.experiments.papers.hydro_smelter.claims import day_claims
from bidgym.experiments.papers.hydro_smelter.planning import (
    BUILT,
    CASES,
    Planned,
    candidate_study,
    case_plants,
    held_at,
    in_threads,
    most_built,
)
from bidgym.experiments.papers.hydro_smelter.regulation import Operated
from bidgym.experiments.papers.judging import Sample
from bidgym.experiments.papers.result import Claim

SHORTAGE_PRICES = (0.25, 1.0)
"""Other prices of change that is not followed, in price levels. The first is below that of curtailing."""
CURTAILMENT_LIMIT = 0.05
LIMITS = (0.02, CURTAILMENT_LIMIT, 0.1)
RAMP_SHARES, RIVER_SHARES = (0.5, 1.0, 2.0), (0.9, 1.0, 1.1)
"""The multiples of the plant's own ramp and river that are tried."""


class YearPlans(NamedTuple):
    """All that is planned on one synthetic year."""

    most: Planned
    least_cost: Planned
    operated: Operated

    @classmethod
    def of(cls, plant: Plant, days: Horizon) -> "YearPlans":
        most = Planned.of(plant, days, CURTAILMENT_LIMIT)
        return cls(most=most, least_cost=Planned.of(plant, days, None), operated=Operated.of(most))


def with_full_smelters(plant: Plant, samples: list[Horizon], own: Sample, advance: Callable[[], None]) -> Sample:
    """The same years, with smelters in case 1 that draw as much as regulating ones could.

    (38) sets only their least energy, so regulating ones may let more be built just by using more.
    """
    full = held_at(case_plants(plant)[1], "max_power")
    rows = own.rows.copy()
    rows[CASES[0], BUILT] = in_threads(
        lambda days: most_megawatts(candidate_study(full, days, CURTAILMENT_LIMIT)), samples, advance
    )
    return own._replace(rows=rows)


def by_shortage_price(
    plant: Plant, years: list[YearPlans], own: Sample, advance: Callable[[], None]
) -> dict[str, list[Claim]]:
    """The claims of Table 4, by the price of breaking (26)."""
    market = plant.market.values()

    def operated(price: float) -> Sample:
        settings = {"market.shortage_price": price}
        return sample_of_years(in_threads(lambda year: Operated.of(year.most, settings).totals(), years, advance))

    by_price = {price: operated(price) for price in SHORTAGE_PRICES if price < market["shortage_price"]}
    by_price[market["shortage_price"]] = own
    return {f"{price * market['cost_level']:,.0f} a MWh": day_claims(each) for price, each in by_price.items()}


def sample_of_years(tables: Sequence[pd.DataFrame]) -> Sample:
    """A row for each year, with a column for each row and column of its table."""
    return Sample(pd.DataFrame([table.T.unstack() for table in tables]), np.arange(len(tables)))


def capacity_by_assumption(
    plant: Plant, samples: list[Horizon], own: Sample, advance: Callable[[], None]
) -> dict[str, dict[str, Sample]]:
    """The most capacity in cases 1 to 3, for each assumption and each of its values."""

    def planned(variant: Plant, limit: float = CURTAILMENT_LIMIT) -> Sample:
        if variant == plant and limit == CURTAILMENT_LIMIT:
            return own
        return sample_of_years(in_threads(lambda days: most_built(variant, days, limit), samples, advance))

    def scaled(fields: tuple[str, ...], shares: tuple[float, ...]) -> dict[str, Sample]:
        stations = {asset.name: asset.values() for asset in plant.assets if asset.kind == "hydro"}
        given = {f"{name}.{field}": each[field] for name, each in stations.items() for field in fields}
        return {
            f"{share:.0%} of it": planned(plant.with_settings({key: share * x for key, x in given.items() if x}))
            for share in shares
        }

    return {
        "hydro's ramp": scaled(("head_step", "ramp"), RAMP_SHARES),
        "the river": scaled(("mean_inflow",), RIVER_SHARES),
        "the limit on losses": {f"{limit:.0%}": planned(plant, limit) for limit in LIMITS},
    }
