"""Quan et al.'s two stages, row by row as printed, sharing no code with the library's model. Steps are hours."""

import numpy as np
from scipy.optimize import minimize

from bidgym.envs.assets.hydro import Hydro
from bidgym.errors import SolverError
from bidgym.experiments.papers.sparse_model import SparseModel

_HM3_PER_FLOW_HOUR = 0.0036
"""The hm³ that a flow of 1 m³/s carries in an hour."""
_SLACK = 1e-6


def day_ahead_revenue(hydro: Hydro, price: np.ndarray, inflow: np.ndarray) -> float:
    """The revenue of hydro's best schedule with the true head, (5)-(10), by a nonlinear solver. No water is spilled."""

    def power(share: np.ndarray) -> np.ndarray:
        flow = share * hydro.max_flow
        volume = hydro.initial_volume + _HM3_PER_FLOW_HOUR * np.cumsum(inflow - flow)  # (6)
        head = np.interp(volume, *np.transpose(hydro.level_curve)) - np.interp(
            flow, *np.transpose(hydro.tailwater_curve)
        )
        return hydro.output_factor * flow * head  # (7), (8)

    scale = hydro.capacity * np.abs(price).mean()
    found = minimize(
        lambda share: -price @ power(share) / scale,
        inflow / hydro.max_flow,
        method="SLSQP",
        bounds=[(0, 1)] * len(price),  # (10)
        constraints=[
            {"type": "eq", "fun": lambda share: (share - inflow / hydro.max_flow).sum()},  # (5)
            {"type": "ineq", "fun": lambda share: 1 - power(share) / hydro.capacity},  # (9)
        ],
        options={"ftol": 1e-10, "maxiter": 500},
    )
    if not found.success:
        raise SolverError(f"The independent formulation could not be solved: {found.message}")
    return float(-found.fun * scale)


def kept_contract(
    hydro: Hydro,
    sold: np.ndarray,
    wind: tuple[np.ndarray, np.ndarray],
    inflow: np.ndarray,
    gains: dict[str, np.ndarray],
) -> tuple[float, float]:
    """The least MWh of deviation from (13) at the design head, and the most real-time revenue with no more.

    Args:
        hydro: The station, with its ρ.
        sold: The alliance's MW by hour.
        wind: The farm's forecast and its available MW.
        inflow: The inflow in m³/s; shape (hours,).
        gains: Money for a MWh of `wind`, of `surplus` and of `shortfall`.
    """

    def best(weights: dict[str, np.ndarray], most_deviation: float) -> float:
        model, (forecast, available) = SparseModel(len(sold)), wind
        per_flow = hydro.output_factor * (hydro.design_head or 0.0)
        flow = model.series(0, min(hydro.max_flow, hydro.capacity / per_flow))  # (9), (10)
        spill, volume = model.series(0, np.inf), model.series(hydro.min_volume, hydro.max_volume)  # (11), (12)
        used = model.series(np.minimum(forecast, available), available, weights["wind"])  # (14)
        surplus, shortfall = (model.series(0, np.inf, weights[side]) for side in ("surplus", "shortfall"))
        for k in range(len(sold)):
            before, held = ({volume[k - 1]: -1.0}, 0.0) if k else ({}, hydro.initial_volume)
            arriving = held + _HM3_PER_FLOW_HOUR * inflow[k]
            model.row(
                {volume[k]: 1, flow[k]: _HM3_PER_FLOW_HOUR, spill[k]: _HM3_PER_FLOW_HOUR} | before, arriving, arriving
            )  # (6)
            model.row({flow[k]: per_flow, used[k]: 1, surplus[k]: -1, shortfall[k]: 1}, sold[k], sold[k])  # (13)
        start = hydro.initial_volume
        model.row({volume[-1]: 1}, hydro.end_share * start, (2 - hydro.end_share) * start)  # (16)
        model.row(dict.fromkeys((*surplus, *shortfall), 1.0), upper=most_deviation)
        return model.maximum()

    each_mwh = np.ones(len(sold))
    deviation = -best({"wind": 0 * each_mwh, "surplus": -each_mwh, "shortfall": -each_mwh}, np.inf)
    return deviation, best(gains, deviation + _SLACK)
