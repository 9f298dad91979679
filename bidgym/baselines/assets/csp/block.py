"""A concentrating solar plant: (9)-(24) of Pousinho et al., written so that the relaxation is tight."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from bidgym.baselines.assets.csp.commitment import commitment, trip_after_the_end
from bidgym.baselines.assets.csp.line import tighten_line
from bidgym.baselines.assets.csp.search import Search, choices_of, rolling_solver, without_idle_rows
from bidgym.baselines.blocks import AssetBlock, Context, Overload, Redispatch
from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.solver import Effort, Solution
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.programme import build
from bidgym.envs.assets.csp import LINE_MARGIN, Csp
from bidgym.envs.core.ops import SCALAR, TINY

_SEARCH_STEPS = 50
_SEARCH_NODES = 300
_SEARCH_SECONDS = 1.0
_MOST_SUN = 1.5
"""The most heat that a rolling model allows for, in field sizes, unless its own series has more."""


class Heat(NamedTuple):
    """The heat flows of a solar plant; shapes (scenarios, steps)."""

    direct: Linear
    """MWt from the field to the power block."""
    charge: Linear
    """MWt from the field to the store."""
    discharge: Linear
    """MWt from the store to the power block."""
    drawing: Linear
    """The share of the step in which the store may discharge: 0 or 1 in a schedule."""


def constrain(context: Context, csp: Csp) -> AssetBlock:
    """power = η₁ · direct + η₃ · discharge − parasitic load, (9)-(11).

    η₁ and η₃ are `field_efficiency` and `discharge_efficiency`. The flows are those of `Heat`, and power is in MW.
    """
    context.warm_solver = partial(rolling_solver, context)
    on = context.switch()
    was_on = context.before(csp.name, "on", on)
    start, stop, trip_cost = commitment(context, csp, on, was_on)
    heat = _heat_flows(context, csp, on)
    level = _heat_balance(context, csp, heat)
    _charge_ramp(context, csp, heat)
    ramp_cost = _discharge_ramp(context, csp, heat, was_on, stop)
    if context.problem.ending == "open":
        trip_cost = trip_cost + trip_after_the_end(context, csp, start, level)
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
        lowering=Redispatch(
            at_worst=-csp.parasitic_load,
            explain=partial(_overload_at_least_load, context, csp, on, heat),
            held=max(csp.gross(csp.min_heat, 0.0), csp.gross(0.0, csp.min_heat)),
            tolerated=LINE_MARGIN,
        ),
        raising=Redispatch(at_worst=-csp.parasitic_load),
    )
    if all(asset.name in context.blocks for asset in context.plant.assets if isinstance(asset, Csp)):
        tighten_line(context)
    return context.blocks[csp.name]


def _overload_at_least_load(context: Context, csp: Csp, on: Linear, heat: Heat, overload: Overload) -> None:
    """An overload stops the block, unless it is within `LINE_MARGIN` with the block at its least load."""
    name = f"{csp.name} stops for the line"
    field = csp.direct_limit(np, context.actual[csp.name])
    context.model.at_most(name, overload.amount, LINE_MARGIN + overload.most * (1 - on))
    overload.only_without((heat.direct + heat.discharge - csp.min_heat * on, csp.max_heat))
    if csp.field_efficiency < csp.discharge_efficiency:
        overload.only_without((heat.discharge, csp.max_heat), (field - heat.direct, csp.max_heat))


def shortcut(problem: Problem, effort: Effort) -> Optimum | None:
    """Solve a short horizon with `Search`. The few that it leaves unfinished go to the general solver."""
    if problem.relaxed or math.prod(problem.horizon.shape) > _SEARCH_STEPS or effort.seconds < _SEARCH_SECONDS:
        return None
    programme = build(Context(problem))
    solution = searched(programme.context, effort)
    return programme.optimum(solution) if solution else None


def searched(context: Context, effort: Effort) -> Solution | None:
    """The optimum of a model that is built, or None if `Search` does not suit the model or does not finish."""
    arrays = context.model.arrays()
    if context.model.refiners or not (choices := choices_of(context, arrays)):
        return None
    solution = Search(without_idle_rows(arrays), effort.seconds, effort.gap).best(choices, _SEARCH_NODES)
    return solution if solution and not solution.timed_out else None


def _heat_flows(context: Context, csp: Csp, on: Linear) -> Heat:
    """The limits on heat flows, (12), (13), (16), (17), (20) and (21), as the convex hull of a step's three modes.

    The block is off, runs on the field alone, or draws on the store; the first two may charge. Each
    mode has its own copy of the limits, scaled by its share, in place of the paper's large constant.
    """
    model, name = context.model, csp.name
    sun = _most_heat(context, csp)
    field = csp.direct_limit(np, sun)
    field_suffices = field >= csp.min_heat - TINY
    limit = csp.gross_limit_given(context.known)
    drawing = context.switch()
    alone = context.variable(0.0, field_suffices)
    model.equal(f"{name}'s modes", alone + drawing, on)
    # The field's heat to the block, in the mode without the store and in the mode with it.
    unaided = context.variable(0.0, field * field_suffices)
    aided = context.variable(0.0, field)
    charge = context.variable(0.0, sun)
    discharge = context.variable(0.0, csp.max_heat)

    # On the field alone.
    model.at_most(f"{name}'s least heat", csp.min_heat * alone, unaided)
    model.at_most(f"{name}'s most heat", unaided, np.minimum(field, limit / csp.field_efficiency) * alone)
    # Drawing on the store.
    model.at_most(f"{name}'s least heat", csp.min_heat * drawing, aided + discharge)
    model.at_most(f"{name}'s most heat", aided + discharge, csp.max_heat * drawing)
    model.at_most(f"{name}'s heat from the field", aided, field * drawing)
    model.at_most(f"{name}'s most power", csp.gross(aided, discharge), limit * drawing)
    # Not drawing on it.
    model.at_most(f"{name} charges or discharges", unaided + charge, sun * (1 - drawing))
    if context.rolling:
        model.at_most(f"{name}'s field", unaided + aided + charge, context.available(name))
    return Heat(direct=unaided + aided, charge=charge, discharge=discharge, drawing=drawing)


def _most_heat(context: Context, csp: Csp) -> np.ndarray:
    """MWt from the field. A rolling model's sun changes after it is built, so it gets an upper limit."""
    if not context.rolling:
        return context.actual[csp.name]
    return np.full(context.shape, max(_MOST_SUN * csp.field_size, context.actual[csp.name].max()))


