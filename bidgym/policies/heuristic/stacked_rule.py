"""`rule` for a plant with intraday auctions or reserves."""

import copy
from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations, islice, product
from typing import Self

import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.series import DAY_AHEAD, Array
from bidgym.envs.assets.base import Flexibility
from bidgym.envs.core.actions import with_reserve_kept
from bidgym.envs.core.claims import BothWays, energy_claims
from bidgym.envs.core.offerable import latest_forecast, room_for, usual_calls, worthwhile_output
from bidgym.envs.core.ops import TINY, Ops, Value
from bidgym.envs.core.reserves import backing, called, duty
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.engines.rollout import rollout
from bidgym.envs.grid import Limits
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.envs.products.reserve import Reserve, ReserveBid
from bidgym.policies.heuristic.rule import Rule

Shares = tuple[float, ...]
_SEARCH_STEPS = (0.5, 0.25, 0.125, 0.0625)
_MOST_GRID_POINTS = 81
_ASK_FACTORS = np.arange(0.3, 3.0, 0.05)
_USUAL_ASK = 0.9
"""The multiple of the price forecast that is asked without any training days."""


class IntradayRule(Rule):
    """At each intraday gate, trade the change in the output forecast since the day-ahead offer."""

    def offer(self, gate: Gate, view: BidView) -> Offer | Array:
        if gate.product == DAY_AHEAD:
            return self.bid(view)
        xp, plant = view.xp, view.plant
        if not plant.moves_position(gate):
            return xp.zeros_like(view.price_forecast)
        limits = plant.limits_given(xp, view.limits, view.forecast, view.known)
        day_ahead_knew_latest = plant.timeline.knows_later_forecasts(plant.timeline.gate())
        offered_on = view.forecast if day_ahead_knew_latest else view.first_forecast
        latest = plant.grid.at_market(xp, worthwhile_output(view, latest_forecast(view), limits))
        first = plant.grid.at_market(xp, worthwhile_output(view, offered_on, limits))
        traded_since = plant.position(view.book) - view.book[DAY_AHEAD]
        return latest - first - traded_since


