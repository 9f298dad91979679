"""Every verdict can go each way: the claims are judged on made-up findings for them, against them, and in noise."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from bidgym.data.horizon import Horizon
from bidgym.data.series import Series
from bidgym.envs.loading import load_plant
from bidgym.experiments.papers.hydro_smelter import claims as smelter
from bidgym.experiments.papers.hydro_smelter import planning, regulation
from bidgym.experiments.papers.judging import Sample
from bidgym.experiments.papers.result import BY_CONSTRUCTION, FAILS, HOLDS, INCONCLUSIVE, UNTESTABLE
from bidgym.experiments.papers.wind_csp import claims as csp
from bidgym.experiments.papers.wind_csp import days as csp_days
from bidgym.experiments.papers.wind_hydro import cases, real_days
from bidgym.experiments.papers.wind_hydro import claims as hydro
from bidgym.experiments.papers.wind_pv import claims as wind_pv
from bidgym.experiments.papers.wind_pv import strategies
from bidgym.experiments.papers.wind_solar_pumped import claims as pumped

DAYS = pd.date_range("2024-06-03", periods=6)
FOR, AGAINST, NOISE = np.ones(6), -np.ones(6), np.array([9, -7, 8, -6, 7, -8.0])
"""By day: 1 where it is as the paper says, and −1 where it is the reverse."""


def sample(columns):
    return Sample(pd.DataFrame(columns, range(6)), np.arange(6))


def smelter_claims(sign, lost=45.8, must_run_cost=10):
    table = {}
    for case, more, costs in zip(planning.CASES, (-40, 50, 0, 22), (1, -1, 0, -1), strict=True):
        table[case, planning.BUILT] = 356 + (more - 100) * sign
        table[case, planning.THERMAL] = table[case, planning.TRACKING] = 20 + costs * sign
    day = {}
    for quantity in (regulation.UNFOLLOWED, regulation.THERMAL_MOVES, regulation.LOST):
        day[regulation.WAYS[0], quantity], day[regulation.WAYS[1], quantity] = lost, lost * (1 - 0.9 * sign)
    return [*smelter.planning_claims(sample(table), sample(table), must_run_cost), *smelter.day_claims(sample(day))]


def wind_pv_claims(sign):
    def figures(sign):
        separate = strategies.PRINTED.unstack()
        separate["Coordinated"] = (separate["Sum"] + sign * np.array([148, -7050, 725, -1027, -302])).to_numpy()
        others = {("Both profits added", "Standard deviation"): 51_000, ("Exactly", "Below"): 26}
        return pd.Series(separate.to_dict() | others | {("Exactly", "Above"): 26 + 15 * sign})

    without_each = [figures(np.delete(sign, day).mean()) for day in range(6)]
    return wind_pv.claims(strategies.Findings(figures(sign.mean()), without_each))


def csp_claims(sign, one_weather=True):
    rises = {csp_days.PROFIT: 15, csp_days.SOLD: 10, csp_days.LOST: -10, csp_days.LEVELS: -5, csp_days.CHEAP_LEVELS: 5}
    table = {(60, name): 100 for name in rises} | {(130, name): 100 + rise * sign for name, rise in rises.items()}
    table |= {(60, csp_days.DEAR_OUTPUT): 9 * sign, (60, csp_days.DARK_OUTPUT): 9 * sign}
    sun, days = np.array([[0.0, 0, 9, 9]]), []
    for date, each in zip(DAYS, sign, strict=True):
        actual = {"wind": 90 - each * (sun - 4.5), "csp1": sun}
        times = pd.date_range(date, periods=4, freq="6h", tz="UTC")
        days.append(Horizon(Series(*[sun] * 5, actual, actual), 6.0, np.ones(1), times=times))
    return [
        *csp.line_claims(sample(table)),
        csp.correlation_claim(load_plant("wind-csp"), days, one_weather=one_weather),
    ]


def hydro_claims(sign, spilled=1.0):
    table = {}
    for case, better in {"1": 0, real_days.SELLING_SURPLUS: 1, "2.1": 2, "3.2": 3}.items():
        gain = better * sign
        table |= {
            (case, cases.TOTAL): 200 + gain,
            (case, cases.BORROWED): 0,
            (case, cases.SPILLED): (50 - gain) * spilled,
        }
        table |= {(case, cases.DEVIATION): 50 - gain, (case, cases.CURTAILED): 50 - gain}
        table |= {(case, cases.DAY_AHEAD[member]): 100 for member in ("wind", "hydro")}
        table |= {(case, cases.REAL_TIME["wind"]): 2 * gain, (case, cases.REAL_TIME["hydro"]): -gain}
    table["2.2", cases.TOTAL] = table["2.1", cases.TOTAL] + 30 * sign
    table["2.3", cases.TOTAL] = table["2.2", cases.TOTAL] + 20 * (1 - sign)
    table["2.2", cases.BORROWED] = 7
    for coalition in range(1, 7):
        table[real_days.case_5(0.3, coalition), cases.TOTAL] = 100 * coalition.bit_count()
    table[real_days.case_5(0.3), cases.TOTAL] = 300 + 9 * sign
    table |= {(real_days.case_5(scale), cases.DEVIATION): 1.0 * (sign > 0) * (scale > 0.3) for scale in cases.SCALES}
    return hydro.all_claims(sample(table))


def pumped_claims(sign):
    members = [SimpleNamespace(name=kind, asset=SimpleNamespace(weather=kind)) for kind in ("wind", "solar")]
    cooperative = SimpleNamespace(members=members, dates=DAYS, days=SimpleNamespace(hours=1))

    def case(wind, solar, reserve=1.0, released=1.0):
        def money(wind, solar):
            index = pd.MultiIndex.from_product([["wind", "solar"], DAYS], names=["member", "day"])
            return pd.DataFrame({"earnings": np.append(wind + 0 * sign, solar + 0 * sign), "reserve": 1.0}, index)

        by_day = {"firm_revenue": 70 + 10 * sign, "variable_revenue": 30 - 10 * sign, "produced": 1}
        by_day |= {"reserve_cost": reserve, "released": released}
        operation = SimpleNamespace(**{name: (values + 0 * sign)[:, None] for name, values in by_day.items()})
        together = money(wind, solar)
        return SimpleNamespace(
            operation=operation, together=together, alone=money(100, 100), earnings=together.earnings.sum()
        )

    base = case(101 + 24 * sign, 99 + 26 * sign)
    seasonal = case(101 + sign, 99 - sign, reserve=2 + sign / 2)
    fixed = case(90 + 25 * sign, 110 + 24 * sign, released=20 + sign)
    study = SimpleNamespace(
        base=base,
        longer=case(101 + 25 * sign, 99 + 26 * sign),
        free=dict.fromkeys((2, 3, 4), base),
        fixed=dict.fromkeys((2, 3, 4), fixed),
        return_days=7,
    )
    return [
        *pumped.cooperative_claims(cooperative, base, seasonal),
        pumped.station_claim(cooperative, fixed, case(100, 100, released=20)),
        *pumped.freedom_claims(study),
    ]


every_paper = pytest.mark.parametrize(
    "judge", [smelter_claims, wind_pv_claims, csp_claims, hydro_claims, pumped_claims]
)


@every_paper
def test_every_claim_holds_on_findings_for_it(judge):
    for claim in judge(FOR):
        assert claim.verdict in (HOLDS, BY_CONSTRUCTION) and claim.holds, claim.text


@every_paper
def test_every_claim_fails_with_a_reason_on_findings_against_it(judge):
    for claim in judge(AGAINST):
        assert claim.verdict == FAILS and not claim.holds and len(claim.why) > 20, claim.text


@every_paper
def test_noise_decides_no_claim_that_could_go_either_way(judge):
    for claim in judge(NOISE):
        assert claim.verdict in (INCONCLUSIVE, BY_CONSTRUCTION), claim.text


def test_data_that_cannot_decide_gives_no_verdict_either_way():
    def untestable(claims):
        return [claim.text for claim in claims if claim.verdict == UNTESTABLE and claim.why and not claim.holds]

    assert untestable(csp_claims(FOR, one_weather=False)) == ["Wind and sun are negatively correlated."]
    assert untestable(hydro_claims(FOR, spilled=0.0)) == ["The alliance spills less."]
    assert len(untestable(smelter_claims(FOR, lost=0))) == 3
    assert untestable(smelter_claims(FOR, must_run_cost=20.9)) == [
        "Regulating smelters cut the thermal cost, by 1% or more."
    ]
