"""A cooperative of wind, solar and pumped storage, against independent operation, a seasonal rule and fixed periods."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bidgym.data.bundled import BUNDLED
from bidgym.envs.loading import DataLike
from bidgym.envs.markets.firm import stations_of
from bidgym.errors import InputError
from bidgym.experiments.papers.result import Reproduction
from bidgym.experiments.papers.wind_solar_pumped import plots, tables
from bidgym.experiments.papers.wind_solar_pumped.claims import claims
from bidgym.experiments.papers.wind_solar_pumped.data import Cooperative, load_cooperative
from bidgym.experiments.papers.wind_solar_pumped.earnings import (
    check_transmission_cost,
    independent_earnings,
    member_earnings,
    seasonal_earnings,
)
from bidgym.experiments.papers.wind_solar_pumped.operation import WEEK, operate, operate_by_season
from bidgym.experiments.papers.wind_solar_pumped.station_use import use_table
from bidgym.experiments.papers.wind_solar_pumped.tables import PERIODS, Case, Study
from bidgym.progress import track

__all__ = ["independent_earnings", "load_cooperative", "member_earnings", "operate", "reproduce"]

PAPER = (
    "Yang, Qin, Zeng, Wang: "
    "Optimal Coordinated Bidding Strategy of Wind and Solar System with Energy Storage in Day-ahead Market"
)
_COMPOSITE = "It is a composite: European prices and modelled Danish output, at the paper's Californian capacities."


def reproduce(
    data: DataLike,
    settings: Mapping[str, Any],
    *,
    transmission_cost: float | None = None,
    replace_spikes: bool = False,
    return_days: int = WEEK,
    **options: Any,
) -> Reproduction:
    """`transmission_cost` is a yearly sum. `return_days` is the horizon over which midnight's levels are optimised."""
    check_transmission_cost(transmission_cost)
    if type(return_days) is not int or return_days < 2:
        raise InputError(f"return_days is {return_days!r}, but must be a whole number from 2.")
    cooperative = load_cooperative(data, settings, replace_spikes=replace_spikes, **options)
    study = run_study(cooperative, transmission_cost, return_days)
    shares = tables.members_table(study, study.base, "4")
    seasonal_shares = tables.members_table(study, study.seasonal, "5")
    periods = tables.periods_table(study)
    fixed = study.fixed[cooperative.market.firm_periods]
    use = use_table(cooperative)
    return Reproduction(
        system="wind-solar-pumped",
        paper=PAPER,
        data=cooperative.name,
        fingerprint=cooperative.days.fingerprint(),
        differences=_differences(cooperative, transmission_cost, replace_spikes),
        tables={
            "Table III: the cooperative": tables.totals_table(study, study.base, "III"),
            "Table IV: the seasonal rule (WGC)": tables.totals_table(study, study.seasonal, "IV"),
            "Table V: fixed periods": tables.totals_table(study, fixed, "V"),
            "Figure 4: members in the cooperative": shares,
            "Figure 5: members under WGC": seasonal_shares,
            "Figure 6: the number of periods": periods,
            "Firm power under WGC": tables.seasons_table(study),
            "Levels optimised at midnight": tables.return_table(study),
            "The stations' use, by their rent": use,
        },
        claims=claims(study, shares, seasonal_shares, use),
        figures={
            "Figure 4": plots.members_figure(shares, "in the cooperative", cooperative.currency),
            "Figure 5": plots.members_figure(seasonal_shares, "under WGC", cooperative.currency),
            "Figure 6": plots.periods_figure(periods),
            "One day": plots.day_figure(study),
        },
        series={"Daily earnings": study.base.together, "Schedule": _schedule(study)},
        notes=cooperative.notes,
        plant=cooperative.plant.parameters(),
    )


def run_study(cooperative: Cooperative, transmission_cost: float | None, return_days: int) -> Study:
    alone = independent_earnings(cooperative)
    with track("Solving each way to operate", 2 * len(PERIODS) + 1) as advance:

        def case(settings: Mapping[str, Any], longest: int = WEEK) -> Case:
            operation = operate(cooperative, settings, longest)
            advance()
            return Case(operation, member_earnings(cooperative, operation, transmission_cost), alone)

        fixed = {count: case({"market.firm_periods": count, "market.free_periods": False}) for count in PERIODS}
        free = {count: case({"market.firm_periods": count, "market.free_periods": True}) for count in PERIODS[1:]}
        longer = case({f"{each.name}.daily_return": False for each in stations_of(cooperative.plant)}, return_days)
        operation = operate_by_season(cooperative)
        advance()
    together = seasonal_earnings(cooperative, operation, transmission_cost)
    seasonal = Case(operation, together, independent_earnings(cooperative, seasonal_reserve=True))
    return Study(
        cooperative=cooperative,
        fixed=fixed,
        free={1: fixed[1], **free},
        seasonal=seasonal,
        longer=longer,
        return_days=return_days,
    )


def _schedule(study: Study) -> pd.DataFrame:
    days = study.cooperative.days
    columns = {"price_da": study.cooperative.price, **study.base.operation._asdict()}
    times = days.midnights.repeat(days.steps) + pd.to_timedelta(
        np.tile(np.arange(days.steps), len(days)) * days.hours, "h"
    )
    del columns["unproven"]
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, times.rename("time"))


def _differences(cooperative: Cooperative, transmission_cost: float | None, replace_spikes: bool) -> tuple[str, ...]:
    dates = cooperative.dates
    if transmission_cost is not None:
        transmission = f"Transmission is the given {transmission_cost:,.0f} a year, shared by energy."
    elif cooperative.zonal_prices:
        transmission = "Transmission comes from the table's zonal prices."
    else:
        transmission = "There are no zonal prices, so transmission is free; --transmission-cost charges a sum for it."
    composite = [_COMPOSITE] if cooperative.name in BUNDLED else []
    return (
        f"Prices and output are {len(dates)} days of {cooperative.name}, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, "
        "taken as known and scaled to a year. The paper used CAISO's zonal series of 2018, which are lost.",
        *composite,
        "Members' output comes from the table's zones."
        if cooperative.zonal_output
        else "The table has no zones, so wind and solar are each divided among the paper's zones by capacity.",
        transmission,
        "Price spikes are replaced, by a rule of ours: the paper gives no threshold."
        if replace_spikes
        else "Price spikes are kept. The paper replaces them, as --replace-spikes does.",
        "The paper's money, its rents included, is in US dollars; ours is in the table's currency.",
        "On Californian output of 2018 the paper's own parameters give about twice its printed reserve cost. "
        "We keep the parameters.",
    )
