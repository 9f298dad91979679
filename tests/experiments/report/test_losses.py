"""The parts of a policy's loss mean what they say, and add up."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import NEWEST, frame, harsh_table, slow_but, table_for

import bidgym
from bidgym.experiments.report import load_run, loss_table, save
from bidgym.experiments.report.pages import run_page

HOUR = np.arange(48) % 24
ONE_TEST_DAY = {"episode_days": 1, "split_by": "chronological"}


class Erratic(bidgym.Policy):
    """Ignores prices, limits and what is owed at the end."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def bid(self, view):
        return self.random.uniform(-1, 2, view.output_forecast.shape) * view.output_forecast

    def dispatch(self, view):
        pairs = zip(view.plant.assets, view.reach, strict=True)
        return {asset.name: float(self.random.uniform(reach.low - 1, reach.high + 1)) for asset, reach in pairs}


class Empties(bidgym.Policy):
    def dispatch(self, view):
        return {"battery": 25.0}


def two_days(price, wind=0.0, forecast=0.0, spread=4.0):
    prices = {"price_da": price + 0 * HOUR, "price_da_forecast": price}
    prices |= {"price_surplus": price - spread, "price_shortfall": price + spread}
    return frame(**prices, wind_actual=wind, wind_forecast=forecast, solar_actual=0, solar_forecast=0)


def parts(system, data, policy="naive", **settings):
    result = bidgym.bench(system, data, {"it": policy}, settings=settings, **ONE_TEST_DAY)
    return {part: loss for part, loss in loss_table(result).loc["it"].items() if abs(loss) > 1e-6}


def test_a_forecast_error_is_imbalance():
    # 5 MW too many are offered for 24 hours, and bought back at 4 over the price.
    assert parts("wind-pv", two_days(50, wind=10, forecast=15)) == pytest.approx({"imbalance": 5 * 24 * 4})


@pytest.mark.parametrize("loss", [0.0, 0.1])
def test_running_below_cost_is_curtailment(loss):
    # For six hours, 10 MW are made at 17 and what the line leaves of them is sold at 7.
    data = two_days(np.where(HOUR < 6, 7, 50), wind=10, forecast=10)
    expected = {"curtailment": 6 * 10 * (17 - 7 * (1 - loss))}
    assert parts("wind-pv", data, **{"grid.loss": loss}) == pytest.approx(expected)


def test_an_idle_battery_loses_timing_and_saves_wear():
    # The oracle buys 100 MWh at 10, sells them at 60 and pays 2 on each for wear.
    battery = {"charge_efficiency": 1, "discharge_efficiency": 1, "initial_share": 0, "cycling_cost": 2}
    found = parts(
        "wind-pv-battery", two_days(np.where(HOUR < 12, 10, 60)), **{f"battery.{k}": v for k, v in battery.items()}
    )
    assert found == pytest.approx({"timing": 100 * 50, "costs": -100 * 2})


def test_an_emptied_battery_is_a_penalty():
    # 50 MWh give 47.5, which were not offered. They are owed at 1.25 times the price.
    expected = {"timing": -47.5 * 40, "imbalance": 47.5 * 4, "penalties": 50 * 1.25 * 40}
    assert parts("wind-pv-battery", two_days(40), Empties()) == pytest.approx(expected)


def assert_parts_add_up(result):
    table, gross = loss_table(result, "oracle"), np.abs(result.oracle.trace.profit).sum() + 1
    for name, row in result.policies.items():
        assert table.loc[name].sum() == pytest.approx(result.oracle.bounds.sum() - row["profit"], abs=1e-9 * gross)
    assert table.loc["oracle"].drop("unproven").tolist() == pytest.approx([0] * (table.shape[1] - 1), abs=1e-9 * gross)
    return table


@pytest.mark.slow
@settings(max_examples=10)
@given(
    seed=st.integers(0, 99),
    gap=st.sampled_from([0, 321]),
    values=st.fixed_dictionaries(
        {
            "market.kind": st.sampled_from(["dual", "single", "real-time"]),
            "grid.capacity": st.sampled_from([20, 100]),
            "grid.loss": st.sampled_from([0, 0.05]),
            "wind.price_premium": st.sampled_from([0, 0.2]),
            "pv.curtailment_cost": st.sampled_from([0, 9]),
            "battery.cycling_cost": st.sampled_from([0, 3]),
        }
    ),
)
def test_the_parts_add_up_to_the_bound_less_the_profit(seed, gap, values):
    seeds = {"erratic": [Erratic(seed + number) for number in range(3)]}
    result = bidgym.bench(data=harsh_table(2, 30, seed), policies=seeds, settings=values, **ONE_TEST_DAY)
    proven = result.oracle.bounds.sum() - result.oracle.trace.profit.sum()
    table = assert_parts_add_up(replace(result, oracle=replace(result.oracle, bounds=result.oracle.bounds + gap)))
    assert table["unproven"].tolist() == pytest.approx([proven + gap] * len(table), abs=1e-6)


@pytest.mark.parametrize("system", slow_but(NEWEST, "wind-pv-battery", "battery"))
def test_the_parts_add_up_on_every_system(system):
    result = bidgym.bench(system, table_for(bidgym.load_plant(system), 6), {"erratic": Erratic(0)}, **ONE_TEST_DAY)
    table = assert_parts_add_up(result)
    assert table.loc["erratic"].sum() > 1
    if not result.plant.market.has_offers:
        assert not table[["timing", "imbalance"]].any(axis=None)


def speculating(premium):
    """10 MW come where 13 were forecast. A MWh of deviation is settled at 50 + `premium`, whichever its sign."""
    data = two_days(50, wind=10, forecast=13).assign(price_surplus=50 + premium, price_shortfall=50 + premium)
    return bidgym.bench("wind-pv", data, [], settings={"market.kind": "single"}, **ONE_TEST_DAY)


def nonzero(row):
    return {part: loss for part, loss in row.items() if abs(loss) > 1e-6}


def test_where_capture_leads_the_losses_are_against_asset_backed(tmp_path):
    # Naive buys 3 MW back at 7 over the price. The oracle offers nothing, and gains 7 on each of 10 MW.
    result = speculating(7)
    assert result.leads_with == "capture"
    assert nonzero(loss_table(result).loc["naive"]) == pytest.approx({"imbalance": 3 * 24 * 7})
    assert nonzero(loss_table(result, "oracle").loc["naive"]) == pytest.approx(
        {"imbalance": 3 * 24 * 7, "oracle_speculation": 10 * 24 * 7}
    )
    page = save(result, tmp_path).read_text()
    assert "Where each policy loses to asset-backed" in page and '"reference":"asset-backed"' in page
    saved = pd.read_csv(tmp_path / "losses.csv").query("policy == 'naive'")
    assert saved["loss"].sum() == pytest.approx(504) and set(saved["against"]) == {"asset-backed"}
    with pytest.raises(bidgym.InputError, match="optimum in this benchmark"):
        loss_table(result, "naive")


def test_a_run_that_does_not_name_its_reference_lost_to_the_oracle(tmp_path):
    run = load_run(save(speculating(7), tmp_path).parent)
    del run.record["losses_against"]
    page = run_page(run)
    assert "Where each policy loses to the oracle" in page and "they include its" in page
