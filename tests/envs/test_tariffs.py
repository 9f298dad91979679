"""Fees and import limits by interval, and columns that are named like parameters. Every expected value is by hand."""

import numpy as np
import pytest
from support import frame, plant_of

import bidgym
from bidgym import InputError
from bidgym.envs.loading import load_horizon
from bidgym.experiments.bench.tables import step_table
from bidgym.experiments.sizing.days import evenly_spaced_days, every_day, whole_days
from bidgym.notes import cautions

BATTERY = {"kind": "battery", "name": "battery", "power": 1, "capacity": 1, "initial_share": 0}
BATTERY |= {"charge_efficiency": 1, "discharge_efficiency": 1}
LOSSY = BATTERY | {"power": 4, "capacity": 9, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
PV, DEMAND = {"kind": "pv", "name": "pv", "capacity": 10}, {"kind": "demand", "capacity": 2}


@pytest.mark.parametrize(
    ("assets", "grid", "columns", "profit"),
    [
        ([BATTERY], {}, {"price_da": [0, 10, 100], "import_fee": [50, 0, 0]}, 90),
        ([BATTERY], {}, {"price_da": [0, 100], "import_limit": [0.2, 1]}, 20),
        ([BATTERY], {"import_capacity": 0.1}, {"price_da": [0, 100], "import_limit": [0.2, 1]}, 10),
        # No shortcut may take this plant: the second hour does not pay.
        ([PV], {}, {"price_da": 50, "solar_actual": 10, "export_fee": [7, 60]}, 430),
        # Fees that add up to less than 0 are earned on the 1 MWh that flows, and not on the line's 100 MW both ways.
        ([BATTERY], {}, {"price_da": [50, 50], "import_fee": -30, "export_fee": 10}, 20),
        ([PV, DEMAND], {}, {"price_da": [5], "solar_actual": 3, "load": 2, "import_fee": -30, "export_fee": 1}, 50),
        # A quarter-hour's 1.7 MW at the meter, through the line, into the cells, out again and back through the line.
        (
            [LOSSY],
            {"loss": 0.05, "import_fee": 3, "export_fee": 2},
            {"step_minutes": 15, "price_da": [11, 170], "import_limit": [1.7, 0], "import_fee": 6, "export_fee": -7},
            1.7 / 4 * (0.95 * 0.9 * 0.8 * 0.95 * (170 - 2 + 7) - (11 + 3 + 6)),
        ),
        # The store must serve the 0.6 MW of load that the line may not, though that is dearer.
        ([BATTERY, DEMAND], {}, {"price_da": [90, 10], "load": [0, 1.1], "import_limit": [5, 0.5]}, -54 - 5),
    ],
)
def test_the_optimum_and_its_replay_by_hand(assets, grid, columns, profit):
    result = bidgym.solve(plant_of(assets, grid, {"imbalance_gains": False}), frame(**columns))
    assert (result.objective, result.replayed) == pytest.approx((profit, profit), abs=1e-6)


@pytest.mark.parametrize("store", [BATTERY, BATTERY | {"grid_charging": False}])
def test_solve_refuses_an_import_limit_below_the_load(store):
    with pytest.raises(bidgym.BidgymError, match="import limit"):
        bidgym.solve(plant_of([store, DEMAND]), frame(price_da=[10, 10], load=1.5, import_limit=[0.4, 5]))


@pytest.mark.parametrize(
    ("grid", "columns", "limit", "setting"),
    [
        ({"import_capacity": 0}, {}, "import limit of 0 MW", "grid.import_capacity"),
        ({"capacity": 1}, {}, "import limit of 1 MW", "grid.capacity"),
        ({"import_capacity": 1}, {"import_limit": [0, 1.2]}, "import limit of 1 MW", "grid.import_capacity"),
        ({}, {"import_limit": [0, 1.2], "export_limit": 3}, "import limit of 1.2 MW", "the column import_limit"),
        (
            {"curtailment": False},
            {"solar_actual": [0, 6], "import_limit": 0, "export_limit": [9, 4]},
            "export limit of 4 MW",
            "the column export_limit, or allow curtailment",
        ),
    ],
)
def test_solve_names_the_limit_that_cannot_hold(grid, columns, limit, setting):
    """The second hour draws 1.5 MW, or with 6 MW of sun gives 4.5."""
    table = frame(**{"price_da": 50, "load": [0, 1.5], "solar_actual": 0} | columns)
    with pytest.raises(bidgym.InfeasibleError, match=f"{limit} cannot hold, first in interval 2. Change {setting}"):
        bidgym.solve(plant_of([PV, DEMAND], grid), table)


@pytest.mark.parametrize(
    ("power", "beyond", "setting"),
    [
        ([-0.5, 0, 0], 0.3, "the column import_limit"),
        ([0, -0.9, 0], 0.2, "grid.import_capacity"),
        ([0, 0, 0.5], 0.4, "the column export_limit"),
        ([-0.3, 0.9, 0], 0.1, "the column import_limit and grid.capacity"),
    ],
)
def test_an_audit_names_the_limit_that_the_meter_breaks(power, beyond, setting):
    plant = plant_of([BATTERY | {"capacity": 4}], {"capacity": 0.8, "import_capacity": 0.7})
    data = frame(price_da=10, import_limit=[0.2, 5, 5], export_limit=[5, 5, 0.1])
    result = bidgym.audit(plant, data, None, frame(battery_mw=power), state={"battery.level": 2})
    (warning,) = (each for each in cautions(result.notes) if f"grid are up to {beyond} MW" in each)
    assert f"Check {setting}, and the meter's unit." in warning


def test_an_audit_names_a_ban_on_charging_from_the_grid():
    plant, data = plant_of([BATTERY | {"grid_charging": False}]), frame(price_da=10, import_limit=[0.2, 5])
    result = bidgym.audit(plant, data, None, frame(battery_mw=[-0.5, 0.5]), state={"battery.level": 0})
    assert any("up to 0.5 MW" in each and "Check the stores' grid_charging" in each for each in cautions(result.notes))


def test_a_negative_import_limit_is_refused():
    with pytest.raises(InputError, match=r"import_limit is -1 .* 0 or more"):
        bidgym.solve(plant_of([BATTERY]), frame(price_da=[10, 10], import_limit=[-1, 5]))


def test_an_episode_charges_load_beyond_the_import_limit_and_shows_its_fees():
    plant = plant_of([DEMAND], {"loss": 0.2, "overload_price": 700, "import_fee": 4})
    table = frame(price_da=np.full(96, 50), price_da_forecast=50, load=1.5, load_forecast=1.5)
    result = bidgym.bench(plant, table.assign(import_limit=1.25, import_fee=9), [], episode_days=1)
    # 1.25 MW at the meter are 1 MW at the plant.
    ledger = result.ledger.loc["naive"] / 24
    assert ledger[ledger != 0].to_dict() == pytest.approx({"day_ahead": -62.5, "fees": -16.25, "penalty": -350})
    assert result.oracle.bounds.sum() / 24 == pytest.approx(-428.75)
    assert step_table(result)[["grid_import_fee", "grid_export_fee", "grid_fees"]].iloc[0].tolist() == [13, 0, 16.25]


def test_a_tariff_in_a_file_of_its_own_is_converted_and_spread_over_quarter_hours(tmp_path):
    frame(15, price_da=[0] * 4 + [100] * 4).to_csv(tmp_path / "prices.csv")
    frame(**{"Import fee [ct/kWh]": [-1.3, 2], "import_limit [kW]": [700, 0]}).to_csv(tmp_path / "tariff.csv")
    files = [tmp_path / "prices.csv", tmp_path / "tariff.csv"]
    assert bidgym.solve(plant_of([BATTERY]), files).objective == pytest.approx(0.7 * 113)


def test_typical_days_keep_their_limits_and_fees_as_their_prices_are_scaled():
    plant = plant_of([BATTERY])
    year = load_horizon(plant, frame(price_da=np.repeat([10, 20, 90], 24), import_limit=0.7, import_fee=13))
    days = evenly_spaced_days(plant, year, every_day(year).series, 1).series
    assert (days.price[0, 0], days.known["import_limit"][0, 0], days.known["import_fee"][0, 0]) == (40, 0.7, 13)


def test_sizing_warns_of_fees_that_add_up_to_less_than_nothing():
    plant = plant_of([BATTERY], {"export_fee": 2})
    for fee, count in ((-2, 0), (-3, 1)):
        year = whole_days(plant, load_horizon(plant, frame(price_da=np.arange(24), import_fee=fee)))
        assert len(cautions(year.notes)) == count


def _days(count, **columns):
    """Days with a flat price but for a dear evening. The night would be cheap, if it were not for its fee."""
    price = np.full(24, 40.0)
    price[2], price[19] = 0, 100
    fee = np.full(24, 30.0)
    fee[2], fee[11] = 95, -29
    by_hour = {"price_da": price, "price_da_forecast": price, "import_fee": fee, **columns}
    return frame(**{name: np.tile(values, count) for name, values in by_hour.items()})


@pytest.mark.parametrize("policy", ["rule", "forecast-milp", "lookahead"])
def test_policies_charge_where_price_and_fee_are_lowest_and_within_the_limit(policy):
    limit = np.where(np.arange(24) == 11, 0.5, 0.0)
    limit[2] = 1
    result = bidgym.bench(plant_of([BATTERY]), _days(8, import_limit=limit), [policy], episode_days=1)
    # Charging at 0 + 95 pays too, by 5, but the rule passes over so small a spread.
    assert result.daily_profit(policy) == pytest.approx(0.5 * (100 - 11) + (0 if policy == "rule" else 2.5))


@pytest.mark.parametrize(
    ("header", "advice"),
    [
        ("marginal_cost", "pv.marginal_cost is one value"),
        ("Battery power [MW]", "battery.power is one value"),
        ("import_capacity", "A column import_limit lowers it"),
        ("grid.import_fee", "name it import_fee"),
        ("import_fees", "name it import_fee"),
        ("import_fee_north", "--map import_fee=import_fee_north"),
        ("export_fee_2", "--map export_fee=export_fee_2"),
    ],
)
def test_an_unused_column_that_is_named_like_a_parameter_gets_one_warning(header, advice):
    table = frame(price_da=[0, 100], solar_actual=1, humidity=3, **{header: 1})
    (warning,) = cautions(bidgym.solve(plant_of([PV, BATTERY]), table).notes)
    assert advice in warning


def test_the_advice_on_a_draw_at_night_makes_it_count():
    dropped = bidgym.solve(plant_of([PV]), frame(price_da=50, solar_actual=[5, -0.2]))
    (warning,) = cautions(dropped.notes)
    assert dropped.objective == pytest.approx(250)
    assert 'move it to a column load, as positive numbers, and add an [[asset]] of kind = "demand"' in warning
    plant = plant_of([PV, {"kind": "demand", "capacity": 0.2}])
    kept = bidgym.solve(plant, frame(price_da=50, solar_actual=[5, 0], load=[0, 0.2]))
    assert (kept.objective, cautions(kept.notes)) == (pytest.approx(240), cautions(()))


@pytest.mark.parametrize(
    ("column", "value", "advice", "filled"),
    [
        ("import_limit", 0.2, "For no limit, write the connection's capacity.", 0.2 * 100 + 0.2 * 90),
        ("export_limit", 0.2, "For no limit, write the connection's capacity.", 0.2 * 100 + 0.2 * 10),
        ("import_fee", 30, "For no fee, write 0.", 70),
        ("export_fee", 30, "For no fee, write 0.", 70),
    ],
)
def test_an_empty_limit_or_fee_gets_advice_of_its_own(column, value, advice, filled):
    plant, table = plant_of([BATTERY]), frame(price_da=[0, 10, 100], **{column: [value, np.nan, value]})
    with pytest.raises(InputError, match=advice) as error:
        bidgym.solve(plant, table)
    assert "--gaps" not in str(error.value)
    result = bidgym.solve(plant, table, gaps="fill")
    assert result.objective == pytest.approx(filled)
    assert any(f"{column} in 1 interval" in each and advice in each for each in cautions(result.notes))


def test_filling_is_advised_for_a_missing_row_unless_it_was_tried():
    plant, table = plant_of([BATTERY]), frame(price_da=[0, 10, np.nan, 100], import_fee=[30, 30, np.nan, 30])
    with pytest.raises(InputError, match="try --gaps fill"):
        bidgym.solve(plant, table)
    assert not cautions(bidgym.solve(plant, table, gaps="fill").notes)
    with pytest.raises(InputError, match=r"in 4 intervals.* or add the values") as error:
        bidgym.solve(plant, frame(price_da=[0, *[np.nan] * 4, 100]), gaps="fill")
    assert "--gaps" not in str(error.value)
