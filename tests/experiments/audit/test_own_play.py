"""Auditing a policy's saved play gives back its profit and its bridge, on plants that are composed at random."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from random_parts import AS_SOLD, AUCTIONS, GRIDS, MARKETS, OTHERS, RESERVES, STORES, choices
from support import harsh_table

import bidgym
from bidgym.baselines.oracle import ORACLE_EFFORT
from bidgym.envs.plant_file import plant_from_document
from bidgym.experiments.bench.bridges import bridges_of

PAID_AS_BID = choices(name=["up"], direction=["up"], **AS_SOLD).map(lambda reserve: [reserve])


@pytest.mark.slow
@settings(max_examples=4, phases=[Phase.generate])
@given(STORES, OTHERS, GRIDS, MARKETS, AUCTIONS, RESERVES | PAID_AS_BID, st.integers(0, 99))
@example(  # The reservoir is too low for some calls.
    store={"kind": "hydro", "design_head": 95, "initial_volume": 151},
    others=[{"kind": "pv"}, {"kind": "demand"}],
    grid={"capacity": 400, "loss": 0.03, "import_fee": 5, "import_capacity": 120},
    market={"kind": "dual", "imbalance_gains": False},
    auctions=[],
    reserves=[
        {"name": "up", "direction": "up", "block_hours": 5, "closes": "18:00", "max_offer": 6}
        | {"automatic": True, "pay": "as_bid"}
    ],
    seed=82,
)
def test_a_saved_play_gives_back_its_figures(store, others, grid, market, auctions, reserves, seed):
    parts = {"asset": [*others, store], "grid": grid, "market": market, "intraday": auctions, "reserve": reserves}
    plant = plant_from_document({"version": 1, **parts})
    table = harsh_table(8, 60, seed, plant=plant)
    played = bidgym.bench(plant, table, ["forecast-milp"], episode_days=2, test_from="2024-06-09")
    with tempfile.TemporaryDirectory() as name:
        folder = bidgym.save(played, name).parent
        files = Path(folder, "played-trades.csv"), Path(folder, "steps.csv")
        result = bidgym.audit(plant, table, *files, where="policy=forecast-milp", like_bench=True)
    own = played.summary()["policies"]
    # steps.csv has six decimals, and a shortage or an overload is dear.
    close = {"abs": 0.5, "rel": 1e-6}
    assert result.profit == pytest.approx(own["forecast-milp"]["profit"], **close)
    assert result.asset_backed == pytest.approx(own["asset-backed"]["profit"], **close)
    assert result.bridge == pytest.approx(bridges_of(played, ORACLE_EFFORT)["forecast-milp"].parts(), **close)
