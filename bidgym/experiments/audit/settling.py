"""Settling meter readings by the plant's own rules. The meter is believed: no power is changed to fit the plant."""

from operator import itemgetter
from typing import NamedTuple

import numpy as np

from bidgym.baselines.problem import Problem
from bidgym.baselines.replay import horizon_days
from bidgym.data.series import DAY_AHEAD, map_arrays
from bidgym.envs.assets.base import Asset, Flow, Now, Reach, State, Store
from bidgym.envs.core import reserves
from bidgym.envs.core.day import Day
from bidgym.envs.core.dynamics import Outcome, dispatch_view, outcome_of, with_automatic_call
from bidgym.envs.core.ledger import in_four_terms
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.trace import Trace, record, stack_steps
from bidgym.envs.core.trading import DeliveryDay, at_table_prices
from bidgym.envs.core.views import DispatchView
from bidgym.envs.plant import Plant
from bidgym.experiments.audit.meter import Readings
from bidgym.experiments.audit.trades import Traded
from bidgym.experiments.bridge import Fills
from bidgym.experiments.states import stores_of


class Settled(NamedTuple):
    """A record, once it is settled. Dictionaries are by asset, and their arrays by step."""

    trace: Trace
    fills: Fills
    final: dict[str, State]
    """The state after the last step."""
    impossible: dict[str, np.ndarray]
    """MW by which a reading is outside what the plant file allows. `grid` has the connection's."""
    unexplained: dict[str, np.ndarray]
    """MWh by which a measured level is above what the last one and the metered power give."""


def with_stored(asset: Asset, store: Store, state: State, stored: float) -> State:
    """An asset's state with its store at the level that holds `stored` MWh."""
    level, now_stored = getattr(state, store.field), asset.stored(SCALAR, state)
    per_unit = asset.stored(SCALAR, state._replace(**{store.field: level + 1.0})) - now_stored
    return state._replace(**{store.field: level + (stored - now_stored) / per_unit})


def settle(problem: Problem, traded: Traded, readings: Readings, *, is_episode: bool) -> Settled:
    """Settle every step. Only an episode is charged for its final state, and for overloading the line."""
    plant, horizon = problem.plant, problem.horizon
    count, stores = horizon.shape[1], stores_of(plant)
    impossible = {name: np.zeros(count) for name in (*readings.power, "grid")}
    unexplained = {name: np.zeros(count) for name in readings.level}
    powers = {name: values.tolist() for name, values in readings.power.items()}
    # With one more day to come, no step is the episode's last.
    days = len(horizon.days) + (not is_episode)
    state, steps = problem.initial, []
    for number, (series, span) in enumerate(zip(horizon_days(problem), horizon.days, strict=True)):
        delivery = DeliveryDay.of(np, plant, problem.limits, horizon.hours, series, number, days)
        day = delivery.cleared(at_table_prices(map_arrays(itemgetter(span), traded.book)))
        rows: Day = map_arrays(np.ndarray.tolist, map_arrays(np.asarray, day))
        for step in range(span.start, span.stop):
            row = rows.at(step - span.start)
            view = dispatch_view(SCALAR, plant, problem.limits, horizon.hours, day.today, row, state)
            view, _ = with_automatic_call(view, row)
            flows = {}
            for asset, reach in zip(plant.assets, view.reach, strict=True):
                name = asset.name
                flow, impossible[name][step] = _metered(asset, view.now, reach, powers[name][step])
                if name in readings.level and not np.isnan(level := readings.level[name][step]):
                    unexplained[name][step] = level - asset.stored(SCALAR, flow.state)
                    flow = flow._replace(state=_measured(asset, stores[name], flow.state, float(level)))
                flows[name] = flow
            net = sum(flow.power for flow in flows.values())
            impossible["grid"][step] = max(net - view.limits.highest, view.limits.lowest - net, 0.0)
            outcome = outcome_of(view if is_episode else _carrying(view, net), row, flows, not_given={})
            if readings.shortage is not None:
                outcome = _short_of_reserve(plant, outcome, float(readings.shortage[step]))
            steps.append(record(SCALAR, plant, outcome))
            state = outcome.state
    trace, fills = _at_own_prices(plant, stack_steps(steps), traded, horizon.hours)
    return Settled(trace=trace, fills=fills, final=state, impossible=impossible, unexplained=unexplained)


def _metered(asset: Asset, now: Now, reach: Reach, power: float) -> tuple[Flow, float]:
    """An asset's flow at its metered power, and the MW by which the plant file rules that power out."""
    widened = reach._replace(low=min(reach.low, power), high=max(reach.high, power))
    flow = asset.step(SCALAR, now, widened, asset.aim(SCALAR, now, power), power, power)
    beyond = max(reach.low - power, power - reach.high, abs(flow.power - power))
    return flow._replace(power=power, projected=0.0), beyond


def _measured(asset: Asset, store: Store, state: State, stored: float) -> State:
    """The state with a measured level, as near to that as the store can physically be."""
    least, most = asset.level_range or (store.least, store.most)
    level = getattr(with_stored(asset, store, state, stored), store.field)
    return state._replace(**{store.field: min(max(level, least), most)})


def _carrying(view: DispatchView, net: float) -> DispatchView:
    """The view with a line that carries these MW, as the real one did."""
    limits = view.limits
    return view._replace(limits=limits._replace(lowest=min(limits.lowest, net), highest=max(limits.highest, net)))


def _short_of_reserve(plant: Plant, outcome: Outcome, missing: float) -> Outcome:
    """The outcome with at least `missing` MW of reserve charged as not held. Power alone cannot show a missed call."""
    details = outcome.details or {}
    further = max(missing - details["reserve_shortage"], 0.0)
    penalty = outcome.ledger["penalty"] - further * reserves.shortage_price(SCALAR, plant, outcome.terms)
    return outcome._replace(
        ledger=outcome.ledger | {"penalty": penalty},
        details=details | {"reserve_shortage": details["reserve_shortage"] + further},
    )


def _at_own_prices(plant: Plant, trace: Trace, traded: Traded, hours: float) -> tuple[Trace, Fills]:
    """A trace at the auctions' prices, with each trade paid its own price instead, and fees on all that was traded."""
    ledger, parts = dict(trace.ledger), dict(trace.parts)
    accounts = {DAY_AHEAD: DAY_AHEAD} | {product.name: product.account for product in plant.stacked}
    fees = {product.name: product.trading_fee * traded.reversed_mw[product.name] * hours for product in plant.stacked}
    for name, account in accounts.items():
        lost, fee = traded.below_auction[name], fees.get(name, 0.0)
        ledger[account] = ledger[account] - lost
        ledger["fees"] = ledger["fees"] - fee
        parts[f"{name}.execution"] = (lost + fee)[None]
        if plant.products:
            parts[f"{name}.income"] = parts[f"{name}.income"] - lost - fee
    fills = Fills(
        execution=float(np.sum(list(traded.below_auction.values()))), reversal_fees=float(np.sum(list(fees.values())))
    )
    return trace._replace(**in_four_terms(ledger), ledger=ledger, parts=parts), fills
