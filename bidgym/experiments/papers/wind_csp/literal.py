"""Equations (1)-(24) of Pousinho et al., row by row as printed, sharing no code with the library's model."""

import numpy as np

from bidgym.envs.assets.csp import Csp
from bidgym.envs.assets.renewable import Wind
from bidgym.envs.plant import Plant
from bidgym.experiments.papers.sparse_model import SparseModel

_BIG = 1000.0
"""The paper's big M, which is above any flow in MW."""


def literal_optimum(plant: Plant, price: np.ndarray, wind: np.ndarray, heat: np.ndarray, gap: float = 1e-7) -> float:
    """The best profit from hourly prices, MW of wind and MWt from each field."""
    return literal_model(plant, price, wind, heat).maximum(gap)


def literal_model(plant: Plant, price: np.ndarray, wind: np.ndarray, heat: np.ndarray) -> SparseModel:
    """The day's MILP, with the turbines as one farm. Output may be below zero."""
    (farm,) = (asset for asset in plant.assets if isinstance(asset, Wind))
    model, line, kept = SparseModel(len(price)), plant.grid.capacity, 1 - plant.grid.loss
    sold, bought = model.series(0, line, price), model.series(0, line, -price)
    selling = model.series(0, 1, binary=True)
    outputs = [model.series(0, np.minimum(wind, farm.capacity), farm.incentive)]  # (7), (8)
    outputs += [_solar_plant(model, asset, heat) for asset in plant.assets if isinstance(asset, Csp)]
    for k in range(len(price)):
        flow = {sold[k]: 1 / kept, bought[k]: -kept}
        model.row(flow | {output[k]: -1.0 for output in outputs}, 0, 0)  # (2)
        model.row(flow, -line, line)  # (3)
        model.row({sold[k]: 1, selling[k]: -line}, upper=0)  # (5)
        model.row({bought[k]: 1, selling[k]: line}, upper=line)  # (6)
    return model


def _solar_plant(model: SparseModel, csp: Csp, heat: np.ndarray) -> list[int]:
    """Add one solar plant, (9)-(24), and return the columns of its net output in MW.

    `fe`, `fs` and `se` are the MWt from field to power block, from field to store and from store to block. `u` is 1
    while the block is on, and `z` is 1 while the store may discharge.
    """
    eta1, eta2, eta3 = csp.field_efficiency, csp.charge_efficiency, csp.discharge_efficiency
    output = model.series(-csp.parasitic_load, csp.power, -csp.marginal_cost)  # (17)
    fe, fs, se = model.series(0, csp.field_limit), model.series(0, np.inf), model.series(0, np.inf)  # (16), (22)
    level = model.series(csp.min_level, csp.capacity)  # (15)
    u, z = model.series(0, 1, binary=True), model.series(0, 1, binary=True)
    for k in range(len(heat)):
        model.row({fe[k]: eta1, se[k]: eta3, output[k]: -1}, csp.parasitic_load, csp.parasitic_load)  # (9)-(11)
        model.row({fe[k]: 1, se[k]: 1, u[k]: -csp.min_heat}, lower=0)  # (12)
        model.row({fe[k]: 1, se[k]: 1, u[k]: -csp.max_heat}, upper=0)
        model.row({fe[k]: 1, fs[k]: 1}, upper=heat[k])  # (13)
        before, held = ({level[k - 1]: -1.0}, 0.0) if k else ({}, csp.initial_level)
        model.row({level[k]: 1, fs[k]: -eta2, se[k]: 1} | before, held, held)  # (14)
        model.row({se[k]: -eta3} | ({se[k - 1]: eta3} if k else {}), upper=csp.discharge_ramp)  # (18)
        model.row({fs[k]: eta2} | ({fs[k - 1]: -eta2} if k else {}), upper=csp.charge_ramp)  # (19)
        model.row({se[k]: eta3, z[k]: -_BIG}, upper=0)  # (20)
        model.row({fs[k]: eta2, z[k]: _BIG}, upper=_BIG)  # (21)
        # As printed, the sums in (23) and (24) telescope and bind nothing. These are the rows that they describe.
        for later in range(k + 1, min(k + round(csp.min_up_time), len(heat))):
            model.row({u[k]: 1, u[later]: -1} | ({u[k - 1]: -1} if k else {}), upper=0)
        for later in range(k + 1, min(k + round(csp.min_down_time), len(heat)) if k else 0):
            model.row({u[k - 1]: 1, u[k]: -1, u[later]: 1}, upper=1)
    return output
