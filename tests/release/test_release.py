"""Programs and files of every release keep working. `pins.py` made each folder's expected values under its commit."""

import ast
import dataclasses
import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bidgym
from bidgym.envs.engines.simulation import Simulation

HERE = Path(__file__).parent
FIRST, STACKED = HERE / "23eef0c", HERE / "df051c4"
pins = type("pins", (), runpy.run_path(str(HERE / "pins.py")))


@pytest.fixture(params=[FIRST, STACKED], ids=lambda folder: folder.name)
def release(request):
    return request.param


def pinned(release, name):
    return json.loads((release / f"{name}.json").read_text())


def pinned_profits(release, name):
    """By policy. `lookahead` is the best that we have and may change, so it is not held to a release."""
    return {policy: profit for policy, profit in pinned(release, name).items() if policy != "lookahead"}


def assert_takes_the_same_calls(released, current, place):
    by_name = {each["name"]: each for each in current}
    for position, argument in enumerate(released):
        if argument["kind"].startswith("VAR_"):
            assert argument["kind"] in [each["kind"] for each in current], place
            continue
        now = by_name[argument["name"]]
        assert argument["default"] in (None, now["default"]), f"{place}: the default of {argument['name']}"
        if argument["kind"] == "POSITIONAL_OR_KEYWORD":
            assert current[position] == now and now["kind"] == argument["kind"], f"{place}: {argument['name']} moved"
    for added in by_name.keys() - {each["name"] for each in released}:
        assert by_name[added]["default"] or by_name[added]["kind"].startswith("VAR_"), f"{place} now needs {added}"


def assert_keeps(released, current, place):
    if "arguments" in released:
        assert_takes_the_same_calls(released["arguments"], current["arguments"], place)
    for name, member in released.get("members", {}).items():
        assert name in current["members"], f"{place}.{name} has gone"
        assert_keeps(member, current["members"][name], f"{place}.{name}")


def test_every_public_name_takes_its_released_arguments(release):
    pytest.importorskip("stable_baselines3")
    current, pinned_names = pins.names(), pinned(release, "names")
    for name, released in pinned_names.items():
        assert name in current, f"{name} has gone"
        if name.endswith(":sweep"):  # It passed all its arguments on, unnamed.
            released = pinned_names["bidgym.experiments.sweep:run_sweep"]
        if name.endswith(":check_plant"):  # Its default is every guarantee, and there are more of those now.
            (guarantees,) = (each for each in released["arguments"] if each["name"] == "guarantees")
            assert set(ast.literal_eval(guarantees["default"])) < set(bidgym.testing.GUARANTEES)
            guarantees["default"] = repr(bidgym.testing.GUARANTEES)
        assert_keeps(released, current[name], name)


def test_the_check_of_arguments_can_fail():
    released = pins.arguments_of(lambda system, data=None, *, seed=0: None)
    assert_takes_the_same_calls(released, pins.arguments_of(lambda system, data=None, more=1, *, seed=0: None), "")
    for broken in (
        lambda system, more=1, data=None, *, seed=0: None,
        lambda system, data=None, *, seed=1: None,
        lambda system, data=None, *, seed=0, needed: None,
        lambda system, data=None: None,
    ):
        with pytest.raises((AssertionError, KeyError)):
            assert_takes_the_same_calls(released, pins.arguments_of(broken), "")


def test_every_flag_keeps_its_default(release):
    current = pins.flags()
    for command, released in pinned(release, "flags").items():
        assert {flag: current[command].get(flag) for flag in released} == released, command


@pytest.mark.filterwarnings("ignore:.*is out of date")
@pytest.mark.parametrize("env_id", pinned(FIRST, "games") | pinned(STACKED, "games"))
def test_every_id_plays_the_same_game(env_id):
    current, oracle = pins.trajectory(env_id), pins.oracle_value(env_id)
    for released in filter(None, (pinned(release, "games").get(env_id) for release in (FIRST, STACKED))):
        for key in current:
            assert current[key] == pytest.approx(released[key], rel=1e-6, abs=1e-5), key
        # The oracle stops within 0.01% of its bound.
        assert oracle == pytest.approx(released["oracle"], rel=1e-4)


@pytest.mark.slow
def test_the_readmes_first_command_gives_the_same_profits(release):
    released = pinned(release, "readme")
    plant = bidgym.load_plant("wind-pv-battery")
    dataset = bidgym.load_dataset(plant)
    # The releases fitted on days whose price level came from the test week before them. Only newsvendor reads that.
    as_released = bidgym.bench(plant, dataclasses.replace(dataset, train=dataset.played("train")), ["newsvendor"])
    earned = bidgym.bench(policies=["rule", "forecast-milp"]).table.profit.to_dict()
    earned["newsvendor"] = as_released.table.profit["newsvendor"]
    assert {name: earned[name] for name in released} == pytest.approx(released, abs=0.5)


