"""A cooperative of wind, solar and pumped storage, against independent operation, a seasonal rule and fixed periods."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bidgym.data.bundled import BUNDLED
from bidgym.envs.loading import DataLike
from bidgym.envs.markets.firm import stations_of
from bidgym.errors import InputError
from bidgym.experiments.papers.judging import Assumption, assumption_table, with_ranges
from bidgym.experiments.papers.result import Reproduction
from bidgym.experiments.papers.wind_solar_pumped import figures, tables
from bidgym.experiments.papers.wind_solar_pumped.checks import checks
from bidgym.experiments.papers.wind_solar_pumped.claims import cooperative_claims, freedom_claims, station_claim
from bidgym.experiments.papers.wind_solar_pumped.data import Cooperative, load_cooperative
from bidgym.experiments.papers.wind_solar_pumped.earnings import (
    check_transmission_cost,
    independent_earnings,
    member_earnings,
    seasonal_earnings,
)
from bidgym.experiments.papers.wind_solar_pumped.operation import WEEK, operate, operate_by_season
from bidgym.experiments.papers.wind_solar_pumped.rents import RELEASE_SHARES, reserve_table, use_table, with_rent
from bidgym.experiments.papers.wind_solar_pumped.tables import PERIODS, Case, CooperativeCases
from bidgym.progress import track

__all__ = ["independent_earnings", "load_cooperative", "member_earnings", "operate", "reproduce"]

PAPER = (
    "Yang, Qin, Zeng, Wang: "
    "Optimal Coordinated Bidding Strategy of Wind and Solar System with Energy Storage in Day-ahead Market"
)
_RECOVERED = (
    "Table III's reserve costs of the members alone give the second reading of the rent for reserve, which is half "
    "the printed rate. The verdicts are for the printed rate, and say where the second reading changes them."
)
_SPIKES = {False: "them kept", True: "them replaced"}
_PRINTED_TRANSMISSION = 16.34e6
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
    """Run the wind-solar-pumped case study.

    `transmission_cost` is a yearly sum. `return_days` is the horizon over which midnight's levels are optimised.
    """
    check_transmission_cost(transmission_cost)
    if type(return_days) is not int or return_days < 2:
        raise InputError(f"return_days is {return_days!r}, but must be a whole number from 2.")
    cooperative = load_cooperative(data, settings, replace_spikes=replace_spikes, **options)
    study = run_study(cooperative, transmission_cost, return_days)
    with track("Solving again at other rents and prices", None):
        by_reading = {"the printed rent": (study.base, study.seasonal)}
        by_reading["half of it"] = _both_rules(with_rent(cooperative, "reserve_rent", 0.5), transmission_cost)
        by_share = {share: _three_periods(study, share, transmission_cost) for share in RELEASE_SHARES}
        other_prices = load_cooperative(data, settings, replace_spikes=not replace_spikes, **options)
        by_spikes = {replace_spikes: (study.base, study.seasonal)}
        by_spikes[not replace_spikes] = _both_rules(other_prices, transmission_cost)
    assumptions = [
        Assumption(
            "the rent for reserve",
            {reading: cooperative_claims(cooperative, *cases) for reading, cases in by_reading.items()},
            is_range=False,
        ),
        Assumption(
            "the rent for release",
            {f"{share:.0%} of it": [station_claim(cooperative, *cases)] for share, cases in by_share.items()},
        ),
        Assumption(
            "price spikes",
            {_SPIKES[way]: cooperative_claims(cooperative, *cases) for way, cases in sorted(by_spikes.items())},
            is_range=False,
        ),
        *_transmission(study, transmission_cost),
    ]
    claims = (
        *cooperative_claims(cooperative, study.base, study.seasonal),
        station_claim(cooperative, study.fixed[3], study.free[3]),
        *freedom_claims(study),
    )
    shares = tables.members_table(study, study.base, "4")
    seasonal_shares = tables.members_table(study, study.seasonal, "5")
    periods = tables.periods_table(study)
    fixed = study.fixed[cooperative.market.firm_periods]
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
            "Table III at both readings of the rent for reserve": reserve_table(
                study, {reading: base for reading, (base, _) in by_reading.items()}
            ),
            "The stations' use, by their rent": use_table(study, by_share),
        },
        implemented="Firm and variable power in free periods, (1)-(19); its sharing, (20)-(32); and three comparisons.",
        checks=checks(),
        claims=with_ranges(claims, assumptions),
        figures={
            "Figure 4": figures.members_figure(shares, "in the cooperative", cooperative.currency),
            "Figure 5": figures.members_figure(seasonal_shares, "under WGC", cooperative.currency),
            "Figure 6": figures.periods_figure(periods),
            "One day": figures.day_figure(study),
        },
        schedule_figure="One day",
        series={
            "Daily earnings": study.base.together,
            "Schedule": _schedule(study),
            "Verdicts by assumption": assumption_table(assumptions),
        },
        recovered=(_RECOVERED,),
        notes=cooperative.notes,
        plant=cooperative.plant.parameters(),
    )


def _case(
    cooperative: Cooperative, transmission_cost: float | None, settings: Mapping[str, Any], longest: int = WEEK
) -> Case:
    operation = operate(cooperative, settings, longest)
    together = member_earnings(cooperative, operation, transmission_cost)
    return Case(operation=operation, together=together, alone=independent_earnings(cooperative))


def _seasonal_case(cooperative: Cooperative, transmission_cost: float | None) -> Case:
    operation = operate_by_season(cooperative)
    together = seasonal_earnings(cooperative, operation, transmission_cost)
    return Case(operation=operation, together=together, alone=independent_earnings(cooperative, seasonal_reserve=True))


def _periods(count: int, *, free: bool) -> dict[str, Any]:
    return {"market.firm_periods": count, "market.free_periods": free}


def run_study(cooperative: Cooperative, transmission_cost: float | None, return_days: int) -> CooperativeCases:
    with track("Solving each way to operate", 2 * len(PERIODS)) as advance:

        def case(settings: Mapping[str, Any], longest: int = WEEK) -> Case:
            solved = _case(cooperative, transmission_cost, settings, longest)
            advance()
            return solved

        fixed = {count: case(_periods(count, free=False)) for count in PERIODS}
        free = {count: case(_periods(count, free=True)) for count in PERIODS[1:]}
        longer = case({f"{each.name}.daily_return": False for each in stations_of(cooperative.plant)}, return_days)
    return CooperativeCases(
        cooperative=cooperative,
        fixed=fixed,
        free={1: fixed[1], **free},
        seasonal=_seasonal_case(cooperative, transmission_cost),
        longer=longer,
        return_days=return_days,
    )


def _both_rules(cooperative: Cooperative, transmission_cost: float | None) -> tuple[Case, Case]:
    """The cooperative under its own rule, and under the seasonal one."""
    return _case(cooperative, transmission_cost, {}), _seasonal_case(cooperative, transmission_cost)


def _three_periods(study: CooperativeCases, release_share: float, transmission_cost: float | None) -> tuple[Case, Case]:
    """Three fixed periods and three free ones, at a share of the rent for release."""
    if release_share == 1:
        return study.fixed[3], study.free[3]
    cooperative = with_rent(study.cooperative, "release_rent", release_share)
    fixed, free = (_case(cooperative, transmission_cost, _periods(3, free=each)) for each in (False, True))
    return fixed, free


def _transmission(study: CooperativeCases, given: float | None) -> list[Assumption]:
    """The cost of transmission as an assumption, unless zonal prices give it. It changes no schedule."""
    cooperative = study.cooperative
    if cooperative.zonal_prices and given is None:
        return []
    by_cost = {}
    for cost in sorted({0.0, _PRINTED_TRANSMISSION, given or 0.0}):
        base = study.base._replace(together=member_earnings(cooperative, study.base.operation, cost))
        seasonal = study.seasonal._replace(together=seasonal_earnings(cooperative, study.seasonal.operation, cost))
        by_cost[f"{cost / 1e6:g} million a year"] = cooperative_claims(cooperative, base, seasonal)
    return [Assumption("the cost of transmission", by_cost)]


def _schedule(study: CooperativeCases) -> pd.DataFrame:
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
        "We keep the parameters, and judge the claims at half the rent for reserve too.",
    )
