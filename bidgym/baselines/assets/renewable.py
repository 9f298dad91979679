"""Wind and PV."""

from typing import Any, Literal

import numpy as np

from bidgym.baselines.blocks import AssetBlock, Context
from bidgym.envs.assets.renewable import Renewable


def constrain(context: Context, asset: Renewable) -> AssetBlock:
    """least ≤ output ≤ available, where the least is 0 with curtailment and all of it without."""
    size = context.sizes.get(asset.name, 1.0)
    floor = _bound(context, asset, "least") * size
    ceiling = _bound(context, asset, "most") * size
    output = context.variable(floor, ceiling)
    hourly_cost = asset.unit_cost(context.series.price, context.known) * output + asset.curtailment_cost * ceiling
    return AssetBlock(
        power=output, setpoints=(output,), cost=hourly_cost * context.hours, details={"curtailed": ceiling - output}
    )


def _bound(context: Context, asset: Renewable, end: Literal["least", "most"]) -> Any:
    """One end of the output's range, in MW. A rolling controller works it out again at every step."""

    def from_step(step: int, available: dict[str, np.ndarray]) -> np.ndarray:
        forecast = context.forecast[asset.name][:, step:]
        least, most = asset.output_range(np, available[asset.name], forecast, context.plant.grid.curtailment)
        return least if end == "least" else most

    if not context.rolling:
        return from_step(0, context.actual)
    key = f"{asset.name}.{end}"
    context.derived[key] = from_step
    return context.input(key, from_step(0, context.actual))
