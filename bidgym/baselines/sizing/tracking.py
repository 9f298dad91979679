"""An operator's bi-level planning: capacities by cost or size, then hydro and smelters by (31) of Yang et al."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.sizing.planning import CapacityPlan, SizingModel, Study, plan_capacity
from bidgym.data.horizon import Horizon
from bidgym.envs.core.ops import TINY
from bidgym.envs.markets.operator import SystemOperator

TOLERANCE = 1e-3
_SLACK = 1e-3
"""Money a day by which the lower layer may add to the violations: room for the solver's rounding."""
_ROOM = 0.01
"""MWh a day by which the lower layer may pass a curtailment limit."""


class Round(NamedTuple):
    """One round of the alternation between the two layers."""

    plan: CapacityPlan
    tracking: float
    """F₂ of the plan's schedule."""


class Tracking:
    """The tracking coefficient F₂, and the lower layer that minimises it.

    F₂ = mean |change in residual| / the largest change in net load + mean (net load − its least) / its range

    Net load is load less wind and PV. The residual is what hydro and smelters leave of it to the thermal units. Both
    are in MW. The extremes are those of the first plan's net load with nothing curtailed, and stay fixed.
    """

    def __init__(self, study: Study, first: CapacityPlan) -> None:
        plant, details = study.plant, first.optimum.details
        assert isinstance(plant.market, SystemOperator)
        self.study = study
        self.market = plant.market
        self.followers = [asset.name for asset in plant.assets if asset.flexible and asset.balances != "both ways"]
        weather = [asset.name for asset in plant.renewables]
        available = {name: details[f"{name}.power"] + details[f"{name}.curtailed"] for name in weather}
        net = self._net_load(study.days, available)
        self.least = net.min()
        self.range = np.ptp(net) + TINY
        self.step = np.abs(np.diff(net)).max() + TINY

    def _net_load(self, days: Horizon, power: Mapping[str, Any]) -> Any:
        plant = self.study.plant
        return self.market.net_load(plant, plant.in_units(days.series.actual)["load"], power)

    def coefficient(self, days: Horizon, power: Mapping[str, Any], magnitude: Callable[[Any], Any] = np.abs) -> Any:
        """F₂ from each asset's MW with shape (days, steps), given as arrays or as a model's expressions."""
        net = self._net_load(days, power)
        left = net - sum(power[name] for name in self.followers)
        change = magnitude(left[:, 1:] - left[:, :-1]) / self.step
        height = (net - self.least) / self.range
        return sum((term * days.probability[:, None]).sum() / term.shape[1] for term in (change, height))

    def in_model(self, sizing: SizingModel) -> Linear:
        """F₂ of a model's own days, for an objective that wants it small."""

        def magnitude(change: Linear) -> Linear:
            return 2 * sizing.model.positive_part("the change left to thermal units", change) - change

        power = {name: block.power for name, block in sizing.context.blocks.items()}
        return self.coefficient(sizing.study.days, power, magnitude)

    def powers(self, plan: CapacityPlan) -> dict[str, np.ndarray]:
        """Each asset's MW in a plan's schedule; shape (days, steps)."""
        return {asset.name: plan.optimum.details[f"{asset.name}.power"] for asset in self.study.plant.assets}

    def scored(self, plan: CapacityPlan) -> Round:
        """A plan with its F₂."""
        return Round(plan, float(self.coefficient(self.study.days, self.powers(plan))))

    def operate(self, plan: CapacityPlan) -> dict[str, np.ndarray]:
        """The lower layer: the followers' power that tracks best at the plan's capacities, violating no more."""
        sizing = SizingModel(self.study, plan.shares)
        sizing.model.at_most("the plan's violations", sizing.violations(), plan.violations + _SLACK)
        # The most capacity leaves no room at all, and the solver's rounding needs a little.
        sizing.limit_curtailment(room=_ROOM)
        # In MW, where the solver's tolerances are small beside it.
        tracked = self.powers(sizing.solve(self.in_model(sizing) * self.range))
        return {name: tracked[name] for name in self.followers}


def capacity_by_kind(study: Study, plan: CapacityPlan) -> dict[str, float]:
    """The MW that a plan builds of each kind of asset."""
    totals: dict[str, float] = {}
    for name, share in plan.shares.items():
        asset = study.plant[name]
        _, ceiling = asset.offer_range(np)
        totals[asset.kind] = totals.get(asset.kind, 0.0) + share * ceiling
    return totals


def alternate(
    tracking: Tracking, first: CapacityPlan, most_rounds: int, advance: Callable[[], None], *, keeps_capacity: bool
) -> tuple[list[Round], bool]:
    """Each round's plan, and whether the last moved F₁, F₂ and every kind's capacity by less than `TOLERANCE`."""
    study = tracking.study
    shares = first.shares if keeps_capacity else None

    def figures(each: Round) -> list[float]:
        return [each.plan.cost, each.tracking, *capacity_by_kind(study, each.plan).values()]

    rounds = [tracking.scored(first)]
    while len(rounds) < most_rounds:
        before = rounds[-1]
        held = tracking.operate(before.plan)
        after = tracking.scored(plan_capacity(study, held, shares))
        rounds.append(after)
        advance()
        if np.allclose(figures(after), figures(before), rtol=TOLERANCE, atol=TOLERANCE):
            return rounds, True
    return rounds, False
