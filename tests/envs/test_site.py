"""A real site: fees, outages, a battery's limits, support and demand. Every expected value is by hand."""

import numpy as np
import pytest
from support import frame, harsh_table, plant_of

import bidgym
from bidgym import InputError
from bidgym.notes import cautions

BATTERY = {"kind": "battery", "name": "battery", "power": 1, "capacity": 1, "initial_share": 0}
BATTERY |= {"charge_efficiency": 1, "discharge_efficiency": 1}
PV, DEMAND = {"kind": "pv", "name": "pv", "capacity": 10}, {"kind": "demand", "capacity": 1}
SINGLE = {"kind": "single"}


@pytest.mark.parametrize(
    ("assets", "grid", "market", "columns", "profit"),
    [
        ([BATTERY], {}, {}, {"price_da": [50, 65]}, 15),
        ([BATTERY], {"import_fee": 20}, {}, {"price_da": [50, 65]}, 0),
        ([BATTERY], {"import_fee": 4, "export_fee": 3}, {}, {"price_da": [50, 65]}, 8),
        ([PV], {}, {}, {"price_da": 50, "solar_actual": 10, "export_limit": [5, 10]}, 750),
        ([BATTERY], {}, {}, {"price_da": [0, 100], "availability_battery": [1, 0]}, 0),
        ([PV], {}, {}, {"price_da": 50, "solar_actual": 8, "availability_pv": [0.5, 1]}, 600),
        ([BATTERY | {"capacity": 2, "power": 2, "charge_power": 1}], {}, {}, {"price_da": [0, 100]}, 100),
        ([BATTERY | {"initial_share": 0.2, "min_share": 0.2, "max_share": 0.7}], {}, {}, {"price_da": [0, 100]}, 50),
        ([BATTERY | {"final_share": 0.25}], {}, {}, {"price_da": [0, 100]}, 75),
        ([BATTERY | {"self_discharge": 0.01}], {}, {}, {"price_da": [0, 100]}, 99),
        ([BATTERY | {"cycles_per_day": 1}], {}, {}, {"price_da": [0, 100, 0, 100]}, 100),
        ([BATTERY | {"cycles_per_day": 1}], {}, {}, {"price_da": [0, 100] * 24}, 200),
        ([PV | {"incentive": 30}], {}, {}, {"price_da": [-10, 50], "solar_actual": 10}, 1000),
        ([PV | {"incentive": 30, "support_lapses_after": 0}], {}, {}, {"price_da": [-10, 50], "solar_actual": 10}, 800),
        (
            [PV | {"incentive": 30, "support_lapses_after": 2}],
            {},
            {},
            {"price_da": [-10, 50, -10, -10], "solar_actual": 10},
            1000,
        ),
        (
            [PV | {"incentive": 30, "support_lapses_after": 2}],
            {},
            {},
            {"price_da": [0] * 23 + [-10] * 2 + [0] * 23, "solar_actual": 10},
            46 * 300 + 400,
        ),
        ([PV | {"strike_price": 60}], {}, {}, {"price_da": [-10, 90], "solar_actual": 10}, 1200),
        ([PV, DEMAND], {}, {}, {"price_da": 50, "solar_actual": [10, 0], "load": 1}, 400),
        ([BATTERY | {"grid_charging": False}, DEMAND], {}, {}, {"price_da": [0, 100], "load": [0.25, 1]}, -100),
        ([PV], {}, SINGLE, {"price_da": 50, "price_rt": [80, 20], "solar_actual": 4}, 320 + 500 - 120),
        ([PV], {}, SINGLE | {"imbalance_gains": False}, {"price_da": 50, "price_rt": [80, 20], "solar_actual": 4}, 400),
        ([PV], {}, SINGLE | {"imbalance_fee": 10}, {"price_da": 50, "price_rt": [80, 20], "solar_actual": 4}, 600),
        (
            [{"kind": "thermal", "name": "gas", "quadratic_cost": 0}],
            {},
            {},
            {"price_da": [100, 0], "availability_gas": 0.5},
            1000 - 300,
        ),
    ],
)
@pytest.mark.parametrize("literal", [False, True])
def test_the_optimum_and_its_replay_by_hand(assets, grid, market, columns, profit, literal):
    result = bidgym.solve(plant_of(assets, grid, market), frame(**columns), literal=literal)
    assert (result.objective, result.replayed) == pytest.approx((profit, profit), abs=1e-6)


