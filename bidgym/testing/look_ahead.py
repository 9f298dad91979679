"""No look-ahead: nothing that a policy has been shown depends on a value that was unpublished at the time."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from bidgym.data.columns import LATER
from bidgym.data.episodes import Episodes
from bidgym.data.series import DAY_AHEAD, GRID_COLUMNS, MARGINAL, is_availability
from bidgym.data.table import Table
from bidgym.envs.adapters.gymnasium_env import BidEnv, TradeEnv
from bidgym.envs.core.actions import as_decision, decode_setpoints
from bidgym.envs.core.observations import dispatch_observation, gate_observation
from bidgym.envs.core.offers import decode_offer
from bidgym.envs.core.timeline import Gate, Timeline
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.loading import load_dataset
from bidgym.envs.plant import Plant
from bidgym.envs.price_correction import price_correction, with_corrected_prices
from bidgym.envs.products.base import Offer
from bidgym.envs.trade.turns import turns
from bidgym.errors import GuaranteeError
from bidgym.policies.base import Policy
from bidgym.testing.offering import delivery_midnight, offer_at

_DAYS = 3
_WEEKLY_DAYS = 35
_DISPATCH = "the dispatch"
_IMBALANCE_PRICES = ("price_rt", "price_surplus", "price_shortfall")
_HOUR = pd.Timedelta(hours=1)
_JUST_AFTER = 1e-6
"""Hours by which an interval's start follows a gate at the same time."""
_SAME_TIME = 1e-9
"""Hours within which two times differ only by rounding, as 08:20 and 20 minutes after 08:00 do."""


class Recorded(NamedTuple):
    """One decision, and all that its policy was shown."""

    what: str
    time: float
    """When it was due, in hours from the episode's start."""
    numbers: np.ndarray
    """All that was in its view, and in the observation that is made of it."""


class Recorder(Policy):
    """A policy that takes fixed random actions, and keeps all that it is shown, in order."""

    def __init__(self) -> None:
        self.random = np.random.default_rng(0)
        self.shown: list[Recorded] = []

    def offer(self, gate: Gate, view: BidView) -> Offer:
        midnight = 24 * (_DAYS - 1 - view.days_left)
        self._keep(f"the {gate.product} offer", midnight + gate.closes, view, gate_observation(view))
        size = view.plant.product(gate.product).offer_size(len(view.price_forecast), view.hours)
        return decode_offer(view, self.random.uniform(-1, 1, size))

    def dispatch(self, view: DispatchView) -> Decision:
        time = 24 * (_DAYS - 1 - view.today.days_left) + view.now.step * view.now.hours + _JUST_AFTER
        self._keep(_DISPATCH, time, view, dispatch_observation(view._replace(xp=np)))
        return as_decision(view, decode_setpoints(view, self.random.uniform(-1, 1, len(view.plant.controls))))

    def _keep(self, what: str, time: float, view: BidView | DispatchView, observation: np.ndarray) -> None:
        self.shown.append(Recorded(what, time, np.concatenate([observation, _numbers_in(view)])))


def _numbers_in(view: Any) -> np.ndarray:
    leaves = jax.tree.leaves(view._replace(xp=None, plant=None))
    return np.concatenate([np.ravel(leaf) for leaf in leaves if not isinstance(leaf, str)])


