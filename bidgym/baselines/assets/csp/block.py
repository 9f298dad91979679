"""A concentrating solar plant: (9)-(24) of Pousinho et al., written so that the relaxation is tight."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from bidgym.baselines.assets.csp.line import tighten_line
from bidgym.baselines.assets.csp.search import Search, choices_of, rolling_solver, without_idle_rows
from bidgym.baselines.blocks import AssetBlock, Context, GivingWay, Overload
from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.programme import build
from bidgym.envs.assets.csp import LINE_MARGIN, NOISE, Csp
from bidgym.envs.core.ops import SCALAR, TINY

_SEARCH_STEPS = 50
_SEARCH_NODES = 300
_SEARCH_SECONDS = 1.0


class Heat(NamedTuple):
    """MWt by step, and the share of the step in which the store may discharge: 0 or 1 in a schedule."""

    direct: Linear
    charge: Linear
    discharge: Linear
    drawing: Linear


def constrain(context: Context, csp: Csp) -> AssetBlock:
    """power = η₁ · direct + η₃ · discharge − parasitic load, (9)-(11)."""
    context.warm_solver = partial(rolling_solver, context)
    on = context.switch()
    was_on = context.before(csp.name, "on", on)
    start, stop, trip_cost = _commitment(context, csp, on, was_on)
    heat = _heat_flows(context, csp, on)
    level = _store(context, csp, heat)
    ramp_cost = _discharge_ramp(context, csp, heat, was_on, stop)
    if context.problem.ending == "open":
        trip_cost = trip_cost + _trip_after_the_end(context, csp, start, level)
    power = csp.gross(heat.direct, heat.discharge) - csp.parasitic_load
    context.blocks[csp.name] = AssetBlock(
        power=power,
        setpoints=(heat.direct + heat.discharge, heat.discharge - heat.charge),
        cost=csp.marginal_cost * context.hours * power + trip_cost + ramp_cost,
        stored_change=(level[:, -1] - csp.initial_level) * csp.discharge_efficiency,
        details={
            "on": on,
            "drawing": heat.drawing,
            "direct": heat.direct,
            "charge": heat.charge,
            "discharge": heat.discharge,
            "level": level,
        },
        lowering=GivingWay(
            at_worst=-csp.parasitic_load,
            explain=partial(_overload_at_least_load, context, csp, on, heat),
            held=max(csp.gross(csp.min_heat, 0.0), csp.gross(0.0, csp.min_heat)),
            tolerated=LINE_MARGIN,
        ),
        raising=GivingWay(at_worst=-csp.parasitic_load),
    )
    if all(asset.name in context.blocks for asset in context.plant.assets if isinstance(asset, Csp)):
        tighten_line(context)
    return context.blocks[csp.name]


def _overload_at_least_load(context: Context, csp: Csp, on: Linear, heat: Heat, overload: Overload) -> None:
    """An overload stops the block, unless it is within `LINE_MARGIN` with the block at its least load."""
    name, field = f"{csp.name} stops for the line", csp.direct_limit(np, context.actual[csp.name])
    context.model.at_most(name, overload.amount, LINE_MARGIN + overload.most * (1 - on))
    overload.only_without((heat.direct + heat.discharge - csp.min_heat * on, csp.max_heat))
    if csp.field_efficiency < csp.discharge_efficiency:
        overload.only_without((heat.discharge, csp.max_heat), (field - heat.direct, csp.max_heat))


def shortcut(problem: Problem, effort: Effort) -> Optimum | None:
    """A short horizon by a search of our own. The few that it leaves unfinished go to the general solver."""
    if problem.relaxed or math.prod(problem.horizon.shape) > _SEARCH_STEPS or effort.seconds < _SEARCH_SECONDS:
        return None
    programme = build(context := Context(problem))
    arrays = context.model.arrays()
    if context.model.refiners or not (choices := choices_of(context, arrays)):
        return None
    solution = Search(without_idle_rows(arrays), effort.seconds, effort.gap).best(choices, _SEARCH_NODES)
    return programme.optimum(solution) if solution and not solution.timed_out else None


def _steps(context: Context, time: float) -> int:
    return max(math.ceil((time - NOISE) / context.hours), 0)


def _recent(context: Context, events: Linear, time: float, time_left: float) -> Linear:
    """The events whose hold of `time` hours reaches each step, with one from before that has `time_left`."""
    length = context.shape[1]
    earlier = (np.arange(length) < _steps(context, time_left)).astype(float)
    return sum((events.shifted(steps=lag) for lag in range(1, min(_steps(context, time), length))), events + earlier)


def _commitment(context: Context, csp: Csp, on: Linear, was_on: Linear) -> tuple[Linear, Linear, Linear | float]:
    """Σ recent starts ≤ on + tripped and Σ recent stops ≤ 1 − on, (23) and (24).

    Gives the starts, the stops and the cost of trips.
    """
    model, name, state = context.model, csp.name, context.problem.initial[csp.name]
    doomed = _doomed_starts(context, csp)
    start, stop = context.variable(0.0, ~(doomed & context.hard)), context.variable(0.0, 1.0)
    model.equal(f"{name}'s starts and stops", start - stop, on - was_on)
    wait = 0.0 if state.on else max(state.down_left, state.up_left)
    model.at_most(f"{name}'s minimum down time", _recent(context, stop, csp.min_down_time, 0.0), 1 - on)
    waiting = np.arange(context.shape[1]) < _steps(context, wait)
    if waiting.any() or csp.min_heat <= NOISE:
        # A block without a least load has no reason to stop, and no set point stops it.
        model.between(f"{name}'s rest", on, ~waiting * (csp.min_heat <= NOISE), ~waiting)
    owed = _recent(context, start, csp.min_up_time, state.up_left)
    if context.hard:
        remedy = f"Give {name} more heat in store or less up_left at the start."
        model.at_most(f"{name}'s minimum up time", owed, on, remedy)
        return start, stop, 0.0
    model.at_most(f"{name} does not restart during a trip", owed, 1.0)
    tripped = model.positive_part(f"{name}'s minimum up time", owed - on)
    if doomed.any():
        window = (tripped[:, later] for later in _up_window(context, csp))
        model.at_most(f"{name}'s starts without heat", start[doomed], sum(window, Linear.of(0.0))[doomed])
    return start, stop, csp.trip_price * context.hours * tripped


def _up_window(context: Context, csp: Csp) -> np.ndarray:
    """Shape (lags, steps): the steps that a start commits the block to, with the horizon's last one repeated."""
    length = context.shape[1]
    return np.minimum(np.arange(min(_steps(context, csp.min_up_time), length))[:, None] + np.arange(length), length - 1)


