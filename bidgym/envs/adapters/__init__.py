"""The engines behind the interfaces that learners expect: Gymnasium, its vector form, and JAX."""
