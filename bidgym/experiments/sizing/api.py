"""How much wind, PV or battery to build."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bidgym.baselines.sizing.planning import SIZING_EFFORT, Plan, SizingModel, Study, plan_capacity
from bidgym.baselines.sizing.tracking import Round, alternate, capacity_by_kind
from bidgym.data.horizon import Horizon
from bidgym.envs.assets.base import Asset
from bidgym.envs.loading import (
    DataLike,
    SystemLike,
    load_horizon,
    load_plant,
    load_table,
    refuse_products,
    split_options,
)
from bidgym.envs.plant import Plant
from bidgym.errors import InputError, unknown
from bidgym.experiments.sizing import candidates as sites
from bidgym.experiments.sizing.candidates import Candidate
from bidgym.experiments.sizing.days import (
    annual_on_days,
    reading_as,
    representative_days,
    run_year,
    usual_offer,
    whole_days,
)
from bidgym.progress import track

__all__ = ["OBJECTIVES", "Sized", "size"]

OBJECTIVES = ("cost", "capacity")
_MARKET_DAYS, _OPERATOR_DAYS = 24, 12
_NOTHING = 1e-6
"""A share of a ceiling below which nothing is built."""


@dataclass(frozen=True, eq=False)
class Sized:
    objective: str
    capacities: pd.DataFrame
    """By candidate: its kind, bus, MW, ceiling, and annual price and investment."""
    annual: dict[str, float]
    """The plan's year on the representative days: investment, operation, and the two together."""
    days: pd.DataFrame
    """The representative days and their weights."""
    rounds: pd.DataFrame | None
    """Bi-level planning: F₁, F₂ and MW of each kind, by round."""
    converged: bool | None
    """None without bi-level planning."""
    check: pd.DataFrame | None
    """The best operation of the chosen capacities, on the representative days and over every hour."""
    error: float | None
    """The days' operating cost or profit less that of every hour, as a share of the latter."""
    currency: str | None
    notes: tuple[str, ...]
    plant: Plant
    """With the chosen capacities."""
    horizon: Horizon
    """The whole table, with a series for every candidate."""

    def summary(self) -> dict[str, Any]:
        """What `bidgym size --json` prints."""
        return {key: value for key, value in vars(self).items() if key != "horizon"} | {
            "plant": self.plant.parameters()
        }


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
    max_curtailment: float = 0.05,
    days: int | None = None,
    tracking: bool = True,
    rounds: int = 12,
    check: bool = True,
    time_limit: float = SIZING_EFFORT.seconds,
    **options: Any,
) -> Sized:
    """Choose capacities on weighted representative days, with perfect foresight, and check them over every hour.

    `assets` are names or kinds: wind and PV for an operator, PV and a battery for a market plant. `prices`
    (money for each MW: a year, or once if `rate` is given) and `ceilings` (MW) are by name or kind.
    `objective` is `cost`, the least investment less operating profit, or `capacity`, the most wind and PV within
    `max_curtailment`. With `tracking`, an operator's plan alternates with the load-tracking layer for at most
    `rounds`. `options` are `rescale`, `gaps` and the fields of `ReadOptions`.
    """
    owned = load_plant(system, settings)
    refuse_products(owned, "size")
    if days is None:
        days = _MARKET_DAYS if owned.traded else _OPERATOR_DAYS
    _check_options(objective, max_curtailment, days, rounds)
    plant, chosen = sites.choose_assets(
        owned, [assets] if isinstance(assets, str) else assets, storage=objective == "cost"
    )
    limits, annual_prices = sites.amounts("ceiling", ceilings), sites.annual_prices(prices, rate, lifetime)
    candidates = sites.list_candidates(plant, chosen, buses, limits, annual_prices)
    year, currency = _load_year(owned, plant, chosen, data, options)
    kept, numbers = representative_days(plant, year, days)
    year, kept = (reading_as(each, {site.asset.name: site.source for site in candidates}) for each in (year, kept))
    study = Study(
        sites.with_candidates(plant, candidates),
        kept,
        {each.asset.name: each.price * sites.rating(each.asset) for each in candidates},
        max_curtailment if objective == "capacity" else None,
        replace(SIZING_EFFORT, seconds=time_limit),
        usual_offer(plant, kept),
    )
    plan, history, converged = _plan(study, rounds if tracking and not plant.traded else 0)
    plan = plan._replace(shares={name: share * (share > _NOTHING) for name, share in plan.shares.items()})
    built, capacities = sites.with_candidates(plant, candidates, plan.shares), _capacities(candidates, plan)
    table, error, warnings = _checked(study, plan, built, year) if check else (None, None, [])
    assert year.times is not None
    return Sized(
        objective,
        capacities,
        _annual(study, plan, float(capacities["investment"].sum())),
        pd.DataFrame({"weight": kept.probability}, year.times[numbers * kept.shape[1]].rename("start")),
        _rounds_table(study, history) if history else None,
        converged,
        table,
        error,
        currency,
        (*year.notes, *_notes(plant, candidates, plan, converged), *warnings),
        built,
        year,
    )


