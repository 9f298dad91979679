"""Firm power that changes only where a period ends: (3) of wind-solar-pumped."""

import numpy as np

from bidgym.baselines.blocks import Context, ReadOffers
from bidgym.baselines.markets.firm.splits import Places
from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.solver import Solution
from bidgym.envs.markets.firm import FirmOffer, FirmPower, day_hours


class SearchContext(Context):
    """A model in which firm power may change at every hour: a search closes what each split forbids."""

    firm: Linear
    change: Linear
    changes: np.ndarray
    """The rows that define `change`."""
    balances: np.ndarray
    """The rows delivered + undelivered − variable = firm."""

    @property
    def places(self) -> Places:
        return Places(
            firm=self.firm.columns[0], change=self.change.columns[0], links=self.changes[0], balances=self.balances
        )


def firm_power(context: Context, market: FirmPower) -> tuple[Linear, ReadOffers]:
    """change = firm − firm before, which is 0 except where a day starts or a period may end."""
    model, problem = context.model, context.problem
    scenarios, steps = context.shape
    shape = (1 if problem.shared_offers else scenarios, steps)
    most = max(problem.limits.max_offer, 0.0)
    starts_a_day = np.zeros(steps, bool)
    may_end = np.zeros(steps, bool)
    for day in context.horizon.days:
        starts_a_day[day.start] = True
        steps_into_day = np.rint(_possible_ends(context, market, day) / context.hours).astype(int)
        may_end[day.start + steps_into_day] = True
    may_change = starts_a_day | may_end

    firm = model.variable(shape, 0.0, most)
    change = model.variable(shape, -most * may_change, most * may_change)
    links = model.equal("the change of firm power", change, firm - firm.shifted() * ~starts_a_day)
    if isinstance(context, SearchContext):
        context.firm = firm
        context.change = change
        context.changes = links.numbers
    elif market.free_ends > 0 and problem.like is None:
        within_day = may_end & ~starts_a_day
        for day in context.horizon.days:
            _choose_ends(context, market, change[:, day][:, within_day[day]], most)

    def read_offers(solution: Solution) -> list[FirmOffer]:
        values = solution[firm][0]
        return [_offer(context, market, day, values[day]) for day in context.horizon.days]

    return firm.broadcast(context.shape), read_offers


def _choose_ends(context: Context, market: FirmPower, change: Linear, most: float) -> None:
    """|change| ≤ most · ends and Σ ends ≤ the free ends, over the steps of one day at which a period may end.

    `change` is the MW by which firm power moves, `most` the largest offer, and `ends` is 1 where a period ends.
    """
    model = context.model
    ends = model.binary(change.shape)
    model.at_most("firm power rises only between periods", change, most * ends)
    model.at_most("firm power falls only between periods", -change, most * ends)
    model.at_most("the number of periods", ends.sum(axis=1), market.free_ends)


def _possible_ends(context: Context, market: FirmPower, day: slice) -> np.ndarray:
    """The hours within a day at which a period may end."""
    length = day_hours(day.stop - day.start, context.hours)
    like = context.problem.like
    if not market.free_periods:
        ends = np.array(market.equal_ends(length))
    elif like is not None:
        ends = np.ceil(np.array(like.ends[:-1]) - 0.5)  # To the nearest hour, with halves down.
    else:
        ends = np.arange(length if market.free_ends else 0)
    return np.unique(ends[(ends > 0) & (ends < length)]).astype(int)


def _offer(context: Context, market: FirmPower, day: slice, firm: np.ndarray) -> FirmOffer:
    """A day's firm power as an offer. Free periods end at its largest changes."""
    hourly = firm[:: round(1 / context.hours)]
    if market.free_periods:
        possible = _possible_ends(context, market, day)
        changes = np.abs(np.diff(hourly))[possible - 1]
        largest = np.argsort(-changes, kind="stable")[: market.free_ends]
        ends_at_midnight = market.firm_periods - len(largest)
        ends = np.pad(np.sort(possible[largest]), (0, ends_at_midnight), constant_values=len(hourly))
    else:
        ends = np.array(market.equal_ends(len(hourly)))
    return FirmOffer(ends.astype(float), hourly[np.maximum(ends - 1, 0)])
