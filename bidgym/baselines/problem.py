"""What is to be optimised, and what comes back."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from bidgym.baselines.milp.solver import relative_gap, status_of
from bidgym.data.horizon import Horizon
from bidgym.envs.assets.base import State
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.grid import Limits
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer


class StoreValue(NamedTuple):
    """What a store's energy is worth to the days after a horizon: a concave curve through these points."""

    energy: np.ndarray
    """The MWh at each point, rising, counted as in `AssetBlock.stored_change`; shape (points,)."""
    money: np.ndarray
    """The value of the energy at each point; shape (points,)."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A plant over a horizon of known or weighted scenarios, and the rules under which it is optimised."""

    plant: Plant
    horizon: Horizon
    ending: Literal["hard", "priced", "open"] = "hard"
    """`hard`: the papers' form, with no violation allowed. `priced`: an episode as the environment scores it.
    `open`: priced too, but the episode goes on, so stored energy has a value in place of the end rule."""
    start: dict[str, State] | None = None
    """The state of each asset before the first step; the plant's initial state by default."""
    shared_offers: bool = True
    """Whether all scenarios have one offer. Otherwise they are separate days, such as representative ones."""
    position: np.ndarray | None = None
    """MW already sold in each step, so that the day-ahead offer is not left to decide."""
    like: Offer | None = None
    """An offer whose discrete choices, such as firm periods, are kept."""
    relaxed: bool = False
    """Whether assets' on/off decisions are continuous: for planning over scenarios, never for an oracle."""
    reserved: dict[str, np.ndarray] = field(default_factory=dict)
    """The MW already sold in each step, by product beside day-ahead energy. What later auctions have traded may
    instead be part of `position`, if those are left out of the horizon."""
    at_midnight: dict[str, float] = field(default_factory=dict)
    """The MWh that the stores must end with ready, by direction, for reserve that is sold for the next day."""
    store_values: dict[str, StoreValue] = field(default_factory=dict)
    """The value of each asset's stored energy at an `open` ending. By default it is about the horizon's mean price."""
    break_ties: bool = False
    """Whether to prefer, of schedules that earn the same, one that delivers what it sells and rests where it can."""
    in_lots: str = ""
    """A reserve whose lots stay whole in a `relaxed` problem, where all others are continuous."""
    final_levels: dict[str, float] | None = None
    """The level at which each asset's store must end, in place of the rule of a `priced` ending."""

    @cached_property
    def limits(self) -> Limits:
        """The plant's limits on its offers and its line."""
        return self.plant.limits(SCALAR)

    @cached_property
    def initial(self) -> dict[str, State]:
        """The state of each asset before the first step."""
        return self.start or self.plant.initial_state(self.horizon.hours)


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best offers and schedule that were found, and how much better any can be."""

    objective: float
    """Expected profit in the model."""
    bound: float
    """The expected profit that no schedule can beat, as proven."""
    offers: list[Offer]
    """The day-ahead offer for each day; without shared offers, those of the first scenario."""
    setpoints: dict[str, tuple[np.ndarray, ...]]
    """The set points of each asset, one array for each of its controls; shapes (scenarios, steps)."""
    timed_out: bool = False
    """Whether the solver stopped at its time limit."""
    details: dict[str, np.ndarray] = field(default_factory=dict)
    """The model's own quantities, such as `battery.charge`."""
    commitments: dict[str, np.ndarray] = field(default_factory=dict)
    """The MW sold of each product beside day-ahead energy; shapes (scenarios, steps)."""
    own_offers: dict[str, list[Offer]] = field(default_factory=dict)
    """Each day's offer, for the products whose offer is more than their MW, as `ProductBlock.read_offers` gives it."""

    @property
    def gap(self) -> float:
        """How far the bound is above the objective, as a share of that."""
        return relative_gap(self.objective, self.bound)

    @property
    def status(self) -> str:
        """`optimal`, `within_gap` or `time_limit`."""
        return status_of(self.objective, self.bound, self.timed_out)
