"""Stable-Baselines3: its checker, the batched environment, `ppo` and `sac`, and users' own models."""

import io
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from support import frame, harsh_episodes, harsh_table, table_for

import bidgym
from bidgym import InputError
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.registration import ENVIRONMENTS
from bidgym.experiments.training import train
from bidgym.experiments.training.learner import batched_profit
from bidgym.policies.learned.archive import read_archive
from bidgym.policies.learned.sb3.loading import as_policy

baselines = pytest.importorskip("stable_baselines3", reason="needs the sb3 extra: pip install '.[sb3]'")

import torch  # noqa: E402
from stable_baselines3.common.env_checker import check_env  # noqa: E402
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize  # noqa: E402

from bidgym.experiments.training.sb3 import Sb3Learner  # noqa: E402
from bidgym.experiments.training.vec_env import BatchedVecEnv  # noqa: E402

SYSTEM = "wind-pv-battery"
PLANT = bidgym.load_plant(SYSTEM)
EPISODES = harsh_episodes(PLANT)
SHORT = {"data": harsh_table(16), "episode_days": 2, "split_by": "chronological"}


def env_id(half):
    return f"bidgym/WindPVBattery-{half}-v0"


def profit_in_env(model, half, normaliser=None, episodes=EPISODES, **arguments):
    """What SB3's own `predict` earns in the Gymnasium environment."""
    env, total = gymnasium.make(env_id(half), data=episodes, **arguments), 0.0
    for episode in range(len(episodes)):
        observation, ended = env.reset(options={"episode": episode})[0], False
        while not ended:
            seen = normaliser.normalize_obs(observation) if normaliser else observation
            observation, _, ended, _, info = env.step(model.predict(seen, deterministic=True)[0])
            total += info["profit"]
    return total


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_the_checker_passes_without_a_warning(name):
    env = gymnasium.make(name, data=harsh_episodes(bidgym.load_plant(ENVIRONMENTS[name][0])))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env)


@pytest.mark.parametrize("half", ["Bid", "Dispatch"])
def test_the_batched_env_matches_single_ones_and_restarts_at_once(half):
    batch = BatchedVecEnv(env_id(half), 3, full_info=True, data=EPISODES)
    singles = DummyVecEnv([lambda: gymnasium.make(env_id(half), data=EPISODES)] * 3)
    random, total = np.random.default_rng(0), 0.0
    for env in (batch, singles):
        env.set_options({"episode": 1})
    np.testing.assert_allclose(first := batch.reset(), singles.reset(), atol=1e-6)
    for _ in range(length := 2 if half == "Bid" else 48):
        actions = random.uniform(-1, 1, (3, *batch.action_space.shape)).astype(np.float32)
        (observations, rewards, ended, infos), expected = batch.step(actions), singles.step(actions)
        total += expected[1][2]
        np.testing.assert_allclose(rewards, expected[1], atol=1e-5)
        assert list(ended) == list(expected[2]) and infos[2]["profit"] == pytest.approx(expected[3][2]["profit"])
        if not ended.any():
            np.testing.assert_allclose(observations, expected[0], atol=1e-5)
    assert ended.all() and observations.shape == first.shape and observations.any(axis=1).all()
    assert not infos[0]["terminal_observation"].any()
    assert infos[2]["episode"] == pytest.approx({"r": total, "l": length}, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algo", "task", "partner", "steps"),
    [
        ("ppo", "dispatch", "rule", 800),
        ("ppo", "bid", None, 64),
        ("sac", "dispatch", None, 380),
        ("sac", "bid", "rule", 64),
    ],
)
def test_train_interrupt_resume_load_and_bench(tmp_path, monkeypatch, algo, task, partner, steps):
    arguments = {"task": task, "partner": partner, "steps": steps, **SHORT}
    whole, train_round = train(SYSTEM, algo, tmp_path / "whole.zip", **arguments), Sb3Learner.train_round

    def interrupted(learner, number, random):
        train_round(learner, number, random)
        if number == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Sb3Learner, "train_round", interrupted)
        train(SYSTEM, algo, tmp_path / "policy.zip", **arguments)
    resumed = train(SYSTEM, algo, tmp_path / "policy.zip", **arguments)
    assert resumed.resumed_from == whole.curve["step"][2]
    assert resumed.curve.equals(whole.curve) and whole.curve["validation_profit"].is_unique

    result = bidgym.bench(SYSTEM, policies={"learned": str(resumed.out)}, split="validation", **SHORT)
    assert result.policies["learned"]["profit"] == pytest.approx(whole.curve["validation_profit"].max(), rel=1e-9)
    model = getattr(baselines, algo.upper()).load(resumed.out)
    normaliser = pickle.load(io.BytesIO(read_archive(resumed.out, "")["vecnormalize.pkl"]))
    other = {"dispatcher" if task == "bid" else "bidder": partner and bidgym.make_policy(partner, PLANT)}
    in_env = profit_in_env(model, task.title(), normaliser, result.episodes, **other)
    assert in_env == pytest.approx(resumed.validation_profit, rel=1e-4)


