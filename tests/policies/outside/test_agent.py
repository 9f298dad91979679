"""`policy_from`: an agent must earn in `bench` what it earns in its own environment."""

import gymnasium
import jax.numpy as jnp
import numpy as np
import pytest
from gymnasium import wrappers
from support import harsh_table, table_for

import bidgym
from bidgym import InputError
from bidgym.experiments.bench.evaluation import fit_and_evaluate

DISPATCH = "bidgym/WindPVBattery-Dispatch-v0"
SHORT = {"episode_days": 2, "split_by": "chronological"}


def make(env_id=DISPATCH, system="wind-pv-battery", **arguments):
    plant = bidgym.load_plant(system)
    data = bidgym.load_dataset(plant, table_for(plant, 18), **SHORT)
    return gymnasium.make(env_id, data=data, split="test", **arguments), plant, data


def linear(env, xp=np):
    size = int(np.prod(env.observation_space.shape))
    weights = np.random.default_rng(0).normal(size=(size, *env.action_space.shape)) / size**0.5
    return lambda observation: xp.tanh(xp.ravel(xp.asarray(observation)) @ weights)


def own_profits(env, act):
    """By episode, in a plain Gymnasium loop. Wrappers may hide the infos, so the money is counted inside."""
    inner, profits = env.unwrapped, []
    step = inner.step

    def counted(action):
        result = step(action)
        profits[-1] += result[-1]["profit"]
        return result

    inner.step = counted
    for episode in range(len(inner.task.episodes)):
        profits.append(0.0)
        (observation, _), ended = env.reset(options={"episode": episode}), False
        getattr(act, "reset", lambda: None)()
        while not ended:
            observation, _, ended, _, _ = env.step(act(observation))
    del inner.step
    return profits


def scored(policy, plant, data):
    return fit_and_evaluate(plant, data.train, data.test, policy, "agent").trace.profit.sum(axis=1)


class Twice(gymnasium.Wrapper):
    def step(self, action):
        result = self.env.step(action)
        return result if result[2] else self.env.step(action)


class Smoothing:
    def __init__(self, act):
        self.act = act

    def reset(self):
        self.last = 0.0

    def __call__(self, observation):
        self.last = (self.last + self.act(observation)) / 2
        return self.last


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env_id", "system", "other"),
    [
        (DISPATCH, "wind-pv-battery", {"bidder": "rule"}),
        ("bidgym/WindCSP-Bid-v0", "wind-csp", {"dispatcher": "rule"}),
        ("bidgym/Stacked-Gate-v0", "stacked", {}),
        ("bidgym/Stacked-Dispatch-v0", "stacked", {"bidder": "rule"}),
    ],
)
def test_a_function_with_a_memory_earns_the_same_in_every_task(env_id, system, other):
    env, plant, data = make(env_id, system, **other)
    act = Smoothing(linear(env))
    assert scored(bidgym.policy_from(act, env), plant, data) == pytest.approx(own_profits(env, act), rel=1e-5)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: wrappers.FrameStackObservation(wrappers.RecordEpisodeStatistics(env), 3),
        lambda env: wrappers.RescaleAction(wrappers.DelayObservation(env, 2), -2.0, 3.0),
        lambda env: Twice(wrappers.TransformAction(env, lambda action: -action, env.action_space)),
    ],
)
def test_wrappers_are_played_too(wrap):
    env, plant, data = make()
    act = linear(env := wrap(env))
    assert scored(bidgym.policy_from(act, env), plant, data) == pytest.approx(own_profits(env, act), rel=1e-6)


def test_running_statistics_are_frozen():
    env, plant, data = make()
    act = linear(env := wrappers.NormalizeObservation(env))
    own_profits(env, act)
    policy = bidgym.policy_from(act, env)
    assert env.update_running_mean
    env.update_running_mean = False
    assert scored(policy, plant, data) == pytest.approx(own_profits(env, act), rel=1e-6)


def test_a_vector_environments_wrappers_are_played():
    single, plant, data = make()
    copies = wrappers.vector.NormalizeObservation(gymnasium.make_vec(DISPATCH, 4, data=data))
    copies.reset(seed=0)
    for _ in range(30):
        copies.step(copies.action_space.sample())
    act, seen = linear(single), copies.obs_rms
    expected = own_profits(single, lambda observation: act((observation - seen.mean) / np.sqrt(seen.var + 1e-8)))
    assert scored(bidgym.policy_from(act, copies), plant, data) == pytest.approx(expected, rel=1e-5)


def test_memory_can_be_passed_in_and_out():
    env, plant, data = make()
    act = linear(env)

    def recurrent(observation, last):
        action = (last + act(observation)) / 2
        return action, action

    policy = bidgym.policy_from(recurrent, env, memory=0.0)
    assert scored(policy, plant, data) == pytest.approx(own_profits(env, Smoothing(act)), rel=1e-6)


def test_a_jax_function_is_traced():
    env, plant, data = make()
    policy = bidgym.policy_from(linear(env, jnp), bidgym.make_gymnax(DISPATCH, data=data)[0], jax=True)
    assert policy.jax and scored(policy, plant, data) == pytest.approx(own_profits(env, linear(env)), rel=1e-5)


def test_a_torch_module_gets_tensors():
    torch = pytest.importorskip("torch")
    env, plant, data = make()
    module = torch.nn.Linear(env.observation_space.shape[0], 3)
    expected = own_profits(env, lambda observation: module(torch.tensor(observation)).detach().numpy())
    assert scored(bidgym.policy_from(module, f"bidgym:{DISPATCH}"), plant, data) == pytest.approx(expected, rel=1e-6)


def test_mistakes_are_named():
    def bench(policy, system="wind-pv-battery", minutes=60):
        bidgym.bench(system, harsh_table(10, minutes), [policy], **SHORT)

    fine = bidgym.policy_from(lambda observation: np.zeros(3), DISPATCH)
    with pytest.raises(InputError, match="system and the settings of its environment"):
        bench(fine, "wind-pv")
    with pytest.raises(InputError, match="steps of 60 minutes"):
        bench(fine, minutes=30)
    with pytest.raises(InputError, match=r"shape \(1, 3\)"):
        bench(bidgym.policy_from(lambda observation: np.zeros((1, 3)), DISPATCH))
    with pytest.raises(InputError, match="and the new memory"):
        bench(bidgym.policy_from(lambda observation, memory: np.zeros(3), DISPATCH, memory=None))
    with pytest.raises(InputError, match="without memory or wrappers"):
        bidgym.policy_from(abs, DISPATCH, memory=0, jax=True)
    with pytest.raises(InputError, match=r"env\.envs\[0\]"):
        bidgym.policy_from(abs, gymnasium.make_vec(DISPATCH, 2, vectorization_mode="sync"))
