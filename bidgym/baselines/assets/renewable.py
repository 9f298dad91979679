"""Wind and PV."""

from typing import Any

import numpy as np

from bidgym.baselines.blocks import AssetBlock, Context
from bidgym.envs.assets.renewable import Renewable


def constrain(context: Context, asset: Renewable) -> AssetBlock:
    """least ≤ output ≤ available, where the least is 0 with curtailment and all of it without."""
    floor, ceiling = (_bound(context, asset, end) * context.sizes.get(asset.name, 1.0) for end in (0, 1))
    output = context.variable(floor, ceiling)
    cost = (
        asset.unit_cost(context.series.price, context.known) * output + asset.curtailment_cost * ceiling
    ) * context.hours
    return AssetBlock(output, (output,), cost, details={"curtailed": ceiling - output})


def _bound(context: Context, asset: Renewable, end: int) -> Any:
    def from_step(step: int, available: dict[str, np.ndarray]) -> np.ndarray:
        forecast = context.forecast[asset.name][:, step:]
        return asset.output_range(np, available[asset.name], forecast, context.plant.grid.curtailment)[end]

    if not context.rolling:
        return from_step(0, context.actual)
    context.derived[key := f"{asset.name}.{('least', 'most')[end]}"] = from_step
    return context.input(key, from_step(0, context.actual))
