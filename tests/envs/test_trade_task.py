"""The environment that holds the whole game, and the reward that credits stored energy."""

import copy
import pickle
from dataclasses import replace
from functools import cache

import gymnasium
import jax
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from support import frame, plant_of, table_for

import bidgym
from bidgym import GuaranteeError, InputError
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.products.intraday import Intraday
from bidgym.envs.products.reserve import Reserve
from bidgym.envs.systems import SYSTEMS
from bidgym.envs.trade import dispatch
from bidgym.experiments.bench.evaluation import evaluate, fit_and_evaluate
from bidgym.testing import check_plant

ID = "bidgym/Plant-Trade-v0"
SHORT = {"episode_days": 2, "split_by": "chronological"}
TRADED = [name for name, system in SYSTEMS.items() if "Trade" in system.tasks]
PRICES = np.array([20.0] * 4 + [50.0] * 16 + [110.0] * 4)
MEAN = (4 * 20 + 16 * 50 + 4 * 110) / 24
BATTERY = {"kind": "battery", "power": 7, "capacity": 18, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
WIND = {"kind": "wind", "capacity": 40, "marginal_cost": 30}


def known_days(plant, minutes=60, days=2, wind=(12.0, 12.0), **columns):
    """Like days whose prices are as forecast. They come as episodes alone, so the forecast is shown as it is."""
    price = np.tile(PRICES.repeat(60 // minutes), 8)
    table = frame(minutes, price_da=price, price_da_forecast=price, price_surplus=price - 9, price_shortfall=price + 13)
    table = table.assign(wind_forecast=wind[0], wind_actual=wind[1], **columns)
    return bidgym.load_dataset(plant, table, episode_days=days, split_by="chronological").all


def played(env, actions):
    """The rewards and the infos of these actions, from the start of the first episode."""
    env.reset(options={"episode": 0})
    steps = [env.step(np.array([action], float)) for action in actions]
    return np.array([step[1] for step in steps]), [step[4] for step in steps]


def column(infos, name):
    return [info[name] for info in infos]


def linear_agent(env, seed=0):
    weights = np.random.default_rng(seed).normal(0, 0.2, (env.observation_space.shape[-1], 1))
    return lambda observation: (observation @ weights).clip(-1, 1)


def episode(env, act, number=0):
    observation, _ = env.reset(options={"episode": number})
    rows, ended = [], False
    while not ended:
        seen = observation
        observation, reward, ended, _, info = env.step(act(seen))
        rows.append((seen, reward, info["profit"]))
    return [np.array(part) for part in zip(*rows, strict=True)]


def test_a_gates_steps_come_before_the_interval_at_which_it_closes():
    plant = plant_of([BATTERY])
    env = gymnasium.make(ID, system=plant, data=known_days(plant))
    observations, *_ = episode(env, lambda _: np.zeros(1))
    assert observations[:, 13].tolist() == [1] * 24 + [0] * 12 + [1] * 24 + [0] * 36


def test_offers_keep_to_the_planned_level_and_are_credited_at_once():
    plant = plant_of([BATTERY | {"cycling_cost": 3}], grid={"capacity": 7})
    env = gymnasium.make(ID, system=plant, data=known_days(plant))
    offers = [-1, -1, -1, *[0] * 17, 0.5, 1, 1, 1]
    rewards, infos = played(env, [*offers, *[0] * 48])
    # 9 MWh of room take 7 MW and then (9 − 6.3) / 0.9. The full 18 MWh give 14.4.
    delivered = column(infos[24:36] + infos[60:72], "position")
    assert delivered == pytest.approx([-7, -3, *[0] * 18, 3.5, 7, 3.9, 0])
    # The battery holds 18 MWh of 24 × 7, and its end charges 1.25 price levels on half of them.
    days = 18 / (24 * 7)
    value = 0.625 * MEAN + (MEAN - 0.625 * MEAN) / (1 + days**2)
    money = rewards * 7 * MEAN
    assert money[0] == pytest.approx(7 * (0.9 * value - 20))
    assert money[20] == pytest.approx(3.5 * (110 - 3 - value / 0.8))
    assert money[[2, 10, 23]] == pytest.approx(0)
    # Delivery goes as planned, so next to nothing is left to pay for it.
    assert abs(money[24]) < 0.02 * money[0]


def test_tomorrows_offers_count_on_what_today_has_sold():
    plant = plant_of([BATTERY])
    env = gymnasium.make(ID, system=plant, data=known_days(plant, days=3))
    today, tomorrow = [*[0] * 20, 4 / 7, 0, 0, 0], [1, *[0] * 23]
    _, infos = played(env, [*today, *[0] * 12, *tomorrow, *[0] * 13])
    assert infos[-1]["position"] == pytest.approx(9 * 0.8 - 4)


def test_an_hourly_auction_of_quarter_hours_has_a_step_an_hour_within_the_line():
    plant = plant_of([WIND, BATTERY], grid={"capacity": 15}, market={"kind": "dual", "auction_minutes": 60})
    env = gymnasium.make(ID, system=plant, data=known_days(plant, minutes=15))
    _, infos = played(env, [0, 0, 0, 0, 1, 1, 1, *[0] * 17, *[0] * 32])
    # Wind costs more than the first four hours pay. Then the line leaves 3 MW, until 7.2 MWh are sold.
    assert column(infos[24::4], "position") == pytest.approx([0, 0, 0, 0, 15, 15, 13.2, 12])
    assert column(infos[24:40], "curtailed") == pytest.approx([12] * 16)


@pytest.mark.parametrize(
    ("wind", "action", "battery"),
    [
        *((9.5, action, power) for action, power in ((0, 2.5), (-0.1, 2.5), (-0.25, 1.25), (-0.5, 0), (-0.8, -3.5))),
        *((9.5, action, power) for action, power in ((0.5, 2.5), (0.8, 4.75), (1, 7))),
        *((15.0, action, power) for action, power in ((0, -3), (0.5, 0), (0.8, 3.5), (-0.5, -3), (-1, -7))),
    ],
)
def test_dispatch_closes_the_gap_declines_it_or_goes_beyond(wind, action, battery):
    plant = plant_of([WIND | {"marginal_cost": 0}, BATTERY])
    env = gymnasium.make(ID, system=plant, data=known_days(plant, wind=(12.0, wind)))
    _, infos = played(env, [*[0] * 24, action])
    assert infos[-1]["delivered"] == pytest.approx(wind + battery)


def test_the_last_day_refills_the_battery_unless_the_price_is_above_the_refill_price():
    plant = plant_of([BATTERY | {"refill_price": 2}])
    cheap_evening = gymnasium.make(ID, system=plant, data=known_days(plant, days=1))
    # 110 × 0.8 is below two price levels of 55, so the last hour buys 7 MW and the one before it the rest.
    _, infos = played(cheap_evening, [*[1] * 24, *[0] * 24])
    assert column(infos[-3:], "position") == pytest.approx([0, -3, -7])
    assert infos[-1]["penalty"] == pytest.approx(0)
    plant = plant_of([BATTERY | {"refill_price": 1.5}])
    _, infos = played(gymnasium.make(ID, system=plant, data=known_days(plant, days=1)), [*[1] * 24, *[0] * 24])
    assert column(infos[-6:], "position") == pytest.approx([-3, -7, 7, 0.2, 0, 0], abs=1e-6)
    assert infos[-1]["penalty"] == pytest.approx(9 * 1.5 * MEAN)


def test_unlike_stores_each_keep_to_their_own_level_and_power():
    short, long = (
        {"kind": "battery", "discharge_efficiency": 1, "power": mw, "capacity": mwh} for mw, mwh in ((10, 10), (2, 40))
    )
    plant = plant_of([short, long])
    _, infos = played(gymnasium.make(ID, system=plant, data=known_days(plant)), [*[0] * 20, 1, 1, 1, 1, *[0] * 48])
    assert column(infos[-4:], "position") == column(infos[-4:], "delivered") == pytest.approx([5 + 2, 2, 2, 2])


def test_self_discharge_is_planned_for_over_both_days():
    plant = plant_of([BATTERY | {"self_discharge": 0.02, "min_share": 0.1}])
    env = gymnasium.make(ID, system=plant, data=known_days(plant, days=3))
    _, infos = played(env, [*[0] * 36, 0, 0, 1, *[0] * 21, *[0] * 15])
    assert [infos[-1]["position"], infos[-1]["delivered"]] == pytest.approx([(9 - 1.8) * 0.98**27 * 0.8] * 2)


def test_an_intraday_gate_plans_anew_and_is_credited_the_difference_on_a_lossy_line():
    auction = Intraday(name="ida", fee=0.7, max_trade=5)
    plant = replace(plant_of([BATTERY], grid={"capacity": 7, "loss": 0.04}), products=(auction,))
    env = gymnasium.make(ID, system=plant, data=known_days(plant, price_ida=np.tile(PRICES, 8)))
    rewards, infos = played(env, [*[0] * 20, 0.5, 0, 0, 0, *[0] * 21, 1, 0, 0, *[0] * 72])
    # The 3.5 MW of the first evening hour are bought back, and the next hour sells the most that may be traded.
    assert column(infos[-4:], "position") == pytest.approx([0, 5 * 0.96, 0, 0])
    assert sum(info["ledger"]["fees"] for info in infos) == pytest.approx(-0.7 * (3.5 + 5) * 0.96)
    scale = env.unwrapped.task.reward_scale[0]
    assert (rewards[44] + rewards[20]) * scale == pytest.approx(-0.7 * 3.5)


def test_firm_power_is_offered_in_the_best_periods_for_the_forecast():
    plant = plant_of([WIND | {"marginal_cost": 0}], grid={"capacity": 40}, market={"kind": "firm"})
    wind = np.tile([9.0] * 5 + [31.0] * 12 + [17.0] * 7, 8)
    _, infos = played(
        gymnasium.make(ID, system=plant, data=known_days(plant, days=1, wind=(wind, wind))), [0, 0.5, -1, *[0] * 24]
    )
    levels = [0.7 * 9, 0.7 * 31 + 0.5 * (0.4 * 31 + 0.015 * 40), 0.7 * 17 - (0.4 * 17 + 0.015 * 40)]
    assert column(infos[3:], "position") == pytest.approx(np.repeat(levels, [5, 12, 7]))


def test_a_cap_on_cycles_limits_the_offers():
    plant = plant_of([BATTERY | {"cycles_per_day": 0.25}])
    _, infos = played(gymnasium.make(ID, system=plant, data=known_days(plant)), [1, -1, 1, *[0] * 24])
    assert column(infos[24:], "position") == pytest.approx([0.25 * 18 * 0.8, -7, 0])


def test_without_stores_the_action_shades_the_offer_and_moves_the_threshold_of_curtailment():
    plant = plant_of([WIND], grid={"capacity": 40})
    env = gymnasium.make(ID, system=plant, data=known_days(plant))
    _, infos = played(env, [0, 0, 0, 0, -0.5, 1, *[0] * 18, 0.7, 0.75, 0, 0, 0, 0])
    assert column(infos[28:], "position") == pytest.approx([12 - 2, 12 + 4])
    # 20 + 0.25 × 55 × the action passes the cost of 30 at 0.727.
    assert column(infos[24:26], "delivered") == pytest.approx([0, 12])


def test_a_thermal_unit_runs_at_its_marginal_cost_and_leaves_the_move_to_the_battery():
    plant = plant_of([{"kind": "thermal", "capacity": 10, "marginal_cost": 36, "quadratic_cost": 1}, BATTERY])
    _, infos = played(gymnasium.make(ID, system=plant, data=known_days(plant)), [*[0] * 20, 0.5, *[0] * 51])
    day = infos[24:36] + infos[60:72]
    expected = [2] * 4 + [7] * 16 + [13.5, 10, 10, 10]
    assert column(day, "delivered") == pytest.approx(expected) and column(day, "position") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "from_grid", "morning"), [(9, True, [0] * 4 + [9] * 16), (40, False, [0] * 4 + [12] * 16)]
)
def test_output_that_would_be_spilled_is_stored_and_then_offered(line, from_grid, morning):
    plant = plant_of([WIND, BATTERY | {"initial_share": 0, "grid_charging": from_grid}], grid={"capacity": line})
    wind = np.tile([12.0] * 20 + [0.0] * 4, 8)
    env = gymnasium.make(ID, system=plant, data=known_days(plant, days=1, wind=(wind, wind)))
    _, infos = played(env, [*[0] * 20, 1, 1, 1, 1, *[0] * 24])
    for name in ("position", "delivered"):
        assert column(infos[24:], name) == pytest.approx([*morning, 7, 7, 0.4, 0], abs=1e-6)


def test_a_final_level_is_reached_before_a_dear_evening():
    plant = plant_of([BATTERY | {"final_share": 1}])
    _, infos = played(gymnasium.make(ID, system=plant, data=known_days(plant, days=1)), [0] * 48)
    assert column(infos[-7:], "delivered") == pytest.approx([0, -3, -7, 0, 0, 0, 0], abs=1e-6)
    assert infos[-1]["penalty"] == pytest.approx(0, abs=1e-6)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_on_a_perfect_forecast_any_offers_of_a_battery_and_a_daily_station_are_delivered(seed):
    station = {"kind": "pumped", "volume": 9e4, "release_flow": 3, "pumping_flow": 2, "initial_share": 0.4}
    plant = plant_of([WIND, BATTERY, station], grid={"capacity": 40})
    offers = np.random.default_rng(seed).choice([-1.0, 1.0], 24)
    _, infos = played(
        gymnasium.make(ID, system=plant, data=known_days(plant, days=1)), [*offers * (PRICES > 20), *[0] * 24]
    )
    assert column(infos[24:], "delivered") == pytest.approx(column(infos[24:], "position"), abs=1e-6)


def test_a_reserve_is_credited_less_what_a_later_gate_would_pay_for_the_same_power():
    first = Reserve(
        name="first", direction="both", closes="08:00", energy_hours=0.25, block_hours=12, power_margin=1.25
    )
    later = Reserve(name="later", direction="up", closes="09:00", energy_hours=0.5, block_hours=12)
    plant = replace(plant_of([BATTERY], grid={"capacity": 7}), products=(first, later))
    env = gymnasium.make(ID, system=plant, data=known_days(plant, price_first=17.0, price_later=11.0))
    env.reset(options={"episode": 1})
    money = [env.step(np.array([action]))[1] * 7 * MEAN for action in (0.5, -1.0, 1.0, 1.0)]
    # Half of 7 / 1.25 MW takes 3.5 MW upwards from the later gate, which pays that back with its own 3.5 MW.
    assert money == pytest.approx([12 * (2.8 * 17 - 3.5 * 11), 0, 12 * 7 * 11, 12 * 7 * 11])


@pytest.mark.parametrize("system", TRADED)
def test_rewards_add_up_to_the_relative_ones_and_bench_scores_what_the_agent_earned(system):
    plant = bidgym.load_plant(system)
    dataset = bidgym.load_dataset(plant, table_for(plant, 14), **SHORT)
    valued, relative = (
        gymnasium.make(ID, system=plant, data=dataset, split="test", reward=each) for each in (None, "relative")
    )
    act = linear_agent(valued)
    _, rewards, profit = episode(valued, act)
    _, plain, _ = episode(relative, act)
    assert rewards.sum() == pytest.approx(plain.sum(), abs=1e-9) and not np.allclose(rewards, plain)
    run = fit_and_evaluate(
        valued.unwrapped.plant, dataset.train, dataset.test, bidgym.policy_from(act, valued), "agent"
    )
    assert run.trace.profit[0].sum() == pytest.approx(profit.sum(), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "minutes", "changes"),
    [
        ("wind-pv-battery", 60, {}),
        ("wind-csp", 30, {"market.auction_minutes": 60}),
        ("wind-solar-pumped", 60, {}),
        ("wind-pv", 60, {"market.offer_prices": (0, 20)}),
        ("stacked", 60, {"ida3.closes": "09:00", "fcr.closes": "00:00"}),
    ],
)
def test_every_engine_plays_one_game(system, minutes, changes):
    plant = bidgym.load_plant(system, changes)
    dataset = bidgym.load_dataset(plant, table_for(plant, 20, minutes), **SHORT)
    given = {"system": plant, "data": dataset, "split": "test"}
    single, vector = gymnasium.make(ID, **given), gymnasium.make_vec(ID, 2, **given)
    act = linear_agent(single)
    observations, rewards, profit = episode(single, act, 1)
    batch, _ = vector.reset(options={"episode": [0, 1]})
    with jax.enable_x64():
        traced = bidgym.make_jax(ID, **given)
        state, step = traced.reset(jax.random.key(0), episode=1)
        advance = jax.jit(traced.step)
        for observation, reward in zip(observations, rewards, strict=True):
            assert batch[1] == pytest.approx(observation, abs=1e-5)
            assert np.asarray(step.observation) == pytest.approx(observation, abs=1e-5)
            batch, both, *_ = vector.step(np.stack([-act(observation), act(observation)]))
            state, step = advance(state, act(observation))
            assert (both[1], float(step.reward)) == pytest.approx((reward, reward), abs=1e-9)
        assert step.terminated and float(advance(state, np.ones(1))[1].reward) == 0
    run = evaluate(single.unwrapped.plant, dataset.test, bidgym.policy_from(act, single, jax=True))
    assert run.trace.profit[1].sum() == pytest.approx(profit.sum(), rel=1e-5)


