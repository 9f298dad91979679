"""The operator's rule, its network and cascade, and its policies."""

from dataclasses import replace

import guarantees
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import frame, harsh_episodes

import bidgym
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.baselines.replay import horizon_days, replay
from bidgym.envs.assets.battery import Battery
from bidgym.envs.assets.hydro import Hydro
from bidgym.envs.assets.renewable import Wind
from bidgym.envs.assets.smelter import Smelter
from bidgym.envs.assets.thermal import Thermal
from bidgym.envs.engines.simulation import Simulation, episode_days
from bidgym.envs.grid import Grid
from bidgym.envs.loading import load_dataset, load_horizon, load_plant
from bidgym.envs.markets.network import flow_factors
from bidgym.envs.markets.operator import SystemOperator
from bidgym.envs.plant import Plant
from bidgym.errors import InfeasibleError, InputError
from bidgym.policies.base import Naive
from bidgym.policies.registry import make_policy
from bidgym.testing.optimum import SolvedEpisode, check_dominance

PRESET = load_plant("hydro-smelter")
TRIANGLE = {"lines": ((1, 2, 1, 500), (2, 3, 1, 500), (1, 3, 1, 50)), "load_shares": (0, 0, 1)}


def unit(name, cost, bus=None, minimum=0.0):
    return Thermal(name=name, bus=bus, capacity=100, minimum_share=minimum, marginal_cost=cost, quadratic_cost=0)


def system(*assets, **rule):
    return Plant("test", assets, Grid(capacity=1000), SystemOperator(**{"cost_level": 100, "regulation": False} | rule))


def left_alone(plant, table):
    problem = Problem(plant, load_horizon(plant, table))
    return Simulation(plant, horizon_days(problem), problem.horizon.hours).run(Naive(), Naive())


def test_a_full_line_calls_on_the_dearer_unit():
    plant = system(unit("cheap", 10, 1), unit("dear", 50, 2), **TRIANGLE)
    # The direct line carries 2/3 of bus 1's output and 1/3 of bus 2's: 60 and 30 MW fill it.
    result = bidgym.solve(plant, frame(load=[90, 90]))
    assert (result.objective, result.replayed) == pytest.approx((-2 * 2100, -2 * 2100))
    trace = left_alone(plant, frame(load=[90, 90]))
    np.testing.assert_allclose(trace.parts["market.overload"], 10)
    np.testing.assert_allclose(trace.profit, -(900 + 10 * 2 * 100))


@given(st.lists(st.floats(-100, 100), min_size=14, max_size=14))
def test_flows_obey_both_of_kirchhoffs_laws(injected):
    lines, shares = PRESET.market.lines, np.array(PRESET.market.load_shares)
    flows, incidence = flow_factors(lines, tuple(shares)) @ injected, np.zeros((20, 14))
    for row, (start, end, _, _) in zip(incidence, lines, strict=True):
        row[start - 1], row[end - 1] = 1, -1
    np.testing.assert_allclose(flows @ incidence, injected - shares * sum(injected), atol=1e-8)
    drops = flows * [line[2] for line in lines]
    np.testing.assert_allclose(incidence @ np.linalg.lstsq(incidence, drops)[0], drops, atol=1e-8)


def test_unserved_load_and_dumped_power_have_one_price_in_both_and_are_refused_by_solve():
    plant, table = system(unit("only", 10, minimum=0.4), dumping_price=4), frame(30, load=[130, 70, 25])
    expected = -0.5 * (10 * (100 + 70 + 40) + 30 * 1500 + 15 * 400)
    trace = left_alone(plant, table)
    assert trace.profit.sum() == pytest.approx(expected)
    np.testing.assert_allclose(trace.delivered - trace.position, [[-30, 0, 15]])
    assert optimise(Problem(plant, load_horizon(plant, table), "priced")).objective == pytest.approx(expected)
    with pytest.raises(InfeasibleError, match="balance of load and output cannot hold, first in interval 1"):
        bidgym.solve(plant, table)


def test_a_change_in_net_load_beyond_the_regulating_range_is_priced():
    flat = {"level_curve": ((0, 100),), "tailwater_curve": ((0, 0),)}
    station = Hydro(capacity=50, output_factor=0.005, max_flow=100, mean_inflow=8, **flat)
    plant = system(unit("gas", 10), station, Smelter(ramp=6), Wind(), regulation=True, hydro_ramp=0.2)
    trace = left_alone(plant, frame(load=[20, 50, 50, 45], wind_actual=[0, 0, 25, 25], inflow=8))
    # Hydro gives 4 of its 50 MW, so it could add 10 or drop 4; the smelter could move 6 either way.
    np.testing.assert_allclose(trace.parts["market.shortage"], [[0, 30 - 16, 25 - 10, 0]], atol=1e-9)
    np.testing.assert_allclose(trace.penalty.sum(), 29 * 100)


