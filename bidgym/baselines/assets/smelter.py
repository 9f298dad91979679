"""A smelter."""

import numpy as np

from bidgym.baselines.blocks import AssetBlock, Context, GivingWay
from bidgym.baselines.milp.linear import Linear
from bidgym.envs.assets.smelter import Smelter


def constrain(context: Context, smelter: Smelter) -> AssetBlock:
    """load = interrupted + (min − interrupted) · on + above, with above ≤ (max − min) · on: (20)-(24)."""
    model, name, ramp = context.model, smelter.name, smelter.ramp * context.hours
    on, usual = _manufacturing(context, smelter), smelter.usual_power - smelter.min_power
    # Load above the minimum comes in two parts, up to the usual load and beyond it, which prices (29) tightly.
    up_to_usual, beyond = context.variable(0.0, usual * on), context.variable(0.0, (smelter.band - usual) * on)
    above = up_to_usual + beyond
    rise = above - context.before(name, "above_minimum", above)
    model.between(f"{name}'s ramp", rise, -ramp, ramp)
    load = smelter.interrupted_power + smelter.drop * on + above
    _limit_interruptions(context, smelter, on)

    share = smelter.availability(context.known)
    regulated = (smelter.usual_power - load + 2 * beyond) * share
    details = {"on": on, "penalty": _quota_penalty(context, smelter, load)}
    cost = smelter.regulation_cost * context.hours * regulated + details["penalty"]
    # Only a set point starts or ends an interruption, so a full line moves only a smelter that is manufacturing.
    can_draw_more = (on * share, 1.0), (smelter.band - above, smelter.band), (ramp - rise, 2 * ramp)
    can_draw_less = (above * share, smelter.band), (ramp + rise, 2 * ramp)
    return AssetBlock(
        power=-load * share,
        setpoints=(-load,),
        cost=cost,
        details=details,
        lowering=GivingWay(-smelter.interrupted_power * share, lambda overload: overload.only_without(*can_draw_more)),
        raising=GivingWay(-smelter.max_power * share, lambda overload: overload.only_without(*can_draw_less)),
        regulating_range=lambda _: _regulating_range(context, smelter, on, above),
    )


def _manufacturing(context: Context, smelter: Smelter) -> Linear:
    if not (smelter.drop and smelter.steps_off(context.hours)):
        return Linear.of(np.ones(context.shape))
    # A controller that solves at every step cannot afford binaries: the plant rounds its set point instead.
    return context.variable(0.0, 1.0) if context.rolling else context.switch()


def _limit_interruptions(context: Context, smelter: Smelter, on: Linear) -> None:
    """It manufactures at least once in any run of steps that is longer than the longest interruption."""
    model, name, hours, longest = context.model, smelter.name, context.hours, smelter.steps_off(context.hours)
    title = f"{name}'s longest interruption"
    if context.rolling:
        # A clock is looser than the sums below, but an observed state can be cut into it.
        clock = context.variable(0.0, longest * hours)
        model.at_most(title, context.before(name, "interrupted", clock) + hours - (longest + 1) * hours * on, clock)
        return
    left = smelter.steps_off(hours, context.problem.initial[name].interrupted)
    if left < on.shape[1]:
        window = sum((on.shifted(0.0, lag) for lag in range(1, min(longest + 1, on.shape[1]))), on)
        model.at_most(title, 1.0, window[:, left:])


def _regulating_range(context: Context, smelter: Smelter, on: Linear, above: Linear) -> tuple[Linear, Linear]:
    """(25): the MW that it could shed, and add, in the next step."""
    ramp = smelter.ramp * context.hours
    shed, added = context.variable(0.0, ramp * on), context.variable(0.0, ramp * on)
    context.model.at_most(f"{smelter.name}'s range", shed, above)
    context.model.at_most(f"{smelter.name}'s range", added, smelter.band * on - above)
    share = smelter.availability(context.known)
    return shed * share, (added + (smelter.drop + min(ramp, smelter.band)) * (1 - on)) * share


def _quota_penalty(context: Context, smelter: Smelter, load: Linear) -> Linear:
    """(38): each day's energy reaches its share of the usual, or what is missing is charged at midnight."""
    name, midnight = smelter.name, context.ends_a_day
    lag = (smelter.quota_share * smelter.usual_power - load) * context.hours
    behind = context.variable(np.where(midnight, 0.0, -np.inf), np.where(midnight, 0.0, np.inf))
    missing = context.variable(0.0, np.where(midnight & (not context.hard), np.inf, 0.0))
    remedy = f"Lower {name}.quota_share, or give the plant more power."
    context.model.at_most(f"{name}'s quota", context.before(name, "behind", behind) + lag, behind + missing, remedy)
    return smelter.quota_price * context.series.price_scale * missing
