"""Scores, intervals, seeds and the oracle's cache."""

import numpy as np
import pytest
from support import frame, harsh_table

import bidgym
from bidgym.baselines import oracle
from bidgym.errors import OutOfTimeError
from bidgym.experiments.bench.entrants import make_entrants
from bidgym.experiments.bench.statistics import difference_interval, interquartile_weights, ratio_interval

WIND = {"pv.capacity": 0, "wind.marginal_cost": 0}


class Offer(bidgym.Policy):
    def __init__(self, megawatts):
        self.megawatts = megawatts

    def bid(self, view):
        return np.full(24, self.megawatts)


def steady(policies, **settings):
    """30 MW come where 20 were forecast, and each MWh of surplus loses 10."""
    prices = {"price_da": np.full(24 * 16, 50), "price_da_forecast": 50, "price_surplus": 40, "price_shortfall": 40}
    table = frame(**prices, wind_actual=30, wind_forecast=20)
    return bidgym.bench(
        "wind-pv",
        table if settings else table.assign(price_shortfall=70),
        policies,
        settings=WIND | settings,
        episode_days=1,
    )


def test_score_regret_and_measures_by_hand():
    row = steady({"mine": Offer(26)}).policies["mine"]
    expected = {
        "profit": 96 * 1460,
        "score": 0.6,
        "regret_per_mwh": 40 / 30,
        "imbalance_mwh": 96 * 4,
        "cvar": 24 * 1460,
    }
    assert {key: row[key] for key in expected} == pytest.approx(expected)
    assert row["interval"] == pytest.approx((0.6, 0.6))


def test_seeds_are_summarised_by_their_interquartile_mean():
    result = steady({"learner": [Offer(mw) for mw in (0, 24, 26, 30)]})
    low, high = result.policies["learner"]["interval"]
    assert result.policies["learner"]["score"] == pytest.approx(0.5) and low < 0.5 < high
    assert result.trace("learner").profit.sum() == pytest.approx(result.policies["learner"]["profit"])
    assert interquartile_weights(np.array([5.0, 1, 3])) == pytest.approx([1 / 6, 1 / 6, 2 / 3])


def test_any_two_policies_can_be_compared():
    comparison = steady({"a": Offer(29), "b": Offer(22)}).compare("a", "b")
    assert (comparison["profit"], comparison["score"]) == pytest.approx((96 * 70, 0.7))


def test_under_a_single_price_the_perfect_forecast_stands_beside_the_oracle():
    table = steady([], **{"market.kind": "single"}).table
    assert table.profit[["oracle", "perfect-forecast"]].tolist() == pytest.approx([96 * (2500 - 800), 96 * 1500])


def test_intervals_are_paired_and_cover_the_truth():
    random, covered = np.random.default_rng(0), []
    for _ in range(200):
        common = random.normal(0, 1000, (1, 40))
        low, high = difference_interval(common + random.normal(1, 1, 40), common)
        covered.append(low < 40 < high)
        assert high - low < 50
    assert 0.88 <= np.mean(covered) <= 0.99
    assert np.isnan(ratio_interval(common, common, np.zeros((1, 40)))).all()


def test_the_oracle_is_cached_by_plant_and_data_and_damage_is_mended(tmp_path, monkeypatch):
    monkeypatch.setenv("BIDGYM_CACHE", str(tmp_path))
    solves, optimise = [], oracle.optimise
    monkeypatch.setattr(oracle, "optimise", lambda *arguments: solves.append(None) or optimise(*arguments))

    def bound(seed=0, **settings):
        result = bidgym.bench(
            data=harsh_table(4, seed=seed), policies=[], settings=settings, episode_days=1, split_by="chronological"
        )
        return result.oracle.bounds.sum(), result.table.profit["oracle"]

    first = bound()
    assert bound() == first and len(solves) == 1
    (entry,) = tmp_path.rglob("*.npz")
    whole = entry.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], whole[:3000] + bytes([whole[3000] ^ 1]) + whole[3001:]):
        entry.write_bytes(damaged)
        assert bound() == first
    assert len(solves) == 4
    assert bound(seed=1) != first != bound(**{"battery.power": 5})


def test_an_episode_without_a_schedule_in_time_gets_a_second_try(monkeypatch):
    limits, optimise = [], oracle.optimise

    def slow(problem, effort):
        limits.append(effort.seconds)
        if effort.seconds < 10:
            raise OutOfTimeError
        return optimise(problem, effort)

    monkeypatch.setattr(oracle, "optimise", slow)
    bidgym.bench(data=harsh_table(4), policies=[], episode_days=1, split_by="chronological", cache=False, time_limit=2)
    assert limits == [2, 20]


def test_the_planner_that_loses_under_firm_power_is_no_default_there():
    firm, auction = (bidgym.load_plant(name) for name in ("wind-solar-pumped", "wind-pv"))
    assert "forecast-milp" not in make_entrants(firm, ["quick"])
    assert "forecast-milp" in make_entrants(firm, ["all"]).keys() & make_entrants(auction, ["quick"]).keys()


def test_an_interval_is_students_at_95_per_cent():
    # Four blocks with a total of 16 and a variance of 26 / 3. The table of t gives 3.1824 for three degrees of freedom.
    half_width = 3.1824 * np.sqrt(4 * 26 / 3)
    interval = difference_interval(np.array([[1.0, 3, 8, 4]]), np.zeros((1, 4)))
    assert interval == pytest.approx((16 - half_width, 16 + half_width), abs=1e-3)
