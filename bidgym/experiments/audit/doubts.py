"""Warnings on a record that does not fit the plant file, or whose files do not fit each other."""

from collections.abc import Iterator

import numpy as np

from bidgym.baselines.connection import binding_limit
from bidgym.baselines.problem import Problem
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.trace import Trace
from bidgym.experiments.audit.inputs import Period
from bidgym.experiments.audit.meter import DELIVERED, Readings
from bidgym.experiments.audit.settling import Settled
from bidgym.experiments.bridge import auction_prices
from bidgym.experiments.states import stores_of
from bidgym.notes import Caution

_METER_ERROR = 0.01
"""The share of an asset's power that a reading may be off by."""
_LEVEL_ERROR = 0.05
"""The share of a store's range that a measured level may be off by."""
_MUCH_CLOSER = 0.5
"""Another reading of the meter is suggested if it leaves less than this share of the imbalance."""
_FAR_OFF = 0.5
"""The share of a product's turnover above which its execution suggests a wrong unit."""
_ANOTHER_PLANT = "The meter is believed, so the optimum is that of another plant."


def doubts_about(problem: Problem, period: Period, readings: Readings, settled: Settled) -> Iterator[Caution]:
    """Every warning that the settled record gives cause for."""
    yield from _impossible_power(problem, period, readings, settled)
    yield from _unexplained_levels(problem, period, readings, settled)
    yield from _beyond_the_offers(problem, period, settled.trace)
    yield from _misread_meter(period, settled.trace)
    if readings.delivered is not None:
        apart = np.abs(readings.delivered - settled.trace.delivered[0])
        if (differs := apart > _METER_ERROR * problem.limits.rating).any():
            yield Caution(
                f"{DELIVERED} differs from what the assets' readings add up to by up to {apart.max():.4g} MW, in "
                f"{period.times_of(differs)}. The assets' readings are settled. Add what is missing as an asset."
            )
    if (charged := settled.trace.penalty[0] > 0.005).any():
        yield Caution(
            f"The profit is after {settled.trace.penalty.sum():,.0f} of the plant file's penalties, in "
            f"{period.times_of(charged)}, and `dispatch` counts them as lost. No invoice need show them. For reserve, "
            "check its energy_hours and power_margin against the contract, and blank any level that was misread."
        )
    yield from _odd_prices(problem, settled.trace)


def _odd_prices(problem: Problem, trace: Trace) -> Iterator[Caution]:
    """Prices in the wrong unit look like very good or very poor execution."""
    for name, price in auction_prices(problem).items():
        turnover = np.abs(price * trace.book[name]).sum() * problem.horizon.hours
        lost = trace.parts[f"{name}.execution"].sum()
        if not problem.plant.product(name).moves_position and lost < -_METER_ERROR * turnover:
            yield Caution(
                f"The trades of {name} were paid {-lost:,.0f} more than its auctions paid anyone. If their prices are "
                "for a whole block, and not for an hour, give --map 'price=HEADER [currency/MW/block]'."
            )
        elif problem.plant.product(name).moves_position and turnover and abs(lost) > _FAR_OFF * turnover:
            yield Caution(f"The prices of the trades of {name} are far from its auctions'. Check their unit and clock.")


def _impossible_power(problem: Problem, period: Period, readings: Readings, settled: Settled) -> Iterator[Caution]:
    sizes = {asset.name: np.abs(asset.offer_range(SCALAR)).max() for asset in problem.plant.assets}
    sizes["grid"] = problem.limits.rating
    for name, beyond in settled.impossible.items():
        if not (ruled_out := beyond > _METER_ERROR * sizes[name]).any():
            continue
        if name == "grid":
            remedy = f"Check {_broken_limits(problem, readings, ruled_out)}, and the meter's unit."
        elif name in stores_of(problem.plant):
            remedy = "Check its power, capacity and efficiencies, --state, and the meter's sign and unit."
        else:
            remedy = "Check its capacity, its column in --data, and the meter's sign and unit."
        yield Caution(
            f"The readings of {name} are up to {beyond.max():.4g} MW beyond what the plant file and the data allow, "
            f"in {period.times_of(ruled_out)}. {_ANOTHER_PLANT} {remedy}"
        )


def _broken_limits(problem: Problem, readings: Readings, broken: np.ndarray) -> str:
    """The columns and parameters that limit the connection in the steps of the mask `broken`."""
    exporting = np.sum(list(readings.power.values()), axis=0) > 0
    series = problem.horizon.series
    limits = (
        binding_limit(problem.plant, series, (0, step), exporting[step]) for step in np.flatnonzero(broken).tolist()
    )
    return " and ".join(dict.fromkeys(limit.setting for limit in limits))


def _unexplained_levels(problem: Problem, period: Period, readings: Readings, settled: Settled) -> Iterator[Caution]:
    for name, unexplained in settled.unexplained.items():
        store = stores_of(problem.plant)[name]
        size = (store.most - store.least) * store.mwh_per_unit
        through = np.abs(readings.power[name]).sum() * problem.horizon.hours
        if (jumps := np.abs(unexplained) > _LEVEL_ERROR * size).any():
            found = f"by up to {np.abs(unexplained).max():.4g} MWh, in {period.times_of(jumps)}"
        elif abs(unexplained.sum()) > _METER_ERROR * through + _LEVEL_ERROR * size:
            found = f"by {unexplained.sum():+,.1f} MWh in all"
        else:
            continue
        yield Caution(
            f"The measured level of {name} differs from what its metered power gives {found}. {_ANOTHER_PLANT} "
            "Check the level's unit, that it is taken at the end of its interval, the efficiencies, and --state."
        )


def _beyond_the_offers(problem: Problem, period: Period, trace: Trace) -> Iterator[Caution]:
    plant, limits = problem.plant, problem.limits
    ranges = {"The position": (plant.position(trace.book)[0], limits.min_offer, limits.max_offer)}
    ranges |= {each.name: (trace.book[each.name][0], *each.bounds(SCALAR, plant)) for each in plant.reserves}
    for name, (sold, least, most) in ranges.items():
        if (outside := np.maximum(least - sold, sold - most) > _METER_ERROR * limits.rating).any():
            yield Caution(
                f"{name} is outside the {least:z.4g} to {most:z.4g} MW that the plant file allows, in "
                f"{period.times_of(outside)}. The trades are settled all the same. Check their unit, and for rows "
                "that stand twice."
            )


def _misread_meter(period: Period, trace: Trace) -> Iterator[Caution]:
    """A meter with the wrong sign or clock looks like a plant that never delivers what it sold."""
    delivered, position = trace.delivered[0], trace.position[0]
    an_hour = 3600 // period.step
    others = {"with the opposite sign. Give power as positive when an asset gives": -delivered}
    for steps in dict.fromkeys((1, an_hour, 2 * an_hour)):
        for sign, word in ((1, "later"), (-1, "earlier")):
            text = f"{steps * period.step // 60} minutes {word}. Check --timezone, and --meter-stamps start or end"
            others[text] = np.roll(delivered, sign * steps)
    imbalance = {text: np.abs(other - position).sum() for text, other in others.items()}
    best = min(imbalance, key=imbalance.__getitem__)
    if imbalance[best] < _MUCH_CLOSER * np.abs(delivered - position).sum():
        yield Caution(f"The meter fits the trades far better {best}.")
