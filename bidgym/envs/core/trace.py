"""The record of episodes, step by step."""

from typing import NamedTuple

import jax
import numpy as np

from bidgym.data.series import Array, map_arrays
from bidgym.envs.core.dynamics import INFO, Outcome
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.plant import Plant


class Trace(NamedTuple):
    """Arrays of shape (episodes, steps of an episode). profit = day_ahead + imbalance − cost − penalty."""

    profit: Array
    day_ahead: Array
    imbalance: Array
    cost: Array
    penalty: Array
    position: Array
    """MW, as are the next three."""
    delivered: Array
    curtailed: Array
    projected: Array
    stored: Array
    """MWh of electricity in store at the end of the step."""
    parts: dict[str, Array]
    """Each asset's power, state and details, as `battery.power` and `battery.level`, and the market's."""


def record(xp: Ops, plant: Plant, outcome: Outcome) -> Trace:
    """One step of a trace."""
    parts: dict[str, Value] = {f"market.{key}": value for key, value in (outcome.details or {}).items()}
    for asset in plant.assets:
        flow = outcome.flows[asset.name]
        state = flow.state._asdict() if flow.state else {}
        values = {"power": flow.power, **state, **(flow.details or {})}
        parts |= {f"{asset.name}.{key}": value for key, value in values.items() if not isinstance(value, tuple)}
    return Trace._make((*outcome[: len(INFO)], plant.stored(xp, outcome.state), parts))


def stack_steps(steps: list[Trace]) -> Trace:
    """Steps of one episode, or of a batch, as a trace."""
    shape = np.shape(steps[-1].profit) or (1,)

    def stack(*values: Value) -> np.ndarray:
        stacked = np.empty((len(values), *shape))
        for step, value in enumerate(values):
            stacked[step] = value
        return stacked.T

    return jax.tree.map(stack, *steps)


def join_traces(traces: list[Trace]) -> Trace:
    return jax.tree.map(lambda *values: np.concatenate(values), *traces)


def episode_of(trace: Trace, episode: int) -> Trace:
    return map_arrays(lambda values: values[episode], trace)
