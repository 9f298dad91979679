"""The wind-hydro alliance's day: its prices, wind and inflow, and scenarios of them for any wind farms."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidgym.data.episodes import Episodes
from bidgym.data.horizon import Horizon
from bidgym.data.hydro_scenarios import (
    FARM_60,
    PRICE_ORDER,
    SPEED_ORDER,
    GammaInflow,
    PowerCurve,
    arima_forecast,
    normal_wind,
    reduce_inflow,
)
from bidgym.data.series import Series
from bidgym.envs.assets.hydro import Hydro
from bidgym.envs.assets.renewable import Wind
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.plant import Plant
from bidgym.errors import InputError

DRAWS, KEPT = 10_000, 10
INFLOW_DAYS = 20
FITTED_VALUES = 96


class StageScenarios(NamedTuple):
    """The inputs of the two stages."""

    expected: Horizon
    """The day-ahead stage: the wind forecast and the mean inflow."""
    reduced: Horizon
    """The real-time stage: the scenarios that the reduction keeps, with their probabilities."""
    drawn: Horizon
    """All the scenarios that were drawn, before the reduction."""


@dataclass(frozen=True, eq=False)
class AllianceDay:
    """A day's day-ahead and real-time prices per MWh, its wind and its inflow. Arrays have shape (steps,)."""

    price: np.ndarray
    price_rt: np.ndarray
    speed: np.ndarray
    """The forecast wind speed in m/s, which all farms share."""
    inflow: GammaInflow
    """The distribution of each step's inflow, in m³/s."""

    def scenarios(
        self, plant: Plant, farms: Mapping[str, PowerCurve], draws: int = DRAWS, kept: int = KEPT, seed: int = 0
    ) -> StageScenarios:
        """Draw `draws` scenarios of the inflow and each farm's own error, and reduce them to `kept` by the inflow."""
        random = np.random.default_rng(seed)
        hydro = station_of(plant)
        hours = 24 / len(self.price)
        size = hydro.mean_inflow or 1.0
        inflow = self.inflow.draw(draws, random)
        forecast = {name: curve.power(self.speed) / curve.capacity for name, curve in farms.items()}
        actual = {name: normal_wind(values, 1.0, draws, random) for name, values in forecast.items()}
        forecast[hydro.name] = self.inflow.mean / size
        actual[hydro.name] = inflow / size
        level = np.full_like(self.price, max(np.abs(self.price).mean(), 1.0))
        series = Series(
            price=self.price,
            price_forecast=self.price,
            price_surplus=self.price_rt,
            price_shortfall=self.price_rt,
            price_scale=level,
            actual=actual,
            forecast=forecast,
        )
        series = series.map(lambda values: np.broadcast_to(values, inflow.shape))
        chosen, probability = reduce_inflow(inflow, kept)
        known = series._replace(actual=series.forecast, price_surplus=series.price, price_shortfall=series.price)
        return StageScenarios(
            Horizon(known.map(lambda values: values[:1]), hours, np.ones(1), day_ahead_only=True),
            Horizon(series.map(lambda values: values[chosen]), hours, probability),
            Horizon(series, hours, np.full(draws, 1 / draws)),
        )


def station_of(plant: Plant) -> Hydro:
    stations = [asset for asset in plant.assets if isinstance(asset, Hydro)]
    if len(stations) != 1:
        raise InputError(f"The alliance has one hydro station, and {plant.name} has {len(stations)}.")
    return stations[0]


def farm_of(plant: Plant) -> Wind:
    for asset in plant.assets:
        if isinstance(asset, Wind) and asset.capacity:
            return asset
    raise InputError(f"The alliance needs a wind farm with a capacity above 0, and {plant.name} has none.")


def with_farms(plant: Plant, farms: Mapping[str, PowerCurve]) -> Plant:
    """The plant's station with these farms, each paid like its own, on a line that grows with them."""
    sized = [farm_of(plant).with_values({"name": name, "capacity": curve.capacity}) for name, curve in farms.items()]
    added = sum(curve.capacity for curve in farms.values()) - farm_of(plant).capacity
    grid = plant.grid.with_values({"capacity": plant.grid.capacity + max(added, 0.0)})
    return replace(plant, assets=(*sized, station_of(plant)), grid=grid)


