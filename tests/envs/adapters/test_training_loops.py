"""What training loops need: validation days, recombined days, seeds, autoreset modes and gymnax's calls."""

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from support import harsh_table

import bidgym
from bidgym import InputError

ID = "bidgym/WindPVBattery-Dispatch-v0"
SHORT = {"data": harsh_table(24), "episode_days": 2, "split_by": "chronological"}
STEPS = 48


def dates(**arguments):
    return set(gymnasium.make(ID, **arguments).unwrapped.task.episodes.dates)


def test_validation_and_fit_days_split_the_training_days():
    fit, validation = dates(split="fit"), dates(split="validation")
    assert (len(fit), len(validation)) == (29 * 7, 10 * 7)
    assert fit | validation == dates(split="train") and not validation & dates(split="test")
    assert validation == set(bidgym.bench(policies=[], split="validation").episodes.dates)


def test_a_partner_is_not_fitted_on_the_validation_days():
    class Remembering(bidgym.Policy):
        def fit(self, plant, training):
            self.dates = set(training.dates)

        def bid(self, view):
            return view.output_forecast * bool(self.dates)

    assert gymnasium.make(ID, split="validation", bidder=Remembering()).unwrapped.task.other.dates == dates(split="fit")


def test_recombined_days_are_made_of_the_splits_days_alone():
    def wind(**arguments):
        series = gymnasium.make(ID, **arguments).unwrapped.task.episodes.series
        return [day.tobytes() for day in series.actual["wind"]]

    drawn = wind(split="fit", recombine=50)
    assert len(drawn) == 350 and set(drawn) <= set(wind(split="fit"))
    assert drawn == wind(split="fit", recombine=50) != wind(split="fit", recombine=50, recombine_seed=1)
    for wrong, message in (({"split": "test", "recombine": 5}, "'fit' or 'train'"), ({"recombine": True}, "whole")):
        with pytest.raises(InputError, match=message):
            wind(**wrong)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_native_vector_environment_plays_as_gymnasiums_own(mode):
    native = gymnasium.make_vec(ID, 3, autoreset_mode=mode, **SHORT)
    reference = gymnasium.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **SHORT)
    actions = np.random.default_rng(0).uniform(-1, 1, (2 * STEPS + 3, 3, 3))

    def play(env):
        seen = [env.reset(seed=[5, 1, 9])[0]]
        for action in actions:
            *results, info = env.step(action)
            seen += results
            if "final_obs" in info:
                seen += np.stack(info["final_obs"]), info["final_info"]["profit"], info["episode_number"]
            if mode is AutoresetMode.DISABLED and results[2].any():
                seen.append(env.reset(options={"reset_mask": results[2]})[0])
        return np.concatenate([np.ravel(each) for each in seen])

    assert native.metadata["autoreset_mode"] is mode
    np.testing.assert_allclose(play(native), play(reference), atol=1e-5)


def test_what_the_native_environment_cannot_do_names_the_mode_that_can():
    env = gymnasium.make_vec(ID, 2, autoreset_mode="Disabled", **SHORT)
    with pytest.raises(InputError, match="vectorization_mode='sync'"):
        env.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(InputError, match="length 3, but num_envs is 2"):
        env.reset(seed=[1, 2, 3])
    env.reset(seed=0)
    with pytest.raises(gymnasium.error.ResetNeeded, match="disabled"):
        for _ in range(STEPS + 1):
            env.step(np.zeros((2, 3)))


@pytest.mark.slow
def test_copies_that_are_out_of_step_each_open_their_own_days():
    env = bidgym.make_jax(f"bidgym:{ID}", bidder="rule", **SHORT)
    step, actions = jax.jit(env.step), np.random.default_rng(0).uniform(-1, 1, (STEPS + 8, 3))
    states, rewards = [env.reset(None, episode=1)[0]], []
    for action in actions:
        state, result = step(states[-1], action)
        states.append(state)
        rewards.append(result.reward)
    starts = np.array([0, 7])
    batch = jax.tree.map(lambda *leaves: jnp.stack(leaves), *(states[start] for start in starts))
    times = starts + np.arange(STEPS)[:, None]
    together = jax.lax.scan(jax.vmap(env.step), batch, actions[times])[1]
    np.testing.assert_allclose(together.reward, np.array(rewards)[times], atol=1e-5)


@pytest.mark.slow
def test_the_gymnax_adapter_restarts_in_the_step_that_ends_an_episode():
    (env, params), plain = bidgym.make_gymnax(ID, **SHORT), bidgym.make_jax(ID, **SHORT)
    keys = jax.random.split(jax.random.key(0), (2 * STEPS + 1, 3))
    action = jax.vmap(env.action_space(params).sample)(keys[0])

    def advance(state, key):
        observation, state, reward, done, _ = jax.vmap(env.step, (0, 0, 0, None))(key, state, action, params)
        return state, (observation, reward, done)

    observations, rewards, done = jax.lax.scan(advance, jax.vmap(env.reset)(keys[0])[1], keys[1:])[1]
    assert np.flatnonzero(done[:, 0]).tolist() == [STEPS - 1, 2 * STEPS - 1] and params.max_steps_in_episode == STEPS
    state, first = plain.reset(keys[STEPS, 0])
    second_episode = jax.lax.scan(plain.step, state, np.tile(action[0], (STEPS, 1)))[1]
    np.testing.assert_allclose(observations[STEPS - 1, 0], first.observation, atol=1e-5)
    np.testing.assert_allclose(rewards[STEPS:, 0], second_episode.reward, atol=1e-5)
    assert env.observation_space(params).contains(observations)
