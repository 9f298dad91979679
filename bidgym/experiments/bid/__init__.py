"""Tomorrow's offer for a real plant."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
