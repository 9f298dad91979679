"""`size` where it compares batteries."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import frame, run_cli

import bidgym
from bidgym import InputError, size
from bidgym.envs.assets.battery import Battery
from bidgym.envs.assets.renewable import Pv
from bidgym.envs.grid import Grid
from bidgym.envs.markets.auction import SinglePrice
from bidgym.envs.plant import Plant
from bidgym.envs.products.intraday import Intraday
from bidgym.envs.products.reserve import Reserve
from bidgym.experiments.sizing.batteries import spread_days
from bidgym.notes import cautions

CELLS = Battery(power=7, capacity=7, charge_efficiency=0.9, discharge_efficiency=0.8, initial_share=0, cycling_cost=3)
TRADER = Plant("trader", (CELLS,), Grid(capacity=20), SinglePrice(), products=(Intraday(name="ida"),))
HOLDER = replace(
    TRADER,
    assets=(replace(CELLS, initial_share=0.5),),
    products=(Reserve(name="up", direction="up", block_hours=24, energy_hours=1.5, lot=1),),
)
STEP = np.repeat([11.0, 97.0], 12)
# A MWh in the cells is bought at 11 with a loss of 10%, and sold at 97 less 3 of wear with a loss of 20%.
MARGIN = 0.8 * (97 - 3) - 11 / 0.9


def trading_days(*scales, **columns):
    price = np.concatenate([STEP * scale for scale in scales])
    return frame(**{"price_da": price, "price_ida": price, "price_surplus": price, "price_shortfall": price} | columns)


@pytest.mark.parametrize("plant", [TRADER, replace(TRADER, products=())])
def test_each_battery_earns_its_cycle_and_nothing_by_speculating(plant):
    bets = {"price_surplus": STEP + 500, "price_shortfall": STEP + 500}
    prices = {"battery.power": 1300, "battery.capacity": 17_000}
    result = size(plant, trading_days(1, **bets), power=7, prices=prices)
    mwh = np.array([7, 14, 28])
    assert list(result.candidates.index) == ["7 MW, 7 MWh", "7 MW, 14 MWh", "7 MW, 28 MWh"]
    assert result.candidates["operating_profit"].to_numpy() == pytest.approx(365 * MARGIN * mwh)
    assert result.candidates["net_value"].to_numpy() == pytest.approx((365 * MARGIN - 17_000) * mwh - 7 * 1300)
    assert result.income["cost"].to_numpy() == pytest.approx(365 * 3 * 0.8 * mwh)
    assert result.income["day_ahead.income"].to_numpy() == pytest.approx(365 * (0.8 * 97 - 11 / 0.9) * mwh)
    assert result.plant["battery"].capacity == 28
    assert not cautions(result.notes)
    assert "7 MW, 28 MWh has the highest" in repr(result) and result.plot().axes


def test_no_bet_is_made_between_auctions():
    result = size(TRADER, trading_days(1, price_ida=STEP + 0.5), hours=4)
    # A bet would buy 7 MW all day and sell it again. A battery can take in no more than it loses, which is 28%.
    assert 0 < result.annual["operating_profit"] / 365 - 28 * MARGIN < 0.5 * 0.28 * 7 * 24


def test_reserve_is_sold_in_whole_lots_and_agrees_with_solve():
    table = frame(price_da=np.zeros(24), price_up=13)
    plant = HOLDER.with_settings({"battery.initial_share": 1})
    result = size(plant, table, prices={"battery.capacity": 31_000})
    # 0.8 of 7, 14 and 28 MWh lasts 1.5 hours at 3.7, 7.5 and 14.9 MW, and the battery has 7.
    assert result.income["up.income"].to_numpy() == pytest.approx(365 * 24 * 13 * np.array([3, 7, 7]))
    assert result.plant["battery"].capacity == 14
    assert result.annual["operating_profit"] == pytest.approx(365 * bidgym.solve(result.plant, table).objective)


def test_a_battery_is_not_credited_with_what_the_rest_of_the_plant_earns():
    plant = replace(TRADER, assets=(Pv(capacity=5), CELLS), products=(*TRADER.products, *HOLDER.products))
    result = size(plant, trading_days(1, solar_actual=2, price_up=0), hours=1, power=[3, 7])
    sun = 2 * 12 * (11 + 97 - 2 * plant["pv"].marginal_cost)
    assert result.candidates["added_profit"].to_numpy() == pytest.approx(365 * MARGIN * np.array([3, 7]))
    assert result.candidates["operating_profit"].iloc[0] == pytest.approx(365 * (sun + 3 * MARGIN))
    assert any("None of these batteries earns" in note for note in cautions(result.notes))


def test_some_days_stand_for_the_rest_with_an_interval():
    result = size(replace(TRADER, products=()), trading_days(1, 9, 9, 9, 2).drop(columns="price_ida"), hours=1, days=2)
    first, last = 7 * MARGIN, 7 * (0.8 * (194 - 3) - 22 / 0.9)
    assert result.days["7 MW, 7 MWh"].to_list() == pytest.approx([first, last])
    assert result.annual["operating_profit"] == pytest.approx(365 * (0.6 * first + 0.4 * last))
    # Student's quantile for one degree of freedom, on two days of five.
    error = 365 * 12.7062 * (last - first) / 2 * np.sqrt(1 - 2 / 5)
    assert result.candidates["net_value_error"].item() == pytest.approx(error, rel=1e-5)


def test_the_days_take_turns_through_the_week():
    places, weights = spread_days(np.arange(196), 28)
    assert np.bincount(places % 7).tolist() == [4] * 7 and (places // 7).tolist() == list(range(28))
    assert weights == pytest.approx(1 / 28)


def test_gaps_are_refused_skipped_or_cut_away():
    table = trading_days(1, 5, 1, 1).iloc[:-5]
    table.iloc[30:40, 0] = np.nan
    with pytest.raises(InputError, match=r"2024-06-04 06:00.*--gaps skip"):
        size(TRADER, table, hours=1)
    for options, days in (({"gaps": "skip"}, [3, 5]), ({"gaps": "fill"}, [3, 5]), ({"start": "2024-06-05"}, [5])):
        result = size(TRADER, table, hours=1, **options)
        assert list(result.days.index.day) == days
        assert result.annual["operating_profit"] == pytest.approx(365 * 7 * MARGIN)


def test_a_day_of_23_hours_is_whole():
    table = frame(start="2024-03-29 23:00", price_da=np.zeros(47), price_up=13)
    result = size(HOLDER, table, hours=4, timezone="Europe/Berlin")
    assert result.days["7 MW, 28 MWh"].to_list() == pytest.approx([24 * 7 * 13, 23 * 7 * 13])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hours": [1, 0]}, "--hours has 0"),
        ({"power": "big"}, "--power has 'big'"),
        ({"prices": {"battery": 5}}, "battery.capacity=... for each MWh"),
        ({"ceilings": {"battery": 5}}, "--ceiling does not apply"),
        ({"assets": "pv"}, "intraday.count=0"),
        ({"days": 0}, "--days is 0"),
        ({"end": "2024-06-03 09:00"}, "no whole day"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        size(TRADER, trading_days(1), **options)


@pytest.mark.slow
def test_the_command_compares_and_writes_the_best(tmp_path):
    bidgym.write_plant(TRADER, tmp_path / "plant.toml")
    trading_days(1).to_csv(tmp_path / "day.csv")
    flags = "--hours", "0.5,3", "--price", "battery.capacity=100", "--out", "best.toml", "--json"
    finished = run_cli("size", "plant.toml", "--data", "day.csv", *flags, cwd=tmp_path)
    rows = json.loads(finished.stdout)["candidates"]
    assert [row["net_value"] for row in rows] == pytest.approx([(365 * MARGIN - 100) * mwh for mwh in (3.5, 21)])
    assert bidgym.load_plant(tmp_path / "best.toml")["battery"].capacity == 21