def _heat_balance(context: Context, csp: Csp, heat: Heat) -> Linear:
    """level = level before + (η₂ · charge − discharge) · hours, within the store's limits: (14), (15).

    `level` is the heat in store in MWht, and η₂ is `charge_efficiency`.
    """
    model, name = context.model, csp.name
    level = context.variable(csp.min_level, csp.capacity)
    gained = (csp.charge_efficiency * heat.charge - heat.discharge) * context.hours
    before = context.before(name, "level", level)
    model.equal(f"{name}'s heat balance", level, before + gained)
    # Implied for whole modes, these stop a mix of modes from passing heat through a full or an empty store.
    model.at_most(f"{name}'s heat in store", csp.min_level, before - heat.discharge * context.hours)
    model.at_most(f"{name}'s room in store", level + heat.discharge * context.hours, csp.capacity)
    return level


def _charge_ramp(context: Context, csp: Csp, heat: Heat) -> None:
    """η₂ · (charge − charge before) ≤ ramp · hours · (1 − drawing), (19).

    η₂ is `charge_efficiency`, `ramp` is `charge_ramp`, and the flows are those of `Heat`.
    """
    rise = csp.charge_efficiency * (heat.charge - context.before(csp.name, "charge", heat.charge))
    context.model.at_most(f"{csp.name}'s charge ramp", rise, csp.charge_ramp * context.hours * (1 - heat.drawing))


def _discharge_ramp(context: Context, csp: Csp, heat: Heat, was_on: Linear, stop: Linear) -> Linear | float:
    """η₃ · discharge falls by at most its ramp, (18). Gives the cost of falling faster.

    η₃ is `discharge_efficiency`, so η₃ · discharge is the MW that are made from stored heat.
    """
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
