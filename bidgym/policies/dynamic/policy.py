"""The policy `dp`."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.forecasting.day_ahead import Correction, Forecasts
from bidgym.data.forecasting.mean_reversion import LaterDays
from bidgym.data.forecasting.within_day import LeadRegressions
from bidgym.data.series import Array
from bidgym.envs.assets.base import State
from bidgym.envs.core.offerable import declining_losses
from bidgym.envs.core.offers import as_offer
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.core.valuing import energy_value
from bidgym.envs.core.views import BidView, Decision, DispatchView, Today, Tree
from bidgym.envs.engines.xla import as_floats, row_reader
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.errors import InputError
from bidgym.policies.base import Policy, checked_flag
from bidgym.policies.dynamic.gains import Supply
from bidgym.policies.dynamic.margins import Margins
from bidgym.policies.dynamic.prospects import ForecastSteps, GateInputs, StepInputs, from_the_gate, rest_of_day
from bidgym.policies.dynamic.recursion import Recursion, row
from bidgym.policies.dynamic.scope import stores_of, why_not
from bidgym.policies.dynamic.states import StateGrid, is_reservoir, takes_power

_DAYS_FOR_A_RESERVOIR = 6
"""The later days that are planned where a store holds more than a day of output. Any other plans one."""
_FEWEST_LEVELS, _MOST_LEVELS = 3, 1001


class Dp(Policy):
    """Stochastic dynamic programming over the level of one store, for a plant that trades a day ahead.

    Each decision is the best step into a table of values, which a backward recursion over the rest of the day and the
    next has filled. It keeps nothing from one decision to the next, so either half plays beside any other policy.

    Args:
        levels: How many levels of the store the table has.
        correct: Whether to correct the delivery day's forecasts. Turn it off where those of the training days come
            from another source.
    """

    jax = batched = True
    tonight: Array = None
    """The table for the end of today, in a copy that `ready_for_day` has made."""

    def __init__(self, levels: int = 21, correct: bool = True) -> None:
        if type(levels) is not int or not _FEWEST_LEVELS <= levels <= _MOST_LEVELS:
            raise InputError(f"levels must be a whole number from {_FEWEST_LEVELS} to {_MOST_LEVELS}, not {levels!r}.")
        self.levels = levels
        self.correct = checked_flag("correct", correct)

    def unfit_for(self, plant: Plant) -> str | None:
        return why_not(plant)

    def fit(self, plant: Plant, training: Episodes) -> None:
        if reason := why_not(plant):
            raise InputError(f"The policy 'dp' does not apply to {plant.name}: {reason}.")
        store, series = stores_of(plant)[0], training.series
        self.gains = plant.market.allows_gains
        self.grid = StateGrid.of(store, self.levels, training.hours)
        self.corrected = Correction.fitted(Forecasts.of_days(series), series, plant.resources)
        self.within_day = LeadRegressions.fitted(series, plant.resources, gains=self.gains)
        self.later_days = LaterDays.fitted(series, _DAYS_FOR_A_RESERVOIR if store.store and is_reservoir(store) else 1)
        offered_on = self.corrected.applied_to(series) if self.correct else series
        cycles_daily = takes_power(store) and not is_reservoir(store)
        self.margins = Margins.fitted(offered_on, gains=self.gains, cycles_daily=cycles_daily)

    def bid(self, view: BidView) -> Offer:
        megawatts = _decided(_offer, self, view.plant, view.hours, _Inputs(GateInputs.of(view), view.state), view.xp)
        return declining_losses(view, as_offer(view, megawatts))

    def ready_for_day(self, plant: Plant, hours: float, today: Today) -> "Dp":
        plant, today = _without_gradient((plant, today))
        ready = copy.copy(self)
        ready.tonight = _values_tonight(self, _recursion(self, plant, hours), today)
        return ready

    def dispatch(self, view: DispatchView) -> Decision:
        return _decided(
            _dispatch, self, view.plant, view.now.hours, _Inputs(StepInputs.of(view), view.now.state), view.xp
        )


class _Inputs(NamedTuple):
    """The arrays of a view that a decision reads."""

    time: GateInputs | StepInputs
    """The gate or the step at which the decision is made. Both have the day's `position`."""
    state: dict[str, State]

    def stores(self, plant: Plant) -> State:
        """The state of the plant's store, with its copies on a first axis."""
        states = (as_floats(self.state[store.name]) for store in stores_of(plant))
        return jax.tree.map(lambda *copies: jnp.stack(copies), *states)


def _recursion(policy: Dp, plant: Plant, hours: float) -> Recursion:
    return Recursion(plant=plant, grid=policy.grid, hours=hours, overnight_loss=policy.margins.overnight_loss)


