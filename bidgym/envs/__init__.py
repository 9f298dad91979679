"""Assets, market rules, the plant that composes them, and its Gymnasium and JAX environments."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
