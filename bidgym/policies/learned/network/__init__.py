"""The neural network that `gradient` trains."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
