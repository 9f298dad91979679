"""The Trade task's offer steps. Each makes one move, in MW, for one period of the offer that a gate waits for."""

from typing import NamedTuple

from bidgym.envs.core.ops import Ops, Value, stretch
from bidgym.envs.trade.observation import store_entries
from bidgym.envs.trade.storage import Size, power_to_drain


class Period(NamedTuple):
    """What decides one period's move and its credit, or arrays of that by period. Energy is as in `Size`."""

    least: Value
    """The MW that an action of -1 asks for."""
    most: Value
    """The MW that an action of 1 asks for."""
    planned: Value
    """The move that earlier gates have left, which this one replaces."""
    drain: Value
    """MWh by which each MW above zero lowers the stores' level."""
    fill: Value
    """MWh by which each MW below zero raises it."""
    gain: Value
    """MWh by which the level rises without any move."""
    floor: Value
    """The least level at the period's end."""
    ceiling: Value
    sale: Value
    """Money that each MW above zero is expected to earn, net of the worth of the energy that it takes."""
    purchase: Value
    """Money that each MW below zero is expected to cost, net of the worth of the energy that it stores."""
    fee: Value
    """Money for each MW between the move and `planned`."""
    risk: Value
    """Money that is expected to be lost on imbalances, for the square of the move."""
    refund: Value
    """Money that earlier gates were charged for the power which they took from this one."""


class Draft(NamedTuple):
    """The stores after the periods that are offered so far."""

    level: Value
    allowance: Value
    """MWh that may still be drained on that day."""


def allowed(xp: Ops, period: Period, draft: Draft) -> tuple[Value, Value]:
    """The least and the most MW that the stores' power and level allow."""
    level = draft.level + period.gain
    low = power_to_drain(xp, level - period.ceiling, period.drain, period.fill)
    high = power_to_drain(xp, xp.minimum(level - period.floor, draft.allowance), period.drain, period.fill)
    return xp.clip(low, period.least, period.most), xp.clip(high, period.least, period.most)


def moved(xp: Ops, size: Size, period: Period, draft: Draft, entry: Value) -> tuple[Value, Draft, Value]:
    """The MW that an action's entry stands for, the draft after it, and its `credit`."""
    idle = xp.clip(0.0, period.least, period.most)
    wanted = stretch(xp, xp.clip(entry, -1.0, 1.0), period.least, idle, period.most)
    move = xp.clip(wanted, *allowed(xp, period, draft))
    drained = xp.maximum(move * period.drain, move * period.fill)
    after = Draft(
        level=xp.clip(draft.level + period.gain - drained, size.least, size.most),
        allowance=xp.maximum(draft.allowance - xp.maximum(drained, 0.0), 0.0),
    )
    return move, after, credit(xp, period, move)


def credit(xp: Ops, period: Period, move: Value) -> Value:
    """The money that a move is expected to add, which the reward pays at once and takes back on delivery."""

    def earned(power: Value) -> Value:
        return power * (xp.where(power > 0, period.sale, period.purchase) - period.risk * power)

    return earned(move) - earned(period.planned) - period.fee * abs(move - period.planned) + period.refund


def features(xp: Ops, size: Size, period: Period, draft: Draft) -> list[Value]:
    """The entries of the observation that follow `Sheet.shown`, up to those that only dispatch has."""
    return store_entries(size, draft.level, draft.level, draft.level, *allowed(xp, period, draft))
