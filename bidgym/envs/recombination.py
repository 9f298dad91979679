"""New days made of parts of the training days, so that a learner cannot recognise a day and recall its future."""

from dataclasses import replace
from operator import itemgetter

import numpy as np
import pandas as pd

from bidgym.data.episodes import Episodes
from bidgym.data.forecasting import past
from bidgym.data.forecasting.scenarios import SPIKE
from bidgym.data.series import Clearing, Series, is_availability
from bidgym.envs.core.ops import coarsen
from bidgym.envs.plant import Plant

_CANDIDATES = 12
"""The number of random days of which the most alike gives a part. That keeps much of its link to the other parts."""
_PROFILE_POINTS = 8
"""The number of equal parts of a day by whose means days are compared."""
_LEVEL_SPREAD = 0.25
"""The standard deviation of the logarithm of the factor on a run's prices."""
_SPREAD_FLOOR = 0.3
"""The price levels that are added to a price's magnitude, to give the scale of its imbalance spreads."""


class Recombiner:
    """Draws runs of days. The price forecasts come from one run and the weather from another; each day's
    price error and imbalance spreads come from days like it; and all prices are scaled by one random factor.

    Errors and spreads count up to `SPIKE` price levels, since one spike would outweigh a whole batch of days.
    """

    def __init__(self, episodes: Episodes, days: int, plant: Plant) -> None:
        self.series = episodes.series
        self.days = days
        self.scale_prices = plant.needs.flat_price is None
        self.auctions = [auction.name for auction in plant.auctions]
        self.timeline = plant.for_episodes(episodes).timeline
        self.starts = replace(episodes, days=days).overlapping().starts

    def draw(self, random: np.random.Generator, runs: int) -> Series:
        """New runs of days, without history; arrays of shape (runs · days, steps)."""
        real = self.series.outcomes()
        market = _days(real, self._runs(random, runs))
        weather = _days(real, self._runs(random, runs))
        # Outages are part of the weather's series. A user's own columns may speak of the prices.
        outages = {name: values for name, values in weather.known.items() if is_availability(name)}
        drawn = market._replace(
            actual=weather.actual,
            forecast=weather.forecast,
            later_forecast=weather.later_forecast,
            known=market.known | outages,
        )

        like = _days(real, _alike(random, _before_clearing(drawn), _before_clearing(real)))
        error = np.clip((like.price - like.price_forecast) / like.price_scale, -SPIKE, SPIKE)
        drawn = drawn._replace(price=drawn.price_forecast + error * drawn.price_scale)

        like = _days(real, _alike(random, _after_clearing(drawn), _after_clearing(real)))
        ratio = _spread_scale(drawn) / _spread_scale(like)
        widest = SPIKE * drawn.price_scale
        drawn = drawn._replace(
            price_surplus=drawn.price + np.clip((like.price_surplus - like.price) * ratio, -widest, widest),
            price_shortfall=drawn.price + np.clip((like.price_shortfall - like.price) * ratio, -widest, widest),
        )
        drawn = self._with_products_of(like, drawn, ratio)
        if self.scale_prices:
            by_run = random.lognormal(0, _LEVEL_SPREAD, runs)
            drawn = _with_scaled_prices(drawn, np.repeat(by_run, self.days)[:, None])
        return drawn._replace(outlook=past.outlook(drawn, self.timeline))

    def _with_products_of(self, like: Series, drawn: Series, ratio: np.ndarray) -> Series:
        """`drawn` with the products of `like`. Prices of energy keep their distance to the day-ahead price."""

        def moved(price: np.ndarray) -> np.ndarray:
            return drawn.price + (price - like.price) * ratio

        products = dict(like.products)
        forecast = dict(like.product_forecast)
        for name, clearing in like.products.items():
            products[name] = clearing._replace(energy_price=moved(clearing.energy_price) * (clearing.activation > 0))
        for name in self.auctions:
            products[name] = products[name]._replace(price=moved(products[name].price) * products[name].held)
            if name in forecast:
                forecast[name] = moved(forecast[name])
        return drawn._replace(products=products, usual=like.usual, product_forecast=forecast)

    def _runs(self, random: np.random.Generator, runs: int) -> np.ndarray:
        """The day numbers of so many random runs, one run after another."""
        firsts = random.choice(self.starts, runs)
        return (firsts[:, None] + np.arange(self.days)).ravel()


def recombined(episodes: Episodes, count: int, random: np.random.Generator, plant: Plant) -> Episodes:
    """`count` new episodes, with history. Their dates mean nothing."""
    recombiner = Recombiner(episodes, episodes.days, plant)
    drawn = recombiner.draw(random, count)
    starts = np.arange(count) * episodes.days
    midnights = pd.date_range(episodes.midnights[0], periods=len(drawn.price), freq="D")
    drawn = past.with_history(drawn, plant.for_episodes(episodes).needs, midnights)
    return replace(episodes, series=drawn, midnights=midnights, starts=starts)


def _days(series: Series, numbers: np.ndarray) -> Series:
    return series.map(itemgetter(numbers))


def _with_scaled_prices(series: Series, factor: np.ndarray) -> Series:
    """The series with every price multiplied by `factor`."""

    def scaled(clearings: dict[str, Clearing]) -> dict[str, Clearing]:
        return {
            name: each._replace(
                price=each.price * factor,
                energy_price=each.energy_price * factor,
                further={word: values * factor for word, values in each.further.items()},
            )
            for name, each in clearings.items()
        }

    return series._replace(
        **{name: getattr(series, name) * factor for name in Series._fields if name.startswith("price")},
        products=scaled(series.products),
        usual=scaled(series.usual),
        product_forecast={name: values * factor for name, values in series.product_forecast.items()},
    )


def _spread_scale(series: Series) -> np.ndarray:
    return np.abs(series.price) + _SPREAD_FLOOR * series.price_scale


def _profile(values: np.ndarray) -> np.ndarray:
    return coarsen(values.T, values.shape[1] // _PROFILE_POINTS).T


def _before_clearing(series: Series) -> np.ndarray:
    """The features on which a day's price error may depend; shape (days, features)."""
    weather = [values.mean(axis=1).clip(max=1) for values in series.forecast.values()]
    return np.column_stack([_profile(series.price_forecast / series.price_scale), *weather])


def _after_clearing(series: Series) -> np.ndarray:
    """The features on which a day's imbalance spreads may depend; shape (days, features)."""
    errors = [_profile(series.actual[name] - values).clip(-1, 1) for name, values in series.forecast.items()]
    return np.column_stack([_profile(series.price / series.price_scale), *errors])


def _alike(random: np.random.Generator, wanted: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The number of a row of `known` that is near each row of `wanted`; shape (rows wanted,)."""
    candidates = random.integers(len(known), size=(_CANDIDATES, len(wanted)))
    distance = np.square(known[candidates] - wanted).sum(axis=2)
    return np.take_along_axis(candidates, distance.argmin(axis=0)[None], axis=0)[0]
