"""Comparing batteries of given sizes, each by the asset-backed optimum of the same days.

Lots of reserve are whole, and each auction's position must be deliverable, so profit is no smooth function of size.
The sizes are therefore valued one by one, and not searched.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidgym.baselines.asset_backed import MOST_STEPS_SEARCHED, optimise_backed, without_speculation
from bidgym.baselines.kinds import is_all_ours
from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.oracle import method_for, with_second_try
from bidgym.baselines.replay import replay
from bidgym.baselines.sizing.planning import DAYS_A_YEAR, operation
from bidgym.data.horizon import Horizon
from bidgym.data.series import DAY_AHEAD
from bidgym.envs.assets.battery import Battery
from bidgym.envs.assets.renewable import Renewable
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.loading import DataLike, refuse_products
from bidgym.envs.plant import Plant
from bidgym.errors import InfeasibleError, InputError
from bidgym.experiments.bench.statistics import half_width
from bidgym.experiments.sizing.candidates import MARKET_PRICES, choose_assets
from bidgym.experiments.sizing.result import Sized
from bidgym.experiments.sizing.setting import load_days
from bidgym.notes import Caution, counted, in_order
from bidgym.progress import track
from bidgym.threads import in_threads, solver_threads

_USUAL_HOURS = (1.0, 2.0, 4.0)
_DAYS_WITH_PRODUCTS = 28
_WEEK = 7
_GAP = 1e-4
_GAP_WITH_LOTS = 5e-3
_GAP_WHEN_ROUNDED = 0.1
"""Within this of a loose bound, a day of quarter-hours keeps its rounded lots. Searching on every day takes five times
as long, and adds about 1%."""


class Batteries(NamedTuple):
    """The batteries to compare, and what they cost."""

    each: list[Battery]
    price_per_mw: float
    """The cost of a MW of power, in money a year."""
    price_per_mwh: float
    """The cost of a MWh of capacity, in money a year."""
    notes: tuple[str, ...]


class _DayOptimum(NamedTuple):
    """The asset-backed optimum of one plant on one day, replayed."""

    profit: float
    sources: dict[str, float]
    """A row of `Sized.income`, for this day."""
    unproven: float
    """The money between the schedule and its proven bound."""
    timed_out: bool
    broke_a_limit: bool


def choose_battery(owned: Plant, wanted: Sequence[str]) -> tuple[Plant, Battery]:
    """The plant, with a battery if it had none, and the battery to vary. `wanted` holds names and kinds."""
    if not owned.traded:
        raise InputError(f"--hours and --power compare a battery's trading, and {owned.name} has no market. Omit them.")
    plant, chosen = choose_assets(owned, wanted or ["battery"], storage=True)
    batteries = [asset for asset in chosen if isinstance(asset, Battery)]
    if len(batteries) < len(chosen):
        refuse_products(owned, "Sizing wind or PV")
        raise InputError("--hours and --power compare batteries. Leave them out to size wind or PV.")
    if len(batteries) > 1:
        names = ", ".join(each.name for each in batteries)
        raise InputError(f"One battery is varied at a time. Name one of {names} with --asset.")
    return plant, batteries[0]


def list_batteries(
    battery: Battery, powers: Sequence[float], hours: Sequence[float], prices: Mapping[str, float]
) -> Batteries:
    """The battery at each of these MW with each of these hours of storage. `prices` are money a year."""
    if not (powers or battery.power):
        raise InputError(f"{battery.name}.power is 0. Give the MW to compare with --power.")
    given = {}
    for key, price in prices.items():
        part, _, field = key.rpartition(".")
        if part not in (battery.name, battery.kind) or field not in ("power", "capacity"):
            raise InputError(
                f"--price {key} does not say what batteries of several sizes cost. Give --price battery.power=... "
                "for each MW, and --price battery.capacity=... for each MWh."
            )
        given[field] = price
    used = {"power": 0.0, "capacity": MARKET_PRICES["battery"]} | given
    notes = [
        f"A {unit} of battery is assumed to cost {used[field]:,.0f}{' euros' * bool(used[field])} a year. "
        f"Give your own with --price battery.{field}=..."
        for field, unit in (("power", "MW"), ("capacity", "MWh"))
        if field not in given
    ]
    sizes = product(powers or [battery.power], hours or _USUAL_HOURS)
    return Batteries(
        each=[_resized(battery, megawatts, length) for megawatts, length in sizes],
        price_per_mw=used["power"],
        price_per_mwh=used["capacity"],
        notes=tuple(notes),
    )


def _resized(battery: Battery, megawatts: float, hours: float) -> Battery:
    """The battery at another size. A charging power of its own keeps its ratio to the power."""
    charging = battery.charge_power
    if charging is not None and battery.power:
        charging *= megawatts / battery.power
    return replace(battery, power=megawatts, capacity=megawatts * hours, charge_power=charging)


def spread_days(numbers: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """One day from each of `count` equal parts of these rising day numbers: its place among them, and its weight.

    The parts take the days of the week in turn, since evenly spaced days could all be Sundays.
    """
    parts = np.array_split(np.arange(len(numbers)), min(count, len(numbers)))
    places = []
    for turn, part in enumerate(parts):
        due = part[numbers[part] % _WEEK == turn % _WEEK]
        among = due if len(due) else part
        places.append(among[len(among) // 2])
    return np.array(places), np.array([len(part) for part in parts]) / len(numbers)


def compare_batteries(
    plant: Plant, batteries: Batteries, data: DataLike, *, days: int | None, seconds: float, options: Mapping[str, Any]
) -> Sized:
    """Value the plant with each battery on `days` days of a table, with `seconds` for each solve."""
    plants = [_with(plant, battery) for battery in batteries.each]
    table, complete, currency = load_days(plants[0], data, options)
    numbers = table.day_of_step[[day.start for day in complete]]
    places, weights = spread_days(numbers, days or (_DAYS_WITH_PRODUCTS if plant.products else len(complete)))
    valued = [complete[place] for place in places]
    # The other assets earn something without the battery, which is no merit of it.
    without = [_without(plant, batteries.each[0])] if len(plant.assets) > 1 else []
    plays = _best_days([*plants, *without], [table.part(day) for day in valued], seconds)

    names = pd.Index([f"{each.power:g} MW, {each.capacity:g} MWh" for each in batteries.each], name="candidate")
    profit = np.array([[day.profit for day in own] for own in plays])
    added = profit[: len(plants)] - profit[len(plants) :].sum(axis=0)
    profit, a_year = profit[: len(plants)], DAYS_A_YEAR * weights
    investment = np.array(
        [each.power * batteries.price_per_mw + each.capacity * batteries.price_per_mwh for each in batteries.each]
    )
    net_value = added @ a_year - investment
    best = int(net_value.argmax())
    candidates = pd.DataFrame(
        {
            "mw": [each.power for each in batteries.each],
            "mwh": [each.capacity for each in batteries.each],
            "hours": [each.capacity / each.power for each in batteries.each],
            "operating_profit": profit @ a_year,
            "added_profit": added @ a_year,
            "investment": investment,
            "net_value": net_value,
            "net_value_error": _sampling_error(added, len(complete)),
            "behind_best": net_value[best] - net_value,
            "behind_best_error": _sampling_error(added[best] - added, len(complete)),
            "unproven": [a_year @ [day.unproven for day in own] for own in plays[: len(plants)]],
        },
        names,
    )
    income = [a_year @ pd.DataFrame([day.sources for day in own]) for own in plays[: len(plants)]]
    assert table.times is not None
    starts = table.times[[day.start for day in valued]].rename("start")
    operating_profit = float(profit[best] @ a_year)
    notes = *table.notes, *batteries.notes, *_notes(plays, len(complete)), *_ranking_warnings(candidates)
    return Sized(
        objective="cost",
        capacities=_capacities(batteries.each[best], float(investment[best])),
        annual={
            "net_profit": operating_profit - float(investment[best]),
            "investment": float(investment[best]),
            "operating_profit": operating_profit,
        },
        days=pd.DataFrame({"weight": weights} | dict(zip(names, profit, strict=True)), starts),
        rounds=None,
        converged=None,
        check=None,
        error=None,
        currency=currency,
        notes=in_order(*notes),
        plant=plants[best],
        horizon=table,
        candidates=candidates,
        income=pd.DataFrame(income, names),
    )


def _with(plant: Plant, battery: Battery) -> Plant:
    return replace(plant, assets=tuple(battery if each.name == battery.name else each for each in plant.assets))


def _without(plant: Plant, battery: Battery) -> Plant:
    """The plant with a battery of no size, and without the reserves that nothing else can hold."""
    others = tuple(each for each in plant.products if each not in plant.reserves)
    bare = _with(replace(plant, products=others), _resized(battery, 0.0, 0.0))
    return replace(bare, products=plant.products) if bare.reserve_power(SCALAR) > 0 else bare


def _best_days(plants: Sequence[Plant], days: Sequence[Horizon], seconds: float) -> list[list[_DayOptimum]]:
    """The optimum as `[plant][day]`. Outside code runs on one thread, since it may not be safe for more."""
    threads = solver_threads() if is_all_ours(plants[0]) else 1
    found = []
    with track("Valuing each battery on each day", len(plants) * len(days)) as advance:
        for day in in_threads(lambda pair: _best_day(*pair, seconds), product(plants, days), threads):
            found.append(day)
            advance()
    return [found[first : first + len(days)] for first in range(0, len(found), len(days))]


def _best_day(plant: Plant, day: Horizon, seconds: float) -> _DayOptimum:
    """One day's asset-backed optimum, which starts from the plant's initial state and returns to it."""
    problem = replace(operation(without_speculation(plant, day.series), day), break_ties=True)
    effort = Effort(seconds, _GAP)
    optimiser, _ = method_for(plant, day.hours, 1, effort, asset_backed=True)
    if any(each.lot for each in plant.products):
        # Other assets have on/off decisions, whose search the wide gap would end too soon.
        is_simple = all(isinstance(asset, Battery | Renewable) for asset in plant.assets)
        is_rounded = is_simple and optimiser is optimise_backed and day.shape[1] > MOST_STEPS_SEARCHED
        effort = Effort(seconds, _GAP_WHEN_ROUNDED if is_rounded else _GAP_WITH_LOTS)
    try:
        optimum = with_second_try(problem, effort, optimiser)
    except InfeasibleError:
        problem = replace(problem, ending="priced")
        optimum = with_second_try(problem, effort, optimiser)
    trace = replay(problem, optimum)
    totals = trace.beside_incomes()
    sources = {f"{DAY_AHEAD}.income": trace.day_ahead}
    sources |= {f"{each.name}.income": trace.parts[f"{each.name}.income"] for each in plant.products}
    sources |= {name: totals[name] for name in ("imbalance", "cost", "penalty")}
    return _DayOptimum(
        profit=float(trace.profit.sum()),
        sources={name: float(values.sum()) for name, values in sources.items()},
        unproven=max(optimum.bound - optimum.objective, 0.0),
        timed_out=optimum.timed_out,
        broke_a_limit=problem.ending != "hard",
    )


def _sampling_error(by_day: np.ndarray, days_in_all: int) -> np.ndarray:
    """Half the 95% interval of each row's money a year, as if its days were drawn at random from `days_in_all`."""
    rows, count = by_day.shape
    if count == days_in_all or count == 1:
        return np.full(rows, 0.0 if count == days_in_all else np.nan)
    standard_error = by_day.std(axis=1, ddof=1) * np.sqrt((1 - count / days_in_all) / count)
    return DAYS_A_YEAR * half_width(standard_error, count)


