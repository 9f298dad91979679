"""Optima with intraday auctions and reserves: on observed prices, and without speculation."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import frame, harsh_table

import bidgym
from bidgym.baselines.asset_backed import back_every_position, optimise_backed
from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.solver import Effort, solve_model
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import build, optimise
from bidgym.baselines.replay import replay
from bidgym.data.horizon import episode_horizon
from bidgym.envs.loading import load_horizon
from bidgym.envs.plant_file import plant_from_document

FCR = [{"name": "fcr", "energy_hours": 0.25, "power_margin": 1.25}]
AUCTIONS = [
    {"name": "ida1", "closes": "15:00"},
    {"name": "ida2", "closes": "22:00"},
    {"name": "ida3", "closes": "10:00", "same_day": True, "delivers_from": "12:00"},
]


def afrr(block_hours):
    return [
        {"name": f"afrr_{way}", "direction": way, "closes": "09:00", "block_hours": block_hours}
        for way in ("up", "down")
    ]


def battery(intraday=(), reserve=(), **changes):
    return plant_from_document(
        {
            "version": 1,
            "grid": {"capacity": 10},
            "market": {"kind": "single", "imbalance_gains": False},
            "asset": [{"kind": "battery", "power": 10, "capacity": 20, **changes}],
            "intraday": list(intraday),
            "reserve": list(reserve),
        }
    )


GERMANY, DENMARK = ("germany_15min_2023_2025", "2024-11-04"), ("denmark_dk1_15min_2025_2026", "2025-11-03")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("week", "intraday", "reserve", "expected"),
    [
        (GERMANY, [], [], 35_065.45),
        (GERMANY, [], FCR, 41_458.16),
        (GERMANY, [], FCR + afrr(4), 67_001.18),
        (GERMANY, AUCTIONS, [], 101_743.29),
        (GERMANY, AUCTIONS, FCR + afrr(4), 130_441.06),
        (DENMARK, [], [], 10_124.31),
        (DENMARK, [], afrr(1), 116_956.42),
        (DENMARK, AUCTIONS, [], 37_818.78),
        (DENMARK, AUCTIONS, afrr(1), 142_507.92),
    ],
)
def test_a_week_of_observed_prices_matches_an_independent_formulation(external, week, intraday, reserve, expected):
    table = bidgym.read_table(external / "markets" / f"{week[0]}.csv.gz")
    midnights = pd.date_range(week[1], periods=8, tz="Europe/Berlin").map(pd.Timestamp.isoformat)
    days = [bidgym.solve(battery(intraday, reserve), table, start=start, end=end) for start, end in pairwise(midnights)]
    totals = sum(day.objective for day in days), sum(day.replayed for day in days)
    assert totals == pytest.approx((expected, expected), abs=0.02)


def test_the_asset_backed_optimum_trades_only_schedules_while_the_oracle_speculates():
    plant = battery(AUCTIONS[:1], charge_efficiency=1, discharge_efficiency=1)
    table = frame(price_da=[50, 50], price_ida1=[20, 40], price_rt=[20, 40])
    problem = Problem(plant, load_horizon(plant, table))
    # Both buy 10 MWh at 20 and sell them at 40. The oracle also sells 10 MW a day ahead in both hours, and buys them
    # back for 30 and 10 less. A schedule that sells in the first hour has to buy in the second.
    assert optimise(problem).objective == pytest.approx(200 + 300 + 100)
    backed = optimise_backed(problem, Effort())
    assert (backed.objective, replay(problem, backed).profit.sum()) == pytest.approx((200 + 300 - 100,) * 2)


@pytest.mark.slow
@settings(max_examples=5)
@given(st.integers(0, 99), st.booleans())
def test_every_asset_backed_position_could_be_delivered_from_the_real_midnight(seed, with_reserve):
    plant, plain = battery(AUCTIONS, FCR * with_reserve), battery((), FCR * with_reserve)
    table = harsh_table(12, seed=seed, plant=plant)
    del table.frame["export_limit"], table.frame["availability_battery"]

    def problem(of):
        days = bidgym.load_dataset(of, table, episode_days=2, test_from="2024-06-11").test
        return Problem(of, episode_horizon(days, 0), "priced")

    backed = optimise_backed(problem(plant), Effort(gap=1e-5))
    trace = replay(problem(plant), backed)
    assert optimise(problem(plain)).objective - 1e-3 <= backed.objective <= optimise(problem(plant)).objective
    assert trace.profit.sum() == pytest.approx(backed.objective) and trace.delivered == pytest.approx(
        trace.position, abs=1e-5
    )
    for position in np.cumsum([trace.book[name][0] for name in ("day_ahead", "ida1", "ida2", "ida3")], axis=0):
        level = 10 - np.cumsum(np.where(position > 0, position / 0.95, position * 0.95))
        assert level.min() >= -1e-5 and level.max() <= 20 + 1e-5
        assert level[23::24] == pytest.approx(trace.stored[0, 23::24], abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_a_dive_gives_a_schedule_that_replays_and_is_near_the_searched_optimum(seed):
    plant = battery(AUCTIONS[:1], FCR)
    days = bidgym.load_dataset(
        plant, harsh_table(12, seed=seed, plant=plant), episode_days=3, test_from="2024-06-11"
    ).test
    problem = Problem(plant, episode_horizon(days, 0), "priced")
    back_every_position(programme := build(Context(problem)))
    dived, searched = optimise_backed(problem, Effort()), solve_model(programme.context.model, Effort(gap=1e-4))
    assert replay(problem, dived).profit.sum() == pytest.approx(dived.objective)
    assert (
        0.99 * searched.objective < dived.objective <= searched.bound + 1e-6
        and searched.objective <= dived.bound + 1e-6
    )


def test_scenarios_share_their_reserve_and_trade_intraday_each_on_its_own():
    plant = battery(AUCTIONS[:1], FCR, charge_efficiency=1, discharge_efficiency=1)
    calm, wild = (
        frame(price_da=[50] * 4, price_rt=50, price_ida1=prices, price_fcr=10) for prices in (50, [40, 60] * 2)
    )
    result = bidgym.solve(plant, pd.concat([calm.assign(scenario="calm"), wild.assign(scenario="wild")]))
    # A MW of FCR earns 40, and takes 1.25 MW from two cycles that earn 40 a MW half of the time. Selling a day ahead
    # what is bought back, or the reverse, adds 10 MW × 10 × 4 hours in that half.
    expected = 8 * 40 + 400 / 2
    assert (result.objective, result.replayed) == pytest.approx((expected, expected))