def check_no_look_ahead(plant: Plant, table: Table, **options: Any) -> None:
    """At several decisions, change every unpublished value, and compare all that has been shown until then.

    `options` are those of `load_dataset`.
    """
    options = {"episode_days": _DAYS, "split_by": "chronological", **options}
    episodes = load_dataset(plant, table, **options).all
    plant = plant.for_episodes(episodes)
    start = episodes.times(0)[0]

    correction = price_correction(episodes) if plant.traded else None

    def played(data: Table) -> tuple[list[Recorded], list[np.ndarray]]:
        """The first episode's decisions, and the Bid environment's observation for each of its days."""
        recorder = Recorder()
        own = load_dataset(plant, data, **options).all
        Simulation.of(plant, own, 0).run(recorder, recorder)
        if correction is None:
            return recorder.shown, []
        traded = _trade_steps(plant, with_corrected_prices(own.select([0]), correction))
        shown = [
            each._replace(numbers=np.append(each.numbers, more))
            for each, more in zip(recorder.shown, traded, strict=True)
        ]
        return shown, list(_bid_observations(plant, own))

    shown, observed = played(table)
    for number in _decisions_to_try(shown, episodes.steps, plant.timeline):
        decision = shown[number]
        # A gate within a step is asked as that step starts, so its dispatch comes after the gate.
        gate_times = [each.time for each in shown[:number] if each.what != _DISPATCH]
        time = max([decision.time, *(each + _JUST_AFTER * (decision.what == _DISPATCH) for each in gate_times)])
        other, other_observed = played(_scrambled(table, plant, start, time))
        same = [np.array_equal(ours.numbers, theirs.numbers) for ours, theirs in zip(shown, other, strict=True)]
        if decision.what == f"the {DAY_AHEAD} offer":
            day = int(decision.time // 24) + 1
            same[number] &= np.array_equal(observed[day], other_observed[day])
        if not all(same[: number + 1]):
            raise GuaranteeError(
                f"No look-ahead fails on {plant.name}: {decision.what}, {decision.time:.2f} hours into an episode, "
                "follows a view that holds something unpublished at that time."
            )
        if number == 0 and all(same):
            raise GuaranteeError(f"No look-ahead cannot be checked on {plant.name}: no view depends on {table.name}.")
    _check_fit(plant, table, options)
    for gate in plant.timeline.gates:
        _check_bid(plant, table, gate)


def _check_fit(plant: Plant, table: Table, options: dict[str, Any]) -> None:
    """Change the days that are scored, and compare the days that are fitted on."""
    # Under the weekly split, training days follow test days. The table is repeated to have enough weeks for that.
    first, step = table.frame.index[0], pd.Timedelta(minutes=table.step_minutes)
    times = pd.date_range(first, first + pd.Timedelta(days=_WEEKLY_DAYS), freq=step, inclusive="left")
    table = replace(table, frame=table.frame.iloc[np.arange(len(times)) % len(table.frame)].set_axis(times))
    options = options | {"episode_days": 1, "split_by": "weeks"}
    dataset = load_dataset(plant, table, **options)
    for split in ("test", "validation"):
        scored = dataset.played(split)
        changed = table.frame.copy()
        changed[times.isin(np.concatenate([scored.times(number) for number in range(len(scored))]))] *= 0.9
        other = load_dataset(plant, replace(table, frame=changed), **options)
        if other.fitted_on(split).cache_key() != dataset.fitted_on(split).cache_key():
            raise GuaranteeError(f"No look-ahead fails on {plant.name}: what `fit` gets depends on the {split} days.")


class _Seen(Exception):
    """The exception that ends `bid` as soon as its policy has been shown all that it gets."""


class _Watcher(Policy):
    """A policy that raises `_Seen` with its training days and its view, in place of an offer."""

    def fit(self, plant: Plant, training: Episodes) -> None:
        self.training = training.cache_key()

    def offer(self, gate: Gate, view: BidView) -> Offer:
        raise _Seen(self.training, _numbers_in(view).tobytes())


def _check_bid(plant: Plant, table: Table, gate: Gate) -> None:
    """Give `bid` a history and a forecast file that run on past the gate, and change what is unpublished in them."""
    shown = []
    for data in (table, _scrambled(table, plant, delivery_midnight(table), gate.closes)):
        try:
            offer_at(plant, data, gate, _Watcher())
        except _Seen as seen:
            shown.append(seen.args)
    if shown[0] != shown[1]:
        raise GuaranteeError(
            f"No look-ahead fails on {plant.name}: at the {gate.product} gate, `bid` shows its policy something that "
            "is unpublished at that time."
        )


def _decisions_to_try(shown: list[Recorded], steps: int, timeline: Timeline) -> list[int]:
    """Every gate of the first and the last day, and the steps at a gate, around a midnight and in an afternoon."""
    offers = [number for number, each in enumerate(shown) if each.what != _DISPATCH]
    intervals = [number for number, each in enumerate(shown) if each.what == _DISPATCH]
    gates = len(offers) // _DAYS
    at_gates = [gate.step(24 / steps) for gate in timeline.gates if gate.product != DAY_AHEAD]
    chosen = (intervals[step] for step in (0, steps - 1, steps, steps + 3 * steps // 4, *at_gates))
    return sorted({*offers[:gates], *offers[len(offers) - gates :], *chosen})


def _bid_observations(plant: Plant, episodes: Episodes) -> Iterator[np.ndarray]:
    """The Bid environment's observation for each day. It steps whole days, so each is the view from the gate."""
    env = BidEnv(system=plant, data=episodes, reward="money")
    observation, _ = env.reset(options={"episode": 0})
    yield observation
    for _ in range(_DAYS - 1):
        observation, *_ = env.step(np.zeros(env.action_space.shape or ()))
        yield observation


def _trade_steps(plant: Plant, episodes: Episodes) -> list[list[float]]:
    """What the Trade environment observes at each decision's steps, and what it credits an offer."""
    env = TradeEnv(system=plant, data=episodes)
    random = np.random.default_rng(0)
    observation, _ = env.reset(options={"episode": 0})
    decisions: list[list[float]] = []
    for turn in turns(plant, episodes.days, episodes.hours):
        if turn.gate is None or turn.period == 0:
            decisions.append([])
        decisions[-1] += observation.tolist()
        observation, reward, *_ = env.step(random.uniform(-1, 1, 1))
        if turn.gate is not None:
            decisions[-1].append(reward)
    return decisions


def _scrambled(table: Table, plant: Plant, start: pd.Timestamp, time: float) -> Table:
    """The table with other values for all that is published after `time`, in hours from `start`."""
    changed = table.frame.copy()
    random = np.random.default_rng(1)
    hours = table.step_minutes / 60
    starts = ((changed.index - start) / _HOUR).to_numpy()
    published = _products_published(plant, starts, hours)
    time += _SAME_TIME
    for column in changed:
        values = changed[column].to_numpy()
        # Shuffled, and then moved so that even a constant column changes. A share stays between 0 and 1.
        other = np.nan_to_num(random.permutation(values)) * 0.9 + 0.05
        unknown = published.get(column, _published(column, plant.timeline, starts, hours)) > time
        changed[column] = np.where(unknown, other, values)
    for needs in plant.needs.products:
        # A marginal price is never below the mean, with which it is published.
        if needs.pay and (marginal := needs.further_columns[MARGINAL]) in changed:
            is_changed = published[marginal] > time
            changed.loc[is_changed, marginal] = changed.loc[is_changed, [marginal, needs.price]].max(axis=1)
    for auction in plant.auctions:
        # That there is no auction is known as its gate closes, before the prices would be.
        closed = starts // 24 * 24 + plant.timeline.gate(auction.name).closes < time - 2 * _SAME_TIME
        changed.loc[closed & table.frame[auction.needs.price].isna(), auction.needs.price] = np.nan
    return replace(table, frame=changed)


def _products_published(plant: Plant, starts: np.ndarray, hours: float) -> dict[str, np.ndarray]:
    """When each value in the products' columns is published, in hours as `starts` are; shape (intervals,)."""
    midnights = starts // 24 * 24
    times: dict[str, np.ndarray] = {}
    for product in plant.needs.products:
        gate = plant.timeline.gate(product.name)
        times |= dict.fromkeys((product.price, *product.further_columns.values()), midnights + gate.results)
        times[product.forecast] = midnights + gate.closes
        times[product.energy_price] = starts + hours + plant.timeline.imbalance_delay
    return times | {reserve.needs.activation: starts + hours for reserve in plant.automatic}


def _published(column: str, timeline: Timeline, starts: np.ndarray, hours: float) -> np.ndarray:
    """When each value in a column of no product is published, in hours as `starts` are; shape (intervals,)."""
    midnights = starts // 24 * 24
    if f"_forecast{LATER}" in column:
        return midnights + (math.inf if timeline.later_forecasts is None else timeline.later_forecasts)
    if "_forecast" in column or column in GRID_COLUMNS or is_availability(column):
        return midnights + timeline.forecasts
    if column.startswith(_IMBALANCE_PRICES):
        return starts + hours + timeline.imbalance_delay
    if column.startswith("price_da") and timeline.gates:
        return midnights + timeline.gate().results
    return starts + _JUST_AFTER / 2
