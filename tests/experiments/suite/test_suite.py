"""The suite's arithmetic on made-up scores, what it refuses, and that its tasks stay as they are."""

import json
import math
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import trim_mean
from support import CASES, harsh_table
from typer.testing import CliRunner

import bidgym
from bidgym.cli.app import app
from bidgym.experiments.bench.entrants import matching_files
from bidgym.experiments.suite import TASKS, Suite, api
from bidgym.experiments.suite.bootstrap import (
    TaskGains,
    interquartile_mean,
    percentile_interval,
    resampled_means,
    score_matrix,
)
from bidgym.experiments.sweep import Cell, Sweep
from bidgym.experiments.sweep.plan import SweepRequest, plan_cells
from bidgym.policies.base import TrainingRecord
from bidgym.policies.registry import POLICIES

FROZEN = {
    "wind-pv": (13, "2021-01-22", 2175573.9),
    "wind-csp": (12, "2023-01-24", 2148461.08),
    "wind-solar-pumped": (13, "2021-01-22", 2267723.96),
    "wind-hydro": (12, "2021-01-24", 8934605.87),
    "hydro-smelter": (12, "2020-01-24", 9078905.71),
    "wind-pv-battery": (13, "2021-01-22", 2175573.9),
    "battery": (13, "2021-01-22", 2270059.08),
    "stacked-v1": (12, "2021-01-24", 2119380.65),
}
"""As version 1 was made: the test weeks, their first day, and a checksum of the data. golden.json holds the plants."""


class Shade(bidgym.Policy):
    def __init__(self, share=0.83):
        self.share = share

    def unfit_for(self, plant):
        return None if plant.resources else "it has no output to shade"

    def bid(self, view):
        return self.share * view.output_forecast


@pytest.mark.parametrize("task", TASKS)
def test_a_task_of_version_1_never_changes(task):
    """If this fails, add a preset or a table beside the old one, and a version of the suite that uses it."""
    plant = bidgym.load_plant(task)
    dataset = bidgym.load_dataset(plant)
    series = dataset.all.series
    columns = [series.price, series.price_forecast, series.price_surplus, *series.actual.values()]
    totals = [float(np.abs(values).sum()) for values in (*columns, *series.forecast.values())]
    weeks, first_day, total = FROZEN[task]
    assert (len(dataset.test), dataset.test.dates[0]) == (weeks, first_day) and sum(totals) == pytest.approx(total)


def test_a_score_is_a_ratio_of_totals_and_the_mean_drops_a_quarter_at_each_end():
    possible_gain = np.array([10.0, 30.0])
    gains = ([[1, 3], [9, 27]], [[-4, 0], [2, 10]], [[5, 15], [0, 8]], [[7, 21], [10, 26]])
    scores = score_matrix([TaskGains(np.array(gain, float), possible_gain, year=2021) for gain in gains])
    assert scores == pytest.approx(np.array([[0.1, -0.1, 0.5, 0.7], [0.9, 0.3, 0.2, 0.9]]))
    assert interquartile_mean(scores) == pytest.approx((0.2 + 0.3 + 0.5 + 0.7) / 4)


@given(st.integers(1, 6), st.integers(0, 99))
def test_the_mean_is_the_one_that_rliable_takes(runs, seed):
    scores = np.random.default_rng(seed).normal(size=(runs, len(TASKS)))
    assert interquartile_mean(scores) == pytest.approx(trim_mean(scores, 0.25, axis=None))


def test_on_one_task_with_even_room_the_interval_is_students():
    gain = np.random.default_rng(3).normal(0.4, 0.2, (1, 13))
    low, high = percentile_interval(resampled_means([TaskGains(gain, np.ones(13), year=2021)]), 13)
    assert (high - low) / 2 == pytest.approx(2.179 * gain.std(ddof=1) / math.sqrt(13), rel=0.04)


def test_tasks_of_one_year_do_not_count_as_more_evidence():
    gain = np.random.default_rng(3).normal(0.4, 0.2, (1, 13))
    alone, same, apart = (
        resampled_means([TaskGains(gain, np.ones(13), year) for year in years]).std()
        for years in ([2021], [2021, 2021], [2021, 2023])
    )
    assert same == pytest.approx(alone) and apart == pytest.approx(alone / math.sqrt(2), rel=0.03)


def test_seeds_that_differ_give_an_interval_though_the_weeks_do_not():
    task = TaskGains(np.array([[0.2] * 5, [0.6] * 5]), np.ones(5), year=2021)
    # The mean of two seeds that are 0.4 apart has a standard error of 0.2.
    assert resampled_means([task]).std() == pytest.approx(0.2, rel=0.02)


@pytest.fixture(scope="module")
def small():
    """Two tasks of a few days, with a stand-in under the opponent's name."""
    options = {"data": harsh_table(10), "episode_days": 1, "test_from": "2024-06-07"}
    shaded = bidgym.bench("wind-pv", policies={"file": [Shade(), Shade(0.4)], "lookahead": Shade(0.9)}, **options)
    stored = bidgym.bench("battery", policies={"lookahead": "forecast-milp"}, **options)
    cells = [Cell("wind-pv", {}, shaded), Cell("battery", {}, stored, left_out={"file": "it has no output to shade"})]
    return Suite(version=1, policies=("file",), folds=1, sweep=Sweep(cells, computed=0, reused=0))


