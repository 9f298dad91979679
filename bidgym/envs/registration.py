"""The environment ids: one for each task of each version of a preset."""

from collections.abc import Callable
from typing import Any

import gymnasium

from bidgym.envs.systems import DEFAULT_SYSTEM, SYSTEMS
from bidgym.errors import unknown

ENVIRONMENTS = {
    f"bidgym/{system.id_name}-{task}-v{system.version}": (name, task)
    for name, system in SYSTEMS.items()
    for task in system.tasks
}
"""The preset and the task of each id."""
# These are for a user's own plant, given as `system=`.
ENVIRONMENTS |= {f"bidgym/Plant-{task}-v0": (DEFAULT_SYSTEM, task) for task in ("Trade", "Gate", "Bid", "Dispatch")}

ready_partner: Callable[..., Any]
"""Makes and fits the policy that plays beside an agent. Policies are a layer above, so it is handed down."""


def system_and_task(env_id: str) -> tuple[str, str]:
    """The preset and the task of an id, which may begin with the `bidgym:` that makes Gymnasium import the package."""
    if (name := env_id.removeprefix("bidgym:")) not in ENVIRONMENTS:
        raise unknown("environment", env_id, ENVIRONMENTS)
    return ENVIRONMENTS[name]


def register_environments(partner_maker: Callable[..., Any]) -> None:
    """Tell Gymnasium every id. `partner_maker` becomes `ready_partner`."""
    global ready_partner
    ready_partner = partner_maker
    for name, (system, task) in ENVIRONMENTS.items():
        if name not in gymnasium.registry:
            gymnasium.register(
                name,
                entry_point=f"bidgym.envs.adapters.gymnasium_env:{task}Env",
                vector_entry_point=f"bidgym.envs.adapters.vector_env:{task}VectorEnv",
                kwargs={"system": system},
            )
