"""The optimum that a record, or a policy's last days, are set against."""

from dataclasses import replace

from bidgym.baselines.asset_backed import without_speculation
from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.oracle import Oracle, method_for, solved_and_replayed
from bidgym.baselines.problem import Problem
from bidgym.baselines.replay import replay_allowance
from bidgym.errors import GuaranteeError


def asset_backed_optimum(problem: Problem, effort: Effort) -> Oracle:
    """The asset-backed optimum, once its replay has been checked. The time in `effort` is for each week."""
    horizon = problem.horizon
    plant = without_speculation(problem.plant, horizon.series)
    optimiser, effort = method_for(plant, horizon.hours, len(horizon.days), effort, asset_backed=True)
    best = solved_and_replayed(replace(problem, plant=plant), effort, optimiser)
    assert best.objectives is not None
    earned, promised = best.trace.profit.sum(), best.objectives.item()
    if not earned >= promised - replay_allowance(plant, best.trace, promised).item():
        raise GuaranteeError(
            f"The optimum's schedule earns {earned:,.2f} when played, short of its objective of {promised:,.2f}, "
            "so no capture can be given. bidgym.testing.check_plant(plant) tests the plant's parts."
        )
    return best
