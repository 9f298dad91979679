"""Sharing what a plant's assets earn together."""

from bidgym.experiments.sharing.api import MOST_EXACT_MEMBERS, Shares, share
from bidgym.lazy import submodules

__all__ = ["MOST_EXACT_MEMBERS", "Shares", "share"]

__getattr__ = submodules(__name__)
