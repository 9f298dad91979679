"""An offer that is safe to send: from the state at the gate, in ticks, deliverable, and not made of a slip."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import frame, harsh_table, run_cli

import bidgym
from bidgym import InputError

WIND = {"settings": {"pv.count": 0}}
PRICE = 60 + 40 * np.sin(np.arange(24) / 3.82)
HISTORY = frame(start="2023-10-15", price_da=np.tile(PRICE, 14), price_da_forecast=60, wind_actual=20, wind_forecast=20)


def tomorrow(**columns):
    return frame(start="2023-10-29", **{"price_da_forecast": PRICE, "wind_forecast": 30.0} | columns)


def levels(offers, start, hours):
    """The cells of the preset battery, if it does just what is offered."""
    power = offers.table["offer_mw"].to_numpy()
    return start - np.cumsum(np.where(power > 0, power / 0.95, power * 0.95)) * hours


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.integers(0, 99),
    st.floats(0, 20),
    st.sampled_from([None, "forecast-milp"]),
    st.sampled_from([0.1, 1.0]),
    st.sampled_from([30, 60]),
)
def test_a_batterys_offer_is_in_ticks_and_stays_within_its_cells(seed, level, policy, tick, minutes):
    table = harsh_table(12, minutes, seed).frame[["price_da", "price_da_forecast", "price_rt"]]
    speculation_pays = {"market.imbalance_gains": True}
    offers = bidgym.bid(
        "battery",
        table.loc["2024-06-14", ["price_da_forecast"]],
        table,
        policy=policy,
        state={"battery.level": level},
        tick=tick,
        settings=speculation_pays,
    )
    ticks, cells = offers.table["offer_mw"] / tick, levels(offers, level, minutes / 60)
    assert ticks.tolist() == pytest.approx(ticks.round().tolist()) and ticks.any()
    assert cells.min() >= -1e-6 and cells.max() <= 20 + 1e-6 and not offers.table["undeliverable_mw"].any()
    assert offers.table["planned_stored_mwh"].tolist() == pytest.approx(cells, abs=2e-3)


@pytest.mark.slow
def test_an_offer_that_cannot_be_delivered_is_written_as_asked_with_a_warning(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import bidgym\nclass Sells(bidgym.Policy):\n  def bid(self, view): return view.price_forecast * 0 + 2"
    )
    tomorrow()[["price_da_forecast"]].to_csv(tmp_path / "day.csv")
    arguments = "bid", "battery", "--forecast", "day.csv", "--policy", "mine:Sells", "--state", "battery.level=20"
    last = run_cli(*arguments, cwd=tmp_path).stderr.splitlines()[-1]
    assert last.startswith("WARNING: THE PLANT CANNOT DELIVER") and "sells 48.0 MWh and buys 0.0, of which 29.0" in last
    assert '"warnings": ["THE PLANT CANNOT' in run_cli(*arguments, "--json", cwd=tmp_path).stdout
    assert (pd.read_csv(tmp_path / "offers.csv")["offer_mw"] == 2).all()


@pytest.mark.parametrize(("closes", "drawn"), [("12:00", 3 + 4), ("09:00", 1 + 3 + 4)])
def test_the_state_at_the_gate_is_rolled_forward_on_todays_position(closes, drawn):
    sold = np.full(24, 20.0)
    sold[[5, 10, 12, 23]] += [9, 1, 3, 4]
    changed = {"pv.count": 0, "market.closes": closes, "wind.marginal_cost": 0}
    arguments = {"settings": changed, "state_now": {"battery.level": 30}, "policy": "forecast-milp"}
    offers = bidgym.bid(
        "wind-pv-battery", tomorrow(), HISTORY, position=frame(start="2023-10-28", position_mw=sold), **arguments
    )
    assert offers.state == pytest.approx({"battery.level": 30 - drawn / 0.95})
    with pytest.raises(InputError, match="no position at 2023-10-28 18:00"):
        bidgym.bid(
            "wind-pv-battery",
            tomorrow(),
            HISTORY,
            position=frame(start="2023-10-28", position_mw=sold[:18]),
            **arguments,
        )


def test_yesterdays_offers_are_todays_position_at_todays_prices(tmp_path):
    class Steps(bidgym.Policy):
        def bid(self, view):
            return view.plant.market.quote(np, view.limits, np.zeros(24), 1.0)._replace(
                quantity=np.array([[-1.0] * 24, [0.5] * 24])
            )

    changed = {"market.offer_prices": [40], "battery.charge_efficiency": 1, "battery.discharge_efficiency": 1}
    history = HISTORY[["price_da", "price_da_forecast"]]
    today = frame(start="2023-10-28", price_da_forecast=np.full(24, 60))
    bidgym.bid("battery", today, policy=Steps(), settings=changed, state={"battery.level": 20}).save(
        tmp_path / "today.csv"
    )
    arguments = {"settings": changed, "state_now": {"battery.level": 5}, "position": tmp_path / "today.csv"}
    offers = bidgym.bid("battery", tomorrow()[["price_da_forecast"]], history, **arguments)
    assert offers.state["battery.level"] == pytest.approx(5 - np.where(PRICE[12:] >= 40, 0.5, -1).sum())


def test_tomorrows_outage_and_export_limit_bind_the_offer():
    table = tomorrow(availability_wind=[0.5] * 12 + [1] * 12, export_limit=[40] * 18 + [7.77] * 6)
    exact = HISTORY.assign(price_da_forecast=HISTORY["price_da"])
    offers = bidgym.bid("wind-pv", table, exact, settings={"pv.count": 0, "wind.marginal_cost": 0})
    assert offers.table["offer_mw"].tolist() == [15] * 12 + [30] * 6 + [7.7] * 6 and not offers.warnings


@pytest.mark.parametrize("rescale", [False, True])
@pytest.mark.parametrize(
    ("wrong", "advice", "mended"),
    [
        ({"wind_forecast": 15_000}, "'wind_forecast [kW]'", {"wind_forecast": "wind_forecast [kW]"}),
        (
            {"price_da_forecast": PRICE / 1000},
            "'price_da_forecast [EUR/kWh]'",
            {"price_da_forecast": "price_da_forecast [EUR/kWh]"},
        ),
    ],
)
def test_a_forecast_in_another_unit_is_refused_and_the_advice_gives_the_right_offer(wrong, advice, mended, rescale):
    right, table = tomorrow(wind_forecast=15), tomorrow(**{"wind_forecast": 15} | wrong)
    with pytest.raises(InputError) as refusal:
        bidgym.bid("wind-pv", table, HISTORY, rescale=rescale, **WIND)
    assert advice in str(refusal.value) and "--rescale" not in str(refusal.value)
    ours, expected = (
        bidgym.bid("wind-pv", each, HISTORY, rescale=rescale, **WIND).table
        for each in (table.rename(columns=mended), right)
    )
    pd.testing.assert_frame_equal(ours, expected)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("dropped", [0, 3, 24])
def test_24_rows_for_a_day_of_25_hours_are_refused(tmp_path, dropped, zone):
    times = pd.date_range("2023-10-29", periods=25, freq="h", tz="Europe/Berlin", name="time")
    pd.DataFrame({"price_da_forecast": 50, "wind_forecast": 30}, times.delete(dropped)).to_csv(
        file := tmp_path / "day.csv"
    )
    with pytest.raises(InputError, match=r"day.csv.*25 hours"):
        bidgym.bid("wind-pv", file, timezone=zone, **WIND)


@pytest.mark.parametrize(
    ("column", "slip"), [("wind_forecast", "wind_forcast"), ("price_da_forecast", "price_da_forcast")]
)
def test_a_misspelt_forecast_is_refused_and_a_missing_one_gets_a_warning(column, slip):
    with pytest.raises(InputError, match=f"'{slip}'.*name it {column}"):
        bidgym.bid("wind-pv", tomorrow().rename(columns={column: slip}), HISTORY, **WIND)
    (warning,) = bidgym.bid("wind-pv", tomorrow().drop(columns=column), HISTORY, **WIND).warnings
    assert "persistence" in warning


def test_messages_name_the_users_own_column_and_option():
    table = tomorrow(wind_forecast=[-1] + [30] * 23)
    assert bidgym.bid("wind-pv", table, **WIND).warnings == (
        "wind_forecast is negative in 1 interval, where it is taken as 0.",
    )
    table.iloc[5, 0] = np.nan
    with pytest.raises(InputError, match="DataFrame: price_da_forecast has no value at 2023-10-29 05:00"):
        bidgym.bid("wind-pv", table, **WIND)
    with pytest.raises(InputError, match=r"--date '31.10.2021' is not a date"):
        bidgym.bid("wind-pv", table, date="31.10.2021", **WIND)
