"""`gradient`, and what every training run does: validation, checkpoints, curves and policy files."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import frame, harsh_table, plant_of, run_cli
from typer.testing import CliRunner

import bidgym
from bidgym import InputError
from bidgym.cli.app import app
from bidgym.data.forecasting.day_ahead import Forecasts, corrected_price
from bidgym.envs.engines.simulation import Simulation
from bidgym.errors import SolverError
from bidgym.experiments.training import train
from bidgym.experiments.training.choosing import best_round, choice_notes
from bidgym.experiments.training.gradient import GradientLearner
from bidgym.notes import Caution
from bidgym.policies.learned import archive as saved
from bidgym.policies.learned.sb3 import loading as sb3

SYSTEM = "wind-pv-battery"
PLANT = bidgym.load_plant(SYSTEM)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return train(SYSTEM, "gradient", tmp_path_factory.mktemp("trained") / "policy.zip", steps=100)


@pytest.mark.slow
def test_a_short_run_beats_rule_on_the_test_days(trained):
    result = bidgym.bench(SYSTEM, policies={"learned": str(trained.out), "rule": "rule"})
    assert result.compare("learned", "rule")["profit_interval"][0] > 0
    assert result.policies["learned"]["score"] < 1


@pytest.mark.slow
def test_the_saved_policy_is_the_best_on_the_validation_days(trained):
    validation = bidgym.load_dataset(PLANT).train.hold_out()[1]
    policy, rule = (bidgym.make_policy(name, PLANT) for name in (str(trained.out), "rule"))
    profits = pd.read_csv(trained.curve_files[0], index_col="step")["validation_profit"]
    assert list(profits.index) == list(range(0, 101, 5))
    assert profits[trained.best_step] > profits[0] + 0.95 * (profits.max() - profits[0])
    assert bidgym.rollout(PLANT, validation, policy).sum() == pytest.approx(profits[trained.best_step], rel=1e-9)
    last = bidgym.make_policy(str(trained.last), PLANT)
    assert bidgym.rollout(PLANT, validation, last).sum() == pytest.approx(profits[100], rel=1e-9)
    scored = bidgym.bench(SYSTEM, policies={"saved": str(trained.out)}, split="validation").policies["saved"]
    assert trained.validation_score == pytest.approx(
        scored["score"], abs=1e-3
    )  # bench shows those days their whole past
    # Untrained, it is `rule` on the corrected price forecast.
    price = corrected_price(np, Forecasts.of_days(validation.series), policy.weights["price_correction"]).T
    corrected = replace(validation, series=validation.series._replace(price_forecast=price))
    assert bidgym.rollout(PLANT, corrected, rule).sum() == pytest.approx(profits[0], rel=1e-9)
    assert trained.curve_files[1].read_bytes().startswith(b"\x89PNG")
    assert len(list(trained.out.parent.iterdir())) == 4


@pytest.mark.slow
def test_an_interrupted_run_resumes_to_the_same_policy(tmp_path, monkeypatch):
    whole = train(SYSTEM, "gradient", tmp_path / "whole.zip", steps=6, seed=1)
    out, train_round = tmp_path / "policy.zip", GradientLearner.train_round
    out.write_text("an earlier policy")

    def interrupted(learner, number, random):
        train_round(learner, number, random)
        if number == 3:
            raise KeyboardInterrupt

    arguments = ["train", SYSTEM, "--out", str(out), "--steps", "6", "--seed", "1", "--json"]
    with monkeypatch.context() as patch:
        patch.setattr(GradientLearner, "train_round", interrupted)
        assert CliRunner().invoke(app, arguments).exit_code == 130
    assert out.read_text() == "an earlier policy"
    with pytest.raises(InputError, match=r"differs in seed, plant.*--no-resume"):
        train(SYSTEM, "gradient", out, steps=6, seed=2, settings={"battery.power": 30})
    resumed = json.loads(CliRunner().invoke(app, arguments).stdout)
    assert resumed["resumed_from"] == 3
    assert [row["validation_profit"] for row in resumed["curve"]] == whole.curve["validation_profit"].tolist()
    assert out.read_bytes() == whole.out.read_bytes()


def test_each_round_is_told_to_a_callback_and_to_tensorboard(tmp_path):
    events = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    told = []
    run = train(
        SYSTEM, "gradient", tmp_path / "policy.zip", steps=3, callback=told.append, tensorboard=tmp_path / "log"
    )
    assert pd.DataFrame(told).equals(run.curve) and [row.step for row in told] == [0, 1, 2, 3]
    logged = events.EventAccumulator(str(tmp_path / "log"), {"tensors": 0}).Reload().Tensors("validation/score")
    assert [event.step for event in logged] == [0, 1, 2, 3]
    scores = [event.tensor_proto.float_val[0] for event in logged]
    assert scores == pytest.approx(run.curve["score"].tolist())


DATES = [f"2024-12-{day:02}" for day in range(1, 13)]


def test_one_spike_does_not_decide_which_round_is_saved():
    start = np.arange(12.0) * 70
    steady, lucky = start + 13, start - 4
    steady[10] -= 3760
    lucky[2] += 900
    profits = [start, lucky, steady]
    assert best_round(profits) == 2
    (note,) = choice_notes(profits, DATES)
    assert isinstance(note, Caution)
    assert "earns 3,604 less" in note and "11 of 12" in note and "3,747 on 2024-12-11" in note


def test_a_run_that_keeps_its_start_names_the_days_that_decided():
    gains = np.array([5, -31, 2, -47, 1, -29, -3, 4, -2, 6, 1, 1])
    profits = [np.zeros(12), gains - 1, gains]
    assert best_round(profits) == 0
    (note,) = choice_notes(profits, DATES)
    assert "7 of 12" in note and note.endswith("47 on 2024-12-04; 31 on 2024-12-02; 29 on 2024-12-06.")
    assert not list(choice_notes([np.zeros(12), abs(gains)], DATES))


def test_a_lead_that_one_spike_makes_is_named():
    (note,) = choice_notes([np.zeros(12), np.array([-1] * 11 + [900])], DATES)
    assert "889 ahead, by gaining 900 on 2024-12-12" in note


@pytest.mark.slow
def test_a_run_goes_on_without_a_score_where_the_oracle_fails(tmp_path, monkeypatch):
    def failing(*arguments, **options):
        raise SolverError("No schedule.")

    monkeypatch.setattr("bidgym.baselines.oracle.solve_oracle", failing)
    run = train(SYSTEM, "gradient", tmp_path / "policy.zip", steps=1)
    assert run.curve["score"].isna().all() and run.curve_files[1].exists()
    assert any("has no score" in note and "No schedule" in note for note in run.notes)


def test_a_damaged_checkpoint_is_named_and_can_be_passed_over(tmp_path):
    (tmp_path / "policy.zip.checkpoint").write_bytes(b"PK half a file")
    with pytest.raises(InputError, match=r"policy.zip.checkpoint.*--no-resume"):
        train(SYSTEM, "gradient", tmp_path / "policy.zip", steps=1)
    assert train(SYSTEM, "gradient", tmp_path / "policy.zip", steps=1, resume=False).steps == 1


def test_the_seed_and_the_training_days_decide_the_policy_and_test_days_do_not(tmp_path):
    dataset = bidgym.load_dataset(PLANT)
    blind = replace(dataset, test=None, all=None)
    first, second, other = (
        train(SYSTEM, "gradient", tmp_path / f"{number}.zip", data, steps=3, seed=seed).curve["validation_profit"]
        for number, (data, seed) in enumerate([(dataset, 0), (blind, 0), (dataset, 1)])
    )
    assert first.equals(second) and not first.equals(other)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algo": "pop"}, "Did you mean 'ppo'"),
        ({"steps": 0}, "steps is 0"),
        ({"seed": -1}, "seed is -1"),
        ({"task": "bid"}, "offers and dispatch together"),
        ({"callback": 3}, "must be a function"),
        ({"speculate": "no"}, "speculate"),
        ({"algo": "ppo", "speculate": True}, "--speculate is for gradient"),
        ({"out": "."}, "is a folder"),
        ({"data": harsh_table(4), "episode_days": 2, "split_by": "chronological"}, "two training episodes"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        train(**{"system": SYSTEM, "algo": "gradient", "out": tmp_path / "policy.zip"} | arguments)
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sb3.importlib.util, "find_spec", lambda name: None)
    saved.write_archive(tmp_path / "model.zip", {"data": b"", "policy.pth": b""})
    with pytest.raises(InputError, match=r"\.\[sb3\]"):
        train(SYSTEM, "ppo", tmp_path / "policy.zip")
    with pytest.raises(InputError, match=r"\.\[sb3\]"):
        saved.load_policy(tmp_path / "model.zip", PLANT)


@pytest.mark.slow
def test_gradient_needs_no_torch(trained):
    script = (
        "import sys, bidgym, bidgym.experiments.training.gradient\n"
        f"bidgym.make_policy({str(trained.out)!r}, bidgym.load_plant({SYSTEM!r}))\n"
        "sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_the_file_is_plain_arrays(trained):
    with np.load(trained.out, allow_pickle=False) as archive:
        assert json.loads(archive["bidgym.json"])["version"] == saved.FORMAT_VERSION
        assert all(archive[name].dtype == np.float32 for name in archive.files if name != "bidgym.json")


@pytest.mark.slow
def test_the_command_refuses_another_plant_in_one_line(trained):
    finished = run_cli("bench", "wind-pv", "--policy", trained.out)
    assert finished.returncode == 2 and len(finished.stderr.splitlines()) == 1
    assert "does not fit wind-pv" in finished.stderr and "battery" in finished.stderr


@pytest.mark.parametrize("settings", [{"market.kind": "single"}, {"market.offer_prices": [0]}, {"battery.count": 2}])
def test_another_market_or_layout_is_refused(trained, settings):
    with pytest.raises(InputError, match="does not fit"):
        saved.load_policy(trained.out, PLANT.with_settings(settings))


def test_another_step_is_refused(trained):
    with pytest.raises(InputError, match="steps of 60 minutes, and this data has steps of 30"):
        bidgym.bench(SYSTEM, harsh_table(8, 30), [str(trained.out)], episode_days=2, split_by="chronological")


def _with_header(members, **changes):
    return members | {saved.HEADER: json.dumps(json.loads(members[saved.HEADER]) | changes).encode()}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda members: _with_header(members, version=99), "version 99.*Upgrade"),
        (lambda members: _with_header(members, kind="other"), "damaged"),
        (lambda members: members | {saved.HEADER: b"[1"}, "damaged"),
        (lambda members: members | saved.pack_arrays({"bid.rule": [np.nan]}), "damaged.*NaN"),
        (lambda members: members | saved.pack_arrays({"bid.input": np.zeros((2, 2))}), "other shapes"),
        (lambda members: {"notes.txt": b"hello"}, "holds no policy"),
    ],
)
def test_a_changed_file_is_refused(trained, tmp_path, change, message):
    saved.write_archive(tmp_path / "changed.zip", change(saved.read_archive(trained.out, "")))
    with pytest.raises(InputError, match=f"changed.zip.*{message}"):
        bidgym.bench(SYSTEM, policies=[str(tmp_path / "changed.zip")])


def test_a_cut_or_corrupted_file_is_refused(trained, tmp_path):
    content, damaged = trained.out.read_bytes(), tmp_path / "damaged.zip"
    weight = content.index(saved.read_archive(trained.out, "")["bid.input.npy"]) + 500
    for broken in (b"", content[:-30], content[:weight] + bytes([content[weight] ^ 1]) + content[weight + 1 :]):
        damaged.write_bytes(broken)
        with pytest.raises(InputError, match=r"damaged.zip: it is damaged"):
            saved.load_policy(damaged, PLANT)


@pytest.mark.slow
def test_only_with_speculate_do_the_offers_go_short_where_that_always_gains(tmp_path):
    plant = plant_of([{"kind": "wind", "capacity": 40}], market={"kind": "single", "imbalance_fee": 3})
    price = 50 + 10 * np.sin(np.arange(24 * 24))
    table = frame(price_da=price, price_rt=price - 17, wind_forecast=12, wind_actual=12)
    options = {"episode_days": 2, "split_by": "chronological"}
    test = bidgym.load_dataset(plant, table, **options).test
    offered = {}
    for speculate in (False, True):
        run = train(plant, "gradient", tmp_path / "policy.zip", table, steps=60, speculate=speculate, **options)
        policy = bidgym.make_policy(str(run.last), plant)
        offered[speculate] = Simulation.of(plant, test, 0).run(policy, policy).position.mean()
    assert offered[True] > 30 and offered[False] == pytest.approx(12, abs=2)
