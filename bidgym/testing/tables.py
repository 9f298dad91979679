"""Synthetic data that is hard on a plant."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bidgym.data.columns import LATER
from bidgym.data.series import EXPORT_FEE, EXPORT_LIMIT, IMPORT_FEE, IMPORT_LIMIT, availability_column
from bidgym.data.table import Table
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.plant import Plant

FORECASTS = ["price_da_forecast", "wind_forecast", "solar_forecast"]
_DRIFT_POINTS_A_DAY = 6
_OUTAGE_BLOCKS_A_DAY = 8


def harsh_table(
    days: int = 8, step_minutes: int = 60, seed: int = 0, forecasts: bool = True, plant: Plant | None = None
) -> Table:
    """Make series for any plant: negative prices, spikes, calm, cloud, flood and inverted imbalance prices.

    Args:
        days: The number of days, from 3 June 2024 in UTC.
        step_minutes: 15, 30 or 60.
        seed: The same seed gives the same table.
        forecasts: Whether it has any. Without them, persistence stands in.
        plant: If given, the table also has outages of its assets, limits and fees both ways on its line, and the
            columns of its products, with auctions that are not held and calls of all that was sold.

    Returns:
        A table without gaps, to pass as `data`. As in bundled data, wind, solar and load are fractions of the
            plant's sizes, so it fits a plant of any size.
    """
    # What a seed gives depends on the order of the draws, here and in the helpers.
    random = np.random.default_rng(seed)
    steps = 24 * 60 // step_minutes
    count = days * steps
    clock = np.arange(count) % steps / steps

    def drift(size: float) -> np.ndarray:
        """Smooth noise: straight lines between a few random points a day."""
        points = _DRIFT_POINTS_A_DAY * days
        return size * np.interp(np.arange(count), np.linspace(0, count, points), random.normal(size=points))

    sun = np.maximum(np.sin(2 * np.pi * (clock - 0.25)), 0)
    two_peaks = 45 + 25 * np.cos(4 * np.pi * (clock - 0.8))
    price = two_peaks + drift(30)
    spikes = random.random(count) < 0.01
    price = price + 200 * spikes
    wind = np.clip(0.4 + drift(0.35), 0, 1)
    clear = np.clip(0.75 + drift(0.35), 0, 1)
    inverted = np.where(random.random(count) < 0.04, -1, 1)
    columns = {
        "price_da": price,
        "price_da_forecast": price + drift(10),
        "price_rt": price + drift(12),
        "price_surplus": price - inverted * random.exponential(8, count),
        "price_shortfall": price + inverted * random.exponential(8, count),
        "wind_actual": wind,
        "wind_forecast": np.clip(wind + drift(0.12), 0, 1),
        "solar_actual": sun * clear,
        "solar_forecast": sun * np.clip(clear + drift(0.1), 0, 1),
        "dni": 950 * np.sqrt(sun) * clear,
        "inflow": np.exp(drift(0.6)),
        "load": np.clip(0.7 + 0.15 * sun + drift(0.07), 0.2, 1),
    }
    if plant is not None:
        columns |= _outage_columns(plant, days, steps, random)
        columns |= _product_columns(plant, columns, random, forecasts)
        columns |= _tariff_columns(plant, days, steps, random)
    times = pd.date_range("2024-06-03", periods=count, freq=f"{step_minutes}min", tz="UTC", name="time")
    frame = pd.DataFrame(columns, times)
    if not forecasts:
        frame = frame.drop(columns=FORECASTS)
    return Table(frame=frame, step_minutes=step_minutes, name="harsh", per_unit=True)


def _outage_columns(plant: Plant, days: int, steps: int, random: np.random.Generator) -> dict[str, np.ndarray]:
    """Each asset and the line are wholly out, partly out or in service, for a few hours at a time."""
    levels: dict[str, ArrayLike] = {availability_column(name): (0.0, 0.4, 1.0) for name in plant.needs.can_be_out}
    levels[EXPORT_LIMIT] = plant.limits(SCALAR).rating * np.array([0.0, 0.5, 2.0])
    return _by_blocks(levels, days, steps, random)


def _tariff_columns(plant: Plant, days: int, steps: int, random: np.random.Generator) -> dict[str, np.ndarray]:
    """Imports are barred or cut for a few hours at a time. Fees may be negative, and on simple plants their sum."""
    limits = plant.limits(SCALAR).rating * np.array([0.0, 0.1, 2.0])
    levels: dict[str, ArrayLike] = {IMPORT_LIMIT: limits, IMPORT_FEE: (-9.0, 31.0, 6.0), EXPORT_FEE: (-4.0, 13.0, 1.5)}
    columns = _by_blocks(levels, days, steps, random)
    if plant.products or plant.market.offer_form == "firm" or any(asset.commits for asset in plant.assets):
        # A negative sum takes binaries, which would make the search for these plants' optima many times longer.
        columns[EXPORT_FEE] = np.maximum(columns[EXPORT_FEE], -columns[IMPORT_FEE])
    return columns


def _by_blocks(
    levels: dict[str, ArrayLike], days: int, steps: int, random: np.random.Generator
) -> dict[str, np.ndarray]:
    """One of each column's three levels in each block of a few hours. The first is rare, and the last is usual."""
    columns = {}
    for name, values in levels.items():
        by_block = random.choice(values, _OUTAGE_BLOCKS_A_DAY * days, p=(0.1, 0.15, 0.75))
        columns[name] = by_block.repeat(steps // _OUTAGE_BLOCKS_A_DAY)
    return columns


def _product_columns(
    plant: Plant, others: dict[str, np.ndarray], random: np.random.Generator, forecasts: bool
) -> dict[str, np.ndarray]:
    price = others["price_da"]
    count = len(price)
    columns = {}
    for product in plant.needs.products:
        if product.is_energy:
            expected = price + random.normal(0, 12, count)
            held = random.random(count) < 0.9
            columns[product.price] = np.where(held, expected + random.normal(0, 8, count), np.nan)
        else:
            expected = random.exponential(15, count)
            columns[product.price] = expected * random.choice([0, 1, 8], count, p=(0.1, 0.85, 0.05))
        if product.can_be_called:
            calls = np.clip(random.normal(0, 0.6, count), 0, 1)
            columns[product.activation] = calls
            columns[product.energy_price] = np.where(calls > 0, price + random.normal(0, 60, count), np.nan)
        for column in product.further_columns.values():
            if product.pay:  # A marginal price. A stream of its own leaves what a seed gives the other columns.
                columns[column] = columns[product.price] * random.spawn(1)[0].uniform(1.0, 1.6, count)
            else:
                columns[column] = expected * random.uniform(0.5, 1.5, count)
        if forecasts:
            columns[product.forecast] = expected
    if forecasts and plant.auctions:
        columns[f"wind_forecast{LATER}"] = (others["wind_actual"] + others["wind_forecast"]) / 2
    return columns
