"""The two built-in players, which an environment needs before any policy is loaded."""

from bidgym.envs.core.offers import default_offer
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.products.base import Offer


class ZeroAction:
    """Offers the forecast and follows the position: the default for an environment's other half."""

    jax = batched = True

    def bid(self, view: BidView) -> Offer:
        return default_offer(view)

    def dispatch(self, view: DispatchView) -> Decision:
        return {}


class LeftAlone(ZeroAction):
    """Offers the forecast and leaves storage idle: the policy that rewards and scores are measured from."""

    def dispatch(self, view: DispatchView) -> Decision:
        return {asset.name: reach.idle for asset, reach in zip(view.plant.assets, view.reach, strict=True)}
