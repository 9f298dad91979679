"""Wind and PV."""

import numpy as np

from bidgym.baselines.blocks import AssetBlock, Context
from bidgym.envs.assets.renewable import Renewable


def constrain(context: Context, asset: Renewable) -> AssetBlock:
    """least ≤ output ≤ available, where the least is 0 with curtailment and all of it without."""
    name, size = asset.name, context.sizes.get(asset.name, 1.0)
    least, most = asset.output_range(np, context.actual[name], context.forecast[name], context.plant.grid.curtailment)
    ceiling = context.input(f"{name}.high", most) * size if context.rolling else most * size
    floor = context.input(f"{name}.low", least + 0 * most) * size if context.rolling else least * size
    output = context.variable(floor, ceiling)
    cost = (asset.unit_cost(context.series.price) * output + asset.curtailment_cost * ceiling) * context.hours
    return AssetBlock(output, (output,), cost, details={"curtailed": ceiling - output})
