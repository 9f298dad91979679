"""The game, stated once as pure functions: who knows what and when, what a decision does, and what it earns."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
