"""Policies that follow rules of thumb. They run under JAX."""
