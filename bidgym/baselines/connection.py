"""The grid connection: its limits, its loss, and the overload that a plant cannot avoid.

The environment overloads the line only once every asset has given way as far as it can. The same holds here, so
that no price, however high, lets the optimiser buy or dump power through the line's penalty.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from bidgym.baselines.blocks import Context, Overload, Redispatch
from bidgym.baselines.milp.linear import Linear, Numbers
from bidgym.data.series import EXPORT_LIMIT, IMPORT_LIMIT, Series
from bidgym.envs.assets.base import Asset, Now
from bidgym.envs.grid import Limits
from bidgym.envs.plant import Plant

_NOISE = 1e-9
_UPPER, _LOWER = 1.0, -1.0
"""The signs that stand for the line's two limits."""
_PENALTY_FACTOR = 50.0
"""A rolling plan takes an overload to cost at least this many times the day's highest price."""


def connect(context: Context, net: Linear) -> tuple[Linear, Linear | float]:
    """Add the connection's rows. Gives the MW that reach the market, and the money for fees and overloads."""
    net, penalty = _less_overload(context, net)
    limits = _keep_limits(context, net)
    delivered = _less_loss(context, net, limits)
    return delivered, penalty + _fees(context, delivered, limits)


def _keep_limits(context: Context, net: Linear) -> Limits:
    """lowest ≤ net ≤ highest, where `net` is the MW of all assets together. Gives the limits that it used."""
    grid, limits = context.plant.grid, context.limits
    name = "the connection's limits"
    if context.rolling and not context.plant.charges_from_grid:
        # A site's load is an input here, which changes from one solve to the next.
        resources = {each.name: context.available(each.name) for each in context.plant.resources if each.kind == "load"}
        context.model.at_most(name, -context.plant.standing_load(resources), net)
        limits = limits._replace(lowest=grid.most_bought(np, context.known))
    cause = partial(_cause, context.plant, context.series)
    context.model.between(name, net, limits.lowest, limits.highest, "Raise them.", cause)
    return limits


def _cause(plant: Plant, series: Series, place: tuple[int, ...], exporting: bool) -> tuple[str, str]:
    """The name of the limit that cannot hold in a scenario and step, and what to do about it."""
    limit = binding_limit(plant, series, place, exporting)
    remedy = f"Change {limit.setting}"
    if exporting and not plant.grid.curtailment:
        remedy += ", or allow curtailment with --set grid.curtailment=true"
    elif not exporting:
        remedy += ", to leave room for what the plant must draw and cannot supply itself"
    return limit.name, f"{remedy}."


class BindingLimit(NamedTuple):
    """One of the connection's limits, in a message's words."""

    name: str
    setting: str
    """The column or the parameter that it comes from."""


def binding_limit(plant: Plant, series: Series, place: tuple[int, ...], exporting: bool) -> BindingLimit:
    """The tightest limit on exports, or else on imports, at the `place` of a scenario and a step."""
    grid = plant.grid
    if not exporting and not plant.charges_from_grid:
        load = plant.standing_load(plant.in_units(series.actual))
        if np.broadcast_to(load + grid.most_bought(np, series.known), series.price.shape)[place] < -_NOISE:
            return BindingLimit("the ban on charging from the grid", "the stores' grid_charging")
    side, column = ("export", EXPORT_LIMIT) if exporting else ("import", IMPORT_LIMIT)
    most, setting = grid.capacity, "grid.capacity"
    if not exporting and grid.import_capacity is not None:
        most, setting = grid.import_capacity, "grid.import_capacity"
    if column in series.known and series.known[column][place] < most:
        most, setting = series.known[column][place], f"the column {column}"
    return BindingLimit(f"the {side} limit of {most:g} MW", setting)


def _less_loss(context: Context, net: Linear, limits: Limits) -> Linear:
    """net = sold / (1 − loss) − (1 − loss) · bought, never both: (2)-(6) of wind-csp.

    `net` is MW at the plant, `sold` and `bought` are MW at the market, and `loss` is the share that the line loses.
    Gives sold − bought.
    """
    model = context.model
    kept = 1 - context.plant.grid.loss
    if kept == 1:
        return net
    if np.min(limits.lowest) >= 0:
        return net * kept
    exported, imported = context.variable(), context.variable()
    model.equal("the line's balance", exported - imported, net)
    # Wasting energy on the line pays only where delivering costs money.
    series = context.series
    pays = np.minimum(series.price_surplus, series.price_shortfall) < 0
    model.at_most("the line's flow", exported + imported, np.maximum(limits.highest, -limits.lowest))
    if not context.problem.relaxed:
        model.exclude("selling or buying", exported, imported, (limits.highest, -limits.lowest), now=pays)
    return exported * kept - imported / kept


