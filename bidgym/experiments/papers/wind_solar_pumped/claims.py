"""The paper's claims, judged on every day."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bidgym.experiments.papers.judging import Estimate, Sample, all_of, by_construction, tested
from bidgym.experiments.papers.result import Claim
from bidgym.experiments.papers.wind_solar_pumped.data import Cooperative
from bidgym.experiments.papers.wind_solar_pumped.earnings import DAYS_A_YEAR
from bidgym.experiments.papers.wind_solar_pumped.tables import PERIODS, Case, CooperativeCases, percent_above

_ROUNDING = 1e-3
"""The difference in earnings, in per cent, that counts as rounding."""
_KINDS = ("wind", "solar")


def _days(cooperative: Cooperative, cases: Mapping[str, Case]) -> Sample:
    """A sample with a row for each day, and a column for each case and each of its sums of money or energy."""
    weather = {member.name: member.asset.weather for member in cooperative.members}
    columns = {}
    for name, case in cases.items():
        operation = case.operation
        columns[name, "firm"] = operation.firm_revenue.sum(axis=1)
        columns[name, "variable"] = operation.variable_revenue.sum(axis=1)
        columns[name, "reserve"] = operation.reserve_cost.sum(axis=1)
        columns[name, "released"] = operation.released.sum(axis=1) * cooperative.days.hours
        for way, table in (("together", case.together), ("alone", case.alone)):
            by_member = table.earnings.unstack("member")
            groups = {"all": list(weather)} | {member: [member] for member in weather}
            groups |= {kind: [member for member in weather if weather[member] == kind] for kind in _KINDS}
            for group, members in groups.items():
                columns[name, f"{group} {way}"] = by_member[members].sum(axis=1).to_numpy()
    return Sample.of_days(pd.DataFrame(columns), cooperative.dates)


def _gain(mean: pd.Series, case: str, who: str = "all") -> float:
    """The per cent by which a member or group earns more in the cooperative than alone."""
    return percent_above(mean[case, f"{who} together"], mean[case, f"{who} alone"])


def cooperative_claims(cooperative: Cooperative, base: Case, seasonal: Case) -> list[Claim]:
    """The claims of Tables III and IV, and of Figures 4 and 5."""
    days = _days(cooperative, {"base": base, "seasonal": seasonal})
    gain = days.estimate(lambda mean: _gain(mean, "base"))
    firm = days.estimate(lambda mean: 100 * mean["base", "firm"] / (mean["base", "firm"] + mean["base", "variable"]))
    over_seasonal = days.estimate(
        lambda mean: percent_above(mean["base", "all together"], mean["seasonal", "all together"])
    )
    reserve = days.estimate(lambda mean: mean["seasonal", "reserve"] / mean["base", "reserve"])
    alone = float(base.alone.earnings.sum())
    pooling = 100 * (base.alone.reserve.sum() - base.together.reserve.sum()) / abs(alone) if alone else 0.0
    no_output = {"The data has no output.": not base.operation.produced.any()}
    return [
        tested(
            "Together they earn about a quarter more than alone: 20% to 30%.",
            gain.between(20, 30),
            f"{gain.text('+.1f', '%')}, of which pooling the reserve gives {pooling:.1f} points; "
            "the paper has 25.6%, and 5.0 points",
            else_because="Pooling saves a rent that does not move with prices. The rest follows the daily spread of "
            "prices, which is this market's own.",
            unless=no_output,
        ),
        tested(
            "Firm power brings about four fifths of revenue: 75% or more.",
            firm.above(75),
            f"{firm.text('.1f', '%')}; the paper has 80.4%",
            else_because="Output varies too much within a period, and levelling it does not pay for the rent.",
            unless=no_output,
        ),
        by_construction(
            "The cooperative earns more than under the seasonal rule.",
            not over_seasonal.value < -_ROUNDING,
            f"{over_seasonal.text('+.0f', '%')}; the paper has +31%",
            because="The seasonal rule has fewer choices, and holds more reserve.",
        ),
        tested(
            "A seasonal reserve costs over twice an hourly one.",
            reserve.above(2),
            f"{reserve.text('.2f', ' times')}; the paper has 2.78",
            else_because="A season's highest output is less than twice its mean.",
            unless=no_output,
        ),
        _every_member_gains(cooperative, days),
        _gains_are_alike(days),
    ]


def _every_member_gains(cooperative: Cooperative, days: Sample) -> Claim:
    def gain_of(name: str) -> Estimate:
        return days.estimate(lambda mean: _gain(mean, "base", name))

    gains = {member.name: gain_of(member.name) for member in cooperative.members}
    gains = {name: gain for name, gain in gains.items() if np.isfinite(gain.value)}
    least = min(gains, key=lambda name: gains[name].value, default="")
    return tested(
        "Every member gains.",
        all_of(*(gain.above() for gain in gains.values())),
        f"{least} gains least, {gains[least].text('+.1f', '%')}" if gains else "no gain is defined",
        else_because="One member's share of the gain is less than its transmission and administration.",
        unless={"No member earns anything alone.": not gains},
    )


def _gains_are_alike(days: Sample) -> Claim:
    def apart(case: str) -> Estimate:
        return days.estimate(lambda mean: _gain(mean, case, "wind") - _gain(mean, case, "solar")).magnitude()

    base, seasonal = apart("base"), apart("seasonal")
    closer = Estimate(value=seasonal.value - base.value, low=seasonal.low - base.high, high=seasonal.high - base.low)
    return tested(
        "Wind and solar gain more alike than under the seasonal rule's sharing.",
        closer.above(),
        f"{base.text('.1f')} against {seasonal.text('.1f')} points apart; the paper has 0.8 and 7.3",
        else_because="Alone, the two pay unequal parts of their revenue for reserve, so pooling it helps one more.",
        unless={"Wind or solar earns nothing alone.": not np.isfinite(closer.value)},
    )


def station_claim(cooperative: Cooperative, fixed: Case, free: Case) -> Claim:
    """The claim on how much the stations are used, from the cases with three fixed and three free periods."""
    days = _days(cooperative, {"fixed": fixed, "free": free})
    more = days.estimate(lambda mean: (mean["fixed", "released"] - mean["free", "released"]) * DAYS_A_YEAR / 1e6)
    return tested(
        "Three fixed periods use the stations more than three free ones.",
        more.above(),
        f"{more.text('+.2f', ' TWh released a year')}; the paper's rents give +0.34",
        else_because="At this rent, release pays mainly in the dearest hours, and a free period lets it be sold "
        "there as firm power.",
        unless={"The stations are never used.": not (fixed.operation.released.any() or free.operation.released.any())},
    )


def freedom_claims(study: CooperativeCases) -> list[Claim]:
    """The claims that are true by construction, because they only give the optimiser more choices."""
    freedom = [percent_above(study.free[count].earnings, study.fixed[count].earnings) for count in PERIODS[1:]]
    longer = percent_above(study.longer.earnings, study.base.earnings)
    return [
        by_construction(
            "Free periods earn more than fixed ones.",
            not min(freedom) < -_ROUNDING,
            "{:+.1f}%, {:+.1f}% and {:+.1f}% with 2, 3 and 4".format(*freedom),
            because="Equal periods are among the free ones.",
        ),
        by_construction(
            "Optimising the levels at midnight would earn more (a conjecture).",
            not longer < -_ROUNDING,
            f"{longer:+.2f}% over {study.return_days} days",
            because="Returning every midnight stays one of the choices.",
        ),
    ]
