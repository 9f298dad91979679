"""`size` on cases that can be worked by hand."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import frame, harsh_table, run_cli

import bidgym
from bidgym.baselines.sizing.planning import annuity
from bidgym.envs.assets.battery import Battery
from bidgym.envs.assets.renewable import Pv, Wind
from bidgym.envs.assets.smelter import Smelter
from bidgym.envs.assets.thermal import Thermal
from bidgym.envs.grid import Grid
from bidgym.envs.loading import load_plant
from bidgym.envs.markets.auction import DualPrice, SinglePrice
from bidgym.envs.markets.operator import SystemOperator
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.sizing.api import size

SUN = np.array([0] * 8 + [0.5] * 2 + [1] * 4 + [0.5] * 2 + [0] * 8)
SUNNY = frame(price_da=50, solar_actual=10 * SUN)
PARK = Plant("park", (Pv(capacity=10),), Grid(capacity=100), DualPrice())
GAS = Thermal(name="gas", capacity=200, minimum_share=0, marginal_cost=50, quadratic_cost=0)


def island(*assets, **rule):
    return Plant("island", (GAS, *assets), Grid(capacity=1000), SystemOperator(regulation=False, **rule))


@given(st.floats(0, 0.3), st.integers(1, 40))
def test_annuities_discount_to_the_investment(rate, years):
    assert sum(annuity(rate, years) / (1 + rate) ** year for year in range(1, years + 1)) == pytest.approx(1)


@pytest.mark.parametrize(("price", "megawatts"), [(120_000, 0), (100_000, 100), (30_000, 200)])
def test_pv_is_built_until_the_connection_clips_too_much(price, megawatts):
    # A MW earns 6 × 50 × 365 = 109,500 a year up to 100 MW, then 2 × 50 × 365 = 36,500 up to 200, then nothing.
    result = size(PARK, SUNNY, assets=["pv"], prices={"pv": price})
    revenue = 50 * 365 * np.minimum(megawatts * SUN, 100).sum()
    assert result.plant["pv"].capacity == pytest.approx(megawatts)
    assert result.annual["net_profit"] == pytest.approx(revenue - price * megawatts, abs=1e-3)
    assert result.check.loc["operating_profit", "every_hour"] == pytest.approx(revenue)


def test_a_rate_spreads_the_price_over_the_lifetime():
    result = size(PARK, SUNNY, assets=["pv"], prices={"pv": 210_000}, rate=0.1, lifetime=2, check=False)
    assert result.capacities.loc["pv", "annual_price"] == pytest.approx(121_000)


def test_foresight_does_not_speculate_on_imbalance_prices():
    plant = Plant("park", PARK.assets, PARK.grid, SinglePrice())
    result = size(plant, SUNNY.assign(price_rt=[-400, 500] * 12), assets=["pv"], prices={"pv": 100_000})
    assert result.annual["net_profit"] == pytest.approx(100 * 9_500)


def test_a_battery_keeps_its_hours_and_is_built_up_to_the_connection():
    battery = Battery(power=10, capacity=20, charge_efficiency=1, discharge_efficiency=1)
    plant, prices = Plant("store", (battery,), Grid(capacity=60), DualPrice()), [20] * 12 + [100] + [20] * 11
    result = size(plant, frame(price_da=prices), prices={"battery": 25_000}, ceilings={"battery": 500})
    assert (result.plant["battery"].power, result.plant["battery"].capacity) == pytest.approx((60, 120))
    assert result.annual["net_profit"] == pytest.approx(60 * (80 * 365 - 25_000))


def test_days_are_weighted_and_the_check_reports_what_they_miss():
    price, sun = np.repeat([50, 50, 50, 50, 10, 10, 57], 24), np.tile(SUN, 7)
    result = size(PARK, frame(price_da=price, solar_actual=10 * sun), assets=["pv"], prices={"pv": 60_000}, days=2)
    np.testing.assert_allclose(result.days["weight"], [5 / 7, 2 / 7])
    assert result.check.loc["operating_profit", "every_hour"] == pytest.approx(600 * 365 * 277 / 7)
    assert result.error == pytest.approx(0, abs=1e-9)  # The days keep the mean price.

    sun = sun * np.repeat([1, 1, 1, 1, 0, 0, 1], 24)
    result = size(PARK, frame(price_da=price, solar_actual=10 * sun), assets=["pv"], prices={"pv": 60_000}, days=2)
    # Five sunny days at 50 × 277 / 270 stand for four at 50 and one at 57.
    assert result.error == pytest.approx(250 * 277 / 270 / 257 - 1)


def test_without_curtailment_the_rare_peak_sets_the_size():
    table = frame(price_da=50, solar_actual=np.concatenate([5 * SUN] * 5 + [10 * SUN]))
    result = size(PARK, table, settings={"grid.curtailment": False}, assets=["pv"], prices={"pv": 1000}, days=1)
    assert result.plant["pv"].capacity == pytest.approx(100)


def test_line_limits_decide_the_buses():
    network = {"lines": ((1, 3, 1, 30), (2, 3, 1, 10)), "load_shares": (0, 0, 1)}
    table = frame(load=[100] * 24, wind_actual=25)
    result = size(island(Wind(), overload_price=10, **network), table, buses=[1, 2], prices={"wind": 100_000})
    assert result.capacities["mw"].to_dict() == pytest.approx({"wind_bus1": 60, "wind_bus2": 20})
    assert result.annual["total_cost"] == pytest.approx(80 * 100_000 + 60 * 50 * 8760)
    assert result.converged and result.error == pytest.approx(0, abs=1e-9)


def test_most_capacity_stops_at_the_curtailment_limit():
    table = frame(load=60, solar_actual=10 * SUN)
    result = size(island(Pv(capacity=10)), table, objective="capacity", max_curtailment=0.1, tracking=False)
    # 4 · (C − 60) = 0.1 · 6 · C.
    assert result.plant["pv"].capacity == pytest.approx(240 / 3.4, rel=1e-4)
    assert result.converged is None


def test_tracking_makes_the_smelter_level_the_thermal_unit():
    table = frame(load=[90, 110] * 12, wind_actual=0)
    result = size(island(Smelter(ramp=100), Wind()), table)
    # At first the unit takes every change of 20 MW, and the net load is halfway up its range on average.
    assert result.rounds["tracking"].iloc[[0, -1]].tolist() == pytest.approx([1.5, 0.5], abs=1e-4)
    assert result.annual["regulation_cost"] == pytest.approx(105 * 10 * 8760, rel=1e-4)
    assert result.converged
    unfinished = size(island(Smelter(ramp=100), Wind()), table, rounds=2, check=False)
    assert unfinished.converged is False and "did not converge" in " ".join(unfinished.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "costs"}, "Did you mean 'cost'"),
        ({"assets": ["csp"]}, "Unknown asset to size"),
        ({"assets": ["wind"]}, "belong to no known size"),
        ({"prices": {"pv": -1}}, "at least 0"),
        ({"prices": {"pv": "1,5"}}, "must be a number"),
        ({"ceilings": {"wind": 5}}, "Unknown asset for a ceiling"),
        ({"rate": 0.05}, "annual already"),
        ({"rate": 7, "prices": {"pv": 1}}, "from 0 to below 1"),
        ({"buses": [3]}, "has no network"),
        ({"days": 0}, "whole number from 1"),
        ({"assets": ["battery"], "objective": "capacity"}, "wind and PV alone"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        size(PARK, SUNNY, **options)


def test_the_command_prints_json_and_writes_a_plant_that_loads(tmp_path):
    SUNNY.assign(solar_actual=50 * SUN).to_csv(tmp_path / "day.csv")
    given = "--data", "day.csv", "--set", "wind.capacity=0", "--set", "pv.marginal_cost=0", "--price", "pv=100000"
    finished = run_cli("size", "wind-pv", *given, "--out", "sized.toml", "--json", cwd=tmp_path)
    assert finished.returncode == 0, finished.stderr
    built = {row["asset"]: row["mw"] for row in json.loads(finished.stdout)["capacities"]}
    assert built == pytest.approx({"pv": 100, "battery": 0})
    assert "perfect foresight" in finished.stderr
    assert load_plant(tmp_path / "sized.toml")["pv"].capacity == pytest.approx(100)


def test_the_case_study_keeps_the_orders_that_optimality_implies():
    result = bidgym.reproduce("hydro-smelter", harsh_table(2), days=1)
    cost, capacity = (result.tables[f"Table 3, ours for {aim}"] for aim in ("least cost", "most capacity"))
    total, built = cost["Total"].to_numpy(), (capacity["Wind MW"] + capacity["PV MW"]).to_numpy()
    assert total[1] <= min(total[0], total[2]) + 2e-3 and total[2] <= total[3] + 2e-3
    assert built[1] > built[0] and built[1] >= built[2] - 0.01
    assert cost["Regulation"].iloc[0] == 0
    for table in (result.tables["Table 3 as printed (million yuan a year)"], capacity):
        np.testing.assert_allclose(table["Investment"], 0.336 * table["Wind MW"] + 0.276 * table["PV MW"], atol=0.01)
    for name in ("One day without (26)", "One day with (26)"):
        day = result.series[name].iloc[1:]
        np.testing.assert_allclose(day["not followed"], np.maximum(-day["margin"], 0), atol=1e-6)
