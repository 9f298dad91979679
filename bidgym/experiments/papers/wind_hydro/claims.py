"""The paper's claims, judged on many days where the paper has one."""

from collections.abc import Mapping

import pandas as pd

from bidgym.experiments.papers.result import Claim, by_construction, tested
from bidgym.experiments.papers.wind_hydro.contracts import (
    CURTAILED,
    DEVIATION,
    FORESIGHT,
    NO_FORESIGHT,
    PROFIT,
    SELLING_SURPLUS,
    SPILLED,
    against,
)
from bidgym.experiments.sharing.result import Shares

_NO_ENERGY = 0.05
"""MWh a day."""


def day_claims(judged: pd.DataFrame) -> list[Claim]:
    """A difference counts only if its 95% interval over the days excludes 0, both with foresight and without."""
    count = judged.index.get_level_values("day").nunique()
    means = judged.loc[FORESIGHT].groupby("case").mean()

    def differs(text: str, case: str, quantity: str, sign: int, why: str, base: str = "1") -> Claim:
        found = {knowing: against(judged, knowing, case, quantity, base) for knowing in (FORESIGHT, NO_FORESIGHT)}
        evidence = ", and ".join(f"{mean:+,.0f} ± {half:,.0f} {knowing}" for knowing, (mean, half) in found.items())
        unit = "" if quantity == PROFIT else "MWh "
        if all(sign * mean > 0 for mean, _ in found.values()):
            why = f"The mean has the paper's sign, but {count} days do not show that it is more than chance."
        holds = all(sign * mean > half for mean, half in found.values())
        return tested(
            text,
            holds,
            f"{unit}a day: {evidence}",
            else_because=why,
            unless={
                "Alone they do not deviate either.": quantity == DEVIATION and means.loc["1", DEVIATION] < _NO_ENERGY,
                "Hydro alone spills nothing.": quantity == SPILLED and means.loc["1", SPILLED] < _NO_ENERGY,
                "One day gives no interval.": count < 2,
            },
        )

    covering = (
        "Covering the wind moves hydro's water out of the dearest hours, which costs more than the deviations did."
    )
    curtailed = means[CURTAILED]
    return [
        differs("The alliance earns more than its members alone.", "2.1", PROFIT, 1, covering),
        differs("With σ = 0.85 it still earns more.", "3.2", PROFIT, 1, covering),
        differs(
            "The gain comes from coordination, and not only from selling what (18) makes a lone farm curtail.",
            "2.1",
            PROFIT,
            1,
            "A lone farm that may sell its surplus gets that gain by itself, and leaves hydro's schedule alone.",
            base=SELLING_SURPLUS,
        ),
        differs(
            "The alliance deviates less from its contracts.",
            "2.1",
            DEVIATION,
            -1,
            "Hydro lacks the power or the water to cover the wind.",
        ),
        differs(
            "Holding hydro back, with σ = 0.85, cuts the deviation further.",
            "3.2",
            DEVIATION,
            -1,
            "What hydro lacks is water, and not power.",
            base="2.1",
        ),
        by_construction(
            "The alliance curtails less.",
            curtailed["2.1"] <= curtailed["1"] + _NO_ENERGY,
            f"{curtailed['2.1']:,.1f} against {curtailed['1']:,.1f} MWh a day",
            because="By (18) a lone farm curtails all its surplus, which is the most that (14) lets the alliance "
            "curtail.",
        ),
        differs(
            "The alliance spills less.",
            "2.1",
            SPILLED,
            -1,
            "Water that the wind's surplus saves must be spilled, since ρ = 1 returns the reservoir to its level.",
        ),
    ]


def water_claim(revenue: pd.DataFrame) -> Claim:
    """`revenue` is Table 4 with deviations settled, where nothing but revenue is sought."""
    gain, water = (revenue[column]["2.2"] - revenue[column]["2.1"] for column in ("Total", "Water borrowed"))
    return by_construction(
        "A lower ρ earns more.",
        gain >= -1e-4 * abs(revenue["Total"]["2.1"]),
        f"{gain:+,.0f}, with water worth {water:,.0f} taken from tomorrow",
        because="It frees water for which nothing is charged.",
    )


def sharing_claims(games: Mapping[str, Shares]) -> list[Claim]:
    def claim(title: str, shares: Shares) -> Claim:
        gains = shares.members["gain"]
        why = (
            "The alliance earns less than its members alone."
            if gains.sum() < 0
            else "One member adds less to the others than it earns alone."
        )
        evidence = ", ".join(f"{name} {value:+,.0f}" for name, value in gains.items())
        return tested(
            f"{title}: every member gains from its Shapley value.",
            shares.individually_rational,
            evidence,
            else_because=why,
        )

    return [claim(title, shares) for title, shares in games.items()]


def scale_claim(*, small_is_covered: bool, large_is_covered: bool) -> Claim:
    words = ["feasible" if each else "infeasible" for each in (small_is_covered, large_is_covered)]
    return tested(
        "Hydro can cover two farms at δ = 0.3, but not at δ = 1.",
        small_is_covered and not large_is_covered,
        "at σ = 0.85 and ρ = 0.95, {} and {}".format(*words),
        else_because="The power that σ holds back covers even the larger farms' errors."
        if large_is_covered
        else "Hydro lacks the power or the water even for the smaller farms.",
    )