@pytest.mark.slow
def test_jax_copies_may_be_in_different_phases():
    plant = bidgym.load_plant("wind-pv-battery")
    env = bidgym.make_jax(ID, data=table_for(plant, 20), **SHORT)
    advance, action = jax.jit(env.step), np.array([0.7])
    states = [env.reset(jax.random.key(0))[0]]
    for _ in range(72):
        states.append(advance(states[-1], action)[0])
    chosen = [states[time] for time in (0, 23, 30, 35, 59, 71)]
    together = jax.jit(jax.vmap(env.step, (0, None)))(jax.tree.map(lambda *each: np.stack(each), *chosen), action)
    for number, state in enumerate(chosen):
        for ours, alone in zip(jax.tree.leaves(together), jax.tree.leaves(advance(state, action)), strict=True):
            np.testing.assert_allclose(ours[number], alone, rtol=1e-4, atol=1e-2)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_random_actions_keep_the_reserve_that_they_sold(seed):
    trace = random_play("stacked", seed)
    assert trace.book["fcr"].any() and trace.parts["market.reserve_shortage"].max() < 1e-6


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_random_actions_leave_no_water_over_at_midnight(seed):
    trace = random_play("wind-solar-pumped", seed)
    level = 160_000 + 96_000
    assert trace.stored.max() > level + 100 and trace.stored[0, 23::24].max() < level + 1


