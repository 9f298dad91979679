"""The released home of what is now in `bidgym.policies.learned.sb3.loading`."""

from bidgym.policies.learned.sb3.loading import as_policy

__all__ = ["as_policy"]
