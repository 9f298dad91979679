"""The game of the Trade task: what its one action does in each phase, what is observed, and what an offer is credited.

All of it is a pure function of a view, so a trained agent decides in `bench` and `bid` as it did in its environment.
"""

from bidgym.lazy import submodules

__getattr__ = submodules(__name__)
