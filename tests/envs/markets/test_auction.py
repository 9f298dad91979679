"""Clearing and settlement, by hand."""

import gymnasium
import numpy as np
import pandas as pd
import pytest
from support import frame

import bidgym
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.markets.auction import Curve, DualPrice

WIND = {"pv.capacity": 0, "wind.marginal_cost": 0}


def first_hour(actual, settings=None, **prices):
    """The info of an hour in which 30 MW were sold."""
    table = frame(wind_actual=np.full(48, actual), wind_forecast=30, price_da_forecast=0, **prices)
    env = gymnasium.make("bidgym/WindPV-Dispatch-v0", data=table, episode_days=1, settings=WIND | (settings or {}))
    env.reset(seed=0)
    return env.step([0, 0])[4]


@pytest.mark.parametrize(
    ("actual", "settings", "prices", "imbalance"),
    [
        (40, {}, {"price_surplus": 20, "price_shortfall": 70}, 10 * 20),
        (25, {}, {"price_surplus": 20, "price_shortfall": 70}, -5 * 70),
        (40, {"market.kind": "single"}, {"price_rt": 65}, 10 * 65),
        (25, {"market.kind": "single"}, {"price_surplus": 65, "price_shortfall": 65}, -5 * 65),
        (40, {"market.kind": "single", "market.price_impact": 0.5}, {"price_rt": 65}, 10 * (65 - 5)),
        (40, {"market.kind": "real-time", "market.penalty": 8}, {"price_rt": 65}, 10 * 57),
        (25, {"market.kind": "real-time", "market.penalty": 8}, {"price_rt": 65}, -5 * 73),
        (40, {}, {}, 10 * 42.5),
    ],
)
def test_settlement(actual, settings, prices, imbalance):
    info = first_hour(actual, settings, price_da=50, **prices)
    assert (info["day_ahead"], info["imbalance"], info["profit"]) == pytest.approx((1500, imbalance, 1500 + imbalance))


@pytest.mark.parametrize("price", [-80, 0, 80])
@pytest.mark.parametrize("actual", [20, 40])
def test_the_fallback_spread_is_a_penalty_at_any_price(price, actual):
    assert first_hour(actual, price_da=price)["profit"] < price * actual


def test_a_single_price_market_refuses_two_prices():
    with pytest.raises(bidgym.InputError, match="one imbalance price"):
        first_hour(30, {"market.kind": "single"}, price_da=50, price_surplus=20, price_shortfall=70)


def test_a_line_loses_both_ways():
    table = frame(price_da=[10, 100], wind_actual=[0, 0], solar_actual=0)
    result = bidgym.solve("wind-pv-battery", table, settings={"grid.loss": 0.1})
    assert result.objective == result.replayed == pytest.approx(25 * 0.95**2 * 0.9 * 100 - 25 / 0.9 * 10)


def test_steps_clear_against_the_realised_price_and_never_fall():
    market, limits = DualPrice(offer_prices=(0, 30)), bidgym.load_plant("wind-pv").limits(SCALAR)
    offer = Curve(np.array([[0, 0, 0, 20], [10, 10, 10, 5], [40, 40, 400, 1]]))
    assert market.clear(np, limits, offer, np.array([-0.01, 0, 30, 50]), 1.0).tolist() == [0, 10, 100, 20]


def scenarios(*tables):
    return pd.concat([table.assign(scenario=number) for number, table in enumerate(tables)])


def test_steps_let_the_stochastic_programme_decline_a_negative_price():
    table = scenarios(
        *(frame(price_da=[p, p], price_surplus=p - 30, price_shortfall=p + 30, wind_actual=10) for p in (-40, 60))
    )
    # One quantity must be bought back at a loss of 30, or sold as surplus at a loss of 30.
    assert bidgym.solve("wind-pv", table, settings=WIND).objective == pytest.approx(2 * 150)
    stepped = bidgym.solve("wind-pv", table, settings=WIND | {"market.offer_prices": [0]})
    assert stepped.objective == stepped.replayed == pytest.approx(2 * 300)
    assert stepped.schedule[["offer_mw", "offer_mw_from_0"]].iloc[0].tolist() == pytest.approx([0, 10])


@pytest.mark.parametrize("policy", ["rule", "forecast-milp", "stochastic"])
def test_policies_decline_a_negative_price_that_nobody_expected(policy):
    price = np.append(np.full(24 * 7, 50.0), np.full(24, -90.0))
    table = frame(price_da=price, price_da_forecast=50, wind_actual=30, wind_forecast=30)
    result = bidgym.bench("wind-pv", table, [policy], settings=WIND | {"market.offer_prices": [0]}, episode_days=1)
    assert result.daily_profit(policy).ravel() == pytest.approx([24 * 1500, 0])


def test_an_hourly_auction_settles_each_quarter_hour():
    table = frame(15, price_da=50, price_surplus=40, price_shortfall=90, wind_actual=[10, 20, 30, 40])
    quarterly = bidgym.solve("wind-pv", table, settings=WIND)
    hourly = bidgym.solve("wind-pv", table, settings=WIND | {"market.auction_minutes": 60})
    assert quarterly.objective == pytest.approx(25 * 50)
    # A surplus loses 10 and a shortfall 40, so the lowest output is offered and 15 MWh are surplus.
    assert hourly.objective == hourly.replayed == pytest.approx(25 * 50 - 15 * 10)
    assert hourly.schedule["offer_mw"].tolist() == pytest.approx([10] * 4)


def test_an_auction_finer_than_the_table_is_refused():
    with pytest.raises(bidgym.InputError, match="auction_minutes is 15"):
        bidgym.bench(settings={"market.auction_minutes": 15})


@pytest.mark.parametrize("literal", [False, True])
def test_heftcom_follows_its_formula_in_mwh(literal):
    table = frame(30, price_da=[60, 60], price_rt=[74, 46], wind_actual=1000, solar_actual=200)
    best = 600 - (np.array([74, 46]) - 60) / 0.14
    revenue = best * 60 + (600 - best) * ([74, 46] - 0.07 * (600 - best))
    result = bidgym.solve("heftcom24", table, literal=literal)
    assert result.replayed == pytest.approx(revenue.sum(), abs=1e-3)
    assert result.schedule["offer_mw"].tolist() == pytest.approx(2 * best, abs=0.3)


def test_heftcom_gives_the_published_period_to_the_pound(external):
    file = external / "markets/heftcom_history_2020_2024.csv.gz"
    result = bidgym.solve("heftcom24", file, start="2024-02-19T23:00Z", end="2024-05-19T22:00Z")
    assert len(result.schedule) == 4318
    assert [round(x) for x in (result.objective, result.replayed, result.perfect_forecast)] == [104_514_918] * 2 + [
        92_015_012
    ]
