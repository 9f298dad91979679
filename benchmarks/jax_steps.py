"""`make_jax` as a training loop uses it, against gymnax's Pendulum: batch 4096, float32, no compiler options.

Each action is a linear function of the whole observation, so all of that is worked out in every step.
"""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import bidgym
from benchmarks.environments import BENCHED
from benchmarks.rollouts import BATCH, REPEATS, gymnax_rate
from benchmarks.timing import Row, at_least, best_seconds, figure
from bidgym.envs.systems import SYSTEMS

_CASES = [*((system, "Dispatch") for system in BENCHED), ("wind-pv-battery", "Trade")]
_TARGETS = {"wind-csp": 0.5, "hydro-smelter": 0.2}


def _episode_returns(reset: Callable[..., Any], step: Callable[..., Any], act: Callable[..., Any], steps: int) -> Any:
    def returns(keys: Any) -> Any:
        def advance(carry: Any, _: None) -> Any:
            state, observation, total = carry
            state, result = step(state, act(observation))
            return (state, result.observation, total + result.reward), None

        state, first = reset(keys)
        return jax.lax.scan(advance, (state, first.observation, first.reward), length=steps)[0][2]

    return returns


def _rates(system: str, task: str) -> dict[str, float]:
    """Steps a second, by the form of the loop."""
    env_id = f"bidgym/{SYSTEMS[system].id_name}-{task}-v0"
    env, (restarting, params) = bidgym.make_jax(env_id), bidgym.make_gymnax(env_id)
    shape = *env.observation_space.shape, *env.action_space.shape
    weights, steps = np.random.default_rng(0).normal(0, 0.1, shape).astype(np.float32), env.episode_steps
    keys = jax.random.split(jax.random.key(0), BATCH)

    def act(observation: Any) -> Any:
        return jnp.clip(observation @ weights, -1, 1)

    def with_restarts(keys: Any) -> Any:
        def advance(carry: Any, _: None) -> Any:
            observation, state, total = carry
            observation, state, reward, *_ = jax.vmap(restarting.step, (0, 0, 0, None))(
                keys, state, act(observation), params
            )
            return (observation, state, total + reward), None

        return jax.lax.scan(advance, (*jax.vmap(restarting.reset)(keys), jnp.zeros(BATCH)), length=steps)[0][2]

    loops = {
        "`scan` inside `vmap`": jax.vmap(_episode_returns(env.reset, env.step, act, steps)),
        "`vmap` inside `scan`": _episode_returns(jax.vmap(env.reset), jax.vmap(env.step), act, steps),
        "`make_gymnax`": with_restarts,
    }
    runs = {name: lambda run=jax.jit(loop): np.asarray(run(keys)) for name, loop in loops.items()}  # noqa: B008
    returns = [run().mean() for run in runs.values()]
    np.testing.assert_allclose(returns, returns[0], rtol=1e-2)
    return {name: BATCH * steps / best_seconds(run, REPEATS) for name, run in runs.items()}


def measure() -> list[Row]:
    gymnax = gymnax_rate()
    rows = [figure("gymnax Pendulum", gymnax, "steps/s")]
    # Each system has a new process, as the peer does: one that has compiled much else runs slower.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as process:
        for (system, task), rates in zip(_CASES, process.map(_rates, *zip(*_CASES, strict=True)), strict=True):
            title, target = (system, _TARGETS.get(system, 1)) if task == "Dispatch" else (f"{system}, {task}", 0.7)
            rows += [
                at_least(f"{title}: {name}", rate / gymnax, "× as fast as gymnax", target)
                for name, rate in rates.items()
            ]
    return rows
