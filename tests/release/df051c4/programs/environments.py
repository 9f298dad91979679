import gymnasium
import numpy as np

import bidgym

env = gymnasium.make("bidgym/WindPVBattery-Dispatch-v0", split="test", battery={"power": 50})
observation, info = env.reset(seed=0)
profit, terminated = 0.0, False
while not terminated:
    observation, reward, terminated, truncated, info = env.step(np.zeros(3))
    profit += info["profit"]

copies = gymnasium.make_vec("bidgym/WindPVBattery-Dispatch-v0", 256)  # one call steps them all
assert copies.reset(seed=0)[0].shape == (256, *env.observation_space.shape)

env = gymnasium.make("bidgym/Stacked-Gate-v0")
observation, info = env.reset(seed=0)
action = np.zeros(env.action_space.shape)
action[env.unwrapped.action_slices["fcr"]] = 0.25  # a quarter of the most FCR, in every block
assert env.unwrapped.view.gate.product == "fcr"
observation, reward, terminated, truncated, info = env.step(action)

import jax

env = bidgym.make_jax("bidgym/WindPVBattery-Dispatch-v0")


def episode_return(actions, key):
    state, step = env.reset(key)  # also plant=, whose parameters may be batched, and episode=
    state, steps = jax.lax.scan(env.step, state, actions)
    return steps.reward.sum()  # also .observation, .terminated, .truncated and .info


actions, keys = np.zeros((env.episode_steps, 3)), jax.random.split(jax.random.key(0), 8)
gradients = jax.jit(jax.vmap(jax.grad(episode_return), (None, 0)))(actions, keys)
assert gradients.shape == (8, 168, 3)

env, params = bidgym.make_gymnax("bidgym/WindPVBattery-Dispatch-v0", split="fit")
observation, state = env.reset(keys[0], params)
observation, state, reward, done, info = env.step(keys[1], state, np.zeros(3), params)

plant = bidgym.load_plant("wind-pv-battery")
plants = [plant.with_settings({"battery.capacity": mwh}) for mwh in (50, 100, 200)]
profit = bidgym.rollout(plants, bidgym.load_dataset(plant).test, bidgym.make_policy("rule", plant))
assert profit.shape == (3, 13, 7)  # plants, episodes, days
