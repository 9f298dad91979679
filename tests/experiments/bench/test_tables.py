"""A benchmark's steps and trades say enough to settle its play again."""

import numpy as np
import pandas as pd
import pytest
from support import harsh_episodes, harsh_table, table_for

import bidgym
from bidgym.experiments.bench.evaluation import evaluate
from bidgym.experiments.bench.tables import _asset_columns, step_table, trade_table

ONE_TEST_DAY = {"episode_days": 1, "split_by": "chronological"}


class Restless(bidgym.Policy):
    def dispatch(self, view):
        share = view.now.step * 0.37 % 1
        pairs = zip(view.plant.assets, view.reach, strict=True)
        return {asset.name: reach.low + share * (reach.high - reach.low) for asset, reach in pairs}


def played(system, settings):
    table = table_for(bidgym.load_plant(system, settings), 4)
    return bidgym.bench(system, table, {"it": Restless()}, settings=settings, **ONE_TEST_DAY)


@pytest.mark.parametrize("system", ["wind-pv-battery", "wind-hydro"])
def test_the_assets_add_up_to_the_plant(system):
    result = played(system, {})
    rows = step_table(result).query("policy == 'it'")
    levels = rows.filter(like="_level_mwh")
    assert levels.sum(axis=1).tolist() == pytest.approx(rows["stored_mwh"].tolist(), abs=1e-5)
    assert levels.shape[1] and (levels.std() > 0).all()
    power = sum(rows[f"{asset.name}_mw"] for asset in result.plant.assets).to_numpy()
    assert result.plant.grid.at_market(np, power) == pytest.approx(rows["delivered_mw"].to_numpy(), abs=1e-5)


def test_a_reservoirs_level_counts_its_water_in_transit():
    plant = bidgym.load_plant("hydro-smelter")
    trace = evaluate(plant, harsh_episodes(plant, episode_days=1).select([0]), Restless()).trace
    levels = [values for column, values in _asset_columns(plant, trace, 1.0).items() if column.endswith("_level_mwh")]
    assert len(levels) == 4 and sum(levels) == pytest.approx(trace.stored, abs=1e-6)


def test_an_asset_does_not_take_a_column_of_the_plant():
    settings = {"battery.name": "position"}
    result = bidgym.bench(data=harsh_table(2), policies={"it": Restless()}, settings=settings, **ONE_TEST_DAY)
    rows, trace = step_table(result).query("policy == 'it'"), result.trace("it")
    assert rows["position_mw"].tolist() == pytest.approx(trace.position.ravel(), abs=1e-6)
    assert rows["asset_position_mw"].tolist() == pytest.approx(trace.parts["position.power"].ravel(), abs=1e-6)


def test_trades_times_their_prices_are_the_income():
    result = played("stacked", {"afrr_up.pay": "as_bid", "ida3.count": 0, "afrr_down.count": 0, "fcr.count": 0})
    trades = trade_table(result)
    assert list(trades) == ["policy", "time", "end", "product", "mw", "price"]
    assert trades["mw"].all() and trades["product"].nunique() > 2
    hours = (pd.to_datetime(trades["end"].tolist()) - pd.to_datetime(trades["time"].tolist())) / pd.Timedelta(hours=1)
    money = (trades["mw"] * trades["price"] * hours).groupby(trades["policy"], observed=True).sum()
    for name, row in result.policies.items():
        called = sum(each["called_energy"] for each in row["reserves"].values())
        due = sum(row["ledger"][account] for account in ("day_ahead", "intraday", "reserve")) - called
        assert money.get(name, 0.0) == pytest.approx(due, abs=1e-4)
