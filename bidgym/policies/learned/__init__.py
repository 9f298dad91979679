"""Policies with trained weights, and the files that hold them."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
