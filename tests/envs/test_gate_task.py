"""The environment in which a step is a gate."""

import gymnasium
import jax
import numpy as np
import pytest
from support import harsh_table

import bidgym

ID = "bidgym/Stacked-Gate-v0"


def arguments(**settings):
    plant = bidgym.load_plant("stacked", settings)
    return {
        "system": plant,
        "data": harsh_table(20, plant=plant),
        "episode_days": 2,
        "split": "all",
        "split_by": "chronological",
    }


def test_one_box_serves_all_gates():
    env = gymnasium.make(ID, **arguments()).unwrapped
    sizes = {product: entries.stop - entries.start for product, entries in env.action_slices.items()}
    assert sizes == {"fcr": 6, "afrr_up": 6, "afrr_down": 6, "day_ahead": 24, "ida1": 24, "ida3": 12}
    assert env.action_space.shape == (78,)


def test_the_zero_action_trades_only_the_day_ahead_default_and_gates_come_in_time_order():
    def zero_episode(env_id):
        env = gymnasium.make(env_id, reward="money", **arguments()).unwrapped
        env.reset(options={"episode": 1})
        ended, gates, ledgers = False, [], []
        while not ended:
            gates.append(env.view.gate.product)
            *_, ended, _, info = env.step(np.zeros(env.action_space.shape))
            ledgers.append(info["ledger"])
        return gates, {account: sum(each[account] for each in ledgers) for account in ledgers[0]}

    (gates, ledger), (_, by_day) = zero_episode(ID), zero_episode("bidgym/Stacked-Bid-v0")
    reserves = ["fcr", "afrr_up", "afrr_down"]
    assert gates == [*reserves, "day_ahead", "ida1", *reserves, "ida3", "day_ahead", "ida1", "ida3"]
    assert ledger == pytest.approx(by_day) and ledger["intraday"] == ledger["reserve"] == 0 and ledger["day_ahead"] > 0


def test_the_relative_reward_of_naive_is_zero_at_every_gate():
    env = gymnasium.make(ID, dispatcher="naive", **arguments())
    env.reset(seed=0)
    assert [env.step(np.zeros(78))[1] for _ in range(12)] == pytest.approx([0] * 12, abs=1e-9)


@pytest.mark.slow
def test_the_three_engines_play_one_game_where_gates_share_a_step():
    crowded = {"ida3.closes": "08:30", "afrr_up.closes": "00:00", "fcr.closes": "08:45"}
    given = arguments(**crowded) | {"dispatcher": "naive"}
    single, vector = gymnasium.make(ID, **given), gymnasium.make_vec(ID, 2, **given)
    with jax.enable_x64():
        traced = bidgym.make_jax(ID, **given)
        state, step = traced.reset(jax.random.key(0), episode=1)
        advance, observed = jax.jit(traced.step), single.reset(options={"episode": 1})[0]
        batch = vector.reset(options={"episode": 1})[0]
        for action in np.random.default_rng(0).uniform(-0.6, 0.6, (12, 78)):
            assert np.asarray(step.observation) == pytest.approx(observed, abs=1e-5)
            assert batch[1] == pytest.approx(observed, abs=1e-5)
            observed, reward, ended, _, info = single.step(action)
            batch, rewards, *_ = vector.step(np.stack([-action, action]))
            state, step = advance(state, action)
            assert (float(step.reward), rewards[1]) == pytest.approx((reward, reward))
            assert float(step.info["ledger"]["reserve"]) == pytest.approx(info["ledger"]["reserve"])
    assert ended and step.terminated


@pytest.mark.slow
def test_the_dispatch_task_under_jax_and_in_a_batch_is_the_single_one_with_a_partner_at_every_gate():
    given, env_id = arguments(), "bidgym/Stacked-Dispatch-v0"
    given["bidder"] = bidgym.make_policy("rule", given["system"]).with_shares(np.array([0.2, 0.3, 0.3]))
    single, vector = gymnasium.make(env_id, **given), gymnasium.make_vec(env_id, 2, **given)
    with jax.enable_x64():
        traced = bidgym.make_jax(env_id, **given)
        advance, (state, _) = jax.jit(traced.step), traced.reset(jax.random.key(0), episode=0)
        single.reset(options={"episode": 0}), vector.reset(options={"episode": 0})
        for action in np.random.default_rng(0).uniform(-0.3, 0.3, (48, 3)):
            observed, reward, *_, info = single.step(action)
            batch, rewards, *_ = vector.step(np.stack([action, action]))
            state, step = advance(state, action)
            assert (float(step.reward), rewards[0]) == pytest.approx((reward, reward))
            assert np.stack([step.observation, batch[0]]) == pytest.approx(np.stack([observed] * 2), abs=1e-5)
    assert info["ledger"]["reserve"] > 0