def _fees(context: Context, delivered: Linear, limits: Limits) -> Linear | float:
    """export_fee · exported + import_fee · imported, where exported − imported = delivered, in MW at the meter.

    Where the two fees add up to less than 0, flows both ways at once would earn money, and a binary rules them out.
    """
    model, grid = context.model, context.plant.grid
    import_fee, export_fee = grid.fee_rates(context.known)
    if not (np.any(import_fee) or np.any(export_fee)):
        return 0.0
    both = import_fee + export_fee
    if np.any(pays := np.broadcast_to(both < 0, context.shape)):
        most = grid.at_market(np, limits.highest), -grid.at_market(np, limits.lowest)
        exported, imported = context.variable(0.0, most[0]), context.variable(0.0, most[1])
        model.equal("the meter's balance", exported - imported, delivered)
        model.exclude("exporting or importing", exported, imported, most, where=pays, now=pays)
    else:
        imported = model.positive_part("the energy imported", -delivered)
    return (export_fee * delivered + both * imported) * context.hours


def _less_overload(context: Context, net: Linear) -> tuple[Linear, Linear | float]:
    """net − above + below, where those two are the MW beyond the line's limits, and the money charged for them."""
    if context.hard or context.sizes:
        return net, 0.0
    price = context.plant.grid.overload_price
    above: Linear | float
    below: Linear | float
    if context.rolling:
        # Its resources change after it is built, so it cannot tell where an overload is forced.
        series = context.series
        price = max(price, _PENALTY_FACTOR * max(np.abs(series.price).max(), series.price_scale.max()))
        above, below = context.variable(), context.variable()
    else:
        above = _forced_overload(context, _UPPER, context.limits.highest)
        below = _forced_overload(context, _LOWER, context.limits.lowest)
    return net - above + below, (above + below) * (price * context.hours)


def _forced_overload(context: Context, sign: float, limit: Numbers) -> Linear | float:
    """The MW beyond the `_UPPER` or the `_LOWER` limit of the line, once every asset has given way."""
    responses = [_redispatch(context, asset, sign) for asset in context.plant.assets]
    excess = sign * (sum(each.at_worst for each in responses) - limit) + np.zeros(context.shape)
    beyond_if_held = excess + sum(each.held for each in responses) > _NOISE
    tolerated = max(each.tolerated for each in responses) * beyond_if_held
    most = np.maximum(np.where(excess > _NOISE, excess, 0.0), tolerated)
    if not most.any():
        return 0.0
    overload = Overload(context, amount=context.variable(0.0, most), most=most)
    if not context.problem.relaxed:
        for each in responses:
            each.explain(overload)
    return overload.amount


def _redispatch(context: Context, asset: Asset, sign: float) -> Redispatch:
    """An asset's redispatch, as its block declares it, or else as far as the asset itself shows it."""
    block = context.blocks[asset.name]
    lowering = sign == _UPPER
    if declared := (block.lowering if lowering else block.raising):
        return declared
    least, most = asset.offer_range(np)
    if context.problem.initial[asset.name] != ():
        # Nothing is known of its state, so the overload is merely kept within what is conceivable.
        return Redispatch(at_worst=most if lowering else least)
    power_range = asset.reach(np, _every_interval(context))
    furthest = power_range.low if lowering else power_range.high
    slack = sign * (block.power - furthest)
    widest = np.maximum(most - least, np.abs(furthest))
    return Redispatch(at_worst=furthest, explain=lambda overload: overload.only_without((slack, widest)))


def _every_interval(context: Context) -> Now:
    """All steps of all scenarios as one batch, for an asset that has no state."""
    series, steps = context.series, context.shape[1]
    return Now(
        hours=context.hours,
        step=np.concatenate([np.arange(day.stop - day.start) for day in context.horizon.days]),
        steps=min(steps, round(24 / context.hours)),
        price=series.price,
        price_scale=series.price_scale,
        position=np.zeros(context.shape),
        available=context.actual,
        forecast=context.forecast,
        state=context.problem.initial,
        curtailment=context.plant.grid.curtailment,
        known=context.known,
    )
