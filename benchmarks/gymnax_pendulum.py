"""Steps a second of gymnax's Pendulum under jit, vmap and scan. Runs in gymnax's own environment."""

import json
import sys
import time
from typing import Any

import gymnax
import jax

inputs = json.load(sys.stdin)
env, parameters = gymnax.make("Pendulum-v1")


def episode(key: Any) -> Any:
    def step(carry: Any, step_key: Any) -> Any:
        observation, state, total = carry
        # A feedback rule, as cheap as a policy can be, keeps every step's result in use.
        observation, state, reward, *_ = env.step(step_key, state, -observation[2:], parameters)
        return (observation, state, total + reward), None

    start = *env.reset(key, parameters), 0.0
    return jax.lax.scan(step, start, jax.random.split(key, inputs["steps"]))[0][2]


run, keys = jax.jit(jax.vmap(episode)), jax.random.split(jax.random.key(0), inputs["batch"])
seconds = []
for _ in range(inputs["repeats"] + 1):
    began = time.perf_counter()
    run(keys).block_until_ready()
    seconds.append(time.perf_counter() - began)
print(json.dumps(inputs["batch"] * inputs["steps"] / min(seconds[1:])))