@pytest.mark.slow
def test_ppo_learns_to_beat_naive(tmp_path):
    trained = train(SYSTEM, "ppo", tmp_path / "policy.zip", steps=150_000)
    assert trained.curve["gain_over_naive"].iloc[-1] > 1.5 * trained.curve["gain_over_naive"].iloc[0]
    assert bidgym.bench(SYSTEM, policies={"ppo": str(trained.out)}).policies["ppo"]["interval"][0] > 0


def users_model(algorithm, half, normalised, **options):
    env = DummyVecEnv([lambda: gymnasium.make(env_id(half), data=EPISODES)])
    env = VecNormalize(env) if normalised else env
    options |= {"n_steps": 8} if algorithm in ("PPO", "A2C") else {"buffer_size": 50, "learning_starts": 13}
    options |= {} if algorithm == "A2C" else {"batch_size": 8}
    options["policy_kwargs"] = {"net_arch": [16, 16]} | options.get("policy_kwargs", {})
    model = getattr(baselines, algorithm)("MlpPolicy", env, seed=0, learning_rate=0.01, **options).learn(16)
    return model, env if normalised else None


@pytest.mark.parametrize(
    ("algorithm", "half", "normalised", "options", "traced"),
    [
        ("PPO", "Dispatch", True, {}, True),
        ("PPO", "Bid", False, {"use_sde": True}, True),
        ("PPO", "Dispatch", False, {"policy_kwargs": {"activation_fn": torch.nn.ELU}}, False),
        ("A2C", "Bid", True, {}, True),
        ("SAC", "Dispatch", False, {}, True),
        ("SAC", "Bid", True, {"use_sde": True}, False),
        ("TD3", "Dispatch", True, {}, True),
        ("DDPG", "Bid", False, {}, True),
    ],
)
def test_a_users_model_earns_what_it_does_in_the_environment(tmp_path, algorithm, half, normalised, options, traced):
    model, normaliser = users_model(algorithm, half, normalised, **options)
    model.save(tmp_path / "model.zip")
    # A stray file must not normalise a model that was trained without one.
    (normaliser or users_model("A2C", half, True)[1]).save(tmp_path / "vecnormalize.pkl")
    policy = bidgym.make_policy(str(tmp_path / "model.zip"), PLANT)
    policy.fit(PLANT, EPISODES)
    assert (policy.half, policy.jax) == (half, traced)
    assert batched_profit(PLANT, EPISODES, policy).sum() == pytest.approx(
        profit_in_env(model, half, normaliser), rel=1e-4
    )
    if not traced:
        result = bidgym.bench(SYSTEM, policies={"model": policy}, **SHORT)
        expected = profit_in_env(model, half, normaliser, result.episodes)
        assert result.policies["model"]["profit"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("algorithm", ["PPO", "SAC"])
def test_missing_normalisation_is_an_error_and_a_checkpoints_own_is_found(tmp_path, algorithm):
    model, normaliser = users_model(algorithm, "Dispatch", True)
    model.save(path := tmp_path / "rl_model_16_steps.zip")
    with pytest.raises(InputError, match=r"normalised.*rl_model_16_steps_vecnormalize.pkl"):
        bidgym.make_policy(str(path), PLANT)
    normaliser.save(tmp_path / "rl_model_vecnormalize_16_steps.pkl")
    np.testing.assert_array_equal(bidgym.make_policy(str(path), PLANT).weights["mean"], normaliser.obs_rms.mean)


@pytest.mark.parametrize(("half", "message"), [("Dispatch", "no task of wind-pv"), ("Bid", "other shapes")])
def test_a_model_of_another_plant_is_refused(tmp_path, half, message):
    users_model("A2C", half, False)[0].save(tmp_path / "model.zip")
    with pytest.raises(InputError, match=f"model.zip.*{message}"):
        bidgym.bench("wind-pv", policies=[str(tmp_path / "model.zip")], **SHORT)


def test_a_system_without_offers_has_no_bid_task(tmp_path):
    with pytest.raises(InputError, match="only the Dispatch task"):
        train("hydro-smelter", "ppo", tmp_path / "policy.zip", task="bid", **SHORT)


@pytest.mark.parametrize(
    ("date", "hours"), [("2025-03-30", [0, 1, *range(3, 24)]), ("2025-10-26", [0, 1, 2, *range(2, 24)])]
)
def test_a_bid_model_offers_by_the_clock_on_short_and_long_days(date, hours):
    model = baselines.PPO("MlpPolicy", gymnasium.make("bidgym/WindPV-Bid-v0", **SHORT), seed=0)
    with torch.no_grad():
        model.policy.action_net.weight.zero_()
        model.policy.action_net.bias.copy_(-torch.arange(24) / 40)
    forecast = frame(start=f"{date[:8]}24", price_da_forecast=50, wind_forecast=np.full(24 * 8, 40), solar_forecast=0)
    policy = as_policy(model, bidgym.load_plant("wind-pv"))
    offers = bidgym.bid("wind-pv", forecast, policy=policy, date=date, timezone="Europe/Berlin")
    assert offers.table["offer_mw"].tolist() == pytest.approx([40 - hour for hour in hours], abs=1e-3)


@pytest.mark.parametrize("algorithm", ["PPO", "SAC"])
@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: gymnasium.wrappers.RescaleAction(env, np.float32(0), np.float32(1)),
        lambda env: gymnasium.wrappers.RescaleObservation(env, np.float32(0), np.float32(1)),
    ],
    ids=["action", "observation"],
)
def test_a_model_behind_a_rescaling_wrapper_is_refused_and_the_advice_scores_it_right(tmp_path, algorithm, wrap):
    env = wrap(gymnasium.make("bidgym/Plant-Dispatch-v0", system=PLANT, data=EPISODES, reward="money"))
    model = getattr(baselines, algorithm)("MlpPolicy", env, seed=0)
    model.save(path := tmp_path / "model.zip")
    for load in (lambda: bidgym.make_policy(str(path), PLANT), lambda: as_policy(model, PLANT)):
        with pytest.raises(InputError, match=r"behind a wrapper.*wrappers='rescale'"):
            load()
    expected = 0.0
    for episode in range(len(EPISODES)):
        observation, done = env.reset(options={"episode": episode})[0], False
        while not done:
            observation, reward, done, _, _ = env.step(model.predict(observation, deterministic=True)[0])
            expected += reward
    policy = as_policy(model, PLANT, wrappers="rescale")
    assert batched_profit(PLANT, EPISODES, policy).sum() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("algorithm", ["PPO", "SAC"])
