"""`size` on cases that can be worked by hand."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import frame, harsh_table, run_cli

from bidgym.baselines.sizing.planning import annuity
from bidgym.envs.assets.battery import Battery
from bidgym.envs.assets.hydro import Hydro
from bidgym.envs.assets.renewable import Pv, Wind
from bidgym.envs.assets.smelter import Smelter
from bidgym.envs.assets.thermal import Thermal
from bidgym.envs.grid import Grid
from bidgym.envs.loading import load_plant
from bidgym.envs.markets.auction import DualPrice, SinglePrice
from bidgym.envs.markets.operator import SystemOperator
from bidgym.envs.plant import Plant
from bidgym.envs.plant_file import write_plant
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


@pytest.mark.slow
def test_the_command_prints_json_and_writes_a_plant_that_loads(tmp_path):
    SUNNY.assign(solar_actual=50 * SUN).to_csv(tmp_path / "day.csv")
    given = "--data", "day.csv", "--set", "wind.capacity=0", "--set", "pv.marginal_cost=0", "--price", "pv=100000"
    finished = run_cli("size", "wind-pv", *given, "--out", "sized.toml", "--json", cwd=tmp_path)
    assert finished.returncode == 0, finished.stderr
    built = {row["asset"]: row["mw"] for row in json.loads(finished.stdout)["capacities"]}
    assert built == pytest.approx({"pv": 100, "battery": 0})
    assert "perfect foresight" in finished.stderr
    assert load_plant(tmp_path / "sized.toml")["pv"].capacity == pytest.approx(100)


def uneven_days():
    """Twelve days with 6 full-load hours at 50, but for three that have none and one that has a price of 500."""
    sun = np.concatenate([SUN * (day % 4 > 0) for day in range(12)])
    return frame(price_da=np.repeat([50] * 11 + [500], 24), solar_actual=10 * sun)


@pytest.mark.parametrize("days", [1, 2, 12])
def test_the_answer_does_not_hang_on_the_number_of_days(days):
    # The prices of the sunny days add up to 900. From 100 MW on, a MW earns 2 × 900 × 365 / 12 = 54,750 a year.
    built = [size(PARK, uneven_days(), assets=["pv"], prices={"pv": price}, days=days) for price in (54_000, 56_000)]
    assert [each.plant["pv"].capacity for each in built] == pytest.approx([200, 100], abs=0.01)


def test_a_plan_on_a_few_days_alone_says_so():
    result = size(PARK, uneven_days(), assets=["pv"], prices={"pv": 54_000}, days=1, refine=False)
    # The one day is scaled to the year's mean sun, three quarters of a sunny day's, so it takes more to fill the line.
    assert result.plant["pv"].capacity == pytest.approx(100 / 0.75) and "--no-refine" in result.notes[-1]


def test_the_flat_range_is_where_a_hundredth_of_the_profit_is_lost():
    # The best 100 MW earn 950,000. A MW less loses 9,500, and a MW more 63,500.
    least, best, most = size(PARK, SUNNY, assets=["pv"], prices={"pv": 100_000}).flat_range.loc["pv"]
    assert (least, best, most) == pytest.approx((99, 100, 100 + 9_500 / 63_500), abs=0.03)


@settings(max_examples=6)
@given(st.integers(0, 99), st.floats(20_000, 90_000))
def test_the_decomposition_finds_the_optimum_of_one_programme_over_all_days(seed, price):
    arguments = {"prices": {"pv": price, "battery": price / 2}, "check": False}
    table = harsh_table(5, seed=seed)
    whole = size("wind-pv-battery", table, days=5, refine=False, **arguments)
    by_days = size("wind-pv-battery", table, days=5, **arguments)
    assert by_days.annual["net_profit"] == pytest.approx(whole.annual["net_profit"], rel=2e-4)


def river(inflow):
    flat = {"design_head": 100, "level_curve": ((0, 100),), "tailwater_curve": ((0, 0),), "output_factor": 0.008}
    hydro = Hydro(**flat, min_volume=210, max_volume=210, water_value=0)
    return island(hydro, Pv(capacity=10)), frame(load=60, solar_actual=10 * SUN, inflow=inflow)


def test_spill_that_the_new_capacity_adds_counts_as_curtailed():
    # The river gives 20 MW, so PV above 40 MW displaces it: 4 · (C − 40) = 0.1 · 6 · C.
    arguments = {"objective": "capacity", "max_curtailment": 0.1, "tracking": False}
    counted, uncounted = (size(*river(25), count_spill=each, **arguments) for each in (True, False))
    assert counted.plant["pv"].capacity == pytest.approx(160 / 3.4, rel=3e-3)
    assert counted.limit_holds and counted.lost["share"] == pytest.approx(0.1, abs=2e-3)
    assert uncounted.plant["pv"].capacity == pytest.approx(240 / 3.4, rel=3e-3)


def test_where_the_first_megawatt_only_displaces_water_nothing_is_built():
    result = size(*river(100), objective="capacity")
    assert result.plant["pv"].capacity == 0 and "Nothing is built" in result.notes[-1]


def test_the_usual_limit_comes_on_top_of_what_the_first_megawatt_loses():
    # On one day of four the river fills the load, and all PV is lost. On the others, that above 40 MW is:
    # 6 · C + 3 · 4 · (C − 40) = 0.3 · 4 · 6 · C.
    plant, _ = river(0)
    table = frame(load=60, solar_actual=np.tile(10 * SUN, 4), inflow=np.repeat([25, 100, 25, 25], 24))
    usual = size(plant, table, objective="capacity", tracking=False)
    assert usual.plant["pv"].capacity == pytest.approx(480 / 10.8, rel=3e-3)
    assert (usual.limit, usual.lost["share"]) == pytest.approx((0.3, 0.3), abs=2e-3)
    assert "first MW loses 25%" in usual.notes[-1]
    chosen = size(plant, table, objective="capacity", max_curtailment=0.05, tracking=False)
    assert (chosen.plant["pv"].capacity, chosen.limit) == (0, 0.05)


@pytest.mark.slow
def test_the_command_raises_only_a_limit_that_was_not_given(tmp_path):
    write_plant(river(0)[0], tmp_path / "river.toml")
    table = frame(load=60, solar_actual=np.tile(10 * SUN, 4), inflow=np.repeat([25, 100, 25, 25], 24))
    table.to_csv(tmp_path / "days.csv")
    command = "size", "river.toml", "--data", "days.csv", "--objective", "capacity", "--no-tracking"
    assert "The curtailment limit was raised: 30.0%" in run_cli(*command, cwd=tmp_path).stdout
    assert "Nothing is built" in run_cli(*command, "--max-curtailment", "0.05", cwd=tmp_path).stderr


def test_the_plan_shrinks_until_the_limit_holds_for_a_plant_that_is_run_for_cost():
    # The smelter could soak up 15 MW more, but curtailing is cheaper. So 4 · (C − 105) = 0.1 · 6 · C.
    plant = island(Smelter(ramp=100, regulation_cost=1000), Pv(capacity=10), peak_load=300)
    result = size(plant, frame(load=60, solar_actual=10 * SUN), objective="capacity", max_curtailment=0.1)
    built, check = result.plant["pv"].capacity, result.check["every_hour"]
    assert 0.99 * 420 / 3.4 < built <= 420 / 3.4 + 1e-3 and result.limit_holds
    assert check["curtailed_mwh"] == pytest.approx(365 * 4 * (built - 105))


@pytest.mark.slow
def test_a_limit_that_no_capacity_keeps_is_the_first_thing_said(tmp_path):
    # A third of the output comes at a negative price, and is curtailed whatever is built.
    SUNNY.assign(price_da=np.where(SUN == 0.5, -20, 50), wind_actual=0).to_csv(tmp_path / "day.csv")
    finished = run_cli("size", "wind-pv", "--data", "day.csv", "--asset", "pv", "--objective", "capacity", cwd=tmp_path)
    assert finished.stdout.startswith("The curtailment limit does NOT hold: 33.3%")


def test_a_weight_on_tracking_enters_the_choice_of_capacity():
    # Steady wind lowers the net load, whose range is 20 MW. A MW gives 0.5 MW, and so takes 0.025 off F₂.
    # It costs 336,000 and saves 0.5 × 50 × 8,760 = 219,000, so it pays from a weight of 4,680,000.
    table = frame(load=[90, 110] * 12, wind_actual=25)
    built = [size(island(Wind()), table, tracking_weight=weight, check=False) for weight in (4.6e6, 4.8e6)]
    assert [each.plant["wind"].capacity for each in built] == pytest.approx([0, 180], abs=0.1)
    with pytest.raises(InputError, match="--tracking-weight"):
        size(PARK, SUNNY, tracking_weight=1)
