"""Making a JAX environment from an id."""

from typing import Any

from bidgym.envs.adapters.jax_envs.auto_reset import AutoResetEnv, Params
from bidgym.envs.adapters.jax_envs.base import JaxEnv
from bidgym.envs.adapters.jax_envs.bid import BidJaxEnv
from bidgym.envs.adapters.jax_envs.dispatch import DispatchJaxEnv
from bidgym.envs.adapters.jax_envs.gates import GateJaxEnv
from bidgym.envs.adapters.task import task_of_id
from bidgym.errors import InputError

_BY_TASK = {"Gate": GateJaxEnv, "Bid": BidJaxEnv, "Dispatch": DispatchJaxEnv}


def make_jax(env_id: str, **arguments: Any) -> JaxEnv:
    """An environment as pure JAX functions.

    Args:
        env_id: A Gymnasium id, such as `bidgym/WindPVBattery-Dispatch-v0`, with or without `bidgym:` before it.
        arguments: Those of `gymnasium.make`. A `bidder` or a `dispatcher` must be a JAX policy.
    """
    task = task_of_id(env_id, **arguments)
    if not getattr(task.other, "jax", False):
        raise InputError(f"{type(task.other).__name__} is not a JAX policy, so it needs the Gymnasium environment.")
    return _BY_TASK[task.half](task)


def make_gymnax(env_id: str, **arguments: Any) -> tuple[AutoResetEnv, Params]:
    """An environment that restarts by itself, and its parameters, as `gymnax.make` gives them.

    Args:
        env_id: As for `make_jax`.
        arguments: As for `make_jax`.
    """
    env = AutoResetEnv(make_jax(env_id, **arguments), env_id)
    return env, env.default_params
