"""The past prices that a gate is shown, and the models of prices and of calls that `lookahead` fits."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import frame, harsh_table

import bidgym
from bidgym.data.forecasting.calls import CallModel
from bidgym.data.forecasting.day_ahead import DayAheadModel, Forecasts
from bidgym.data.forecasting.prices import profile_of_like_days
from bidgym.data.series import Clearing, Series

BATTERY = bidgym.load_plant("battery")
HOUR = np.arange(24)


def dataset(price, **columns):
    """The days begin on a Monday, and the last quarter is for testing."""
    return bidgym.load_dataset(BATTERY, frame(price_da=price.ravel(), price_rt=50, **columns), gaps="skip")


def corrected(days):
    return DayAheadModel.fitted(days.train.series, ()).corrected.applied_to(days.test.series).price_forecast


def test_past_prices_run_back_from_the_day_before_and_a_newer_day_fills_a_gap():
    price = 100.0 * np.arange(40)[:, None] + HOUR
    price[19, 5] = np.nan
    days = bidgym.load_dataset(BATTERY, frame(price_da=price.ravel(), price_rt=50), gaps="skip", episode_days=1).all
    past = dict(zip(days.series.price[:, 0] // 100, days.series.history.past_prices, strict=True))
    assert past[23][7].tolist() == list(range(2207, 807, -100))
    assert past[23][5, :5].tolist() == [2205, 2105, 2005, 2005, 1805]
    assert past[3][0].tolist() == [200, 100, *[0] * 12]


def test_a_day_that_passes_is_the_latest_of_the_past():
    days = Forecasts.of_days(dataset(100.0 * np.arange(40)[:, None] + HOUR).test.series)
    truth = days._replace(price=days.price + 100)  # The forecast is the day before's price.
    assert np.array_equal(truth.next_day().history.past_prices[..., :-1], days.history.past_prices[..., 1:])


def test_like_days_are_the_weekends_or_the_working_days_and_count_less_with_age():
    profiles = np.array([[3.7, -1.3, 11.0, 0, 0, 0, 5.9, 2.1, *[0] * 6]])
    # Before a Sunday, the weekend days are 1, 7, 8 and 14 days old.
    weights = np.exp(-np.array([1, 7, 8, 14]) / 14)
    assert profile_of_like_days(np, profiles, 6.0) == pytest.approx(weights @ [3.7, 5.9, 2.1, 0] / weights.sum())
    # Before a Monday, they are 1, 2, 8 and 9 days old, and are left out.
    weights = np.exp(-np.array([3, 4, 5, 6, 7, 10, 11, 12, 13, 14]) / 14)
    assert profile_of_like_days(np, profiles, 0.0) == pytest.approx(
        (11 * weights[0] + 5.9 * weights[4]) / weights.sum()
    )


def test_the_shape_comes_from_many_like_days_and_the_level_from_the_last():
    random = np.random.default_rng(0)
    is_weekend = np.arange(140)[:, None] % 7 >= 5
    shape = np.where(is_weekend, 17 * np.cos(HOUR * np.pi / 12), 23 * np.sin(HOUR * np.pi / 6))
    level = 150 + np.cumsum(random.normal(0, 5, (140, 1)), axis=0)
    days = dataset(level + shape + random.normal(0, 10, shape.shape))
    error = corrected(days) - days.test.series.price
    # The noise alone misses by 10, and the day before's shape by 14 or more.
    assert (error - error.mean(axis=1, keepdims=True)).std() < 11.3
    assert error.mean(axis=1).std() < 7


def test_a_true_forecast_is_kept_even_for_a_spike_that_no_training_day_had():
    price = np.random.default_rng(0).uniform(20, 90, (28, 24))
    price[-2, 18] = 2_345
    days = dataset(price, price_da_forecast=price.ravel())
    assert corrected(days) == pytest.approx(days.test.series.price)


@settings(max_examples=10)
@given(st.floats(1, 1e4), st.integers(0, 99))
def test_the_forecast_follows_the_unit_of_money(factor, seed):
    price = 60 + 25 * np.random.default_rng(seed).standard_t(2, (30, 24))
    assert corrected(dataset(price * factor)) == pytest.approx(corrected(dataset(price)) * factor, abs=1e-5 * factor)


@pytest.mark.parametrize("has_past_prices", [True, False])
def test_jax_forecasts_one_day_as_numpy_does_many(has_past_prices):
    plant = bidgym.load_plant("wind-pv-battery")
    series = bidgym.load_dataset(plant, harsh_table(20), episode_days=1, split_by="chronological").train.series
    model, days = DayAheadModel.fitted(series, plant.resources), Forecasts.of_days(series)
    if not has_past_prices:
        days = days._replace(history=days.history._replace(past_prices=None))

    def corrected(xp, model, day):
        return model.corrected(day, xp=xp).price

    last = jax.tree.map(lambda values: values[..., -1], days)
    traced = jax.jit(corrected, static_argnums=0)(jnp, model, last._replace(price_scale=last.price_scale[0]))
    assert np.asarray(traced) == pytest.approx(corrected(np, model, days)[:, -1], abs=0.01)


def calls(activation, energy_price):
    """Two days at a price of 40, whose price levels are 50 and 80."""
    price, scale = np.full((2, 24), 40.0), np.repeat([[50.0], [80.0]], 24, axis=1)
    clearing = Clearing(price=price, held=price / 40, activation=activation, energy_price=energy_price)
    return Series(price, price, price, price, scale, actual={}, forecast={}, products={"up": clearing})


def test_a_spike_counts_in_full_in_what_calls_are_expected_to_pay():
    activation, paid = np.zeros((2, 24)), np.zeros((2, 24))
    activation[0, 3], paid[0, 3] = 0.6, 65
    activation[1, 23], paid[1, 23] = 0.3, 4_040
    model = CallModel.fitted(calls(activation, paid), "up")
    lately = Clearing(price=HOUR, held=1, activation=0.9 * (HOUR == 4), energy_price=0)
    expected = model.expected(lately, np.full(24, 31.0), 70.0, HOUR)
    # (0.6 × 25 + 0.3 × 4,000) / (0.6 × 50 + 0.3 × 80) = 22.5 price levels.
    assert expected.energy_price == pytest.approx(np.full(24, 31 + 22.5 * 70))
    # Halfway gives 0.15 at 03:00, 0.45 at 04:00 and 0.075 at 23:00. Each is spread over three hours.
    assert expected.activation[:7] == pytest.approx([0.025, 0, 0.05, 0.2, 0.2, 0.15, 0])
    assert not model.expected(lately._replace(activation=0.0 * HOUR), HOUR, 70.0, HOUR).activation.any()
    assert CallModel.fitted(calls(0 * activation, paid), "up") is None
