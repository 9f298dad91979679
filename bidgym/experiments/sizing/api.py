"""How much wind, PV or battery to build."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidgym.baselines.sizing.planning import SIZING_EFFORT, CapacityPlan, SizingModel, Study, plan_capacity
from bidgym.baselines.sizing.refining import LeastCost, first_loss, most_capacity
from bidgym.baselines.sizing.tracking import Round, Tracking, alternate, capacity_by_kind
from bidgym.envs.loading import DataLike, SystemLike, load_plant
from bidgym.envs.plant import Plant
from bidgym.errors import InputError, check_flags, unknown
from bidgym.experiments.sizing import candidates as sites
from bidgym.experiments.sizing.batteries import choose_battery, compare_batteries, list_batteries
from bidgym.experiments.sizing.candidates import Candidate
from bidgym.experiments.sizing.days import annual_on_days, run_year
from bidgym.experiments.sizing.limit import (
    USUAL_LIMIT,
    ScaledPlan,
    YearRun,
    holds,
    keep_limit,
    limit_notes,
    raised_note,
)
from bidgym.experiments.sizing.result import Sized
from bidgym.experiments.sizing.setting import Setting, load_year, without_tiny_shares
from bidgym.notes import Caution, counted, in_order
from bidgym.progress import track

__all__ = ["OBJECTIVES", "Sized", "size"]

OBJECTIVES = ("cost", "capacity")
_MARKET_DAYS, _OPERATOR_DAYS = 24, 12
_AT_THE_CEILING = 1 - 1e-6
_NEXT_TO_NOTHING = 1e-3
"""A share of a ceiling so small that only the solver's tolerance lets it keep a limit."""


