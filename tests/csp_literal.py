"""Equations (1)-(24) of Pousinho et al., row by row as printed, sharing no code with the library's model."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from bidgym.envs.assets.csp import Csp
from bidgym.envs.plant import Plant

_BIG = 1000.0
"""The paper's M: above any flow in MW."""
Terms = dict[int, float]


class _Milp:
    def __init__(self, hours: int) -> None:
        self.hours = hours
        self.columns: list[tuple[float, float, float, bool]] = []
        self.rows: list[tuple[Terms, float, float]] = []

    def hourly(
        self, lower: float, upper: float | np.ndarray, gain: float | np.ndarray = 0.0, *, binary: bool = False
    ) -> range:
        first = len(self.columns)
        for high, value in zip(np.full(self.hours, upper), np.full(self.hours, gain), strict=True):
            self.columns.append((lower, high, value, binary))
        return range(first, first + self.hours)

    def row(self, terms: Terms, lower: float = -np.inf, upper: float = np.inf) -> None:
        self.rows.append((terms, lower, upper))

    def maximum(self, gap: float) -> float:
        lower, upper, gain, binary = np.array(self.columns).T
        terms, row_lower, row_upper = zip(*self.rows, strict=True)
        rows, columns, weights = zip(*((n, *item) for n, row in enumerate(terms) for item in row.items()), strict=True)
        matrix = sparse.csr_array((weights, (rows, columns)), shape=(len(terms), len(gain)))
        result = milp(
            -gain,
            constraints=LinearConstraint(matrix, row_lower, row_upper),
            bounds=Bounds(lower, upper),
            integrality=binary,
            options={"mip_rel_gap": gap},
        )
        if not result.success:
            raise RuntimeError(f"The literal model failed: {result.message}")
        return -result.fun


def literal_optimum(plant: Plant, price: np.ndarray, wind: np.ndarray, heat: np.ndarray, gap: float = 1e-7) -> float:
    """The best profit from hourly prices, MW of wind and MWt from each field. Output may be below zero."""
    model, line, kept = _Milp(len(price)), plant.grid.capacity, 1 - plant.grid.loss
    sold, bought = model.hourly(0, line, price), model.hourly(0, line, -price)
    selling = model.hourly(0, 1, binary=True)
    outputs = [model.hourly(0, np.minimum(wind, plant["wind"].capacity), plant["wind"].incentive)]  # (7), (8)
    outputs += [_solar_plant(model, asset, heat) for asset in plant.assets if isinstance(asset, Csp)]
    for k in range(len(price)):
        flow = {sold[k]: 1 / kept, bought[k]: -kept}
        model.row(flow | {output[k]: -1.0 for output in outputs}, 0, 0)  # (2)
        model.row(flow, -line, line)  # (3)
        model.row({sold[k]: 1, selling[k]: -line}, upper=0)  # (5)
        model.row({bought[k]: 1, selling[k]: line}, upper=line)  # (6)
    return model.maximum(gap)


def _solar_plant(model: _Milp, csp: Csp, heat: np.ndarray) -> range:
    eta1, eta2, eta3 = csp.field_efficiency, csp.charge_efficiency, csp.discharge_efficiency
    output = model.hourly(-csp.parasitic_load, csp.power, -csp.marginal_cost)  # (17)
    fe, fs, se = model.hourly(0, csp.field_limit), model.hourly(0, np.inf), model.hourly(0, np.inf)  # (16), (22)
    level = model.hourly(csp.min_level, csp.capacity)  # (15)
    u, z = model.hourly(0, 1, binary=True), model.hourly(0, 1, binary=True)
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
