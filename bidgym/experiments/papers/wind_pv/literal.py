"""Equations (20)-(30) of Sánchez de la Nieta et al., row by row as printed, sharing no code with the library's model.

With one generator they are its separate offer, (2)-(19).
"""

import numpy as np

from bidgym.envs.plant import Plant
from bidgym.experiments.papers.sparse_model import SparseModel


def literal_optimum(
    plant: Plant, price: np.ndarray, surplus_price: np.ndarray, shortfall_price: np.ndarray, output: np.ndarray
) -> float:
    """The best expected profit of one offer. Prices are (scenarios, hours), and `output` has the generators first."""
    scenarios, hours = price.shape
    generators = [asset.values() for asset in plant.assets]
    most = sum(each["capacity"] for each in generators)  # (24)
    model = SparseModel(hours)
    offer = model.series(0, most, price.mean(axis=0))  # (22), (23)
    for scenario, generated in enumerate(output.sum(axis=0)):
        surplus = model.series(0, np.inf, surplus_price[scenario] / scenarios)  # (29)
        shortfall = model.series(0, np.inf, -shortfall_price[scenario] / scenarios)  # (30)
        is_short = model.series(0, 1, binary=True)
        for t in range(hours):
            model.row({offer[t]: 1, surplus[t]: 1, shortfall[t]: -1}, generated[t], generated[t])  # (25), (26)
            model.row({shortfall[t]: 1, is_short[t]: -most}, upper=0)  # (27)
            model.row({surplus[t]: 1, is_short[t]: most}, upper=most)  # (28)
    cost = sum(each["marginal_cost"] * values.sum() for each, values in zip(generators, output, strict=True))
    return model.maximum() - cost / scenarios
