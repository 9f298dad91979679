"""The paper's claims, judged."""

import pandas as pd

from bidgym.experiments.papers.result import Claim, by_construction, tested
from bidgym.experiments.papers.wind_solar_pumped.station_use import FIXED, FREE
from bidgym.experiments.papers.wind_solar_pumped.tables import PERIODS, PRINTED, Study, percent_above

_ROUNDING = 1e-3
"""Per cent."""


def claims(study: Study, shares: pd.DataFrame, seasonal_shares: pd.DataFrame, use: pd.DataFrame) -> tuple[Claim, ...]:
    """`shares` and `seasonal_shares` are Figures 4 and 5, and `use` is the stations' by their rent."""
    return *_earning_claims(study), *_sharing_claims(shares, seasonal_shares), *_period_claims(study, use)


def _earning_claims(study: Study) -> list[Claim]:
    base, millions = study.base, study.to_millions
    seasonal, hourly = (case.operation.reserve_cost.sum() * millions for case in (study.seasonal, base))
    alone = float(base.alone.earnings.sum())
    pooling = 100 * (base.alone.reserve.sum() - base.together.reserve.sum()) / abs(alone) if alone else 0.0
    longer = percent_above(study.longer.earnings, base.earnings)
    no_output = {"The data has no output.": not base.operation.produced.any()}
    return [
        tested(
            "Together they earn about a quarter more than alone: 20% to 30%.",
            20 <= base.gain <= 30,
            f"{base.gain:+.1f}% (paper: 25.6%)",
            else_because=f"Pooling the reserve gives {pooling:.1f} points, at a rent that does not move with prices. "
            "The rest follows the daily spread of prices, which is this market's own.",
            unless=no_output,
        ),
        tested(
            "Firm power brings about four fifths of revenue: 75% or more.",
            base.firm_share >= 75,
            f"{base.firm_share:.1f}% (paper: 80.4%)",
            else_because="Output varies too much within a period, and levelling it does not pay for the rent.",
            unless=no_output,
        ),
        by_construction(
            "The cooperative earns more than under the seasonal rule.",
            base.earnings >= study.seasonal.earnings - 1e-6 * abs(base.earnings),
            f"{base.earnings * millions:,.0f} against {study.seasonal.earnings * millions:,.0f} million a year",
            because="The seasonal rule has fewer choices, and holds more reserve.",
        ),
        tested(
            "A seasonal reserve costs over twice an hourly one.",
            seasonal > 2 * hourly,
            f"{seasonal:,.0f} against {hourly:,.0f} million (paper: {PRINTED['IV'][3]:.0f} and "
            f"{PRINTED['III'][3]:.0f})",
            else_because="A season's highest output is less than twice its mean.",
            unless=no_output,
        ),
        by_construction(
            "Optimising the levels at midnight would earn more (a conjecture).",
            not longer < -_ROUNDING,
            f"{longer:+.2f}% over {study.return_days} days",
            because="Returning every midnight stays one of the choices.",
        ),
    ]


def _sharing_claims(shares: pd.DataFrame, seasonal_shares: pd.DataFrame) -> list[Claim]:
    gains = shares["Gain, %"].drop(["All wind", "All solar"])
    apart, seasonal_apart = (
        abs(table["Gain, %"]["All wind"] - table["Gain, %"]["All solar"]) for table in (shares, seasonal_shares)
    )
    return [
        tested(
            "Every member gains.",
            gains.min() > 0,
            f"from {gains.min():+.1f}% to {gains.max():+.1f}%",
            else_because="One member's share of the gain is less than its transmission and administration.",
            unless={"No member earns anything alone.": gains.isna().all()},
        ),
        tested(
            "Wind and solar gain more alike than under the seasonal rule's sharing.",
            apart < seasonal_apart,
            f"{apart:.1f} against {seasonal_apart:.1f} points apart (paper: 0.8 and 7.3)",
            else_because="Alone, the two pay unequal parts of their revenue for reserve, so pooling it helps one more.",
            unless={"Wind or solar earns nothing alone.": pd.isna(apart + seasonal_apart)},
        ),
    ]


def _period_claims(study: Study, use: pd.DataFrame) -> list[Claim]:
    freedom = [percent_above(study.free[count].earnings, study.fixed[count].earnings) for count in PERIODS[1:]]
    fixed, free = (
        cases[3].operation.released.sum() * study.cooperative.days.hours * study.to_millions
        for cases in (study.fixed, study.free)
    )
    ours = use.drop("The paper")
    holding = " or ".join(label.removesuffix(" of it") for label in ours.index[ours[FIXED] > ours[FREE]])
    return [
        by_construction(
            "Free periods earn more than fixed ones.",
            not min(freedom) < -_ROUNDING,
            "{:+.1f}%, {:+.1f}% and {:+.1f}% with 2, 3 and 4".format(*freedom),
            because="Equal periods are among the free ones.",
        ),
        tested(
            "Three fixed periods use the stations more than three free ones.",
            fixed > free,
            f"{fixed:.2f} against {free:.2f} TWh released a year",
            else_because="At this rent, release pays mainly in the dearest hours, and a free period lets it be sold "
            "there as firm power. "
            + (f"The claim holds at {holding} of the rent." if holding else "No lower rent makes the claim hold."),
            unless={"The stations are never used.": max(fixed, free) == 0},
        ),
    ]