def test_a_model_that_was_saved_again_keeps_its_normalisation_or_is_refused(tmp_path, algorithm):
    model, normaliser = users_model(algorithm, "Dispatch", True)
    model.save(tmp_path / "first.zip")
    again = type(model).load(tmp_path / "first.zip", env=normaliser)
    again.save(path := tmp_path / "again.zip")
    with pytest.raises(InputError, match=r"saved again.*again_vecnormalize.pkl"):
        bidgym.make_policy(str(path), PLANT)
    with pytest.raises(InputError, match="normalised"):
        as_policy(type(model).load(tmp_path / "first.zip"), PLANT)
    normaliser.save(tmp_path / "again_vecnormalize.pkl")
    for policy in (bidgym.make_policy(str(path), PLANT), as_policy(again, PLANT)):
        np.testing.assert_array_equal(policy.weights["mean"], normaliser.obs_rms.mean)


@pytest.mark.slow
@pytest.mark.parametrize(("algo", "system"), [("ppo", SYSTEM), ("sac", "stacked"), ("ppo", "hydro-smelter")])
def test_both_halves_start_as_rule_and_the_file_plays_as_they_were_validated(tmp_path, algo, system):
    data = SHORT | {"data": table_for(bidgym.load_plant(system), 16)}
    run = train(system, algo, tmp_path / "both.zip", task="both", steps=200, **data)
    result = bidgym.bench(system, policies={"both": str(run.out), "rule": "rule"}, split="validation", **data)
    profits = run.curve["validation_profit"]
    assert profits[0] == pytest.approx(result.table.profit["rule"], rel=1e-6) and profits.nunique() > 1
    assert result.table.profit["both"] == pytest.approx(profits.max(), rel=1e-6)


