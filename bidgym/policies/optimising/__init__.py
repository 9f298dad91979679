"""Policies that solve a programme on what is known at the time."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
