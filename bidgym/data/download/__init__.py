"""Open market data from its publishers. Nothing else in bidgym uses the network."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
