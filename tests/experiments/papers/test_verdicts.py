"""Every verdict can go both ways: each paper's claims are judged on made-up findings for and against them."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from bidgym.experiments.papers.wind_solar_pumped.station_use import FIXED, FREE

from bidgym.data.horizon import Horizon
from bidgym.data.series import Series
from bidgym.envs.loading import load_plant
from bidgym.experiments.papers.hydro_smelter import claims as smelter
from bidgym.experiments.papers.hydro_smelter.regulation import LOST, THERMAL_MOVES, WAYS
from bidgym.experiments.papers.result import BY_CONSTRUCTION, FAILS, HOLDS, UNTESTABLE, with_interval
from bidgym.experiments.papers.wind_csp import claims as csp
from bidgym.experiments.papers.wind_csp import days as csp_days
from bidgym.experiments.papers.wind_hydro import claims as hydro
from bidgym.experiments.papers.wind_pv import study as wind_pv
from bidgym.experiments.papers.wind_solar_pumped import claims as pumped


def smelter_claims(agrees, lost=(45.8, 3.3)):
    order = [86, 306, 256, 278] if agrees else [200, 100, 300, 250]
    falling = [3.0, 2.0, 2.0, 1.0] if agrees else [1.0, 2.0, 2.0, 3.0]
    totals = pd.DataFrame([lost, lost] if agrees else [lost[::-1]] * 2, [THERMAL_MOVES, LOST], list(WAYS))
    found = smelter.Findings(
        least_cost=pd.DataFrame({"Wind MW": order, "PV MW": 0, "Thermal": falling, "F₂": falling}),
        flat_range=pd.DataFrame([[50, 100, 150]]),
        frontier=pd.DataFrame({"Wind MW": order, "PV MW": 0}),
        by_head_step=pd.DataFrame([[86, 306, 256], [100, 100, 100]], [1.0, 4.0]),
        most_capacity=pd.DataFrame([order[:3], [0, 0, 0]]),
        steepest=SimpleNamespace(totals=totals),
    )
    return smelter.claims(found)


def wind_pv_claims(agrees):
    sign = 1 if agrees else -1
    risk, hours = pd.DataFrame({"Ours, %": [13 * sign, 0, 12 * sign]}), pd.DataFrame({"Exactly": [20 + sign, 20, 9]})
    return wind_pv._claims(np.full(5, 100.0), 100.0 + sign * np.array([1, -1, 1, -1, -1]), risk, hours)


def csp_claims(agrees, one_weather=True, stored=(300, 400)):
    sign, sun = 1 if agrees else -1, np.array([0.0, 0, 9, 9])
    small = pd.Series({csp_days.PROFIT: 100.0, csp_days.SOLD: 100.0, csp_days.LOST: 100.0})
    totals = {60: small, 130: small + sign * np.array([15, 10, -10])}
    ours = {line: SimpleNamespace(totals=each) for line, each in totals.items()}
    ranges = [stored, (100, 200)][::sign]
    ends = {line: dict(zip(("Least", "Most"), each, strict=True)) for line, each in zip(totals, ranges, strict=True)}
    fields = pd.DataFrame({csp.RISE: [17, 40]}, [175, 250])
    schedule = pd.DataFrame({"price": 50 + sign * sun, "sun": sun, "from_field": sun, "from_store": 1.0 * agrees})
    actual = {"wind": (9 - sign * sun)[None], "csp1": sun[None]}
    day = Horizon(Series(*[sun[None]] * 5, actual, actual), 1.0, np.ones(1))
    return (
        *csp.line_claims(ours, {line: each.to_frame().T for line, each in totals.items()}, ends, fields),
        *csp.schedule_claims(schedule, 1.0),
        csp.correlation_claim(load_plant("wind-csp"), [day], one_weather=one_weather),
    )


def hydro_claims(agrees, spilled=50.0, noise=0.1):
    sign, rows = 1 if agrees else -1, {}
    for knowing in ("with foresight", "without foresight"):
        for case, better in {"1": 0, "1 without (18)": 1, "2.1": 2, "3.2": 3}.items():
            for day in range(4):
                gain = sign * better * (1 + noise * (-1) ** day)
                lost = {"Deviation, MWh": 50 - gain, "Curtailed, MWh": 50 - gain, "Spilled, MWh": spilled - gain}
                rows[knowing, case, day] = {"Profit": gain} | lost
    judged = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["knowing", "case", "day"]).sort_index()
    revenue = pd.DataFrame({"Total": [100, 100 + sign], "Water borrowed": 0}, ["2.1", "2.2"])
    shares = SimpleNamespace(members=pd.DataFrame({"gain": [sign, sign]}), individually_rational=agrees)
    return (
        *hydro.day_claims(judged),
        hydro.water_claim(revenue),
        *hydro.sharing_claims({"Case 4": shares}),
        hydro.scale_claim(small_is_covered=True, large_is_covered=not agrees),
    )


def pumped_claims(agrees):
    sign = 1 if agrees else -1

    def case(earnings, reserve=1.0, released=1.0):
        money = pd.DataFrame({"earnings": [earnings], "reserve": reserve})
        operation = SimpleNamespace(reserve_cost=np.array(reserve), produced=np.array(1), released=np.array(released))
        percentages = {"gain": 25 * sign, "firm_share": 70 + 10 * sign}
        return SimpleNamespace(earnings=earnings, alone=money, together=money, operation=operation, **percentages)

    study = SimpleNamespace(
        base=case(100),
        seasonal=case(100 - sign, reserve=2 + sign / 2),
        longer=case(100 + sign),
        free=dict.fromkeys((2, 3, 4), case(100)),
        fixed=dict.fromkeys((2, 3, 4), case(100 - sign, released=1 + sign / 2)),
        to_millions=1,
        return_days=7,
        cooperative=SimpleNamespace(days=SimpleNamespace(hours=1)),
    )
    shares, seasonal = (
        pd.DataFrame({"Gain, %": [sign, 0, apart]}, ["wind", "All wind", "All solar"]) for apart in (2 - sign, 2)
    )
    use = pd.DataFrame({FIXED: [1, 8, 4], FREE: [2, 7, 3]}, ["100% of it", "0% of it", "The paper"])
    return pumped.claims(study, shares, seasonal, use)


@pytest.mark.parametrize("judge", [smelter_claims, wind_pv_claims, csp_claims, hydro_claims, pumped_claims])
def test_every_claim_holds_on_findings_for_it_and_fails_with_a_reason_on_those_against(judge):
    assert {claim.verdict for claim in judge(True)} == {HOLDS, BY_CONSTRUCTION}
    for claim in judge(False):
        assert claim.verdict == FAILS and not claim.holds and len(claim.why) > 20, claim.text


def test_data_that_cannot_decide_gives_no_verdict_either_way():
    def untestable(claims):
        return [claim.text for claim in claims if claim.verdict == UNTESTABLE and claim.why and not claim.holds]

    assert untestable(csp_claims(True, one_weather=False)) == ["Wind and sun are negatively correlated."]
    assert untestable(csp_claims(True, stored=(150, 400))) == ["The smaller line keeps more heat in store."]
    assert untestable(hydro_claims(True, spilled=0.0)) == ["The alliance spills less."]
    assert len(untestable(smelter_claims(True, lost=(0, 0)))) == 2


def test_a_verdict_that_hangs_on_an_assumption_says_where_it_holds():
    assert "of the steps of head 1, 4 m/h, it holds at 1" in smelter_claims(False)[0].evidence
    assert "holds for a field of 175 MWt" in csp_claims(False)[1].why
    assert "holds at 0% of the rent" in pumped_claims(False)[-1].why


def test_a_mean_within_its_interval_does_not_hold():
    claim = hydro_claims(True, noise=2.0)[0]
    assert claim.verdict == FAILS and "more than chance" in claim.why
    # Student's t with 3 degrees of freedom is 3.182, and the standard error is 1.291 / 2.
    assert with_interval(np.array([1.0, 2, 3, 4])) == pytest.approx((2.5, 2.054), abs=1e-3)
