"""The paper's claims, judged on a mean week."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bidgym.experiments.papers.judging import Estimate, by_construction, tested
from bidgym.experiments.papers.result import Claim
from bidgym.experiments.papers.wind_pv.strategies import OFFER, PROFIT, RISK, SHORTFALL, SURPLUS, Findings

ADDED, IF_INDEPENDENT, ACTUAL = (
    "the sum of the two deviations",
    "the sum's deviation, if independent",
    "the sum's actual deviation",
)
_QUANTILES = (
    "An offer is a quantile of the output. A sum's quantile is nearer to its mean than those of its parts, so one "
    "offer is the higher only where the parts offer less than their means, as they do when shortfalls cost most."
)


def risk_cuts(figures: pd.Series) -> pd.Series:
    """The per cent by which one offer's profit has a lower standard deviation, against each of three baselines."""
    wind, pv = figures["Wind", RISK], figures["PV", RISK]
    against = {ADDED: wind + pv, IF_INDEPENDENT: np.hypot(wind, pv), ACTUAL: figures.get(("Both profits added", RISK))}
    return 100 * (1 - figures["Coordinated", RISK] / pd.Series(against, dtype=float))


def claims(found: Findings) -> list[Claim]:
    def estimate(figure: Callable[[pd.Series], float]) -> Estimate:
        return Estimate.jackknifed(figure(found.figures), [figure(each) for each in found.without_each])

    def change(*quantities: str) -> Estimate:
        return estimate(lambda mean: sum(mean["Coordinated", each] - mean["Sum", each] for each in quantities))

    gain, imbalance, offer = change(PROFIT), change(SURPLUS, SHORTFALL), change(OFFER)
    more_hours = estimate(lambda mean: mean["Exactly", "Above"] - mean["Exactly", "Below"])
    against_added = estimate(lambda mean: risk_cuts(mean)[ADDED])
    against_actual = estimate(lambda mean: risk_cuts(mean)[ACTUAL])
    return [
        by_construction(
            "One offer earns more than two.",
            gain.value >= -1e-9 * abs(found.figures["Sum", PROFIT]),
            f"{gain.text(unit=' a week')}; the paper has +148",
            because="A surplus never earns more than a shortfall costs, so netting the two cannot lose.",
        ),
        tested(
            "One offer leaves less imbalance.",
            imbalance.below(),
            f"{imbalance.text(unit=' MWh a week')}; the paper has −1,330",
            else_because="The offers are chosen for profit, and at these prices a larger imbalance on one side pays.",
        ),
        tested(
            "One offer sells more a day ahead.",
            offer.above(),
            f"{offer.text(unit=' MWh a week')}; the paper has +725",
            else_because=_QUANTILES,
        ),
        tested(
            "One offer is above the two in more hours than it is below.",
            more_hours.above(),
            f"{more_hours.text(unit=' hours a week')}; the paper has +30",
            else_because=_QUANTILES,
        ),
        _varies_less(against_added),
        tested(
            "Coordination itself cuts risk by over a tenth.",
            against_actual.above(10),
            f"a cut of {against_actual.text('.1f', '%')} in the deviation of both profits added",
            else_because="Profit varies with prices and output, which one offer does not change. The paper's 13.7% is "
            "against a sum of deviations, and its own figures leave 0.3% against the deviation of a sum.",
        ),
    ]


def _varies_less(cut: Estimate) -> Claim:
    text = "Profit varies less than the two standard deviations added."
    evidence = f"a cut of {cut.text('.1f', '%')}; the paper has 13.7%"
    if cut.value <= 0:
        return tested(text, cut.above(), evidence, else_because="The one offer takes more risk for its gain.")
    nearly = (
        "It is nearly so on any data: the deviation of a sum is at most the sum of the deviations, and one offer earns "
        "nearly the sum of what two do."
    )
    return by_construction(text, True, evidence, because=nearly)
