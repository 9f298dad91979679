"""Shapley values, the core, tables of coalition values, and a plant's coalitions."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CASES, cli_json, frame, harsh_table, plant_of

import bidgym
from bidgym.baselines.sharing import splits as sharing
from bidgym.envs.assets.hydro import Hydro
from bidgym.envs.assets.renewable import Wind
from bidgym.envs.loading import load_plant
from bidgym.errors import InputError
from bidgym.experiments.sharing.api import share

TABLE_7 = {"wind": 121_722.40, "hydro": 111_552.90, "wind+hydro": 231_869.38}


@st.composite
def games(draw, least=1):
    members, random = draw(st.integers(least, 6)), np.random.default_rng(draw(st.integers(0, 10_000)))
    return np.vstack([np.zeros(3), random.normal(0, 1000, (2**members - 1, 3))])


@given(games())
def test_shapley_is_the_mean_over_all_orders_and_adds_up(values):
    members = len(values).bit_length() - 1
    expected, orders = np.zeros((members, 3)), list(itertools.permutations(range(members)))
    for order in orders:
        for place, member in enumerate(order):
            before = sum(2**each for each in order[:place])
            expected[member] += (values[before + 2**member] - values[before]) / len(orders)
    np.testing.assert_allclose(sharing.shapley(values), expected, atol=1e-8)
    np.testing.assert_allclose(sharing.shapley(values).sum(axis=0), values[-1], atol=1e-8)


@given(games(least=2))
def test_members_who_can_stand_in_for_each_other_get_the_same(values):
    values[2::4] = values[1::4]
    np.testing.assert_allclose(*sharing.shapley(values)[:2], atol=1e-8)


@given(games())
def test_a_member_who_adds_nothing_gets_nothing_and_changes_nothing(values):
    with_null = sharing.shapley(np.vstack([values, values]))
    np.testing.assert_allclose(with_null, np.vstack([sharing.shapley(values), np.zeros(3)]), atol=1e-8)


def test_sampled_values_add_up_and_their_error_bars_cover():
    # In the airport game a coalition pays for its longest runway, and each stretch is split among its users.
    runways, covered = np.arange(1.0, 15), []
    exact = np.cumsum(1 / np.arange(14, 0, -1))
    for seed in range(20):
        estimate, error = sharing.sampled_shapley(
            lambda coalition: np.array([float(coalition.bit_length())]), sharing.random_orders(len(runways), 100, seed)
        )
        assert estimate.sum() == pytest.approx(14)
        covered.append(np.abs(estimate[:, 0] - exact) <= 1.98 * error)
    assert 0.88 < np.mean(covered) < 0.99


def test_the_proportional_rule_has_an_answer_for_every_day():
    worth, energy = np.array([[30, 30, -5, 0], [10, -10, -5, 0.0]]), np.array([[1, 1, 1, 0], [1, 1, 4, 0.0]])
    assert sharing.proportional(np.full(4, 100), worth, energy).tolist() == [[75, 100, 20, 50], [25, 0, 80, 50]]


@pytest.mark.slow
def test_table_7_comes_out_within_a_cent_with_a_warning(tmp_path):
    (tmp_path / "values.csv").write_text("coalition,value\n" + "".join(f"{k},{v}\n" for k, v in TABLE_7.items()))
    result = cli_json("share", "--values", "values.csv", "--out", "out", cwd=tmp_path)
    assert result["shapley"] == pytest.approx({"wind": 121_019.43, "hydro": 110_849.95}, abs=0.0100001)
    assert result["warnings"][0].startswith("Each member does better alone")
    assert (result["individually_rational"], result["in_core"], result["core_is_empty"]) == (False, False, True)
    assert share(values=tmp_path / "out" / "coalitions.csv").shapley == pytest.approx(result["shapley"])


def test_the_core_of_known_games():
    gloves = share(values={"a": 0, "b": 0, "c": 0, "a+b": 6, "a+c": 6, "b+c": 0, "a+b+c": 6})
    assert gloves.shapley == pytest.approx({"a": 4, "b": 1, "c": 1})
    assert (gloves.individually_rational, gloves.in_core, gloves.core_is_empty) == (True, False, False)
    assert "would gain 1.00 by leaving" in gloves.warnings[0]
    majority = share(values={"a": 0, "b": 0, "c": 0, "ab": 6, "ac": 6, "bc": 6, "abc": 6})
    assert majority.core_is_empty
    convex = share(values={("a",): 1, ("b",): 1, ("a", "b"): 4})
    assert (convex.in_core, convex.warnings, list(convex.members["gain"])) == (True, (), [1, 1])


@pytest.mark.parametrize(
    "text",
    [
        "Coalition;Profit (EUR)\r\nwind;1.000,5\r\nhydro;-200\r\nHydro & Wind;1.800,5\r\n",
        'members,value\n{},0\n{wind},1000.5\n{hydro},-200\n"{wind, hydro}",1800.5\n',
        "wind,1000.5\nhydro,-200\nboth,1800.5\n",
        "My alliance\n\nvalue\tcoalition\n1000.5\twind\n-200\thydro\n1800.5\twind hydro\n",
        "member,revenue\nwind,1000.5\nhydro,-200\nTotal,1800.5\n",
        "member,revenue\nwind,1000.5\nhydro,-200\nwind+hydro,1800.5\nTotal,2601\n",
        "wind,hydro,value\n1,0,1000.5\n0,1,-200\n1,1,1800.5\n",
        "period,coalition,value\n1,wind,1000\n1,hydro,0\n1,wind+hydro,1000\n2,wind,0.5\n2,hydro,-200\n2,all,800.5\n",
        json.dumps({"wind": 1000.5, "hydro": -200, "wind+hydro": 1800.5}),
    ],
)
def test_tables_are_read_however_they_are_written(tmp_path, text):
    path = tmp_path / ("values.json" if text.startswith("{") else "values.csv")
    path.write_text(text, encoding="utf-8-sig")
    assert share(values=path).shapley == pytest.approx({"wind": 1500.5, "hydro": 300})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,1\nb,2\nc,3\na+b+c,9", r"no value for a\+b, a\+c, b\+c"),
        ("a,1\nb,2\na+b,4\nb+a,5", r"line 5: a\+b is worth 5, but 4 at line 4"),
        ("a,1\nb,\na+b,4", r"no value for b|line 3.*is missing"),
        ("a,1\nb,lots\na+b,4", "line 3.*not a number"),
        ("a,1\n,7", "line 3: a value of 7 has no members"),
    ],
)
def test_a_faulty_table_is_refused_by_line(tmp_path, rows, message):
    (tmp_path / "values.csv").write_text(f"coalition,value\n{rows}\n")
    with pytest.raises(InputError, match=message):
        share(values=tmp_path / "values.csv")


def test_each_coalition_is_worth_its_own_optimum():
    case = CASES / "wind-hydro_wet.csv"
    result, table = share("wind-hydro", case), pd.read_csv(case)
    wind = (0.25 * 1.65 * table.price_da * table.wind_actual).sum()
    assert list(result.coalitions["value"]) == pytest.approx([wind, 173_538.421 - wind, 173_538.421], rel=1e-5)
    assert result.in_core and any("hindsight" in note for note in result.notes)
    assert result.by_period.index[0] == pd.Timestamp("2024-06-03", tz="UTC")
    assert result.by_period.sum().to_numpy() == pytest.approx(result.members["shapley"].to_numpy())


FREE = {"wind.marginal_cost": 0, "pv.marginal_cost": 0}


def test_pooling_opposite_errors_is_worth_the_imbalance_it_avoids():
    prices = {"price_da": 50, "price_surplus": 40, "price_shortfall": 60}
    table = pd.concat(
        frame(scenario=number, wind_actual=[wind] * 2, solar_actual=40 - wind, **prices)
        for number, wind in enumerate((10, 30))
    )
    result = share("wind-pv", table, settings=FREE)
    assert list(result.coalitions["value"]) == pytest.approx([1800, 1800, 4000])
    assert list(result.members["gain"]) == pytest.approx([200, 200])


def test_a_shared_line_is_whole_or_split():
    table, settings = frame(price_da=[10, 10], wind_actual=50, solar_actual=20), FREE | {"grid.capacity": 60}
    whole, split = (share("wind-pv", table, settings=settings, connection=each) for each in ("whole", "split"))
    assert (list(whole.coalitions["value"]), whole.in_core) == (pytest.approx([1000, 400, 1200]), False)
    assert (list(split.coalitions["value"]), split.in_core) == (pytest.approx([600, 400, 1200]), True)


@pytest.mark.parametrize(
    ("limits", "alone", "together"),
    [({"import_limit": [0.8, 9]}, [20, 60], 80), ({"export_limit": [9, 0.6]}, [30, 30], 60)],
)
def test_a_split_line_splits_its_limits_by_interval(limits, alone, together):
    """The stores have a half each of the power to sell, and a quarter and three quarters of that to buy."""
    store = {"kind": "battery", "power": 3, "capacity": 3, "initial_share": 0}
    store |= {"charge_efficiency": 1, "discharge_efficiency": 1}
    plant, table = plant_of([store | {"charge_power": 1}, store]), frame(price_da=[0, 100], **limits)
    whole, split = (list(share(plant, table, connection=each).coalitions["value"]) for each in ("whole", "split"))
    assert (whole, split) == (pytest.approx([together] * 3), pytest.approx([*alone, together]))


def test_a_store_gets_a_shapley_value_but_no_proportional_share():
    table = frame(price_da=[10, 90], wind_actual=[30, 0], solar_actual=[0, 10])
    lossless = {"battery.charge_efficiency": 1, "battery.discharge_efficiency": 1}
    members = share("wind-pv-battery", table, settings=FREE | lossless).members
    assert list(members["shapley"]) == pytest.approx([300, 900, 2000])
    assert list(members["proportional"]) == pytest.approx([800, 2400, 0])
    owners = share("wind-pv-battery", table, settings=FREE | lossless, members={"farms": ["wind", "pv"]})
    assert owners.shapley == pytest.approx({"farms": 1200, "battery": 2000})


def test_a_station_outside_the_coalition_lets_the_river_pass():
    top = Hydro(name="top", design_head=100, travel_minutes=60, downstream_head=100, water_value=0)
    bottom = Hydro(name="bottom", design_head=100, upstream="top", mean_inflow=0, min_volume=210, max_volume=210)
    plant = replace(load_plant("wind-hydro", {"grid.capacity": 500}), assets=(top, bottom))
    result = share(plant, frame(price_da=[10, 50, 20], inflow=[100, 0, 0]))
    # 85 MWh pass each station, an hour apart. Only the bottom one alone gets them in the dearest hour.
    assert list(result.coalitions["value"]) == pytest.approx([85 * 50, 85 * 50, 85 * (50 + 20)])


def test_if_a_coalition_is_infeasible_all_are_priced():
    settings = FREE | {"grid.curtailment": False, "grid.capacity": 40, "grid.overload_price": 100}
    table = frame(price_da=[10, 10], wind_actual=[50, 0], solar_actual=0)
    result = share("wind-pv-battery", table, settings=settings)
    assert result.coalitions["value"]["wind"] == pytest.approx(400 - 1000)
    assert any(note.startswith("For wind+pv: No schedule is feasible") for note in result.notes)


def test_beyond_twelve_members_values_are_sampled():
    farms = tuple(Wind(name=f"farm{number}", capacity=number + 1) for number in range(13))
    plant = replace(load_plant("wind-pv"), assets=farms)
    result = share(plant, frame(price_da=[10, 10], wind_actual=91), samples=4)
    assert (result.method, result.in_core) == ("sampled", None)
    assert list(result.members["shapley"]) == pytest.approx([20 * farm.capacity for farm in farms])
    assert result.members["error"].max() < 1e-6


def test_drawn_scenarios_show_a_gain_that_hindsight_hides():
    table = harsh_table(24)
    hindsight, drawn = (share("wind-pv", table, scenarios=count, days=2, episode_days=1) for count in (0, 6))
    assert (drawn.members["gain"] > 1).all()
    assert len(drawn.by_period) == len(hindsight.by_period) == 48


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs a system"),
        ({"system": "wind-pv", "values": TABLE_7}, "give no system"),
        ({"system": "wind-pv", "days": 0}, "--days must be"),
        ({"system": "wind-pv", "members": {"a": ["wind"], "b": ["wind"]}}, "belongs to both"),
        ({"system": "wind-pv", "members": {"pv": ["wind"]}}, "does not own"),
        ({"values": {"a": float("nan")}}, "finite number"),
    ],
)
def test_bad_requests_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        bidgym.share(**arguments)
