"""Tables, readers, bundled data, forecasts and scenarios."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
