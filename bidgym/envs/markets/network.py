"""DC power flow, as each bus's share in each line's flow."""

from functools import lru_cache

import numpy as np
from scipy.sparse.csgraph import connected_components

from bidgym.errors import InputError

Line = tuple[int, int, float, float]
"""A line of the network: from bus, to bus, reactance, and rating in MW. Buses are numbered from 1."""

_ROUNDING = 1e-12


def check_network(lines: tuple[Line, ...], load_shares: tuple[float, ...]) -> None:
    buses = len(load_shares)
    if not sum(load_shares) > 0:
        raise InputError("market.load_shares needs one share for each bus, and at least one of them above 0.")
    joined = np.zeros((buses, buses))
    for number, (start, end, reactance, _) in enumerate(lines, 1):
        if start == end or not (1 <= start <= buses and 1 <= end <= buses and reactance > 0):
            raise InputError(
                f"Line {number} of market.lines is {list(lines[number - 1])}, but must be [from bus, to bus, "
                f"reactance, MW], with two different buses from 1 to {buses} (see market.load_shares) and a "
                "reactance above 0."
            )
        joined[start - 1, end - 1] = 1
    _, island = connected_components(joined, directed=False)
    if lines and island.any():
        raise InputError(f"No line of market.lines leads from bus 1 to bus {(island > 0).argmax() + 1}. Add one.")


def flow_factors(lines: tuple[Line, ...], load_shares: tuple[float, ...]) -> np.ndarray:
    """MW on each line for 1 MW that enters at each bus and leaves as load, with shape (lines, buses).

    The load is the slack: what is shed or dumped is spread over the buses as the load is.
    """
    incidence = np.zeros((len(lines), len(load_shares)))
    for row, (start, end, _, _) in zip(incidence, lines, strict=True):
        row[[start - 1, end - 1]] = 1, -1
    reactances = np.array([reactance for _, _, reactance, _ in lines])
    by_angle = incidence / reactances[:, None]
    factors = by_angle @ np.linalg.pinv(incidence.T @ by_angle, hermitian=True)
    factors -= (factors @ load_shares)[:, None] / sum(load_shares)
    return np.where(np.abs(factors) > _ROUNDING, factors, 0.0)


@lru_cache(maxsize=64)
def flow_terms(
    lines: tuple[Line, ...], load_shares: tuple[float, ...], buses: tuple[int | None, ...]
) -> tuple[tuple[tuple[int, float], ...], ...]:
    """The (place in `buses`, factor) of every injection that moves a line's flow, by line.

    An injection without a bus is spread as the load is, so it moves none.
    """
    if not lines:
        return ()
    return tuple(
        tuple((place, row[bus - 1]) for place, bus in enumerate(buses) if bus and row[bus - 1])
        for row in flow_factors(lines, load_shares).tolist()
    )