def test_a_declined_task_counts_as_nothing_and_is_named(small):
    shaded, stored = (cell.benchmark.policies for cell in small.sweep.cells)
    table = small.table.loc["file"]
    assert small.matrices["file"][:, 1].tolist() == [0, 0]
    assert small.matrices["file"][:, 0].mean() == pytest.approx(shaded["file"]["score"])
    assert table.loc["battery", "less_lookahead"] == pytest.approx(-stored["lookahead"]["score"])
    overall = table.loc["interquartile mean"]
    opponent = (shaded["lookahead"]["score"] + stored["lookahead"]["score"]) / 2
    assert overall["score"] == pytest.approx(trim_mean(small.matrices["file"], 0.25, axis=None))
    assert overall["less_lookahead"] == pytest.approx(overall["score"] - opponent)
    assert "2 tasks, 2 runs each; declined and counted as 0: battery" in small.citation
    assert "file declines battery, which counts as 0: it has no output to shade." in small.notes


def test_a_policy_differs_from_itself_by_exactly_nothing(small):
    overall = Suite(version=1, policies=("lookahead",), folds=1, sweep=small.sweep).table.iloc[-1]
    assert overall["score_low"] < overall["score"] < overall["score_high"]
    assert overall["less_lookahead_low"] == overall["less_lookahead_high"] == 0


def test_learners_learn_the_whole_game_unless_they_are_given_a_task():
    request = SweepRequest(
        policies=["ppo", "sac(task='bid')"],
        seeds=[0],
        data=harsh_table(8),
        settings={},
        options={"episode_days": 1, "split_by": "chronological"},
        split="test",
        effort=api._EFFORT,
        cache=False,
        whole_game=True,
    )
    traded, isolated = (cell.policies for cell in plan_cells(["wind-pv", "hydro-smelter"], {}, request))
    assert [traded[name][0][0].arguments["task"] for name in request.policies] == ["trade", "bid"]
    assert "task" not in isolated["ppo"][0][0].arguments


def test_a_file_belongs_to_the_longest_name_that_it_matches(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("wind-pv-0", "wind-pv-1", "wind-pv-battery-0", "battery-0"):
        (tmp_path / f"{name}.zip").touch()
    assert matching_files("{system}-*.zip", "wind-pv", None) == ["wind-pv-0.zip", "wind-pv-1.zip"]
    assert matching_files("{system}-*.zip", "wind-pv-battery", None) == ["wind-pv-battery-0.zip"]
    assert matching_files("*{system}-0.zip", "battery", None) == ["battery-0.zip"]


class Peeked(Shade):
    def training_records(self):
        return [TrainingRecord(dates=tuple(bidgym.load_dataset(bidgym.load_plant("wind-pv")).test.dates[:3]))]


@pytest.mark.parametrize(
    ("policies", "cause"),
    [
        (Peeked, "trained on 3 of the days that it would be scored on"),
        ("oracle", "knows the future"),
        ({"lookahead": "rule"}, "is taken"),
        ([Shade(), Shade(0.1)], "is taken"),
        ([], "needs a policy"),
        ("rule+nowhere/{system}.zip", "there is no file nowhere/wind-pv.zip"),
        ({"mine": ["nowhere/{system}.zip"]}, "there is no file nowhere/wind-pv.zip"),
        ("nowhere/{system}.zip", "applies to none of the systems: there is no file nowhere/wind-pv.zip"),
    ],
)
def test_what_cannot_be_cited_is_refused_before_any_work(policies, cause, monkeypatch):
    monkeypatch.setattr(api, "TASKS", ("wind-pv",))
    with pytest.raises(bidgym.InputError, match=cause):
        bidgym.suite(policies)


@pytest.mark.slow
def test_the_command_plays_files_named_by_system_and_saves_what_rliable_reads(tmp_path, monkeypatch):
    released = CASES.parent / "release/df051c4"
    monkeypatch.setattr(api, "TASKS", (released / "plant.toml", "wind-pv"))
    monkeypatch.setitem(POLICIES, "lookahead", POLICIES["naive"])  # The real one takes most of a minute.
    monkeypatch.chdir(tmp_path)
    shutil.copy(released / "gradient.zip", file := "wind-pv-battery.zip")
    finished = CliRunner().invoke(app, ["suite", "--policy", "{system}.zip", "--out", "out", "--workers", "1"])
    assert finished.exit_code == 0, finished.output
    matrices = dict(np.load("out/scores.npz"))
    alone = bidgym.bench(released / "plant.toml", policies=[file]).policies[file]["score"]
    assert matrices["{system}.zip"] == pytest.approx(np.array([[alone, 0]])) and matrices["lookahead"].shape == (1, 2)
    line = (tmp_path / "out/cite.txt").read_text()
    assert line in finished.output and f"scores {alone / 2:z.3f}" in line and f"bidgym {bidgym.__version__}" in line
    assert json.loads((tmp_path / "out/suite.json").read_text())["tasks"] == ["wind-pv-battery", "wind-pv"]
    assert bidgym.load_run("out/tasks/wind-pv")
