"""Intraday auctions and reserves: hand cases, what each gate knows, and bad input."""

import gymnasium
import jax
import numpy as np
import pandas as pd
import pytest
from support import frame, harsh_table

import bidgym
from bidgym import InputError
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.plant_file import plant_from_document, read_plant
from bidgym.notes import Caution

LOSSLESS = {"kind": "battery", "power": 10, "capacity": 20, "charge_efficiency": 1, "discharge_efficiency": 1}
FCR = {"name": "fcr", "energy_hours": 0.25, "power_margin": 1.25}
UP = {"name": "up", "direction": "up", "closes": "09:00"}
DOWN = {"name": "down", "direction": "down", "closes": "09:00"}
IDA1 = {"name": "ida1"}
IDA3 = {"name": "ida3", "closes": "10:00", "same_day": True, "delivers_from": "12:00"}


def site(*assets, grid=10, market=(), **products):
    market = {"kind": "single", "imbalance_gains": False, **dict(market)}
    document = {"version": 1, "grid": {"capacity": grid}, "market": market, "asset": list(assets or [LOSSLESS])}
    return plant_from_document(document | products)


def hours(count, **columns):
    return frame(price_da=np.broadcast_to(columns.pop("price_da", 50.0), count), **columns)


class Fixed(bidgym.Policy):
    """Offers constant MW of each product, keeps the views, and leaves dispatch to the zero action unless told."""

    def __init__(self, power=None, **megawatts):
        self.power, self.megawatts, self.views, self.steps = power, megawatts, [], []

    def offer(self, gate, view):
        self.views.append(view)
        return np.broadcast_to(self.megawatts.get(gate.product, 0.0), len(view.price_forecast))

    def dispatch(self, view):
        self.steps.append(view)
        return {} if self.power is None else {"battery": self.power}


def play(plant, policy, days=1, **columns):
    """The trace of the last `days` of a table with two days of history before them."""
    columns = {name: np.resize(values, 24 * (days + 2) * 2) for name, values in columns.items()}
    table = hours(24 * (days + 2) * 2, **{"price_rt": 50.0} | columns)
    episodes = bidgym.load_dataset(plant, table, episode_days=days).all
    return Simulation.of(plant, episodes, 0).run(policy, policy)


@pytest.mark.parametrize(
    ("battery", "reserve", "sold", "profit"),
    [(LOSSLESS, FCR, 8, 320), (LOSSLESS | {"capacity": 8}, UP, 4, 160), (LOSSLESS, UP | {"max_offer": 3}, 3, 120)],
)
def test_reserve_by_hand(battery, reserve, sold, profit):
    name = reserve["name"]
    result = bidgym.solve(site(battery, reserve=[reserve]), hours(4, **{f"price_{name}": 10}))
    assert (result.objective, result.replayed) == pytest.approx((profit, profit))
    assert result.schedule[f"{name}_mw"].tolist() == pytest.approx([sold] * 4)


def test_pumped_storage_and_hydro_hold_reserve_by_their_power():
    station = {"kind": "pumped", "release_flow": 10, "pumping_flow": 10, "conversion": 1, "volume": 1e6}
    lossless = {"release_efficiency": 1, "pumping_efficiency": 1, "release_rent": 0}
    # 10 m³/s at 1 kWh/m³ are 36 MW each way.
    pumped = bidgym.solve(site(station | lossless, grid=99, reserve=[FCR]), hours(4, price_fcr=10))
    assert (pumped.objective, pumped.replayed) == pytest.approx((36 / 1.25 * 40,) * 2)
    # It must turbine its inflow, which gives 0.008 × 100 m × 50 m³/s = 40 MW, and that is all it can turn down.
    river = {"kind": "hydro", "output_factor": 0.008, "level_curve": [[0, 100]], "tailwater_curve": [[0, 0]]}
    hydro = bidgym.solve(site(river, grid=200, reserve=[DOWN]), hours(4, price_down=10, inflow=50))
    assert (hydro.objective, hydro.replayed) == pytest.approx((4 * 40 * (50 + 10),) * 2)


def test_an_auction_trades_only_its_own_part_of_the_day_where_it_has_a_price_and_within_its_limits():
    plant = site(intraday=[IDA3 | {"fee": 1, "max_trade": 5}])
    price = np.full(24, 60.0)
    price[20] = np.nan
    trace = play(plant, Fixed(day_ahead=[0] * 22 + [8, 0], ida3=7), price_ida3=price)
    traded = [0] * 12 + [5] * 8 + [0, 5, 2, 5]
    assert trace.book["ida3"][0].tolist() == traded
    assert (trace.ledger["intraday"].sum(), trace.ledger["fees"].sum()) == (60 * 52, -52)
    assert trace.parts["ida3.income"].sum() == 59 * 52


