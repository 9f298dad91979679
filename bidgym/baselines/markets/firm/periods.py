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
        return Places(self.firm.index[0, :, 0], self.change.index[0, :, 0], self.changes[0], self.balances)


def firm_power(context: Context, market: FirmPower) -> tuple[Linear, ReadOffers]:
    """|firm − firm before| ≤ most · ends, where a day has fewer ends than periods."""
    model, problem, (scenarios, steps) = context.model, context.problem, context.shape
    shape, most = (1 if problem.shared_offers else scenarios, steps), max(problem.limits.max_offer, 0.0)
    chosen = market.free_ends > 0 and problem.like is None and not isinstance(context, SearchContext)
    may_change, later = np.zeros(steps, bool), np.ones(steps, bool)
    for day in context.horizon.days:
        may_change[day.start + np.rint(_possible_ends(context, market, day) / context.hours).astype(int)] = True
        may_change[day.start], later[day.start] = True, False
    firm = model.variable(shape, 0.0, most)
    change = model.variable(shape, -most * may_change, most * may_change)
    links = model.equal("the change of firm power", change, firm - firm.shifted() * later)
    if isinstance(context, SearchContext):
        context.firm, context.change, context.changes = firm, change, links.numbers
    for day in context.horizon.days if chosen else ():
        possible = change[:, day][:, (may_change & later)[day]]
        ends = model.binary(possible.shape)
        model.at_most("firm power rises only between periods", possible, most * ends)
        model.at_most("firm power falls only between periods", -possible, most * ends)
        model.at_most("the number of periods", ends.sum(axis=1), market.free_ends)

    def read_offers(solution: Solution) -> list[FirmOffer]:
        values = solution[firm][0]
        return [_offer(context, market, day, values[day]) for day in context.horizon.days]

    return firm.broadcast(context.shape), read_offers


def _possible_ends(context: Context, market: FirmPower, day: slice) -> np.ndarray:
    """The hours within a day at which a period may end."""
    length, like = day_hours(day.stop - day.start, context.hours), context.problem.like
    if not market.free_periods:
        ends = np.array(market.equal_ends(length))
    else:
        ends = np.arange(length if market.free_ends else 0) if like is None else np.ceil(np.array(like.ends[:-1]) - 0.5)
    return np.unique(ends[(ends > 0) & (ends < length)]).astype(int)


def _offer(context: Context, market: FirmPower, day: slice, firm: np.ndarray) -> FirmOffer:
    hourly = firm[:: round(1 / context.hours)]
    if market.free_periods:
        possible = _possible_ends(context, market, day)
        largest = np.argsort(-np.abs(np.diff(hourly))[possible - 1], kind="stable")[: market.free_ends]
        ends = np.pad(np.sort(possible[largest]), (0, market.firm_periods - len(largest)), constant_values=len(hourly))
    else:
        ends = np.array(market.equal_ends(len(hourly)))
    return FirmOffer(ends.astype(float), hourly[np.maximum(ends - 1, 0)])