def _capacities(battery: Battery, investment: float) -> pd.DataFrame:
    row = {"kind": battery.kind, "bus": battery.bus, "mw": battery.power, "ceiling_mw": battery.power}
    row |= {"annual_price": investment / battery.power, "investment": investment}
    return pd.DataFrame([row], pd.Index([battery.name], name="asset"))


def _notes(plays: list[list[_DayOptimum]], days_in_all: int) -> list[str]:
    notes = [
        "Each battery is valued by the asset-backed optimum: perfect foresight, and no speculation. No real policy "
        "does as well, and `bidgym bench` shows the gap. Each day ends with the energy that it began with."
    ]
    if (count := len(plays[0])) < days_in_all:
        notes.append(
            f"Batteries are valued on {count} of {days_in_all} days, spread over the table and the week. Each error "
            f"shown is half the 95% interval from that sampling. --days {days_in_all} values them all."
        )
    by_day = list(zip(*plays, strict=True))
    if late := sum(any(each.timed_out for each in day) for day in by_day):
        notes.append(
            Caution(f"The solver ran out of time on {counted(late, 'day')}, so values may be low. Raise --time-limit.")
        )
    if broken := sum(any(each.broke_a_limit for each in day) for day in by_day):
        notes.append(Caution(f"On {counted(broken, 'day')}, the plant must break a limit, and pays the penalty."))
    return notes


def _ranking_warnings(candidates: pd.DataFrame) -> list[str]:
    """Warnings where the best battery does not pay, or is not clearly the best."""
    best = candidates["net_value"].idxmax()
    warnings: list[str] = []
    if candidates["net_value"].max() < 0:
        warnings.append(Caution(f"None of these batteries earns what it costs. {best} loses least."))
    others = candidates.drop(index=best)
    close = others.index[~(others["behind_best"] > others["behind_best_error"] + others["unproven"])]
    if len(close):
        remedy = " Raise --days." if others["behind_best_error"].ne(0).any() else ""
        warnings.append(Caution(f"The lead of {best} over {' and '.join(close)} is too small to be sure of.{remedy}"))
    return warnings
