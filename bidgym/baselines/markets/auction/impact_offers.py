"""The best offers in closed form, for a plant that cannot change its output and moves a single price."""

import numpy as np

from bidgym.baselines.problem import Optimum, Problem
from bidgym.envs.assets.renewable import Renewable
from bidgym.envs.markets.auction import Curve, SinglePrice
from bidgym.envs.products.base import Offer


def solve_in_closed_form(problem: Problem) -> Optimum | None:
    """Profit is a parabola in the offer, with its top at output − (imbalance price − price) / (2 · impact)."""
    plant, horizon = problem.plant, problem.horizon
    series, market = horizon.series, plant.market
    assets = [asset for asset in plant.assets if isinstance(asset, Renewable)]
    fixed_output = len(assets) == len(plant.assets) and not plant.grid.curtailment
    plain_offers = problem.position is None and problem.shared_offers
    if not (fixed_output and plain_offers and isinstance(market, SinglePrice) and market.price_impact):
        return None
    actual = plant.in_units(series.actual)
    outputs = {asset.name: asset.idle_forecast(np, actual) for asset in assets}
    surplus, shortfall = market.net_prices(np, series.price, series.price_surplus, series.price_shortfall)
    # With two prices the profit is a parabola on each side of the output, which only one scenario can choose between.
    one_parabola = np.array_equal(surplus, shortfall) or (horizon.shape[0] == 1 and (surplus <= shortfall).all())
    net = sum(outputs.values())
    one_quantity = market.offer_size(1, horizon.hours) == market.bands == 1
    if not (one_parabola and one_quantity and np.max(net) <= plant.grid.capacity):
        return None
    delivered = plant.grid.at_market(np, net)
    spread = np.maximum(surplus - series.price, 0.0) + np.minimum(shortfall - series.price, 0.0)
    best_by_scenario = delivered - spread / (2 * market.price_impact)
    offer = np.clip(horizon.probability @ best_by_scenario, 0, problem.limits.max_offer)
    deviation = delivered - offer
    profit = series.price * delivered + deviation * (spread - market.price_impact * deviation)
    profit -= sum((asset.unit_cost(series.price) + asset.curtailment_cost) * outputs[asset.name] for asset in assets)
    objective = float(horizon.probability @ profit.sum(axis=1)) * horizon.hours
    setpoints: dict[str, tuple[np.ndarray, ...]] = {name: (output,) for name, output in outputs.items()}
    offers: list[Offer] = [Curve(offer[None, day]) for day in horizon.days]
    return Optimum(objective=objective, bound=objective, offers=offers, setpoints=setpoints)
