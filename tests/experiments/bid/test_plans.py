"""The plan behind an offer: its start, its calls, its shape within an hour, and the energy that it leaves."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import frame

import bidgym
from bidgym import InputError
from bidgym.envs.plant_file import plant_from_document

BATTERY = {"kind": "battery", "power": 10, "capacity": 20, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
IDA3 = {"name": "ida3", "closes": "10:00", "same_day": True, "delivers_from": "12:00"}
UP = {"name": "up", "direction": "up"}


def site(*batteries, line=None, market=None, **products):
    assets = [BATTERY | each for each in batteries or [{}]]
    sections = {"grid": {"capacity": 10} | (line or {}), "market": {"kind": "single", **(market or {})}}
    return plant_from_document({"version": 1, "asset": assets, **sections, **products})


def day(minutes=60, **columns):
    return frame(minutes, "2024-11-05", **{"price_da_forecast": np.full(24 * 60 // minutes, 50)} | columns)


def selling(megawatts):
    def offer(self, gate, view):
        return view.price_forecast * 0 + megawatts

    return type("Sells", (bidgym.Policy,), {"offer": offer})()


def test_an_offer_that_leans_on_calls_is_shown_without_them_and_with_heavy_ones():
    calls = {"activation_up": np.repeat([0.1, 0.3] * 16, 24), "price_up_energy": 70}
    history = frame(start="2024-10-04", price_da=50, price_up=9, **calls)
    arguments = {"policy": selling(-0.9), "state": {"battery.level": 12}, "committed": {"up": 3}}
    offers = bidgym.bid(site(reserve=[UP]), day(), history, **arguments)
    table = offers.table
    # The usual call of 0.2 × 3 MW leaves 0.3 MW to charge with, which fits. With none, 8 / 0.9 of 21.6 MWh do.
    assert not table.undeliverable_mw.any() and table.planned_stored_mwh.iloc[-1] == pytest.approx(12 + 7.2 * 0.9)
    assert table.undeliverable_no_calls_mw.sum() == pytest.approx(21.6 - 8 / 0.9, abs=0.06)
    # A heavy day asks 1.8 − 0.9 MW, and 3 of the 12 × 0.8 MWh must stay ready.
    assert table.undeliverable_heavy_up_mw.sum() == pytest.approx(21.6 - 6.6, abs=0.06)
    assert "12.7 MWh under no calls; 15.0 MWh under heavy upward calls" in offers.warnings[-1]
    assert [table.delivery_p05_mw.iloc[0], table.delivery_p95_mw.iloc[0]] == pytest.approx([0.3 - 0.9, 0.9 - 0.9])
    assert offers.profit_std > 0 and "undeliverable_heavy_down_mw" not in table


def test_a_range_without_width_is_blank():
    table = bidgym.bid(site(), day(), policy=selling(0), state={"battery.level": 5}).table
    assert table.delivery_p05_mw.isna().all() and table.delivery_p95_mw.isna().all()


def test_a_full_battery_does_not_deliver_an_hourly_purchase_by_swinging():
    arguments = {"state": {"battery.level": 20}, "policy": selling(-0.5)}
    offers = bidgym.bid(site(market={"auction_minutes": 60}), day(15), **arguments)
    assert offers.table.planned_battery_mw.abs().max() <= 0.5 and "CANNOT DELIVER" in offers.warnings[-1]
    assert offers.table.undeliverable_mw.mean() == pytest.approx(0.5, abs=0.01)


@settings(max_examples=3, derandomize=True)
@given(st.integers(0, 99), st.floats(0, 20))
def test_a_batterys_plan_is_its_hourly_offer_in_every_quarter(seed, level):
    price = np.random.default_rng(seed).normal(70, 60, 48)
    arguments = {"state": {"battery.level": level}, "tick": 0}
    table = bidgym.bid(site(market={"auction_minutes": 60}), day(30, price_da_forecast=price), **arguments).table
    assert table.planned_battery_mw.tolist() == pytest.approx(table.offer_mw.tolist(), abs=0.003)


def test_a_part_of_the_state_that_is_left_out_is_named():
    two = site({"name": "a"}, {"name": "b", "cycles_per_day": 1})
    (warning,) = bidgym.bid(two, day(), state={"a.level": 3}, policy=selling(0)).warnings
    assert "taken as b.level=10. " in warning


@pytest.mark.parametrize(
    ("measured", "left"), [({}, 20 - 9 / 0.8), ({"battery.drawn": 3}, 17), ({"battery.drawn": 21}, 0)]
)
def test_the_days_cycle_is_spent_by_what_was_sold_before_the_gate(measured, left):
    price = np.array([50] * 12 + [900, 800] + [50] * 10)
    sold = np.array([4.5, 4.5, -7, -7] + [0] * 20)
    arguments = {"gate": "ida3", "state_now": {"battery.level": 20} | measured, "committed": {"day_ahead": sold}}
    offers = bidgym.bid(site({"cycles_per_day": 1}, intraday=[IDA3]), day(price_da=price), tick=0, **arguments)
    assert offers.table.offer_mw.clip(0).sum() == pytest.approx(left * 0.8, abs=0.01)
    assert any("taken as 11.25" in each for each in offers.warnings) == (not measured)


@pytest.mark.parametrize(("level", "price", "first"), [(1.1, 400, -1), (18.9, -300, 0.72)])
def test_a_level_outside_the_window_is_brought_back_first(level, price, first):
    plant = site({"min_share": 0.1, "max_share": 0.9}, reserve=[UP])
    at = {"state": {"battery.level": level}, "tick": 0, "committed": {"up": 0}}
    forecast = day(price_da_forecast=[price] + [50] * 23, price_up_forecast=0.1)
    offers = bidgym.bid(plant, forecast, **at)
    assert (
        offers.table.offer_mw.iloc[0] == pytest.approx(first) and "outside its window of 2 to 18" in offers.warnings[-1]
    )
    assert offers.table.planned_stored_mwh.between(2, 18).all() and not offers.table.undeliverable_mw.any()
    # Left alone it stays where it is, pays no penalty, and can go no further out.
    idle = bidgym.bid(plant, forecast, policy=selling(0), **at)
    assert (idle.table.planned_stored_mwh == level).all() and idle.expected_profit == 0
    further = bidgym.bid(plant, forecast, policy=selling(-np.sign(first) * np.eye(24)[0]), **at)
    assert further.table.undeliverable_mw.tolist() == [1] + [0] * 23


@pytest.mark.parametrize("window", [{}, {"min_share": 0.1, "max_share": 0.9}])
def test_a_level_past_the_cells_is_a_meters_error_or_refused(window):
    offers = bidgym.bid(site(window), day(), state={"battery.level": 20.2}, policy=selling(0))
    assert offers.state == {"battery.level": 20} and "20.2, just past its limit" in offers.warnings[0]
    with pytest.raises(InputError, match=r"from 0 to 20.*Check the reading.*up to 0.4 outside"):
        bidgym.bid(site(window), day(), state={"battery.level": 20.5})


def test_nothing_leaks_into_a_battery_below_its_floor():
    plant = site({"min_share": 0.2, "self_discharge": 0.01})
    at = {"state": {"battery.level": 1}, "tick": 0}
    assert (bidgym.bid(plant, day(), policy=selling(0), **at).table.planned_stored_mwh == 1).all()
    # The plan buys the 3 MWh up to the floor at once, and no more at that price.
    table = bidgym.bid(plant, day(price_da_forecast=[400] + [50] * 23), **at).table
    assert [table.offer_mw.iloc[0], table.planned_stored_mwh.iloc[0]] == pytest.approx([-3 / 0.9, 4], abs=0.001)


@pytest.mark.parametrize("gate", ["day_ahead", "ida3"])
def test_what_is_missed_before_the_plan_starts_is_a_warning(gate):
    def offers(level):
        if gate == "ida3":
            sold = {"committed": {"up": 0, "day_ahead": 2.5 * np.eye(24)[10]}}
        else:
            sold = {"committed": {"up": 0}, "position": frame(start="2024-11-04", position_mw=2.5 * np.eye(24)[22])}
        plant, now = site(reserve=[UP], intraday=[IDA3]), {"battery.level": level}
        return bidgym.bid(plant, day(price_da=50), gate=gate, state_now=now, policy=selling(0), **sold)

    # 1 MWh in the cells gives 0.8 of the 2.5 MWh that are sold.
    empty = offers(1)
    (warning,) = (each for each in empty.warnings if "NOT KEPT" in each)
    assert ": 1.7 MWh would be settled as imbalance. " in warning and "leaves its cost out" in warning
    assert empty.table.undeliverable_mw.isna().sum() == (12 if gate == "ida3" else 0)
    assert not any("NOT KEPT" in each for each in offers(4).warnings)


def test_reserve_that_is_missing_before_the_plan_starts_is_a_warning():
    sold = {"up": np.repeat([0, 3, 0], [8, 4, 12]), "day_ahead": 0}
    arguments = {"gate": "ida3", "state_now": {"battery.level": 1}, "committed": sold, "policy": selling(0)}
    offers = bidgym.bid(site(reserve=[UP], intraday=[IDA3]), day(price_da=50, price_up=9), **arguments)
    # 0.8 of the 3 MWh are ready, and the other 2.2 take 2.2 / 0.72 MWh to charge.
    assert "3.06 MWh would be settled as imbalance, and up to 2.2 MW of reserve would be missing, for 1 h" in "".join(
        offers.warnings
    )


def test_an_order_in_quarter_hours_at_hourly_prices_is_a_warning():
    hourly, finer = np.arange(96) // 4 + 40, np.arange(96) + 40

    def warned(forecast, past=None, minutes=None):
        history = None if past is None else frame(15, "2024-10-26", price_da=np.concatenate(past))
        plant, at = site(market={"auction_minutes": minutes} if minutes else {}), {"state": {"battery.level": 5}}
        offers = bidgym.bid(plant, day(15, price_da_forecast=forecast), history, policy=selling(0), **at)
        return sum("set market.auction_minutes=60" in each for each in offers.warnings)

    assert (warned(hourly), warned(hourly, [hourly] * 10)) == (1, 1)
    assert (warned(hourly, minutes=60), warned(hourly, [hourly] * 3 + [finer] * 7)) == (0, 0)


def test_expected_profit_counts_the_energy_in_store():
    history = frame(start="2024-10-26", price_da=np.full(240, 50), price_da_forecast=50)
    offers = bidgym.bid(site(), day(), history, state={"battery.level": 10}, policy=selling(2.4 * np.eye(24)[0]))
    # Each MWh that is missing at the next day's end costs 1.1 × the price, and it is cheaper than buying it back.
    assert (offers.stored_change_mwh, offers.stored_value) == pytest.approx((-3, -2.4 * 55))
    assert offers.expected_profit == pytest.approx(2.4 * (50 - 55))


@pytest.mark.parametrize("gate", ["day_ahead", "ida3"])
@pytest.mark.parametrize("has_history", [False, True])
def test_the_default_keeps_energy_for_the_next_mornings_reserve(gate, has_history):
    price, reserve = np.array([50] * 23 + [70]), np.array([30] * 4 + [0] * 20)
    past = {"price_da": np.tile(price, 10), "price_up": np.tile(reserve, 10), "price_ida3": np.tile(price, 10)}
    history = frame(start="2024-10-26", **past) if has_history else None
    start = {"state": {"battery.level": 15}} if gate == "day_ahead" else {"state_now": {"battery.level": 15}}
    forecast = day(price_da_forecast=price, price_da=price, price_up_forecast=reserve)
    arguments = {"gate": gate, "committed": {"up": 0, "day_ahead": 0}, **start}
    offers = bidgym.bid(site(reserve=[UP], intraday=[IDA3]), forecast, history, **arguments)
    assert offers.policy == ("lookahead(correct=false)" if has_history else "forecast-milp")
    assert offers.table.planned_stored_mwh.iloc[-1] >= 10 / 0.8 - 0.15


def test_reserve_that_the_line_cannot_keep_is_not_offered_and_is_flagged():
    # An empty store can keep called reserve only by buying the whole call, and the line carries 7 MW of that.
    plant = site(line={"import_capacity": 7}, reserve=[UP | {"energy_hours": 0.5}])
    calls = {"activation_up": np.full(144, 0.05), "price_up_energy": 70}
    history = frame(start="2024-10-30", price_da=50, price_up=99, **calls)
    ours, theirs = (
        bidgym.bid(plant, day(), history, gate="up", state={"battery.level": 15}, policy=policy)
        for policy in (None, selling(9.4))
    )
    assert ours.table.offer_mw.max() == 7 and not any("KEPT" in each for each in ours.warnings)
    assert "MAY NOT BE KEPT: for 24 h" in theirs.warnings[-1] and "lacks up to 2.4 MW" in theirs.warnings[-1]


def test_an_offer_that_the_next_auction_can_undo_adds_only_the_difference_in_price():
    premium = np.where(np.arange(24) == 3, 7.5, 0.0)
    history = frame(start="2024-10-26", price_da=50, price_da_forecast=50, price_ida1=np.tile(50 + premium, 10))
    arguments = {"state": {"battery.level": 10}, "policy": selling(-2.3 * np.eye(24)[3])}
    offers = bidgym.bid(site(intraday=[{"name": "ida1"}]), day(), history, **arguments)
    assert offers.expected_profit == pytest.approx(2.3 * 7.5)
