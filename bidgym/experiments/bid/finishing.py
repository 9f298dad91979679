"""From a policy's offer to one that can be sent: in whole ticks, and checked against what the plant can deliver."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bidgym.baselines.deliverable import nearest_deliverable, plan_delivery
from bidgym.baselines.problem import Problem
from bidgym.baselines.replay import replay
from bidgym.envs.core.ops import coarsen
from bidgym.envs.core.trace import Trace, episode_of
from bidgym.envs.grid import Limits
from bidgym.envs.markets.auction import Curve
from bidgym.envs.products.base import Offer
from bidgym.errors import InputError
from bidgym.notes import Caution

USUAL_TICK = 0.1
_FINEST_TICK = 0.001
_FEWEST_TICKS = 20
"""A plant whose rating is fewer of the usual ticks would lose too much to rounding."""
_TICKS_MOVED = 3
_NOISE = 1e-5


class Finished(NamedTuple):
    offer: Offer
    plan: Trace
    """What the assets do if the forecasts come true."""
    missed: np.ndarray
    """MW by step of the position that they then cannot keep."""
    notes: list[str]


def tick_for(limits: Limits, given: float | None) -> tuple[float, list[str]]:
    """The tick to round to, and a note if it is not the usual one."""
    if given is not None:
        if isinstance(given, bool | str) or not (given == 0 or _FINEST_TICK <= given <= limits.rating):
            raise InputError(
                f"--tick is {given!r}, but must be 0, or from {_FINEST_TICK} to the plant's {limits.rating:g} MW."
            )
        return given, []
    if limits.rating >= _FEWEST_TICKS * USUAL_TICK:
        return USUAL_TICK, []
    return _FINEST_TICK, [f"The plant is small, so offers are in kW. Exchanges take {USUAL_TICK} MW: see --tick."]


def finish(problem: Problem, offer: Offer, tick: float, *, make_deliverable: bool) -> Finished:
    """Round an offer, and plan its delivery on the forecast of `problem`.

    With `make_deliverable`, an offer in an auction is first moved to the nearest that the plant can deliver.
    """
    notes: list[str] = []
    hours, tolerance = problem.horizon.hours, max(tick / 2, _FINEST_TICK) + _NOISE * problem.limits.rating
    if problem.plant.market.offer_form == "firm":
        offer = offer._replace(levels=_in_ticks(offer.levels, tick, problem.limits, np.trunc))
    else:
        asked = wanted = _position(problem, offer)
        deliverable = plan_delivery(problem, asked)[1].max() <= tolerance
        if make_deliverable and not deliverable:
            wanted = nearest_deliverable(problem, asked)
            moved = f"{np.abs(wanted - asked).sum() * hours:,.1f} MWh of the policy's offer are moved"
            notes.append(f"{moved}, so that the plant can deliver all of it on the forecast.")
        if tick and (deliverable or make_deliverable):
            wanted = nearest_deliverable(problem, wanted, tick=tick, within=_TICKS_MOVED * tick)
        offer = _curve_through(problem, offer, _in_ticks(wanted, tick, problem.limits, np.round), tick)

    optimum, missed = plan_delivery(problem, position := _position(problem, offer))
    plan = episode_of(replay(problem, replace(optimum, offers=[offer])), 0)
    missed = np.where(missed > tolerance, missed, 0.0)
    if missed.any():
        sold, bought = (np.maximum(sign * position, 0).sum() * hours for sign in (1, -1))
        notes.append(
            Caution(
                f"THE PLANT CANNOT DELIVER THIS OFFER, even if the forecast comes true. It sells {sold:,.1f} MWh and "
                f"buys {bought:,.1f}, of which {missed.sum() * hours:,.1f} would be settled as imbalance: see "
                "undeliverable_mw. Send it only if you mean to deviate, and your balancing code allows that."
            )
        )
    return Finished(offer=offer, plan=plan, missed=missed, notes=notes)


def _position(problem: Problem, offer: Offer) -> np.ndarray:
    horizon = problem.horizon
    return problem.plant.market.clear(np, problem.limits, offer, horizon.series.price[0], horizon.hours)


def _in_ticks(megawatts: np.ndarray, tick: float, limits: Limits, rounding: Callable[..., np.ndarray]) -> np.ndarray:
    if not tick:
        return megawatts
    least, most = math.ceil(limits.min_offer / tick - _NOISE), math.floor(limits.max_offer / tick + _NOISE)
    return np.clip(rounding(np.round(megawatts / tick, 5)), least, most) * tick


def _curve_through(problem: Problem, offer: Curve, position: np.ndarray, tick: float) -> Curve:
    """The offer in whole ticks, which clears to `position` at the forecast price and still rises with the price."""
    market, limits = problem.plant.market, problem.limits
    steps = market.period_steps(problem.horizon.hours)
    rising = np.clip(np.maximum.accumulate(offer.quantity), limits.min_offer, limits.max_offer)
    cleared, before = position[::steps], coarsen(_position(problem, offer), steps)
    rounded = _in_ticks(rising, tick, limits, np.trunc)
    others = np.where(rising < before, np.minimum(rounded, cleared), np.maximum(rounded, cleared))
    return Curve(np.where(np.abs(rising - before) <= _NOISE, cleared, others))
