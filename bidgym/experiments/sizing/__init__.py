"""How much wind, PV or battery to build."""

from bidgym.experiments.sizing.api import OBJECTIVES, Sized, size
from bidgym.lazy import submodules

__all__ = ["OBJECTIVES", "Sized", "size"]

__getattr__ = submodules(__name__)
