"""The paper's claims, judged on a mean day of the sample."""

import numpy as np
import pandas as pd

from bidgym.data.horizon import Horizon
from bidgym.envs.plant import Plant
from bidgym.experiments.papers.judging import Estimate, Sample, by_construction, tested
from bidgym.experiments.papers.result import Claim
from bidgym.experiments.papers.wind_csp.days import (
    CHEAP_LEVELS,
    DARK_OUTPUT,
    DEAR_OUTPUT,
    LARGE,
    LEVELS,
    LOST,
    PROFIT,
    SMALL,
    SOLD,
    dates_of,
    solar_plants,
)

_NOISE = 0.5
"""The difference, in money or MWh a day, that counts as none."""


def rise(small: float, large: float) -> float:
    """Per cent by which a figure behind the larger line is above that behind the smaller one."""
    return 100 * (large - small) / abs(small) if abs(small) > 1e-6 else np.nan


def _gain(days: Sample, quantity: str) -> Estimate:
    """What the larger line adds to a quantity on a mean day."""
    return days.difference((LARGE, quantity), (SMALL, quantity))


def _never_full(days: Sample) -> dict[str, bool]:
    return {"The smaller line is never full on these days.": abs(_gain(days, PROFIT).value) <= _NOISE}


def line_claims(days: Sample) -> list[Claim]:
    """All the claims that compare schedules."""
    return [*_output_claims(days), *_storage_claims(days)]


def _output_claims(days: Sample) -> list[Claim]:
    earned, sold, unused = (_gain(days, quantity) for quantity in (PROFIT, SOLD, LOST))
    more = days.estimate(lambda mean: rise(mean[SMALL, PROFIT], mean[LARGE, PROFIT]))
    by_day = pd.Series(map(rise, days.rows[SMALL, PROFIT], days.rows[LARGE, PROFIT]))
    dear = days.estimate(lambda mean: mean[SMALL, DEAR_OUTPUT])
    dear_days = (days.rows[SMALL, DEAR_OUTPUT] > _NOISE).sum()
    dark = days.estimate(lambda mean: mean[SMALL, DARK_OUTPUT])
    return [
        by_construction(
            "The larger line earns more.",
            earned.value >= -_NOISE,
            earned.text(unit=" a day"),
            because="It allows all that the smaller one does.",
        ),
        tested(
            "It earns about 15% more, taken as 10% to 20%.",
            more.between(10, 20),
            f"{more.text('+.1f', '%')}, and from {by_day.min():z.0f}% to {by_day.max():z.0f}% by day; "
            "the paper's one day has 14.5%",
            else_because="The rise follows the heat that the field gives, and the paper does not give its size.",
            unless=_never_full(days),
        ),
        tested(
            "The larger line sells more energy.",
            sold.above(_NOISE),
            f"{sold.text(unit=' MWh a day')}; the paper has +285",
            else_because="It sells the same energy in dearer hours.",
            unless=_never_full(days),
        ),
        tested(
            "The smaller line leaves more wind and sun unused.",
            unused.below(-_NOISE),
            f"{unused.text(unit=' MWh a day')} with the larger line",
            else_because="The stores take up what the line cannot.",
            unless=_never_full(days),
        ),
        tested(
            f"At {SMALL} MW, the solar plants give more in dear hours than in cheap ones.",
            dear.above(_NOISE),
            f"{dear.text(unit=' MWh a day')}, and more on {dear_days} of {len(days.rows)} days",
            else_because="The sun shines in the cheap hours, and the store loses too much for all of it to be moved.",
            unless={"The plants never run, or prices never change.": not days.rows[SMALL, DEAR_OUTPUT].any()},
        ),
        tested(
            "The store moves output to hours without sun.",
            dark.above(_NOISE),
            f"{dark.text(',.0f', ' MWh a day')} at {SMALL} MW",
            else_because="The dark hours are too cheap to pay for the store's losses.",
        ),
    ]


def _storage_claims(days: Sample) -> list[Claim]:
    all_day, cheap_hours = _gain(days, LEVELS), _gain(days, CHEAP_LEVELS)
    return [
        tested(
            "Table 3: the smaller line keeps more heat in store.",
            all_day.below(-_NOISE),
            f"{all_day.text(unit=' MWht a day')} with the larger line; the paper has −136",
            else_because="The larger line can sell stored heat in the dearest hours, so more is put by for them.",
            unless=_never_full(days),
        ),
        tested(
            "Figure 4: the larger line raises the store in cheap hours with sun.",
            cheap_hours.above(_NOISE),
            f"{cheap_hours.text(unit=' MWht a day')}, as the sum of the levels in those hours",
            else_because="Behind the smaller line the plants store what the line cannot take.",
            unless=_never_full(days),
        ),
    ]


def correlation_claim(plant: Plant, days: list[Horizon], *, one_weather: bool) -> Claim:
    """The claim on wind and sun, over every step. `one_weather` says that both are of one place and time."""
    names = plant.renewables[0].name if plant.renewables else "", solar_plants(plant)[0].name
    moments = []
    for day in days:
        wind, sun = (day.series.actual.get(name, 0 * day.series.price)[0] for name in names)
        moments.append([np.mean(each) for each in (wind, sun, wind**2, sun**2, wind * sun)])

    def correlation(mean: pd.Series) -> float:
        wind, sun, wind_squared, sun_squared, product = mean
        spread = np.sqrt(max(wind_squared - wind**2, 0) * max(sun_squared - sun**2, 0))
        return (product - wind * sun) / spread if spread > 1e-9 else np.nan

    found = Sample.of_days(pd.DataFrame(moments), dates_of(days)).estimate(correlation)
    return tested(
        "Wind and sun are negatively correlated.",
        found.below(),
        f"r = {found.text('+.2f')}" if np.isfinite(found.value) else "no correlation is defined",
        else_because="At this site the wind blows no less while the sun shines.",
        unless={
            "The wind is Danish and of 2021, and the sun Spanish and of 2023.": not one_weather,
            "One of the two never changes.": not np.isfinite(found.value),
        },
    )