def test_wind_is_curtailed_ahead_of_a_lull_if_nothing_could_follow_it():
    plant = system(unit("gas", 10), Wind(), regulation=True)
    result = bidgym.solve(plant, frame(load=[60, 60], wind_actual=[40, 15]))
    assert result.replayed == pytest.approx(-2 * 45 * 10)


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([15, 60]), st.booleans())
def test_water_is_conserved_along_the_cascade_and_arrives_after_its_delay(seed, minutes, true_head):
    plant = PRESET.with_settings({"hydro.design_head": None}) if true_head else PRESET
    episodes, random = harsh_episodes(plant, minutes, seed, episode_days=1), np.random.default_rng(seed)
    policy = guarantees.OpenLoop({}, random.uniform(-1, 1, (1, episodes.steps, len(plant.controls))))
    parts = Simulation.of(plant, episodes, 0).run(policy, policy).parts
    inflows, arriving = plant.in_units(episode_days(episodes, 0)[0].actual), 0.0
    for station in (asset for asset in plant.assets if asset.kind == "hydro"):
        release = parts[f"{station.name}.flow"][0] + parts[f"{station.name}.spill"][0]
        gained = np.cumsum(inflows[station.name] + arriving - release) * minutes * 60 / 1e6
        np.testing.assert_allclose(parts[f"{station.name}.volume"][0], station.initial_volume + gained, atol=1e-8)
        arriving = np.pad(release, (station.travel_minutes // minutes, 0))[: len(release)]


DROUGHT = {"hydro.mean_inflow": 2, "hydro.initial_volume": 0.3, "market.peak_load": 340, "wind.capacity": 30}
VARIANTS = {
    "tight lines": ({"market.rating_share": 0.1}, 60, "overload"),
    "little regulation": ({"market.hydro_ramp": 0.01, "smelter.ramp": 1}, 30, "shortage"),
    "drought": (DROUGHT, 60, "unserved"),
    "low load": ({"market.peak_load": 10, "thermal.minimum_share": 0.65}, 60, "dumped"),
    "cheap shedding": (DROUGHT | {"market.balancing": False, "market.unserved_price": 0.9}, 60, "unserved"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_guarantees_hold_where_limits_are_broken(variant):
    changes, minutes, broken = VARIANTS[variant]
    plant = PRESET.with_settings(changes)
    episodes = harsh_episodes(plant, minutes, episode_days=1)
    problem, optimum = guarantees.replay_and_dominance(plant, episodes)[1:]
    assert replay(problem, optimum).parts[f"market.{broken}"].sum() > 1


@pytest.mark.slow
def test_the_guarantees_hold_for_small_ponds_with_the_true_head():
    ponds = {"hydro.max_volume": 0.3, "hydro.initial_volume": 0.15, "hydro.mean_inflow": 4}
    plant = PRESET.with_settings(ponds | {"hydro.design_head": None, "smelter.count": 1})
    episodes = harsh_episodes(plant, episode_days=1)
    _, problem, optimum = solved = SolvedEpisode.of(plant, episodes)
    assert replay(problem, optimum).profit.sum() == pytest.approx(optimum.bound, rel=5e-4)
    check_dominance(solved)


def test_the_optimum_replays_where_it_pays_to_drain_a_store_while_dumping():
    battery = Battery(power=10, capacity=5, charge_efficiency=0.5, discharge_efficiency=1, initial_share=1)
    plant = system(unit("must_run", 0, minimum=0.4), battery)
    problem = Problem(plant, load_horizon(plant, frame(load=[30, 30])), "priced")
    # 10 MW too much in each hour: giving 5 MWh in the first makes room to take 10 in the second.
    assert replay(problem, optimise(problem)).profit.sum() == pytest.approx(-15 * 1500)


def test_the_guarantees_hold_in_another_order_and_with_a_battery():
    assets = Battery(bus=7), *PRESET.assets[:5:-1], *PRESET.assets[2:6], *PRESET.assets[:2]
    plant = replace(PRESET, assets=assets).with_settings(DROUGHT)
    episodes = harsh_episodes(plant, episode_days=1)
    guarantees.replay_and_dominance(plant, episodes)


def test_naive_serves_the_load_all_year_and_the_rule_costs_less():
    episodes = load_dataset(PRESET).train
    days = episode_days(episodes, np.arange(len(episodes)))
    naive, rule = (Simulation(PRESET, days, 1.0).run(each, each) for each in (Naive(), make_policy("rule", PRESET)))
    for trace in (naive, rule):
        np.testing.assert_allclose(trace.delivered, trace.position, atol=1e-6)
    assert rule.profit.sum() > naive.profit.sum()


def test_the_rule_loads_thermal_units_at_equal_marginal_cost():
    units = replace(unit("a", 10), quadratic_cost=0.5), replace(unit("b", 20), quadratic_cost=1.0)
    plant = system(*units, peak_load=190)
    episodes, rule = harsh_episodes(plant, episode_days=1), make_policy("rule", plant)
    trace = Simulation.of(plant, episodes, 0).run(rule, rule)
    # 10 + a = 20 + 2b, up to a's capacity.
    np.testing.assert_allclose(trace.parts["a.power"], np.minimum((2 * trace.position + 10) / 3, 100))


@pytest.mark.parametrize("name", ["forecast-milp", "mpc"])
def test_with_exact_forecasts_planners_come_close_to_the_oracle(name):
    episodes = load_dataset(PRESET, episode_days=1, forecast_error=0).train
    policy, day = make_policy(name, PRESET), episodes.select([30])
    policy.fit(PRESET, episodes)
    profit = Simulation.of(PRESET, day, 0).run(policy, policy).profit.sum()
    assert profit == pytest.approx(SolvedEpisode.of(PRESET, day).optimum.bound, rel=3e-3)
    assert policy.fallbacks == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"wind.bus": 15}, "wind.bus is 15, but the network has 14 buses"),
        ({"market.overload_price": 10}, "Raise it, or set market.balancing=false"),
        ({"grid.loss": 0.03}, "has no loss"),
        ({"market.lines": [[1, 2, 0.1, 50]]}, "leads from bus 1 to bus 3"),
        ({"market.lines": [[1, 2, 0, 50]]}, "Line 1 of market.lines"),
        ({"market.load_shares": [0] * 14}, "at least one of them above 0"),
    ],
)
def test_a_network_that_cannot_work_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        PRESET.with_settings(changes)


