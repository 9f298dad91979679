"""A site's own consumption."""

from bidgym.baselines.blocks import AssetBlock, Context
from bidgym.envs.assets.demand import Demand


def constrain(context: Context, demand: Demand) -> AssetBlock:
    """power = −load."""
    return AssetBlock(power=-context.available(demand.name), setpoints=())
