"""Exact optimisation: the MILP builder, constraint blocks, the oracle and stochastic programmes."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
