"""The policy that `gradient` trains: small networks, one for dispatch and one for each gate, that correct `rule`."""

import copy
from typing import Any, Self, cast

import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.forecasting.day_ahead import Forecasts, corrected_price, fit_price, price_inputs
from bidgym.data.series import DAY_AHEAD, Array
from bidgym.envs.core.actions import as_setpoints, default_setpoints, following_powers, with_reserve_kept
from bidgym.envs.core.offerable import room_for
from bidgym.envs.core.offers import as_offer, default_offer
from bidgym.envs.core.ops import Ops, Value, coarsen
from bidgym.envs.core.players import ZeroAction
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.markets.auction import Curve
from bidgym.envs.markets.firm import FirmOffer, FirmPower
from bidgym.envs.markets.firm_periods import best_periods, steps_in_periods
from bidgym.envs.plant import Plant
from bidgym.envs.price_correction import price_correction
from bidgym.envs.products.base import Offer
from bidgym.envs.products.stacked import StackedProduct
from bidgym.policies.base import Policy
from bidgym.policies.corrections import forecasts_at_gate, with_price_forecast
from bidgym.policies.heuristic.stacked_rule import ReserveRule
from bidgym.policies.learned.base import PRICE_WEIGHTS, Learned, Weights, arrays_of
from bidgym.policies.learned.network.features import (
    DAY_AFTER,
    DAY_AFTER_ENTRIES,
    day_after_inputs,
    day_inputs,
    period_inputs,
    product_inputs,
    reserve_inputs,
    step_inputs,
)
from bidgym.policies.registry import make_policy

_WIDTH = 24
"""The units of each hidden layer."""
_CONTEXT = 8
"""Hidden units that each period shares with the rest of its day."""
_CONTEXT_HOURS = 6.0
"""Sums of those units over time are divided by this, which keeps them near 1."""
_OFFER_STEP = 0.2
"""The share of the plant's rating by which an output of 1 moves an offer."""
_WAYS = 4
"""How many entries `_ways` gives dispatch: up and down, towards the position and towards idling."""
_RULE_STEP = 3.0
"""An offer keeps 1 + this · the weight `bid.rule` of what `rule` changes in the plain forecast offer."""
_BACKED_MARGIN = 0.1
"""The share of the rating by which a position that does not speculate may pass what the plant expects to deliver."""
_PRICE_UNCERTAINTY = 0.25
"""Output whose cost is within this many price levels of the expected price need not be offered."""
_NEGLIGIBLE = 1e-6
"""A share of the plant's rating that keeps a divisor above 0."""
_SLOPE_AT_ZERO = 0.1
"""Following the position exactly is often best, so dispatch leaves it slowly at first."""
DAY_AFTER_WEIGHTS = "day_after_correction"
"""The name of the weights that forecast the price of the day after the delivery day, from that day's forecast."""
_OPTIONAL = (PRICE_WEIGHTS, DAY_AFTER_WEIGHTS, ".day_after", "dispatch.towards", "dispatch.towards_bias")
"""Older files lack the weights whose names end so."""