def _doomed_starts(context: Context, csp: Csp) -> np.ndarray:
    """The steps in which a start must trip, even if all the sun so far had gone to the store."""
    if context.rolling:
        return np.zeros(context.shape, bool)
    sun, window = context.actual[csp.name], _up_window(context, csp)
    stored = csp.charge_efficiency * context.hours * sun
    level = np.minimum(context.problem.initial[csp.name].level + stored.cumsum(axis=1) - stored, csp.capacity)
    lacking = np.maximum(csp.min_heat - csp.direct_limit(np, sun), 0.0) * context.hours
    drain = np.where(lacking > NOISE, lacking, -stored)[:, window] * (np.diff(window, axis=0, prepend=-1) > 0)
    return drain.cumsum(axis=1).max(axis=1, initial=0.0) > level - csp.min_level + NOISE * len(window)


def _trip_after_the_end(context: Context, csp: Csp, start: Linear, level: Linear) -> Linear | float:
    """The episode goes on, so up time still owed at the end is charged unless the store can serve it."""
    length = context.shape[1]
    if csp.min_heat <= NOISE:
        return 0.0
    left = np.maximum(_steps(context, csp.min_up_time) - np.arange(length, 0, -1), 0)
    unserved = (start * left).sum(axis=1) * context.hours - (level[:, -1] - csp.min_level) / csp.min_heat
    hours = context.model.positive_part(f"{csp.name}'s up time after the end", unserved)
    return csp.trip_price * hours[:, None] * (np.arange(length) == length - 1)