def test_a_deviation_gains_nothing_against_the_last_auction_that_was_held():
    plant, policy = site(intraday=[IDA1, IDA3]), Fixed(power=0.0, day_ahead=-1)
    trace = play(plant, policy, price_rt=90, price_ida1=[np.nan] * 6 + [60] * 18, price_ida3=70)
    assert trace.imbalance[0].tolist() == [50] * 6 + [60] * 6 + [70] * 12


def test_a_call_adds_to_what_is_owed_and_is_paid_its_energy_price():
    calls = {"activation_up": [0.5] + [0] * 23, "activation_down": [0, 0.25] + [0] * 22}
    prices = {"price_up": 3, "price_down": 2, "price_up_energy": 120, "price_down_energy": 20}
    trace = play(site(reserve=[UP, DOWN]), Fixed(up=2, down=4), **calls, **prices)
    assert trace.delivered[0, :3].tolist() == trace.position[0, :3].tolist() == [1, -1, 0]
    assert trace.ledger["reserve"].sum() == 24 * (2 * 3 + 4 * 2) + 120 - 20
    assert not trace.imbalance.any() and not trace.penalty.any()


def test_reserve_that_is_not_held_costs_a_multiple_of_its_blocks_pay():
    # Half full, it has 10 MWh for 12 MW of one-hour reserve; the connection has room for all of it.
    trace = play(site(LOSSLESS | {"power": 20}, grid=20, reserve=[UP]), Fixed(power=0.0, up=12), price_up=10)
    assert trace.parts["market.reserve_shortage"][0].tolist() == [2] * 24
    assert trace.penalty[0].tolist() == [2 * 4 * (4 * 10 + 50)] * 24


def test_the_zero_action_keeps_reserve_ready_before_it_follows_the_position():
    sold = [0] * 8 + [6] * 4 + [0] * 12
    trace = play(site(LOSSLESS | {"charge_power": 2}, reserve=[UP]), Fixed(day_ahead=5, up=sold), price_up=10)
    # It empties, and then charges just in time for the 6 MWh that 08:00 to 12:00 need.
    assert trace.stored[0, :14].tolist() == pytest.approx([5, 0, 0, 0, 0, 2, 4, 6, 6, 6, 6, 6, 1, 0])
    assert trace.parts["market.reserve_shortage"].max() < 1e-9


def test_each_gate_sees_what_is_published_by_then_and_no_more():
    plant = site(LOSSLESS, {"kind": "wind"}, grid=60, intraday=[IDA1, IDA3], reserve=[FCR, UP])
    prices = {"price_da": 50, "price_da_forecast": 45, "price_fcr": 7, "price_fcr_forecast": 6, "price_ida1": 58}
    own = {"price_up": 9, "price_up_forecast": 8, "price_ida3": 70, "price_ida1_forecast": 55}
    wind = {"wind_actual": 30, "wind_forecast": 20, "wind_forecast_intraday": 25}
    play(plant, policy := Fixed(fcr=1, up=2, day_ahead=3, ida1=4), **prices, **own, **wind)
    views = {view.gate.product: view for view in policy.views}
    assert list(views) == ["fcr", "up", "day_ahead", "ida1", "ida3"]
    assert [view.price is not None for view in views.values()] == [False, False, False, True, True]
    assert [view.forecast["wind"][0] for view in views.values()] == [20, 20, 20, 20, 25]
    assert [view.products["fcr"].price[0] for view in views.values()] == [6, 7, 7, 7, 7]
    # Before its own gate, an auction is expected at its usual premium of 8 over the day-ahead forecast.
    assert [view.products["ida1"].price[0] for view in views.values()] == [53, 53, 53, 55, 58]
    assert [sum(sold[0] for sold in view.book.values()) for view in views.values()] == [0, 1, 3, 6, 10]


def test_a_call_is_seen_as_its_interval_starts_and_tomorrows_reserve_once_it_is_sold():
    calls = [0] * 5 + [0.5] + [0] * 18
    play(site(reserve=[UP]), policy := Fixed(up=2), days=2, price_up=1, activation_up=calls, price_up_energy=80)
    assert [view.now.call for view in policy.steps[:24]] == [2 * each for each in calls]
    assert [view.reserve_tomorrow["up"][0] for view in policy.steps] == [0] * 9 + [2] * 15 + [0] * 24


