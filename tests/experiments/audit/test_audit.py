"""An audit's profit, its optimum and the bridge between them."""

import json

import numpy as np
import pandas as pd
import pytest
from support import CASES, cli_json, frame, plant_of, run_cli

import bidgym
from bidgym import InputError
from bidgym.envs.plant_file import plant_from_document
from bidgym.notes import cautions

FOLDER = CASES / "audit"
DAYS = json.loads((FOLDER / "expected.json").read_text())
BATTERY = {"kind": "battery", "name": "battery", "power": 2, "capacity": 3}
BATTERY |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "cycling_cost": 5}
EMPTY = {"battery.level": 0.0}


def trades_of(*rows, start="2024-06-03"):
    """Rows of the hour, the product, the MW and the price."""
    table = pd.DataFrame(rows, columns=["time", "product", "mw", "price"])
    return table.assign(time=pd.Timestamp(start, tz="UTC") + pd.to_timedelta(table["time"], "h"))


def audited(case, **options):
    files = (FOLDER / case[key] for key in ("plant", "file", "trades", "meter"))
    return bidgym.audit(*files, state=case["state"], **options)


@pytest.mark.parametrize("case", DAYS, ids=lambda case: case["plant"])
def test_days_from_an_independent_formulation(case):
    result = audited(case)
    assert result.profit == pytest.approx(case["profit"], abs=0.05)
    assert {part: result.bridge[part] for part in case["bridge"]} == pytest.approx(case["bridge"], abs=0.05)
    assert sum(result.bridge.values()) == pytest.approx(result.asset_backed - result.profit)
    assert sum(result.ledger.values()) == pytest.approx(result.profit)
    months = result.monthly.loc["recorded"]
    np.testing.assert_allclose(months.drop(columns=["days", "profit"]).sum(axis=1), [result.profit])


def test_each_steps_money_follows_from_its_row():
    steps = audited(DAYS[1]).steps
    assert steps["fcr_execution"].sum() == pytest.approx(65.52)
    np.testing.assert_allclose(steps.eval("fcr_mw * price_fcr / 4 - fcr_execution"), steps["fcr_income"], atol=1e-9)
    surplus = steps.eval("delivered_mw - position_mw") / 4
    price = steps["price_surplus"].where(surplus > 0, steps["price_shortfall"])
    np.testing.assert_allclose(surplus * price, steps["imbalance"], atol=1e-6)
    parts = steps.eval("fcr_income + day_ahead_income + imbalance - cost - penalty")
    np.testing.assert_allclose(parts, steps["profit"], atol=1e-9)


@pytest.mark.parametrize("gains", [True, False])
def test_three_hours_by_hand(gains):
    """It buys 1 MW at 23 where the auction cleared at 20, sells 0.5 MW, and gives 0.72, which empties it."""
    plant = plant_of([BATTERY], {"import_fee": 3}, {"kind": "single", "imbalance_gains": gains})
    data = frame(price_da=[20, 100, 150], price_rt=[30, 130, 90])
    trades = trades_of((0, "day_ahead", -1, 23), (1, "day_ahead", 0.5, None))
    result = bidgym.audit(plant, data, trades, frame(battery_mw=[-1, 0.72, 0]), state=EMPTY)
    # The surplus of 0.22 MWh is paid 130 whatever the plant file says, and the optimum would get only 100 for it.
    assert result.ledger == pytest.approx(
        dict.fromkeys(result.ledger, 0) | {"day_ahead": -23 + 50, "imbalance": 28.6, "fees": -3, "cost": -3.6}
    )
    assert result.profit == pytest.approx(49)
    # With foresight it takes 1 MW more, at 30 + 3, and gives the 0.72 MWh from that at 100 - 5.
    dispatch = 0.72 * 95 - 33
    # The optimum gives 2 MW at 150: 1.44 from the first hour, and the rest from the second.
    best = 2 * (150 - 5) - 2 * (20 + 3) - 0.56 / 0.72 * (100 + 3)
    offers = best - (49 + 3 - 6.6 + dispatch)
    assert result.bridge == pytest.approx({"execution": 3, "speculation": -6.6, "dispatch": dispatch, "offers": offers})
    assert result.capture == pytest.approx(49 / best)
    assert result.policies["recorded"]["per_mw_year"]["before_wear"] == pytest.approx(52.6 / 2 * 8760 / 3)
    assert not cautions(result.notes)
    assert "deviates from the same commitments" not in " ".join(result.notes)