@pytest.mark.slow
def test_fees_and_support_have_their_own_accounts():
    plant = plant_of([PV | {"strike_price": 60}], {"export_fee": 2}, SINGLE | {"imbalance_fee": 3})
    table = frame(price_da=np.full(96, 50), price_da_forecast=50, price_rt=40, solar_actual=8, solar_forecast=5)
    ledger = bidgym.bench(plant, table, [], episode_days=1).ledger.loc["naive"] / 24
    assert ledger[ledger != 0].to_dict() == pytest.approx(
        {"day_ahead": 250, "support": 80, "fees": -25, "imbalance": 120}
    )


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["rule", "forecast-milp", "stochastic", "mpc"])
def test_planners_offer_only_what_an_outage_a_cycle_cap_and_an_export_limit_allow(policy):
    hour = np.arange(24 * 12) % 24
    price = np.where(hour % 6 < 3, 10, 100)
    table = frame(price_da=price, price_da_forecast=price, availability_battery=hour >= 12, export_limit=6)
    plant = bidgym.load_plant("battery", {"battery.cycles_per_day": 0.4})
    result = bidgym.bench(plant, table, [policy], episode_days=3)
    trace = result.trace(policy)
    assert trace.delivered == pytest.approx(trace.position, abs=1e-6)
    assert not trace.position.reshape(-1, 24)[:, :12].any() and trace.position.max() <= 6 + 1e-6
    assert result.policies[policy]["cycles_per_day"] == pytest.approx(0.4)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["rule", "forecast-milp", "mpc"])
def test_policies_stop_cycling_for_a_fee_and_curtail_where_support_has_lapsed(policy):
    price = np.tile([-10] * 4 + [50] * 6 + [-10] + [50] * 13, 8)
    table = frame(price_da=price, price_da_forecast=price, solar_actual=10, solar_forecast=10)
    supported = bidgym.bench(
        plant_of([PV | {"incentive": 30, "support_lapses_after": 4}]), table, [policy], episode_days=2
    )
    assert supported.trace(policy).delivered[0, :24] == pytest.approx([0] * 4 + [10] * 20)
    cycles = [
        bidgym.bench(plant_of([BATTERY], {"import_fee": fee}), table, [policy], episode_days=2).policies[policy][
            "cycles_per_day"
        ]
        for fee in (0, 70)
    ]
    assert cycles[0] > 0 and cycles[1] == 0


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["newsvendor", "stochastic"])
def test_a_bidder_speculates_only_if_it_is_asked_to(policy):
    # Imbalance is nearly always dearer than the auction, so holding output back has paid.
    random = np.random.default_rng(0)
    prices = {"price_da": 50, "price_da_forecast": 50, "price_rt": random.normal(60, 30, 24 * 40)}
    table = frame(**prices, solar_actual=random.uniform(2, 8, 24 * 40), solar_forecast=5)
    result = bidgym.bench(plant_of([PV], market=SINGLE), table, [policy, f"{policy}(speculate=true)"])
    assert 3 < result.trace(policy).position.mean() < 5
    assert result.trace(f"{policy}(speculate=true)").position.mean() < 2.5


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            {"availability_battery": [100, 50]},
            r"availability_battery is 100 at 2024-06-03 00:00 UTC.*from 0 to 1.*\[%\]",
        ),
        ({"export_limit": [5, -5]}, "export_limit is -5 at 2024-06-03 01:00"),
        ({"export_limit": [5, np.nan]}, "export_limit has no value"),
    ],
)
def test_a_bad_site_column_is_named(columns, message):
    with pytest.raises(InputError, match=message):
        bidgym.solve(plant_of([BATTERY]), frame(price_da=[0, 100], **columns))


def test_availability_in_per_cent_is_read_as_the_message_advises():
    table = frame(price_da=[0, 100], **{"availability_battery [%]": [100, 50]})
    assert bidgym.solve(plant_of([BATTERY]), table).objective == pytest.approx(50)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("load", 'kind = "demand"'),
        ("availability_bess", "reads: availability_battery"),
        ("exprot_limit", "name it export_limit"),
    ],
)
def test_a_column_that_the_plant_could_use_but_does_not_gets_a_warning(column, message):
    (warning,) = cautions(bidgym.solve(plant_of([BATTERY]), frame(price_da=[0, 100], **{column: 1})).notes)
    assert column in warning and message in warning


def test_shares_outside_a_batterys_window_are_refused():
    with pytest.raises(InputError, match=r"initial_share is 0.5, but must be from min_share to max_share \(0.6 to 1\)"):
        bidgym.load_plant("battery", {"battery.min_share": 0.6})


@pytest.mark.slow
def test_a_policy_reads_the_columns_that_are_declared_known_and_no_outcome_can_be():
    class Follows(bidgym.Policy):
        def bid(self, view):
            return view.known["tip"]

    table = harsh_table(8).frame[["price_da", "price_da_forecast", "price_rt"]].assign(**{"A tip": np.arange(192) / 50})
    options = {"episode_days": 1, "columns": "tip=A tip"}
    result = bidgym.bench("battery", table, [Follows()], known="tip", **options)
    assert result.trace("Follows").position.ravel() == pytest.approx(np.arange(144, 192) / 50)
    with pytest.raises(InputError, match="price_rt is an outcome"):
        bidgym.bench("battery", table, [], known=["tip", "price_rt"], **options)
