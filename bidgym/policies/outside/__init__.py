"""Agents that were written against an environment, as policies."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
