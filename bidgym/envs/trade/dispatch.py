"""The Trade task's dispatch steps: the stores close the gap to the position, and the action adds to that."""

from typing import NamedTuple

from bidgym.data.forecasting.past import LATEST_SPREADS
from bidgym.data.series import Array
from bidgym.envs.assets.base import Reach, Setpoints
from bidgym.envs.core.actions import setpoints_near
from bidgym.envs.core.day import Day
from bidgym.envs.core.keeping import share_out
from bidgym.envs.core.ops import Ops, Value, added, highest_from_here_on, sum_from_here_on
from bidgym.envs.core.reserves import duty
from bidgym.envs.core.views import DispatchView, Today
from bidgym.envs.plant import Plant
from bidgym.envs.trade.observation import dispatch_entries, market_entries, situation_entries, store_entries
from bidgym.envs.trade.output import Output, expected_output
from bidgym.envs.trade.storage import (
    Band,
    Sizes,
    Storage,
    bands_of,
    held_back,
    kept_for_reserve,
    level_of,
    pooled_storage,
    power_to_drain,
    storage_of,
)

_FOLLOWING, _ONE_WAY, _BEYOND = 0.1, 0.4, 0.6
"""The magnitudes of action up to which the gap is closed, from which it is closed one way only, and from which the
stores go beyond it.
"""
_THRESHOLD_SHIFT = 0.25
"""The price levels by which an action of 1 moves the price below which a plant without stores curtails."""


class LevelTarget(NamedTuple):
    """What brings one store back to the level that it owes. Arrays are by step."""

    band: Band
    drain: Array
    """MWh that its level falls by in a step, for each MW that it gives."""
    fill: Array
    """MWh that its level rises by in a step, for each MW that it takes."""


class StorePlan(NamedTuple):
    """What a day's position asks of the stores, if the forecasts come true. Arrays have shape (steps,)."""

    output: Array
    """MW at the market with the stores idle."""
    power: Array
    """MW that the stores are to add to that."""
    deepest: Array
    """The most MWh by which the level will fall below what it is as the step starts."""
    highest: Array
    """The most MWh by which it will rise above that."""
    cost: Array
    """The stores' running cost for each MWh that they give, in price levels."""
    targets: dict[str, LevelTarget]
    """What brings each store to the level that it owes, by asset name."""
    surplus_spread: Array = None
    """The latest published imbalance spread of a surplus, in price levels."""
    shortfall_spread: Array = None
    """The latest published imbalance spread of a shortfall, in price levels."""

    def with_spreads(self, outlook: Array) -> "StorePlan":
        """The plan with the spreads of the usual outlook, whose features are on its first axis."""
        surplus, shortfall = outlook[LATEST_SPREADS]
        return self._replace(surplus_spread=surplus, shortfall_spread=shortfall)


class StoreLimits(NamedTuple):
    """What the stores can do on a day."""

    storage: Storage
    output: Output
    targets: dict[str, LevelTarget]


def store_limits(xp: Ops, plant: Plant, today: Today, hours: float) -> StoreLimits:
    """The stores' limits on one day. Only with firm power or reserves do they depend on what is sold."""
    expected = today.forecast | today.known
    step = xp.zeros_like(today.price) + hours
    targets = {}
    for name, band in bands_of(xp, plant, today, hours).items():
        store = storage_of(xp, plant[name], expected, hours)
        targets[name] = LevelTarget(band=band, drain=step * store.drain, fill=step * store.fill)
    return StoreLimits(
        storage=pooled_storage(xp, plant, expected, hours),
        output=expected_output(xp, plant, expected, today.price),
        targets=targets,
    )


