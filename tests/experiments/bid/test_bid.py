"""Tomorrow's offer."""

import numpy as np
import pandas as pd
import pytest
from support import cli_json, frame, harsh_table

import bidgym
from bidgym import InputError

WIND = {"pv.capacity": 0}
BERLIN = {"timezone": "Europe/Berlin", "settings": WIND}


def forecast(start, hours=72, step=60, **columns):
    count = hours * 60 // step
    return frame(step, start, **{"price_da_forecast": 50, "wind_forecast": np.linspace(1, 49, count)} | columns)


@pytest.mark.parametrize(("date", "hours"), [("2025-03-30", 23), ("2025-06-01", 24), ("2025-10-26", 25)])
@pytest.mark.parametrize("step", [15, 60])
def test_the_local_delivery_day_has_its_real_length(date, hours, step):
    table = forecast(pd.Timestamp(date) - pd.Timedelta(days=1), step=step)
    offers = bidgym.bid("wind-pv", table, date=date, tick=0, **BERLIN).table
    assert len(offers) == hours * 60 // step and offers["local_time"].iloc[0].startswith(f"{date}T00:00")
    assert offers["offer_mw"].tolist() == pytest.approx(table["wind_forecast"][offers.index].tolist(), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("system", ["wind-pv-battery", "wind-csp", "wind-solar-pumped", "wind-hydro"])
@pytest.mark.parametrize("policy", ["rule", "stochastic"])
def test_every_market_system_bids_on_a_long_day(system, policy):
    sun = np.maximum(np.sin(np.arange(72) / 24 * 2 * np.pi - 1.5), 0)
    table = forecast(
        "2025-10-25", price_da_forecast=50 + 40 * sun[::-1], solar_forecast=40 * sun, dni=900 * sun, inflow=90
    )
    offers = bidgym.bid(system, table, policy=policy, date="2025-10-26", timezone="Europe/Berlin")
    assert len(offers.table) == 25 and offers.table.notna().all().all()
    assert offers.profit_range[0] < offers.expected_profit < offers.profit_range[1]


def test_the_state_changes_the_offer():
    table = forecast("2025-06-01", 24, price_da_forecast=[500] + [50] * 23, wind_forecast=np.zeros(24))
    first = [
        bidgym.bid("wind-pv-battery", table, state={"battery.level": mwh}, settings=WIND).table["offer_mw"].iloc[0]
        for mwh in (0, 10)
    ]
    assert first == pytest.approx([0, 9.5])


def test_expected_profit_with_a_history_of_exact_forecasts():
    history = frame(
        start="2025-05-20", price_da=50, price_da_forecast=50, wind_actual=np.full(24 * 12, 20), wind_forecast=20
    )
    offers = bidgym.bid("wind-pv", forecast("2025-06-01", 24, wind_forecast=np.full(24, 30)), history, settings=WIND)
    assert (offers.policy, offers.expected_profit, offers.profit_std) == (
        "lookahead",
        pytest.approx(24 * 30 * 33),
        pytest.approx(0),
    )


def test_nothing_after_gate_closure_changes_the_offer():
    history = harsh_table(20).frame[["price_da", "price_surplus", "price_shortfall", "wind_actual", "wind_forecast"]]
    tomorrow, changed = history.loc["2024-06-20", ["wind_forecast"]], history.copy()
    changed.loc["2024-06-19 12:00":, ["price_surplus", "price_shortfall", "wind_actual"]] = 0.3
    changed.loc["2024-06-20":, "price_da"] = 999
    first, second = (
        bidgym.bid("wind-pv-battery", tomorrow, each, settings=WIND, rescale=True) for each in (history, changed)
    )
    pd.testing.assert_frame_equal(first.table, second.table)
    assert first.table["price_forecast"].tolist() == pytest.approx(
        history.loc["2024-06-19", "price_da"].tolist(), abs=1e-3
    )


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (forecast("2025-06-01"), {}, "--timezone"),
        (forecast("2025-06-01"), {"date": "2025-07-01", **BERLIN}, "Give the whole day"),
        (forecast("2025-06-01", 24), {"state": {"battery.level": 103}}, r"from 0 to 100 \(MWh\)"),
        (forecast("2025-06-01", 24), {"state": {"battery.levle": 1}}, "Did you mean 'battery.level'"),
        (forecast("2025-06-01", 24).drop(columns="price_da_forecast"), {}, "no column 'price_da"),
        (forecast("2025-06-01", 24), {"rescale": True}, "--history"),
    ],
)
def test_bad_requests_are_explained(table, options, message):
    with pytest.raises(InputError, match=message):
        bidgym.bid("wind-pv-battery", table, **{"settings": WIND} | options)


@pytest.mark.slow
def test_the_command_writes_a_csv_and_a_plot(tmp_path):
    forecast("2025-06-01", 24).to_csv(tmp_path / "tomorrow.csv")
    result = cli_json("bid", "wind-pv", "--forecast", "tomorrow.csv", "--set", "pv.capacity=0", cwd=tmp_path)
    assert pd.read_csv(tmp_path / "offers.csv")["offer_mw"].tolist() == [row["offer_mw"] for row in result["table"]]
    assert (tmp_path / "offers.png").read_bytes().startswith(b"\x89PNG")
