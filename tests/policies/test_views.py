"""The date, past calls and intraday prices in views, and the training days as views."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import frame

import bidgym
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.products.intraday import Intraday
from bidgym.envs.products.reserve import Reserve

PRODUCTS = (
    Reserve(name="up", direction="up", closes="09:00"),
    Intraday(name="early", closes="15:00"),
    Intraday(name="late", closes="10:00", same_day=True, delivers_from="12:00"),
)
WIND = bidgym.load_plant("wind-pv-battery", {"pv.count": 0, "market.imbalance_known_after": 120})
PLANT = replace(WIND, products=PRODUCTS)
HOUR = np.arange(24 * 10.0)
"""Since the table began, at midnight on 27 February 2024 in a market that is an hour ahead of UTC."""
TABLE = frame(
    start="2024-02-26 23:00",
    price_da=50 + HOUR,
    price_surplus=7,
    price_shortfall=900,
    wind_actual=HOUR / 10,
    wind_forecast=3.5,
    price_up=5,
    activation_up=HOUR / 1000,
    price_up_energy=57 + HOUR,
    price_early=np.where(HOUR % 24 == 20, np.nan, 1000 + HOUR),
    price_late=np.where(HOUR % 24 >= 12, 2000 + HOUR, np.nan),
)


@pytest.fixture(scope="module")
def training():
    """Two days are history, so the first day begins at hour 48, on 29 February."""
    return bidgym.load_dataset(PLANT, TABLE, episode_days=2).train


@pytest.fixture(scope="module")
def days(training):
    return list(bidgym.training_days(PLANT, training))


def test_every_view_has_its_delivery_day_on_the_markets_clock(days):
    for day, date in zip(days, pd.date_range("2024-02-29", periods=6), strict=True):
        dates = {view.date for view in (*day.offers.values(), *day.dispatch)}
        assert [np.datetime64(int(each), "D") for each in dates] == [date]


@pytest.mark.parametrize(("product", "closes"), [("up", 57), ("day_ahead", 60), ("late", 82)])
def test_past_calls_end_at_the_gate_and_their_prices_with_the_imbalance_prices(days, product, closes):
    history = days[1].offers[product].history
    assert history.calls["up"] == pytest.approx(np.arange(closes - 24, closes) / 1000)
    assert history.call_premium["up"] == pytest.approx(7 * np.arange(closes - 26, closes - 2) / 1000)
    assert history.past_prices[5, :3].tolist() == [50 + 53, 50 + 29, 50 + 5]


def test_dispatch_sees_an_auctions_prices_for_later_steps_once_they_are_published(days):
    at_ten, at_eleven = (days[0].dispatch[step].intraday_prices for step in (10, 11))
    steps = [11, 12, 20]
    # The early auction was not held for 20:00, and the late one's results come at 10:20.
    assert at_ten["early"][steps].tolist() == at_ten["late"][steps].tolist() == [1059, 1060, 118]
    assert at_eleven["late"][steps].tolist() == [1059, 2060, 2068]


@pytest.mark.slow
def test_jax_shows_a_policy_the_same_new_fields(training):
    class Reading(bidgym.Policy):
        jax = True

        def bid(self, view):
            history = view.history
            return view.date % 7 + history.past_prices[:, 2] / 50 + 9 * history.calls["up"] - history.call_premium["up"]

        def dispatch(self, view):
            return {"battery": view.intraday_prices["late"][-1] / 900 - view.date % 3}

    stepped = Simulation.of(PLANT, training, 1).run(Reading(), Reading()).profit.sum()
    assert bidgym.rollout(PLANT, training.select([1]), Reading()).sum() == pytest.approx(stepped, rel=1e-5)


def test_a_training_day_has_its_outcome_beside_its_views_in_their_units(days):
    day, hours = days[3], np.arange(120, 144)
    assert day.bid.forecast["wind"] == pytest.approx(np.full(24, 3.5)) and day.bid.price is None
    assert day.outcome.available["wind"] == pytest.approx(hours / 10)
    assert [view.now.available["wind"] for view in day.dispatch] == pytest.approx(hours / 10)
    assert day.outcome.price.tolist() == (50 + hours).tolist()
    assert day.outcome.products["up"].activation == pytest.approx(hours / 1000)


def test_training_days_show_the_states_of_the_policy_that_plays_them(training):
    class Charging(bidgym.Policy):
        def dispatch(self, view):
            view.today.price[:] = 0
            return {"battery": -1.3}

    first, second = bidgym.training_days(PLANT, training.select([0]), Charging())
    assert second.bid.state["battery"].level == pytest.approx(50 + 12 * 1.3 * 0.95)
    assert first.dispatch[7].now.state["battery"].level == pytest.approx(50 + 7 * 1.3 * 0.95)
    assert first.dispatch[7].today.price[0] == 50 + 48