def plan_of(xp: Ops, plant: Plant, today: Today, hours: float, limits: StoreLimits | None = None) -> StorePlan:
    """The plan of a day whose auctions have cleared. `limits` spares working those out again."""
    storage, output, targets = limits or store_limits(xp, plant, today, hours)
    power = output.gap_to(xp, plant, today.position)
    if plant.market.offer_form == "firm":  # It is a floor, so it asks for no charge.
        power = xp.maximum(power, 0.0)
    for reserve in plant.reserves:
        power = power + reserve.call_sign * today.book[reserve.name] * today.usual_calls[reserve.name]
    power = xp.minimum(xp.maximum(power, -storage.down), storage.up)
    drained = (storage.drained(xp, power) - storage.gain) * hours
    to_midnight = sum_from_here_on(drained)
    after = to_midnight - drained
    return StorePlan(
        output=today.output_forecast,
        power=power,
        deepest=xp.maximum(to_midnight + highest_from_here_on(xp, -after), 0.0),
        highest=xp.maximum(highest_from_here_on(xp, after) - to_midnight, 0.0),
        cost=storage.cost / today.price_scale + xp.zeros_like(power),
        targets=targets,
    )


def with_plan(xp: Ops, plant: Plant, day: Day, hours: float, limits: StoreLimits | None = None) -> Day:
    """A day with the Trade task's `plan` and `keep`."""
    today = day.today
    plan = plan_of(xp, plant, today, hours, limits).with_spreads(day.outlook.swapaxes(0, 1))
    return day._replace(plan=plan, keep=kept_for_reserve(xp, plant, today, hours))


def _narrowed_reach(view: DispatchView, plan: StorePlan) -> list[Reach]:
    """Each asset's reach, less what a store needs for firm reserve and the level that it owes.

    An asset with a `paying_power` idles at that.
    """
    xp, plant, now = view.xp, view.plant, view.now
    narrowed = []
    for asset, (low, idle, high) in zip(plant.assets, view.reach, strict=True):
        if (paying := asset.paying_power(xp, now.price, now.known)) is not None:
            idle = xp.clip(paying, low, high)
        if asset.backs_firm_power:
            least, most = asset.offer_range(xp)
            free = held_back(xp, plant, asset, now.forecast)
            low, high = xp.clip(least + free, low, idle), xp.clip(most - free, idle, high)
        if target := plan.targets.get(asset.name):
            level, (floor, ceiling) = asset.stored(xp, now.state[asset.name]), target.band
            if ceiling is not None:
                low = xp.clip(idle + power_to_drain(xp, level - ceiling, target.drain, target.fill), low, high)
            high = xp.clip(idle + power_to_drain(xp, level - floor, target.drain, target.fill), low, high)
        narrowed.append(Reach(low=low, idle=idle, high=high))
    return narrowed


class _Room(NamedTuple):
    """The room for dispatch in one interval, in MW beyond what the assets give when left alone."""

    reach: list[Reach]
    cuts: list[Value]
    """Each asset's MW of output that are worth less than they cost."""
    gap: Value
    """MW by which the output falls short of the position."""
    low: Value
    """The least MW that the stores can add."""
    high: Value
    """The most MW that the stores can add."""


def _room(view: DispatchView, plan: StorePlan, premium: Value = 0.0) -> _Room:
    """The interval's room for dispatch. `premium`, in currency/MWh, is added to what output is worth."""
    xp, plant, now = view.xp, view.plant, view.now
    reach = _narrowed_reach(view, plan)
    worth = added([plant.grid.worth(xp, now.price, now.position, now.known), premium])
    cuts = [
        xp.where(worth < asset.unit_cost(now.price, now.known), each.idle - each.low, 0.0) if asset.weather else 0.0
        for asset, each in zip(plant.assets, reach, strict=True)
    ]
    whole = added([each.idle for each in reach])
    stores = [each for asset, each in zip(plant.assets, reach, strict=True) if asset.name in plan.targets]
    return _Room(
        reach=reach,
        cuts=cuts,
        gap=Output(paying=whole - added(cuts), whole=whole).gap_to(xp, plant, now.position),
        low=added([each.low - each.idle for each in stores]),
        high=added([each.high - each.idle for each in stores]),
    )