class Network(Learned):
    """Small neural networks that correct `rule`'s offers and dispatch.

    With output layers of zero it is `rule`, but for choosing the ends of firm-power periods. Every step of a day uses
    the same weights, so days of any length work. Unless it may `speculate`, the position after each auction stays near
    what the plant has the power to deliver.
    """

    def __init__(self, plant: Plant, weights: Weights, step_minutes: int | None = None, speculate: bool = True) -> None:
        self.weights = weights
        self.speculate = speculate
        self.step_minutes = step_minutes
        self.rule = make_policy("rule", plant)

    def saved_options(self) -> dict[str, Any]:
        return super().saved_options() | {"speculate": self.speculate}

    @property
    def stacks(self) -> bool:
        """Whether it was trained with further products. If not, it trades none of them."""
        return "bid.products" in self.weights

    @property
    def _fitted_rule(self) -> Policy:
        """`rule` with the shares of reserve that are among the weights."""
        shares = self.weights.get("shares")
        return self.rule if shares is None else cast(ReserveRule, self.rule).with_shares(shares)

    def fit(self, plant: Plant, training: Episodes) -> None:
        self.check_step(training.hours)
        if len(training) and not self._fits(weight_shapes(plant, training, stacks=self.stacks)):
            raise self.misfit()
        # The shares of reserve that its weights correct are kept among them.
        if not plant.products:
            self.rule.fit(plant, training)
        elif isinstance(self.rule, ReserveRule):
            # A gradient sees that a higher price pays more, and not that it loses the auction.
            self.rule.fit_asks(plant, training)

    def _fits(self, shapes: dict[str, tuple[int, ...]]) -> bool:
        own = {name: values.shape for name, values in self.weights.items()}
        return own == {name: shape for name, shape in shapes.items() if name in own or not name.endswith(_OPTIONAL)}

    def _with_corrected_price(self, view: BidView) -> BidView:
        if PRICE_WEIGHTS not in self.weights:
            return view
        xp, day = arrays_of(view), forecasts_at_gate(view)
        price = corrected_price(xp, day, self.weights[PRICE_WEIGHTS])
        if DAY_AFTER_WEIGHTS in self.weights:
            after = day_after_price(xp, day._replace(price=price), self.weights[DAY_AFTER_WEIGHTS])
            view = view._replace(known=view.known | {DAY_AFTER: after})
        return with_price_forecast(view, price)

    def offer(self, gate: Gate, view: BidView) -> Offer | Array | None:
        if gate.product == DAY_AHEAD:
            return self.bid(view)
        if not self.stacks:
            return None
        view = self._with_corrected_price(view)
        xp = arrays_of(view)
        product = cast(StackedProduct, view.plant.product(gate.product))
        rule = self._fitted_rule
        move = self._offer_outputs(xp, view, f"gate.{gate.product}")[:, 0] * _OFFER_STEP
        if product.moves_position:
            ruled, position = rule.offer(gate, view), view.plant.position(view.book)
            least, most = self._position_range(xp, view)
            return _moved_within(xp, ruled, move * view.limits.rating, least - position, most - position)
        blocks = product.blocks_in(view)
        least, most = product.bounds(xp, view.plant)
        move = move[blocks.steps].mean(axis=1)[blocks.of_step] * (most - least)
        room = room_for(view, product, view.book)
        if not (isinstance(rule, ReserveRule) and product.paid_as_bid):
            return xp.clip(rule.offer(gate, view) + move, least, room)
        return rule.priced(view, xp.clip(rule.reserve_to_sell(view) + move, least, room))

    def bid(self, view: BidView) -> Offer:
        self.check_step(view.hours)
        view = self._with_corrected_price(view)
        xp = arrays_of(view)
        market, limits = view.plant.market, view.limits
        outputs = self._offer_outputs(xp, view, "bid") * _OFFER_STEP
        kept = 1 + _RULE_STEP * self.weights["bid.rule"]
        plain = default_offer(view)
        ruled = as_offer(view, self._fitted_rule.bid(view))
        if market.offer_form == "firm":
            caution = 1 - ruled.levels.sum() / (plain.levels.sum() + _NEGLIGIBLE * limits.rating)
            return _firm_offer(xp, view, cast(FirmPower, market), outputs, 1 - kept * caution)
        period = market.period_steps(view.hours)
        move = (kept - 1) * (ruled.quantity - plain.quantity) + coarsen(outputs, period).T * limits.rating
        least, most = (coarsen(limit, period) for limit in self._position_range(xp, view))
        quantity = _moved_within(xp, ruled.quantity, move, least, most)
        return Curve(xp.clip(quantity, limits.min_offer, limits.max_offer))

    def _position_range(self, xp: Ops, view: BidView) -> tuple[Array, Array]:
        """The least and the most MW that it may have sold for each step, after any auction."""
        zero = xp.zeros_like(view.price_forecast)
        if self.speculate:
            return zero - np.inf, zero + np.inf
        plant, low_price = view.plant, view.day_ahead_price - _PRICE_UNCERTAINTY * view.price_scale
        least = most = zero
        for asset in plant.assets:
            low, high = asset.offer_range(xp)
            if asset.weather:
                high = asset.idle_forecast(xp, view.expected)
                low = xp.where(low_price > asset.unit_cost(low_price, view.known), high, 0.0)
            least, most = least + low, most + high
        margin = _BACKED_MARGIN * view.limits.rating
        return plant.grid.at_market(xp, least) - margin, plant.grid.at_market(xp, most) + margin

    def _offer_outputs(self, xp: Ops, view: BidView, head: str) -> Array:
        """The outputs of the offer network named `head`; shape (steps, price bands), or (steps, 2) for firm power."""
        weights = self.weights
        priced = view._replace(price_forecast=view.day_ahead_price)
        of_day = day_inputs(xp, priced) @ weights[f"{head}.day"] + weights[f"{head}.input_bias"]
        of_step = period_inputs(xp, priced).T @ weights[f"{head}.input"]
        if self.stacks:
            of_step = of_step + product_inputs(xp, view).T @ weights[f"{head}.products"]
        if f"{head}.day_after" in weights and DAY_AFTER in view.known:
            of_step = of_step + day_after_inputs(xp, priced).T @ weights[f"{head}.day_after"]
        hidden = _relu(xp, of_step + of_day)
        shared = hidden[:, :_CONTEXT] * (view.hours / _CONTEXT_HOURS)
        before = np.tri(len(hidden), k=-1) @ shared @ weights[f"{head}.before"]
        context = before + shared.sum(axis=0) @ weights[f"{head}.whole"]
        hidden = _relu(xp, self._layer(f"{head}.hidden", hidden) + context)
        return self._layer(f"{head}.output", hidden)

    def dispatch(self, view: DispatchView) -> Decision:
        xp, rule = arrays_of(view), self._fitted_rule
        if isinstance(rule, ReserveRule):
            view = rule.ready_to_offer(view)
        hidden = self._dispatch_hidden(xp, view)
        moves, blends = self._layer("dispatch.output", hidden).reshape(2, -1)
        moves = self.explore(view, moves)
        moves = moves * (_SLOPE_AT_ZERO + abs(moves))
        by_rule = as_setpoints(view, rule.dispatch(view))
        by_default = default_setpoints(view)
        meeting_position = following_powers(view._replace(gap=_gap_to_position(view)))

        decision = {}
        for number, asset in enumerate(view.plant.assets):
            reach = view.reach[number]
            ruled = asset.power_at(view.xp, view.now, by_rule[number])
            plain = asset.power_at(view.xp, view.now, by_default[number])
            least, most = asset.offer_range(view.xp)
            # Blending towards the zero action spares the network from undoing the rule's feedback.
            wanted = ruled + blends[number] * (plain - ruled) + moves[number] * (most - least)
            if "dispatch.towards" in self.weights:
                shares = hidden @ self.weights["dispatch.towards"][:, number]
                shares = shares + self.weights["dispatch.towards_bias"][number]
                wanted = wanted + shares @ _ways(xp, meeting_position[number] - ruled, reach.idle - ruled)
            decision[asset.name] = view.xp.clip(wanted, reach.low, reach.high)
        return with_reserve_kept(view, decision)

    def _dispatch_hidden(self, xp: Ops, view: DispatchView) -> Array:
        """The last hidden layer of the network that dispatches."""
        first = self._layer("dispatch.input", step_inputs(xp, view))
        if "dispatch.reserves" in self.weights:
            first = first + reserve_inputs(xp, view) @ self.weights["dispatch.reserves"]
        return _relu(xp, self._layer("dispatch.hidden", _relu(xp, first)))

    def with_weights(self, weights: Weights) -> Self:
        changed = copy.copy(self)
        changed.weights = weights
        return changed

    def _layer(self, name: str, inputs: Array) -> Array:
        return inputs @ self.weights[name] + self.weights[f"{name}_bias"]

    def explore(self, view: DispatchView, output: Array) -> Array:
        """The dispatch network's output as it is. Training overrides this to add noise."""
        return output


