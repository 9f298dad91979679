"""Cuts for solar plants that share a line: a whole number of blocks runs, so they cannot always fill it exactly."""

from collections.abc import Callable

import numpy as np

from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.linear import Linear
from bidgym.envs.assets.csp import LINE_MARGIN, NOISE, Csp
from bidgym.envs.assets.renewable import Pv, Renewable, Wind
from bidgym.envs.core.ops import TINY


def tighten_line(context: Context) -> None:
    """Add rows that every schedule meets. Call it once every solar plant has its block.

    With n blocks running, each between `least` and `most` MW, and `wind` MW to be had from renewables:
    solar ≤ min(room, n · most), solar + renewables ≤ min(room, wind + n · most), and
    renewables ≤ min(wind, room − n · least).
    """
    assets, blocks = context.plant.assets, context.blocks
    if context.rolling or context.sizes or not all(type(asset) in (Csp, Wind, Pv) for asset in assets):
        return
    plants = [asset for asset in assets if isinstance(asset, Csp)]
    parasitic = sum(csp.parasitic_load for csp in plants)
    margin = 0.0 if context.hard else LINE_MARGIN
    room = context.limits.highest + parasitic + margin
    running = sum((blocks[csp.name].details["on"] for csp in plants), Linear.of(0.0))
    solar = sum((blocks[csp.name].power for csp in plants), Linear.of(parasitic))
    least = np.min([_least_gross(csp, context.actual[csp.name]) for csp in plants], axis=0).clip(TINY)
    most = np.full(context.shape, max(NOISE, *(csp.gross_limit for csp in plants)))
    renewables, wind = _curtailable(context)

    def below_chord(value: Linear, limit: Callable[[np.ndarray], np.ndarray], kink: np.ndarray) -> None:
        # A concave limit is below the line through its values at two neighbouring whole numbers.
        count = np.floor(kink)
        chord = limit(count) + (limit(count + 1) - limit(count)) * (running - count)
        useful = (kink > 0) & (count < len(plants))
        if useful.any():
            context.model.at_most("whole blocks on the line", value[useful], chord[useful])

    fitting = np.floor((room + NOISE) / least)
    crowded = fitting < len(plants)
    if crowded.any():
        context.model.at_most("the blocks that fit on the line", running[crowded], fitting[crowded])
    below_chord(solar, lambda n: np.minimum(room, n * most), room / most)
    below_chord(solar + renewables, lambda n: np.minimum(room, wind + n * most), (room - wind) / most)
    below_chord(renewables, lambda n: np.minimum(wind, room - n * least), (room - wind) / least)


def _least_gross(csp: Csp, heat: np.ndarray) -> np.ndarray:
    """The least MW of a block that runs, with its least heat from the field first or from the store alone."""
    direct = np.minimum(csp.direct_limit(np, heat), csp.min_heat)
    return np.minimum(csp.gross(direct, csp.min_heat - direct), csp.gross(0.0, csp.min_heat))


def _curtailable(context: Context) -> tuple[Linear, np.ndarray]:
    """The output of the renewables that give way to the line and have their blocks, and the most that it can be."""
    wind = np.zeros(context.shape)
    output = Linear.of(wind)
    for asset in context.plant.assets:
        gives_way = isinstance(asset, Renewable) and context.plant.grid.curtailment and not asset.keeps_forecast
        if gives_way and asset.name in context.blocks:
            output = output + context.blocks[asset.name].power
            wind = wind + context.actual[asset.name]
    return output, wind