@pytest.mark.slow
def test_a_released_plant_table_and_policies_earn_the_same(release):
    files = [str(release / name) for name in pins.POLICY_FILES]
    named = pinned_profits(release, "profits")
    if release == FIRST:  # Its `stochastic` speculated without being asked to.
        named = {name.replace("stochastic", "stochastic(speculate=true)"): value for name, value in named.items()}
    earned = pins.profits(release, ["all", *(name for name in named if "speculate" in name), *files])
    assert {name: earned[name] for name in named} == pytest.approx(named, rel=1e-6)
    assert earned["lookahead"] > named["forecast-milp"]


@pytest.mark.slow
def test_a_released_stacked_plant_and_its_networks_earn_the_same():
    files = [str(STACKED / name) for name in pins.STACKED_POLICY_FILES]
    earned, released = pins.stacked_profits(STACKED, ["all", *files]), pinned_profits(STACKED, "stacked")
    assert earned.pop("lookahead") > released["forecast-milp"]
    # The search for that optimum stops within 0.1% of its bound.
    assert earned.pop("asset-backed") == pytest.approx(released.pop("asset-backed"), rel=1e-3)
    assert earned == pytest.approx(released, rel=1e-6)


@pytest.mark.slow
def test_views_results_and_tables_keep_their_fields():
    current = pins.fields(STACKED)
    for name, released in pinned(STACKED, "fields").items():
        assert [field for field in released if field not in current[name]] == [], name


def test_a_released_file_of_offers_leads_to_the_same_next_offer():
    assert pins.next_offer(STACKED) == pinned(STACKED, "offers")


@pytest.mark.parametrize("task", ["gate", "dispatch"])
def test_a_released_minari_dataset_recovers_its_environment(task):
    dataset = pytest.importorskip("minari").MinariDataset(STACKED / f"minari-{task}-v0" / "data")
    env = dataset.recover_environment()
    for episode in dataset.iterate_episodes():
        first, _ = env.reset(options={"episode": int(episode.id)})
        observations, rewards, *_ = zip(*map(env.step, episode.actions), strict=True)
        assert np.array([first, *observations]) == pytest.approx(episode.observations, abs=1e-5)
        assert rewards == pytest.approx(episode.rewards, abs=1e-9)


def test_a_released_stacked_run_is_drawn_again(tmp_path):
    run = bidgym.load_run(shutil.copytree(STACKED / "stacked-run", tmp_path / "run"))
    (run.folder / "report.html").unlink()
    bidgym.report(run.folder)
    assert "afrr_up" in (run.folder / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("file", pins.POLICY_FILES)
def test_a_released_policy_runs_beside_further_products_and_trades_none(release, file):
    plain = bidgym.load_plant(release / "plant.toml")
    plant = dataclasses.replace(plain, products=bidgym.load_plant("stacked").products)
    days, profits = {"episode_days": 2, "test_from": "2021-12-29"}, []
    for each in (plain, plant):
        dataset, policy = (
            bidgym.load_dataset(each, "dk1-2021-modelled", **days),
            bidgym.make_policy(str(release / file), each),
        )
        policy.fit(each, dataset.test)
        trace = Simulation.of(each, dataset.test, 0).run(policy, policy)
        profits.append(trace.profit.sum())
    assert not any(trace.book[product.name].any() for product in plant.products)
    assert profits[1] == pytest.approx(profits[0], rel=1e-6)


def test_a_released_plant_file_keeps_every_value(release):
    plant, preset = bidgym.load_plant(release / "plant.toml"), bidgym.load_plant("wind-pv-battery")
    assert plant["battery"] == dataclasses.replace(preset["battery"], power=10, capacity=20)
    assert (plant.market, plant.grid) == (preset.market, dataclasses.replace(preset.grid, capacity=30))


@pytest.mark.parametrize("folder", ["run", "sweep"])
def test_a_released_run_opens_whole_and_is_drawn_again(release, folder, tmp_path):
    (record,) = shutil.copytree(release / folder, tmp_path / folder).rglob("results.json")
    run = bidgym.load_run(record.parent)
    assert run.record == json.loads(record.read_text())
    assert run.daily_profit("rule").sum() == pytest.approx(run.tables["leaderboard"].profit["rule"])
    today = bidgym.bench(release / "plant.toml", release / "table.csv", ["rule"], **pins.SMALL)
    bidgym.save(today, tmp_path / "today")
    (record.parent / "report.html").unlink()
    compared = bidgym.report(record.parent, tmp_path / "today", out=tmp_path / "both.html")
    assert "rule" in compared.differences.policy.tolist()
    bidgym.report(record.parent)
    assert f"{run.record['policies']['rule']['profit']:,.0f}" in (record.parent / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    "program", sorted(HERE.glob("*/programs/*.py")), ids=lambda path: f"{path.parts[-3]}-{path.stem}"
)
def test_a_program_from_the_released_docs_runs(program, tmp_path):
    finished = subprocess.run([sys.executable, program], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr[-2000:]
