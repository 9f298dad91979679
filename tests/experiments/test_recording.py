"""`bidgym record`: Minari loads what it writes, and the actions replay."""

import gymnasium
import numpy as np
import pytest
from support import cli_json, table_for

import bidgym
from bidgym import InputError
from bidgym.files import write_csv

minari = pytest.importorskip("minari")
SHORT = {"episode_days": 2, "split_by": "chronological"}


def table_file(system, folder):
    write_csv(folder / "table.csv", table_for(bidgym.load_plant(system), 10).frame, index=True)
    return folder / "table.csv"


def assert_replays(dataset):
    env = dataset.recover_environment()
    for episode in dataset.iterate_episodes():
        observations = [env.reset(options={"episode": episode.id})[0]]
        steps = [env.step(action) for action in episode.actions]
        np.testing.assert_array_equal([*observations, *(step[0] for step in steps)], episode.observations)
        assert [step[1] for step in steps] == episode.rewards.tolist()
        assert [step[2] for step in steps] == episode.terminations.tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "policy", "task"),
    [
        ("wind-pv-battery", "lookahead", "bid"),
        ("wind-csp", "oracle", "dispatch"),
        ("wind-solar-pumped", "rule", "dispatch"),
        ("hydro-smelter", "rule", "dispatch"),
        ("stacked", "oracle", "gate"),
        ("stacked", "rule", "dispatch"),
    ],
)
def test_the_dataset_earns_what_bench_scores_and_replays(tmp_path, system, policy, task):
    data = table_file(system, tmp_path)
    result = bidgym.record(system, policy, tmp_path / "play-v0", data, task=task, split="test", reward="money", **SHORT)
    dataset = minari.MinariDataset(result.folder / "data")
    scored = bidgym.bench(system, data, [policy], **SHORT).table.profit[policy]
    assert sum(episode.rewards.sum() for episode in dataset) == pytest.approx(scored, rel=1e-4)
    assert dataset.total_steps == result.steps
    assert_replays(dataset)


@pytest.mark.slow
def test_by_default_it_joins_minaris_own_datasets_and_replaces_none(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    result = cli_json("record", "wind-pv-battery", "--split", "validation", "--set", "battery.power=10")
    assert (result["episodes"], result["steps"]) == (10, 1680)
    assert_replays(minari.load_dataset("bidgym-wind-pv-battery-rule-dispatch-v0"))
    assert list(minari.list_local_datasets()) == ["bidgym-wind-pv-battery-rule-dispatch-v0"]
    with pytest.raises(InputError, match="exists already"):
        bidgym.record("wind-pv-battery", "rule")


def test_data_in_memory_is_recorded_without_an_environment(tmp_path):
    plant = bidgym.load_plant("wind-pv")
    result = bidgym.record(plant, "naive", tmp_path / "play", table_for(plant, 10), **SHORT)
    assert any("cannot recover" in note for note in result.notes)
    # The relative reward is the profit less naive's.
    assert all(np.allclose(episode.rewards, 0) for episode in minari.MinariDataset(result.folder / "data"))


def test_relative_paths_are_recorded_and_replay_from_elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = table_file("wind-pv", tmp_path).name
    with pytest.raises(InputError, match="--out bidgym-wind-pv-rule-dispatch-v0"):
        bidgym.record("wind-pv", "rule", ".", data, **SHORT)
    bidgym.record("wind-pv", "rule", "sets/play-v0", data, **SHORT)
    monkeypatch.chdir(tmp_path.parent)
    assert_replays(minari.MinariDataset(tmp_path / "sets/play-v0/data"))


def test_the_bid_task_cannot_hold_further_products(tmp_path):
    with pytest.raises(InputError, match="--task gate"):
        bidgym.record("stacked", "rule", tmp_path / "play", task="bid")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("reward", ["money", "valued"])
def test_actions_fit_the_environments_space_and_returns_normalise_to_the_score(tmp_path, reward):
    data = table_file("battery", tmp_path)
    result = bidgym.record("battery", "rule", tmp_path / "play-v0", data, split="test", reward=reward, **SHORT)
    dataset = minari.MinariDataset(result.folder / "data")
    space = dataset.recover_environment().action_space
    assert dataset.action_space == space and all(space.contains(action) for action in dataset[0].actions)
    assert dataset.total_episodes == 1
    score = bidgym.bench("battery", data, ["rule"], **SHORT).policies["rule"]["score"]
    assert minari.get_normalized_score(dataset, dataset[0].rewards.sum()) == pytest.approx(score, rel=1e-4)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("task", ["Trade", "Bid", "Dispatch"])
def test_minaris_collector_records_the_infos(tmp_path, monkeypatch, task):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(gymnasium.make(f"bidgym/Battery-{task}-v0", episode_days=1), record_infos=True)
    env.reset(options={"episode": 5})
    profits, ended = [0.0], False
    while not ended:
        *_, ended, _, info = env.step(np.full(env.action_space.shape, 0.9, np.float32))
        profits.append(info["profit"])
    infos = env.create_dataset("own-v0")[0].infos
    assert infos["profit"].tolist() == profits and set(infos["episode_number"]) == {5}


class AtTheLimit(bidgym.Policy):
    """Asks for the least heat at which the first block still starts."""

    def dispatch(self, view):
        return {"csp1": (25 - 0.5e-5 + 1e-9, 0.0), "csp2": (25 - 0.5e-5 - 1e-9, 0.0)}


def test_actions_stay_float64_where_rounding_would_change_what_they_earn(tmp_path):
    data = table_file("wind-csp", tmp_path)
    result = bidgym.record("wind-csp", AtTheLimit(), tmp_path / "play-v0", data, split="test", **SHORT)
    assert minari.MinariDataset(result.folder / "data")[0].actions.dtype == np.float64
    assert any("float64" in note for note in result.notes)
