"""A thermal unit."""

import math

import numpy as np

from bidgym.baselines.blocks import AssetBlock, Context
from bidgym.baselines.milp.linear import Linear
from bidgym.envs.assets.thermal import Thermal

COST_TOLERANCE = 2e-4
"""Fixed tangents understate a unit's cost by this share of it at most."""
_MOST_TANGENTS = 64


def constrain(context: Context, unit: Thermal) -> AssetBlock:
    """minimum ≤ P ≤ capacity (39), at a cost of a · P² + b · P + c (30). Tangents hold P² up from below.

    P is the output in MW, and a, b and c are `quadratic_cost`, `marginal_cost` and `fixed_cost`.
    """
    share = unit.availability(context.known)
    power = context.variable(unit.minimum * share, unit.capacity * share)
    cost = unit.marginal_cost * power + unit.fixed_cost
    if unit.quadratic_cost:
        cost = cost + unit.quadratic_cost * _square(context, unit, power)
    return AssetBlock(power=power, setpoints=(power,), cost=cost * context.hours)


def _square(context: Context, unit: Thermal, power: Linear) -> Linear:
    """A lower bound on the square of the output, by fixed tangents or by ones that are added as they are needed.

    Fixed tangents spare a solve for each refinement. They serve where a share of the cost is a share of the
    objective, as for an operator, and no exact optimum is asked for.
    """
    name = f"{unit.name}'s quadratic cost"
    span = unit.capacity - unit.minimum
    spacing = 2 * math.sqrt(COST_TOLERANCE * unit.hourly_cost(unit.minimum) / unit.quadratic_cost)
    least = unit.minimum * np.min(unit.availability(context.known))
    if context.hard or context.plant.traded or span >= _MOST_TANGENTS * spacing or least < unit.minimum:
        return context.model.square(name, power, least, unit.capacity)
    points = np.linspace(unit.minimum, unit.capacity, math.ceil(span / spacing) + 1)
    # Neighbouring tangents of a parabola cross halfway between their points.
    widths = np.diff([unit.minimum, *(points[:-1] + points[1:]) / 2, unit.capacity])
    segments = context.model.variable((*context.shape, len(points)), 0.0, widths)
    context.model.equal(name, power, unit.minimum + segments.sum(axis=2))
    return unit.minimum**2 + (2 * points * segments).sum(axis=2)