def study_day(plant: Plant, days: Episodes, wind_share: float, day: str | None = None) -> int:
    """The row of the given date, or of the day of ordinary prices on which wind's share of revenue is nearest this."""
    dates = (days.midnights + pd.Timedelta(hours=12)).date
    farm, hydro = farm_of(plant), station_of(plant)
    wind = (1 + farm.price_premium) * farm.capacity * days.series.actual[farm.name].mean(axis=1)
    water = hydro.output_factor * hydro.usual_head(SCALAR) * hydro.mean_inflow
    distance = np.abs(wind * (1 - wind_share) - water * wind_share)
    price = days.series.price.mean(axis=1)
    usable = [row for row in range(2, len(dates)) if (dates[row] - dates[row - 1]).days == 1]
    chosen = sorted((row for row in usable if day in (None, str(dates[row]))), key=price.__getitem__)
    if not chosen:
        which = f"no day {day}" if day else "no day"
        raise InputError(f"The data has {which} with two usable days before it. Give more days.")
    quarter = len(chosen) // 4
    return min(chosen[quarter : len(chosen) - quarter], key=distance.__getitem__)


class FittedDay(NamedTuple):
    """A day's inputs as the paper makes them, and what really happened. Arrays are by step."""

    inputs: AllianceDay
    speed: np.ndarray
    """The actual wind speed, in m/s."""
    price_rt: np.ndarray
    errors: pd.DataFrame
    """The root mean square error of each forecast, beside those of other ways to make it."""


def fit_day(plant: Plant, days: Episodes, row: int, *, to_mean: bool) -> FittedDay:
    """The paper's forecasts for day `row`, fitted on the days before. `to_mean` scales inflow to the station's mean."""
    series = days.series
    hydro = station_of(plant)
    recent = slice(max(row - FITTED_VALUES // 24, 0), row + 1)
    speeds = FARM_60.speed(series.actual[farm_of(plant).name][recent] * FARM_60.capacity)
    prices = series.price_surplus[recent]
    (speed, speed_errors) = _forecast(speeds, SPEED_ORDER)
    (price_rt, price_errors) = _forecast(prices, PRICE_ORDER)
    errors = pd.DataFrame([speed_errors, price_errors], pd.Index(["Wind speed, m/s", "Real-time price"], name="Series"))
    history = series.actual[hydro.name][max(row - INFLOW_DAYS, 0) : row]
    inflow = GammaInflow.fit(history * hydro.mean_inflow / ((history.mean() or 1.0) if to_mean else 1.0))
    inputs = AllianceDay(price=series.price[row], price_rt=price_rt, speed=speed, inflow=inflow)
    return FittedDay(inputs=inputs, speed=speeds[-1], price_rt=prices[-1], errors=errors)


def _forecast(days: np.ndarray, order: tuple[int, int, int]) -> tuple[np.ndarray, dict[str, float]]:
    """The last day's forecast, made a step ahead, and the root mean square errors of this and other methods.

    Hourly values are fitted as hourly. The fit has as many values as the paper's day, since 24 are too few.
    """
    by_hour = days.reshape(len(days), 24, -1)
    held = 1 if np.ptp(by_hour, axis=2).any() else by_hour.shape[2]
    before = days[:-1, ::held].ravel()[-FITTED_VALUES:]
    then = days[-1, ::held]
    forecast = arima_forecast(before, order, then)
    ways = {
        "ARIMA, a step ahead": forecast,
        "The step before": np.append(before[-1], then[:-1]),
        "ARIMA, a day at once": arima_forecast(before, order, len(then)),
        "The day before": before[-len(then) :],
    }
    return np.repeat(forecast, held), {way: np.sqrt(np.mean((values - then) ** 2)) for way, values in ways.items()}
