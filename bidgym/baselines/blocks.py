"""What the constraints of an asset, a market rule or a product are given, and what they give back.

Expressions have shape (scenarios, steps) unless a field says otherwise.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np

from bidgym.baselines.milp.linear import Linear, Numbers, Operand
from bidgym.baselines.milp.model import Arrays, Model
from bidgym.baselines.milp.solver import Solution
from bidgym.baselines.milp.warm import WarmSolver
from bidgym.baselines.problem import Problem
from bidgym.envs.assets.base import Backing
from bidgym.envs.products.base import Offer, Terms
from bidgym.envs.products.stacked import StackedProduct

ReadOffers = Callable[[Solution], list[Offer]]
_TIE_BREAK = 2.5e-8
"""The penalty on a MWh that breaks ties, in price levels. A gain that is smaller still is taken as a tie."""
_SOLVERS_PRICE_LEVEL = 400.0
"""The solver's tolerances are absolute. At this price level it sees a tie-break, whatever the unit of money."""


@dataclass
class Overload:
    """The flow beyond one of the line's limits."""

    context: "Context"
    amount: Linear
    """The overload in MW."""
    most: np.ndarray
    """The upper bound on `amount`, in MW."""

    def only_without(self, *slacks: tuple[Linear, Numbers]) -> None:
        """Allow the overload only in steps where one of the slacks is 0. Each slack is paired with its upper bound."""
        context = self.context
        name = "an overload that could be avoided"
        parts = []
        for slack, widest in slacks:
            part = context.variable(0.0, self.most)
            room = context.variable(0.0, widest)
            context.model.at_most(name, slack, room)
            context.model.exclude(name, part, room, (self.most, widest), where=self.most > 0)
            parts.append(part)
        context.model.at_most(name, self.amount, sum(parts))


class Redispatch(NamedTuple):
    """How far an asset with a state can be redispatched, in one direction, to relieve a line that is full."""

    at_worst: Numbers
    """The MW that the asset can get to from any state; a number, or by step."""
    explain: Callable[[Overload], None] = lambda overload: None
    """A function that adds the rows which allow an overload only where the asset can go no further."""
    held: Numbers = 0.0
    """The MW above `at_worst` at which the asset may stay, if that overloads the line by no more than `tolerated`."""
    tolerated: float = 0.0
    """The MW of overload that the asset causes rather than leave `held`."""


def store_redispatch(*slacks: tuple[Linear, Numbers]) -> Redispatch:
    """The redispatch of a store, which can always idle, and goes on until one of its `slacks` is 0.

    Each slack is paired with its upper bound, as `Overload.only_without` takes them.
    """
    return Redispatch(0.0, lambda overload: overload.only_without(*slacks))


# The earlier names, which outside assets import.
GivingWay = Redispatch
store_gives_way = store_redispatch


@dataclass
class AssetBlock:
    """What an asset's constraints give back to the plant's programme."""

    power: Linear
    """The asset's output in MW; negative where it draws."""
    setpoints: tuple[Linear, ...]
    """The set points that replay the schedule, one for each of the asset's controls."""
    cost: Operand = 0.0
    """The asset's costs in money by step, priced violations included."""
    end_penalty: Operand = 0.0
    """The mirror of `Asset.episode_end_penalty`, in money, used if the ending is `priced`; shape (scenarios,)."""
    stored_change: Linear | None = None
    """The MWh of electricity in store at the end beyond the asset's initial state; shape (scenarios,). They get a
    value if the ending is `open`."""
    details: dict[str, Linear] = field(default_factory=dict)
    """Quantities that `Optimum.details` reports under the asset's name."""
    lowering: Redispatch | None = None
    """The redispatch of an asset with a state where the plant's output is too high for the line."""
    raising: Redispatch | None = None
    """The redispatch of an asset with a state where the plant draws too much for the line."""
    regulating_range: Callable[[float], tuple[Linear, Linear]] | None = None
    """The mirror of `Asset.regulating_range`, given the same share."""
    hold_firm_reserve: Callable[[], tuple[Linear, Linear]] | None = None
    """A function for the MW of reserve held upwards and downwards, if the asset `backs_firm_power`."""
    backing: Callable[[], tuple[Backing, Backing]] | None = None
    """The mirror of `Asset.backing` at the start and at the end of each step, if the asset `holds_reserve`."""
    throughput: Operand = 0.0
    """MW into a store plus MW out of it. Of equally good schedules, an optimum shows the one with the least."""


