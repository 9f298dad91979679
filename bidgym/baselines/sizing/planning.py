"""Choosing capacities on weighted days: the planning layer, (27) of Yang et al.

The plant is built at its ceilings, and a variable from 0 to 1 scales each candidate down. On/off decisions of
assets are relaxed, so a plan is to be checked by running it.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.solver import Effort, solve_model
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.programme import build
from bidgym.baselines.sizing.carrying import carry_water, with_free_end
from bidgym.data.horizon import Horizon
from bidgym.envs.markets.operator import SystemOperator
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer

DAYS_A_YEAR = 365
SIZING_EFFORT = Effort(seconds=300.0, gap=1e-3)
_SLACK = 1e-6
"""The share by which a second objective may move the first from its optimum."""


def annuity(rate: float, years: float) -> float:
    """The share of an investment that is due each year, (28): rate / (1 − (1 + rate)^−years)."""
    return rate / -np.expm1(-years * np.log1p(rate)) if rate else 1 / years


def operation(plant: Plant, horizon: Horizon, *, relaxed: bool = False) -> Problem:
    """Each row of the horizon as a stretch of its own.

    An operator's violations are priced. A market plant must end as it began, or it would sell its stores.
    """
    return Problem(plant, horizon, "hard" if plant.traded else "priced", shared_offers=False, relaxed=relaxed)


@dataclass(frozen=True, eq=False)
class Study:
    """The assets to be sized, the days to size them on, and the objective."""

    plant: Plant
    """The plant with every candidate at its ceiling."""
    days: Horizon
    """The days, one in each row, with their weights as the probabilities."""
    investment: dict[str, float]
    """The yearly cost of building each candidate up to its ceiling."""
    curtailment_limit: float | None = None
    """The largest share of wind and PV energy that may be curtailed. If set, the objective is the most capacity."""
    effort: Effort = SIZING_EFFORT
    like: Offer | None = None
    """An offer whose discrete choices every day keeps."""
    counts_spill: bool = True
    """Whether hydro output that wind and PV displace counts as curtailed."""
    carries_water: bool = False
    """Whether the days follow each other through a year, and reservoirs keep water from one for the next."""

    def megawatts(self, kinds: Collection[str] | None = None) -> np.ndarray:
        """The candidates' ceilings in MW, in the order of `investment`; 0 for those of other `kinds`."""
        ceilings = []
        for name in self.investment:
            asset = self.plant[name]
            _, most = asset.offer_range(np)
            ceilings.append(most if kinds is None or asset.kind in kinds else 0.0)
        return np.array(ceilings, float)

    @cached_property
    def unavoidable_waste(self) -> float:
        """The least `SizingModel.waste` with nothing built, in MWh a day; 0 where no spill counts."""
        if not self.stations:
            return 0.0
        sizing = SizingModel(self, dict.fromkeys(self.investment, 0.0))
        sizing.model.objective = -sizing.waste()
        return -solve_model(sizing.model, self.effort).objective

    @property
    def stations(self) -> list[str]:
        """The assets whose spill counts."""
        return stations_of(self.plant) if self.counts_spill else []


def stations_of(plant: Plant) -> list[str]:
    """The assets that run on a river."""
    return [resource.name for resource in plant.resources if resource.kind == "inflow"]


class CapacityPlan(NamedTuple):
    """Capacities, and how the study's days are run with them."""

    shares: dict[str, float]
    """The share of each candidate's ceiling that is built."""
    optimum: Optimum
    cost: float
    """F₁: a year's investment less its operating profit."""
    violations: float
    """The money of a mean day's priced violations."""


