"""How much wind, PV or battery to build."""

from bidgym.experiments.sizing.api import OBJECTIVES, Sized, size

__all__ = ["OBJECTIVES", "Sized", "size"]
