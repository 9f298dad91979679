"""Every engine reads one timeline, keeps one book and posts one ledger."""

import copy

import gymnasium
import jax
import numpy as np
import pytest
from support import frame, harsh_table

import bidgym
from bidgym.envs.core.ledger import ACCOUNTS
from bidgym.experiments.bench.evaluation import evaluate

SHORT = {"episode_days": 3, "split_by": "chronological"}


class ReadsThePlant(bidgym.Policy):
    """Its offer shows the state and the energy owed that it saw."""

    jax = batched = True

    def bid(self, view):
        return 0.5 * view.output_forecast + 0.1 * view.state["battery"].level + 0.01 * view.owed


def episode_totals(env, zero):
    env.reset(options={"episode": 0})
    infos = [env.step(zero)[4] for _ in range(env.unwrapped.task.baseline.shape[1])]
    return {account: np.ravel(sum(info["ledger"][account] for info in infos))[0] for account in ACCOUNTS}


@pytest.mark.slow
@pytest.mark.parametrize("closes", ["00:00", "07:00", "09:20", "23:30"])
def test_all_engines_agree_at_any_gate(closes):
    plant = bidgym.load_plant("wind-pv-battery", {"market.closes": closes, "wind.incentive": 5})
    episodes, policy = bidgym.load_dataset(plant, harsh_table(12), **SHORT).test, ReadsThePlant()
    stepped = copy.copy(policy)
    stepped.jax = False
    trace = evaluate(plant, episodes, stepped).trace
    jax.tree.map(
        lambda *both: np.testing.assert_allclose(*both, atol=1e-8), evaluate(plant, episodes, policy).trace, trace
    )

    expected = pytest.approx({account: money.sum() for account, money in trace.ledger.items()})
    arguments = {"id": "bidgym/Plant-Dispatch-v0", "system": plant, "data": episodes, "bidder": policy}
    assert episode_totals(gymnasium.make(**arguments), np.zeros(3)) == expected
    assert episode_totals(gymnasium.make_vec(num_envs=2, **arguments), np.zeros((2, 3))) == expected
    env = bidgym.make_jax(arguments.pop("id"), **arguments)
    with jax.enable_x64():
        steps = jax.lax.scan(env.step, env.reset(jax.random.key(0))[0], np.zeros((72, 3)))[1]
        assert {account: float(money.sum()) for account, money in steps.info["ledger"].items()} == expected


@pytest.mark.parametrize("half", ["Bid", "Dispatch"])
def test_the_ledger_by_hand(half):
    # 20 MW are sold at 50 and 30 come. The surplus earns 40, and each MWh costs 17 and is paid 5 on top.
    prices = {"price_da": np.full(24 * 4, 50), "price_da_forecast": 50, "price_surplus": 40, "price_shortfall": 60}
    plant = bidgym.load_plant("wind-pv", {"pv.count": 0, "wind.incentive": 5})
    env = gymnasium.make(
        f"bidgym/Plant-{half}-v0", system=plant, data=frame(**prices, wind_actual=30, wind_forecast=20), episode_days=1
    )
    env.reset(seed=0)
    info, hours = env.step(np.zeros(env.action_space.shape))[4], 24 if half == "Bid" else 1
    hourly = dict.fromkeys(ACCOUNTS, 0) | {"day_ahead": 1000, "imbalance": 400, "cost": -510, "support": 150}
    assert info["ledger"] == pytest.approx({account: hours * money for account, money in hourly.items()})
    assert (info["cost"], info["profit"]) == pytest.approx((hours * 360, hours * 1040))


class Counting(bidgym.Policy):
    """Offers one more MW each day."""

    days = 0

    def bid(self, view):
        self.days += 1
        return np.full(24, self.days)


def test_synchronous_copies_do_not_share_a_partner():
    arguments = {"data": harsh_table(12), "bidder": Counting(), **SHORT}
    copies = gymnasium.make_vec("bidgym/WindPV-Dispatch-v0", 3, vectorization_mode="sync", **arguments)
    copies.reset(seed=0)
    positions = [copies.step(np.zeros((3, 2)))[4]["position"].tolist() for _ in range(48)]
    assert (positions[0], positions[-1]) == ([1, 1, 1], [2, 2, 2])


@pytest.mark.parametrize("name", ["rule", "newsvendor", "forecast-milp"])
def test_a_partner_may_be_named_or_unfitted_and_is_fitted_on_the_training_days(name):
    plant = bidgym.load_plant("wind-pv-battery")
    dataset = bidgym.load_dataset(plant, harsh_table(12), **SHORT)
    expected = bidgym.bench(plant, dataset, [name]).trace(name).position[0, :24]
    for partner in (name, bidgym.make_policy(name, plant)):
        env = gymnasium.make("bidgym/Plant-Dispatch-v0", data=dataset, split="test", bidder=partner).unwrapped
        env.reset(seed=0)
        assert env.view.today.position == pytest.approx(expected)


def test_a_partner_is_never_fitted_on_episodes_that_may_be_test_days():
    test_days = bidgym.load_dataset(bidgym.load_plant("wind-pv"), harsh_table(12), **SHORT).test
    with pytest.raises(bidgym.InputError, match=r"not fitted.*dataset.train"):
        gymnasium.make("bidgym/WindPV-Dispatch-v0", data=test_days, bidder="newsvendor")


@pytest.mark.slow
def test_jax_plays_no_other_episode_in_place_of_one_that_does_not_exist():
    env, key = bidgym.make_jax("bidgym/WindPV-Bid-v0", data=harsh_table(12), **SHORT), jax.random.key(0)
    for episode in (1000, 3, -1):
        with pytest.raises(bidgym.InputError, match="from 0 to 2"):
            env.reset(key, episode=episode)
    states, first = jax.vmap(lambda episode: env.reset(key, episode=episode))(np.array([2, 3, -1]))
    rewards = jax.vmap(env.step)(states, np.zeros((3, 24)))[1].reward
    assert np.isnan(rewards).tolist() == np.isnan(first.observation).all(axis=1).tolist() == [False, True, True]
