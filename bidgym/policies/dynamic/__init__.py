"""`dp`: stochastic dynamic programming over the level of one store."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