def size(
    system: SystemLike,
    data: DataLike = None,
    *,
    settings: Mapping[str, Any] | None = None,
    assets: Sequence[str] = (),
    buses: Sequence[int] = (),
    prices: Mapping[str, float] | None = None,
    rate: float | None = None,
    lifetime: float = 15.0,
    ceilings: Mapping[str, float] | None = None,
    objective: str = "cost",
    max_curtailment: float = USUAL_LIMIT,
    days: int | None = None,
    tracking: bool = True,
    rounds: int = 12,
    check: bool = True,
    time_limit: float = SIZING_EFFORT.seconds,
    refine: bool = True,
    count_spill: bool = True,
    tracking_weight: float = 0.0,
    hours: float | Sequence[float] = (),
    power: float | Sequence[float] = (),
    **options: Any,
) -> Sized:
    """Choose capacities with perfect foresight, over every day of a table, and check them over every hour.

    For a plant with products, or with `hours` or `power`, batteries of given sizes are compared instead. Each is
    valued by the asset-backed optimum, which does not speculate.

    Args:
        system: A preset's name, a plant's TOML file, or a `Plant`.
        data: Files, DataFrames or a table; the plant's bundled data by default.
        settings: `{"part.field": value}`, applied to the plant.
        assets: Names or kinds to size; by default wind and PV for an operator, and PV and a battery for a market plant.
        buses: Where an operator may build.
        prices: By name or kind: money for each MW, a year, or once if `rate` is given. Where batteries are compared:
            `battery.power` for each MW, and `battery.capacity` for each MWh.
        rate: The discount rate that spreads `prices` over `lifetime`.
        lifetime: The years over which `rate` spreads `prices`.
        ceilings: By name or kind: the most MW at one site.
        objective: `cost`, the least investment less operating profit, or `capacity`, the most wind and PV.
        max_curtailment: Under `capacity`, the share of wind and PV energy that may be lost. Where even the first MW
            loses more than the default, that default comes on top of what it loses. A share that is given stays.
        days: How many representative days the first plan is made on. Where batteries are compared, how many are
            valued: by default 28 with products, and all without.
        tracking: Whether an operator's schedule alternates with the load-tracking layer.
        rounds: The most rounds of that alternation.
        check: Whether to run the result through every hour. A curtailment limit is only made to hold with it.
        time_limit: Seconds for each solve of the representative days, or of a compared battery's day.
        refine: Whether to go on from the representative days to the optimum over every day.
        count_spill: Whether the hydro output that wind and PV displace counts as curtailed.
        tracking_weight: For an operator: money a year for each unit of the tracking coefficient, added to the cost.
        hours: The hours of storage to compare; 1, 2 and 4 by default.
        power: The MW to compare, each with all those hours; the battery's own by default.
        **options: `start` and `end`, which are times that cut the table; `rescale`, `gaps` and the fields of
            `ReadOptions`.

    Returns:
        The capacities, the range of those that are about as good, and the check; or the compared batteries.

    Raises:
        InputError: An argument or a file cannot be used.
        SolverError: The plant cannot be operated at any capacity.
    """
    check_flags(tracking=tracking, check=check, refine=refine, count_spill=count_spill)
    owned = load_plant(system, settings)
    assets = [assets] if isinstance(assets, str) else assets
    effort = replace(SIZING_EFFORT, seconds=time_limit)
    first_days = (_MARKET_DAYS if owned.traded else _OPERATOR_DAYS) if days is None else days
    _check_options(objective, max_curtailment, first_days, rounds)
    all_hours, powers = sites.sizes("--hours", hours), sites.sizes("--power", power)
    if owned.products or all_hours or powers:
        _check_comparable(objective=objective != "cost", bus=buses, ceiling=ceilings, tracking_weight=tracking_weight)
        plant, battery = choose_battery(owned, assets)
        batteries = list_batteries(battery, powers, all_hours, sites.annual_prices(prices, rate, lifetime))
        return compare_batteries(plant, batteries, data, days=days, seconds=time_limit, options=options)
    _check_weight(tracking_weight, possible=refine and objective == "cost" and not owned.traded)
    plant, chosen = sites.choose_assets(owned, assets, storage=objective == "cost")
    annual_prices = sites.annual_prices(prices, rate, lifetime)
    candidates = sites.list_candidates(plant, chosen, buses, sites.amounts("ceiling", ceilings), annual_prices)
    year, currency = load_year(owned, plant, chosen, data, options)
    limit = max_curtailment if objective == "capacity" else None
    setting = Setting.of(
        plant, candidates, year, first_days, curtailment_limit=limit, effort=effort, counts_spill=count_spill
    )

    unavoidable = first_loss(setting.on_every_day()) if limit is USUAL_LIMIT and setting.study.stations else 0.0
    is_raised = USUAL_LIMIT <= unavoidable < 1 - USUAL_LIMIT
    if is_raised:
        limit = unavoidable + USUAL_LIMIT
        setting = replace(setting, study=replace(setting.study, curtailment_limit=limit))
    study = setting.study
    first = plan_capacity(study)
    chosen_plan = _refined(setting, first, tracking_weight) if refine else _on_these_days(setting, first)
    shares, kept = chosen_plan.shares, None
    if check and limit is not None and any(shares.values()):
        # Nobody chose a raised limit, so the check only measures the loss.
        to_keep = 1.0 if is_raised else limit
        kept = keep_limit(partial(_run_part, setting, shares), to_keep, counts_spill=bool(study.stations))
        shares = _part_of(shares, kept.part)
    # The capacities are settled, and these few days need not keep a limit that the year does.
    settled = replace(study, curtailment_limit=None)
    for_cost = SizingModel(settled, without_tiny_shares(shares)).solve()
    plan, history, converged = for_cost, list[Round](), None
    if tracking and not plant.traded:
        keeps_capacity = refine or kept is not None
        history, converged = _alternated(
            settled if keeps_capacity else study, for_cost if keeps_capacity else first, rounds, keeps_capacity
        )
        plan = history[-1].plan._replace(shares=without_tiny_shares(history[-1].plan.shares))

    every_hour, table = None, None
    if check:
        every_hour = kept.year if kept else _run_part(setting, plan.shares, 1.0)
        table = _check_table(annual_on_days(study.plant, study.days, for_cost.optimum), every_hour.totals)
    capacities = _capacities(candidates, plan)
    notes = (
        *([raised_note(unavoidable, kept)] if is_raised else _limit_notes(study, plan, kept)),
        *year.notes,
        *_notes(plant, candidates, plan, converged),
        *chosen_plan.notes,
        *(every_hour.notes if every_hour else ()),
    )
    assert year.times is not None
    return Sized(
        objective=objective,
        capacities=capacities,
        annual=_annual(study, plan, float(capacities["investment"].sum())),
        days=pd.DataFrame(
            {"weight": study.days.probability}, year.times[setting.day_numbers * study.days.shape[1]].rename("start")
        ),
        rounds=_rounds_table(study, history) if history else None,
        converged=converged,
        check=table,
        error=None if table is None else float(table["error_percent"].iloc[0]) / 100,
        currency=currency,
        notes=in_order(*notes),
        plant=setting.built(plan.shares),
        horizon=setting.year,
        flat_range=chosen_plan.flat_range,
        lost=kept.lost._asdict() | {"share": kept.lost.share} if kept else None,
        limit_holds=holds(kept.lost, max_curtailment) if kept and not is_raised else None,
        limit=None if limit is None else float(limit),
    )


