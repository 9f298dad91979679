"""A planner's price for reserve: from past prices, the chance of winning, and what the MW would earn elsewhere."""

from dataclasses import replace

import numpy as np

from bidgym.baselines.problem import Optimum, Problem
from bidgym.data.episodes import Episodes
from bidgym.data.forecasting.marginal_prices import MarginalPrices, best_ask
from bidgym.data.series import MARGINAL
from bidgym.envs.core.views import BidView
from bidgym.envs.plant import Plant
from bidgym.envs.products.reserve import Reserve, ReserveBid


class ReservePricing:
    """Prices for those of a plant's reserves that are not `is_simplified`."""

    def __init__(self, plant: Plant, training: Episodes) -> None:
        self.reserves = {
            each.name: each for each in plant.reserves if isinstance(each, Reserve) and not each.is_simplified
        }
        self.marginal = {name: MarginalPrices(training.series, name) for name in self.reserves}

    def _draws(self, view: BidView, name: str) -> np.ndarray:
        """Equally likely marginal prices, the same in all of a block; shape (draws, steps)."""
        draws = self.marginal[name].draws(view.products[name], view.price_scale)
        return self.reserves[name].blocks_in(view).mean(draws.T).T

    def at_expected_pay(self, view: BidView, problem: Problem) -> Problem:
        """The problem, with what a bidder can expect of each open reserve that is paid as bid as its marginal price.

        An offer that is made now is planned for the case that it wins. A later one counts with its chance of winning.
        """
        series = problem.horizon.series
        products = dict(series.products)
        for name, reserve in self.reserves.items():
            if reserve.paid_as_bid and name not in problem.reserved:
                ask = best_ask(self._draws(view, name))
                pay = ask.price if name in closing_together(view) else ask.price * ask.chance
                products[name] = products[name]._replace(further={MARGINAL: pay[None]})
        return replace(problem, horizon=replace(problem.horizon, series=series._replace(products=products)))

    def bid(self, view: BidView, problem: Problem, plan: Optimum, if_rejected: Optimum) -> ReserveBid:
        """The plan's MW at the view's gate, with their price.

        Where the pay is cleared, the price only says below what the MW are better used elsewhere.
        """
        reserve = self.reserves[view.gate.product]
        sold = plan.commitments[reserve.name][0]
        cost = _opportunity_cost(view, reserve, problem, plan, if_rejected)
        if reserve.paid_as_bid:
            return ReserveBid(mw=sold, price=best_ask(self._draws(view, reserve.name), cost).price)
        return ReserveBid(mw=sold, price=np.full_like(sold, cost))


def closing_together(view: BidView) -> list[str]:
    """The view's product, and the others that close before its results are published."""
    gates = view.plant.timeline.gates
    return [gate.product for gate in gates[gates.index(view.gate) :] if gate.closes < view.gate.results]


def after_rejection(view: BidView, problem: Problem, plan: Optimum) -> Problem:
    """The problem if all of this gate's offer is rejected. Offers that close before that is known stay as planned."""
    reserved = {name: plan.commitments[name][0] for name in closing_together(view) if name in plan.commitments}
    reserved[view.gate.product] = np.zeros(problem.horizon.shape[1])
    return replace(problem, reserved=problem.reserved | reserved)


def _opportunity_cost(view: BidView, reserve: Reserve, problem: Problem, plan: Optimum, if_rejected: Optimum) -> float:
    """What a MW that is offered would earn in an hour at the later gates, beyond what its calls bring.

    It is the day's mean: trading energy takes several free blocks, so no one of them has a value of its own.
    """
    sold = plan.commitments[reserve.name][0]
    if not sold.any():
        return 0.0
    (day,) = problem.horizon.days
    pay = reserve.terms(np, problem.horizon.day(day), view.hours).price[:, 0]
    forgone = if_rejected.objective - (plan.objective - pay @ sold * view.hours)
    return max(float(forgone / (sold.sum() * view.hours)), 0.0)
