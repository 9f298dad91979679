"""Splitting a coalition's value: Shapley values, the proportional rule, and the core.

A coalition is a bit mask over the members. A value is a number, or an array by period.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from bidgym.baselines.milp.model import Model
from bidgym.baselines.milp.solver import solve_model

_NOISE = 1e-9


def membership(coalitions: Sequence[int], members: int) -> np.ndarray:
    """Whether each member is in each coalition; shape (coalitions, members)."""
    return np.array([[coalition >> member & 1 for member in range(members)] for coalition in coalitions], bool)


def shapley(values: np.ndarray) -> np.ndarray:
    """Each member's mean marginal contribution, (19) of Quan et al. Row c of `values` is coalition c's value."""
    members = len(values).bit_length() - 1
    inside = membership(range(len(values)), members)
    # The chance of joining just after one given set of so many others. The last entry is never chosen.
    chances = np.array([1 / (members * math.comb(members - 1, others)) for others in range(members)] + [0.0])
    size = inside.sum(axis=1, keepdims=True)
    # A coalition's value counts for the members that it has, and against those that could join it.
    weights = np.where(inside, chances[size - 1], -chances[size])
    return weights.T @ values


def random_orders(members: int, pairs: int, seed: int) -> np.ndarray:
    """Orders of joining with shape (pairs, 2, members). Each comes with its reverse, which cuts the error."""
    orders = np.random.default_rng(seed).permuted(np.tile(np.arange(members), (pairs, 1)), axis=1)
    return np.stack([orders, orders[:, ::-1]], axis=1)


def formed(order: np.ndarray) -> list[int]:
    """The coalitions that form as members join in this order, from the empty one."""
    coalitions = [0]
    for member in order.tolist():
        coalitions.append(coalitions[-1] | 1 << member)
    return coalitions


def sampled_shapley(value: Callable[[int], np.ndarray], orders: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Estimated Shapley values with shape (members, periods), and the standard error of each member's total.

    The estimates add up to the value of the whole exactly.
    """

    def contributions(order: np.ndarray) -> np.ndarray:
        in_turn = np.diff([value(coalition) for coalition in formed(order)], axis=0)
        return in_turn[np.argsort(order)]

    members, periods = orders.shape[-1], len(value(0))
    estimate = np.zeros((members, periods))
    totals = []
    for pair in orders:
        marginal = sum(contributions(order) for order in pair)
        estimate += marginal / (2 * len(orders))
        totals.append(np.sum(marginal, axis=1) / 2)
    return estimate, np.std(totals, axis=0, ddof=1) / math.sqrt(len(orders))


def proportional(earnings: np.ndarray, worth: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """Each day's earnings, split by price-weighted output; shape (members, days).

    This is (23) and (24) of Yang, Qin, Zeng and Wang.
    A negative weight counts as 0. A day with no positive weight goes by energy, and one without that equally.
    """
    weights = np.ones_like(worth)
    for better in (np.maximum(energy, 0.0), np.maximum(worth, 0.0)):
        weights = np.where(better.sum(axis=0) > _NOISE, better, weights)
    return earnings * weights / weights.sum(axis=0)


def excesses(values: Mapping[int, float], split: np.ndarray) -> np.ndarray:
    """What each coalition would gain by leaving. The split is in the core if none is positive."""
    return np.array(list(values.values())) - membership(list(values), len(split)) @ split


def least_excess(values: Mapping[int, float], members: int) -> float:
    """The smallest maximum excess of any split, which defines the least core. Above 0, the core is empty."""
    everyone = (1 << members) - 1
    others = [coalition for coalition in values if 0 < coalition < everyone]
    if not others:
        return 0.0
    model = Model()
    scale = max(map(abs, values.values())) or 1.0
    split = model.variable((members,), -np.inf)
    excess = model.variable((1,), -np.inf)
    paid = (split * membership(others, members)).sum(axis=1)
    model.at_most("a coalition's excess", np.array([values[each] for each in others]) / scale, paid + excess)
    model.equal("all is shared", split.sum()[None], values[everyone] / scale)
    model.maximise(-excess)
    return -solve_model(model).objective * scale
