"""The paper's claims, judged on every day where the paper has one."""

from operator import itemgetter

import numpy as np
import pandas as pd

from bidgym.baselines.sharing.splits import shapley
from bidgym.experiments.papers.judging import Estimate, Sample, all_of, by_construction, tested
from bidgym.experiments.papers.result import Claim
from bidgym.experiments.papers.wind_hydro.cases import (
    BORROWED,
    CASE_4,
    CURTAILED,
    DAY_AHEAD,
    DEVIATION,
    REAL_TIME,
    SCALES,
    SPILLED,
    TOTAL,
)
from bidgym.experiments.papers.wind_hydro.real_days import SELLING_SURPLUS, case_5

NO_ENERGY = 0.05
"""The MWh a day that count as none."""
CASE_5_MEMBERS = ("wind1", "wind2", "hydro")
_COVERING = "Covering the wind moves hydro's water out of the dearest hours, which costs more than the deviations did."


def profit(mean: pd.Series, case: str) -> float:
    """Revenue, less the value of the water that is taken from tomorrow."""
    return mean[case, TOTAL] - mean[case, BORROWED]


def by_output(mean: pd.Series, case: str, member: str) -> float:
    """What a member earns if each is paid for its own output."""
    return mean[case, DAY_AHEAD[member]] + mean[case, REAL_TIME[member]]


def case_4_values(mean: pd.Series) -> np.ndarray:
    """The revenue of each coalition of wind and hydro, the empty one first; shape (4,)."""
    return np.array([0.0, by_output(mean, "1", "wind"), by_output(mean, "1", "hydro"), mean[CASE_4, TOTAL]])


def case_5_values(mean: pd.Series) -> np.ndarray:
    """The revenue of each coalition of `CASE_5_MEMBERS`, the empty one first; shape (8,)."""
    names = [case_5(SCALES[0], coalition) for coalition in range(1, 7)] + [case_5(SCALES[0])]
    return np.array([0.0, *(mean[name, TOTAL] for name in names)])


def _gain(days: Sample, case: str, base: str = "1") -> Estimate:
    return days.estimate(lambda mean: profit(mean, case) - profit(mean, base))


def alliance_claims(days: Sample) -> list[Claim]:
    """The claims on cases 1, 2.1 and 3.2."""
    mean = days.rows.mean()

    def earns_more(text: str, case: str, why: str, base: str = "1") -> Claim:
        gain = _gain(days, case, base)
        return tested(text, gain.above(), gain.text(unit=" a day"), else_because=why)

    def falls(text: str, quantity: str, case: str, why: str, base: str = "1") -> Claim:
        change = days.difference((case, quantity), (base, quantity))
        evidence = f"{change.text('+,.1f', ' MWh a day')}, from {mean[base, quantity]:,.1f}"
        nothing = {"There is none to cut.": mean[base, quantity] < NO_ENERGY}
        return tested(text, change.below(), evidence, else_because=why, unless=nothing)

    return [
        earns_more("The alliance earns more than its members alone.", "2.1", _COVERING),
        earns_more(
            "With σ = 0.85 it still earns more, so in case 4 both members gain from their Shapley values.",
            CASE_4,
            _COVERING,
        ),
        earns_more(
            "Its gain is owed to coordination, so it also beats a lone farm that may sell what (18) makes it curtail.",
            "2.1",
            "A lone farm that may sell its surplus gets that gain by itself, and leaves hydro's schedule alone.",
            base=SELLING_SURPLUS,
        ),
        falls(
            "The alliance deviates less from its contracts.",
            DEVIATION,
            "2.1",
            "Hydro lacks the power or the water to cover the wind.",
        ),
        falls(
            "Holding hydro back, with σ = 0.85, cuts the deviation further.",
            DEVIATION,
            CASE_4,
            "What hydro lacks is water, and not power.",
            base="2.1",
        ),
        by_construction(
            "The alliance curtails less.",
            mean[CASE_4, CURTAILED] <= mean["1", CURTAILED] + NO_ENERGY,
            f"{mean[CASE_4, CURTAILED]:,.1f} against {mean['1', CURTAILED]:,.1f} MWh a day",
            because="By (18) a lone farm curtails all its surplus, which is the most that (14) lets the alliance "
            "curtail.",
        ),
        falls(
            "The alliance spills less.",
            SPILLED,
            CASE_4,
            "Water that the wind's surplus saves must be spilled, since ρ = 1 returns the reservoir to its level.",
        ),
    ]


