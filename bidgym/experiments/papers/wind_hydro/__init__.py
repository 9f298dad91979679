"""The case study of Quan et al.: an alliance of wind and hydro."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
