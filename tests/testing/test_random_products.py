"""The five guarantees on plants with products that are composed at random."""

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from random_parts import AS_SOLD, AUCTIONS, GRIDS, MARKETS, OTHERS, RESERVES, STORES, choices
from support import harsh_table

import bidgym
from bidgym import GuaranteeError
from bidgym.envs.core.timeline import Timeline
from bidgym.envs.plant_file import plant_from_document
from bidgym.envs.products import PRODUCT_KINDS
from bidgym.testing import check_plant


@pytest.mark.slow
@settings(max_examples=10, phases=[Phase.generate])
@given(STORES, OTHERS, GRIDS, MARKETS, AUCTIONS, RESERVES, st.sampled_from([60, 60, 30]), st.integers(0, 99))
def test_the_guarantees_hold_with_any_products(store, others, grid, market, auctions, reserves, minutes, seed):
    parts = {"asset": [*others, store], "grid": grid, "market": market, "intraday": auctions, "reserve": reserves}
    plant = plant_from_document({"version": 1, **parts})
    check_plant(
        plant,
        harsh_table(10, minutes, seed, forecasts=bool(seed % 2), plant=plant),
        episode_days=1 + seed % 2,
        seed=seed,
    )


SECOND_STORE = {"kind": "battery", "name": "second", "power": 3, "capacity": 5}


@pytest.mark.slow
@settings(max_examples=8, phases=[Phase.generate])
@given(
    STORES,
    st.sampled_from([[], [{"kind": "wind"}], [SECOND_STORE]]),
    GRIDS,
    st.tuples(*(choices(name=[way], direction=[way], **AS_SOLD) for way in ("up", "down", "both"))),
    st.integers(0, 99),
)
def test_the_guarantees_hold_with_lots_prices_and_automatic_calls(store, others, grid, reserves, seed):
    if others == [SECOND_STORE]:
        others = [SECOND_STORE | {"grid_charging": store.get("grid_charging", True)}]
    market = {"kind": "single", "imbalance_gains": False}
    parts = {"asset": [*others, store], "grid": grid, "market": market, "reserve": list(reserves)}
    check_plant(plant_from_document({"version": 1, **parts}), episode_days=1, seed=seed)


def test_the_preset_has_every_kind_of_product():
    assert {product.kind for product in bidgym.load_plant("stacked").products} == PRODUCT_KINDS.keys()


@pytest.mark.parametrize("question", ["knows_price", "knows_later_forecasts"])
def test_a_gate_that_sees_too_much_is_caught(monkeypatch, question):
    monkeypatch.setattr(Timeline, question, lambda *arguments: True)
    with pytest.raises(GuaranteeError, match="No look-ahead fails"):
        check_plant("stacked", guarantees=["no-look-ahead"])
