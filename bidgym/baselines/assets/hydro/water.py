"""A station as a balance of water: for cascades, for a level that does not matter, and for plans."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.problem import Problem
from bidgym.envs.assets.curves import bends, height, knots, slope, slopes
from bidgym.envs.assets.hydro import HM3_PER_FLOW_HOUR, Hydro, arrival_shares
from bidgym.envs.core.ops import SCALAR

_PLANNING_SEGMENTS = 2
_PLANNING_SLACK = 0.1
"""A plan spills only where it means to by more than this share of its flow, which covers its error in head."""
_FLOW_GRID = 257
_TOLERANCE = 1e-7
_TANGENTS_IF_STRAIGHT = 5
_TANGENTS_IF_BENT = 25

Range = tuple[np.ndarray, np.ndarray]


class StationModel(NamedTuple):
    """A station's expressions, from its balance of water or of energy."""

    power: Linear
    """Output in MW; shape (scenarios, steps)."""
    spill_above: Linear
    """The second set point: the hm³ above which water is spilled; shape (scenarios, steps)."""
    end_volume: Linear
    """The hm³ in the reservoir at the end; shape (scenarios,)."""
    end_transit: Linear
    """The hm³ still on their way to the next station at the end; shape (scenarios,)."""
    details: dict[str, Linear]


class NarrowedContext(Context):
    """A model in which some stations' volumes have narrower ranges, by scenario and step.

    With a flow and a volume `around` which to make its head linear, a station's model is no longer a relaxation.
    """

    def __init__(self, problem: Problem, ranges: dict[str, Range], around: dict[str, Range] | None = None) -> None:
        super().__init__(problem)
        self.ranges = ranges
        self.around = around or {}


def is_plan(problem: Problem) -> bool:
    """Whether no bound is asked for, so that the head may be approximate."""
    return problem.relaxed or problem.ending == "open"


def head_varies(hydro: Hydro) -> bool:
    """Whether the power from a given flow depends on the volume."""
    return hydro.design_head is None and any(slopes(hydro.level_curve)) and hydro.max_volume > hydro.min_volume


def stands_alone(hydro: Hydro) -> bool:
    """Whether a station has no other above or below it."""
    return not (hydro.upstream or hydro.travel_minutes)


def first_tangents(hydro: Hydro) -> np.ndarray:
    """The flows at which the first tangents touch, as shares of the most flow.

    A bend in the tailwater curve hides the best tangent from refinement, so such a curve gets more from the start.
    """
    return np.linspace(0, 1, _TANGENTS_IF_BENT if bends(hydro.tailwater_curve) else _TANGENTS_IF_STRAIGHT)


def water_model(context: Context, hydro: Hydro, capacity: float, *, planning: bool) -> StationModel:
    """A reservoir's volume, the power law that suits its head, and its water's way to the next station."""
    volume = context.variable(*_volume_range(context, hydro))
    spill = context.variable()
    before = context.before(hydro.name, "volume", volume)
    most = _most_power(context, hydro, volume if hydro.design_head is None else before)
    spill_above = volume
    curves_are_flat = not any(slopes(hydro.level_curve) + slopes(hydro.tailwater_curve))
    if hydro.design_head is not None or curves_are_flat:
        power, flow = _at_fixed_head(context, hydro, capacity, most)
    elif planning:
        power, flow = _at_starting_head(context, hydro, capacity)
        per_flow = HM3_PER_FLOW_HOUR * context.hours
        spill_above = volume + _PLANNING_SLACK * per_flow * flow
    else:
        power, flow = _at_true_head(context, hydro, capacity, volume)
    if planning and not context.hard and not hydro.travel_minutes:
        # A plan cannot tell spilling early from spilling late, and with no station below, late is never worse.
        spill_above = Linear.of(np.full(context.shape, hydro.max_volume))

    _water_balance(context, hydro, volume - before, flow, spill)
    details = {"volume": volume, "flow": flow, "spill": spill, "most_power": most}
    end_transit = Linear.of(np.zeros(context.shape[0]))
    if hydro.travel_minutes:
        details["passed_on"], end_transit = _travel(context, hydro, flow + spill)
    return StationModel(
        power=power, spill_above=spill_above, end_volume=volume[:, -1], end_transit=end_transit, details=details
    )


