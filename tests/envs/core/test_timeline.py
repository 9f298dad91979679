"""What is known at each gate, by hand. Every series here counts the hours since the table began."""

import gymnasium
import numpy as np
import pytest
from support import frame, harsh_table

import bidgym
from bidgym import InputError
from bidgym.data.forecasting.past import LATEST_SPREADS


def counting(minutes=60, start="2024-06-03"):
    hour = np.arange(13 * 24 * 60 // minutes) * minutes / 60
    prices = {"price_da": 1000, "price_da_forecast": 1000, "price_surplus": 1000 - hour, "price_shortfall": 1000}
    return frame(minutes, start, **prices, wind_actual=hour / 10, wind_forecast=0, solar_actual=0, solar_forecast=0)


def view_of(half, data, **market):
    """The first of the second episode, which begins 96 hours into the table."""
    env = gymnasium.make(f"bidgym/WindPV-{half}-v0", data=data, episode_days=4, market=market).unwrapped
    env.reset(options={"episode": 1})
    return env.view


@pytest.mark.parametrize(
    ("closes", "delay", "minutes", "last_output", "last_spread"),
    [
        ("12:00", 0, 60, 83, 83),
        ("09:20", 0, 60, 80, 80),
        ("09:20", 0, 15, 81, 81),
        ("09:20", 60, 30, 80.5, 79.5),
        ("12:00", 61, 60, 83, 81),
        ("00:00", 1440, 60, 71, 47),
    ],
)
def test_history_ends_with_what_is_published_at_the_gate(closes, delay, minutes, last_output, last_spread):
    history = view_of("Bid", counting(minutes), closes=closes, imbalance_known_after=delay).history
    earlier = np.arange(1 - 24 * 60 // minutes, 1) * minutes / 60
    assert 10 * history.error["wind"] == pytest.approx(last_output + earlier)
    assert history.surplus_spread == pytest.approx(last_spread + earlier)


@pytest.mark.parametrize(("delay", "latest"), [(0, 95), (1, 94), (60, 94), (360, 89)])
def test_the_dispatcher_sees_the_latest_published_imbalance_price(delay, latest):
    view = view_of("Dispatch", counting(), imbalance_known_after=delay)
    assert view.outlook[LATEST_SPREADS][0] * view.now.price_scale == pytest.approx(latest)


@pytest.mark.parametrize(
    ("start", "zone"), [("2024-01-01", None), ("2023-12-31 23:00", None), ("2024-01-01", "Europe/Berlin")]
)
def test_heftcoms_offers_close_at_the_last_step_before_0920_utc_on_any_clock(start, zone):
    table = counting(30, start).drop(columns=["price_shortfall"]).rename(columns={"price_surplus": "price_rt"})
    last_seen = {}
    for version in ("v0", "v1"):
        env = gymnasium.make(f"bidgym/HEFTCom24-Bid-{version}", data=table, episode_days=4, timezone=zone).unwrapped
        env.reset(options={"episode": 1})
        last_seen[version] = f"{table.index[round(2 * env.view.history.surplus_spread[-1])]:%H:%M}"
    assert last_seen == {"v0": "11:30" if (start, zone) == ("2024-01-01", None) else "10:30", "v1": "08:30"}


def test_persistence_keeps_the_time_of_day_at_any_gate():
    hour = np.arange(24 * 8)
    table = frame(price_da=50, wind_actual=0, solar_actual=hour % 24 + hour // 24 / 10)
    plant = bidgym.load_plant("wind-pv", {"market.closes": "09:00"})
    forecast = 50 * bidgym.load_dataset(plant, table, episode_days=1).all.series.forecast["pv"][0]
    # For the third day: hours 0 to 8 of the second, and the rest of the first.
    assert forecast == pytest.approx(np.arange(24) + 0.1 * (np.arange(24) < 9))


@pytest.mark.parametrize("closes", ["noon", "24:00", "12:60", "12", "9:20 CET"])
def test_a_gate_that_is_no_time_is_refused(closes):
    with pytest.raises(InputError, match=r"market.closes is.*00:00.*23:59"):
        bidgym.load_plant("wind-pv", {"market.closes": closes})


@pytest.mark.parametrize("setting", [{"market.closes": "08:00"}, {"market.imbalance_known_after": 60}])
def test_days_that_were_cut_for_another_timeline_are_refused(setting):
    noon, other = bidgym.load_plant("wind-pv"), bidgym.load_plant("wind-pv", setting)
    dataset = bidgym.load_dataset(noon, harsh_table(8), episode_days=1, split_by="chronological")
    for use in (
        lambda: bidgym.bench(other, dataset),
        lambda: bidgym.rollout(other, dataset.test, bidgym.Policy()),
        lambda: gymnasium.make("bidgym/Plant-Bid-v0", system=other, data=dataset.test),
    ):
        with pytest.raises(InputError, match="other gates"):
            use()
