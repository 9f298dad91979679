"""The alliance's two stages: a schedule a day ahead under σ, then each scenario's dispatch under ρ."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.highs import solve_arrays
from bidgym.baselines.milp.solver import solve_model
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.programme import build, optimise
from bidgym.baselines.replay import Schedule, horizon_days
from bidgym.baselines.sharing.coalitions import coalition_plant, horizon_for
from bidgym.data.horizon import Horizon
from bidgym.envs.assets.hydro import Hydro
from bidgym.envs.assets.renewable import Renewable
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.trace import Trace
from bidgym.envs.core.views import Bidder, BidView, Dispatcher
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.plant import Plant
from bidgym.errors import InfeasibleError
from bidgym.experiments.papers.wind_hydro.inputs import StageScenarios, station_of
from bidgym.policies.base import Policy

SEARCH_STEP, LOWEST_END_SHARE = 0.05, 0.8
_DEVIATION_PRICE = 100.0
"""The price of a MWh of deviation from a kept contract, in price levels: more than it could ever earn."""


@dataclass(frozen=True, eq=False)
class TwoStageOperation:
    """Both stages as replayed. Water is free in them, as in the paper."""

    plant: Plant
    horizon: Horizon
    plan: Trace
    """The day-ahead stage."""
    trace: Trace
    """The real-time stage, with a row for each scenario."""

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.horizon.probability @ values

    @property
    def profit(self) -> np.ndarray:
        """Expected profit, without any charge for water; shape (steps,)."""
        return self.mean(self.trace.day_ahead + self.trace.imbalance - self.trace.cost)

    @property
    def stored_change(self) -> np.ndarray:
        """MWh in the reservoir at the end less those at the start; shape (scenarios,)."""
        return self.trace.stored[:, -1] - self.plant.stored(SCALAR, self.plant.initial_state(self.horizon.hours))

    @property
    def deviation(self) -> float:
        """The expected deviation from the contract over the day, in either direction, in MWh."""
        return float(self.mean(np.abs(self.trace.delivered - self.trace.position)).sum() * self.horizon.hours)

    @property
    def curtailed(self) -> dict[str, np.ndarray]:
        """Each farm's expected curtailment, in MW; shape (steps,)."""
        available = self.plant.in_units(self.horizon.series.actual)
        farms = [asset.name for asset in self.plant.assets if isinstance(asset, Renewable)]
        return {name: self.mean(available[name] - self.trace.parts[f"{name}.power"]).clip(0) for name in farms}

    @property
    def spilled_by_row(self) -> np.ndarray:
        """MW that spilled water could have given; shape (scenarios, steps)."""
        spilled = np.zeros(self.horizon.shape)
        for asset in self.plant.assets:
            if isinstance(asset, Hydro):
                spilled += asset.output_factor * asset.usual_head(SCALAR) * self.trace.parts[f"{asset.name}.spill"]
        return spilled

    @property
    def spilled(self) -> np.ndarray:
        """Expected MW that spilled water could have given; shape (steps,)."""
        return self.mean(self.spilled_by_row)


class ShareSearch(NamedTuple):
    """The result of Figure 1's search for the offer share σ and the end share ρ."""

    operation: TwoStageOperation | None
    """The operation at the first σ and ρ that are feasible, if any are."""
    tried: pd.DataFrame


def with_shares(plant: Plant, offer_share: float, end_share: float) -> Plant:
    """The plant with its station's offer share σ and end share ρ set.

    σ caps the share of its capacity that hydro offers. The end volume may be from ρ to 2 − ρ times the initial one.
    """
    name = station_of(plant).name
    return plant.with_settings({f"{name}.offer_share": offer_share, f"{name}.end_share": end_share})


def operate(
    plant: Plant,
    scenarios: StageScenarios,
    *,
    balanced: bool = False,
    least_stored: np.ndarray | None = None,
    keeps_contract: bool = False,
) -> TwoStageOperation:
    """Coordinated operation, in which the net deviation is settled.

    Args:
        plant: The alliance, with its σ and ρ.
        scenarios: The day. If its first stage has several rows, each is a day of its own with one scenario.
        balanced: The hard form of (13), which forbids any deviation. It raises `InfeasibleError` where that cannot be.
        least_stored: Limits the water used, as another operation's `stored_change` does.
        keeps_contract: (13) or (17) wherever it can hold: the least deviation comes first, and revenue second.
    """
    free = {f"{asset.name}.water_value": 0 for asset in plant.assets if isinstance(asset, Hydro)}
    plant = plant.with_settings(free)
    expected, happened = horizon_for(plant, scenarios.expected), horizon_for(plant, scenarios.reduced)
    schedule = optimise(Problem(plant, expected, shared_offers=False))
    bidder = FollowPlan.of(schedule.details["delivered"])
    plan = played(plant, expected, bidder, Schedule(schedule, expected.shape[0]))
    position = np.broadcast_to(plan.position, happened.shape)
    dispatch = _second_stage(Problem(plant, happened, position=position), balanced, least_stored, keeps_contract)
    trace = played(plant, happened, FollowPlan.of(position), Schedule(dispatch, happened.shape[0]))
    return TwoStageOperation(plant=plant, horizon=happened, plan=plan, trace=trace)


