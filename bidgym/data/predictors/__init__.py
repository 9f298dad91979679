"""Small models, fitted on training days, of what a planner does not yet know."""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
