"""Some steps of one day whose book is settled, for planners that look ahead from a gate."""

from collections.abc import Iterator

from bidgym.envs.assets.base import State
from bidgym.envs.core import dynamics
from bidgym.envs.core.actions import as_setpoints
from bidgym.envs.core.dynamics import Day, Outcome
from bidgym.envs.core.ops import SCALAR, Ops
from bidgym.envs.core.views import Dispatcher
from bidgym.envs.plant import Plant


def run_steps(
    xp: Ops, plant: Plant, hours: float, day: Day, steps: range, state: dict[str, State], dispatcher: Dispatcher
) -> Iterator[Outcome]:
    """Each step's outcome, from `state` on. The dispatcher must be one of ours, since its views are not copied."""
    limits = plant.limits(SCALAR)
    for step in steps:
        inputs = day.at(step)
        view = dynamics.dispatch_view(xp, plant, limits, hours, day.today, inputs, state)
        outcome = dynamics.run_interval(view, as_setpoints(view, dispatcher.dispatch(view)), inputs)
        state = outcome.state
        if step == len(day.today.price) - 1:
            outcome = outcome.charged(dynamics.midnight_penalty(xp, plant, day.today, state))
        yield outcome