def random_play(system, seed):
    random, env = np.random.default_rng(seed), bundled(system)
    agent = bidgym.policy_from(lambda _: random.normal(size=1).clip(-1, 1), env)
    plant, episodes = env.unwrapped.plant, env.unwrapped.task.episodes
    return Simulation.of(plant, episodes, seed % len(episodes)).run(agent, agent)


@cache
def bundled(system):
    return gymnasium.make(ID, system=system, episode_days=2)


def test_the_correction_of_prices_is_fitted_on_training_days_alone():
    plant = bidgym.load_plant("battery")
    table = table_for(plant, 20)
    changed = table.frame.copy()
    changed.iloc[-72:] *= 1.7

    def weights(data, **options):
        return gymnasium.make(ID, system=plant, data=data, **options).unwrapped.task.price_correction

    same = [weights(data, split="test", **SHORT) for data in (table, replace(table, frame=changed))]
    assert np.array_equal(*same) and same[0].any()
    alone = gymnasium.make(ID, system=plant, data=bidgym.load_dataset(plant, table, **SHORT).test).unwrapped
    assert alone.task.price_correction is None and "uncorrected" in alone.notes[-1]


def test_a_trade_observation_that_looks_ahead_is_found(monkeypatch):
    def with_later_spreads(xp, plant, day, *arguments):
        return dispatch.with_plan(xp, plant, day._replace(outlook=np.roll(day.outlook, -2, axis=0)), *arguments)

    monkeypatch.setattr("bidgym.envs.adapters.trading.with_plan", with_later_spreads)
    with pytest.raises(GuaranteeError, match="No look-ahead fails"):
        check_plant("battery", guarantees=["no-look-ahead"])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_follows_gymnasiums_rules_and_can_be_copied_within_a_gate():
    env = gymnasium.make("bidgym/WindPVBattery-Trade-v0", render_mode="rgb_array").unwrapped
    check_env(env)
    plain = gymnasium.make("bidgym/WindPVBattery-Trade-v0").unwrapped
    first, _ = played(plain, [0.8] * 40)
    assert played(env, [0.8] * 40)[0] == pytest.approx(first)
    copies = [plain, copy.deepcopy(plain), pickle.loads(pickle.dumps(plain))]
    later = [[each.step(np.array([-0.7]))[1] for _ in range(40)] for each in copies]
    assert later[0] == later[1] == later[2]


