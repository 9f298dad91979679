"""A battery's day, built and solved, against energypylinear and PyPSA.

All losses are put on charging, as energypylinear has them. PyPSA's storage unit may charge and discharge
at once, so it is compared only on days without negative prices. With `BIDGYM_EXTERNAL_DATA` set, the
Belgian quarter-hour days with the most negative prices are checked against energypylinear too.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import bidgym
from benchmarks.peers import run_peer
from benchmarks.timing import AS_FAST, Row, at_least, at_most, best_seconds, figure
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.data.horizon import table_horizon
from bidgym.data.table import Table
from bidgym.envs.plant_file import plant_from_document

_BATTERY = {"power": 25.0, "capacity": 100.0, "charge_efficiency": 0.9, "discharge_efficiency": 1.0}
_PLANT = plant_from_document({"version": 1, "grid": {"capacity": 25}, "asset": [{"kind": "battery", **_BATTERY}]})
_DAYS = 10


def _ours(prices: np.ndarray) -> tuple[float, float]:
    minutes, profit = 24 * 60 // len(prices), []
    times = pd.date_range("2024-01-01", periods=len(prices), freq=f"{minutes}min", tz="UTC")
    table = Table(pd.DataFrame({"price_da": prices}, times), minutes, "a day")
    seconds = best_seconds(
        lambda: profit.append(optimise(Problem(_PLANT, table_horizon(table, _PLANT.needs))).objective), 3
    )
    return profit[-1], seconds


def _compare(peer: str, days: np.ndarray, repeats: int) -> tuple[float, float, float]:
    """The largest relative difference in profit, and the two median times."""
    inputs = {**_BATTERY, "days": days.tolist(), "repeats": repeats}
    theirs = np.array(run_peer(peer, Path(__file__).with_name(f"battery_{peer}.py"), inputs))
    ours = np.array([_ours(prices) for prices in days])
    return np.abs(ours[:, 0] / theirs[:, 0] - 1).max(), np.median(ours[:, 1]), np.median(theirs[:, 1])


def measure() -> list[Row]:
    prices = bidgym.load_dataset(_PLANT).all.series.price
    days, rows = prices[prices.min(axis=1) > 0][::30][:_DAYS], []
    for peer, label, target in (("energypylinear", "energypylinear", 10), ("pypsa", "PyPSA", 100)):
        difference, ours, theirs = _compare(peer, days, 3)
        rows.append(at_least(f"A battery day against {label}", theirs / ours, AS_FAST, target))
        rows.append(at_most(f"Its optimum against {label}", difference, "relative difference", 1e-6))
    rows.insert(0, figure("A battery day, built and solved", 1000 * ours, "ms"))
    if external := os.environ.get("BIDGYM_EXTERNAL_DATA"):
        file = Path(external) / "markets/belgium_15min_2024_2025.csv.gz"
        prices = bidgym.load_dataset(_PLANT, file, gaps="skip", episode_days=1).all.series.price
        difference, *_ = _compare("energypylinear", prices[np.argsort((prices < 0).sum(axis=1))[-_DAYS:]], 1)
        name = f"The {_DAYS} Belgian days with most negative prices, against energypylinear"
        rows.append(at_most(name, difference, "relative difference", 1e-6))
    return rows