def test_a_policy_that_only_bids_trades_nothing_else():
    class Released(bidgym.Policy):
        def bid(self, view):
            return view.output_forecast * 0.9

    plant = bidgym.load_plant("stacked")
    table, plain = harsh_table(12, plant=plant), plant.with_settings({"intraday.count": 0, "reserve.count": 0})
    table.frame["price_surplus"], table.frame["price_shortfall"] = -999.0, 999.0
    stacked, alone = (
        Simulation.of(each, bidgym.load_dataset(each, table, episode_days=2, test_from="2024-06-11").test, 0).run(
            Released(), Released()
        )
        for each in (plant, plain)
    )
    assert stacked.profit == pytest.approx(alone.profit) and not any(
        stacked.book[each.name].any() for each in plant.products
    )


def test_a_plant_file_keeps_its_products(tmp_path):
    plant = bidgym.load_plant("stacked", {"fcr.max_offer": 5, "intraday.fee": 0.2, "afrr_down.count": 0})
    bidgym.write_plant(plant, tmp_path / "plant.toml")
    again = read_plant(tmp_path / "plant.toml")
    assert again == plant and [each.name for each in again.products] == ["ida1", "ida3", "fcr", "afrr_up"]
    assert again.parameters()["ida3.fee"] == 0.2 and again.parameters()["fcr.max_offer"] == 5


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        (
            {"intraday": [IDA3 | {"closes": "13:00"}]},
            "closes at 13:00 on the delivery day, after its delivery starts at 12:00",
        ),
        ({"intraday": [IDA1 | {"same_day": True}]}, "after its delivery starts at 00:00"),
        ({"intraday": [IDA1 | {"closes": "10:00"}]}, "before the day-ahead auction does.*same_day = true"),
        ({"intraday": [IDA1 | {"closes": "12:30"}]}, "results of day_ahead are awaited until 13:00"),
        ({"intraday": [IDA1, IDA1]}, "Two parts are named 'ida1'"),
        ({"intraday": [{"name": "da"}]}, r"name of a \[\[intraday\]\] is 'da'"),
        ({"reserve": [{"closes": "08:00"}]}, r"name of a \[\[reserve\]\] is ''"),
        ({"reserve": [FCR | {"direction": "upward"}]}, "fcr.direction.*up"),
        ({"reserve": [FCR | {"closes": "8"}]}, "fcr.closes is '8'"),
        ({"reserve": [FCR | {"block": 4}]}, "block_hours"),
        ({"reserve": FCR}, r"\[\[reserve\]\], in double brackets"),
        ({"reserve": [FCR], "asset": [{"kind": "wind"}]}, "nothing in plant can hold any"),
        ({"reserve": [FCR], "asset": [LOSSLESS | {"power": 0}]}, "nothing in plant can hold any"),
    ],
)
def test_a_wrong_product_is_refused_by_its_cause(parts, cause):
    with pytest.raises(InputError, match=cause):
        site(**parts)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({}, "no column 'price_up'.*The product 'up' needs it"),
        ({"price_up": [1, np.nan, 1, 1]}, "price_up has no value at .* 01:00"),
        ({"price_up": 1, "activation_up": 35, "price_up_energy": 9}, r"activation_up is 35 .* from 0 to 1.*\[%\]"),
        ({"price_up": 1, "activation_up": -0.1, "price_up_energy": 9}, "activation_up is -0.1"),
        ({"price_up": 1, "activation_up": 0.2}, "no column 'price_up_energy'.*activation_up calls"),
        (
            {"price_up": 1, "activation_up": 0.2, "price_up_energy": [9, 9, np.nan, 9]},
            "02:00 UTC, where price_up_energy is blank",
        ),
    ],
)
def test_a_wrong_column_is_refused_by_its_cause(columns, cause):
    with pytest.raises(InputError, match=cause):
        bidgym.solve(site(reserve=[UP]), hours(4, **columns))


