"""The plant's day as pure functions. Every face and every rollout calls these and nothing else."""

from typing import NamedTuple

from bidgym.data.series import Array, Series
from bidgym.envs.assets.base import Flow, Now, Setpoints, State
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.core.views import BidView, DispatchView, Today
from bidgym.envs.grid import Limits
from bidgym.envs.markets.base import Offer
from bidgym.envs.plant import Plant

_ROUNDING = 2e-6
"""The share of the plant's rating below which an overload is float32 noise."""


class Gate(NamedTuple):
    """The plant at gate closure."""

    state: dict[str, State]
    position: Array
    owed: Value


class Inputs(NamedTuple):
    """One interval of a `Day`."""

    step: Value
    price: Value
    position: Value
    available: dict[str, Value]
    forecast: dict[str, Value]
    outlook: Array
    imbalance_prices: tuple[Value, Value]


class Day(NamedTuple):
    """A cleared day: what the dispatcher knows, and what it has yet to learn."""

    today: Today
    actual: dict[str, Array]
    price_surplus: Array
    price_shortfall: Array
    outlook: Array

    def at(self, step: Value) -> Inputs:
        today = self.today
        return Inputs(
            step,
            today.price[step],
            today.position[step],
            {name: values[step] for name, values in self.actual.items()},
            {name: values[step] for name, values in today.forecast.items()},
            None if self.outlook is None else self.outlook[step],
            (self.price_surplus[step], self.price_shortfall[step]),
        )


class Outcome(NamedTuple):
    """One interval: profit = day_ahead + imbalance − cost − penalty. Powers are in MW."""

    profit: Value
    day_ahead: Value
    imbalance: Value
    cost: Value
    penalty: Value
    position: Value
    delivered: Value
    curtailed: Value
    projected: Value
    flows: dict[str, Flow]
    state: dict[str, State]
    details: dict[str, Value] | None


INFO = Outcome._fields[:9]
"""What an environment's `info` holds."""


def bid_view(
    xp: Ops, plant: Plant, limits: Limits, hours: float, series: Series, gate: Gate, day: Value, days: int
) -> BidView:
    forecast, history = plant.in_units(series.forecast), series.history
    if history is not None:
        history = history._replace(forecast=plant.in_units(history.forecast), error=plant.in_units(history.error))
    output = plant.output_forecast(xp, limits, forecast, series.price_forecast)
    known = series.price_forecast, series.price_scale[0], forecast, output
    return BidView(xp, plant, limits, hours, *known, *gate, day == 0, days - 1 - day, history)


def owed_to_midnight(xp: Ops, position: Array, output_forecast: Array, hours: float) -> Array:
    return xp.cumsum((position - output_forecast)[::-1], axis=0)[::-1] * hours


def open_day(view: BidView, series: Series, offer: Offer) -> Day:
    xp, plant = view.xp, view.plant
    position = plant.market.clear(xp, view.limits, offer, series.price, view.hours)
    owed = owed_to_midnight(xp, position, view.output_forecast, view.hours)
    today = Today(series.price, position, view.forecast, view.output_forecast, owed, view.price_scale, view.days_left)
    return Day(today, plant.in_units(series.actual), series.price_surplus, series.price_shortfall, series.outlook)


def dispatch_view(
    xp: Ops, plant: Plant, limits: Limits, hours: float, day: Day, step: Value, state: dict[str, State]
) -> DispatchView:
    return view_of(xp, plant, limits, hours, day.today, day.at(step), state)


def view_of(
    xp: Ops, plant: Plant, limits: Limits, hours: float, today: Today, inputs: Inputs, state: dict[str, State]
) -> DispatchView:
    step, price, position, available, forecast, outlook, _ = inputs
    steps, curtailment = len(today.price), plant.grid.curtailment
    now = Now(hours, step, steps, price, today.price_scale, position, available, forecast, state, curtailment)
    reach = [asset.reach(xp, now) for asset in plant.assets]
    idle = sum([each.idle for each in reach])
    gap = plant.market.target(xp, plant, now, idle) - idle
    return DispatchView(xp, plant, limits, now, today, reach, gap, outlook)


def advance(view: DispatchView, day: Day, setpoints: list[Setpoints]) -> Outcome:
    step = view.now.step
    return settle_interval(view, setpoints, (day.price_surplus[step], day.price_shortfall[step]))


def settle_interval(view: DispatchView, setpoints: list[Setpoints], prices: tuple[Value, Value]) -> Outcome:
    """Run one interval, and settle it at its surplus and shortfall price."""
    xp, plant, limits, now = view[:4]
    flows = _run_assets(view, setpoints)
    net = cost = penalty = curtailed = projected = 0.0
    state = {"market": plant.market.next_state(xp, plant, now, flows)}
    for name, flow in flows.items():
        state[name] = flow.state
        net, cost, penalty = net + flow.power, cost + flow.cost, penalty + flow.penalty
        curtailed, projected = curtailed + flow.curtailed, projected + flow.projected

    carried = xp.clip(net, limits.lowest, limits.highest)
    overload = abs(net - carried)
    overload = xp.where(overload > _ROUNDING * limits.rating, overload, 0.0)
    delivered = plant.grid.at_market(xp, carried)
    money = plant.market.settle(xp, plant, now, flows, delivered, prices)
    cost = cost + money.cost
    penalty = penalty + money.penalty + overload * (plant.grid.overload_price * now.hours)
    profit = money.day_ahead + money.imbalance - cost - penalty
    powers = now.position if money.position is None else money.position, delivered, curtailed, projected
    return Outcome(profit, money.day_ahead, money.imbalance, cost, penalty, *powers, flows, state, money.details)


def _run_assets(view: DispatchView, setpoints: list[Setpoints]) -> dict[str, Flow]:
    """Step the assets in turn, each within what the line leaves it. Feasible set points pass unchanged.

    An asset may count on those after it: on a renewable's whole range, but on a flexible asset only
    between idle and its own request, so that one store is never drained to fill another.
    """
    xp, plant, now = view.xp, view.plant, view.now
    low, high = plant.market.window(view, setpoints)
    spans = []
    for asset, reach, request in zip(plant.assets, view.reach, setpoints, strict=True):
        least, idle, most = reach
        if asset.flexible:
            wanted = xp.clip(asset.power_at(xp, now, request), least, most)
            least, most = xp.minimum(wanted, idle), xp.maximum(wanted, idle)
        spans.append((least, most))
        low, high = low - most, high - least
    flows = {}
    for number in plant.order:
        asset, (least, most) = plant.assets[number], spans[number]
        low, high = low + most, high + least
        flows[asset.name] = flow = asset.step(xp, now, view.reach[number], setpoints[number], low, high)
        low, high = low - flow.power, high - flow.power
    return flows


def midnight_penalty(xp: Ops, plant: Plant, today: Today, state: dict[str, State]) -> Value:
    """What the state at the end of a day is charged, and at the end of the episode."""
    daily = sum(asset.day_end_penalty(xp, state[asset.name], today.price_scale) for asset in plant.assets)
    final = sum(asset.episode_end_penalty(xp, state[asset.name], today.price_scale) for asset in plant.assets)
    return daily + xp.where(today.days_left == 0, final, 0.0)


def charged(outcome: Outcome, penalty: Value) -> Outcome:
    return outcome._replace(profit=outcome.profit - penalty, penalty=outcome.penalty + penalty)
