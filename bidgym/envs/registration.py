"""The environment ids: one for each task of each version of a preset."""

import gymnasium

from bidgym.envs.systems import DEFAULT_SYSTEM, SYSTEMS
from bidgym.errors import unknown

ENVIRONMENTS = {
    f"bidgym/{system.id_name}-{half}-v{system.version}": (name, half)
    for name, system in SYSTEMS.items()
    for half in system.tasks
}
"""By id: the preset and the task."""
# These are for a user's own plant, given as `system=`.
ENVIRONMENTS |= {f"bidgym/Plant-{half}-v0": (DEFAULT_SYSTEM, half) for half in ("Gate", "Bid", "Dispatch")}


def system_and_task(env_id: str) -> tuple[str, str]:
    """The preset and the task of an id, which may begin with the `bidgym:` that makes Gymnasium import the package."""
    if (name := env_id.removeprefix("bidgym:")) not in ENVIRONMENTS:
        raise unknown("environment", env_id, ENVIRONMENTS)
    return ENVIRONMENTS[name]


def register_environments() -> None:
    for name, (system, half) in ENVIRONMENTS.items():
        if name not in gymnasium.registry:
            gymnasium.register(
                name,
                entry_point=f"bidgym.envs.adapters.gymnasium_env:{half}Env",
                vector_entry_point=f"bidgym.envs.adapters.vector_env:{half}VectorEnv",
                kwargs={"system": system},
            )
