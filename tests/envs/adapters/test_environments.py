"""The Gymnasium, vector and JAX faces, over every environment id."""

import importlib
import pickle
import warnings

import gymnasium
import jax
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import NEWEST, table_for

import bidgym
from bidgym.envs.registration import ENVIRONMENTS

# The ids for a plant of one's own play WindPVBattery by default, and have their own tests.
pytestmark = pytest.mark.parametrize("env_id", [each for each in ENVIRONMENTS if "/Plant-" not in each])


def short(env_id):
    data = table_for(bidgym.load_plant(ENVIRONMENTS[env_id][0]), 10)
    return {"data": data, "episode_days": 2, "split_by": "chronological", "split": "all"}


def random_actions(env, count, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (count, *env.action_space.shape))


def play(env, actions, **reset):
    observation, _ = env.reset(**reset)
    steps = [env.step(action) for action in actions]
    return np.array([observation, *(step[0] for step in steps)]), *(np.array([s[k] for s in steps]) for k in (1, 2, 3))


def length(env):
    return env.unwrapped.task.baseline.shape[1]


def test_check_env_passes_without_warnings(env_id):
    env = gymnasium.make(env_id, **short(env_id)).unwrapped
    importlib.import_module("matplotlib.figure")  # Old versions warn as they load.
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env)


@pytest.mark.slow
def test_an_episode_terminates_once_and_refuses_a_further_step(env_id):
    env = gymnasium.make(env_id)
    observations, _, terminated, truncated = play(env, random_actions(env, length(env)), seed=0)
    # In Trade a day has its intervals, and the periods of its offers.
    traded = 24 + 24, 24 + 3, 48 + 24, 96 + 96, 24 + 3 * 6 + 2 * 24 + 12, 24 + 5 * 6 + 2 * 24 + 12
    assert length(env) / 7 in (traded if "Trade" in env_id else (1, 6, 24, 96))
    assert terminated.tolist() == [False] * (length(env) - 1) + [True]
    assert not truncated.any()
    assert all(env.observation_space.contains(observation) for observation in observations)
    with pytest.raises(gymnasium.error.ResetNeeded, match="has ended"):
        env.step(env.action_space.sample())


def test_no_state_survives_reset_and_seeds_choose_episodes(env_id):
    env = gymnasium.make(env_id, **short(env_id))
    actions = random_actions(env, length(env))
    first = play(env, actions, seed=3)
    play(env, -actions[: len(actions) // 2], seed=4)
    np.testing.assert_equal(play(env, actions, seed=3), first)
    assert len({env.reset(seed=seed)[1]["episode_number"] for seed in range(12)}) > 1


def test_a_pickled_environment_goes_on_where_it_was(env_id):
    env = gymnasium.make(env_id, **short(env_id))
    actions = random_actions(env, 2)
    play(env, actions[:1], seed=0)
    np.testing.assert_equal(pickle.loads(pickle.dumps(env)).step(actions[1]), env.step(actions[1]))


@pytest.mark.slow
def test_the_vector_environment_matches_single_ones_and_restarts(env_id):
    single, vector = gymnasium.make(env_id, **short(env_id)), gymnasium.make_vec(env_id, 3, **short(env_id))
    assert type(vector).__module__ == "bidgym.envs.adapters.vector_env"
    actions, episodes = random_actions(vector, length(single)), [2, 0, 1]
    together = play(vector, actions, options={"episode": episodes})
    for copy, episode in enumerate(episodes):
        alone = play(single, actions[:, copy], options={"episode": episode})
        for ours, expected in zip(together, alone, strict=True):
            np.testing.assert_allclose(ours[:, copy], expected, rtol=1e-6, atol=1e-6)
    observations, rewards, terminated, _, _ = vector.step(actions[0])
    assert observations.any() and not rewards.any() and not terminated.any()


@pytest.mark.slow
def test_the_jax_face_matches_gymnasium_and_traces_once(env_id):
    if ENVIRONMENTS[env_id][0] not in NEWEST:
        pytest.skip("Its newer version runs the same code, and each takes many seconds to compile.")
    env, pure, traces = gymnasium.make(env_id, **short(env_id)), bidgym.make_jax(env_id, **short(env_id)), []
    actions = random_actions(env, length(env))
    observations, rewards, terminated, _ = play(env, actions, options={"episode": 1})

    @jax.jit
    def step(state, action):
        traces.append(None)
        return pure.step(state, action)

    with jax.enable_x64():
        state, first = jax.jit(lambda key: pure.reset(key, episode=1))(jax.random.key(0))
        steps = [first]
        for action in [*actions, actions[0]]:
            state, result = step(state, action)
            steps.append(jax.device_get(result))
    *steps, after_the_end = steps
    np.testing.assert_allclose([each.observation for each in steps], observations, atol=1e-5)
    np.testing.assert_allclose([each.reward for each in steps[1:]], rewards, rtol=1e-8, atol=1e-8)
    assert [each.terminated for each in steps[1:]] == terminated.tolist()
    assert after_the_end.terminated and after_the_end.reward == 0
    assert len(traces) == 1
    assert (pure.action_space, pure.observation_space) == (env.action_space, env.observation_space)