def _offer(policy: Dp, plant: Plant, hours: float, inputs: _Inputs) -> Array:
    """The MW at the market in each step of tomorrow, on the best path through the rest of today and tomorrow."""
    gate, recursion = inputs.time, _recursion(policy, plant, hours)
    assert isinstance(gate, GateInputs)
    if policy.correct:
        gate = gate._replace(tomorrow=policy.corrected(gate.tomorrow, gate.known, jnp))
    prospect, tomorrow = from_the_gate(plant, hours, gate, policy.later_days, policy.margins)
    supply = Supply.of(plant, prospect, hours)
    stages = recursion.stages(prospect, supply)
    last_price = energy_value(jnp, plant, prospect.price[tomorrow.stop :].mean(), gate.tomorrow.price_scale)
    _, values = recursion.backwards(stages, recursion.at_a_price(last_price))

    # An episode's first offer is made from its starting state, and no day comes before it.
    moves = (np.arange(tomorrow.stop) >= tomorrow.start) | ~gate.first_day
    power = recursion.forwards(*row((stages, values), slice(tomorrow.stop)), inputs.stores(plant), moves)
    return row(supply, (0, tomorrow)).delivered(plant.grid, power[tomorrow])


def _values_tonight(policy: Dp, recursion: Recursion, today: Today | StepInputs) -> Array:
    """The table of values as the next day begins."""
    plant, hours = recursion.plant, recursion.hours
    day = ForecastSteps.one_day(today.price, plant.per_unit(today.forecast), today.known, today.days_left)
    prospect = day.followed_by(policy.later_days, today.price_scale).to_be_offered(plant, hours, today.price_scale)
    stages = recursion.stages(prospect, Supply.of(plant, prospect, hours))
    last_price = energy_value(jnp, plant, prospect.price.mean(), today.price_scale)
    values, _ = recursion.backwards(stages, recursion.at_a_price(last_price))
    return values


def _dispatch(policy: Dp, plant: Plant, hours: float, inputs: _Inputs) -> Decision:
    """The set points of the store, and the MW of each other asset that has a set point."""
    now, recursion = inputs.time, _recursion(policy, plant, hours)
    assert isinstance(now, StepInputs)
    prospect = rest_of_day(plant, policy.within_day, now, gains=policy.gains)
    supply = Supply.of(plant, prospect, hours)
    tonight = _values_tonight(policy, recursion, now) if policy.tonight is None else policy.tonight
    stage, after = recursion.back_to(now.step, recursion.stages(prospect, supply), tonight)
    move = recursion.decide(stage, after, inputs.stores(plant))

    # The errors agree on the current step, so the first stands for all.
    others = row_reader(row(supply, 0))(now.step).outputs(sum(move.power))
    stores = {store.name: row(move.setpoints, number) for number, store in enumerate(stores_of(plant))}
    return {name: power for name, power in others.items() if plant[name].controls} | stores


Deciding = Callable[[Dp, Plant, float, _Inputs], Any]


def _decided(decide: Deciding, policy: Dp, plant: Plant, hours: float, inputs: _Inputs, xp: Ops) -> Any:
    """A decision as part of a traced program, or else from a compiled call in float64, with any batch last."""
    if xp is jnp:
        plant, inputs = _without_gradient((plant, jax.tree.map(jnp.asarray, inputs)))
        return decide(policy, plant, hours, inputs)
    batch = np.shape(inputs.time.position)[1:]

    def as_array(value: Value) -> np.ndarray:
        # A state starts as plain floats, and is an array over the batch after a step. One shape compiles once.
        return np.full(batch, value) if isinstance(value, float) else np.asarray(value)

    with jax.enable_x64():
        return jax.tree.map(np.array, _compiled(decide, hours, policy, plant, jax.tree.map(as_array, inputs)))


@partial(jax.jit, static_argnums=(0, 1))
def _compiled(decide: Deciding, hours: float, policy: Dp, plant: Plant, inputs: _Inputs) -> Any:
    for_one = partial(decide, policy, plant, hours)
    if inputs.time.position.ndim == 1:
        return for_one(inputs)
    batch_axes = jax.tree.map(lambda values: -1 if values.ndim else None, inputs)
    return jax.vmap(for_one, in_axes=(batch_axes,), out_axes=-1)(inputs)


def _without_gradient(tree: Tree) -> Tree:
    """The best of a few powers has no useful derivative, so `grad` takes a decision as given."""
    return jax.tree.map(lambda leaf: jax.lax.stop_gradient(leaf) if isinstance(leaf, jax.core.Tracer) else leaf, tree)
