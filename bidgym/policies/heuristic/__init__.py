"""Policies that follow rules of thumb. They run under JAX."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