def played(plant: Plant, horizon: Horizon, bidder: Bidder, dispatcher: Dispatcher) -> Trace:
    """The horizon's rows, stepped through the environment."""
    return Simulation(plant, horizon_days(Problem(plant, horizon)), horizon.hours).run(bidder, dispatcher)


def _second_stage(problem: Problem, balanced: bool, least_stored: np.ndarray | None, keeps_contract: bool) -> Optimum:
    context = Context(problem)
    programme, model = build(context), context.model
    if least_stored is not None:
        stored_change = context.blocks[station_of(problem.plant).name].stored_change
        assert stored_change is not None
        model.at_most("the water used", least_stored, stored_change)
    if keeps_contract:
        deviation = programme.market.details["surplus"] + programme.market.details["shortfall"]
        model.maximise(
            -_DEVIATION_PRICE
            * context.series.price_scale
            * context.horizon.probability[:, None]
            * deviation
            * context.hours
        )
    if balanced:
        assert problem.position is not None
        remedy = "Lower hydro.end_share or hydro.offer_share."
        model.equal("delivery as sold, (13)", programme.delivered, problem.position, remedy)
        # A search meets many infeasible models, and has no use for the slow diagnosis of each.
        if solve_arrays(model.arrays()).outcome == "infeasible":
            raise InfeasibleError(f"Hydro cannot cover the wind in every scenario. {remedy}")
    return programme.optimum(solve_model(model))


def _up_to_forecast(horizon: Horizon, name: str) -> Horizon:
    series = horizon.series
    actual = series.actual | {name: np.minimum(series.actual[name], series.forecast[name])}
    return replace(horizon, series=series._replace(actual=actual))


def alone(
    plant: Plant,
    name: str,
    scenarios: StageScenarios,
    least_stored: np.ndarray | None = None,
    *,
    keeps_contract: bool = False,
) -> TwoStageOperation:
    """Uncoordinated operation. A farm delivers no more than it sold, (18), and hydro holds nothing back.

    The arguments are those of `operate`, and the member's `name`.
    """
    own = coalition_plant(plant, [name])
    if isinstance(own[name], Hydro):
        return operate(
            with_shares(own, 1.0, own[name].end_share),
            scenarios,
            least_stored=least_stored,
            keeps_contract=keeps_contract,
        )
    operation = operate(own, scenarios._replace(reduced=_up_to_forecast(scenarios.reduced, name)))
    return replace(operation, horizon=horizon_for(own, scenarios.reduced))


def _steps_down(start: float, lowest: float) -> list[float]:
    return [
        round(start - step * SEARCH_STEP, 6) for step in range(max(int((start - lowest) / SEARCH_STEP + 1e-6), 0) + 1)
    ]


def search(plant: Plant, scenarios: StageScenarios) -> ShareSearch:
    """Figure 1: from the plant's σ and ρ, lower ρ by 0.05 down to 0.8, then σ, until (13) can hold.

    Where the lowest ρ fails, so do all above it, and they are skipped.
    """
    hydro, tried = station_of(plant), []

    def attempt(offer_share: float, end_share: float) -> TwoStageOperation | None:
        try:
            operation = operate(with_shares(plant, offer_share, end_share), scenarios, balanced=True)
        except InfeasibleError:
            operation = None
        tried.append((offer_share, end_share, operation is not None))
        return operation

    *higher, lowest = _steps_down(hydro.end_share, LOWEST_END_SHARE)
    found = None
    for offer_share in _steps_down(hydro.offer_share, SEARCH_STEP):
        if found := attempt(offer_share, lowest):
            found = next(filter(None, (attempt(offer_share, end_share) for end_share in higher)), found)
            break
    return ShareSearch(found, pd.DataFrame(tried, columns=["offer_share", "end_share", "feasible"]))


class FollowPlan(Policy):
    """Offers a fixed schedule, and covers each deviation as it comes."""

    def __init__(self, position: np.ndarray) -> None:
        self.position = position

    @classmethod
    def of(cls, by_row: np.ndarray) -> "FollowPlan":
        """The policy that offers these MW; `by_row` has shape (rows, steps)."""
        return cls(by_row[0] if len(by_row) == 1 else by_row.T)

    def bid(self, view: BidView) -> np.ndarray:
        return self.position