def setpoints(view: DispatchView, plan: StorePlan, action: Array) -> list[Setpoints]:
    """The set points of every asset. `plan` is the interval's row, and `view.keep` is from `kept_for_reserve`."""
    xp, plant, now = view.xp, view.plant, view.now
    entry = xp.clip(action[0], -1.0, 1.0)
    is_firm = plant.market.offer_form == "firm"
    room = _room(view, plan, 0.0 if plan.targets else _THRESHOLD_SHIFT * now.price_scale * entry)
    wanted = _firm_power(view, room, entry) if is_firm else _flexible_power(xp, room, entry)
    wanted = xp.clip(wanted, room.low, room.high)
    powers = [each.idle for each in room.reach]
    stores = [number for number, asset in enumerate(plant.assets) if asset.name in plan.targets]
    others = [number for number, asset in enumerate(plant.assets) if asset.flexible and number not in stores]
    narrowed = view._replace(reach=room.reach)
    # What a store must do for its level comes first, and the stores share the rest in turn.
    for number in stores:
        powers[number] = xp.clip(powers[number], room.reach[number].low, room.reach[number].high)
    forced = added([powers[number] - room.reach[number].idle for number in stores])
    share_out(narrowed, powers, stores, wanted - forced)
    # Other flexible assets close what the stores could not. Firm power may be exceeded.
    unclosed = room.gap - xp.clip(room.gap, room.low, room.high)
    share_out(narrowed, powers, others, xp.maximum(unclosed, 0.0) if is_firm else unclosed)
    # Firm power is delivered at any price, and so is what the pumps take.
    spare = xp.maximum(wanted - room.gap, 0.0)
    for number, cut in enumerate(room.cuts):
        if plant.assets[number].weather:
            cut = xp.minimum(cut, spare) if is_firm else cut
            powers[number], spare = powers[number] - cut, spare - cut
    return setpoints_near(view, powers)


def _flexible_power(xp: Ops, room: _Room, entry: Value) -> Value:
    """The MW that the flexible assets add. Closing the gap and idling are often best, so each has a flat stretch."""
    gap = xp.clip(room.gap, room.low, room.high)
    surplus, shortfall = xp.minimum(gap, 0.0), xp.maximum(gap, 0.0)
    declined = xp.clip((abs(entry) - _FOLLOWING) / (_ONE_WAY - _FOLLOWING), 0.0, 1.0)
    beyond = xp.maximum((abs(entry) - _BEYOND) / (1 - _BEYOND), 0.0)
    selling = (room.high - shortfall) * beyond - surplus * declined
    saving = (room.low - surplus) * beyond - shortfall * declined
    return gap + xp.where(entry > 0, selling, saving)


def _firm_power(view: DispatchView, room: _Room, entry: Value) -> Value:
    """The MW that the stores add under firm power, where they go below the level that they owe only to deliver that."""
    xp, plant, now = view.xp, view.plant, view.now
    size = Sizes.of(xp, plant).total
    in_hand = (level_of(xp, plant, now.state) - size.owed) * size.efficiency / now.hours
    return xp.maximum(xp.minimum(size.power * entry, in_hand), room.gap)


def features(view: DispatchView, plan: StorePlan) -> list[Value]:
    """The observation before it is limited. `view.outlook` is the interval's row of the `price_outlook`."""
    xp, plant, now = view.xp, view.plant, view.now
    size = Sizes.of(xp, plant).total
    level = level_of(xp, plant, now.state)
    room = _room(view, plan)
    ready = [duty(plant, now.book, direction).power / size.power for direction in ("up", "down")]
    (firm_reserve,) = plant.market.features(xp, plant, now) if plant.market.offer_form == "firm" else (0.0,)
    call = added([now.call, now.last_call])
    states = [entry for asset in plant.assets for entry in asset.features(xp, now.state[asset.name])]
    return [
        *view.outlook,
        *situation_entries(
            offering=0.0,
            days_left=now.days_left,
            output=plan.output / view.limits.rating,
            planned=plan.power / size.power,
            cost=plan.cost,
            further=market_entries(plant, gate={}, premium=firm_reserve + call / size.power, ready=ready),
        ),
        *store_entries(size, level, level - plan.deepest, level + plan.highest, room.low, room.high),
        *dispatch_entries(
            gap=room.gap / size.power, spreads=(plan.surplus_spread, plan.shortfall_spread), states=states
        ),
    ]