def _moved_within(xp: Ops, ruled: Array, move: Array, least: Array, most: Array) -> Array:
    """`rule`'s MW plus a move, within limits that are widened to hold `rule`'s own."""
    return xp.clip(ruled + move, xp.minimum(least, ruled), xp.maximum(most, ruled))


def _gap_to_position(view: DispatchView) -> Value:
    """The MW from the idle plant's output to its position. In a firm-power market `view.gap` aims elsewhere."""
    return view.plant.grid.at_plant(view.xp, view.now.position) - sum([reach.idle for reach in view.reach])


def _ways(xp: Ops, *distances: Value) -> Array:
    """Each distance as its part upwards and its part downwards, since a shortfall and a surplus differ in price."""
    return xp.stack([part(distance, 0.0) for distance in distances for part in (xp.maximum, xp.minimum)])


def _firm_offer(xp: Ops, view: BidView, market: FirmPower, outputs: Array, share: Array) -> FirmOffer:
    """The best periods for the forecast, each at a corrected share of its lowest forecast plus one of its mean."""
    forecast = xp.maximum(view.output_forecast, 0.0)
    ends, lowest = best_periods(xp, market, forecast, view.price_forecast, view.hours)
    inside = steps_in_periods(xp, ends, len(outputs), view.hours)
    # A matrix that turns values by step into their means by period.
    means = inside / xp.maximum(inside.sum(axis=1, keepdims=True), 1)
    of_lowest, of_mean = outputs[:, 0], outputs[:, 1]
    return FirmOffer(ends, lowest * (share + means @ of_lowest) + means @ (of_mean * forecast))