class SizingModel:
    """The days' operation, with free shares or given ones. `cost` is that of a mean day."""

    def __init__(self, study: Study, shares: Mapping[str, float] | None = None) -> None:
        plant = with_free_end(study.plant) if study.carries_water else study.plant
        problem = replace(operation(plant, study.days, relaxed=True), like=study.like)
        self.study = study
        self.context = Context(problem)
        self.model = self.context.model
        self.sizes = self.context.sizes
        for name in study.investment:
            least, most = (0.0, 1.0) if shares is None else (shares[name], shares[name])
            self.sizes[name] = self.model.variable((), least, most)
        self.programme = build(self.context)
        if study.carries_water:
            carry_water(self.context, DAYS_A_YEAR)
        invested = sum(price / DAYS_A_YEAR * self.sizes[name] for name, price in study.investment.items())
        self.operating_cost = -self.model.objective
        self.cost = invested + self.operating_cost

    def daily(self, by_step: Linear | np.ndarray | float) -> Linear:
        """The sum over a mean day of a quantity with shape (days, steps)."""
        values = Linear.of(by_step).broadcast(self.context.shape)
        return (values * self.study.days.probability[:, None]).sum()

    def megawatts(self) -> Linear:
        """The MW of wind and PV that are built."""
        return Linear.of(sum(self.study.plant[name].capacity * size for name, size in self.sizes.items()))

    def violations(self) -> Linear:
        """A mean day's charge for an operator's violations, missed quotas, and stores that end too low."""
        blocks = self.context.blocks.values()
        if self.context.hard:
            return Linear.of(0.0)
        by_step = sum(block.details.get("penalty", 0.0) for block in blocks) - self.programme.market.revenue
        return self.daily(by_step) + self._end_penalties()

    def _end_penalties(self) -> Linear:
        penalties = sum(block.end_penalty for block in self.context.blocks.values())
        return (Linear.of(penalties) * self.study.days.probability).sum()

    def available(self) -> Linear:
        """MWh of wind and PV on a mean day, before curtailment."""
        blocks = [self.context.blocks[asset.name] for asset in self.study.plant.renewables]
        return self.daily(sum(block.power + block.details["curtailed"] for block in blocks)) * self.context.hours

    def waste(self) -> Linear:
        """A mean day's MWh that are curtailed, less the output of the stations whose spill counts.

        The new capacity loses as much energy as this rises above its value with nothing built. Dumping,
        overloads, missing regulation and borrowed water could hide some, so they count, at their prices.
        """
        plant, blocks, hours = self.study.plant, self.context.blocks, self.context.hours
        curtailed = sum(blocks[asset.name].details["curtailed"] for asset in plant.renewables)
        waste = self.daily(curtailed - sum(blocks[name].power for name in self.study.stations)) * hours
        market = plant.market
        if not isinstance(market, SystemOperator):
            return waste
        violations = self.programme.market.details | {"unserved": 0.0}
        hidden = market.penalty(**violations) * hours
        hidden = hidden + sum(blocks[name].details.get("penalty", 0.0) for name in stations_of(plant))
        return waste + (self.daily(hidden) + self._end_penalties()) / market.cost_level

    def limit_curtailment(self, room: float = _SLACK) -> None:
        """Add the study's curtailment limit, if it has one.

        waste − unavoidable_waste ≤ limit · available + room

        `limit` is `Study.curtailment_limit`. `waste` and `available` are this model's, `unavoidable_waste` is the
        study's, and `room` allows for rounding; all four are in MWh a day.
        """
        if (limit := self.study.curtailment_limit) is not None:
            name = f"the curtailment limit of {limit:.1%}"
            lost = self.waste() - self.study.unavoidable_waste
            self.model.at_most(name, lost, limit * self.available() + room, "Raise --max-curtailment.")

    def solve(self, first: Linear | None = None) -> CapacityPlan:
        """The plan of least cost; if `first` is given, among the plans that minimise `first`."""
        if first is not None:
            self.model.objective = -first
            least = -solve_model(self.model, self.study.effort).objective
            self.model.at_most("the first aim", first, least + _SLACK * max(abs(least), 1.0))
        self.model.objective = -self.cost
        solution = solve_model(self.model, self.study.effort)
        shares = {name: float(np.clip(solution[size], 0.0, 1.0)) for name, size in self.sizes.items()}
        return CapacityPlan(
            shares=shares,
            optimum=self.programme.optimum(solution),
            cost=-solution.objective * DAYS_A_YEAR,
            violations=float(solution[self.violations()]),
        )


def plan_capacity(
    study: Study, held: Mapping[str, np.ndarray] | None = None, shares: Mapping[str, float] | None = None
) -> CapacityPlan:
    """The best capacities, or the given `shares`, with the power of the assets in `held` kept as given."""
    sizing = SizingModel(study, shares)
    for name, power in (held or {}).items():
        sizing.model.equal(f"{name}'s schedule", sizing.context.blocks[name].power, power)
    if study.curtailment_limit is None:
        return sizing.solve()
    sizing.limit_curtailment()
    return sizing.solve(first=-sizing.megawatts())


def most_megawatts(study: Study) -> float:
    """The most MW of wind and PV that keep the study's curtailment limit."""
    sizing = SizingModel(study)
    sizing.limit_curtailment()
    sizing.model.objective = sizing.megawatts()
    return solve_model(sizing.model, study.effort).objective
