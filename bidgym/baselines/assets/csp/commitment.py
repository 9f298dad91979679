"""When a solar plant's power block starts and stops: its minimum up and down times, (23) and (24) of Pousinho et al.

A start commits the block to run for its minimum up time. A step in which it is committed and off is a trip, which
the hard form forbids and the other forms charge for.
"""

import math

import numpy as np

from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.linear import Linear
from bidgym.envs.assets.csp import NOISE, Csp


def commitment(context: Context, csp: Csp, on: Linear, was_on: Linear) -> tuple[Linear, Linear, Linear | float]:
    """start − stop = on − on before, within the minimum times. Gives the starts, the stops and the cost of trips."""
    must_trip = _starts_that_trip(context, csp)
    start = context.variable(0.0, ~(must_trip & context.hard))
    stop = context.variable(0.0, 1.0)
    context.model.equal(f"{csp.name}'s starts and stops", start - stop, on - was_on)
    _minimum_down_time(context, csp, on, stop)
    trip_cost = _minimum_up_time(context, csp, on, start, must_trip)
    return start, stop, trip_cost


def _minimum_down_time(context: Context, csp: Csp, on: Linear, stop: Linear) -> None:
    """Σ recent stops ≤ 1 − on, and a block that begins the horizon off first waits out the time that it has left."""
    model, name = context.model, csp.name
    model.at_most(f"{name}'s minimum down time", _recent(context, stop, csp.min_down_time, 0.0), 1 - on)
    state = context.problem.initial[name]
    wait = 0.0 if state.on else max(state.down_left, state.up_left)
    may_run = np.arange(context.shape[1]) >= _steps(context, wait)
    # A block without a least load has no reason to stop, and no set point stops it.
    never_stops = csp.min_heat <= NOISE
    if never_stops or not may_run.all():
        model.between(f"{name}'s rest", on, may_run & never_stops, may_run)


def _minimum_up_time(context: Context, csp: Csp, on: Linear, start: Linear, must_trip: np.ndarray) -> Linear | float:
    """Σ recent starts ≤ on + tripped, and a `must_trip` start ≤ Σ tripped in its up time. Gives the cost of trips."""
    model, name = context.model, csp.name
    committed = _recent(context, start, csp.min_up_time, context.problem.initial[name].up_left)
    if context.hard:
        remedy = f"Give {name} more heat in store or less up_left at the start."
        model.at_most(f"{name}'s minimum up time", committed, on, remedy)
        return 0.0
    model.at_most(f"{name} does not restart during a trip", committed, 1.0)
    tripped = model.positive_part(f"{name}'s minimum up time", committed - on)
    if must_trip.any():
        trips = sum((tripped[:, later] for later in _up_window(context, csp)), Linear.of(0.0))
        model.at_most(f"{name}'s starts without heat", start[must_trip], trips[must_trip])
    return csp.trip_price * context.hours * tripped


def trip_after_the_end(context: Context, csp: Csp, start: Linear, level: Linear) -> Linear | float:
    """The episode goes on, so up time that is left at the end is charged unless the store can serve it."""
    if csp.min_heat <= NOISE:
        return 0.0
    length = context.shape[1]
    steps_after = np.maximum(_steps(context, csp.min_up_time) - np.arange(length, 0, -1), 0)
    hours_left = (start * steps_after).sum(axis=1) * context.hours
    hours_in_store = (level[:, -1] - csp.min_level) / csp.min_heat
    unserved = context.model.positive_part(f"{csp.name}'s up time after the end", hours_left - hours_in_store)
    is_last = np.arange(length) == length - 1
    return csp.trip_price * unserved[:, None] * is_last


def _steps(context: Context, time: float) -> int:
    """The steps that it takes to cover `time` hours."""
    return max(math.ceil((time - NOISE) / context.hours), 0)


def _recent(context: Context, events: Linear, time: float, time_left: float) -> Linear:
    """The number of events in the last `time` hours, by step. One before the horizon counts for `time_left` hours."""
    length = context.shape[1]
    earlier = (np.arange(length) < _steps(context, time_left)).astype(float)
    lags = range(1, min(_steps(context, time), length))
    return sum((events.shifted(steps=lag) for lag in lags), events + earlier)


def _up_window(context: Context, csp: Csp) -> np.ndarray:
    """The steps that a start commits the block to, with the horizon's last one repeated; shape (lags, steps)."""
    length = context.shape[1]
    lags = np.arange(min(_steps(context, csp.min_up_time), length))
    return np.minimum(lags[:, None] + np.arange(length), length - 1)


def _starts_that_trip(context: Context, csp: Csp) -> np.ndarray:
    """The steps in which a start must trip, even if all the sun so far had gone to the store."""
    if context.rolling:
        return np.zeros(context.shape, bool)
    sun = context.actual[csp.name]
    stored = csp.charge_efficiency * context.hours * sun
    fullest = np.minimum(context.problem.initial[csp.name].level + stored.cumsum(axis=1) - stored, csp.capacity)
    lacking = np.maximum(csp.min_heat - csp.direct_limit(np, sun), 0.0) * context.hours
    drain = np.where(lacking > NOISE, lacking, -stored)
    window = _up_window(context, csp)
    within_horizon = np.diff(window, axis=0, prepend=-1) > 0
    deepest = (drain[:, window] * within_horizon).cumsum(axis=1).max(axis=1, initial=0.0)
    return deepest > fullest - csp.min_level + NOISE * len(window)
