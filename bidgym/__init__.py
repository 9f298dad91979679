"""How much money does a bidding policy leave on the table?

Importing the package registers its Gymnasium ids. Everything else loads when it is first used.
"""

from typing import TYPE_CHECKING, Any

from bidgym._version import __version__
from bidgym.envs.registration import register_environments
from bidgym.errors import BidgymError, InfeasibleError, InputError, SolverError
from bidgym.lazy import load

if TYPE_CHECKING:
    from bidgym.envs.jax_env import make_jax

_HOMES = {
    "Policy": "policies.base",
    "Plant": "envs.plant",
    "bench": "experiments.benchmark",
    "solve": "experiments.solving",
    "reproduce": "experiments.papers",
    "load_dataset": "envs.loading",
    "load_plant": "envs.loading",
    "make_jax": "envs.jax_env",
    "make_policy": "policies.registry",
    "rollout": "envs.rollout",
    "save": "experiments.report",
}

__all__ = ["BidgymError", "InfeasibleError", "InputError", "SolverError", "__version__", "make_jax"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bidgym' has no attribute {name!r}")
    return load(f"bidgym.{_HOMES[name]}:{name}")


register_environments()