def _relu(xp: Ops, values: Array) -> Array:
    return xp.where(values > 0, values, 0.0)


def weight_shapes(plant: Plant, episodes: Episodes, *, stacks: bool) -> dict[str, tuple[int, ...]]:
    """The shape of each weight of a network for this plant, with or without its further products.

    Initial weights are drawn in this order, so changing it changes what a seed trains.
    """
    simulation = Simulation.of(plant, episodes, 0)
    form = plant.market.offer_form
    view = simulation.bid_view() if form else None
    simulation.trade(ZeroAction())
    # By network: how many inputs and outputs it has.
    sizes = {"dispatch": (len(step_inputs(np, simulation.view)), 2 * len(plant.assets))}
    shapes: dict[str, tuple[int, ...]] = {}
    if view is not None:
        shapes["bid.rule"] = (1,)
        shapes[PRICE_WEIGHTS] = shapes[DAY_AFTER_WEIGHTS] = price_inputs(np, forecasts_at_gate(view)).shape[1:]
        heads = {"bid": len(plant.market.price_steps) + 1 if form == "curve" else 2}
        if stacks:
            heads |= {f"gate.{product.name}": 1 for product in plant.products}
        for head, outputs in heads.items():
            sizes[head] = len(period_inputs(np, view)), outputs
            shapes[f"{head}.day"] = len(day_inputs(np, view)), _WIDTH
            shapes[f"{head}.before"] = shapes[f"{head}.whole"] = _CONTEXT, _WIDTH
            shapes[f"{head}.day_after"] = DAY_AFTER_ENTRIES, _WIDTH
            if stacks:
                shapes[f"{head}.products"] = len(product_inputs(np, view)), _WIDTH
    if stacks and plant.reserves:
        shapes["shares"] = (len(plant.reserves),)
        shapes["dispatch.reserves"] = len(reserve_inputs(np, simulation.view)), _WIDTH
    shapes["dispatch.towards"] = _WIDTH, len(plant.assets), _WAYS
    shapes["dispatch.towards_bias"] = len(plant.assets), _WAYS
    for head, (inputs, outputs) in sizes.items():
        layers = {"input": (inputs, _WIDTH), "hidden": (_WIDTH, _WIDTH), "output": (_WIDTH, outputs)}
        for layer, shape in layers.items():
            shapes |= {f"{head}.{layer}": shape, f"{head}.{layer}_bias": shape[1:]}
    return shapes


def price_weights(episodes: Episodes) -> Weights:
    """The two regressions of prices, fitted on these days."""
    days = Forecasts.of_days(episodes.series).by_persistence()
    day_after = fit_price(days, episodes.series.price.T).astype(np.float32)
    return {PRICE_WEIGHTS: price_correction(episodes), DAY_AFTER_WEIGHTS: day_after}


def day_after_price(xp: Ops, day: Forecasts, weights: Array) -> Array:
    """The forecast for the day after this one, in this one's price levels."""
    return corrected_price(xp, day.next_day(), weights) / day.price_scale


def initial_weights(plant: Plant, episodes: Episodes, seed: int) -> Weights:
    """Weights with which the network is `rule`, as that is fitted on these episodes. They lack the `price_weights`."""
    random = np.random.default_rng(seed)
    weights = {}
    for name, shape in weight_shapes(plant, episodes, stacks=bool(plant.products)).items():
        hidden = len(shape) == 2 and not name.endswith(("output", "bias"))
        deviation = max(shape[0], _WIDTH) ** -0.5 if hidden else 0
        weights[name] = random.normal(0, deviation, shape).astype(np.float32)
    for name in (PRICE_WEIGHTS, DAY_AFTER_WEIGHTS):
        weights.pop(name, None)
    if plant.reserves:
        rule = ReserveRule()
        rule.fit(plant, episodes)
        weights["shares"] = rule.shares.astype(np.float32)
    return weights
