"""What the built-in policies work out at the gates of reserves."""

from functools import reduce

from bidgym.data.series import Array
from bidgym.envs.core.keeping import power_claimed
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import TINY, Value
from bidgym.envs.core.reserves import backing, duty, line_range
from bidgym.envs.core.views import BidView
from bidgym.envs.products.stacked import StackedProduct


def usual_calls(view: BidView) -> dict[str, Array]:
    """By reserve: the share of it that has lately been called in each step."""
    return {reserve.name: view.products[reserve.name].activation for reserve in view.plant.reserves}


def room_for(view: BidView, reserve: StackedProduct, book: Book) -> Array:
    """The MW of a reserve that can be added to a book in each step, by stores that are left at their usual level."""
    xp, plant = view.xp, view.plant
    stores = backing(xp, plant, plant.initial_state(view.hours), view.known)
    idle = sum(asset.idle_forecast(xp, view.expected) for asset in plant.holders)
    lowest, highest = line_range(xp, plant, plant.limits_given(xp, view.limits, view.forecast, view.known))

    def taken(book: Book) -> list[Value]:
        """What a book takes of each entry of `available`: power, line and energy, upwards and downwards."""
        up, down = duty(plant, book, "up"), duty(plant, book, "down")
        return [*power_claimed(plant, book, usual_calls(view)), up.line, down.line, up.energy, down.energy]

    available = (
        stores.most - idle,
        idle - stores.least,
        highest - idle,
        idle - lowest,
        stores.energy_up,
        stores.energy_down,
    )
    one_megawatt = {each.name: 1.0 * (each is reserve) for each in plant.reserves}
    _, most = reserve.bounds(xp, plant)
    rooms = [
        xp.where(per_megawatt > 0, (whole - used) / xp.maximum(per_megawatt, TINY), most)
        for whole, used, per_megawatt in zip(available, taken(book), taken(one_megawatt), strict=True)
    ]
    room = xp.clip(reduce(xp.minimum, rooms), 0.0, most)
    return room + xp.zeros_like(view.price_forecast)
