"""What each member earns: in the cooperative by (20)-(32), under the seasonal rule's sharing, and alone."""

import math

import numpy as np
import pandas as pd

from bidgym.errors import InputError
from bidgym.experiments.papers.wind_solar_pumped.data import Cooperative, proportions
from bidgym.experiments.papers.wind_solar_pumped.operation import Operation, hourly_deviations, seasonal_deviations

DAYS_A_YEAR = 365
ADMINISTRATION = 2000.0
"""The paper's CA: what each member pays a day for administration."""


def member_earnings(
    cooperative: Cooperative, operation: Operation, transmission_cost: float | None = None
) -> pd.DataFrame:
    """A row for each member and day, with the columns operation, reserve, transmission, administration, earnings.

    `transmission_cost` is a yearly sum, shared by energy, in place of the differences of zonal prices.
    """
    output = _output(cooperative)
    capacity = _capacity_shares(cooperative)
    whole = (operation.firm_revenue + operation.variable_revenue - operation.running_cost).sum(axis=1)
    worth = (cooperative.price * output).sum(axis=2) * cooperative.days.hours
    shares = share_by_worth(whole, worth, proportions(output.sum(axis=2), capacity))
    reserve = proportions(hourly_deviations(cooperative), capacity) * operation.reserve_cost
    return _table(cooperative, shares, reserve, _transmission(cooperative, operation, transmission_cost))


def share_by_worth(whole: np.ndarray, worth: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """Each member's part of a day's earnings, (23) and (24); shape (members, days).

    `whole` is each day's earnings, and `worth` each member's output at the selling price. A member keeps its worth,
    and the rest is shared by the sizes of the worths, or by the shares `otherwise` where all are 0.
    That is whole · worth / Σ worth wherever the worths have one sign, and stays bounded where they cancel.
    """
    return worth + (whole - worth.sum(axis=0)) * proportions(np.abs(worth), otherwise)


def seasonal_earnings(
    cooperative: Cooperative, operation: Operation, transmission_cost: float | None = None
) -> pd.DataFrame:
    """`member_earnings` under the seasonal rule (WGC).

    Variable revenue is shared by each step's output. Firm revenue and the stations' rent are shared by capacity.
    """
    capacity = _capacity_shares(cooperative)
    variable = (proportions(_output(cooperative), capacity) * operation.variable_revenue).sum(axis=2)
    firm = np.outer(capacity, (operation.firm_revenue - operation.running_cost).sum(axis=1))
    reserve = proportions(seasonal_deviations(cooperative), capacity) * operation.reserve_cost
    return _table(cooperative, variable + firm, reserve, _transmission(cooperative, operation, transmission_cost))


def independent_earnings(cooperative: Cooperative, *, seasonal_reserve: bool = False) -> pd.DataFrame:
    """The table of `member_earnings`, for members that operate alone.

    Each sells all as variable power in its own zone, and buys its reserve without the smoothing.
    """
    market = cooperative.market
    hours = cooperative.days.hours
    revenue = []
    for member in cooperative.members:
        margin = market.variable_share * member.price - member.asset.unit_cost(member.price)
        margin = np.maximum(margin, 0.0) if cooperative.plant.grid.curtailment else margin
        revenue.append(((margin - member.asset.curtailment_cost) * member.output).sum(axis=1) * hours)
    deviations = (seasonal_deviations if seasonal_reserve else hourly_deviations)(cooperative)
    reserve = deviations * market.bought_reserve_price * hours
    return _table(cooperative, np.array(revenue), reserve, np.zeros_like(reserve), administration=0.0)


def check_transmission_cost(cost: float | None) -> None:
    if cost is not None and not (isinstance(cost, int | float) and 0 <= cost < math.inf):
        raise InputError(f"--transmission-cost is {cost!r}, but must be a sum of money a year, 0 or more.")


def _output(cooperative: Cooperative) -> np.ndarray:
    return np.array([member.output for member in cooperative.members])


def _capacity_shares(cooperative: Cooperative) -> np.ndarray:
    capacity = np.array([member.capacity for member in cooperative.members])
    return capacity / capacity.sum()


def _transmission(cooperative: Cooperative, operation: Operation, yearly: float | None) -> np.ndarray:
    """The cost of transmission, (27)-(30); shape (members, days, steps). Curtailment falls on all members alike."""
    check_transmission_cost(yearly)
    energy = proportions(_output(cooperative), _capacity_shares(cooperative)) * operation.produced
    if yearly is not None:
        shares = energy / energy.sum() if energy.any() else np.full_like(energy, 1 / energy.size)
        return shares * yearly * len(cooperative.days) / DAYS_A_YEAR
    rates = cooperative.price - np.array([member.price for member in cooperative.members])
    return rates * energy * cooperative.days.hours


def _table(
    cooperative: Cooperative,
    shares: np.ndarray,
    reserve: np.ndarray,
    transmission: np.ndarray,
    administration: float = ADMINISTRATION,
) -> pd.DataFrame:
    """Each member's daily earnings and their parts, (31) and (32)."""
    names = [member.name for member in cooperative.members]
    index = pd.MultiIndex.from_product([names, cooperative.dates], names=["member", "day"])
    parts = {"operation": shares, "reserve": reserve.sum(axis=2), "transmission": transmission.sum(axis=2)}
    table = pd.DataFrame({name: values.ravel() for name, values in parts.items()}, index)
    table["administration"] = administration
    return table.assign(earnings=table.operation - table.reserve - table.transmission - table.administration)
