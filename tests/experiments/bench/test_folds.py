"""Folds test every week once, and a blank in a column of the user's moves no week."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import frame, harsh_table

import bidgym
from bidgym.experiments.preparing import prepare_folds
from bidgym.experiments.sweep import run_sweep

PLANT = bidgym.load_plant("wind-pv")


def numbered(days, **more):
    """Each day's price is 20 plus its number, and 3 MW of wind come as forecast."""
    price = 20 + np.arange(days).repeat(24)
    weather = {"wind_actual": 3, "wind_forecast": 3, "solar_actual": 0, "solar_forecast": 0}
    return frame(price_da=price, price_da_forecast=price, **weather, **more)


def numbers(episodes):
    return (episodes.series.price[:, 0] - 20).astype(int).tolist()


class Remembers(bidgym.Policy):
    """Offers a thousandth of the sum of the numbers of all the days that it was ever fitted on."""

    def __init__(self):
        self.seen = []

    def fit(self, plant, training):
        self.seen += numbers(training)

    def bid(self, view):
        return np.full(24, sum(self.seen) / 1000)


@given(st.integers(2, 4), st.integers(28, 45), st.sampled_from([1, 3, 7]))
def test_every_episode_is_tested_once_and_never_by_a_fit_that_saw_it(folds, days, length):
    days += 8 * (length == 3)
    cut = prepare_folds(PLANT, numbered(days), split="test", folds=folds, episode_days=length)
    every = list(range(days // length * length))
    assert numbers(cut.episodes) == every
    assert np.concatenate([numbers(fold.episodes) for fold in cut.each])[cut.order * length].tolist() == every[::length]
    for fold in cut.each:
        assert sorted(numbers(fold.training) + numbers(fold.episodes)) == every


def test_each_week_is_played_by_the_fit_that_left_it_out():
    result = bidgym.bench(PLANT, numbered(35), {"mine": Remembers()}, folds=2)
    # Weeks 2 and 4 hold the days 7 to 13 and 21 to 27, whose numbers add up to 238. The other three add up to 357.
    assert result.trace("mine").position[:, 0] == pytest.approx([0.238, 0.357, 0.238, 0.357, 0.238])
    assert result.episodes.dates[::7] == ["2024-06-03", "2024-06-10", "2024-06-17", "2024-06-24", "2024-07-01"]
    assert result.options["folds"] == 2 and not any("training days" in note for note in result.notes)


def test_the_last_of_four_folds_is_the_split_by_weeks():
    usual, last = (bidgym.load_dataset(PLANT, **options).test for options in ({}, {"fold": "4/4"}))
    assert usual.cache_key() == last.cache_key()


def test_rescaling_takes_nothing_from_the_week_that_is_tested():
    table = numbered(14)
    table["wind_actual"] = np.repeat([4.0, 2.5], 7 * 24)
    plant = PLANT.with_settings({"pv.capacity": 0})
    cut = prepare_folds(plant, table, split="test", folds=2, rescale=True)
    assert cut.episodes.series.actual["wind"][[0, 7], 0] == pytest.approx([1, 2.5 / 4])
    assert {note[:7] for note in cut.dataset.notes if "wind" in note} == {"Fold 1:", "Fold 2:"}


@pytest.mark.slow
def test_a_sweep_in_folds_is_bench_in_folds(tmp_path):
    options = {"data": harsh_table(14), "episode_days": 1, "folds": 2}
    swept = run_sweep(PLANT, ["newsvendor"], workers=1, out=tmp_path, **options).cells[0].benchmark
    alone = bidgym.bench(PLANT, policies=["newsvendor"], **options)
    assert swept.daily_profit("newsvendor") == pytest.approx(alone.daily_profit("newsvendor"))
    assert swept.episodes.dates == alone.episodes.dates and len(alone.episodes) == 14


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"folds": 0}, "whole number from 1"),
        ({"folds": 2.5}, "whole number from 1"),
        ({"folds": 2, "split": "validation"}, "leave out --split"),
        ({"folds": 2, "fold": "1/2"}, "leave out --split and --fold"),
        ({"folds": 2, "test_from": "2024-06-20"}, "cannot be chronological"),
        ({"folds": 6}, "too few days"),
        ({"fold": "5/4"}, "like 2/4"),
        ({"fold": 2}, "like 2/4"),
    ],
)
def test_folds_that_cannot_be_cut_are_refused(options, cause):
    with pytest.raises(bidgym.InputError, match=cause):
        bidgym.bench(PLANT, numbered(35), [], **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"fold": "2/4"}, "no policy file ppo-2.zip"), ({"folds": 2}, "no policy file ppo-1.zip"), ({}, "Give --folds")],
)
def test_a_file_named_by_fold_is_that_of_the_fold_that_is_played(options, cause):
    with pytest.raises(bidgym.InputError, match=cause):
        bidgym.bench(PLANT, numbered(35), ["ppo-{fold}.zip"], **options)


def with_a_blank(days, day, **options):
    table = numbered(days, temperature=11)
    table.loc[table.index[24 * day + 5], "temperature"] = np.nan
    return bidgym.load_dataset(PLANT, table, known=["temperature"], gaps="skip", **options)


def test_a_blank_in_a_known_column_costs_its_week_and_moves_no_other():
    dataset = with_a_blank(56, 9, split_by="weeks")
    assert numbers(dataset.test) == [*range(21, 28), *range(49, 56)]
    assert numbers(dataset.train) == [*range(7), *range(14, 21), *range(28, 49)]
    assert "blank on 2024-06-12, so 7 training and 0 test days are left out" in dataset.notes[-1]


def test_a_continuous_run_passes_over_the_day_with_the_blank():
    dataset = with_a_blank(28, 23, continuous=True)
    assert numbers(dataset.test) == [21, 22, 24, 25, 26, 27] and numbers(dataset.train) == list(range(21))


def test_a_blank_in_the_only_test_week_is_refused():
    with pytest.raises(bidgym.InputError, match="blank on 2024-06-26, which leaves nothing"):
        with_a_blank(28, 23)