def test_it_has_no_other_half_and_needs_a_market():
    with pytest.raises(InputError, match="only the Dispatch task"):
        gymnasium.make(ID, system="hydro-smelter")
    for make in (gymnasium.make, bidgym.make_jax):
        with pytest.raises(InputError, match="makes every decision"):
            make(ID, bidder="rule")


def test_valued_credits_a_charge_with_the_worth_of_what_is_stored():
    plant = plant_of([BATTERY], grid={"capacity": 7})
    given = {"system": plant, "data": known_days(plant)}
    valued, relative = (
        gymnasium.make("bidgym/Plant-Dispatch-v0", reward=each, **given) for each in ("valued", "relative")
    )
    days = 18 / (24 * 7)
    value = 0.625 * MEAN + (MEAN - 0.625 * MEAN) / (1 + days**2)
    ending = days**2 / (days**2 + (2 - 1 / 24) ** 2)
    for action, worth in ((-1, (1 - ending) * value * 6.3), (1, -8.75 * ((1 - ending) * value + ending * 1.25 * MEAN))):
        assert (played(valued, [action])[0] - played(relative, [action])[0]) * 7 * MEAN == pytest.approx(worth)


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ["HydroSmelter-Dispatch", "WindCSP-Bid", "Stacked-Gate"])
def test_valued_returns_are_the_relative_ones_in_every_engine(env_id):
    env_id = f"bidgym/{env_id}-v0"
    plant = gymnasium.spec(env_id).kwargs["system"]
    given = {"data": table_for(bidgym.load_plant(plant), 14), **SHORT}
    valued, relative = (gymnasium.make(env_id, reward=each, **given) for each in ("valued", "relative"))
    action = np.random.default_rng(0).uniform(-0.3, 0.3, valued.action_space.shape)
    rewards, plain = (episode(env, lambda _: action)[1] for env in (valued, relative))
    assert rewards.sum() == pytest.approx(plain.sum()) and not np.allclose(rewards, plain)
    vector = gymnasium.make_vec(env_id, 1, reward="valued", **given)
    vector.reset(options={"episode": 0})
    assert [vector.step(action[None])[1][0] for _ in rewards] == pytest.approx(rewards)
    with jax.enable_x64():
        traced = bidgym.make_jax(env_id, reward="valued", **given)
        _, steps = jax.lax.scan(traced.step, traced.reset(None, episode=0)[0], np.tile(action, (len(rewards), 1)))
    assert np.asarray(steps.reward) == pytest.approx(rewards)


def test_an_agent_for_an_id_has_its_prices_corrected_on_the_data_that_it_is_scored_on():
    plant = bidgym.load_plant("battery")
    dataset = bidgym.load_dataset(plant, table_for(plant, 14), **SHORT)
    env = gymnasium.make("bidgym/Battery-Trade-v0", data=dataset, split="test")
    act = linear_agent(env)
    agent = bidgym.policy_from(act, "bidgym/Battery-Trade-v0")
    run = fit_and_evaluate(plant, dataset.train, dataset.test, agent, "agent")
    assert run.trace.profit[0].sum() == pytest.approx(episode(env, act)[2].sum(), rel=1e-9)