def all_claims(days: Sample) -> list[Claim]:
    return [*alliance_claims(days), *_water_claims(days), *_sharing_claims(days), _scale_claim(days)]


def _water_claims(days: Sample) -> list[Claim]:
    """The claims on the end share ρ. As in the paper, they count no cost for water."""
    borrowed = days.rows["2.2", BORROWED].mean()
    first = days.difference(("2.2", TOTAL), ("2.1", TOTAL))
    further = days.estimate(
        lambda mean: 100 * (mean["2.3", TOTAL] - mean["2.2", TOTAL]) / abs(mean["2.2", TOTAL] - mean["2.1", TOTAL])
    )
    return [
        tested(
            "A lower ρ earns more.",
            first.above(),
            f"{first.text(unit=' a day')}, and the reservoir ends with water worth {abs(borrowed):,.0f} "
            f"{'less' if borrowed >= 0 else 'more'} than it began with",
            else_because="With its contract kept, hydro has no use for more water.",
        ),
        tested(
            "Going on from ρ = 0.95 to 0.9 changes little, taken as under a fifth of the first step's gain.",
            further.between(-20, 20),
            further.text("+.1f", "% of it") if np.isfinite(further.value) else "the first step gains nothing",
            else_because="Hydro still lacks water at ρ = 0.95.",
            unless={"Lowering ρ to 0.95 changes nothing either.": abs(first.value) < 1},
        ),
    ]


def _sharing_claims(days: Sample) -> list[Claim]:
    to_hydro = days.estimate(lambda mean: shapley(case_4_values(mean))[1] - by_output(mean, CASE_4, "hydro"))
    three = days.estimate(lambda mean: case_5_values(mean)[-1] - case_5_values(mean)[[1, 2, 4]].sum())
    return [
        tested(
            "Hydro gets more by its Shapley value than by its output.",
            to_hydro.above(),
            f"{to_hydro.text(unit=' a day')}; the paper has +7,254",
            else_because="What hydro adds in real time is paid well enough at the real-time price.",
        ),
        tested(
            f"With two farms at δ = {SCALES[0]:g}, the three earn more together than alone.",
            three.above(),
            f"{three.text(unit=' a day')}; the paper has +1,087",
            else_because="Hydro loses more by holding back and covering than these small farms gain.",
        ),
    ]


def covered_days(days: Sample) -> Sample:
    """A sample with a column for each scale: 100 on a day when case 5's alliance keeps (13) throughout, else 0."""
    return days._replace(
        rows=pd.DataFrame({scale: 100.0 * (days.rows[case_5(scale), DEVIATION] < NO_ENERGY) for scale in SCALES})
    )


def _scale_claim(days: Sample) -> Claim:
    covered = covered_days(days)
    ends = (covered.estimate(itemgetter(scale)) for scale in (SCALES[0], SCALES[-1]))
    small, large = (Estimate._make(np.clip(each, 0, 100)) for each in ends)
    return tested(
        f"Hydro can cover two farms at δ = {SCALES[0]:g}, but not at δ = {SCALES[-1]:g}, on most days.",
        all_of(small.above(50), large.below(50)),
        f"it does on {small.text('.0f', '%')} and on {large.text('.0f', '%')} of the days",
        else_because="On most days it has the power to cover even the larger farms' errors."
        if large.value >= 50
        else "Hydro lacks the power or the water even for the smaller farms.",
    )
