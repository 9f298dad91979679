"""One interval of delivery as pure functions. Every engine calls these, and nothing else moves the plant."""

from functools import reduce
from typing import Any, NamedTuple

from bidgym.data.series import Array
from bidgym.envs.assets.base import Flow, Now, Setpoints, State
from bidgym.envs.core import reserves
from bidgym.envs.core.keeping import energy_to_keep
from bidgym.envs.core.ledger import Ledger, in_four_terms, posted
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.core.trading import DeliveryDay
from bidgym.envs.core.views import DispatchView, Today
from bidgym.envs.grid import Limits
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Terms

MONEY = ("profit", "day_ahead", "imbalance", "cost", "penalty")
POWERS = ("position", "delivered", "curtailed", "projected")
INFO = (*MONEY, *POWERS)
"""The numbers in an environment's `info`, which also holds the `ledger`."""

_ROUNDING = 2e-6
"""The share of the plant's rating below which an overload is float32 noise."""


class Inputs(NamedTuple):
    """One interval of a `Day`."""

    step: Value
    price: Value
    position: Value
    book: dict[str, Value]
    known: dict[str, Value]
    available: dict[str, Value]
    forecast: dict[str, Value]
    outlook: Array
    imbalance_prices: tuple[Value, Value]
    terms: dict[str, Terms]
    keep: dict[str, Value]


class Day(NamedTuple):
    """A cleared day: what the dispatcher knows, and what it has yet to learn."""

    today: Today
    actual: dict[str, Array]
    price_surplus: Array
    price_shortfall: Array
    outlook: Array
    terms: dict[str, Terms]
    """By product beside day-ahead energy."""
    keep: dict[str, Array]
    """As in `DispatchView`."""

    @classmethod
    def of(cls, delivery: DeliveryDay, book: dict[str, Array]) -> "Day":
        """The day with this book committed for it."""
        xp, plant, series = delivery.xp, delivery.plant, delivery.series
        today = delivery.today(book)
        return cls(
            today=today,
            actual=plant.in_units(series.actual),
            price_surplus=series.price_surplus,
            price_shortfall=series.price_shortfall,
            outlook=series.outlook,
            terms={product.name: product.terms(xp, series, delivery.hours) for product in plant.products},
            keep=energy_to_keep(xp, plant, delivery.hours, today) if plant.reserves else {},
        )

    def at(self, step: Value) -> Inputs:
        """The inputs of one step, or of a slice of steps."""
        today = self.today
        return Inputs(
            step=step,
            price=today.price[step],
            position=today.position[step],
            book=_at(today.book, step),
            known=_at(today.known, step),
            available=_at(self.actual, step),
            forecast=_at(today.forecast, step),
            outlook=None if self.outlook is None else self.outlook[step],
            imbalance_prices=(self.price_surplus[step], self.price_shortfall[step]),
            terms={name: Terms._make([values[step] for values in terms]) for name, terms in self.terms.items()},
            keep=_at(self.keep, step),
        )


def _at(by_name: dict[str, Array], step: Value) -> dict[str, Value]:
    return {name: values[step] for name, values in by_name.items()}


class Outcome(NamedTuple):
    """One interval. Powers are in MW."""

    ledger: Ledger
    position: Value
    delivered: Value
    curtailed: Value
    projected: Value
    book: dict[str, Value]
    flows: dict[str, Flow]
    state: dict[str, State]
    details: dict[str, Value] | None
    by_product: dict[str, Ledger]
    """What each product's commitment earns."""

    @property
    def profit(self) -> Value:
        return in_four_terms(self.ledger)["profit"]

    def info(self) -> dict[str, Any]:
        """The entries of `INFO`, and the ledger."""
        powers = {name: getattr(self, name) for name in POWERS}
        return in_four_terms(self.ledger) | powers | {"ledger": self.ledger}

    def charged(self, penalty: Value) -> "Outcome":
        """The same outcome, with a further penalty."""
        return self._replace(ledger=posted(self.ledger, {"penalty": -penalty}))


def dispatch_view(
    xp: Ops, plant: Plant, limits: Limits, hours: float, today: Today, inputs: Inputs, state: dict[str, State]
) -> DispatchView:
    """What is known at the start of the interval of `inputs`."""
    call = reserves.called(plant, inputs.book, inputs.terms) if plant.reserves else 0.0
    now = Now(
        hours=hours,
        step=inputs.step,
        steps=len(today.price),
        price=inputs.price,
        price_scale=today.price_scale,
        position=inputs.position + call if plant.reserves else inputs.position,
        available=inputs.available,
        forecast=inputs.forecast,
        state=state,
        curtailment=plant.grid.curtailment,
        book=inputs.book,
        known=inputs.known,
        call=call,
        last_price=plant.last_price(xp, inputs.price, inputs.terms) if plant.auctions else None,
    )
    limits = plant.limits_given(xp, limits, inputs.available, inputs.known)
    reach = [asset.reach(xp, now) for asset in plant.assets]
    idle = sum([each.idle for each in reach])
    gap = plant.market.target(xp, plant, now, idle) - idle
    return DispatchView(
        xp=xp,
        plant=plant,
        limits=limits,
        now=now,
        today=today,
        reach=reach,
        gap=gap,
        outlook=inputs.outlook,
        keep=inputs.keep,
    )