@pytest.mark.slow
def test_each_half_trains_with_the_others_latest_policy_and_a_run_resumes(tmp_path, monkeypatch):
    partners, train_round = [], Sb3Learner.train_round
    whole = train(SYSTEM, "ppo", tmp_path / "whole.zip", task="both", steps=400, **SHORT)

    def interrupted(learner, number, random):
        partners.append((learner.task, learner.batch.batch.task.other.half))
        if number == 2:
            raise KeyboardInterrupt
        train_round(learner, number, random)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Sb3Learner, "train_round", interrupted)
        train(SYSTEM, "ppo", tmp_path / "policy.zip", task="both", steps=400, **SHORT)
    assert set(partners) == {("dispatch", "Bid"), ("bid", "Dispatch")}
    assert train(SYSTEM, "ppo", tmp_path / "policy.zip", task="both", steps=400, **SHORT).curve.equals(whole.curve)


@pytest.mark.parametrize("system", ["battery", "stacked"])
def test_a_trade_model_earns_in_bench_what_it_earned_in_its_environment(tmp_path, system):
    plant = bidgym.load_plant(system)
    dataset = bidgym.load_dataset(plant, table_for(plant, 16), episode_days=2, split_by="chronological")
    env, test = (
        gymnasium.make("bidgym/Plant-Trade-v0", system=plant, data=dataset, split=s) for s in ("train", "test")
    )
    model = baselines.PPO("MlpPolicy", env, n_steps=64, learning_rate=0.02, seed=0).learn(64)
    model.save(tmp_path / "model.zip")
    earned = 0.0
    for episode in range(len(dataset.test)):
        observation, ended = test.reset(options={"episode": episode})[0], False
        while not ended:
            observation, _, ended, _, info = test.step(model.predict(observation, deterministic=True)[0])
            earned += info["profit"]
    policies = [bidgym.make_policy(str(tmp_path / "model.zip"), plant)]
    policies += [bidgym.policy_from(act, env) for act in (model, model.predict)]
    for policy in policies:
        policy.fit(plant, dataset.train)
        traces = [Simulation.of(plant, dataset.test, each).run(policy, policy) for each in range(len(dataset.test))]
        assert sum(trace.profit.sum() for trace in traces) == pytest.approx(earned, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_train_learns_the_trade_task_and_bid_offers_with_it_on_a_day_of_25_hours(tmp_path, algo):
    run = train(SYSTEM, algo, tmp_path / "policy.zip", task="trade", steps=1500, **SHORT)
    scored = bidgym.bench(SYSTEM, policies={"it": str(run.out)}, split="validation", **SHORT).policies["it"]
    assert run.task == "trade" and scored["profit"] == pytest.approx(run.validation_profit)
    price = 50 + 40 * np.sin(np.arange(25) / 3)
    forecast = frame(start="2024-10-26 22:00", price_da_forecast=price, wind_forecast=20, solar_forecast=0)
    offers = bidgym.bid(SYSTEM, forecast, policy=str(run.last), timezone="Europe/Berlin", tick=0)
    moves = offers.table["offer_mw"]
    assert len(moves) == 25 and moves.between(-25, 45).all() and moves.nunique() > 3


def test_a_monitor_reads_the_money_without_any_option():
    env = VecMonitor(BatchedVecEnv(env_id("Trade"), 2, **SHORT), info_keywords=("profit", "episode_number"))
    env.reset()
    for _ in range(96):
        *_, ended, infos = env.step(np.zeros((2, 1)))
    assert ended.all() and infos[1]["episode"]["profit"] == infos[1]["profit"] != 0


def test_policy_from_takes_a_models_normaliser_and_refuses_a_model_that_lost_it(tmp_path):
    normaliser = VecNormalize(BatchedVecEnv(env_id("Dispatch"), 2, data=EPISODES))
    model = baselines.PPO("MlpPolicy", normaliser, n_steps=32, learning_rate=0.02, seed=0).learn(64)
    policy = bidgym.policy_from(model.predict, env_id("Dispatch"))
    earned = sum(Simulation.of(PLANT, EPISODES, each).run(policy, policy).profit.sum() for each in range(len(EPISODES)))
    assert earned == pytest.approx(profit_in_env(model, "Dispatch", normaliser), rel=1e-5)
    model.save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="normalised"):
        bidgym.policy_from(baselines.PPO.load(tmp_path / "model.zip"), env_id("Dispatch"))
