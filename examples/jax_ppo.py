"""PPO in plain JAX on the Trade task, scored on the test weeks. Its argument is the number of updates."""

import sys

import jax
import jax.numpy as jnp
import optax

import bidgym

UPDATES = int(sys.argv[1]) if sys.argv[1:] else 250
COPIES, STEPS, EPOCHS, MINIBATCHES = 256, 48, 2, 8
DISCOUNT, TRACE_DECAY, CLIP = 0.97, 0.85, 0.2

env, params = bidgym.make_gymnax("bidgym/WindPVBattery-Trade-v0", split="fit", recombine=512)
(observed,), (acted,) = env.observation_space(params).shape, env.action_space(params).shape
optimiser = optax.chain(
    optax.clip_by_global_norm(0.5), optax.adam(optax.linear_schedule(3e-3, 0, UPDATES * EPOCHS * MINIBATCHES))
)


def new_network(key, outputs):
    first, second = jax.random.split(key)
    initial = jax.nn.initializers.orthogonal()
    matrices = initial(first, (observed, 64)), initial(second, (64, 64)), jnp.zeros((64, outputs))
    return [(matrix, jnp.zeros(matrix.shape[1])) for matrix in matrices]


def forward(network, values):
    for matrix, bias in network[:-1]:
        values = jnp.tanh(values @ matrix + bias)
    return values @ network[-1][0] + network[-1][1]


def value(weights, observation):
    return forward(weights["critic"], observation)[..., 0]


def log_probability(weights, observation, action):
    mean = forward(weights["actor"], observation)
    return jax.scipy.stats.norm.logpdf(action, mean, jnp.exp(weights["log_std"])).sum(axis=-1)


def collect(weights, observation, state, key):
    """A day's offers and dispatch for every copy, with generalised advantage estimates."""

    def step(carry, key):
        observation, state = carry
        noise_key, reset_key = jax.random.split(key)
        noise = jax.random.normal(noise_key, (COPIES, acted))
        action = forward(weights["actor"], observation) + jnp.exp(weights["log_std"]) * noise
        keys = jax.random.split(reset_key, COPIES)
        following, state, reward, done, _ = jax.vmap(env.step, (0, 0, 0, None))(keys, state, action, params)
        surprise = 10 * reward + DISCOUNT * ~done * value(weights, following) - value(weights, observation)
        return (following, state), (observation, action, surprise, done)

    def accumulate(later, step):
        surprise, done = step
        advantage = surprise + DISCOUNT * TRACE_DECAY * ~done * later
        return advantage, advantage

    carry, (seen, action, *ends) = jax.lax.scan(step, (observation, state), jax.random.split(key, STEPS))
    advantage = jax.lax.scan(accumulate, jnp.zeros(COPIES), ends, reverse=True)[1]
    return carry, (seen, action, log_probability(weights, seen, action), advantage, advantage + value(weights, seen))


def loss(weights, batch):
    seen, action, earlier_log_probability, advantage, target = batch
    advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
    ratio = jnp.exp(log_probability(weights, seen, action) - earlier_log_probability)
    gain = jnp.minimum(ratio * advantage, ratio.clip(1 - CLIP, 1 + CLIP) * advantage)
    return optax.huber_loss(value(weights, seen), target).mean() - gain.mean()


@jax.jit
def update(weights, moments, carry, key):
    def descend(learned, copies):
        gradient = jax.grad(loss)(learned[0], jax.tree.map(lambda values: values[:, copies], batch))
        change, moments = optimiser.update(gradient, learned[1])
        return (optax.apply_updates(learned[0], change), moments), None

    carry, batch = collect(weights, *carry, key)
    minibatches = jnp.tile(jnp.arange(COPIES).reshape(MINIBATCHES, -1), (EPOCHS, 1))
    return *jax.lax.scan(descend, (weights, moments), minibatches)[0], carry


actor_key, critic_key, reset_key, *keys = jax.random.split(jax.random.key(0), 3 + UPDATES)
weights = {
    "actor": new_network(actor_key, acted),
    "critic": new_network(critic_key, 1),
    "log_std": jnp.full(acted, -0.5, jnp.float32),
}
moments = optimiser.init(weights)
carry = jax.jit(jax.vmap(env.reset, (0, None)))(jax.random.split(reset_key, COPIES), params)
for key in keys:
    weights, moments, carry = update(weights, moments, carry, key)

agent = bidgym.policy_from(lambda observation: forward(weights["actor"], observation), env, jax=True)
print(bidgym.bench("wind-pv-battery", policies={"ppo": agent, "rule": "rule"}).table[["profit", "score"]])
