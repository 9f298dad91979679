"""From samples to verdicts, and what the reports say first."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bidgym.experiments.papers import judging
from bidgym.experiments.papers.judging import Assumption, Estimate, Sample, all_of, with_ranges
from bidgym.experiments.papers.result import FAILS, HOLDS, INCONCLUSIVE, INDEPENDENT, UNTESTABLE, Answers, Check, Claim


def claim(verdict, text="It pays."):
    return Claim(text=text, holds=verdict == HOLDS, evidence="", verdict=verdict)


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [(10.1, 19.9, HOLDS), (3, 11, INCONCLUSIVE), (19, 27, INCONCLUSIVE), (5, 25, INCONCLUSIVE), (20, 30, FAILS)],
)
def test_a_claim_fails_only_if_its_interval_excludes_it(low, high, verdict):
    assert Estimate((low + high) / 2, low, high).between(10, 20) == verdict


def test_no_change_at_all_is_no_gain_and_no_figure_is_no_verdict():
    assert Estimate.exact(0).above() == Estimate.exact(0).below() == FAILS
    assert Estimate.jackknifed(math.nan, [1, 2]).above() == Estimate.jackknifed(5, [5]).above() == INCONCLUSIVE


def test_a_magnitude_may_be_zero_where_the_sign_is_open():
    assert Estimate(-1, -5, 3).magnitude() == (1, 0, 5) and Estimate(-4, -7, -1).magnitude() == (4, 1, 7)


def test_a_claim_of_several_parts_is_as_weak_as_its_weakest():
    assert [all_of(HOLDS, other, INCONCLUSIVE) for other in (HOLDS, FAILS)] == [INCONCLUSIVE, FAILS]
    assert all_of(HOLDS, HOLDS) == HOLDS


@given(st.lists(st.integers(-1000, 1000), min_size=2, max_size=20))
def test_the_interval_of_a_mean_is_students(values):
    found = Sample(pd.DataFrame({"x": values}), np.arange(len(values))).estimate(lambda mean: mean["x"])
    half = stats.t.ppf(0.975, len(values) - 1) * np.std(values, ddof=1) / len(values) ** 0.5
    assert found == pytest.approx(np.mean(values) + np.array([0, -half, half]), abs=1e-6)


def test_days_that_repeat_within_a_week_count_once():
    # Student's t with 3 degrees of freedom is 3.182, and the four weeks' standard error is 1.291 / 2.
    rows = pd.DataFrame({"a": np.repeat([3.5, 4.5, 5.5, 6.5], 7), "b": 2.5})
    found = Sample.of_days(rows, pd.date_range("2024-02-27", periods=28)).difference("a", "b")
    assert found == pytest.approx((2.5, 2.5 - 2.054, 2.5 + 2.054), abs=1e-3)
    assert found.text("+.1f", " MW") == "+2.5 MW (+0.4 to +4.6)"


def test_a_verdict_that_flips_gives_the_ranges_and_one_that_does_not_says_nothing():
    verdicts = {"1 m": FAILS, "2 m": FAILS, "3 m": UNTESTABLE, "4 m": INCONCLUSIVE, "5 m": HOLDS, "6 m": HOLDS}
    head = Assumption("the head", {label: [claim(each), claim(HOLDS, "Firm.")] for label, each in verdicts.items()})
    flips, firm, absent = with_ranges([claim(FAILS), claim(HOLDS, "Firm."), claim(HOLDS, "Other.")], [head])
    assert flips.hangs_on == (
        "It hangs on the head: does not hold from 1 m to 2 m; inconclusive with 4 m; holds from 5 m to 6 m.",
    )
    assert firm.hangs_on == absent.hangs_on == ()


def test_an_inconclusive_claim_gets_no_reason_for_failing():
    found = judging.tested("It pays.", INCONCLUSIVE, "", else_because="It is dear.")
    assert not found.holds and "either answer" in found.why


def test_the_two_answers_count_apart():
    checks = [Check("a", 1.004, 1, 0.005), Check("b", 1.006, 1, 0.005), Check("c", 7, 7, 0, INDEPENDENT)]
    claims = [vars(claim(each)) for each in (HOLDS, INCONCLUSIVE, INCONCLUSIVE)]
    claims += [{"holds": False}, {"holds": True, "hangs_on": ["x"]}]
    model, holding = Answers.of([vars(each) for each in checks], claims)
    assert model.startswith("NO: it gives 1 of 2 figures") and "1 of 1 optima" in model
    assert holding == "Of 5, 2 hold, 1 does not, 2 are inconclusive. 1 of these verdicts hangs on an assumption."
    assert not Check("d", math.nan, 1, 1).agrees
