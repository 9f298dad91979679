"""The paper's claims, judged on the typical day, with counts over the sampled days."""

import numpy as np
import pandas as pd

from bidgym.data.horizon import Horizon
from bidgym.envs.plant import Plant
from bidgym.experiments.papers.result import Claim, by_construction, tested
from bidgym.experiments.papers.wind_csp.days import LARGE, LINES, LOST, PROFIT, SMALL, SOLD, Run, solar_plants

RISE = "Rise, %"
_NOISE = 0.5


def line_claims(
    ours: dict[int, Run], sampled: dict[int, pd.DataFrame], stored: dict[int, dict[str, float]], fields: pd.DataFrame
) -> list[Claim]:
    """`fields` has the rise in profit by the size of the field."""

    def change(quantity: str, sign: int = 1) -> tuple[float, str]:
        small, large = (ours[line].totals[quantity] for line in LINES)
        agree = sign * (sampled[LARGE][quantity] - sampled[SMALL][quantity]) > _NOISE
        others = f"; true on {agree.sum()} of {len(agree)} sampled days" if len(agree) > 1 else ""
        return sign * (large - small), f"{small:,.0f} at {SMALL} MW, {large:,.0f} at {LARGE}{others}"

    (earned, earning) = change(PROFIT)
    (sold, selling) = change(SOLD)
    (saved, saving) = change(LOST, -1)
    rise = 100 * earned / max(abs(ours[SMALL].totals[PROFIT]), 1.0)
    fitting = ", ".join(f"{size:g}" for size in fields.index[fields[RISE].between(10, 20)])
    never_full = {"The smaller line is never full on this day.": abs(earned) <= _NOISE}
    overlap = stored[SMALL]["Most"] > stored[LARGE]["Least"] and stored[SMALL]["Least"] <= stored[LARGE]["Most"]
    return [
        by_construction(
            "The larger line earns more.",
            earned >= -_NOISE,
            earning,
            because="It allows all that the smaller one does.",
        ),
        tested(
            "It earns about 15% more, taken as 10% to 20%.",
            10 <= rise <= 20,
            f"{rise:.1f}% (paper: 14.5%)",
            else_because="The rise hangs on how much heat the assumed field gives. "
            + (
                f"It holds for a field of {fitting} MWt."
                if fitting
                else "It holds for none of the sizes that were tried."
            ),
            unless=never_full,
        ),
        tested(
            "The larger line sells more energy.",
            sold > _NOISE,
            selling,
            else_because="It sells the same energy in dearer hours.",
            unless=never_full,
        ),
        tested(
            "The smaller line keeps more heat in store.",
            stored[SMALL]["Least"] > stored[LARGE]["Most"] + _NOISE,
            ", ".join(f"{ends['Least']:,.0f} to {ends['Most']:,.0f} at {line} MW" for line, ends in stored.items()),
            else_because="The larger line can sell stored heat in the dearest hours, so more is put by for them.",
            unless={
                "Equally profitable schedules store amounts on either side, so the model does not decide it.": overlap
            },
        ),
        tested(
            "The smaller line leaves more wind and sun unused.",
            saved > _NOISE,
            saving,
            else_because="The stores take up what the line cannot.",
            unless=never_full,
        ),
    ]


def schedule_claims(schedule: pd.DataFrame, hours: float) -> list[Claim]:
    """`schedule` is that behind the smaller line."""
    solar = schedule.from_field + schedule.from_store
    dear = schedule.price > schedule.price.median()
    in_the_dark = schedule.from_store[schedule.sun < 1e-6].sum() * hours
    no_sun = {"The day has no sun.": not schedule.sun.any()}
    return [
        tested(
            f"At {SMALL} MW, the solar plants give more in dear hours than in cheap ones.",
            solar[dear].sum() > solar[~dear].sum(),
            f"{solar[dear].sum() * hours:,.0f} MWh in the dearer half, {solar[~dear].sum() * hours:,.0f} in the rest",
            else_because="The sun shines in the cheap hours, and the store loses too much for all of it to be moved.",
            unless=no_sun | {"The price is the same all day.": not dear.any()},
        ),
        tested(
            "The store moves output to hours without sun.",
            in_the_dark > _NOISE,
            f"{in_the_dark:,.0f} MWh at {SMALL} MW",
            else_because="The dark hours are too cheap to pay for the store's losses.",
            unless=no_sun,
        ),
    ]


def correlation_claim(plant: Plant, days: list[Horizon], *, one_weather: bool) -> Claim:
    """Over every step of the data. `one_weather` says that wind and sun are of one place and time."""
    names = plant.renewables[0].name if plant.renewables else None, solar_plants(plant)[0].name
    wind, sun = (
        np.hstack([day.series.actual.get(name or "", 0 * day.series.price)[0] for day in days]) for name in names
    )
    varied = wind.std() > 0 and sun.std() > 0
    correlation = float(np.corrcoef(wind, sun)[0, 1]) if varied else 0.0
    unless = {
        "The wind is Danish and of 2021, and the sun Spanish and of 2023.": not one_weather,
        "One of the two never changes.": not varied,
    }
    return tested(
        "Wind and sun are negatively correlated.",
        correlation < 0,
        f"r = {correlation:.2f} over {len(wind):,} steps",
        else_because="At this site the wind blows no less while the sun shines.",
        unless=unless,
    )
