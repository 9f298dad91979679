"""The case study's results, and their tables beside the printed ones. Money is in millions a year."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidgym.experiments.papers.wind_solar_pumped.data import SEASONS, Cooperative
from bidgym.experiments.papers.wind_solar_pumped.earnings import DAYS_A_YEAR
from bidgym.experiments.papers.wind_solar_pumped.operation import Operation

PERIODS = (1, 2, 3, 4)
_TOGETHER = (
    "Variable revenue (RCVP)",
    "Firm revenue (RCFP)",
    "Release rent (CSE)",
    "Reserve (CSR)",
    "Transmission (CT)",
    "Administration (CA)",
    "Earnings (ET)",
)
_ALONE = ("revenue (RCVP)", "reserve (CSR)", "earnings (ET)")
_ALONE_HOURLY = (479.436634, 71.912890, 407.523744, 678.257194, 94.117024, 584.140170)
_ALONE_SEASONAL = (479.436634, 233.146448, 246.290186, 678.257194, 228.743777, 449.513417)
PRINTED = {
    "III": (292.347259, 1198.750012, 108.881914, 116.220941, 16.339741, 3.65, 1246.004675, *_ALONE_HOURLY),
    "IV": (870.025843, 527.080803, 103.719907, 323.323157, 16.339741, 3.65, 950.073841, *_ALONE_SEASONAL),
    "V": (366.958917, 1121.844379, 117.967573, 116.220941, 16.339741, 3.65, 1234.625041, *_ALONE_HOURLY),
}
PRINTED_MEMBER_GAINS = {
    "4": {"wind NP15": 25.9, "wind SP15": 26.2, "pv NP15": 24.6, "pv SP15": 25.4, "pv ZP26": 25.5}
    | {"All wind": 26.1, "All solar": 25.3},
    "5": {"All wind": 41.2, "All solar": 33.9},
}
_PRINTED_PERIOD_GAINS = {"Fixed": (19.8, 21.9, 24.5, 22.7), "Free": (19.8, 23.1, 25.6, 26.6)}
_PRINTED_FIRM_REVENUE_GAINS = (0.0, 17.8, 6.9, 10.2)
_PRINTED_SEASONAL_FIRM = {"Spring": 1616.0, "Summer": 2635.0, "Autumn": 1306.0, "Winter": 589.0}


def percent_above(value: float, base: float) -> float:
    return 100 * (value - base) / abs(base) if base else np.nan


class Case(NamedTuple):
    """A way to operate, with what each member earns each day in it, and alone."""

    operation: Operation
    together: pd.DataFrame
    alone: pd.DataFrame

    @property
    def earnings(self) -> float:
        return float(self.together.earnings.sum())

    @property
    def gain(self) -> float:
        """The gain over independent operation, in per cent."""
        return percent_above(self.earnings, float(self.alone.earnings.sum()))

    @property
    def firm_share(self) -> float:
        """Firm power's share of revenue, in per cent."""
        firm = self.operation.firm_revenue.sum()
        variable = self.operation.variable_revenue.sum()
        return float(100 * firm / (firm + variable)) if firm + variable else np.nan


@dataclass(frozen=True, eq=False)
class CooperativeCases:
    """Every way to operate the cooperative that the study compares."""

    cooperative: Cooperative
    fixed: dict[int, Case]
    """The cases with equal periods, keyed by the number of periods."""
    free: dict[int, Case]
    """The cases with periods of free length, keyed likewise."""
    seasonal: Case
    longer: Case
    """The case in which the stations return to their levels only every `return_days` days."""
    return_days: int

    @property
    def base(self) -> Case:
        market = self.cooperative.market
        return (self.free if market.free_periods else self.fixed)[market.firm_periods]

    @property
    def to_millions(self) -> float:
        """The factor that turns a sum over the days into millions a year."""
        return DAYS_A_YEAR / len(self.cooperative.days) / 1e6

    def by_member(self, earnings: pd.DataFrame) -> pd.DataFrame:
        """Yearly sums for each member, then for all wind and all solar."""
        table = earnings.groupby("member", sort=False).sum() * self.to_millions
        weather = np.array([member.asset.weather for member in self.cooperative.members])
        groups = {f"All {kind}": table[weather == kind].sum() for kind in ("wind", "solar")}
        return pd.concat([table, pd.DataFrame(groups).T]).rename_axis("Member")


