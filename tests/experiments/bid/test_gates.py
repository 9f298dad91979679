"""Offers for each gate of a day, each from what the gates before it committed."""

import numpy as np
import pandas as pd
import pytest
from support import frame, run_cli

import bidgym
from bidgym import InputError
from bidgym.envs.plant_file import plant_from_document

PLANT = """version = 1
[grid]
capacity = 10
[market]
kind = "single"
imbalance_gains = false
[[asset]]
kind = "battery"
power = 10
capacity = 20
charge_efficiency = 1
discharge_efficiency = 1
cycling_cost = 0.1
[[reserve]]
name = "fcr"
energy_hours = 0.25
power_margin = 1.25
[[intraday]]
name = "ida1"
[[intraday]]
name = "ida3"
closes = "10:00"
same_day = true
delivers_from = "12:00"
"""
PRICE = np.array([10] + [50] * 22 + [90])
FCR = np.array([1] * 4 + [30] * 16 + [1] * 4)
HALF_FULL = {"battery.level": 10}


@pytest.fixture
def plant(tmp_path):
    (tmp_path / "site.toml").write_text(PLANT)
    return tmp_path / "site.toml"


def tomorrow(**columns):
    return frame(start="2024-11-05", **{"price_da_forecast": PRICE, "price_fcr_forecast": FCR} | columns)


@pytest.mark.slow
def test_a_day_from_the_first_gate_to_the_last(plant, tmp_path):
    def offers(gate, *arguments, **columns):
        tomorrow(**columns).to_csv(tmp_path / "day.csv")
        done = run_cli(
            "bid", plant, "--forecast", "day.csv", "--gate", gate, "--out", f"{gate}.csv", *arguments, cwd=tmp_path
        )
        assert done.returncode == 0 and "WARNING" not in done.stderr, done.stderr
        return pd.read_csv(tmp_path / f"{gate}.csv")

    at_midnight = "--state", "battery.level=10"
    assert offers("fcr", *at_midnight)["offer_mw"].tolist() == [0] * 4 + [8] * 16 + [0] * 4
    ahead = offers("day_ahead", *at_midnight, "--committed", "fcr.csv")
    assert ahead["offer_mw"][[0, 23]].tolist() == [-10, 10] and not ahead["offer_mw"][4:20].any()
    offers("ida1", *at_midnight, "--committed", "day_ahead.csv", price_da=PRICE)
    # The last hour has turned cheap, and the one before it dear.
    swapped = {"price_da": PRICE, "price_ida3_forecast": [*PRICE[:22], 120, 5]}
    now = f"battery.level={ahead['planned_stored_mwh'][9]}"
    last = offers("ida3", "--state-now", now, "--committed", "ida1.csv", **swapped)
    assert not last["offer_mw"][:20].any() and last["position_mw"][22:].tolist() == [10, -10]
    assert last["position_mw"].tolist() == pytest.approx(last[["day_ahead_mw", "ida1_mw", "ida3_mw"]].sum(axis=1))
    assert (tmp_path / "ida3.png").exists() and last["fcr_mw"].max() == 8


def test_reserve_is_rounded_down_and_one_that_cannot_be_held_is_flagged(plant):
    class Sells(bidgym.Policy):
        def offer(self, gate, view):
            return np.full(24, 7.99)

    held, empty = (
        bidgym.bid(plant, tomorrow(), gate="fcr", policy=Sells(), state={"battery.level": level}) for level in (10, 0)
    )
    assert (held.table["offer_mw"] == 7.9).all() and not held.warnings
    assert "CANNOT DELIVER" in empty.warnings[-1] and empty.table["undeliverable_mw"][0:1].item() > 0


def test_history_stands_in_for_a_reserves_price_and_todays_reserve_is_kept_until_midnight(plant):
    history = frame(
        start="2024-10-22", price_da=np.tile(PRICE, 14), price_fcr=np.tile(FCR, 14), price_ida1=50, price_ida3=50
    )
    today = frame(start="2024-11-04", position_mw=np.full(24, 2.0), fcr_mw=4)
    given = {"gate": "fcr", "state_now": HALF_FULL, "position": today}
    offers = bidgym.bid(plant, tomorrow().drop(columns="price_fcr_forecast"), history, **given)
    assert offers.table["price_forecast"].tolist() == FCR.tolist() and offers.state["battery.level"] == pytest.approx(1)


def test_an_earlier_gate_that_is_not_given_is_a_warning(plant):
    assert "No result is given for fcr" in bidgym.bid(plant, tomorrow(), state=HALF_FULL).warnings[0]
    assert not bidgym.bid(plant, tomorrow(), state=HALF_FULL, committed={"fcr": 0}).warnings


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"gate": "ida2"}, "gate of site.*ida2"),
        ({"gate": "ida1", "committed": {"day_ahead": 0}}, "no price_da for the delivery day"),
        ({"gate": "ida3"}, "closes on the delivery day.*--state-now"),
        ({"committed": {"fcr": 8000}}, "fcr of 8000.*from 0 to 8 MW"),
        ({"committed": {"fcr": "all"}}, "must be MW"),
        ({"committed": {"ida1": 3}}, "ida1, which has not closed"),
        ({"committed": {"frc": 3}}, "product in --committed"),
        ({"committed": frame(start="2024-11-04", fcr_mw=np.ones(24))}, "no fcr_mw at 2024-11-05 00:00"),
        ({"gate": "fcr", "policy": "rule"}, "learns from the prices.*--history"),
    ],
)
def test_a_wrong_request_is_refused(plant, arguments, cause):
    with pytest.raises(InputError, match=cause):
        bidgym.bid(plant, tomorrow(), state=HALF_FULL, **arguments)


def test_a_products_forecast_is_taken_as_given_and_refused_with_a_gap_or_a_slip(plant):
    day = tomorrow(price_da=PRICE, price_ida1=PRICE + 30, price_ida3_forecast=[np.nan] * 12 + [77] * 12)
    last = {"gate": "ida3", "state_now": HALF_FULL, "committed": {"fcr": 0, "day_ahead": 0, "ida1": 0}}
    assert bidgym.bid(plant, day, **last).table["price_forecast"][12:].tolist() == [77] * 12
    with pytest.raises(InputError, match=r"price_ida3_forecast has no value at .* 23:00"):
        bidgym.bid(plant, day.assign(price_ida3_forecast=[77] * 23 + [np.nan]), **last)
    with pytest.raises(InputError, match=r"'price_fcr_forcast'.*name it price_fcr_forecast"):
        bidgym.bid(plant, tomorrow().rename(columns={"price_fcr_forecast": "price_fcr_forcast"}), gate="fcr")


def test_an_intraday_offer_needs_the_day_ahead_position(plant):
    with pytest.raises(InputError, match="starts from the day-ahead position"):
        bidgym.bid(plant, tomorrow(price_da=PRICE), gate="ida1", state=HALF_FULL)


def test_a_plan_that_overloads_the_line_says_so():
    must_run = {"kind": "thermal", "capacity": 50, "minimum_share": 0.2}
    plant = plant_from_document({"version": 1, "grid": {"capacity": 60}, "asset": [must_run]})
    offers = bidgym.bid(plant, frame(price_da_forecast=PRICE, export_limit=[60] * 22 + [3.5, 60]))
    assert offers.table.undeliverable_mw.tolist() == [0] * 22 + [10 - 3.5, 0]
    assert any("OVERLOADS THE CONNECTION by up to 6.5 MW" in warning for warning in offers.warnings)