def _check_options(objective: str, max_curtailment: float, days: int, rounds: int) -> None:
    if objective not in OBJECTIVES:
        raise unknown("objective", objective, OBJECTIVES)
    if not 0 <= max_curtailment < 1:
        raise InputError(f"--max-curtailment is {max_curtailment}, but must be a share from 0 to below 1.")
    for flag, value, least in (("--days", days, 1), ("--rounds", rounds, 2)):
        if type(value) is not int or value < least:
            raise InputError(f"{flag} is {value!r}, but must be a whole number from {least}.")


def _load_year(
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


def _plan(study: Study, rounds: int) -> tuple[Plan, list[Round], bool | None]:
    with track("Planning on representative days", max(rounds, 1)) as advance:
        first = plan_capacity(study)
        advance()
        if not rounds:
            return first, [], None
        history, converged = alternate(study, first, rounds, advance)
    return history[-1].plan, history, converged


def _capacities(candidates: list[Candidate], plan: Plan) -> pd.DataFrame:
    rows = {}
    for asset, _, price, _ in candidates:
        ceiling = sites.rating(asset)
        built = ceiling * plan.shares[asset.name]
        rows[asset.name] = asset.kind, asset.bus, built, ceiling, price, price * built
    columns = ["kind", "bus", "mw", "ceiling_mw", "annual_price", "investment"]
    return pd.DataFrame(rows.values(), pd.Index(rows, name="asset"), columns)


def _annual(study: Study, plan: Plan, investment: float) -> dict[str, float]:
    total = {"net_profit": -plan.cost} if study.plant.traded else {"total_cost": plan.cost}
    return total | {"investment": investment} | annual_on_days(study.plant, study.days, plan.optimum)


def _rounds_table(study: Study, history: list[Round]) -> pd.DataFrame:
    rows = [
        {"total_cost": plan.cost, "tracking": tracking}
        | {f"{kind}_mw": total for kind, total in capacity_by_kind(study, plan).items()}
        for plan, tracking in history
    ]
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="round"))


def _checked(study: Study, plan: Plan, built: Plant, year: Horizon) -> tuple[pd.DataFrame, float, list[str]]:
    """Both sides are operated for cost alone, so that the error is that of the days and not of the aim."""
    on_days = annual_on_days(study.plant, study.days, SizingModel(study, plan.shares).solve().optimum)
    every_hour, notes = run_year(built, year)
    table = pd.DataFrame({"representative_days": on_days, "every_hour": every_hour}).rename_axis("quantity")
    scale = table["every_hour"].abs()
    table["error_percent"] = 100 * (table["representative_days"] - table["every_hour"]) / scale.where(scale > 1e-3)
    return table, float(table["error_percent"].iloc[0]) / 100, notes


def _notes(plant: Plant, candidates: list[Candidate], plan: Plan, converged: bool | None) -> list[str]:
    notes = [
        "Operation is planned with perfect foresight, so no real policy does as well. `bidgym bench` shows the gap."
    ]
    if assumed := {each.source: each.price for each in candidates if each.assumed}:
        listed = ", ".join(f"{name} {price:,.0f}" for name, price in assumed.items())
        origin = "assumed, in euros" if plant.traded else "in yuan, the paper's for wind and PV"
        notes.append(f"Default prices for a MW and a year ({origin}): {listed}. Give your own with --price.")
    if full := [name for name, share in plan.shares.items() if share > 1 - _NOTHING]:
        notes.append(f"At the ceiling, which --ceiling raises: {', '.join(full)}.")
    if len({each.source for each in candidates}) < len(candidates):
        notes.append("Every bus has the same weather, so only line limits tell them apart: other sitings may tie.")
    if converged is False:
        notes.append("The two layers did not converge: these are the last round's capacities. Raise --rounds.")
    if plan.optimum.timed_out:
        gap = f"{plan.optimum.gap:.1%}" if np.isfinite(plan.optimum.gap) else "an unknown share"
        notes.append(f"The time limit ended the search: the plan is within {gap} of the best. Raise --time-limit.")
    return notes
