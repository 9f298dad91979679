"""Making a JAX environment from an id."""

from typing import Any

from bidgym.envs.adapters.arguments import task_of_id
from bidgym.envs.adapters.jax_envs.auto_reset import AutoResetEnv, GymnaxEnv, Params
from bidgym.envs.adapters.jax_envs.base import JaxEnv
from bidgym.envs.adapters.jax_envs.bid import BidJaxEnv
from bidgym.envs.adapters.jax_envs.dispatch import DispatchJaxEnv
from bidgym.envs.adapters.jax_envs.gates import GateJaxEnv
from bidgym.envs.adapters.jax_envs.trade import TradeJaxEnv
from bidgym.envs.adapters.tasks import BidTask, DispatchTask, GateTask, Task, TradeTask
from bidgym.errors import InputError

_BY_TASK: dict[type[Task], type[JaxEnv]] = {
    TradeTask: TradeJaxEnv,
    GateTask: GateJaxEnv,
    BidTask: BidJaxEnv,
    DispatchTask: DispatchJaxEnv,
}


def make_jax(env_id: str, **arguments: Any) -> JaxEnv:
    """An environment as pure JAX functions, to which `jit`, `vmap`, `scan` and `grad` apply.

    Args:
        env_id: A Gymnasium id, such as `bidgym/WindPVBattery-Trade-v0`, with or without `bidgym:` before it.
        **arguments: The environment's own, as for `gymnasium.make`: `system`, `data`, `split`, `reward`, `settings`,
            `recombine`, `recombine_seed` and the options of `load_dataset`. A `bidder` (for Dispatch) or a `dispatcher`
            (for Bid and Gate) must be a JAX policy.

    Returns:
        A `JaxEnv`, whose `reset(key)` and `step(state, action)` each give the next state and a `Step`.

    Raises:
        InputError: If the id or an argument is unknown, the plant or its data is not valid, or the bidder or the
            dispatcher is no JAX policy.
    """
    task = task_of_id(env_id, **arguments)
    if not getattr(task.other, "jax", False):
        raise InputError(f"{type(task.other).__name__} is not a JAX policy, so it needs the Gymnasium environment.")
    return _BY_TASK[type(task)](task)


def make_gymnax(env_id: str, *, gymnax_version: int = 0, **arguments: Any) -> tuple[AutoResetEnv, Params]:
    """A JAX environment that restarts by itself, and its parameters, as `gymnax.make` gives them.

    Args:
        env_id: A Gymnasium id, as for `make_jax`.
        gymnax_version: Whose `step` it has: 1 gives six values, as gymnax 1.x and its wrappers do, and 0 gives five.
        **arguments: The environment's own, as for `make_jax`.

    Returns:
        An `AutoResetEnv`, with `reset(key, params)` and `step(key, state, action, params)`, and its default `Params`.

    Raises:
        InputError: Where `make_jax` raises it, or if `gymnax_version` is neither 0 nor 1.
    """
    if gymnax_version not in (0, 1):
        raise InputError(
            f"gymnax_version is {gymnax_version!r}, but must be 1 for six values from step, or 0 for five."
        )
    env = (GymnaxEnv if gymnax_version else AutoResetEnv)(make_jax(env_id, **arguments), env_id)
    return env, env.default_params
