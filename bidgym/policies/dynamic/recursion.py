"""Bellman's recursion over the states of a store, on that asset's own physics.

    value[t](state) = max over powers of gain[t](power) − cost(state, power) + value[t + 1](next state)

`gain` is `Supply.expected_gain`, a mean over the errors. Equal copies of a store are valued as if they ran alike.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bidgym.data.series import Array, availability_column
from bidgym.envs.assets.base import Asset, Flow, Now, Reach, Setpoints, State
from bidgym.envs.core.ops import TINY, Value
from bidgym.envs.core.views import Tree
from bidgym.envs.engines.xla import arrays_in_one_kernel, best_of, choose, highest, row_reader
from bidgym.envs.plant import Plant
from bidgym.policies.dynamic.gains import Prospect, Supply
from bidgym.policies.dynamic.scope import stores_of
from bidgym.policies.dynamic.states import StateGrid, store_of, takes_power

_PARTS = 2
"""The number of equal parts in which each stretch of power between two bends of the gain is tried."""
_THROUGHPUT_PENALTY = 1e-5
"""The penalty on each MWh through the store, in price levels. It breaks ties, which rounding would otherwise do."""


class Stages(NamedTuple):
    """All that the recursion reads. Arrays have the steps first."""

    ends_day: Array
    days_left: Array
    price: Array
    price_scale: Array
    resource: Array
    """The expected heat or inflow of each copy of the store; shape (steps, copies)."""
    in_service: Array
    """The share of each copy's power; shape (steps, copies)."""
    lowest: Array
    """The least MW of all copies together that the line allows; shape (steps,)."""
    highest: Array
    """The most MW of all copies together that the line allows; shape (steps,)."""
    powers: Array
    """MW of all copies together, rising; shape (steps, powers)."""
    slopes: Array
    """The money that each further MW is expected to earn, between two of `powers`; shape (steps, powers − 1)."""

    def gain_at(self, power: Array) -> Array:
        """What one step is expected to earn at some powers, beyond what it would at the least."""
        stretches = zip(self.slopes, self.powers[:-1], self.powers[1:], strict=True)
        return sum(slope * (jnp.clip(power, start, end) - start) for slope, start, end in stretches)


class Move(NamedTuple):
    """What a store does in one step."""

    power: Array
    """The store's output in MW; negative where it charges."""
    setpoints: Setpoints
    state: State
    """The store's state at the end of the step."""


