"""A policy's play as a dataset for offline learning."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
