"""The training days as a policy would have been shown them, so that `fit` and a decision can share their features."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.series import DAY_AHEAD, Array, Clearing, Series
from bidgym.envs.core.offers import ask
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, Decision, DispatchView, detached
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.policies.base import Naive, Policy


class DayOutcome(NamedTuple):
    """How a day turned out, in the units of a view. Arrays have shape (steps,)."""

    price: np.ndarray
    """The day-ahead price of a MWh."""
    price_surplus: np.ndarray
    """The table's price of a surplus MWh, before the market's rule is applied to it."""
    price_shortfall: np.ndarray
    """The table's price of a MWh that is short, before the market's rule is applied to it."""
    available: dict[str, np.ndarray]
    """What each asset's resource gave, in MW, MWt or m³/s."""
    products: dict[str, Clearing]
    """The prices and the calls of each product beside day-ahead energy."""
    profit: np.ndarray
    """What the policy that played the day earned in each step."""


class TrainingDay(NamedTuple):
    """One delivery day: the view of each decision on it, and what came of them."""

    offers: dict[str, BidView]
    """The view as each product's gate closed, by product."""
    dispatch: list[DispatchView]
    """The view at the start of each step."""
    outcome: DayOutcome

    @property
    def bid(self) -> BidView:
        """The view at the day-ahead gate."""
        return self.offers[DAY_AHEAD]


def training_days(plant: Plant, training: Episodes, played_by: Policy | None = None) -> Iterator[TrainingDay]:
    """Play the training days, and give each with the views that its decisions got. Call it in `Policy.fit`.

    Args:
        plant: The plant that `fit` was given.
        training: The episodes that `fit` was given.
        played_by: A fitted policy, whose decisions set the states and the commitments in the views. `naive` by default.

    Returns:
        The days in turn, each with `bid`, `offers` by product, `dispatch` by step, and its `outcome`. An episode is
            played only when its first day is asked for.

    Raises:
        InputError: The episodes were made for another timeline, or a decision of `played_by` cannot be used.
    """
    for episode in range(len(training)):
        watched = _Watched(played_by or Naive())
        simulation = Simulation.of(plant, training, episode)
        profits = simulation.run(watched, watched).profit.reshape(training.days, -1)
        for number, (series, profit) in enumerate(zip(simulation.days, profits, strict=True)):
            days_left = training.days - 1 - number
            yield TrainingDay(
                offers=watched.offers[days_left],
                dispatch=watched.dispatched[days_left],
                outcome=detached(_outcome(plant, series, profit)),
            )


def _outcome(plant: Plant, day: Series, profit: np.ndarray) -> DayOutcome:
    return DayOutcome(
        price=day.price,
        price_surplus=day.price_surplus,
        price_shortfall=day.price_shortfall,
        available=plant.in_units(day.actual),
        products=day.products,
        profit=profit,
    )


class _Watched(Policy):
    """Another policy's decisions through one episode, with their views kept by `days_left`."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.offers: dict[int, dict[str, BidView]] = defaultdict(dict)
        self.dispatched: dict[int, list[DispatchView]] = defaultdict(list)
        policy.reset()

    def offer(self, gate: Gate, view: BidView) -> Offer | Array | None:
        self.offers[view.days_left][gate.product] = view
        return ask(self.policy, view)

    def dispatch(self, view: DispatchView) -> Decision:
        self.dispatched[view.today.days_left].append(view)
        return self.policy.dispatch(detached(view))
