"""What each reserve's auctions and calls came to."""

import math

import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.envs.core.trace import Trace
from bidgym.envs.plant import Plant


def reserve_figures(plant: Plant, episodes: Episodes, trace: Trace) -> dict[str, dict[str, float]]:
    """Each reserve's MW·h offered and accepted, the share accepted, and its income from capacity and from calls."""
    figures = {}
    for reserve in (each for each in plant.reserves if not each.moves_position):
        name, clearing = reserve.name, episodes.series.products[reserve.name]
        accepted = trace.book[name] * episodes.hours
        offered = float(trace.parts[f"{name}.offered"].sum() * episodes.hours)
        per_megawatt = reserve.call_sign * clearing.activation * clearing.energy_price
        called_energy = float((accepted * per_megawatt[episodes.day_numbers].reshape(accepted.shape)).sum())
        figures[name] = {
            "offered_mw_hours": offered,
            "accepted_mw_hours": float(accepted.sum()),
            "accepted_share": float(accepted.sum()) / (offered or math.nan),
            "capacity_pay": float(trace.parts[f"{name}.income"].sum()) - called_energy,
            "called_energy": called_energy + 0.0,  # Never -0.0.
        }
    return figures


def undelivered_share(trace: Trace) -> float:
    """The share of the energy that was called which the plant left to be settled as imbalance."""
    call = trace.parts["market.call"]
    against_the_call = np.sign(call) * (trace.position - trace.delivered)
    return float(np.clip(against_the_call, 0.0, np.abs(call)).sum() / (np.abs(call).sum() or math.inf))
