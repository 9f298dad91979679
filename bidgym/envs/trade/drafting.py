"""The Trade task's offer steps. Each makes one move, in MW, for one period of the offer that a gate waits for.

The stores share a move in the plant's order, as they will share the gap when it is delivered.
"""

from collections.abc import Sequence
from typing import NamedTuple

from bidgym.envs.core.ops import Ops, Value, added, stretch
from bidgym.envs.trade.observation import store_entries
from bidgym.envs.trade.storage import Size, Sizes, power_to_drain


class StorePeriod(NamedTuple):
    """What one store can do in a period. Energy is as in `Size`."""

    up: Value
    """The most MW that it can add."""
    down: Value
    """The most MW that it can take."""
    drain: Value
    """MWh by which each MW above zero lowers its level."""
    fill: Value
    """MWh by which each MW below zero raises it."""
    gain: Value
    """MWh by which the level rises without any move."""
    retention: Value
    """The share of its energy that self-discharge leaves."""
    floor: Value
    """The least level at the period's end, in MWh."""
    ceiling: Value
    """The highest level at the period's end, in MWh."""


class OfferPeriod(NamedTuple):
    """The limits and prices of one period's move, or arrays of them with shape (periods,)."""

    least: Value
    """The MW that an action of -1 asks for."""
    most: Value
    """The MW that an action of 1 asks for."""
    planned: Value
    """The move that earlier gates have left, which this one replaces."""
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
    stores: tuple[StorePeriod, ...]

    @property
    def columns(self) -> list[Value]:
        """All the values as one flat list, for a row of a table."""
        return [*self[:-1], *(value for store in self.stores for value in store)]

    @classmethod
    def of(cls, columns: Sequence[Value]) -> "OfferPeriod":
        """The period whose `columns` these are."""
        own, width = len(cls._fields) - 1, len(StorePeriod._fields)
        stores = tuple(StorePeriod._make(columns[first : first + width]) for first in range(own, len(columns), width))
        return cls._make((*columns[:own], stores))


def column_count(stores: int) -> int:
    """The length of `OfferPeriod.columns`, for a plant with so many stores."""
    return len(OfferPeriod._fields) - 1 + stores * len(StorePeriod._fields)


class PlannedStore(NamedTuple):
    """One store after the periods that are offered so far."""

    level: Value
    """MWh in the store."""
    allowance: Value
    """MWh that may still be drained from it on that day."""


Draft = tuple[PlannedStore, ...]
"""Each store as planned so far, in the plant's order."""


def _unmoved(size: Size, store: StorePeriod, planned: PlannedStore) -> Value:
    """A store's level in MWh at the period's end, if it idles."""
    return size.least + (planned.level - size.least) * store.retention + store.gain


def _ranges(xp: Ops, sizes: Sizes, period: OfferPeriod, draft: Draft) -> list[tuple[Value, Value]]:
    """The least and the most MW that each store's power and level allow."""
    ranges = []
    for size, store, planned in zip(sizes.each, period.stores, draft, strict=True):
        level = _unmoved(size, store, planned)
        low = power_to_drain(xp, level - store.ceiling, store.drain, store.fill)
        high = power_to_drain(xp, xp.minimum(level - store.floor, planned.allowance), store.drain, store.fill)
        ranges.append((xp.clip(low, -store.down, store.up), xp.clip(high, -store.down, store.up)))
    return ranges


def _allowed(xp: Ops, period: OfferPeriod, ranges: list[tuple[Value, Value]]) -> tuple[Value, Value]:
    """The least and the most MW of a move."""
    if not ranges:
        return period.least, period.most
    low, high = (xp.clip(added(list(ends)), period.least, period.most) for ends in zip(*ranges, strict=True))
    return low, high


def moved(xp: Ops, sizes: Sizes, period: OfferPeriod, draft: Draft, entry: Value) -> tuple[Value, Draft, Value]:
    """The MW that an action's entry stands for, the draft after it, and its `credit`."""
    idle = xp.clip(0.0, period.least, period.most)
    wanted = stretch(xp, xp.clip(entry, -1.0, 1.0), period.least, idle, period.most)
    ranges = _ranges(xp, sizes, period, draft)
    move = xp.clip(wanted, *_allowed(xp, period, ranges))
    # What a store must do for its level comes first.
    forced = [xp.clip(0.0, low, high) for low, high in ranges]
    left = move - added(forced)
    after = []
    for size, store, planned, first, ends in zip(sizes.each, period.stores, draft, forced, ranges, strict=True):
        power = xp.clip(first + left, *ends)
        left = left - (power - first)
        drained = xp.maximum(power * store.drain, power * store.fill)
        level = xp.clip(_unmoved(size, store, planned) - drained, size.least, size.most)
        after.append(PlannedStore(level=level, allowance=xp.maximum(planned.allowance - xp.maximum(drained, 0.0), 0.0)))
    return move, tuple(after), credit(xp, period, move)


def credit(xp: Ops, period: OfferPeriod, move: Value) -> Value:
    """The money that a move is expected to add, which the reward pays at once and takes back on delivery."""

    def earned(power: Value) -> Value:
        return power * (xp.where(power > 0, period.sale, period.purchase) - period.risk * power)

    return earned(move) - earned(period.planned) - period.fee * abs(move - period.planned) + period.refund


def features(xp: Ops, sizes: Sizes, period: OfferPeriod, draft: Draft) -> list[Value]:
    """The entries of the observation that follow `OfferSheet.shown`, up to those that only dispatch has."""
    level = added([planned.level for planned in draft]) if draft else 0 * period.most
    low, high = _allowed(xp, period, _ranges(xp, sizes, period, draft))
    return store_entries(sizes.total, level, level, level, low, high)