def station(**values):
    flat = {"design_head": 100, "level_curve": ((0, 100),), "tailwater_curve": ((0, 0),), "capacity": 100}
    return Hydro(**flat | {"end_share": 0, "water_value": 0} | values)


def test_a_station_keeps_its_ramp_and_the_thermal_unit_makes_up_the_rest():
    plant = system(unit("gas", 50), station(ramp=10))
    result = bidgym.solve(plant, frame(load=[20, 60, 60, 25], inflow=0))
    assert result.schedule["hydro.power"].tolist() == pytest.approx([20, 30, 35, 25])
    assert (result.objective, result.replayed) == pytest.approx((-50 * 55,) * 2)


def test_the_ramp_that_a_step_of_head_gives_is_larger_at_a_low_head():
    # 100 MW at 100 m is K = 10, and K · ΔH / (2 · √H) is 2.5 MW at 64 m and 1.67 MW at 144 m.
    hydro = replace(station(head_step=4), level_curve=((150, 64), (260, 144)))
    assert [hydro.ramp_at(np, volume) for volume in (150, 260)] == pytest.approx([2.5, 20 / 12])
    with pytest.raises(InputError, match="design_head"):
        Hydro(head_step=4)


def test_change_beyond_a_ramp_has_one_price_in_the_oracle_and_the_environment():
    limits = {"hydro.head_step": 1, "hydro.ramp_price": 0.2, "market.unserved_price": 30, "market.dumping_price": 30}
    plant = PRESET.with_settings(limits)
    solved = guarantees.replay_and_dominance(plant, harsh_episodes(plant, episode_days=1))
    assert solved.optimum.details["hydro1.beyond_ramp"].any()


def test_an_infeasible_day_names_the_line_and_no_parameter_that_cannot_help():
    plant = system(unit("cheap", 10, 1), station(bus=2, end_share=0.5), **TRIANGLE, rating_share=0.2)
    with pytest.raises(InfeasibleError, match=r"line from bus 1 to bus 3.*market\.rating_share") as raised:
        bidgym.solve(plant, frame(load=[90, 90], inflow=0))
    assert "end_share" not in str(raised.value) and "initial_release" not in str(raised.value)


@pytest.mark.parametrize("hook", ["ramp_penalty_price", "price_of_haste"])
def test_the_operator_reads_an_outside_assets_ramp_penalty_under_either_name(hook):
    plant = bidgym.load_plant("hydro-smelter")
    first, *others = plant.assets
    ramped = type("Ramped", (type(first),), {hook: property(lambda self: 100.0)})(**first.values())
    with pytest.raises(bidgym.InputError, match="balancing a MWh can cost"):
        replace(plant, assets=(ramped, *others))
