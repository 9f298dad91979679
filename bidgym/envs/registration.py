"""The environment ids. An id's version rises whenever a score would change."""

import gymnasium

from bidgym.envs.systems import DEFAULT_SYSTEM, SYSTEMS

# `Plant` is the id for a user's own plant, given as `system=`.
_NAMES = {system.id_name: name for name, system in SYSTEMS.items()} | {"Plant": DEFAULT_SYSTEM}
ENVIRONMENTS = {
    f"bidgym/{id_name}-{half}-v0": (system, half)
    for id_name, system in _NAMES.items()
    for half in SYSTEMS[system].tasks
}


def register_environments() -> None:
    for name, (system, half) in ENVIRONMENTS.items():
        if name not in gymnasium.registry:
            gymnasium.register(
                name,
                entry_point=f"bidgym.envs.adapters.gymnasium_env:{half}Env",
                vector_entry_point=f"bidgym.envs.adapters.vector_env:{half}VectorEnv",
                kwargs={"system": system},
            )