def test_a_dispatch_that_makes_up_for_the_offers_is_pointed_out():
    """Nothing is traded or run. With free deviations, taking 2 MWh and giving 1.44 earns all that offers could."""
    plant, data = plant_of([BATTERY], market={"kind": "single"}), frame(price_da=[20, 100], price_rt=[20, 100])
    result = bidgym.audit(plant, data, None, frame(battery_mw=[0, 0]), state=EMPTY)
    assert result.bridge["dispatch"] == pytest.approx(1.44 * 95 - 40)
    assert "deviates from the same commitments by 3 MWh, and the record by 0" in " ".join(result.notes)


def test_the_optimum_ends_at_the_measured_level():
    plant = plant_of([BATTERY], market={"kind": "single"})
    data, meter = frame(price_da=[20, 100], price_rt=[20, 100]), frame(battery_mw=[-1, 0])
    trades = trades_of((0, "day_ahead", -1, None))
    # It keeps 0.9 MWh, so of 2 MW bought it can sell 0.9 × 0.8. With a measured 0.88 it can sell 0.92 × 0.8.
    assert bidgym.audit(plant, data, trades, meter, state=EMPTY).asset_backed == pytest.approx(0.72 * 95 - 40)
    measured = meter.assign(battery_level_mwh=[np.nan, 0.88])
    assert bidgym.audit(plant, data, trades, measured, state=EMPTY).asset_backed == pytest.approx(0.736 * 95 - 40)


def test_a_round_trip_in_one_auction_pays_its_fee_both_ways():
    plant = plant_from_document(
        {
            "version": 1,
            "grid": {"capacity": 9},
            "asset": [BATTERY],
            "market": {"kind": "single"},
            "intraday": [{"name": "ida1", "fee": 0.4}],
        }
    )
    data = frame(price_da=[50, 50], price_rt=50, price_ida1=50)
    trades = trades_of((0, "ida1", 1.5, 56), (0, "ida1", -1.5, 52))
    result = bidgym.audit(plant, data, trades, frame(battery_mw=[0, 0]), state=EMPTY)
    assert result.policies["recorded"]["income"] == pytest.approx({"day_ahead": 0, "ida1": 6 - 1.2})
    assert result.bridge == pytest.approx({"execution": -6, "speculation": 0, "dispatch": 0, "offers": 1.2})


def test_reserve_that_was_found_missing_is_charged():
    reserve = {"name": "fcr", "block_hours": 2, "energy_hours": 0.25}
    plant = plant_from_document({"version": 1, "grid": {"capacity": 9}, "asset": [BATTERY], "reserve": [reserve]})
    data = frame(price_da=[30, 30], price_surplus=0, price_shortfall=90, price_fcr=7)
    trades, meter = (
        trades_of((0, "fcr", 1, None), (1, "fcr", 1, None)),
        frame(battery_mw=0, reserve_shortage_mw=[0, 0.3]),
    )
    result = bidgym.audit(plant, data, trades, meter, state={"battery.level": 1.5})
    # Each MW costs four times the block's pay and the price level.
    assert result.ledger["penalty"] == pytest.approx(-0.3 * 4 * (14 + 30))
    assert result.before_penalties == pytest.approx(14)


def test_a_lone_asset_may_be_metered_at_the_far_end_of_its_line():
    plant = plant_of([{"kind": "pv", "capacity": 10, "incentive": 7}], {"loss": 0.2}, {"kind": "single"})
    data = frame(price_da=[40, 40], price_rt=25, solar_actual=[5, 6])
    result = bidgym.audit(plant, data, None, frame(delivered_mw=[4, 2]))
    assert result.profit == pytest.approx(6 * 25 + 7.5 * 7)
    assert result.days["curtailed_mwh"].tolist() == pytest.approx([3.5, 0])


def test_impossible_readings_are_believed_and_named():
    plant = plant_of([BATTERY], {"capacity": 2}, {"kind": "single"})
    data = frame(price_da=[10, 10, 10], price_rt=10)
    result = bidgym.audit(plant, data, None, frame(battery_mw=[0, 2.5, 0]), state={"battery.level": 3})
    assert result.profit == pytest.approx(2.5 * (10 - 5))
    warned = " ".join(cautions(result.notes))
    for part in ("battery", "grid"):
        assert f"{part} are up to 0.5 MW beyond what the plant file and the data allow, in 1 interval" in warned
    assert "2024-06-03 01:00 UTC" in warned