class ReserveRule(IntradayRule):
    """Also sell, in every block, a fixed share of the most of each reserve that the stores could hold alone.

    The shares are those that earn most on the training days. So is the multiple of the price forecast that it asks
    where it is paid as bid. The day-ahead offer uses what the reserves leave free, and trades the usual calls back.
    Dispatch keeps the reserve ready before it follows the position.
    """

    def __init__(self, band: Value = 0.5) -> None:
        super().__init__(band)
        self.shares: Array = np.zeros(0)
        """The share of each reserve that is sold, in the order in which they close. It is empty until fitted."""
        self.asks: dict[str, Array] = {}
        """The multiple of its price forecast that is asked for each reserve that is paid as bid."""

    def with_shares(self, shares: Array) -> Self:
        changed = copy.copy(self)
        changed.shares = shares
        return changed

    def fit(self, plant: Plant, training: Episodes) -> None:
        self.fit_asks(plant, training)
        self.shares = np.zeros(len(plant.reserves))
        if not len(training):
            return

        @cache
        def profit(shares: Shares) -> float:
            return float(rollout(plant, training, self.with_shares(np.array(shares))).sum())

        # Reserves compete for the same power, so a climb from one place can stop on a lower peak.
        starts = tuple(self.shares.tolist()), max(_grid(len(plant.reserves)), key=profit)
        self.shares = np.array(max((_pattern_search(profit, start) for start in starts), key=profit))

    def fit_asks(self, plant: Plant, training: Episodes) -> None:
        """Choose the `asks` with which a MW that is offered in every block earns most."""
        reserves = [each for each in plant.reserves if isinstance(each, Reserve) and each.paid_as_bid]
        self.asks = {each.name: np.array(_best_ask(each, training)) for each in reserves}

    def priced(self, view: BidView, megawatts: Array) -> Offer | Array:
        """These MW of the view's reserve, with its ask if it is paid as bid."""
        name = view.gate.product
        if name not in self.asks:
            return megawatts
        return ReserveBid(mw=megawatts, price=self.asks[name] * view.products[name].price)

    def offer(self, gate: Gate, view: BidView) -> Offer | Array:
        if all(each.name != gate.product for each in view.plant.reserves):
            return super().offer(gate, view)
        return self.priced(view, self.reserve_to_sell(view))

    def reserve_to_sell(self, view: BidView) -> Array:
        """The MW that it offers at a reserve's gate, by step."""
        xp, plant = view.xp, view.plant
        place = [each.name for each in plant.reserves].index(view.gate.product)
        reserve = plant.reserves[place]
        share = self.shares[place] if len(self.shares) else 0.0
        alone = room_for(view, reserve, dict.fromkeys(view.book, 0.0))
        return xp.minimum(share * alone, room_for(view, reserve, view.book))

    def planned_output(self, view: BidView) -> Array:
        return super().planned_output(view) - called(view.plant, view.book, view.products)

    def free_to_use(self, view: BidView, limits: Limits, store: Flexibility) -> tuple[Limits, Flexibility]:
        xp, plant = view.xp, view.plant
        zero = xp.zeros_like(view.price_forecast)
        up, down = duty(plant, view.book, "up"), duty(plant, view.book, "down")
        usual = backing(xp, plant, plant.initial_state(view.hours), view.known)
        needed = energy_claims(plant, view.book, usual_calls(view), usual, view.hours)
        held = self._energy_for_tomorrow(xp, plant, view.hours)
        spare_up = usual.energy_up - xp.maximum((needed.up + zero).max(axis=0), held.up)
        spare_down = (usual.energy_down - xp.maximum((needed.down + zero).max(axis=0), held.down)) * usual.round_trip
        store = store._replace(
            up=xp.maximum(store.up - up.power, 0.0),
            down=xp.maximum(store.down - down.power, 0.0),
            energy=xp.clip(xp.maximum(spare_up, spare_down), 0.0, store.energy),
        )
        return limits._replace(lowest=limits.lowest + down.line, highest=limits.highest - up.line), store

    def dispatch(self, view: DispatchView) -> Decision:
        view = self.ready_to_offer(view)
        return with_reserve_kept(view, super().dispatch(view))

    def ready_to_offer(self, view: DispatchView) -> DispatchView:
        """The view, with `keep` also counting what its next offers may need."""
        if not self.asks:
            return view
        held = self._energy_for_tomorrow(view.xp, view.plant, view.now.hours)._asdict()
        return view._replace(keep=view.keep | {way: view.xp.maximum(view.keep[way], held[way]) for way in held})

    def _energy_for_tomorrow(self, xp: Ops, plant: Plant, hours: float) -> BothWays:
        """The MWh that its offers may need each way. It keeps them through blocks that it has lost, to offer again."""
        if not (self.asks and len(self.shares)):
            return BothWays(up=0.0, down=0.0)
        usual = backing(xp, plant, plant.initial_state(hours), {})

        def needed(direction: str, power: Value, energy: Value) -> Value:
            duties = [(self.shares[place], each.requires(direction)) for place, each in enumerate(plant.reserves)]
            hours_of_power = sum([share * duty.energy / xp.maximum(duty.power, TINY) for share, duty in duties if duty])
            return xp.minimum(power * hours_of_power, energy)

        return BothWays(
            up=needed("up", usual.most, usual.energy_up), down=needed("down", -usual.least, usual.energy_down)
        )


def _best_ask(reserve: Reserve, training: Episodes) -> float:
    """The multiple of the price forecast that is paid most on these days."""
    if not len(training):
        return _USUAL_ASK
    days, hours, name = training.days_last, training.hours, reserve.name
    forecast: Array = days.product_forecast.get(name, days.usual[name].price)
    highest = -reserve.blocks(training.steps, hours).lowest(-forecast)
    marginal = reserve.marginal_price(days.products[name], hours, clock=None)
    return float(max(_ASK_FACTORS, key=lambda factor: (factor * highest)[factor * highest <= marginal].sum()))


def _grid(reserves: int) -> Iterator[Shares]:
    """Shares that are spread evenly over all that are possible, as finely as the number of reserves allows."""
    levels = next((count for count in (5, 3) if count**reserves <= _MOST_GRID_POINTS), 2)
    return islice(product(np.linspace(0, 1, levels).tolist(), repeat=reserves), _MOST_GRID_POINTS)


def _pattern_search(profit: Callable[[Shares], float], best: Shares) -> Shares:
    """The most profitable shares that a search from `best` finds, in ever smaller steps."""
    for step in _SEARCH_STEPS:
        while profit(neighbour := max(_neighbours(best, step), key=profit)) > profit(best):
            best = neighbour
    return best


def _neighbours(shares: Shares, step: float) -> Iterator[Shares]:
    """Shares with more or less of one reserve or of two, or one for another: they compete for the same power."""
    moves = [sign * row for row in step * np.eye(len(shares)) for sign in (1, -1)]
    for move in (*moves, *(first + second for first, second in combinations(moves, 2))):
        yield tuple(np.clip(shares + move, 0.0, 1.0).tolist())
