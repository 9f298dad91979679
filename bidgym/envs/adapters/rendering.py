"""An episode so far, as an RGB frame."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from bidgym.envs.adapters.stepping import Stepper
from bidgym.envs.core.trace import episode_of, stack_steps


def draw_episode(stepper: Stepper, copy: int) -> np.ndarray:
    simulation = stepper.simulation
    price = np.concatenate([day.price for day in simulation.days])
    price = price[:, copy] if simulation.batched else price
    figure = Figure(figsize=(8, 5), dpi=80, layout="constrained")
    prices, powers, stores = figure.subplots(3, sharex=True)
    profit = 0.0
    if stepper.recorded:
        trace = episode_of(stack_steps(stepper.recorded), copy)
        edges = np.arange(len(trace.profit) + 1) * simulation.hours
        prices.stairs(price[: len(trace.profit)], edges, baseline=None, color="black")
        powers.stairs(trace.delivered, edges, fill=True, alpha=0.5, label="delivered")
        powers.stairs(trace.position, edges, baseline=None, color="black", label="position")
        powers.legend(loc="upper right")
        stores.plot(edges[1:], trace.stored, color="tab:green")
        profit = trace.profit.sum()
    prices.set_title(f"{simulation.plant.name}: profit {profit:,.0f}", parse_math=False)
    prices.set_ylabel("Price a MWh")
    powers.set_ylabel("MW")
    stores.set(ylabel="Stored MWh", xlabel="Hour", xlim=(0, len(price) * simulation.hours))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3]
