"""The bridge from a play's profit to the asset-backed optimum, for a policy and for a real plant's record alike.

P   the profit as it was settled
P₁  the same, with every trade at its auction's price
P₀  P₁ with no gain from any deviation
D   the most that the same commitments could earn under that rule, dispatched with foresight
A   the asset-backed optimum
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bidgym.baselines.asset_backed import without_speculation
from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.oracle import with_second_try
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.replay import replay_allowance
from bidgym.data.series import DAY_AHEAD
from bidgym.envs.core.trace import Trace

BRIDGE_PARTS = {
    "execution": "What trades lost by being filled at other prices than their auctions'.",
    "speculation": "What deviations from the position won. The optimum forgoes that, so it is never positive.",
    "dispatch": "What running the plant with foresight would have added to the same commitments, deviations and all.",
    "offers": "What other commitments would have added. Bets between auctions can make it negative.",
}


class Fills(NamedTuple):
    """What a play's trades cost beyond its net commitments at the auctions' prices. Both are money."""

    execution: float
    """P₁ − P."""
    reversal_fees: float = 0.0
    """Fees on energy that was both sold and bought for one step in one auction."""


class Bridge(NamedTuple):
    """The first four fields are money by cause, and add up to A − P."""

    execution: float
    """P₁ − P."""
    speculation: float
    """P₀ − P₁."""
    dispatch: float
    """D − P₀."""
    offers: float
    """A − D."""
    unproven: float
    """How much more D may be, by the solver's bound. That much may belong to `dispatch` instead of `offers`."""
    deviated_mwh: float = 0.0
    """The energy by which D's schedule deviates from the commitments."""

    def parts(self) -> dict[str, float]:
        """The entries of `BRIDGE_PARTS`."""
        return {part: getattr(self, part) for part in BRIDGE_PARTS}


def bridge_of(problem: Problem, play: Trace, asset_backed: float, effort: Effort, fills: Fills | None = None) -> Bridge:
    """Why `play` earns less than `asset_backed`, which is A in money.

    `play` has arrays of shape (1, steps), and was settled by the plant of `problem`, from its start and to its ending.
    Without `fills`, each product was paid the price that `play` records.
    """
    fills = fills or Fills(execution=_below_auction_prices(problem, play))
    at_auction_prices = float(play.profit.sum()) + fills.execution
    without_gains = at_auction_prices - float(won_by_deviating(problem, play).sum())
    if problem.plant.traded:
        optimum = _best_dispatch(problem, play, effort)
        dispatched, bound = optimum.objective - fills.reversal_fees, optimum.bound - fills.reversal_fees
        deviated = sum(optimum.details.get(f"market.{side}", np.zeros(1)).sum() for side in ("surplus", "shortfall"))
        # The play is itself a schedule, so a solver that stopped short of it has not found the best one.
        if without_gains <= bound + replay_allowance(problem.plant, play, bound).item():
            dispatched = max(dispatched, without_gains)
    else:  # Without a market, dispatch is all that there is.
        dispatched, bound, deviated = asset_backed, asset_backed, 0.0
    return Bridge(
        execution=fills.execution,
        speculation=without_gains - at_auction_prices,
        dispatch=dispatched - without_gains,
        offers=asset_backed - dispatched,
        unproven=max(bound - dispatched, 0.0),
        deviated_mwh=float(deviated) * problem.horizon.hours,
    )


def auction_prices(problem: Problem) -> dict[str, np.ndarray]:
    """Each product's auction price in each step. For reserve that is paid as bid, that is the marginal price."""
    horizon = problem.horizon
    prices = {DAY_AHEAD: horizon.series.price[0]}
    for product in problem.plant.stacked:
        days = [product.terms(np, horizon.day(day), horizon.hours).price for day in horizon.days]
        prices[product.name] = np.concatenate(days)[:, 0]
    return prices


def _below_auction_prices(problem: Problem, play: Trace) -> float:
    """The money that a policy gave up by asking less than the marginal price."""
    prices = auction_prices(problem)
    lost = [
        (prices[each.name] - play.parts[f"{each.name}.price"]) * play.book[each.name] for each in problem.plant.stacked
    ]
    return float(np.sum(lost)) * problem.horizon.hours


def won_by_deviating(problem: Problem, play: Trace) -> np.ndarray:
    """The money by which each step's deviation beats the last auction's price, under the rule of `problem`."""
    plant, series = problem.plant, problem.horizon.series
    prices = plant.last_price(np, series.price, series.products), series.price_surplus, series.price_shortfall
    surplus_price, shortfall_price = plant.market.settled_prices(np, *prices)
    capped_surplus, capped_shortfall = plant.market.without_gains().settled_prices(np, *prices)
    deviation = (play.delivered - play.position) * problem.horizon.hours
    premium = np.where(deviation > 0, surplus_price - capped_surplus, shortfall_price - capped_shortfall)
    return deviation * premium


def _best_dispatch(problem: Problem, play: Trace, effort: Effort) -> Optimum:
    """The optimum for the play's commitments, where no deviation gains. What cannot be held is priced."""
    committed = replace(
        problem,
        plant=without_speculation(problem.plant, problem.horizon.series),
        position=play.book[DAY_AHEAD],
        reserved={product.name: play.book[product.name] for product in problem.plant.stacked},
        break_ties=False,
    )
    return with_second_try(committed, effort)
