"""Stable-Baselines3 models as policies."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