class Recursion(NamedTuple):
    """The recursion for a plant's store, at steps of `hours`. A table of values has the shape that `grid` says."""

    plant: Plant
    grid: StateGrid
    hours: float
    overnight_loss: Value = 0.0
    """What each MWh in store is taken to lose at every midnight within an episode, in price levels."""

    @property
    def store(self) -> Asset:
        """The first of the store's copies, whose physics stands for all."""
        return stores_of(self.plant)[0]

    @property
    def copies(self) -> int:
        return len(stores_of(self.plant))

    def stages(self, prospect: Prospect, supply: Supply) -> Stages:
        """The powers that are worth trying in each step of a prospect, and their expected gains."""
        stores, zero = stores_of(self.plant), jnp.zeros_like(prospect.price)
        expected, usual = row((prospect.available, supply), len(supply.position) // 2)
        corners = self._corners(prospect.as_now(self.plant, self.hours)._replace(available=expected), usual)
        places = np.arange(_PARTS * (len(corners) - 1) + 1)[:, None] / _PARTS
        powers: Array = sum(corner * np.maximum(1 - abs(places - number), 0) for number, corner in enumerate(corners))
        middle, width = (corners[0] + corners[-1]) / 2, jnp.maximum(corners[-1] - corners[0], TINY)
        hedging = prospect.hedge * (powers - middle) ** 2 / width
        gains = (supply.expected_gain(self.plant.grid, powers, prospect.known) - hedging) * self.hours
        return Stages(
            ends_day=prospect.ends_day,
            days_left=prospect.days_left,
            price=prospect.price,
            price_scale=prospect.price_scale,
            resource=jnp.stack([expected.get(store.name, zero) for store in stores], axis=1),
            in_service=jnp.stack([store.availability(prospect.known) + zero for store in stores], axis=1),
            lowest=usual.lowest,
            highest=usual.highest,
            powers=powers.T,
            slopes=(jnp.diff(gains, axis=0) / jnp.maximum(jnp.diff(powers, axis=0), TINY)).T,
        )

    def at_a_price(self, price: Value) -> Array:
        """The values of a store whose every MWh is worth this price."""
        stored = self.store.stored(jnp, self.grid.states(self.store, self.hours))
        return jnp.broadcast_to(self.copies * price * stored, (self.grid.memories, stored.shape[1]))

    def before(self, stage: Stages, after: Array) -> Array:
        """The values as one step begins, from those as it ends."""
        states, share = self.grid.states(self.store, self.hours), 1 / self.copies
        now = self._now(stage, states, share * sum(stage.resource), share * sum(stage.in_service))
        flow = self._step(stage, now, share * stage.powers[:, None, None], self.copies, 0.0)
        money = self._money(stage, flow, self.copies, 0.0)
        money, place = arrays_in_one_kernel((money, self.grid.place(self.store, flow.state, self.hours)))
        return highest(money + self.grid.value_at(after, place))

    def charged(self, stage: Stages, values: Array) -> Array:
        """The values as a step ends, from those as the next begins: less what midnight, or the episode's end, costs."""
        states = self.grid.states(self.store, self.hours)
        daily = self.copies * self.store.day_end_penalty(jnp, states, stage.price_scale)
        final = self.copies * self.store.episode_end_penalty(jnp, states, stage.price_scale)
        carried = values - self.at_a_price(self.overnight_loss * stage.price_scale)
        return jnp.where(stage.ends_day, jnp.where(stage.days_left == 0, -final, carried) - daily, values)

    def backwards(self, stages: Stages, last: Array) -> tuple[Array, Array]:
        """The values as the first step begins, and as each step ends. `last` are those that follow the last step."""

        def earlier(values: Array, stage: Stages) -> tuple[Array, Array]:
            after = self.charged(stage, values)
            return self.before(stage, after), after

        return jax.lax.scan(earlier, last, stages, reverse=True)

    def back_to(self, step: Value, stages: Stages, last: Array) -> tuple[Stages, Array]:
        """One step of a whole day's `stages`, and the values as it ends. No earlier step is worked out."""
        read, final = row_reader(stages), len(stages.price) - 1

        def earlier(count: Value, after: Array) -> Array:
            return self.before(read(final - count), after)

        return read(step), jax.lax.fori_loop(0, final - step, earlier, self.charged(row(stages, final), last))

    def forwards(self, stages: Stages, values: Array, states: State, moves: Array) -> Array:
        """The MW of all copies in each step of the best path from `states`. They stay put where `moves` is false."""

        def later(before: State, step: tuple[Stages, Array, Value]) -> tuple[State, Value]:
            stage, after, is_moving = step
            move = self.decide(stage, after, before)
            return choose(is_moving, move.state, before), sum(move.power)

        _, power = jax.lax.scan(later, states, (stages, values, moves))
        return power

    def decide(self, stage: Stages, after: Array, states: State) -> Move:
        """The best move of each copy in one step. It has the copies on a first axis, as `states` has.

        The copies decide in turn, each as if those after it would do the same.
        """

        def in_turn(others: Value, own: tuple[Value, State, Value, Value]) -> tuple[Value, Move]:
            alike, *as_it_is = own
            move = self._best(stage, self._now(stage, *as_it_is), after, alike, others)
            return others + move.power, move

        copies = states, stage.resource, stage.in_service
        if self.copies == 1:  # A loop would take longer to compile.
            _, chosen = in_turn(0.0, (1.0, *row(copies, 0)))
            return jax.tree.map(lambda each: each[None], chosen)
        _, chosen = jax.lax.scan(in_turn, jnp.zeros_like(stage.price), (np.arange(self.copies, 0, -1.0), *copies))
        return chosen

    def _best(self, stage: Stages, now: Now, after: Array, alike: Value, others: Value) -> Move:
        """One copy's best move, if `alike` copies do the same and the rest give `others` MW."""
        at_bends = (stage.powers - others) / alike
        powers = jnp.concatenate([at_bends, self._to_levels(stage, now, at_bends, alike, others)])
        flow = self._step(stage, now, powers, alike, others)
        tie_break = _THROUGHPUT_PENALTY * stage.price_scale * self.hours * abs(flow.power)
        money = self._money(stage, flow, alike, others) - tie_break
        place = self.grid.place(self.store, flow.state, self.hours)
        moves = Move(power=flow.power, setpoints=self._setpoints(now, powers), state=flow.state)
        money, place, moves = arrays_in_one_kernel((money, place, moves))
        return best_of(money + self.grid.value_at(after, place) * (alike / self.copies), moves)

    def _corners(self, now: Now, supply: Supply) -> list[Array]:
        """The least MW of all copies in each step, three at which the gain or the level bends, and the most; rising."""
        stores = stores_of(self.plant)
        # The widest range is that of an empty store downwards, and of a full one upwards.
        low = sum(self._reach_at(store, store_of(store).least, now).low for store in stores)
        high = sum(self._reach_at(store, store_of(store).most, now).high for store in stores)
        low, high = jnp.clip(supply.lowest, low, high), jnp.clip(supply.highest, low, high)

        left_alone = (store.idle_forecast(jnp, now.available | now.known) for store in stores)
        idle = 0.0 if takes_power(self.store) else sum(left_alone)
        following, filling = supply.following, supply.filling
        bends = jnp.minimum(idle, following), jnp.clip(idle, following, filling), jnp.maximum(idle, filling)
        return arrays_in_one_kernel([low, *(jnp.clip(bend, low, high) for bend in bends), high])

    def _to_levels(self, stage: Stages, now: Now, powers: Array, alike: Value, others: Value) -> Array:
        """The MW that lead to each level of the grid, where values bend. Between two `powers` the level is linear."""
        flow = self._step(stage, now, powers, alike, others)
        power, reached = arrays_in_one_kernel((flow.power, getattr(flow.state, store_of(self.store).field)))
        levels = self.grid.levels(self.store)
        falls = jnp.maximum(reached[:-1] - reached[1:], TINY)
        shares = jnp.clip((reached[:-1, None] - levels) / falls[:, None], 0.0, 1.0)
        return power[0] + (jnp.diff(power)[:, None] * shares).sum(axis=0)

    def _money(self, stage: Stages, flow: Flow, alike: Value, others: Value) -> Array:
        """What a step earns, if `alike` copies have this flow and the rest give `others` MW."""
        total = others + alike * flow.power
        overload = abs(total - jnp.clip(total, stage.lowest, stage.highest))
        own_costs = alike * (flow.cost + flow.penalty - flow.support)
        return stage.gain_at(total) - own_costs - self.plant.grid.overload_price * self.hours * overload

    def _step(self, stage: Stages, now: Now, power: Array, alike: Value, others: Value) -> Flow:
        """What the environment would make of one copy's aiming at these MW, within its share of the line."""
        low, high = (stage.lowest - others) / alike, (stage.highest - others) / alike
        return self.store.step(jnp, now, self.store.reach(jnp, now), self._setpoints(now, power), low, high)

    def _setpoints(self, now: Now, power: Array) -> Setpoints:
        """Set points for these MW. They are aimed as for a full store, since the values decide what to keep back."""
        store, reach = self.store, self.store.reach(jnp, now)
        full = now.state[store.name]._replace(**{store_of(store).field: store_of(store).most})
        return store.aim(jnp, now._replace(state={store.name: full}), jnp.clip(power, reach.low, reach.high))

    def _reach_at(self, store: Asset, level: Value, now: Now) -> Reach:
        state = store.initial_state(self.hours)._replace(**{store_of(store).field: level})
        return store.reach(jnp, now._replace(state={store.name: state}))

    def _now(self, stage: Stages, state: State, resource: Value, in_service: Value) -> Now:
        """One step as the store's physics takes it. The time of day says only whether the day ends."""
        name = self.store.name
        return Now(
            hours=self.hours,
            step=jnp.where(stage.ends_day, round(24 / self.hours) - 1, 0),
            steps=round(24 / self.hours),
            price=stage.price,
            price_scale=stage.price_scale,
            position=0.0,
            available={name: resource},
            forecast={name: resource},
            state={name: state},
            curtailment=self.plant.grid.curtailment,
            known={availability_column(name): in_service},
            days_left=stage.days_left,
        )


def row(tree: Tree, index: Any) -> Tree:
    """Every array of a tree at one index, which is known before any tracing."""
    return jax.tree.map(lambda values: values[index], tree)
