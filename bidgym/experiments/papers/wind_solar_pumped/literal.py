"""Equations (1)-(19) of Yang et al. for one split of one hourly day, sharing no code with the library's model.

Water is in thousands of m³, so a conversion in kWh/m³ gives MWh. A station may pump and release at once here,
which pays only far below zero prices.
"""

from itertools import combinations, pairwise
from typing import cast

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from bidgym.envs.assets.pumped import PumpedStorage
from bidgym.envs.markets.firm import FirmPower
from bidgym.envs.plant import Plant


def every_split(hours: int, periods: int) -> list[tuple[int, ...]]:
    """The edges of the periods, in hours, for each way to cut a day."""
    return [(0, *ends, hours) for ends in combinations(range(1, hours), periods - 1)]


class LiteralDay:
    """One day's linear programme, from its prices and its MW of wind and solar, each with shape (hours,).

    The columns, by hour, are variable power, then each station's release, pumping and two reserves. The periods' firm
    levels come last.
    """

    def __init__(self, plant: Plant, price: np.ndarray, wind: np.ndarray, solar: np.ndarray) -> None:
        market = cast(FirmPower, plant.market)
        stations = [asset for asset in plant.assets if isinstance(asset, PumpedStorage)]
        hours, width = len(price), 1 + 4 * len(stations)
        self.price = price
        variable, *others = (np.eye(hours, hours * width, block * hours) for block in range(width))
        gain, upper = market.variable_share * price @ variable, [np.inf]
        rows: list[tuple[np.ndarray, np.ndarray | float, np.ndarray | float]] = []
        power = up = down = np.zeros_like(variable)
        for number, station in enumerate(stations):
            release, pumping, reserve_up, reserve_down = others[4 * number : 4 * number + 4]
            gives = station.conversion * station.release_efficiency
            draws = station.conversion / station.pumping_efficiency
            most_out, most_in = 3.6 * station.release_flow, 3.6 * station.pumping_flow
            full, start = station.volume / 1000, station.initial_share * station.volume / 1000
            flow = release - pumping
            gone = flow.cumsum(axis=0)
            rows += [(gone + reserve_up, -np.inf, start), (reserve_down - gone, -np.inf, full - start)]  # (9), (10)
            rows += [(flow + reserve_up, -np.inf, most_out), (flow - reserve_down, -most_in, np.inf)]  # (11), (12)
            rows += [(gone[-1:], 0, 0)]  # (13)
            power, up, down = (
                power + gives * release - draws * pumping,
                up + gives * reserve_up,
                down + draws * reserve_down,
            )
            gain -= 1000 * (station.release_rent * release + station.reserve_rent * (reserve_up + reserve_down)).sum(0)
            upper += [most_out, most_in, np.inf, np.inf]
        sigma = (1 - market.smoothing) * (market.wind_uncertainty * wind + market.solar_uncertainty * solar)
        rows.insert(0, (variable - power, wind + solar, wind + solar))  # (2)
        rows += [(up, sigma, np.inf), (down, sigma, np.inf)]  # (14)-(16)
        self.gain, self.upper = gain, np.repeat(upper, hours)
        self.matrix = sparse.csc_array(np.vstack([row[0] for row in rows]))
        self.limits = [np.concatenate([np.full(len(row[0]), row[side]) for row in rows]) for side in (1, 2)]

    def optimum(self, edges: tuple[int, ...]) -> float | None:
        """Objective (1) for periods with these edges, solved from scratch, or None if they are infeasible."""
        firm = np.zeros((self.matrix.shape[0], len(edges) - 1))
        for period, (start, end) in enumerate(pairwise(edges)):
            firm[start:end, period] = 1
        result = milp(
            -np.append(self.gain, self.price @ firm[: len(self.price)]),
            constraints=LinearConstraint(sparse.hstack([self.matrix, firm]), *self.limits),
            bounds=Bounds(0, np.append(self.upper, np.full(firm.shape[1], np.inf))),
        )
        return -result.fun if result.status == 0 else None