@pytest.mark.parametrize(
    ("meter", "warning"),
    [
        (frame(battery_mw=[0, 1, 0, -0.5]), "far better with the opposite sign"),
        (frame(battery_mw=[-1, 0, 0.5, 0]), "far better 60 minutes later"),
        (frame(battery_mw=[0, -1, 0, 0.5], battery_level_mwh=[1.5, 2.9, 2.9, 2.275]), "by up to 0.5 MWh"),
        (frame(battery_mw=[0, -1, 0, 0.5], delivered_mw=[0, -1.2, 0, 0.5]), "add up to by up to 0.2 MW"),
    ],
)
def test_a_meter_that_does_not_fit_gets_a_warning(meter, warning):
    trades = trades_of((1, "day_ahead", -1, None), (3, "day_ahead", 0.5, None))
    data = frame(price_da=[30, 10, 40, 90], price_rt=40)
    result = bidgym.audit(
        plant_of([BATTERY], market={"kind": "single"}), data, trades, meter, state={"battery.level": 1.5}
    )
    assert warning in cautions(result.notes)[0]


def test_a_start_that_is_not_given_comes_from_the_meter_or_gets_a_warning():
    plant, data = plant_of([BATTERY], market={"kind": "single"}), frame(price_da=[30, 10, 40], price_rt=40)
    meter = frame(battery_mw=[0, 0, 0], battery_level_mwh=0.7)
    assert bidgym.audit(plant, data, None, meter, start="2024-06-03T01:00Z").summary()["state"] == {
        "battery.level": 0.7
    }
    disagreeing = bidgym.audit(plant, data, None, meter, start="2024-06-03T01:00Z", state=EMPTY)
    assert "but the meter has 0.7 then" in " ".join(cautions(disagreeing.notes))
    assert "battery.level=1.5. Give --state" in " ".join(cautions(bidgym.audit(plant, data, None, meter).notes))


@pytest.mark.parametrize(
    ("first", "hours"), [("2024-03-29T23:00", [24, 23, 24]), ("2024-10-26T10:00", [12, 25, 24, 5])]
)
def test_days_and_months_are_local(first, hours):
    reserve = {"name": "fcr", "energy_hours": 0.25}
    plant = plant_from_document(
        {"version": 1, "grid": {"capacity": 9}, "asset": [BATTERY], "market": {"kind": "single"}, "reserve": [reserve]}
    )
    data = frame(start=first, price_da=np.full(sum(hours), 10), price_rt=10, price_fcr=7)
    trades = pd.DataFrame({"time": data.index, "product": "fcr", "mw": 1.0})
    meter = frame(start=first, battery_mw=np.zeros(sum(hours)))
    result = bidgym.audit(plant, data, trades, meter, state={"battery.level": 1.5}, timezone="Europe/Berlin")
    assert result.daily_profit("recorded").tolist() == pytest.approx([7 * each for each in hours])
    assert result.asset_backed == pytest.approx(2 * 7 * sum(hours))
    assert result.monthly.loc["recorded", "days"].to_dict() in ({"2024-03": 2, "2024-04": 1}, {"2024-10": 4})
    assert result.costliest.index[0] == (pd.Timestamp(result.dates[np.argmax(hours)]), "recorded")


class Empties(bidgym.Policy):
    """Sells nothing, and gives all that it can."""

    def bid(self, view):
        return np.zeros_like(view.price_forecast)

    def dispatch(self, view):
        return {"battery": 2.0}


@pytest.mark.parametrize("gains", [True, False])
def test_a_policy_starts_as_the_record_does_and_pays_for_ending_lower(gains):
    plant = plant_of([BATTERY], market={"kind": "single", "imbalance_gains": gains})
    data = frame(price_da=np.repeat([10, 20, 30, 40, 43], 24), price_rt=np.repeat([0, 0, 0, 45, 43], 24))
    meter = frame(start="2024-06-06", battery_mw=np.zeros(48))
    result = bidgym.audit(plant, data, None, meter, state={"battery.level": 2.2}, policies={"mine": Empties()})
    assert list(result.policies) == ["recorded", "asset-backed", "mine"]
    # Its surplus is paid as the record's would be. An optimum that could end empty would sell that energy at 43.
    assert result.daily_profit("mine").tolist() == pytest.approx([2.2 * 0.8 * (45 - 5), -2.2 * 0.8 * (43 - 5)])
    assert result.monthly.loc["mine", ["penalty", "final_level"]].sum().tolist() == pytest.approx([0, -66.88])