def _water_balance(context: Context, hydro: Hydro, gained: Linear, flow: Linear, spill: Linear) -> None:
    """volume − volume before = (inflow + arrivals − flow − spill) · 0.0036 · hours, (6).

    Volumes are in hm³ and flows in m³/s. `arrivals` come from the station above, and `flow` passes the turbines.
    """
    inflow = context.available(hydro.name)
    if hydro.upstream:
        inflow = inflow + context.blocks[hydro.upstream].details["passed_on"]
    per_flow = HM3_PER_FLOW_HOUR * context.hours
    context.model.equal(f"{hydro.name}'s water balance", gained / per_flow, inflow - flow - spill)


def _travel(context: Context, hydro: Hydro, release: Linear) -> tuple[Linear, Linear]:
    """The m³/s that reach the next reservoir in each step, and the hm³ still on the way at the end."""
    steps = context.shape[1]
    per_flow = HM3_PER_FLOW_HOUR * context.hours
    on_the_way = np.array(context.problem.initial[hydro.name].transit)
    due_next = Linear.of(np.pad(on_the_way[1:], (0, steps))[:steps]).broadcast(context.shape)
    left = Linear.of(np.full(context.shape[0], on_the_way[steps:].sum()))
    for later, share in enumerate(arrival_shares(hydro.travel_minutes, context.hours), 1):
        if share:
            due_next = due_next + share * per_flow * release.shifted(0.0, later - 1)
            left = left + share * per_flow * release[:, -later:].sum(axis=1)
    return context.before(hydro.name, "arriving", due_next) / per_flow, left


def _level_lines(hydro: Hydro, volume: Linear) -> list[Linear]:
    """Straight lines in the volume, whose least is the water level in m if the level curve never steepens."""
    curve = hydro.level_curve
    ends = knots(curve, hydro.min_volume, hydro.max_volume)[1:]
    return [height(SCALAR, curve, end) + slope(SCALAR, curve, end) * (volume - end) for end in ends]


def _most_power(context: Context, hydro: Hydro, volume: Linear) -> Linear:
    """The top of the regulating range, for a term that wants it high."""
    lowest, highest = (hydro.most_power(SCALAR, each) for each in (hydro.min_volume, hydro.max_volume))
    if lowest == highest:
        return Linear.of(np.full(context.shape, highest))
    most = context.variable(0.0, highest)
    tailwater = height(SCALAR, hydro.tailwater_curve, hydro.max_flow)
    for level in _level_lines(hydro, volume):
        at_full_flow = hydro.output_factor * hydro.max_flow * (level - tailwater)
        context.model.at_most(f"{hydro.name}'s regulating range", most, at_full_flow)
    return most


def _at_fixed_head(context: Context, hydro: Hydro, capacity: float, most: Linear) -> tuple[Linear, Linear]:
    """Power and flow, where power = a constant · flow ≤ most."""
    power = context.variable(0.0, min(capacity, hydro.most_power(SCALAR, hydro.max_volume)))
    flow = power / hydro.power_of(SCALAR, hydro.initial_volume, 1.0)
    if most.index.size:  # A constant `most` is already in the variable's bound.
        context.model.at_most(f"{hydro.name}'s regulating range", power, most)
    return power, flow


def _at_true_head(context: Context, hydro: Hydro, capacity: float, volume: Linear) -> tuple[Linear, Linear]:
    """Power and flow, where power ≤ output factor · (flow · level − flow · tailwater).

    Power is in MW, flow in m³/s, and the levels of the reservoir and of the tailwater in m.
    """
    lowest, _ = _volume_range(context, hydro)
    # Flow beyond what gives the capacity at the lowest head might as well be spill.
    is_capped = hydro.power_of(np, lowest, hydro.max_flow) > capacity
    most_flow = np.where(is_capped, hydro.flow_for(np, capacity, lowest), hydro.max_flow)
    power = context.variable(0.0, capacity)
    flow = context.variable(0.0, most_flow)
    lifted = _flow_by_level(context, hydro, flow, most_flow, volume) - _tailwater_loss(context, hydro, flow)
    context.model.at_most(f"{hydro.name}'s power law", power, hydro.output_factor * lifted)
    return power, flow


