"""The engines behind the interfaces that learners expect: Gymnasium, its vector form, and JAX."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
