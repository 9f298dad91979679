"""What an asset's or a market rule's constraints are given, and what they give back.

Expressions have shape (scenarios, steps) unless a field says otherwise.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.model import Arrays, Model
from bidgym.baselines.milp.solver import Solution
from bidgym.baselines.milp.warm import WarmSolver
from bidgym.baselines.problem import Problem
from bidgym.envs.markets.base import Offer

ReadOffers = Callable[[Solution], list[Offer]]


@dataclass
class AssetBlock:
    power: Linear
    setpoints: tuple[Linear, ...]
    """What replays the schedule: one for each of the asset's controls."""
    cost: Any = 0.0
    """Money by step, priced violations included."""
    end_penalty: Any = 0.0
    """By scenario: the mirror of `Asset.episode_end_penalty`, used if the ending is `priced`."""
    stored_change: Linear | None = None
    """By scenario: MWh of electricity in store at the end beyond the asset's initial state. It gets a value
    if the ending is `open`."""
    details: dict[str, Linear] = field(default_factory=dict)


@dataclass
class MarketBlock:
    revenue: Linear
    """Money by step, net of the rule's costs and priced violations."""
    read_offers: ReadOffers
    details: dict[str, Linear] = field(default_factory=dict)


class Link(NamedTuple):
    """Where a state enters each step of a rolling model."""

    part: str
    field: str
    columns: np.ndarray
    rows: np.ndarray


class Context:
    """A model under construction.

    In a `rolling` model, which is solved again at every step, states and resources are variables
    that the controller pins to what it observes.
    """

    def __init__(self, problem: Problem, *, rolling: bool = False) -> None:
        self.model, self.problem, self.rolling = Model(), problem, rolling
        self.plant, self.horizon = problem.plant, problem.horizon
        self.series, self.shape, self.hours = self.horizon.series, self.horizon.shape, self.horizon.hours
        self.hard = problem.ending == "hard"
        self.actual = self.plant.in_units(self.series.actual)
        self.forecast = self.plant.in_units(self.series.forecast)
        self.blocks: dict[str, AssetBlock] = {}
        """Those built so far, in the order of the plant's assets."""
        self.sizes: dict[str, Linear] = {}
        """By asset, for sizing: a variable that multiplies its capacity."""
        self.inputs: dict[str, Linear] = {}
        self.derived: dict[str, Callable[[int, dict[str, np.ndarray]], np.ndarray]] = {}
        """By input that is not a resource: its values from a step on, given the resources from that step on."""
        self.warm_solver: Callable[[Arrays, float, float], WarmSolver] = WarmSolver
        """What a rolling controller solves with, given seconds and a gap. A block may put in a faster one."""
        self.links: list[Link] = []

    def variable(self, lower: Any = 0.0, upper: Any = np.inf) -> Linear:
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

    def before(self, part: str, field: str, after: Linear, initial: Any = None) -> Linear:
        """A field of a part's state at the start of each step, given its value at the end of each."""
        first = getattr(self.problem.initial[part], field) if initial is None else initial
        if not self.rolling:
            return after.shifted(first)
        entering = self.variable(-np.inf)
        rows = self.model.equal(f"{part}'s {field} carries over", entering, after.shifted(first))
        self.links.append(Link(part, field, entering.index[0, :, 0], rows.numbers[0]))
        return entering
