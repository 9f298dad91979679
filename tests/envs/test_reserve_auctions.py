"""Reserve as it is really sold: lots, prices and automatic calls, by hand."""

import gymnasium
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import frame

import bidgym
from bidgym import InputError, ReserveBid
from bidgym.envs.core.actions import decode_setpoints
from bidgym.envs.core.offers import decode_offer, encode_offer
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.plant_file import plant_from_document
from bidgym.notes import cautions

LOSSLESS = {"kind": "battery", "power": 10, "capacity": 20, "charge_efficiency": 1, "discharge_efficiency": 1}
UP = {"name": "up", "direction": "up", "closes": "09:00"}
DOWN = {"name": "down", "direction": "down", "closes": "09:00"}
AS_BID = {"pay": "as_bid", "lot": 1}
AUTOMATIC = {"automatic": True}
DAYS = {"episode_days": 1, "split_by": "chronological"}


def site(*reserves, assets=(LOSSLESS,), grid=30, **market):
    market = {"kind": "single", "imbalance_gains": False, **market}
    parts = {"grid": {"capacity": grid}, "market": market, "asset": list(assets), "reserve": list(reserves)}
    return plant_from_document({"version": 1, **parts})


def table(minutes=60, **columns):
    """Six equal days."""
    columns = {"price_da": 50, "price_rt": 50} | columns
    return frame(minutes, **{name: np.resize(values, 6 * 1440 // minutes) for name, values in columns.items()})


class Fixed(bidgym.Policy):
    """Makes the same offers every day, gives the same set points in every step, and keeps its views."""

    def __init__(self, setpoints=None, **offers):
        self.setpoints, self.offers, self.at_gates, self.steps = setpoints or {}, offers, {}, []

    def offer(self, gate, view):
        self.at_gates[gate.product] = view
        offer = self.offers.get(gate.product, 0.0)
        return offer if isinstance(offer, ReserveBid) else np.broadcast_to(offer, len(view.price_forecast))

    def dispatch(self, view):
        self.steps.append(view)
        return self.setpoints


def play(plant, policy, data):
    return Simulation.of(plant, bidgym.load_dataset(plant, data, **DAYS).test, 0).run(policy, policy)


TWO_BLOCKS = [20] * 4 + [10] * 20


def test_the_hand_case_earns_its_own_price_for_whole_lots_in_the_block_that_it_wins():
    data = table(price_up=9, price_up_marginal=TWO_BLOCKS)
    trace = play(site(UP | AS_BID), Fixed(up=ReserveBid(mw=2.5, price=14)), data)
    assert trace.profit.sum() == pytest.approx(2 * 14 * 4)
    assert trace.book["up"][0].tolist() == [2] * 4 + [0] * 20 and (trace.parts["up.offered"] == 2).all()


@pytest.mark.parametrize(
    ("pay", "offer", "earned"),
    [
        ("cleared", ReserveBid(mw=2.5, price=14), 2.5 * 9 * 4),
        ("cleared", 2.5, 2.5 * 9 * 24),
        ("as_bid", 2.5, 2.5 * 9 * 24),  # At the forecast, which is the day before's mean price.
        ("as_bid", ReserveBid(mw=2.5, price=20), 2.5 * 20 * 4),
        ("as_bid", ReserveBid(mw=2.5, price=20.01), 0),
        ("as_bid", ReserveBid(mw=2.5, price=-3), 0),
        # A block takes its lowest MW and its highest price.
        (
            "as_bid",
            ReserveBid(mw=[3, 1.7, 3, 3] + [3] * 20, price=[5, 5, 17.3, 5] + [5] * 19 + [11]),
            1.7 * 17.3 * 4 + 240,
        ),
    ],
)
def test_what_an_offer_is_paid(pay, offer, earned):
    data = table(price_up=9, price_up_marginal=TWO_BLOCKS)
    assert play(site(UP | {"pay": pay}), Fixed(up=offer), data).profit.sum() == pytest.approx(earned)


def test_without_a_marginal_price_the_mean_decides_and_as_bid_that_is_a_warning():
    data = table(price_up=TWO_BLOCKS)
    assert play(site(UP | AS_BID), Fixed(up=ReserveBid(mw=3, price=12)), data).profit.sum() == pytest.approx(3 * 12 * 4)
    for terms, count in ((AS_BID, 1), ({}, 0)):
        warnings = cautions(bidgym.load_dataset(site(UP | terms), data, **DAYS).notes)
        assert sum("No price_up_marginal" in each for each in warnings) == count


def test_a_blank_marginal_price_is_the_cleared_one_and_as_bid_a_gap():
    data = table(price_up=9, price_up_marginal=[20] * 4 + [np.nan] * 20)
    assert play(site(UP), Fixed(up=ReserveBid(mw=3, price=14)), data).profit.sum() == pytest.approx(3 * 9 * 4)
    with pytest.raises(InputError, match=r"price_up_marginal.* no value"):
        bidgym.load_dataset(site(UP | AS_BID), data, **DAYS)


def test_the_optimum_asks_the_marginal_price_for_whole_lots():
    # Half of 13.4 MWh backs 6.7 MW, which is four lots of 1.5.
    plant = site(UP | {"pay": "as_bid", "lot": 1.5}, assets=[LOSSLESS | {"capacity": 13.4}])
    result = bidgym.solve(plant, table(price_up=9, price_up_marginal=21.3)[:4])
    assert [result.objective, result.replayed] == pytest.approx([6 * 21.3 * 4] * 2)


def test_gates_that_close_together_learn_nothing_of_each_others_result():
    plant = site(UP | AS_BID, DOWN | AS_BID)
    seen = []
    for marginal in (20, 10):
        policy = Fixed(up=ReserveBid(mw=3, price=14))
        play(plant, policy, table(price_up=9, price_up_marginal=marginal, price_down=9, price_down_marginal=9))
        seen.append([policy.at_gates[gate].book["up"][0] for gate in ("down", "day_ahead")])
    assert seen == [[3, 3], [3, 0]]


@given(st.floats(0, 20), st.floats(0, 5000), st.sampled_from([0, 0.4, 1, 2.5]))
def test_any_offer_is_an_action(megawatts, price, lot):
    plant = site(UP | {"pay": "as_bid", "lot": lot})
    view = Simulation.of(plant, EPISODES, 0).next_view()
    action = encode_offer(view, ReserveBid(mw=np.full(24, megawatts), price=np.full(24, price)))
    columns = plant.product("up").offer_columns(view, decode_offer(view, action))
    assert np.abs(action).max() <= 1 and columns["offer_price"] == pytest.approx(price, abs=1e-6)
    assert megawatts - lot - 1e-9 <= columns["offer_mw"][0] <= megawatts + 1e-4 * lot + 1e-9
    assert not lot or columns["offer_mw"] / lot == pytest.approx(np.round(columns["offer_mw"] / lot))


EPISODES = bidgym.load_dataset(site(UP), table(price_up=9), **DAYS).test


def test_the_trade_task_has_a_step_for_each_blocks_price():
    data = table(price_up=9, price_up_marginal=TWO_BLOCKS)
    env = gymnasium.make("bidgym/Plant-Trade-v0", system=site(UP | AS_BID), data=data, reward="money", **DAYS)
    env.reset(options={"episode": 0})
    # 55% of 10 MW is 5 lots. The blocks ask half the forecast, far too much, and the forecast.
    actions = iter([0.55, -0.5, 0.55, 0.6, 0.3, 0.0])
    profit, ended = 0.0, False
    while not ended:
        *_, ended, _, info = env.step(np.array([next(actions, 0.0)]))
        profit += info["profit"]
    assert profit == pytest.approx(5 * 4.5 * 4 + 3 * 9 * 4)


CALLED = {"price_up": 7, "activation_up": [0.6, 0.2] + [0] * 22, "price_up_energy": 130}


def test_an_automatic_call_is_added_to_the_set_point_and_seen_once_it_is_over():
    battery = LOSSLESS | {"discharge_efficiency": 0.9, "capacity": 60}
    policy = Fixed({"battery": 0.3}, up=4.0)
    trace = play(site(UP | AUTOMATIC, assets=[battery]), policy, table(15, **CALLED))
    assert trace.parts["battery.power"][0, :3] == pytest.approx([0.3 + 2.4, 0.3 + 0.8, 0.3])
    assert trace.parts["battery.level"][0, 1] == pytest.approx(30 - (2.7 + 1.1) / 4 / 0.9)
    assert trace.position[0, :3] == pytest.approx([2.4, 0.8, 0]) and not trace.parts["market.reserve_shortage"].any()
    assert [(view.now.call, view.now.position, view.gap) for view in policy.steps[:2]] == [(0, 0, 0)] * 2
    assert [view.now.last_call for view in policy.steps[:4]] == pytest.approx([0, 2.4, 0.8, 0])


def test_stores_take_a_call_in_turn_and_what_they_cannot_give_is_a_shortage():
    small, large = LOSSLESS | {"name": "small", "capacity": 1.4}, LOSSLESS | {"name": "large", "capacity": 4.2}
    plant = site(UP | AUTOMATIC | {"energy_hours": 0}, assets=[small, large])
    trace = play(plant, Fixed({"small": 0.0, "large": 0.0}, up=4.0), table(**CALLED))
    assert trace.parts["small.power"][0, :2] == pytest.approx([0.7, 0])
    assert trace.parts["large.power"][0, :2] == pytest.approx([1.7, 0.4])
    assert trace.parts["market.reserve_shortage"][0, :3] == pytest.approx([0, 0.8 - 0.4, 0])


def test_a_set_point_that_cannot_be_followed_does_not_decline_a_call():
    plant = site(UP | AUTOMATIC, assets=[LOSSLESS | {"initial_share": 1}])
    in_megawatts, as_setpoint = (
        play(plant, Fixed({"battery": power}, up=4.0), table(**CALLED)) for power in (-10.0, (-10.0,))
    )
    assert in_megawatts.parts["battery.power"][0, 0] == pytest.approx(2.4)
    assert as_setpoint.parts["market.reserve_shortage"][0, 0] == pytest.approx(2.4)


def test_the_optimum_replays_where_the_second_store_takes_a_call_that_the_first_could_not_offset():
    dear = LOSSLESS | {"name": "dear", "power": 1, "cycling_cost": 40}
    plant = site(UP | AUTOMATIC | {"max_offer": 6}, assets=[dear, LOSSLESS | {"capacity": 60}])
    result = bidgym.solve(plant, table(**CALLED)[:4])
    assert [result.objective, result.replayed] == pytest.approx([6 * (4 * 7 + 0.8 * (130 - 50))] * 2)


def test_a_lone_stores_actions_can_offset_a_whole_call():
    policy = Fixed(up=4.0, down=1.5)
    play(site(UP | AUTOMATIC, DOWN | AUTOMATIC), policy, table(price_down=3, **CALLED))
    assert [decode_setpoints(policy.steps[0], [entry]) for entry in (-1, 1)] == [[(-10 - 4,)], [(10 + 1.5,)]]


def test_the_zero_action_keeps_the_reserve_through_a_day_of_full_calls():
    lossy = {"kind": "battery", "power": 10, "capacity": 20}
    data = table(price_up=7, activation_up=[1] * 9 + [0] * 3, price_up_energy=130)
    trace = play(site(UP | AUTOMATIC, assets=[lossy]), Fixed(up=4.0), data)
    assert trace.parts["market.reserve_shortage"].max() < 1e-9 and trace.parts["market.call"].sum() == 18 * 4


def test_a_store_that_leaks_puts_energy_by_for_its_reserve_and_for_nothing_else():
    plant = site({"name": "fcr", "energy_hours": 0.5}, assets=[LOSSLESS | {"self_discharge": 0.01}])
    policy = Fixed(fcr=[0] * 4 + [10] * 4 + [0] * 16)
    play(plant, policy, table(price_fcr=5))
    # The block takes all the power, so four hours' loss of a full store must be there as it begins.
    kept = [view.keep["up"] for view in policy.steps]
    assert kept[3] == pytest.approx(5 + 4 * 20 * 0.01 / 0.99) and kept[8:] == [0] * 16


def test_asset_backed_delivers_every_call_within_an_hourly_offer():
    # Each hour's first half has no spread to pay on a shortfall, and its second none on a surplus.
    data = table(30, price_up=7, activation_up=[0.5, 0], price_up_energy=130, price_rt=[50, 50])
    battery = {"kind": "battery", "power": 10, "capacity": 40}
    plant = site(UP | AUTOMATIC | {"max_offer": 4}, assets=[battery], auction_minutes=60)
    trace = bidgym.bench(plant, data, ["naive"], **DAYS).trace("asset-backed")
    assert trace.parts["market.call"].max() == 2 and trace.delivered == pytest.approx(trace.position, abs=1e-6)


def test_the_oracle_may_pay_a_slight_shortage_for_one_more_lot_and_asset_backed_does_not():
    battery = LOSSLESS | {"capacity": 19.98}
    plant = site(UP | {"lot": 1}, DOWN | {"lot": 1}, assets=[battery], auction_minutes=60)
    result = bidgym.bench(plant, table(30, price_up=30, price_down=30), ["naive"], **DAYS)
    sold = {name: sum(result.trace(name).book[way].mean() for way in ("up", "down")) for name in result.runs}
    assert sold == pytest.approx({"naive": 0, "oracle": 20, "asset-backed": 19})


def test_results_give_the_share_accepted_and_the_pay_in_two_parts(tmp_path):
    data = table(price_up_marginal=TWO_BLOCKS, **CALLED)
    policies = {"mine": Fixed(up=ReserveBid(mw=2.5, price=14))}
    result = bidgym.bench(site(UP | AS_BID | AUTOMATIC), data, policies, **DAYS)
    days = len(result.episodes)
    expected = {
        "offered_mw_hours": days * 48,
        "accepted_mw_hours": days * 8,
        "accepted_share": 1 / 6,
        "capacity_pay": days * 112,
        "called_energy": days * 2 * 0.8 * 130,
    }
    assert result.reserves.loc["mine", "up"].to_dict() == pytest.approx(expected)
    page = bidgym.save(result, tmp_path).read_text()
    saved = pd.read_csv(tmp_path / "reserves.csv", index_col=["policy", "reserve"])
    assert saved.loc["mine", "up"].to_dict() == pytest.approx(expected) and "<td>16.7%</td>" in page
    steps = pd.read_csv(tmp_path / "steps.csv").query("policy == 'mine'")
    columns = ["up_offered_mw", "up_mw", "price_up", "table_price_up"]
    assert steps[columns].iloc[3:5].to_numpy().tolist() == [[2, 2, 14, 7], [2, 0, 14, 7]]


@pytest.mark.parametrize(("terms", "warned"), [({}, ["declines 100%"]), (AUTOMATIC, [])])
def test_a_policy_that_leaves_calls_undelivered_is_named(terms, warned):
    policies = {"declines": Fixed({"battery": 0.0}, up=4.0), "delivers": Fixed(up=4.0)}
    warnings = cautions(bidgym.bench(site(UP | terms), table(**CALLED), policies, **DAYS).notes)
    assert [each.split(": ")[1].split(".")[0] for each in warnings if "undelivered" in each] == warned


@pytest.mark.parametrize(
    ("offer", "cause"),
    [
        ({"up": ReserveBid(mw=1, price=np.inf)}, "ReserveBid for up has a price of inf"),
        ({"up": ReserveBid(mw=1, price=[3] * 23 + [np.nan])}, "ReserveBid for up has a price of nan"),
        ({"up": ReserveBid(mw=1, price=[3] * 6)}, r"price of .* is of shape \(6,\), but the day needs \(24,\)"),
        ({"day_ahead": ReserveBid(mw=1, price=3)}, "day_ahead gate with a ReserveBid, but day_ahead is not a reserve"),
    ],
)
def test_a_bad_offer_is_refused(offer, cause):
    with pytest.raises(InputError, match=cause):
        play(site(UP), Fixed(**offer), table(price_up=9))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"up.lot": 1000, "up.energy_hours": 0}, "up.lot is 1000 MW, but the stores' power allows at most 20 MW"),
        ({"up.lot": 6, "up.energy_hours": 4}, "the stores' energy allows at most 5 MW"),
        ({"up.lot": 5, "grid.capacity": 2}, "the connection allows at most 4 MW"),
        ({"up.lot": 5, "up.max_offer": 3}, "up.max_offer allows at most 3 MW"),
        ({"up.pay": "as-bid"}, "up.pay.*as_bid"),
    ],
)
def test_terms_that_cannot_be_met_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        site(UP).with_settings(settings)


def test_a_price_that_is_not_finite_is_found_under_jax_too():
    policy = Fixed(up=ReserveBid(mw=3, price=np.nan))
    policy.jax, policy.dispatch = True, lambda view: {}
    with pytest.raises(InputError, match="NaN or infinity"):
        bidgym.bench(site(UP), table(price_up=9), {"mine": policy}, **DAYS)


def test_a_marginal_price_below_the_mean_is_refused():
    with pytest.raises(InputError, match=r"price_up_marginal.* is 10 at 2024-06-03 04:00.*below the 12 of .*price_up"):
        bidgym.load_dataset(site(UP), table(price_up=12, price_up_marginal=TWO_BLOCKS), **DAYS)


def test_the_repeated_autumn_hour_has_an_hourly_block_of_its_own():
    reserve = site(UP | {"block_hours": 1}).product("up")
    assert reserve.blocks(100, 0.25).of_step.tolist() == np.arange(25).repeat(4).tolist()
