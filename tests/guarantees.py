"""Checks beyond `bidgym.testing`'s, and a short way to the two that concern the optimiser."""

import jax
import jax.numpy as jnp
import numpy as np
import optax

from bidgym.envs.engines.jax_scan import daily_profit
from bidgym.testing.optimum import OpenLoop, SolvedEpisode, check_dominance, check_replay, optimal_actions


def replay_and_dominance(plant, episodes, ending="priced"):
    solved = SolvedEpisode.of(plant, episodes, ending)
    check_replay(solved, under_jax=False)
    check_dominance(solved)
    return solved


def check_dominance_under_gradient_ascent(solved):
    episodes, problem, optimum = solved
    policy = optimal_actions(solved)
    best = policy.offers, policy.setpoints
    with jax.enable_x64():
        series, optimiser = episodes.series.map(jnp.asarray), optax.adam(0.02)

        def loss(actions):
            return -daily_profit(problem.plant, OpenLoop(*actions), series, episodes.starts[0], episodes.days).sum()

        def ascend(carry, _):
            actions, memory = carry
            value, slope = jax.value_and_grad(loss)(actions)
            change, memory = optimiser.update(slope, memory)
            return (jax.tree.map(lambda x, dx: jnp.clip(x + dx, -1, 1), actions, change), memory), -value

        # Fusing the reverse pass of a large plant takes minutes.
        climb = jax.jit(
            lambda start: jax.lax.scan(ascend, (start, optimiser.init(start)), length=120)[1],
            compiler_options={"xla_disable_hlo_passes": "fusion"},
        )
        from_best, from_zero = (
            np.asarray(climb(jax.tree.map(lambda part, share=share: share * part, best))) for share in (1.0, 0.0)
        )
    assert from_zero.max() > from_zero[0]
    assert np.concatenate([from_best, from_zero]).max() <= optimum.bound + 1e-7 * abs(optimum.bound)
