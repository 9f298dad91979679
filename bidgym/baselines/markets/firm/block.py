"""Firm and variable power, and the reserve that the stations hold."""

from functools import partial

import numpy as np

from bidgym.baselines.blocks import Context, MarketBlock, ReadOffers
from bidgym.baselines.markets.firm.periods import SearchContext, firm_power
from bidgym.baselines.markets.firm.search import search_periods
from bidgym.baselines.milp.linear import Linear
from bidgym.envs.markets.firm import DIRECTIONS, FirmPower, stations_of

shortcut = search_periods
_RESERVE_REMEDY = "Give the stations more flow or volume, or lower market.wind_uncertainty or market.solar_uncertainty."


def constrain(context: Context, market: FirmPower, delivered: Linear) -> MarketBlock:
    """firm + variable − undelivered = delivered, where the hard form delivers all: (1) and (2).

    All are MW at the market: `firm` is the position, `variable` the output above it, and `undelivered` the shortfall.
    """
    model, grid = context.model, context.plant.grid
    price = context.series.price
    firm, read_offers = _position(context, market)
    variable = context.variable()
    standing = -grid.at_market(np, -context.plant.standing_load(context.actual))
    undelivered = context.variable(0.0, standing if context.hard else np.inf)
    remedy = "The plant must supply its own pumping and its firm power."
    balances = model.equal("the delivery of firm power", delivered + undelivered - variable, firm, remedy)
    if isinstance(context, SearchContext):
        context.balances = balances.numbers

    variable_price, undelivered_price = market.deviation_prices(np, price, price, price)
    rent, missing = _reserve(context, market)
    revenue = price * firm + variable_price * variable - undelivered_price * undelivered
    revenue = revenue - rent - missing * (market.reserve_penalty * context.series.price_scale)
    details = {
        "position": firm,
        "surplus": variable,
        "shortfall": undelivered,
        "reserve_cost": rent * context.hours,
        "reserve_missing": missing,
    }
    return MarketBlock(revenue * context.hours, read_offers, details)


def _position(context: Context, market: FirmPower) -> tuple[Linear, ReadOffers]:
    if context.problem.position is None:
        return firm_power(context, market)
    return Linear.of(context.problem.position).broadcast(context.shape), lambda solution: []


def _reserve(context: Context, market: FirmPower) -> tuple[Linear, Linear]:
    """The rent an hour and the MW missing, where Σ held + missing ≥ what is to be held: (14), (15) and (19).

    Reserve that is in use or missing pays the dearest station's rate.
    """
    reserve, to_hold = _requirement(context, market)
    rent = missing = Linear.of(np.zeros(context.shape))
    if not (stations := stations_of(context.plant)):
        return rent + market.bought_reserve_price * reserve, missing
    holders = [block.hold_firm_reserve for block in context.blocks.values() if block.hold_firm_reserve]
    held_by_direction = zip(*[hold() for hold in holders], strict=True)
    rates_by_direction = zip(*[station.reserve_rates for station in stations], strict=True)
    for direction, needed, held, rates in zip(DIRECTIONS, to_hold, held_by_direction, rates_by_direction, strict=True):
        short = context.variable(0.0, 0.0 if context.hard else np.inf)
        context.model.at_most(f"the {direction}ward reserve", needed, sum(held, short), _RESERVE_REMEDY)
        rent = rent + max(rates) * (reserve - needed + short)
        rent = sum((rate * each for rate, each in zip(rates, held, strict=True)), rent)
        missing = missing + short
    return rent, missing


def _requirement(context: Context, market: FirmPower) -> tuple[Linear | np.ndarray, tuple[Linear, ...]]:
    """The MW paid for, and those to be held in each direction."""
    plant, forecast = context.plant, context.forecast
    reserve = market.reserve(np, plant, forecast) + np.zeros(context.shape)
    to_hold = market.reserve_to_hold(np, plant, reserve, context.actual, forecast)
    if any(asset.name in context.sizes for asset in plant.renewables):
        return _sized_requirement(context, market, reserve, to_hold)

    def from_step(place: int, step: int, resources: dict[str, np.ndarray]) -> np.ndarray:
        rest = {name: values[0, step:] for name, values in forecast.items()}
        return market.reserve_to_hold(np, plant, reserve[0, step:], resources, rest)[place]

    inputs = []
    for place, direction in enumerate(DIRECTIONS):
        key = f"market.reserve_{direction}"
        context.derived[key] = partial(from_step, place)
        inputs.append(context.input(key, to_hold[place]))
    return reserve, tuple(inputs)


def _sized_requirement(
    context: Context, market: FirmPower, reserve: np.ndarray, to_hold: tuple[np.ndarray, np.ndarray]
) -> tuple[Linear, tuple[Linear, ...]]:
    """`_requirement` as linear in the assets' sizes: each step keeps the case that applies at the plant's own sizes."""
    forecast = context.forecast
    deviation = error = Linear.of(np.zeros(context.shape))
    for asset in context.plant.renewables:
        size = context.sizes.get(asset.name, 1.0)
        deviation = deviation + market.uncertainty(asset) * forecast[asset.name] * size
        error = error + (context.actual[asset.name] - forecast[asset.name]) * size
    at_floor = reserve <= market.least_reserve
    sized = deviation * ((1 - market.smoothing) * ~at_floor) + market.least_reserve * at_floor
    sized_to_hold = []
    for signed_error, needed in zip((error, -error), to_hold, strict=True):
        partly_in_use = needed < reserve
        any_left = needed > 0
        sized_to_hold.append((sized + signed_error * partly_in_use) * any_left)
    return sized, tuple(sized_to_hold)