def test_units_names_and_steps_of_products_columns_are_read_right():
    calls = {"activation_up [%]": [0, 50, 0, 10] * 4, "price_up_energy": [np.nan, 100, np.nan, 40] * 4}
    table = frame(step_minutes=15, price_da=np.full(16, 50.0), **calls, **{"Upward [EUR/kW/h]": 0.01})
    options = {"columns": ("price_up=Upward [EUR/kW/h]",), "step_minutes": 60}
    schedule = bidgym.solve(site(reserve=[UP | {"max_offer": 2}]), table, **options).schedule
    # 15% is called on average, at (50 × 100 + 10 × 40) / 60 = 90.
    assert schedule["up.income"].tolist() == pytest.approx([2 * (10 + 0.15 * 90)] * 4)


def test_blank_auctions_and_missing_forecasts_are_noted():
    price = np.where(np.arange(24 * 12) % 24 == 15, np.nan, 55.0)
    table = hours(24 * 12, price_ida3=price, price_fcr=5)
    notes = " ".join(bidgym.load_dataset(site(intraday=[IDA3], reserve=[FCR]), table, episode_days=1).notes)
    assert "price_ida3 is blank in 10 of the 120 intervals" in notes
    assert "No price_fcr_forecast" in notes and "No price_ida3_forecast" in notes


def test_quarter_hours_at_an_hourly_day_ahead_price_get_a_warning_whose_advice_ends_the_gain():
    table = frame(step_minutes=15, price_da=[50] * 4, price_ida1=[40, 60, 40, 60], price_rt=[40, 60, 40, 60])
    plant = site(LOSSLESS | {"capacity": 0}, intraday=[IDA1])
    loose, hourly = (bidgym.solve(plant, table, settings=each) for each in ({}, {"market.auction_minutes": 60}))
    assert "market.auction_minutes=60" in loose.notes[-1] and loose.objective == pytest.approx(100)
    assert "auction_minutes" not in " ".join(hourly.notes) and hourly.objective == pytest.approx(0)


def test_a_horizon_that_does_not_begin_at_the_markets_midnight_gets_a_warning():
    plant, table = site(reserve=[FCR]), hours(48, price_fcr=5)
    assert "Give --start a midnight" in bidgym.solve(plant, table, timezone="Europe/Berlin").notes[-1]
    assert "midnight" not in " ".join(bidgym.solve(plant, table, timezone="Europe/Berlin", start="2024-06-04").notes)


@pytest.mark.parametrize(("length", "first_block"), [(23, 3), (24, 4), (25, 5)])
def test_blocks_and_afternoons_follow_the_clock(length, first_block):
    plant = site(intraday=[IDA3], reserve=[FCR])
    blocks = plant.product("fcr").blocks(length, 1.0)
    assert np.bincount(blocks.of_step).tolist() == [first_block] + [4] * 5
    assert plant.product("ida3").offer_size(length, 1.0) == 12


LOSSY = LOSSLESS | {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}


def test_a_shortage_counts_discharge_losses_and_is_priced_with_the_called_energy():
    plant = site(LOSSY, reserve=[UP | {"energy_hours": 2}])
    trace = play(plant, Fixed(power=0.0, up=4.5), price_up=3, activation_up=0.25, price_up_energy=80)
    # 10 MWh in the cells give 8, and 9 are needed: that is 0.5 MW of a reserve of two hours.
    assert trace.parts["market.reserve_shortage"][0] == pytest.approx(0.5)
    block_pay = 4 * (3 + 0.25 * (80 + 50))
    assert trace.penalty[0, :23] == pytest.approx(0.5 * 4 * (block_pay + 50))


def test_energy_for_a_later_block_is_put_by_with_the_losses_both_ways():
    third_block = np.repeat([0, 0, 1, 0, 0, 0], 4)
    policy = Fixed(up=6.0 * third_block)
    trace = play(site(LOSSY, reserve=[UP | {"energy_hours": 2}]), policy, price_up=3)
    # 12 MWh are needed and 8 are there. An hour of charging at 10 MW adds 10 × 0.9 × 0.8.
    assert [view.keep["up"] for view in policy.steps[5:8]] == pytest.approx([0, 12 - 7.2, 12])
    assert trace.parts["battery.power"][0, 6:9] == pytest.approx([0, -4 / 0.72, 0])
    # There is room for 10 / 0.9 MWh, and 14 are needed.
    trace = play(site(LOSSY, reserve=[DOWN | {"energy_hours": 2}]), Fixed(down=7.0 * third_block), price_down=3)
    assert trace.parts["battery.power"][0, 6:9] == pytest.approx([0, (14 - 10 / 0.9) * 0.72, 0], abs=1e-9)


