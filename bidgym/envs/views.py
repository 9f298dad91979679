"""The released home of what is now in `bidgym.envs.core.views`."""

from bidgym.envs.core.views import Bidder, BidView, Decision, Dispatcher, DispatchView, Today

__all__ = ["BidView", "Bidder", "Decision", "DispatchView", "Dispatcher", "Today"]
