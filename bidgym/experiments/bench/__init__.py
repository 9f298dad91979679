"""Scoring policies against the exact optimum."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
