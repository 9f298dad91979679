"""What stands in for the future: forecasts from the past alone, and small models fitted on training days."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
