"""What `fit` and `bid` are handed owes nothing to a day or a value that they may not know."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import harsh_table

import bidgym
from bidgym import GuaranteeError
from bidgym.data import delivery
from bidgym.data.episodes import Dataset
from bidgym.envs.engines.simulation import Simulation
from bidgym.testing import check_plant
from bidgym.testing.offering import delivery_midnight, offer_at

STACKED = bidgym.load_plant("stacked")


class Keeping(bidgym.Policy):
    def __init__(self):
        self.views = {}

    def fit(self, plant, training):
        self.training = training

    def offer(self, gate, view):
        self.views[gate.product] = view


def leaves(tree):
    return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(tree) if not isinstance(leaf, str)])


@settings(max_examples=6)
@given(st.booleans(), st.sampled_from([1.0, 2.0]), st.sampled_from(["test", "validation"]))
def test_under_the_weekly_split_a_scored_day_changes_nothing_that_fit_gets(forecasts, error, split):
    table = harsh_table(7 * 11, forecasts=forecasts, plant=STACKED)
    dataset = bidgym.load_dataset(STACKED, table, forecast_error=error)
    scored = dataset.played(split)
    assert scored.midnights[0] < dataset.fitted_on(split).midnights[-1]
    changed = table.frame.copy()
    changed[changed.index.floor("D").isin(scored.midnights)] *= 0.5
    other = bidgym.load_dataset(STACKED, replace(table, frame=changed), forecast_error=error)
    assert np.array_equal(leaves(other.fitted_on(split).series), leaves(dataset.fitted_on(split).series))
    assert not np.array_equal(other.played(split).series.price, scored.series.price)


def test_bench_fits_on_those_days_and_plays_training_days_with_their_whole_past():
    plant, table = bidgym.load_plant("wind-pv"), harsh_table(7 * 6)
    result = bidgym.bench(plant, table, [policy := Keeping()], split="train")
    prices = table.frame.price_da.to_numpy().reshape(-1, 24)
    # The fourth week is for testing, so the fourth training episode starts on day 28.
    assert policy.training.series.history.price[21] == pytest.approx(prices[20])
    assert result.episodes.series.history.price[21] == pytest.approx(prices[27])


@pytest.mark.parametrize("forecasts", [True, False])
def test_bid_shows_each_gate_what_the_benchmark_shows_it(forecasts):
    table = harsh_table(50, forecasts=forecasts, plant=STACKED)
    episodes = bidgym.load_dataset(STACKED, table, episode_days=1).all
    number = episodes.midnights.get_loc(delivery_midnight(table))
    Simulation.of(STACKED, episodes, number).run(benched := Keeping(), benched)
    # Where a file has no price forecast, `bid` takes the day-ahead price for it as soon as that is published.
    for gate in STACKED.timeline.gates if forecasts else STACKED.timeline.gates[:4]:
        offer_at(STACKED, table, gate, offered := Keeping())
        ours, theirs = offered.views[gate.product], benched.views[gate.product]
        for field in ("price_forecast", "price_scale", "price", "forecast", "first_forecast", "history", "products"):
            if getattr(theirs, field) is not None:
                assert leaves(getattr(ours, field)) == pytest.approx(leaves(getattr(theirs, field))), (gate, field)


def test_usual_premiums_need_no_price_forecast_in_the_history():
    table = harsh_table(50, plant=STACKED)
    without = replace(table, frame=table.frame.drop(columns="price_da_forecast"))
    midnight = delivery_midnight(table)
    usual = bidgym.load_dataset(STACKED, without, episode_days=1).all.series.usual["afrr_up"].energy_price[-2]
    forecast = replace(table, frame=table.frame.filter(like="forecast")[midnight:][:24])
    bidgym.bid(STACKED, forecast, without, policy=(policy := Keeping()), gate="fcr")
    view = policy.views["fcr"]
    assert view.products["afrr_up"].energy_price - view.price_forecast == pytest.approx(usual) and abs(usual).max() > 10


@pytest.mark.parametrize(
    ("minutes", "last_day"), [(0, "2024-06-09"), (12 * 60, "2024-06-09"), (12 * 60 + 1, "2024-06-08")]
)
def test_bid_fits_only_on_days_whose_imbalance_prices_are_published(minutes, last_day):
    plant, table = bidgym.load_plant("wind-pv", {"market.imbalance_known_after": minutes}), harsh_table(10)
    assert delivery_midnight(table) == pd.Timestamp("2024-06-11", tz="UTC")
    offer_at(plant, table, plant.timeline.gate(), policy := Keeping())
    assert policy.training.dates[-1] == last_day


def test_the_check_finds_a_fit_and_a_bid_that_see_too_much(monkeypatch):
    with monkeypatch.context() as patched, pytest.raises(GuaranteeError, match="what `fit` gets"):
        patched.setattr(Dataset, "fit", property(lambda dataset: dataset.train.hold_out()[0]))
        check_plant("wind-pv", guarantees=["no-look-ahead"])
    with monkeypatch.context() as patched, pytest.raises(GuaranteeError, match="depends on the test days"):
        patched.setattr(Dataset, "fitted_on", lambda dataset, split: dataset.played("train"))
        check_plant("wind-pv", guarantees=["no-look-ahead"])
    derive = delivery.derive_series

    def peeking(by_day, *arguments, **options):
        series = derive(by_day, *arguments, **options)
        return series._replace(history=series.history._replace(price=series.price))

    monkeypatch.setattr(delivery, "derive_series", peeking)
    with pytest.raises(GuaranteeError, match="`bid` shows"):
        check_plant("wind-pv", guarantees=["no-look-ahead"])