def totals_table(study: CooperativeCases, case: Case, number: str) -> pd.DataFrame:
    """Table III, IV or V: a case's yearly revenues and costs."""
    together = case.together.sum()
    money = [case.operation.variable_revenue.sum(), case.operation.firm_revenue.sum()]
    money += [case.operation.running_cost.sum(), *together[["reserve", "transmission", "administration", "earnings"]]]
    alone = study.by_member(case.alone).loc[["All wind", "All solar"], ["operation", "reserve", "earnings"]]
    names = [*_TOGETHER, *(f"{kind} alone: {name}" for kind in ("Wind", "Solar") for name in _ALONE)]
    ours = np.append(np.array(money) * study.to_millions, alone)
    paper = PRINTED[number]
    table = pd.DataFrame({"Ours": ours, "Paper": paper}, pd.Index(names, name="Millions a year"))
    table.loc["Gain over independent operation, %"] = case.gain, percent_above(paper[6], paper[9] + paper[12])
    table.loc["Firm share of revenue, %"] = case.firm_share, 100 * paper[1] / (paper[0] + paper[1])
    return table


def members_table(study: CooperativeCases, case: Case, number: str) -> pd.DataFrame:
    """The table of Figure 4 or 5: each member's earnings alone and together."""
    table = pd.DataFrame(
        {"Alone": study.by_member(case.alone).earnings, "Together": study.by_member(case.together).earnings}
    )
    table["Gain, %"] = list(map(percent_above, table.Together, table.Alone))
    table["Paper's gain, %"] = pd.Series(PRINTED_MEMBER_GAINS[number])
    return table


def periods_table(study: CooperativeCases) -> pd.DataFrame:
    """The table of Figure 6: earnings by the number of periods."""
    table = pd.DataFrame(index=pd.Index(PERIODS, name="Periods"))
    for name, cases in {"Fixed": study.fixed, "Free": study.free}.items():
        table[f"{name}: earnings"] = [cases[count].earnings * study.to_millions for count in PERIODS]
        table[f"{name}: gain, %"] = [cases[count].gain for count in PERIODS]
        table[f"{name}: paper, %"] = _PRINTED_PERIOD_GAINS[name]
    firm = ([cases[count].operation.firm_revenue.sum() for count in PERIODS] for cases in (study.free, study.fixed))
    table["More firm revenue if free, %"] = list(map(percent_above, *firm))
    table["Paper, %"] = _PRINTED_FIRM_REVENUE_GAINS
    return table


def seasons_table(study: CooperativeCases) -> pd.DataFrame:
    season = np.array(SEASONS)[study.cooperative.season]
    ours = pd.Series(study.seasonal.operation.firm[:, 0]).groupby(season).first()
    table = pd.DataFrame({"Ours, MW": ours, "Paper, MW": _PRINTED_SEASONAL_FIRM})
    return table.loc[list(_PRINTED_SEASONAL_FIRM)].rename_axis("Season")


def return_table(study: CooperativeCases) -> pd.DataFrame:
    """The gain from optimising the stations' levels at midnight, which the paper leaves as an open question."""
    cases = {"Every midnight": study.base, f"Every {study.return_days} days": study.longer}
    rows = {
        name: {
            "Earnings": case.earnings * study.to_millions,
            "Proven bound": (case.earnings + case.operation.unproven.sum()) * study.to_millions,
            "Above the daily return, %": percent_above(case.earnings, study.base.earnings),
            "Over independent operation, %": case.gain,
        }
        for name, case in cases.items()
    }
    return pd.DataFrame(rows).T.rename_axis("The stations return")