class _Chosen(NamedTuple):
    shares: dict[str, float]
    flat_range: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()


def _on_these_days(setting: Setting, first: CapacityPlan) -> _Chosen:
    count = len(setting.day_numbers)
    warning = Caution(
        f"These capacities are the best for {counted(count, 'day')}, and may be far from the year's. "
        "Leave out --no-refine."
    )
    return _Chosen(first.shares, notes=(warning,) if count < len(setting.year.days) else ())


def _refined(setting: Setting, first: CapacityPlan, weight: float) -> _Chosen:
    study = setting.on_every_day()
    with track("Passes over every day", None) as advance:
        if study.curtailment_limit is not None:
            shares = most_capacity(study, first, advance)
            return _Chosen(shares if max(shares.values()) > _NEXT_TO_NOTHING else dict.fromkeys(shares, 0.0))
        least = LeastCost(
            study=study,
            start=first,
            tracking=Tracking(setting.study, first) if weight else None,
            weight=weight,
            advance=advance,
        )
        kinds = dict.fromkeys(each.asset.kind for each in setting.candidates)
        ranges = [least.flat_range([kind]) for kind in kinds]
    table = pd.DataFrame(ranges, pd.Index(kinds, name="kind"), ["least_mw", "best_mw", "most_mw"])
    warning = Caution("The search over every day did not prove these capacities the best. Check --ceiling and --price.")
    return _Chosen(least.shares, flat_range=table, notes=() if least.found.proven else (warning,))


def _part_of(shares: Mapping[str, float], part: float) -> dict[str, float]:
    return {name: share * part for name, share in shares.items()}


def _run_part(setting: Setting, shares: Mapping[str, float], part: float) -> YearRun:
    return YearRun(*run_year(setting.built(_part_of(shares, part)), setting.year))


def _check_comparable(**given: Any) -> None:
    """Refuse the options, by the names of their flags, that only a search for capacities has."""
    for name in (name for name, value in given.items() if value):
        raise InputError(
            f"--{name.replace('_', '-')} does not apply where batteries are compared, as they are for a plant with "
            "products. Leave it out, and give the sizes with --hours and --power."
        )


def _check_weight(weight: float, *, possible: bool) -> None:
    if not 0 <= weight < np.inf:
        raise InputError(f"--tracking-weight is {weight}, but must be 0 or more.")
    if weight and not possible:
        raise InputError("--tracking-weight is for an operator's least cost over every day. Leave it out here.")


def _check_options(objective: str, max_curtailment: float, days: int, rounds: int) -> None:
    if objective not in OBJECTIVES:
        raise unknown("objective", objective, OBJECTIVES)
    if not 0 <= max_curtailment < 1:
        raise InputError(f"--max-curtailment is {max_curtailment}, but must be a share from 0 to below 1.")
    for flag, value, least in (("--days", days, 1), ("--rounds", rounds, 2)):
        if type(value) is not int or value < least:
            raise InputError(f"{flag} is {value!r}, but must be a whole number from {least}.")


