"""`rule` for a plant with intraday auctions or reserves."""

import copy
from collections.abc import Iterator
from itertools import combinations
from typing import Self

import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.series import DAY_AHEAD, Array
from bidgym.envs.assets.base import Flexibility
from bidgym.envs.core.actions import with_reserve_kept
from bidgym.envs.core.offerable import latest_forecast, room_for, worthwhile_output
from bidgym.envs.core.ops import Value
from bidgym.envs.core.reserves import backing, called, duty
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.engines.rollout import rollout
from bidgym.envs.grid import Limits
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.policies.heuristic.rule import Rule

_SEARCH_STEPS = (0.5, 0.25, 0.125, 0.0625)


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

    The shares are those that earn most on the training days. The day-ahead offer uses what the reserves leave free,
    and trades the usual calls back. Dispatch keeps the reserve ready before it follows the position.
    """

    def __init__(self, band: Value = 0.5) -> None:
        super().__init__(band)
        self.shares: Array = np.zeros(0)
        """By reserve, in the order in which they close. Until they are fitted, none is sold."""

    def with_shares(self, shares: Array) -> Self:
        changed = copy.copy(self)
        changed.shares = shares
        return changed

    def fit(self, plant: Plant, training: Episodes) -> None:
        profits: dict[tuple[float, ...], float] = {}

        def profit(shares: np.ndarray) -> float:
            key = tuple(shares)
            if key not in profits:
                profits[key] = float(rollout(plant, training, self.with_shares(shares)).sum())
            return profits[key]

        best = np.zeros(len(plant.reserves))
        steps = _SEARCH_STEPS if len(training) else ()
        for step in steps:
            while True:
                neighbour = max(_neighbours(best, step), key=profit)
                if not profit(neighbour) > profit(best):
                    break
                best = neighbour
        self.shares = best

    def offer(self, gate: Gate, view: BidView) -> Offer | Array:
        xp, plant = view.xp, view.plant
        names = [each.name for each in plant.reserves]
        if gate.product not in names:
            return super().offer(gate, view)
        place = names.index(gate.product)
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
        spare_up = usual.energy_up - (up.energy + zero).max(axis=0)
        spare_down = (usual.energy_down - (down.energy + zero).max(axis=0)) * usual.round_trip
        store = store._replace(
            up=xp.maximum(store.up - up.power, 0.0),
            down=xp.maximum(store.down - down.power, 0.0),
            energy=xp.clip(xp.maximum(spare_up, spare_down), 0.0, store.energy),
        )
        return limits._replace(lowest=limits.lowest + down.line, highest=limits.highest - up.line), store

    def dispatch(self, view: DispatchView) -> Decision:
        return with_reserve_kept(view, super().dispatch(view))


def _neighbours(shares: np.ndarray, step: float) -> Iterator[np.ndarray]:
    """More or less of one reserve or of two, or one for another: they compete for the same power."""
    moves = [sign * row for row in step * np.eye(len(shares)) for sign in (1, -1)]
    for move in (*moves, *(first + second for first, second in combinations(moves, 2))):
        yield np.clip(shares + move, 0.0, 1.0)
