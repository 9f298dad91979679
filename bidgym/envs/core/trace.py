"""The record of episodes, step by step."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from bidgym.data.series import DAY_AHEAD, Array, map_arrays
from bidgym.envs.core.dynamics import Outcome
from bidgym.envs.core.ledger import in_four_terms
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.plant import Plant

_BY_NAME = ("parts", "ledger", "book")


class Trace(NamedTuple):
    """Arrays of shape (episodes, steps of an episode). profit = day_ahead + imbalance − cost − penalty."""

    profit: Array
    day_ahead: Array
    imbalance: Array
    cost: Array
    penalty: Array
    position: Array
    """MW that were due."""
    delivered: Array
    """MW that reached the market."""
    curtailed: Array
    """MW that were available and not used."""
    projected: Array
    """MW between the set points and what was feasible."""
    stored: Array
    """MWh of electricity in store at the end of the step."""
    parts: dict[str, Array]
    """Each asset's power, state and details, as `battery.power` and `battery.level`, the market's, and, where
    there are several products, each one's income after its fees and its price, as `fcr.income`, and the MW
    that were offered of each reserve, as `fcr.offered`."""
    ledger: dict[str, Array]
    """The profit by account."""
    book: dict[str, Array]
    """MW committed, by product."""

    def totals(self) -> dict[str, Array]:
        """The fields that are one array each."""
        return {name: values for name, values in self._asdict().items() if name not in _BY_NAME}

    def beside_incomes(self) -> dict[str, Array]:
        """`totals` for a table that also shows each product's income, which `cost` is then not net of."""
        incomes = [self.parts[f"{name}.income"] for name in self.book if name != DAY_AHEAD]
        return self.totals() | {"cost": self.cost + sum(incomes)}


def record(xp: Ops, plant: Plant, outcome: Outcome) -> Trace:
    """One step of a trace."""
    parts: dict[str, Value] = {f"market.{key}": value for key, value in (outcome.details or {}).items()}
    for asset in plant.assets:
        flow = outcome.flows[asset.name]
        state = flow.state._asdict() if flow.state else {}
        values = {"power": flow.power, **state, **(flow.details or {})}
        if asset.store and any(isinstance(value, tuple) and value for value in state.values()):
            values["stored"] = asset.stored(xp, flow.state)  # It does not follow from the fields that a trace keeps.
        parts |= {f"{asset.name}.{key}": value for key, value in values.items() if not isinstance(value, tuple)}
    if plant.products:
        parts |= {f"{name}.income": sum(ledger.values()) for name, ledger in outcome.by_product.items()}
        parts |= {f"{name}.price": terms.price for name, terms in outcome.terms.items()}
        parts |= {f"{name}.offered": megawatts for name, megawatts in outcome.offered.items()}
    return Trace(**outcome.info(), stored=plant.stored(xp, outcome.state), parts=parts, book=outcome.book)


def stack_steps(steps: list[Trace]) -> Trace:
    """Steps of one episode, or of a batch, as a trace."""
    shape = np.shape(steps[-1].profit)

    def stack(*values: Value) -> np.ndarray:
        if not shape:
            return np.array([values], float)
        stacked = np.empty((len(values), *shape))
        for step, value in enumerate(values):
            stacked[step] = value
        return stacked.T

    return jax.tree.map(stack, *steps)


def join_traces(traces: list[Trace]) -> Trace:
    return jax.tree.map(lambda *values: np.concatenate(values), *traces)


def episode_of(trace: Trace, episode: int) -> Trace:
    return map_arrays(lambda values: values[episode], trace)


def credited(trace: Trace, account: str, money: Array) -> Trace:
    """The trace with `money`, of shape (episodes, steps), added to an account."""
    ledger = trace.ledger | {account: trace.ledger[account] + money}
    return trace._replace(**in_four_terms(ledger), ledger=ledger)


def credited_at_the_end(trace: Trace, money: Value) -> Trace:
    """The trace with `money` credited for its final state, in the last step of each row."""
    credit = np.zeros_like(trace.profit)
    credit[:, -1] = money
    return credited(trace, "penalty", credit)


def trace_to_arrays(trace: Trace) -> dict[str, Any]:
    """Two arrays for a NumPy archive, which `trace_from_arrays` reads back."""
    named = trace.totals()
    for field in _BY_NAME:
        named |= {f"{field}/{name}": values for name, values in getattr(trace, field).items()}
    return {"trace_names": list(named), "trace_values": np.array(list(named.values()))}


def trace_from_arrays(archive: Mapping[str, np.ndarray]) -> Trace:
    fields: dict[str, Any] = {field: {} for field in _BY_NAME}
    for key, values in zip(archive["trace_names"].tolist(), archive["trace_values"], strict=True):
        field, _, name = key.partition("/")
        if name:
            fields[field][name] = values
        else:
            fields[field] = values
    return Trace(**fields)