def _alternated(study: Study, first: CapacityPlan, rounds: int, keeps_capacity: bool) -> tuple[list[Round], bool]:
    with track("Tracking the load on representative days", rounds - 1) as advance:
        return alternate(Tracking(study, first), first, rounds, advance, keeps_capacity=keeps_capacity)


def _capacities(candidates: list[Candidate], plan: CapacityPlan) -> pd.DataFrame:
    rows = {}
    for asset, _, price, _ in candidates:
        ceiling = sites.rating(asset)
        built = ceiling * plan.shares[asset.name]
        rows[asset.name] = asset.kind, asset.bus, built, ceiling, price, price * built
    columns = ["kind", "bus", "mw", "ceiling_mw", "annual_price", "investment"]
    return pd.DataFrame(rows.values(), pd.Index(rows, name="asset"), columns)


def _annual(study: Study, plan: CapacityPlan, investment: float) -> dict[str, float]:
    total = {"net_profit": -plan.cost} if study.plant.traded else {"total_cost": plan.cost}
    return total | {"investment": investment} | annual_on_days(study.plant, study.days, plan.optimum)


def _rounds_table(study: Study, history: list[Round]) -> pd.DataFrame:
    rows = [
        {"total_cost": plan.cost, "tracking": tracking}
        | {f"{kind}_mw": total for kind, total in capacity_by_kind(study, plan).items()}
        for plan, tracking in history
    ]
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="round"))


def _check_table(on_days: dict[str, float], every_hour: dict[str, float]) -> pd.DataFrame:
    """The representative days' year beside every hour's. Both are run for cost alone, so only the days differ."""
    table = pd.DataFrame({"representative_days": on_days, "every_hour": every_hour}).rename_axis("quantity")
    scale = table["every_hour"].abs()
    table["error_percent"] = 100 * (table["representative_days"] - table["every_hour"]) / scale.where(scale > 1e-3)
    return table


def _limit_notes(study: Study, plan: CapacityPlan, kept: ScaledPlan | None) -> list[str]:
    if (limit := study.curtailment_limit) is None:
        return []
    if not any(plan.shares.values()):
        spill = (
            ", with the spill that it adds. Raise --max-curtailment, or pass --no-count-spill"
            if study.stations
            else ". Raise --max-curtailment"
        )
        return [Caution(f"Nothing is built, since even the first MW would lose over {limit:.1%} of its energy{spill}.")]
    if kept is None:
        return [
            Caution(f"Run for cost, the plant may lose more than {limit:.1%}. Leave out --no-check to make that hold.")
        ]
    return limit_notes(kept, limit)


def _notes(plant: Plant, candidates: list[Candidate], plan: CapacityPlan, converged: bool | None) -> list[str]:
    notes = [
        "Operation is planned with perfect foresight, so no real policy does as well. `bidgym bench` shows the gap."
    ]
    if assumed := {each.source: each.price for each in candidates if each.assumed}:
        listed = ", ".join(f"{name} {price:,.0f}" for name, price in assumed.items())
        origin = "assumed, in euros" if plant.traded else "in yuan, the paper's for wind and PV"
        notes.append(f"Default prices for a MW and a year ({origin}): {listed}. Give your own with --price.")
    if full := [name for name, share in plan.shares.items() if share > _AT_THE_CEILING]:
        notes.append(f"These assets are built up to their ceiling, which --ceiling raises: {', '.join(full)}.")
    if len({each.source for each in candidates}) < len(candidates):
        notes.append("Every bus has the same weather, so only line limits tell them apart: other sitings may tie.")
    if converged is False:
        notes.append("The two layers did not converge: these are the last round's capacities. Raise --rounds.")
    if plan.optimum.timed_out:
        gap = f"{plan.optimum.gap:.1%}" if np.isfinite(plan.optimum.gap) else "an unknown share"
        notes.append(f"The time limit ended the search: the plan is within {gap} of the best. Raise --time-limit.")
    return notes
