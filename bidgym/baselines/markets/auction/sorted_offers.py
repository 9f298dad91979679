"""The exact best offers of a plant without storage, by sorting and running sums.

Hours are independent, and a scenario's profit, with the best curtailment, is piecewise linear in the
offer. So an optimum lies at an end of the range or at a kink. The kinks are the outputs at which one
more asset is used up, in merit order; or, where a surplus earns more than a shortfall costs, the one
offer at which going long and going short earn the same.
"""

from typing import NamedTuple

import numpy as np

from bidgym.baselines.problem import Optimum, Problem
from bidgym.envs.assets.renewable import Renewable
from bidgym.envs.markets.auction import Auction, Curve
from bidgym.envs.products.base import Offer

_TIE = 1e-9


class MeritOrder(NamedTuple):
    """The plant's assets in order of cost. Power is MW at the market, and money is for an hour."""

    outputs: np.ndarray
    """Total MW with none, one, ... all of the assets uncurtailed; shape (assets + 1, steps, scenarios)."""
    unit_costs: np.ndarray
    """The cost of a MWh between one of `outputs` and the next; shape (assets, 1, 1)."""

    def economic(self, price: np.ndarray) -> np.ndarray:
        """The output that pays best at this price."""
        return self.outputs[0] + (np.diff(self.outputs, axis=0) * (self.unit_costs <= price)).sum(axis=0)

    def extra(self, output: np.ndarray) -> np.ndarray:
        """The MW that each asset gives above its least, at this total output; shape (assets, steps, scenarios)."""
        return np.clip(output, self.outputs[:-1], self.outputs[1:]) - self.outputs[:-1]

    def cost(self, output: np.ndarray) -> np.ndarray:
        """The hourly cost of the output above the least; shape (steps, scenarios)."""
        return (self.unit_costs * self.extra(output)).sum(axis=0)

    def best_margin(self, price: np.ndarray) -> np.ndarray:
        """price · output − cost, at the output that pays best."""
        output = self.economic(price)
        return price * output - self.cost(output)


def _applies(problem: Problem) -> bool:
    market = problem.plant.market
    return (
        all(isinstance(asset, Renewable) and not asset.price_premium for asset in problem.plant.assets)
        and isinstance(market, Auction)
        and market.offer_size(1, problem.horizon.hours) == market.bands == 1
        and not market.impact
        and problem.position is None
        and problem.shared_offers
    )


def solve_by_sorting(problem: Problem) -> Optimum | None:
    """The optimum, or None unless wind and PV alone offer one quantity a step at prices that they do not move."""
    if not _applies(problem):
        return None
    plant, horizon, limits = problem.plant, problem.horizon, problem.limits
    series = horizon.series.map(lambda values: np.ascontiguousarray(values.T))
    actual, forecast = plant.in_units(series.actual), plant.in_units(series.forecast)
    kept = 1 - plant.grid.loss
    assets = [plant[plant.assets[number].name] for number in plant.order]
    ranges = [
        asset.output_range(np, actual[asset.name], forecast[asset.name], plant.grid.curtailment) for asset in assets
    ]
    least = sum((low for low, _ in ranges), np.zeros_like(series.price))
    if least.max() > limits.highest:
        return None
    curtailable = [high - low for low, high in ranges]
    outputs = np.minimum(np.cumsum([least, *curtailable], axis=0), limits.highest)
    unit_costs = np.array([asset.unit_cost(0.0) / kept for asset in assets])
    supply = MeritOrder(outputs=outputs * kept, unit_costs=unit_costs[:, None, None])
    prices = plant.market.net_prices(np, series.price, series.price_surplus, series.price_shortfall)

    offer = _best_offers(supply, series.price, *prices, horizon.probability, limits.max_offer)
    output, earned = _best_outputs(supply, offer[:, None], *prices)
    profit = series.price * offer[:, None] + earned
    setpoints: dict[str, tuple[np.ndarray, ...]] = {}
    for asset, (low, high), extra in zip(assets, ranges, supply.extra(output), strict=True):
        profit -= asset.unit_cost(0.0) * low + asset.curtailment_cost * high
        setpoints[asset.name] = ((low + extra / kept).T,)
    objective = float(profit.sum(axis=0) @ horizon.probability) * horizon.hours
    offers: list[Offer] = [Curve(offer[None, day]) for day in horizon.days]
    return Optimum(objective=objective, bound=objective, offers=offers, setpoints=setpoints)


def _best_offers(
    supply: MeritOrder,
    price: np.ndarray,
    surplus: np.ndarray,
    shortfall: np.ndarray,
    probability: np.ndarray,
    most: float,
) -> np.ndarray:
    """The offer with the highest expected profit, from 0 to `most` MW; shape (steps,)."""
    kinks, bends = _kinks(supply, surplus, shortfall)
    # All scenarios' kinks side by side, between the two ends of the range.
    zeros = np.zeros((len(price), 1))
    offers = np.hstack([zeros, *np.clip(kinks, 0, most), zeros + most])
    first_slope = (price - surplus) @ probability
    bends = np.hstack([first_slope[:, None], *(bends * probability), zeros])

    order = np.argsort(offers, axis=1)
    offers = np.take_along_axis(offers, order, axis=1)
    slopes = np.cumsum(np.take_along_axis(bends, order, axis=1), axis=1)
    gain_to_next = slopes[:, :-1] * np.diff(offers, axis=1)
    gain = np.hstack([zeros, np.cumsum(gain_to_next, axis=1)])

    # Among equally good offers, take the one nearest the expected output.
    ties = gain >= gain.max(axis=1, keepdims=True) - _TIE
    expected_output = supply.economic(price) @ probability
    distance = np.abs(offers - expected_output[:, None])
    best = np.where(ties, distance, np.inf).argmin(axis=1)
    return offers[np.arange(len(price)), best]


def _kinks(supply: MeritOrder, surplus: np.ndarray, shortfall: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The offers at which a scenario's profit changes its slope, and by how much."""
    # What a scenario gives up for one more MW offered: below all outputs, between each two, above all.
    given_up = np.stack([surplus, *np.clip(supply.unit_costs, surplus, shortfall), shortfall])
    kinks = supply.outputs.copy()
    inverted = surplus > shortfall
    if inverted.any():
        long, short = supply.best_margin(surplus), supply.best_margin(shortfall)
        kinks[0][inverted] = (long - short)[inverted] / (surplus - shortfall)[inverted]
    return kinks, -np.diff(given_up, axis=0)


def _best_outputs(
    supply: MeritOrder, offer: np.ndarray, surplus: np.ndarray, shortfall: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each scenario's output, and its settlement less cost."""

    def earned(output: np.ndarray) -> np.ndarray:
        return (output - offer) * np.where(output > offer, surplus, shortfall) - supply.cost(output)

    long, short = supply.economic(surplus), supply.economic(shortfall)
    output = np.clip(offer, long, short)
    if (inverted := surplus > shortfall).any():
        output = np.where(inverted & (earned(long) > earned(short)), long, output)
    return output, earned(output)