def _at_starting_head(context: Context, hydro: Hydro, capacity: float) -> tuple[Linear, Linear]:
    """Power and flow in a few segments of falling yield, with the level held where it starts."""
    volume = context.problem.initial[hydro.name].volume
    powers = np.linspace(0.0, min(capacity, hydro.most_power(SCALAR, volume)), _PLANNING_SEGMENTS + 1)
    power = flow = Linear.of(0.0)
    for low, high in pairwise(powers):
        filled = context.variable(0.0, 1.0)
        power = power + (high - low) * filled
        flow = flow + (hydro.flow_for(SCALAR, high, volume) - hydro.flow_for(SCALAR, low, volume)) * filled
    return power, flow


def _volume_range(context: Context, hydro: Hydro) -> Range:
    ranges = context.ranges if isinstance(context, NarrowedContext) else {}
    return ranges.get(hydro.name, (np.array(hydro.min_volume), np.array(hydro.max_volume)))


def _flow_by_level(context: Context, hydro: Hydro, flow: Linear, most_flow: np.ndarray, volume: Linear) -> Linear:
    """An upper bound on flow · level, by McCormick's envelope: exact at no flow, at the most and for a flat curve."""
    lowest, highest = (height(np, hydro.level_curve, each) for each in _volume_range(context, hydro))
    if not head_varies(hydro):
        return flow * highest
    product = context.variable(-np.inf)
    name = f"{hydro.name}'s head"
    if isinstance(context, NarrowedContext) and hydro.name in context.around:
        at_flow, at_volume = context.around[hydro.name]
        at_level = height(np, hydro.level_curve, at_volume)
    else:
        at_flow, at_level = most_flow, lowest
        context.model.at_most(name, product, flow * highest)
    for level in _level_lines(hydro, volume):
        context.model.at_most(name, product, flow * at_level + at_flow * (level - at_level))
    return product


def flow_grid(hydro: Hydro) -> tuple[np.ndarray, float]:
    """Flows at which to find the least of flow · tailwater plus a concave term, and how far below it may lie."""
    flows = np.union1d(np.linspace(0, hydro.max_flow, _FLOW_GRID), knots(hydro.tailwater_curve, 0, hydro.max_flow))
    spacing = hydro.max_flow / (_FLOW_GRID - 1)
    return flows, max(slopes(hydro.tailwater_curve)) * spacing**2 / 4


def _tailwater_loss(context: Context, hydro: Hydro, flow: Linear) -> Linear:
    """A lower bound on flow · tailwater(flow), by tangents to its convex hull that are added as they are needed."""
    curve = hydro.tailwater_curve
    if not any(slopes(curve)):
        _, tailwater = curve[0]
        return flow * tailwater
    loss = context.variable(-np.inf)
    flows, margin = flow_grid(hydro)
    allowed = _TOLERANCE * hydro.max_flow * hydro.head(SCALAR, hydro.max_volume, 0.0)

    def line(at: np.ndarray) -> Linear:
        rise = height(np, curve, at) + at * slope(np, curve, at)
        intercept = (flows * (height(np, curve, flows) - rise[..., None])).min(axis=-1)
        return rise * flow + intercept - margin

    def refine(solution: np.ndarray) -> bool:
        cut = line(flow.value(solution))
        short = (cut - loss).value(solution) > allowed
        if short.any():
            context.model.at_most(f"{hydro.name}'s tailwater", cut[short], loss[short])
        return bool(short.any())

    for at in first_tangents(hydro) * hydro.max_flow:
        context.model.at_most(f"{hydro.name}'s tailwater", line(np.array(at)), loss)
    context.model.refiners.append(refine)
    return loss