def run_interval(view: DispatchView, setpoints: list[Setpoints], inputs: Inputs) -> Outcome:
    """Run the assets as near to their set points as can be, and settle what reaches the market."""
    xp, plant, limits, now = view.xp, view.plant, view.limits, view.now
    flows = _run_assets(view, setpoints)
    total = _total(flows)
    carried = xp.clip(total.power, limits.lowest, limits.highest)
    overload = abs(total.power - carried)
    overload = xp.where(overload > _ROUNDING * limits.rating, overload, 0.0)
    delivered = plant.grid.at_market(xp, carried)

    settled = plant.market.settle(xp, plant, now, flows, delivered, inputs.imbalance_prices)
    running = {
        "support": total.support,
        "fees": -plant.grid.fees(xp, delivered) * now.hours,
        "cost": -total.cost,
        "penalty": -(total.penalty + overload * (plant.grid.overload_price * now.hours)),
    }
    state = {name: flow.state for name, flow in flows.items()}
    by_product = {product.name: product.settle(xp, now, inputs.terms) for product in plant.traded}
    details = settled.details
    if plant.reserves:
        short = _reserve_shortage(view, flows, delivered)
        dearest = reduce(xp.maximum, [inputs.terms[each.name].shortage_price for each in plant.reserves])
        running["penalty"] = running["penalty"] - short * dearest
        details = (details or {}) | {"call": now.call, "reserve_shortage": short}
    return Outcome(
        ledger=posted(running, settled.ledger, *by_product.values()),
        position=now.position if settled.position is None else settled.position,
        delivered=delivered,
        curtailed=total.curtailed,
        projected=total.projected,
        book=now.book,
        flows=flows,
        state=state | {"market": plant.market.next_state(xp, plant, now, flows)},
        details=details,
        by_product=by_product,
    )


def _reserve_shortage(view: DispatchView, flows: dict[str, Flow], delivered: Value) -> Value:
    xp, plant, now = view.xp, view.plant, view.now
    broken = reserves.excesses(
        plant,
        now.book,
        store_power=sum([flows[asset.name].power for asset in plant.holders]),
        delivered=delivered,
        call=now.call,
        line=reserves.line_range(xp, plant, view.limits),
        before=reserves.backing(xp, plant, now.state, now.known),
        after=reserves.backing(xp, plant, {name: flow.state for name, flow in flows.items()}, now.known),
    )
    return reserves.shortage(xp, plant, broken)


def _total(flows: dict[str, Flow]) -> Flow:
    power = projected = cost = penalty = curtailed = support = 0.0
    for flow in flows.values():
        power = power + flow.power
        projected = projected + flow.projected
        curtailed = curtailed + flow.curtailed
        cost = cost + flow.cost
        penalty = penalty + flow.penalty
        support = support + flow.support
    return Flow(
        state=(), power=power, projected=projected, cost=cost, penalty=penalty, curtailed=curtailed, support=support
    )


def _run_assets(view: DispatchView, setpoints: list[Setpoints]) -> dict[str, Flow]:
    """Step the assets in turn, each within what the line leaves it. Feasible set points pass unchanged.

    An asset may count on those after it: on a renewable's whole range, but on a flexible asset only
    between idle and its own request, so that one store is never drained to fill another.
    """
    xp, plant, now = view.xp, view.plant, view.now
    # `low` and `high` are the window, less what the assets have given and what the rest could still give.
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
        asset = plant.assets[number]
        least, most = spans[number]
        low, high = low + most, high + least
        flow = asset.step(xp, now, view.reach[number], setpoints[number], low, high)
        flows[asset.name] = flow
        low, high = low - flow.power, high - flow.power
    return flows


def midnight_penalty(xp: Ops, plant: Plant, today: Today, state: dict[str, State]) -> Value:
    """What the state at the end of a day is charged, and at the end of the episode."""
    daily = sum(asset.day_end_penalty(xp, state[asset.name], today.price_scale) for asset in plant.assets)
    final = sum(asset.episode_end_penalty(xp, state[asset.name], today.price_scale) for asset in plant.assets)
    return daily + xp.where(today.days_left == 0, final, 0.0)
