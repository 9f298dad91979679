"""`make_gymnax` under gymnax's own wrappers."""

import jax
import numpy as np
import pytest

import bidgym

wrappers = pytest.importorskip("gymnax.wrappers", reason="needs gymnax: pip install gymnax")
ARGUMENTS = {"episode_days": 1, "split": "test"}
STEPS = 48


def test_its_wrappers_log_the_return_that_the_five_values_add_up_to():
    old, params = bidgym.make_gymnax("bidgym/Battery-Trade-v0", **ARGUMENTS)
    new, _ = bidgym.make_gymnax("bidgym/Battery-Trade-v0", gymnax_version=1, **ARGUMENTS)
    logged = wrappers.LogWrapper(wrappers.FlattenObservationWrapper(new))
    key, actions = jax.random.key(3), np.sin(np.arange(STEPS, dtype=np.float32))[:, None]

    def play(env):
        def step(state, action):
            observation, state, *rest = env.step(key, state, action, params.replace(max_steps_in_episode=STEPS))
            return state, (observation, *rest)

        return jax.lax.scan(step, env.reset(key, params)[1], actions)[1]

    (seen, rewards, done, _), (observations, _, terminated, truncated, info) = play(old), play(logged)
    assert terminated.tolist() == done.tolist() == [False] * (STEPS - 1) + [True] and not truncated.any()
    assert float(info["returned_episode_returns"][-1]) == pytest.approx(float(rewards.sum()), rel=1e-4)
    np.testing.assert_allclose(observations, seen, atol=1e-5)
    assert observations[-1].any() and not info["final_observation"][-1].any()
    assert logged.observation_space(params).shape == seen.shape[1:]


def test_its_gymnasium_wrapper_plays_it():
    env = wrappers.GymnaxToGymWrapper(*bidgym.make_gymnax("bidgym/Battery-Dispatch-v0", gymnax_version=1, **ARGUMENTS))
    observation, _ = env.reset(seed=0)
    assert env.observation_space.contains(np.asarray(observation))
    observation, *_ = env.step(np.ones(1, np.float32))
    assert float(observation[-1]) == pytest.approx(2 * (10 - 10) / 20 - 1)
