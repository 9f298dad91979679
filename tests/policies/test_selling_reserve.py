"""What the built-in policies ask for reserve, and that they can keep what they sell."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import frame, harsh_table

import bidgym
from bidgym.data.forecasting.marginal_prices import MarginalPrices, best_ask
from bidgym.envs.core.actions import with_reserve_kept
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.plant_file import plant_from_document
from bidgym.policies.optimising.planning import ready_for_tomorrow

BATTERY = {"kind": "battery", "power": 10, "capacity": 20, "charge_efficiency": 1, "discharge_efficiency": 1}
FCR = {"name": "fcr", "energy_hours": 0.25, "power_margin": 1.25}
UP, DOWN = ({"name": way, "direction": way, "closes": "09:00"} for way in ("up", "down"))
AS_SOLD = {"lot": 1, "pay": "as_bid", "automatic": True}


def site(*reserves, assets=(BATTERY,), **grid):
    parts = {"asset": list(assets), "reserve": list(reserves), "grid": {"capacity": 10} | grid}
    return plant_from_document({"version": 1, "market": {"kind": "single", "imbalance_gains": False}, **parts})


def dataset_of(plant, **columns):
    columns = {"price_da": 50, "price_rt": 50} | columns
    table = frame(**{name: np.resize(values, 24 * 20) for name, values in columns.items()})
    return bidgym.load_dataset(plant, table, episode_days=2)


def played(plant, name, dataset):
    policy = bidgym.make_policy(name, plant)
    policy.fit(plant, dataset.train)
    return Simulation.of(plant, dataset.test, 0).run(policy, policy)


def test_the_best_ask_weighs_the_chance_of_winning_against_what_is_earned_elsewhere():
    draws = np.array([[7.0], [10.0], [12.0], [23.0]])
    # With nothing elsewhere the four earn 7, 7.5, 6 and 5.75. With 6 elsewhere they gain 1, 3, 3 and 4.25.
    assert [float(each[0]) for each in best_ask(draws)] == [10, 0.75]
    assert [float(each[0]) for each in best_ask(draws, 6.0)] == [23, 0.25]
    assert [float(each[0]) for each in best_ask(draws, 30.0)] == [30, 0]


def test_a_marginal_price_that_is_always_far_above_the_mean_is_learned():
    plant = site(UP | AS_SOLD)
    training = dataset_of(plant, price_up=[9] * 12 + [17] * 12, price_up_marginal=[22.5] * 12 + [42.5] * 12).train
    day = training.series.map(lambda values: values[-1])
    draws = MarginalPrices(training.series, "up").draws(day.usual["up"], day.price_scale)
    assert draws[:, [0, -1]] == pytest.approx(np.tile([22.5, 42.5], (len(draws), 1)), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "asked"), [("forecast-milp", 22.7), ("rule", 2.5 * 9)])
def test_a_policy_asks_what_the_auction_has_borne(name, asked):
    plant = site(UP | AS_SOLD)
    trace = played(plant, name, dataset_of(plant, price_up=9, price_up_marginal=22.7))
    assert trace.ledger["reserve"].sum() == pytest.approx(48 * 10 * asked)


def test_a_planner_does_not_sell_below_what_a_later_gate_pays_and_trades_what_is_rejected():
    plant = site(FCR | {"lot": 1}, UP | {"lot": 1})
    # FCR is forecast at 30 and clears at 3. Its 8 MW would take 10 MW of upward reserve, at 7 each.
    trace = played(plant, "forecast-milp", dataset_of(plant, price_fcr=3, price_fcr_forecast=30, price_up=7))
    assert (trace.parts["fcr.offered"] == 8).all() and not trace.book["fcr"].any()
    assert trace.profit.sum() == pytest.approx(48 * 10 * 7)
    # At 9 it pays more than the 70 / 8 that it takes.
    trace = played(plant, "forecast-milp", dataset_of(plant, price_fcr=9, price_fcr_forecast=30, price_up=7))
    assert trace.profit.sum() == pytest.approx(48 * 8 * 9)


@pytest.mark.slow
def test_rule_finds_shares_that_no_single_step_leads_to():
    plant = site(FCR, UP, DOWN, assets=[BATTERY | {"capacity": 40}])
    # A MW of the battery earns 11.2 as FCR, and 12 as both of the others. Half of each earns 11.6.
    trace = played(plant, "rule", dataset_of(plant, price_fcr=14, price_up=6, price_down=6))
    assert trace.profit.sum() == pytest.approx(48 * 10 * 12)


@pytest.mark.parametrize("name", ["rule", "forecast-milp"])
def test_no_more_is_sold_than_the_line_could_buy_back(name):
    plant = site(UP, import_capacity=3.7)
    trace = played(plant, name, dataset_of(plant, price_up=40, activation_up=0.2, price_up_energy=90))
    assert trace.book["up"] == pytest.approx(3.7) and trace.parts["market.reserve_shortage"].max() < 1e-6


@pytest.mark.slow
def test_a_cap_on_cycles_is_kept_for_a_heavy_days_automatic_calls():
    plant = site(UP | {"automatic": True}, assets=[BATTERY | {"cycles_per_day": 0.9}])
    trace = played(plant, "rule", dataset_of(plant, price_up=40, activation_up=0.2, price_up_energy=90))
    assert trace.book["up"] == pytest.approx(18 / (24 * 3 * 0.2))


def test_a_small_store_with_a_cap_does_not_keep_a_large_one_from_selling():
    small = BATTERY | {"name": "small", "power": 0.5, "capacity": 1, "cycles_per_day": 1}
    plant = site(UP | {"automatic": True}, assets=[BATTERY, small])
    trace = played(plant, "forecast-milp", dataset_of(plant, price_up=40, activation_up=0.1, price_up_energy=90))
    assert trace.book["up"].mean() > 5 and trace.parts["market.reserve_shortage"].max() < 1e-6


def test_energy_is_put_by_before_an_outage_that_ends_where_tomorrows_reserve_begins():
    plant = site(UP | {"block_hours": 1})
    hour, day = np.arange(48) % 24, np.arange(48) // 24
    # Each episode's second day begins with an outage, and its dispatcher would empty the battery before then.
    out = (day == 1) & (hour < 6)
    dataset = dataset_of(plant, price_up=500 * (hour == 6), availability_battery=1 - out)
    policy = bidgym.make_policy("forecast-milp", plant)
    policy.fit(plant, dataset.train)
    seen = []

    class Emptying(bidgym.Policy):
        def dispatch(self, view):
            seen.append(view.known_tomorrow["availability_battery"][0])
            return with_reserve_kept(ready_for_tomorrow(view), {"battery": 10.0})

    trace = Simulation.of(plant, dataset.test, 0).run(policy, Emptying())
    assert seen == [1] * 9 + [0] * 15 + [0] * 24
    assert trace.book["up"][0, 30] > 1 and trace.parts["market.reserve_shortage"].max() < 1e-6


def test_a_capped_store_does_not_count_on_tonights_last_discharge_to_make_room_for_tomorrow():
    hourly = {"block_hours": 1}
    plant = site(UP | hourly, DOWN | hourly, assets=[BATTERY | {"capacity": 13.5, "cycles_per_day": 2}])
    hour = np.arange(24)
    price = np.where(hour == 23, 170, 50)
    dataset = dataset_of(
        plant, price_da=price, price_rt=price, price_up=500 * (hour == 22), price_down=500 * (hour == 0)
    )
    trace = played(plant, "forecast-milp", dataset)
    assert trace.book["up"][0, 22] == pytest.approx(10) and trace.book["down"][0, 24] == pytest.approx(13.5 - 10)


def choices(**options):
    return st.fixed_dictionaries({name: st.sampled_from(values) for name, values in options.items()})


@pytest.mark.slow
@settings(max_examples=10, phases=[Phase.generate])
@given(
    st.sampled_from(["forecast-milp", "mpc", "stochastic"]),
    choices(
        kind=["battery"], power=[10], capacity=[10, 40], cycles_per_day=[0.5, 2, None], self_discharge=[0.002, None]
    ),
    st.lists(choices(kind=["wind", "demand", "thermal"], capacity=[3]), max_size=1),
    choices(capacity=[7, 5, 12], import_capacity=[4, 7], loss=[0.02, 0]),
    choices(lot=[0, 1], pay=["cleared", "as_bid"], automatic=[True, False], block_hours=[4, 1]),
    st.integers(0, 99),
)
def test_a_planner_keeps_what_it_sells_on_a_tight_site(name, battery, others, grid, terms, seed):
    plant = site(FCR, UP | terms, DOWN | terms, assets=[*others, battery], **grid)
    dataset = bidgym.load_dataset(
        plant, harsh_table(14, 60, seed, plant=plant), episode_days=3, split_by="chronological"
    )
    trace = played(plant, name, dataset)
    days = dataset.test.select([0]).days_last
    dearest = np.max([each.terms(np, days, 1.0).shortage_price for each in plant.reserves], axis=0)
    penalty = trace.parts["market.reserve_shortage"][0] @ dearest.T.ravel()
    assert penalty <= 0.02 * trace.ledger["reserve"].sum() and trace.ledger["reserve"].sum() > 0


@pytest.mark.slow
def test_a_battery_that_never_moves_pays_for_its_calls_on_the_danish_table(external):
    class NeverMoves(bidgym.Policy):
        def offer(self, gate, view):
            return np.full(96, 9.5 * (gate.product == "afrr_up"))

        def dispatch(self, view):
            return {"battery": 0.0}

    table = bidgym.read_table(external / "markets/denmark_dk1_15min_2025_2026.csv.gz")
    table = replace(table, frame=table.frame.loc["2025-10-31 23:00":"2025-11-09 22:45"])
    captures = []
    for automatic in (False, True):
        reserve = UP | {"name": "afrr_up", "block_hours": 1, "automatic": automatic}
        plant = site(reserve, assets=[{"kind": "battery", "power": 10, "capacity": 20}])
        result = bidgym.bench(plant, table, {"idle": NeverMoves()}, continuous=True, test_from="2025-11-03")
        captures.append(result.policies["idle"]["capture"])
    assert captures[0] > 0.4 and captures[1] < 0.2