def test_no_policy_beats_the_optimum_by_ending_empty():
    meter = frame(start="2021-10-02T22:00", battery_mw=np.zeros(24))
    result = bidgym.audit("battery", "dk1-2021", None, meter, state={"battery.level": 20}, policies="forecast-milp")
    assert result.traces["forecast-milp"].stored[0, -1] < 15
    assert result.policies["forecast-milp"]["capture"] <= 1


def test_a_policy_is_shown_nothing_of_the_last_day_before_its_time():
    """The day that it plans into repeats the last one, whose outcomes must not reach it that way."""
    plant = plant_of([BATTERY, {"kind": "wind", "capacity": 5}], market={"kind": "single"})
    hours = np.arange(12 * 24)
    data = frame(price_da=50 + 40 * np.sin(hours / 3), price_rt=50, wind_actual=2 + np.cos(hours / 5))
    changed = data.assign(price_rt=np.where(hours < 282, 50, 900), wind_actual=data["wind_actual"] * (hours < 282))
    meter = frame(start="2024-06-13", battery_mw=np.zeros(48), wind1_mw=0)
    first, second = (
        bidgym.audit(plant, each, None, meter, policies="mpc").traces["mpc"].delivered[0] for each in (data, changed)
    )
    np.testing.assert_allclose(first[:42], second[:42], atol=1e-9)
    assert not np.allclose(first[42:], second[42:])


def test_one_imbalance_price_is_not_passed_over():
    with pytest.raises(InputError, match=r"market\.kind=single"):
        bidgym.audit(plant_of([BATTERY]), frame(price_da=[30, 10], price_rt=900), None, frame(battery_mw=[0, 1]))


def test_a_market_without_an_auction_is_refused():
    with pytest.raises(InputError, match="day-ahead auction"):
        bidgym.audit("wind-solar-pumped", None, None, frame(pumped_mw=[0]))


@pytest.mark.slow
def test_the_command_prints_saves_and_redraws(tmp_path):
    case = DAYS[1]
    files = [f"--{flag}={FOLDER / case[key]}" for flag, key in (("data", "file"), ("trades",) * 2, ("meter",) * 2)]
    command = "audit", FOLDER / case["plant"], *files, "--state", "battery.level=7"
    printed = cli_json(*command, "--out", tmp_path)
    assert printed["bridge"] == pytest.approx(case["bridge"], abs=0.05)
    assert printed["capture"] == pytest.approx(printed["profit"] / printed["asset_backed"])
    assert printed["ledger"]["reserve"] == pytest.approx(4 * (2 * (23.45 + 2.65 + 14.98) + 2.21 + 7.57 + 10.96))
    assert "+ dispatch 2,735" in " ".join(run_cli(*command).stdout.split())

    again = run_cli(*command[:4], "--meter", tmp_path / "steps.csv", "--out", tmp_path)
    assert "steps.csv is one of the inputs" in again.stderr

    page = (tmp_path / "report.html").read_text()
    assert "<b>5,544</b>" in page
    (redrawn,) = bidgym.report(tmp_path).pages
    assert redrawn.read_text() == page
    assert pd.read_csv(tmp_path / "bridge.csv").set_index("part")["money"].to_dict() == pytest.approx(printed["bridge"])
    other = bidgym.save(audited(DAYS[0]), tmp_path / "other").parent
    assert "is an audit" in bidgym.report(tmp_path, other, out=tmp_path).pages[-1].read_text()


def test_a_result_shows_itself_briefly():
    result = audited(DAYS[0])
    assert "1,506" in repr(result)
    assert len(repr(result)) < 1000
    heights = [bar.get_height() for bar in result.plot().axes[0].patches]
    assert heights[:-1] == pytest.approx([DAYS[0]["profit"], *DAYS[0]["bridge"].values()], abs=0.05)


@pytest.mark.parametrize("gaps", ["error", "fill"])
def test_a_gap_in_a_forecast_gets_the_advice_to_fill_unless_that_was_tried(gaps):
    """Four hours are one more than is filled."""
    data = frame(price_da=np.full(96, 10), price_da_forecast=[10] * 80 + [np.nan] * 4 + [10] * 12)
    meter = frame(start="2024-06-05", battery_mw=np.zeros(48))
    with pytest.raises(InputError, match="lacks a value that policies read") as error:
        bidgym.audit(plant_of([BATTERY]), data, None, meter, state=EMPTY, policies="rule", gaps=gaps)
    assert ("try --gaps fill" in str(error.value)) == (gaps == "error")
