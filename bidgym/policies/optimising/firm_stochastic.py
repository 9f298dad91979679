"""The stochastic bidder for firm power."""

from dataclasses import replace

from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.baselines.stochastic import solve_stochastic
from bidgym.envs.core.views import BidView
from bidgym.envs.products.base import Offer
from bidgym.policies.optimising.planning import PLANNING_EFFORT, USUAL_SCENARIOS, Stochastic


class FirmStochastic(Stochastic):
    """Choose the periods and their firm levels over scenarios of past forecast errors.

    A second stage knows its scenario's whole day, so its storage seems to back firm power that no dispatcher
    can. Storage is therefore left out of the programme, unless `with_storage` is set. Without `scenarios`,
    it uses every similar day, or 12 of them if the programme has flexible assets.
    """

    def __init__(
        self,
        scenarios: int | None = None,
        cvar_weight: float = 0.0,
        cvar_tail: float = 0.2,
        with_storage: bool = False,
        speculate: bool = False,
    ) -> None:
        super().__init__(USUAL_SCENARIOS if scenarios is None else scenarios, cvar_weight, cvar_tail, speculate)
        self.with_storage = with_storage
        self.counted = scenarios is not None
        """Whether the number of scenarios was given."""

    def plan(self, view: BidView, problem: Problem) -> Offer:
        plant = view.plant
        generators = tuple(asset for asset in plant.assets if asset.charges_from_grid is None)
        if generators and not self.with_storage:
            plant = replace(plant, assets=generators)
        few = self.counted or any(asset.flexible for asset in plant.assets)
        count = self.scenarios if few else self.model.analogues
        problem = replace(problem, plant=plant, horizon=self.scenarios_for(view, problem, count), relaxed=True)
        offer = optimise(problem, PLANNING_EFFORT).offers[0]
        if self.risk.weight:
            offer = solve_stochastic(replace(problem, like=offer), self.risk, PLANNING_EFFORT).offers[0]
        return offer
