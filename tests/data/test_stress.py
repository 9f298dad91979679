"""Larger and smaller forecast errors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import harsh_table

import bidgym
from bidgym.data.forecasting.stress import with_scaled_error


@pytest.mark.parametrize("factor", [0, 0.5, 1, 2, 3])
def test_the_error_has_the_size_that_was_asked_for(factor):
    random = np.random.default_rng(0)
    actual = random.normal(50, 20, (3000, 24))
    forecast = actual + random.normal(0, np.linspace(1, 9, 24), actual.shape)
    error = with_scaled_error(forecast, actual, factor, stream=0) - actual
    assert error.std(axis=0) == pytest.approx(factor * np.linspace(1, 9, 24), rel=0.06, abs=1e-9)


@given(st.integers(0, 39), st.floats(1, 5), st.integers(0, 9))
def test_stress_takes_nothing_from_the_day_itself_or_the_day_before(day, factor, seed):
    forecast, actual = np.random.default_rng(seed).normal(size=(2, 40, 24))
    other = np.where(np.arange(40)[:, None] >= day - 1, 99.0, actual)
    stressed = (with_scaled_error(forecast, each, factor, seed)[: day + 1] for each in (actual, other))
    np.testing.assert_array_equal(*stressed)


def test_under_stress_no_mix_of_the_forecast_and_yesterdays_price_beats_persistence():
    plant = bidgym.load_plant("wind-pv")
    series = bidgym.load_dataset(plant, harsh_table(200, forecasts=False), forecast_error=2).all.series

    def best_error(*known):
        inputs = np.column_stack([np.ones(series.price.size), *map(np.ravel, known)])
        return np.linalg.lstsq(inputs, series.price.ravel())[1][0]

    assert best_error(series.history.price, series.price_forecast) > 0.99 * best_error(series.history.price)