def local_hours(start, count, zone):
    times = pd.date_range(start, periods=count, freq="h", tz=zone)
    # The reserve pays in every other block by the local clock, and costs in the others.
    return pd.DataFrame({"price_da": 50.0, "price_fcr": np.where(times.hour // 4 % 2, -100.0, 10.0)}, times)


@pytest.mark.parametrize(
    ("start", "count", "zone"),
    [
        ("2024-10-26", 24 + 25 + 24, "Europe/Berlin"),
        ("2024-03-30", 24 + 23 + 24, "Europe/Berlin"),
        ("2024-10-27", 25, "Europe/London"),
        ("2024-06-03", 25, "UTC"),
        ("2024-06-03", 23, "UTC"),
        ("2024-06-03", 24 + 23, "Europe/Berlin"),
    ],
)
def test_solve_keeps_blocks_by_the_clock(start, count, zone):
    table = local_hours(start, count, zone)
    result = bidgym.solve(site(reserve=[FCR]), table, timezone=zone)
    assert result.schedule.fcr_mw.tolist() == pytest.approx((8 * (table.price_fcr > 0)).tolist())
    assert result.objective == pytest.approx(result.replayed) and not any("block (" in each for each in result.notes)


def test_a_price_that_changes_within_a_block_gets_a_warning():
    table = local_hours("2024-01-08", 24 * 8, "Europe/Berlin")
    in_london = {"timezone": "Europe/London"}
    solved = bidgym.solve(site(reserve=[FCR]), table, start="2024-01-09", end="2024-01-10", **in_london)
    assert "price_fcr in 6 of 6 blocks" in solved.notes[-1] and isinstance(solved.notes[-1], Caution)
    for zone, warned in (("Europe/London", True), ("Europe/Berlin", False)):
        notes = bidgym.load_dataset(site(reserve=[FCR]), table, episode_days=1, timezone=zone).notes
        assert any("changes within a block" in note for note in notes) == warned


class Anticipating(bidgym.Policy):
    """Its dispatch and its last trade both follow the reserve that is sold for tomorrow."""

    jax = True

    def offer(self, gate, view):
        if gate.product == "ida3":
            return 0.3 * view.reserve_tomorrow["up"] - 0.1 * view.reserve_tomorrow["fcr"]
        return view.xp.zeros_like(view.price_forecast) + 1 + view.state["battery"].level / 10

    def dispatch(self, view):
        return {"battery": 0.2 * view.reserve_tomorrow["up"][5] - 0.4 * view.reserve_tomorrow["fcr"][0]}


@pytest.mark.slow
def test_every_engine_shows_tomorrows_reserve():
    plant = site(LOSSY, reserve=[FCR, UP], intraday=[IDA3])
    episodes = bidgym.load_dataset(plant, harsh_table(14, plant=plant), episode_days=3, split_by="chronological").test
    policy = Anticipating()
    trace = Simulation.of(plant, episodes, 0).run(policy, policy)
    assert trace.book["ida3"][0, :48].any() and not trace.book["ida3"][0, 48:].any()
    assert bidgym.rollout(plant, episodes, policy).sum() == pytest.approx(trace.profit.sum(), rel=1e-9)
    for task, other in (("Dispatch", {"bidder": policy}), ("Gate", {"dispatcher": policy})):
        arguments = {"system": plant, "data": episodes, "reward": "money", **other}
        env = gymnasium.make(f"bidgym/Plant-{task}-v0", **arguments)
        with jax.enable_x64():
            traced = bidgym.make_jax(f"bidgym/Plant-{task}-v0", **arguments)
            actions = np.random.default_rng(0).uniform(0, 0.3, (traced.episode_steps, *env.action_space.shape))
            _, steps = jax.lax.scan(traced.step, traced.reset(jax.random.key(0), episode=0)[0], actions)
        env.reset(options={"episode": 0})
        assert np.array(steps.reward) == pytest.approx([env.step(action)[1] for action in actions], rel=1e-9, abs=1e-6)


def test_the_mean_of_seven_equal_scenarios_keeps_their_blocks():
    day = hours(24, price_fcr=np.repeat([9, -50, 9, -50, 9, -50], 4))
    table = pd.concat([day.assign(scenario=number) for number in range(7)])
    result = bidgym.solve(site(reserve=[FCR]), table, information=True)
    assert result.information["value_of_stochastic_solution"] == pytest.approx(0, abs=1e-6)
