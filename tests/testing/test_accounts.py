"""Figures that add up, references that are what their names say, and the check that finds it when they are not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import frame, harsh_table

import bidgym
from bidgym import GuaranteeError
from bidgym.baselines import asset_backed
from bidgym.baselines.blocks import Context
from bidgym.baselines.oracle import Oracle
from bidgym.envs.core.trace import Trace
from bidgym.envs.plant_file import plant_from_document
from bidgym.experiments.bench import tables
from bidgym.experiments.bench.notes import asset_backed_notes
from bidgym.testing import check_plant

DAYS = {"episode_days": 1, "split_by": "chronological"}
BATTERY = {"kind": "battery", "power": 10, "capacity": 20}
NO_GAINS = {"kind": "single", "imbalance_gains": False}


def site(asset, market=NO_GAINS, **products):
    return plant_from_document({"version": 1, "grid": {"capacity": 10}, "market": market, "asset": [asset]} | products)


@pytest.mark.parametrize("products", [{}, {"intraday": [{"name": "ida"}], "reserve": [{"name": "fcr"}]}])
@pytest.mark.parametrize("hours", [24, 24 * 33])
def test_at_a_flat_price_of_nothing_solve_rests(products, hours):
    table = frame(price_da=np.zeros(hours), price_rt=0, price_ida=0, price_fcr=0)
    schedule = bidgym.solve(site(BATTERY, **products), table).schedule
    assert not schedule.filter(regex="_mw$|power|position|delivered").abs().max().round(6).any()


def test_a_long_horizon_that_needs_binaries_gives_its_objective_without_the_tie_break():
    # Paid 40 to take energy in the first hour alone, a full battery would charge and discharge at once if it could.
    table = frame(price_da=np.append(-40.0, np.full(24 * 33 - 1, 0.0)), price_rt=0)
    result = bidgym.solve(site(BATTERY | {"initial_share": 0.9}), table)
    assert [result.objective, result.replayed] == pytest.approx([40 * 2 / 0.95] * 2, rel=1e-9)


@settings(max_examples=8)
@given(st.sampled_from([1e-3, 1.0, 1e4]), st.integers(0, 99))
def test_where_imbalance_ties_with_trading_the_optima_deliver(unit, seed):
    random = np.random.default_rng(seed)
    price = unit * random.normal(50, 30, 24 * 5)
    table = frame(price_da=price, price_rt=price + unit * random.normal(0, 20, len(price)), price_fcr=unit * 3)
    plant = site(BATTERY, NO_GAINS | {"least_price": unit}, reserve=[{"name": "fcr"}])
    result = bidgym.bench(plant, table, [], cache=False, **DAYS)
    for name in ("oracle", "asset-backed"):
        assert result.trace(name).delivered == pytest.approx(result.trace(name).position, abs=1e-6)


def test_asset_backed_leaves_to_imbalance_the_shape_that_a_capped_auction_cannot_trade():
    wind = {"kind": "wind", "capacity": 10, "marginal_cost": 0}
    plant = site(wind, {"kind": "dual", "auction_minutes": 60}, intraday=[{"name": "ida", "max_trade": 0.2}])
    output = np.tile([2.0, 4, 6, 8], 24 * 5)
    prices = {"price_da": 50, "price_ida": 50, "price_surplus": 47, "price_shortfall": 54}
    result = bidgym.bench(plant, frame(15, wind_actual=output, wind_forecast=output, **prices), [], **DAYS)
    # 5 MW are sold for the hour, and 0.2 of each deviation of 1 or 3 MW is traded away.
    expected = {"naive": 24 * (250 - 4 * (3 + 4) / 4), "asset-backed": 24 * (250 - 3.6 * (3 + 4) / 4)}
    assert result.table.profit[list(expected)].to_dict() == pytest.approx(expected)
    assert not any("speculation" in note or "Another asset-backed" in note for note in result.notes)


def test_a_note_explains_a_capture_above_all_where_naive_gains_by_deviating():
    plant = site({"kind": "wind", "capacity": 10, "marginal_cost": 0}, {"kind": "single"})
    prices = {"price_da": 50, "price_surplus": 61, "price_shortfall": 61}
    table = frame(60, wind_actual=np.full(24 * 5, 7.0), wind_forecast=4, **prices)
    result = bidgym.bench(plant, table, [], **DAYS)
    assert result.table.capture["naive"] == pytest.approx((4 * 50 + 3 * 61) / (7 * 50))
    assert any("a capture may be above 100%" in note for note in result.notes)


def test_the_gap_of_asset_backed_ends_at_the_oracles_bound():
    def optimum(bound):
        trace = Trace._make(np.array([[100.0]]) for _ in Trace._fields)
        return Oracle(trace=trace, bounds=np.array([bound]), timed_out=np.array([False]))

    (note,) = asset_backed_notes(optimum(900.0), optimum(130.0))
    assert "up to 30.0% more" in note


def test_a_row_of_steps_csv_by_hand(tmp_path):
    class Fixed(bidgym.Policy):
        def offer(self, gate, view):
            return np.full(96, {"up": 2.0, "day_ahead": 3.0, "ida": -1.0}[gate.product])

        def dispatch(self, view):
            return {"battery": 4.0}

    products = {"intraday": [{"name": "ida", "fee": 0.4}], "reserve": [{"name": "up", "direction": "up"}]}
    plant = site(BATTERY | {"cycling_cost": 1.5}, **products)
    calls = {"price_up": 7, "activation_up": 0.25, "price_up_energy": 90}
    table = frame(15, price_da=np.full(96 * 5, 50), price_ida=61, price_rt=70, **calls)
    bidgym.save(bidgym.bench(plant, table, {"month": Fixed(), "profit": Fixed(), "days": Fixed()}, **DAYS), tmp_path)
    row = pd.read_csv(tmp_path / "steps.csv").query("policy == 'month'").iloc[0]
    # 2.5 MW are due, so 1.5 are a surplus, which earns no more than the last auction's 61.
    money = {"day_ahead": 150, "ida_income": -61.4, "up_income": 2 * (7 + 22.5), "imbalance": 1.5 * 61, "cost": 6}
    expected = {name: value / 4 for name, value in money.items()} | {"profit": (150 - 61.4 + 59 + 91.5 - 6) / 4}
    expected |= {"price_surplus": 61, "table_price_surplus": 70, "price_ida": 61, "position_mw": 2.5, **calls}
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    months = pd.read_csv(tmp_path / "months.csv").set_index("policy")
    assert months.days.eq(1).all() and months.profit["month"] == months.profit["profit"] == months.profit["days"] != 0


def day_ahead_clipped(plant, series, prices=tables.settled_prices):
    return prices(replace(plant, products=()), series)


def backing_nothing(context, deviation, traded_by_step):
    return 0 * deviation.sum()


def capped_as_free(plant, auction, series, hours):
    return series.products[auction].held > 0


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ([(Trace, "beside_incomes", Trace.totals)], "profit in a step"),
        ([(tables, "settled_prices", day_ahead_clipped)], "imbalance is"),
        ([(Context, "prefer_less", lambda *_: None), (asset_backed, "_total_deviation", backing_nothing)], "traded"),
    ],
)
def test_the_check_finds_figures_that_do_not_add_up(monkeypatch, faults, message):
    for fault in faults:
        monkeypatch.setattr(*fault)
    with pytest.raises(GuaranteeError, match=message):
        check_plant("stacked", guarantees=["accounts"])


def test_the_check_finds_an_asset_backed_optimum_that_naive_beats(monkeypatch):
    plant = bidgym.load_plant("stacked", {"reserve.count": 0, "battery.count": 0, "intraday.max_trade": 0.2})
    plant = plant.with_settings({"market.auction_minutes": 60})
    table = harsh_table(6, 15, plant=plant)
    ragged = table.frame.wind_actual * np.tile([1, 0, 1, 1], len(table.frame) // 4)
    table = replace(table, frame=table.frame.assign(wind_actual=ragged, wind_forecast=ragged))
    check_plant(plant, table, guarantees=["accounts"], episode_days=1)
    monkeypatch.setattr(asset_backed, "trades_any_shape", capped_as_free)
    with pytest.raises(GuaranteeError, match="naive earns"):
        check_plant(plant, table, guarantees=["accounts"], episode_days=1)
