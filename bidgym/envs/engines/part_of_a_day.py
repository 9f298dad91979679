"""Some steps of one day whose book is settled, for planners that look ahead from a gate."""

from collections.abc import Iterator

from bidgym.envs.assets.base import State
from bidgym.envs.core.actions import as_setpoints
from bidgym.envs.core.day import Day
from bidgym.envs.core.dynamics import Outcome, advance, dispatch_view
from bidgym.envs.core.ops import SCALAR, Ops
from bidgym.envs.core.views import Dispatcher
from bidgym.envs.plant import Plant


def run_steps(
    xp: Ops, plant: Plant, hours: float, day: Day, steps: range, state: dict[str, State], dispatcher: Dispatcher
) -> Iterator[Outcome]:
    """Each step's outcome, from `state` on. The dispatcher must be one of ours, since its views are not copied."""
    limits = plant.limits(SCALAR)
    today = day.today
    for row in map(day.at, steps):
        view = dispatch_view(xp, plant, limits, hours, today, row, state)
        outcome = advance(view, row, as_setpoints(view, dispatcher.dispatch(view)))
        state = outcome.state
        yield outcome