@dataclass
class MarketBlock:
    """What a market rule's constraints give back to the plant's programme."""

    revenue: Linear
    """Money by step, net of the rule's costs and priced violations."""
    read_offers: ReadOffers = lambda solution: []
    """A function from a solution to each day's offer."""
    details: dict[str, Linear] = field(default_factory=dict)


@dataclass
class ProductBlock:
    """What a product's constraints give back to the plant's programme."""

    committed: Linear
    """MW that are accepted."""
    income: Operand
    """Money by step: the mirror of `Product.settle`."""
    read_offers: ReadOffers | None = None
    """A function from a solution to each day's offer, with arrays of shape (steps,), or (steps, scenarios) if there
    are several. By default the offer is the product's `quote` for the MW that are committed."""


class Link(NamedTuple):
    """Where a state enters each step of a rolling model. Arrays are by scenario and step."""

    part: str
    field: str
    columns: np.ndarray
    rows: np.ndarray


class Context:
    """A model under construction.

    In a `rolling` model, which is solved again at every step, states and resources are variables
    that the controller pins to what it observes.
    """

    def __init__(self, problem: Problem, *, rolling: bool = False, model: Model | None = None) -> None:
        self.model = model or Model()
        self.problem = problem
        self.rolling = rolling
        self.plant = problem.plant
        self.horizon = problem.horizon
        self.series = self.horizon.series
        self.shape = self.horizon.shape
        """The shape of an expression: (scenarios, steps)."""
        self.hours = self.horizon.hours
        """The length of a step, in hours."""
        self.hard = problem.ending == "hard"
        self.actual = self.plant.in_units(self.series.actual)
        self.forecast = self.plant.in_units(self.series.forecast)
        self.known = self._from_prices() | self.series.known
        """What is known a day ahead, as in `Now.known`."""
        self.limits = self.plant.limits_given(np, problem.limits, self.actual, self.known)
        """The plant's limits in MW, with the line's by step where they vary."""
        self.ends_a_day = np.isin(np.arange(self.shape[1]), [day.stop - 1 for day in self.horizon.days])
        self.blocks: dict[str, AssetBlock] = {}
        """The assets' blocks that are built so far, by name, in the order of the plant's assets."""
        self.sizes: dict[str, Linear] = {}
        """The variable that multiplies an asset's capacity, by asset. It is empty except in sizing."""
        self.inputs: dict[str, Linear] = {}
        """The expressions that `input` has given out, by key."""
        self.derived: dict[str, Callable[[int, dict[str, np.ndarray]], np.ndarray]] = {}
        """A function for each input that is not a resource: its values from a step on, given the resources from then
        on."""
        self.warm_solver: Callable[[Arrays, float, float], WarmSolver] = WarmSolver
        """The solver of a rolling controller, made from arrays, seconds and a gap. A block may put in a faster one."""
        self.links: list[Link] = []
        self.states: dict[tuple[str, str], Linear] = {}
        """Each state at the end of each step, by part and field."""
        self.products: dict[str, ProductBlock] = {}
        """The products' blocks that are built so far, by name."""

    @property
    def book(self) -> dict[str, Linear]:
        """The MW committed, by product."""
        return {name: block.committed for name, block in self.products.items()}

    def _from_prices(self) -> dict[str, np.ndarray]:
        by_day = [self.plant.with_prices(np, {}, self.series.price[:, day].T, self.hours) for day in self.horizon.days]
        return {name: np.concatenate([day[name] for day in by_day]).T for name in by_day[0]}

    def variable(self, lower: Operand = 0.0, upper: Operand = np.inf) -> Linear:
        """A new variable for each scenario and step."""
        return self.model.variable(self.shape, lower, upper)

    def switch(self) -> Linear:
        """An asset's on/off decision in each step."""
        return self.model.variable(self.shape, 0.0, 1.0, integer=not self.problem.relaxed)

    def input(self, key: str, values: np.ndarray) -> Linear:
        """Numbers that a rolling controller will replace."""
        if key not in self.inputs:
            self.inputs[key] = self.variable(values, values) if self.rolling else Linear.of(values)
        return self.inputs[key]

    def available(self, name: str) -> Linear:
        """A resource in its own unit."""
        return self.input(name, self.actual[name])

    def commitment(self, product: StackedProduct, lot: float = 0.0) -> Linear:
        """The MW of a product: a variable for each of its blocks, within its `bounds` where its auction is held.

        Scenarios that share their offers share it, unless it is energy, which is traded once more is known.
        With a `lot` above 0 it is a whole multiple of that.
        """
        if (given := self.problem.reserved.get(product.name)) is not None:
            return Linear.of(given).broadcast(self.shape)
        block_of_step = product.block_of_step(self.horizon)
        first_steps = np.flatnonzero(np.diff(block_of_step, prepend=-1))
        held = np.minimum.reduceat(self.series.products[product.name].held, first_steps, axis=1)
        if self.problem.shared_offers and not product.moves_position:
            held = held.min(axis=0, keepdims=True)
        least, most = product.bounds(np, self.plant)
        if lot:
            by_block = lot * self.model.whole_lots(held.shape, round(least / lot) * held, round(most / lot) * held)
        else:
            by_block = self.model.variable(held.shape, least * held, most * held)
        return by_block[:, block_of_step].broadcast(self.shape)

    def terms(self, product: StackedProduct) -> Terms:
        """A product's `Terms`, as the environment works them out for each day."""
        days = [product.terms(np, self.horizon.day(day), self.hours) for day in self.horizon.days]
        return jax.tree.map(lambda *values: np.concatenate(values).T, *days)

    def prefer_less(self, megawatts: Operand, weight: float = 1.0) -> None:
        """Prefer fewer of these MW among schedules that earn the same, if the problem is to `break_ties`."""
        if self.problem.break_ties:
            level = float(self.series.price_scale.mean())
            expected = (Linear.of(megawatts).broadcast(self.shape).sum(axis=1) * self.horizon.probability).sum()
            self.model.tie_break = self.model.tie_break + expected * (_TIE_BREAK * weight * level * self.hours)
            self.model.scale = _SOLVERS_PRICE_LEVEL / level

    def sum_by_period(self, by_step: Linear) -> Linear:
        """The sum over the steps of each period of the day-ahead auction, with shape (scenarios, periods)."""
        steps = self.plant.market.period_steps(self.hours)
        steps_of_period = np.arange(self.shape[1]).reshape(-1, steps)
        return by_step[:, steps_of_period].sum(axis=2)

    def off_period_mean(self, by_step: Linear) -> Linear:
        """Each step's value less the mean of its period of the day-ahead auction."""
        steps = self.plant.market.period_steps(self.hours)
        by_step = by_step.broadcast(self.shape)
        return by_step - self.sum_by_period(by_step)[:, np.arange(self.shape[1]) // steps] / steps

    def before(self, part: str, field: str, after: Linear, initial: Operand | None = None) -> Linear:
        """A field of a part's state at the start of each step, given its value at the end of each."""
        first = getattr(self.problem.initial[part], field) if initial is None else initial
        self.states[part, field] = after
        if not self.rolling:
            return after.shifted(first)
        entering = self.variable(-np.inf)
        rows = self.model.equal(f"{part}'s {field} carries over", entering, after.shifted(first))
        self.links.append(Link(part=part, field=field, columns=entering.columns, rows=rows.numbers))
        return entering