def _heat_flows(context: Context, csp: Csp, on: Linear) -> Heat:
    """(12), (13), (16), (17), (20) and (21), as the convex hull of a step's three modes.

    The block is off, runs on the field alone, or draws on the store; the first two may charge. Each
    mode has its own copy of the limits, scaled by its share, in place of the paper's large constant.
    """
    model, name = context.model, csp.name
    sun = _most_heat(context, csp)
    field = csp.direct_limit(np, sun)
    enough, limit = field >= csp.min_heat - TINY, csp.gross_limit_given(context.known)
    drawing, alone = context.switch(), context.variable(0.0, enough)
    model.equal(f"{name}'s modes", alone + drawing, on)
    unaided, aided = context.variable(0.0, field * enough), context.variable(0.0, field)
    charge, discharge = context.variable(0.0, sun), context.variable(0.0, csp.max_heat)
    model.at_most(f"{name}'s least heat", csp.min_heat * alone, unaided)
    model.at_most(f"{name}'s most heat", unaided, np.minimum(field, limit / csp.field_efficiency) * alone)
    model.at_most(f"{name}'s least heat", csp.min_heat * drawing, aided + discharge)
    model.at_most(f"{name}'s most heat", aided + discharge, csp.max_heat * drawing)
    model.at_most(f"{name}'s heat from the field", aided, field * drawing)
    model.at_most(f"{name}'s most power", csp.gross(aided, discharge), limit * drawing)
    model.at_most(f"{name} charges or discharges", unaided + charge, sun * (1 - drawing))
    if context.rolling:
        model.at_most(f"{name}'s field", unaided + aided + charge, context.available(name))
    return Heat(unaided + aided, charge, discharge, drawing)


def _most_heat(context: Context, csp: Csp) -> np.ndarray:
    if not context.rolling:
        return context.actual[csp.name]
    return np.full(context.shape, max(1.5 * csp.field_size, context.actual[csp.name].max()))


def _store(context: Context, csp: Csp, heat: Heat) -> Linear:
    """level = level before + (η₂ · charge − discharge) · hours, within the charge ramp: (14), (15), (19)."""
    model, name = context.model, csp.name
    level = context.variable(csp.min_level, csp.capacity)
    gained = (csp.charge_efficiency * heat.charge - heat.discharge) * context.hours
    before = context.before(name, "level", level)
    model.equal(f"{name}'s heat balance", level, before + gained)
    # Implied for whole modes, these stop a mix of modes from passing heat through a full or an empty store.
    model.at_most(f"{name}'s heat in store", csp.min_level, before - heat.discharge * context.hours)
    model.at_most(f"{name}'s room in store", level + heat.discharge * context.hours, csp.capacity)
    rise = csp.charge_efficiency * (heat.charge - context.before(name, "charge", heat.charge))
    model.at_most(f"{name}'s charge ramp", rise, csp.charge_ramp * context.hours * (1 - heat.drawing))
    return level


def _discharge_ramp(context: Context, csp: Csp, heat: Heat, was_on: Linear, stop: Linear) -> Linear | float:
    """η₃ · discharge falls by at most its ramp, (18). Gives the cost of falling faster."""
    model, name = context.model, csp.name
    running, stopping = csp.allowed_falls(SCALAR, context.hours)
    most = max(csp.gross_limit, csp.discharge_efficiency * context.problem.initial[name].discharge)
    if running >= most:
        return 0.0
    fall = csp.discharge_efficiency * (context.before(name, "discharge", heat.discharge) - heat.discharge)
    excess = fall - running * was_on - (stopping - running) * stop
    if context.hard:
        remedy = f"Give {name} more heat in store at the start, or raise {name}.discharge_ramp."
        model.at_most(f"{name}'s discharge ramp", excess, 0.0, remedy)
        return 0.0
    return csp.ramp_price * model.positive_part(f"{name}'s discharge ramp", excess)
