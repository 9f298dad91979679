"""The stations' two rents. The paper's results are not those of the rates that it prints, so both are varied."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from bidgym.envs.assets.pumped import PumpedStorage
from bidgym.envs.markets.firm import stations_of
from bidgym.experiments.papers.wind_solar_pumped.data import Cooperative
from bidgym.experiments.papers.wind_solar_pumped.tables import (
    PRINTED,
    Case,
    CooperativeCases,
    percent_above,
    totals_table,
)

RELEASE_SHARES = (0.0, 0.5, 1.0)
"""The shares of the rent for release at which the study is run."""
FIXED, FREE = "Fixed: released, TWh", "Free: released, TWh"
_UPLIFT = "Free: revenue above the output's worth, %"
_BY_RESERVE_RENT = [
    "Wind alone: reserve (CSR)",
    "Solar alone: reserve (CSR)",
    "Reserve (CSR)",
    "Earnings (ET)",
    "Gain over independent operation, %",
]


def with_rent(cooperative: Cooperative, rent: str, share: float) -> Cooperative:
    """The cooperative at a share of its `release_rent` or `reserve_rent`. A lone member pays the second too."""
    plant = cooperative.plant
    settings = {f"{station.name}.{rent}": share * getattr(station, rent) for station in stations_of(plant)}
    if rent == "reserve_rent":
        settings["market.bought_reserve_price"] = share * cooperative.market.bought_reserve_price
    return replace(cooperative, plant=plant.with_settings(settings))


def reserve_table(study: CooperativeCases, by_reading: Mapping[str, Case]) -> pd.DataFrame:
    """The rows of Table III that the reserve rent moves."""
    tables = {reading: totals_table(study, case, "III") for reading, case in by_reading.items()}
    columns = {reading.capitalize(): table["Ours"] for reading, table in tables.items()}
    return pd.DataFrame(columns | {"Paper": next(iter(tables.values()))["Paper"]}).loc[_BY_RESERVE_RENT]


def use_table(study: CooperativeCases, by_share: Mapping[float, tuple[Case, Case]]) -> pd.DataFrame:
    """A year with three fixed and three free periods, by the share of the rent for release that is charged."""
    cooperative = study.cooperative
    hours = cooperative.days.hours
    rows = {}
    for share, (fixed, free) in by_share.items():
        operation = free.operation
        worth = (operation.produced * cooperative.price).sum() * hours
        rows[f"{share:.0%} of it"] = {
            FIXED: fixed.operation.released.sum() * hours * study.to_millions,
            FREE: operation.released.sum() * hours * study.to_millions,
            _UPLIFT: percent_above(operation.firm_revenue.sum() + operation.variable_revenue.sum(), worth),
        }
    # The paper's releases follow from its rents, and its output's worth from the revenue of variable power alone.
    (variable, firm, free_rent, *_), (_, _, fixed_rent, *_) = PRINTED["III"], PRINTED["V"]
    wind_alone, solar_alone = PRINTED["III"][7], PRINTED["III"][10]
    rows["The paper"] = {
        FIXED: fixed_rent / PumpedStorage().release_cost,
        FREE: free_rent / PumpedStorage().release_cost,
        _UPLIFT: percent_above(variable + firm, (wind_alone + solar_alone) / 0.9),
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Rent for release").round(3)
