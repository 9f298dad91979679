"""Assets, market rules, the plant that composes them, and its Gymnasium and JAX environments."""
