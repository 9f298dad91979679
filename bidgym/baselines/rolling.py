"""A day's dispatch model, built once and solved again at every step with new vectors."""

import numpy as np

from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import build
from bidgym.envs.assets.base import Setpoints, State


class RollingDispatch:
    """A dispatch model in which past steps are fixed, and the current one starts from the observed state.

    Scenarios share the current step's set points, and are free after it. The model keeps only the binaries it
    starts with. A set point that the relaxation gets wrong is projected by the plant, and the next solve starts
    from the true state.
    """

    def __init__(self, problem: Problem, effort: Effort) -> None:
        self.context = context = Context(problem, rolling=True)
        self.programme = build(context)
        self.shared_rows = _rows_to_share_setpoints(context)
        self.solver = context.warm_solver(context.model.arrays(), effort.seconds, effort.gap)
        self.base_gain = self.solver.arrays.gain.copy()
        columns = [block for block in context.model.blocks if block.shape == context.shape]
        rows = [family.numbers for family in context.model.rows if family.numbers.shape == context.shape]
        self.by_step = np.vstack(columns)
        """Column numbers, with the step on the last axis."""
        self.rows_by_step = np.vstack(rows)
        self.values: np.ndarray | None = None
        """The latest plan; shape (columns,)."""

    def solve(
        self,
        step: int,
        state: dict[str, State],
        resources: dict[str, np.ndarray],
        prices: tuple[np.ndarray, np.ndarray],
    ) -> dict[str, Setpoints] | None:
        """This step's set points, or None if the solver fails. Call it for step 0, then 1, and so on.

        Arrays run from this step to midnight on their last axis, and may have the scenarios on their first.
        """
        if self.values is not None:
            self._pin_past(step, state)
        self.solver.set_row_bounds(self.shared_rows[:, step], 0.0, 0.0)
        self._set_resources(step, resources)
        self._set_imbalance_prices(step, *prices)
        self.values = values = self.solver.solve()
        if values is None:
            return None
        blocks = self.context.blocks.items()
        return {name: tuple(float(each[0, step].value(values)) for each in block.setpoints) for name, block in blocks}

    def final_levels(self) -> dict[str, float]:
        """The expected level at midnight of each asset with a `store`, in the latest plan."""
        assert self.values is not None
        context = self.context
        levels = {}
        for asset in context.plant.assets:
            if asset.store and (level := context.states.get((asset.name, asset.store.field))) is not None:
                expected = context.horizon.probability @ level[:, -1].value(self.values)
                levels[asset.name] = float(np.clip(expected, asset.store.least, asset.store.most))
        return levels

    def _pin_past(self, step: int, state: dict[str, State]) -> None:
        """Hold the last step as it was planned, free its rows, and start this step from the observed state."""
        assert self.values is not None
        past = self.by_step[:, step - 1]
        self.solver.set_bounds(past, self.values[past], self.values[past])
        self.solver.set_row_bounds(self.rows_by_step[:, step - 1], -np.inf, np.inf)
        for link in self.context.links:
            observed = getattr(state[link.part], link.field)
            self.solver.set_bounds(link.columns[:, step], observed, observed)
            self.solver.set_row_bounds(link.rows[:, step], -np.inf, np.inf)

    def _set_resources(self, step: int, resources: dict[str, np.ndarray]) -> None:
        context = self.context
        values = resources | {key: derive(step, resources) for key, derive in context.derived.items()}
        for key, expression in context.inputs.items():
            self.solver.set_bounds(expression.columns[:, step:], values[key], values[key])

    def _set_imbalance_prices(self, step: int, surplus: np.ndarray, shortfall: np.ndarray) -> None:
        """Move the objective from the prices that the model was built with to these."""
        context = self.context
        details = self.programme.market.details
        if context.plant.needs.imbalance == "none":
            return
        series = context.series
        net_prices = context.plant.market.net_prices
        price = series.price[:, step:]
        weight = context.horizon.probability[:, None] * context.hours
        built_surplus, built_shortfall = net_prices(
            np, price, series.price_surplus[:, step:], series.price_shortfall[:, step:]
        )
        surplus, shortfall = net_prices(np, price, surplus, shortfall)
        gain = self.base_gain.copy()
        gain[details["surplus"].columns[:, step:]] += (surplus - built_surplus) * weight
        gain[details["shortfall"].columns[:, step:]] -= (shortfall - built_shortfall) * weight
        self.solver.set_gain(gain)


def _rows_to_share_setpoints(context: Context) -> np.ndarray:
    """Rows that tie each set point to the first scenario's once their bounds are 0; shape (rows, steps)."""
    rows = [np.empty((0, context.shape[1]), int)]
    if context.shape[0] > 1:
        for block in context.blocks.values():
            for setpoint in block.setpoints:
                distance = setpoint - setpoint[:1]
                rows.append(context.model.between("one decision for all scenarios", distance, -np.inf, np.inf).numbers)
    return np.vstack(rows)
