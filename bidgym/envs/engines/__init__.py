"""Ways to run the game in `bidgym.envs.core`: from Python, as generated code, in batches and under JAX."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
