"""What a gate's view says that the plant can offer, and what is worth offering."""

from functools import reduce

from bidgym.data.forecasting.nowcasts import fading_error
from bidgym.data.series import EXPORT_FEE, Array
from bidgym.envs.core.claims import claims, cycle_claims, cycles_left, energy_claims, line_for_stores, spare
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import TINY, Ops, Value, coarsen
from bidgym.envs.core.reserves import backing
from bidgym.envs.core.views import BidView
from bidgym.envs.grid import Limits
from bidgym.envs.markets.auction import Curve
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.envs.products.stacked import StackedProduct


def latest_forecast(view: BidView) -> dict[str, Array]:
    """The view's forecasts. On the delivery day, the wind's recent error is expected to fade away."""
    forecast = dict(view.forecast)
    if not view.gate.same_day or view.history is None:
        return forecast
    xp, now = view.xp, view.gate.step(view.hours)
    for wind in (asset for asset in view.plant.renewables if asset.weather == "wind"):
        revision = forecast[wind.name] - view.first_forecast[wind.name]
        expected = fading_error(xp, view.history.error[wind.name], revision, now, view.hours)
        _, capacity = wind.offer_range(xp)
        forecast[wind.name] = xp.clip(forecast[wind.name] + expected, 0.0, capacity * wind.availability(view.known))
    return forecast


def worthwhile_output(view: BidView, forecast: dict[str, Array], limits: Limits) -> Array:
    """Net MW at the plant on a forecast, with storage idle and no output that costs more than the price."""
    xp, plant = view.xp, view.plant
    powers = [asset.idle_forecast(xp, forecast | view.known) for asset in plant.assets]
    output = paying_output(xp, plant, powers, view.price_forecast, view.known, delivered=view.output_forecast)
    return xp.clip(output, limits.lowest, limits.highest)


def paying_output(
    xp: Ops, plant: Plant, powers: list[Array], price: Array, known: dict[str, Array], *, delivered: Array
) -> Array:
    """The sum of the assets' `powers`, in MW, without the wind and sun that cost more than they are worth.

    The sign of `delivered` says whether the fee on imports or that on exports applies.
    """
    worth = plant.grid.worth(xp, price, delivered, known)
    output = xp.zeros_like(price)
    for asset, power in zip(plant.assets, powers, strict=True):
        if asset.weather and plant.grid.curtailment:
            power = xp.where(worth < asset.unit_cost(price, known), 0.0, power)
        output = output + power
    return output


def declining_losses(view: BidView, offer: Offer) -> Offer:
    """Cap each price band at what is worth delivering at the band's highest price.

    A plan says nothing about prices that it did not expect, and would sell the same at any of them.
    """
    xp, plant, market = view.xp, view.plant, view.plant.market
    if not market.price_steps:
        return offer
    # A negative fee pays for exports, which are then worthwhile at a lower price.
    rebate = xp.maximum(-plant.grid.fee_rates(view.known)[1], 0.0) if EXPORT_FEE in view.known else 0.0
    bands = []
    for quantity, price in zip(offer.quantity, market.price_steps, strict=False):
        worthwhile = xp.zeros_like(view.output_forecast)
        for asset in plant.assets:
            _, most = asset.offer_range(xp)
            if asset.weather:
                runs = (asset.unit_cost(price, view.known) < price + rebate) | (not plant.grid.curtailment)
                worthwhile = worthwhile + xp.where(runs, most, 0.0)
            else:
                worthwhile = worthwhile + most * (price + rebate > 0)
        bands.append(xp.minimum(quantity, coarsen(worthwhile, market.period_steps(view.hours))))
    return Curve(xp.stack([*bands, offer.quantity[-1]]))


def usual_calls(view: BidView) -> dict[str, Array]:
    """The share of each reserve that has lately been called in each step; shape (steps,)."""
    return {reserve.name: view.products[reserve.name].activation for reserve in view.plant.reserves}


def one_megawatt(plant: Plant, reserve: StackedProduct) -> Book:
    """A book with 1 MW of this reserve, and none of the others."""
    return {each.name: 1.0 * (each is reserve) for each in plant.reserves}


def room_for(view: BidView, reserve: StackedProduct, book: Book) -> Array:
    """The MW of a reserve that can be added to a book in each step, by stores that are left at their usual level."""
    xp, plant, hours, usual = view.xp, view.plant, view.hours, usual_calls(view)
    zero = xp.zeros_like(view.price_forecast)
    start = plant.initial_state(hours)
    stores = backing(xp, plant, start, view.known)
    idle = sum(asset.idle_forecast(xp, view.expected) for asset in plant.holders)
    line = line_for_stores(xp, plant, view.forecast, view.known)
    cycles = cycles_left(xp, plant, start) if plant.automatic else None

    def left_by(book: Book) -> list[Value]:
        """What a book leaves of each limit."""
        free = spare(stores, line, claims(plant, book, usual))
        energy = energy_claims(plant, book, usual, stores, hours)
        left = [each - idle for each in free.up] + [each + idle for each in free.down]
        left += stores.energy_up - energy.up, stores.energy_down - energy.down
        if cycles is not None:
            left.append(cycles - (cycle_claims(plant, book, usual, hours) + zero).sum(axis=0))
        return left

    _, most = reserve.bounds(xp, plant)
    whole, after_one = left_by(dict.fromkeys(book, 0.0)), left_by(one_megawatt(plant, reserve))
    per_megawatt = [before - after for before, after in zip(whole, after_one, strict=True)]
    rooms = [
        xp.where(taken > 0, left / xp.maximum(taken, TINY), most)
        for left, taken in zip(left_by(book), per_megawatt, strict=True)
    ]
    return xp.clip(reduce(xp.minimum, rooms), 0.0, most) + zero
