"""One interval of delivery as pure functions. Every engine calls these, and nothing else moves the plant."""

from typing import Any, NamedTuple

from bidgym.envs.assets.base import Flow, Now, Setpoints, State
from bidgym.envs.core import calls, reserves
from bidgym.envs.core.day import Day
from bidgym.envs.core.ledger import Ledger, in_four_terms, posted
from bidgym.envs.core.ops import Ops, Value, added, is_nothing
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


class Outcome(NamedTuple):
    """What happened in one interval, and what it earned. Powers are in MW."""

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
    """The money that each product's commitment earns."""
    terms: dict[str, Terms]
    """The prices and calls that settled each product other than day-ahead energy."""
    offered: dict[str, Value]
    """The MW offered of each product that is not energy. `book` has the MW that were accepted."""

    @property
    def profit(self) -> Value:
        return in_four_terms(self.ledger)["profit"]

    def info(self) -> dict[str, Any]:
        """The entries of `INFO`, and the ledger."""
        powers = {name: getattr(self, name) for name in POWERS}
        return in_four_terms(self.ledger) | powers | {"ledger": self.ledger}


def dispatch_view(
    xp: Ops, plant: Plant, limits: Limits, hours: float, today: Today, row: Day, state: dict[str, State]
) -> DispatchView:
    """What is known as the interval of `row` starts."""
    call = reserves.called(plant, row.book, row.terms, automatic=False)
    now = Now(
        hours=hours,
        step=row.step,
        steps=len(today.price),
        price=row.price,
        price_scale=row.price_scale,
        position=added([row.position, call]),
        available=row.actual,
        forecast=row.forecast,
        state=state,
        curtailment=plant.grid.curtailment,
        book=row.book,
        known=row.known,
        call=call,
        last_price=row.last_price,
        owed=row.owed,
        days_left=row.days_left,
    )
    limits = plant.limits_given(xp, limits, row.actual, row.known)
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
        outlook=row.outlook,
        keep=row.keep,
    )


def advance(view: DispatchView, row: Day, setpoints: list[Setpoints]) -> Outcome:
    """Play the interval that `view` was made for, midnight included.

    Any automatic call is added to the set points, the assets run as near to those as can be, what reaches the market is
    settled, and a day's last interval is charged for the state that it leaves.
    """
    if view.plant.automatic:
        view, flows, not_given = _run_under_signal(view, row, setpoints)
    else:
        flows, not_given = _run_assets(view, setpoints), {}
    return outcome_of(view, row, flows, not_given)


def outcome_of(view: DispatchView, row: Day, flows: dict[str, Flow], not_given: dict[str, Value]) -> Outcome:
    """Settle an interval in which the assets did `flows`. The view is `with_automatic_call`, if there can be any.

    `not_given` has the MW of that call that the stores failed to give, by direction.
    """
    xp, plant, limits, now = view.xp, view.plant, view.limits, view.now
    total = _total(flows)
    state = {name: flow.state for name, flow in flows.items()}
    if plant.automatic:
        state["grid"] = reserves.called(plant, row.book, row.terms, automatic=True)
    carried = xp.clip(total.power, limits.lowest, limits.highest)
    overload = abs(total.power - carried)
    overload = xp.where(overload > _ROUNDING * limits.rating, overload, 0.0)
    delivered = plant.grid.at_market(xp, carried)

    settled = plant.market.settle(xp, plant, now, flows, delivered, (row.price_surplus, row.price_shortfall))
    by_product = {product.name: product.settle(xp, now, row.terms) for product in plant.traded}
    details = settled.details
    penalties = [total.penalty, overload * (plant.grid.overload_price * now.hours), _midnight_penalty(view, state)]
    if plant.reserves:
        short = _reserve_shortage(view, flows, delivered, not_given)
        penalties.append(short * reserves.shortage_price(xp, plant, row.terms))
        details = (details or {}) | {"call": now.call, "reserve_shortage": short}
    running = {
        "support": total.support,
        "fees": -plant.grid.fees(xp, delivered, now.known) * now.hours,
        "cost": -total.cost,
        "penalty": -added(penalties),
    }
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
        terms=row.terms,
        offered=row.offered,
    )


def _midnight_penalty(view: DispatchView, state: dict[str, State]) -> Value:
    """Money charged for the state after an interval, if that ends the day or the episode."""
    xp, now, assets = view.xp, view.now, view.plant.assets
    daily = added([asset.day_end_penalty(xp, state[asset.name], now.price_scale) for asset in assets])
    final = added([asset.episode_end_penalty(xp, state[asset.name], now.price_scale) for asset in assets])
    if is_nothing(daily) and is_nothing(final):
        return 0.0
    return xp.where(now.step == now.steps - 1, added([daily, xp.where(now.days_left == 0, final, 0.0)]), 0.0)


def with_automatic_call(view: DispatchView, row: Day) -> tuple[DispatchView, Value]:
    """The view once the interval's automatic call is known, and that call in MW."""
    now = view.now
    call = reserves.called(view.plant, row.book, row.terms, automatic=True)
    return view._replace(now=now._replace(position=now.position + call, call=added([now.call, call]))), call


def _run_under_signal(
    view: DispatchView, row: Day, setpoints: list[Setpoints]
) -> tuple[DispatchView, dict[str, Flow], dict[str, Value]]:
    """The view once the automatic call is known, the flows, and by direction the MW of the call that are not given."""
    xp = view.xp
    view, call = with_automatic_call(view, row)
    signal = calls.with_call(view, setpoints, call)
    flows = _run_assets(view, signal.setpoints)
    missed = calls.not_given(view, signal, flows)
    return view, flows, {"up": xp.where(call > 0, missed, 0.0), "down": xp.where(call < 0, missed, 0.0)}


def _reserve_shortage(
    view: DispatchView, flows: dict[str, Flow], delivered: Value, not_given: dict[str, Value]
) -> Value:
    """The MW of reserve that were sold for the interval and not held."""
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
    return reserves.shortage(xp, plant, broken, not_given)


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
