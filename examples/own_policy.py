"""A policy in JAX with one parameter, chosen on the training days and then scored on the test days."""

import jax.numpy as jnp
import numpy as np

import bidgym


class Shaded(bidgym.Policy):
    """Offer a share of the forecast; the battery covers what it can of the difference."""

    jax = True

    def __init__(self, share=1.0):
        self.share = np.array(share)  # an array, so that a new value compiles nothing

    def bid(self, view):
        return jnp.where(view.price_forecast > 0, self.share * view.output_forecast, 0)


if __name__ == "__main__":
    plant = bidgym.load_plant("wind-pv-battery")
    training = bidgym.load_dataset(plant).train
    best = max(np.linspace(0.6, 1.2, 13), key=lambda share: bidgym.rollout(plant, training, Shaded(share)).sum())
    result = bidgym.bench(plant, policies={f"{best:.0%} of the forecast": Shaded(best), "rule": "rule"})
    print(result.table[["profit", "score", "score_low", "score_high"]])
