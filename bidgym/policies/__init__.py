"""Policies: how a plant bids and is dispatched."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
