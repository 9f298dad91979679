"""Corrections within the day, on days whose error is known."""

import numpy as np
import pytest
from support import frame

import bidgym
from bidgym.data.forecasting.nowcasts import Nowcaster, fading_error
from bidgym.data.forecasting.within_day import ClearedDay, Seen, WithinDayModel

PLANT = bidgym.load_plant("wind-pv", {"pv.count": 0, "wind.capacity": 10})


@pytest.fixture(scope="module")
def training():
    """The forecast is half of the capacity, and each day's error lasts all that day."""
    error = np.random.default_rng(0).uniform(-2, 2, 200).repeat(24)
    table = frame(price_da=50, price_da_forecast=50, wind_forecast=5, wind_actual=5 + error)
    return bidgym.load_dataset(PLANT, table).train.series


@pytest.mark.parametrize("error", [0.15, -0.1])
def test_an_error_that_always_lasts_is_expected_to(training, error):
    forecast = {"wind": np.full(24, 0.5)}
    expected = Nowcaster(training, PLANT.resources).resources_ahead(forecast, {"wind": error})
    assert expected["wind"] == pytest.approx(0.5 + error)

    seen = Seen(
        actual={"wind": np.full(13, 0.5 + error)}, forecast={"wind": np.full(13, 0.5)}, spreads=np.zeros((13, 2))
    )
    day = ClearedDay(price=np.full(24, 50.0), price_scale=50.0, forecast=forecast, known={})
    paths = WithinDayModel(training, PLANT.resources, gains=False).paths(day, 12, seen, count=3)
    # The ridge penalty holds the correction back a little.
    assert paths.resources["wind"].mean(axis=0) == pytest.approx(0.5 + error, abs=0.2 * abs(error))


def test_the_error_of_a_revised_forecast_fades_over_six_hours():
    first_error = np.append(np.full(22, 9.0), [3.0, 5.0])
    expected = fading_error(np, first_error, revision=np.full(24, 1.5), now=10, hours=1.0)
    assert expected[[10, 16]] == pytest.approx([2.5, 2.5 / np.e])
