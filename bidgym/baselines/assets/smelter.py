"""A smelter."""

import numpy as np

from bidgym.baselines.blocks import AssetBlock, Context, Redispatch
from bidgym.baselines.milp.linear import Linear
from bidgym.envs.assets.smelter import Smelter


def constrain(context: Context, smelter: Smelter) -> AssetBlock:
    """load = interrupted + (min − interrupted) · on + above, with above ≤ (max − min) · on: (20)-(24).

    All are MW but `on`, which is 1 while the smelter manufactures. `interrupted`, `min` and `max` are its
    `interrupted_power`, `min_power` and `max_power`, and `above` is the load above `min`.
    """
    ramp = smelter.ramp * context.hours
    on = _manufacturing(context, smelter)
    # Load above the minimum comes in two parts, up to the usual load and beyond it, which prices (29) tightly.
    usual = smelter.usual_power - smelter.min_power
    up_to_usual = context.variable(0.0, usual * on)
    beyond = context.variable(0.0, (smelter.band - usual) * on)
    above = up_to_usual + beyond
    rise = _keep_ramp(context, smelter, above, ramp)
    load = smelter.interrupted_power + smelter.drop * on + above
    _limit_interruptions(context, smelter, on)

    share = smelter.availability(context.known)
    regulated = (smelter.usual_power - load + 2 * beyond) * share
    penalty = _quota_penalty(context, smelter, load)
    cost = smelter.regulation_cost * context.hours * regulated + penalty
    # Only a set point starts or ends an interruption, so a full line moves only a smelter that is manufacturing.
    can_draw_more = (on * share, 1.0), (smelter.band - above, smelter.band), (ramp - rise, 2 * ramp)
    can_draw_less = (above * share, smelter.band), (ramp + rise, 2 * ramp)
    return AssetBlock(
        power=-load * share,
        setpoints=(-load,),
        cost=cost,
        details={"on": on, "penalty": penalty},
        lowering=Redispatch(-smelter.interrupted_power * share, lambda overload: overload.only_without(*can_draw_more)),
        raising=Redispatch(-smelter.max_power * share, lambda overload: overload.only_without(*can_draw_less)),
        regulating_range=lambda _: _regulating_range(context, smelter, on, above),
    )


def _manufacturing(context: Context, smelter: Smelter) -> Linear:
    """1 in the steps in which it manufactures, and 0 in an interruption."""
    if not (smelter.drop and smelter.steps_off(context.hours)):
        return Linear.of(np.ones(context.shape))
    # A controller that solves at every step cannot afford binaries: the plant rounds its set point instead.
    return context.variable(0.0, 1.0) if context.rolling else context.switch()


def _keep_ramp(context: Context, smelter: Smelter, above: Linear, ramp: float) -> Linear:
    """|above − above before| ≤ ramp, where `above` is the MW above the least load. Gives the rise in MW."""
    rise = above - context.before(smelter.name, "above_minimum", above)
    context.model.between(f"{smelter.name}'s ramp", rise, -ramp, ramp)
    return rise


def _limit_interruptions(context: Context, smelter: Smelter, on: Linear) -> None:
    """Σ on ≥ 1 over any run of steps that is longer than the longest interruption."""
    model, name, hours = context.model, smelter.name, context.hours
    longest = smelter.steps_off(hours)
    title = f"{name}'s longest interruption"
    if context.rolling:
        # A clock is looser than the sums below, but an observed state can be cut into it.
        clock = context.variable(0.0, longest * hours)
        run_on = context.before(name, "interrupted", clock) + hours
        reset = (longest + 1) * hours * on
        model.at_most(title, run_on - reset, clock)
        return
    left = smelter.steps_off(hours, context.problem.initial[name].interrupted)
    steps = on.shape[1]
    if left < steps:
        lags = range(1, min(longest + 1, steps))
        window = sum((on.shifted(0.0, lag) for lag in lags), on)
        model.at_most(title, 1.0, window[:, left:])


def _regulating_range(context: Context, smelter: Smelter, on: Linear, above: Linear) -> tuple[Linear, Linear]:
    """The MW that the smelter could shed, and those that it could add, in the next step: (25)."""
    ramp = smelter.ramp * context.hours
    shed, added = context.variable(0.0, ramp * on), context.variable(0.0, ramp * on)
    context.model.at_most(f"{smelter.name}'s range", shed, above)
    context.model.at_most(f"{smelter.name}'s range", added, smelter.band * on - above)
    share = smelter.availability(context.known)
    by_restarting = (smelter.drop + min(ramp, smelter.band)) * (1 - on)
    return shed * share, (added + by_restarting) * share


def _quota_penalty(context: Context, smelter: Smelter, load: Linear) -> Linear:
    """The penalty, charged at midnight, on the energy by which a day falls short of its production quota: (38)."""
    name, midnight = smelter.name, context.ends_a_day
    lag = (smelter.quota_share * smelter.usual_power - load) * context.hours
    behind = context.variable(np.where(midnight, 0.0, -np.inf), np.where(midnight, 0.0, np.inf))
    missing = context.variable(0.0, np.where(midnight & (not context.hard), np.inf, 0.0))
    remedy = f"Lower {name}.quota_share, or give the plant more power."
    context.model.at_most(f"{name}'s quota", context.before(name, "behind", behind) + lag, behind + missing, remedy)
    return smelter.quota_price * context.series.price_scale * missing
