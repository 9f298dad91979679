"""Replay, dominance and no look-ahead, as checks that take any plant."""

import copy
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd

from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.baselines.replay import Schedule, horizon_days
from bidgym.data.horizon import episode_horizon
from bidgym.envs.adapters.gymnasium_env import BidEnv, DispatchEnv
from bidgym.envs.core.actions import as_decision, decode_offer, decode_setpoints, default_offer
from bidgym.envs.engines.jax_scan import daily_profit
from bidgym.envs.engines.simulation import Simulation, episode_days
from bidgym.policies.base import Policy

ENVS = {"Bid": BidEnv, "Dispatch": DispatchEnv}


def halves(plant):
    return ("Bid", "Dispatch") if plant.market.has_offers else ("Dispatch",)


def is_nonlinear(plant):
    return getattr(plant.market, "price_impact", 0) or any(a.kind in ("hydro", "thermal") for a in plant.assets)


def oracle(plant, episodes, episode=0, ending="priced"):
    problem = Problem(plant, episode_horizon(episodes, episode), ending)
    return problem, optimise(problem, Effort(seconds=60, gap=1e-5))


def check_replay(problem, optimum, episodes, episode=0):
    """Through the Gymnasium environments, by actions in their spaces."""
    plant = problem.plant
    for half in halves(plant):
        schedule = Schedule(optimum)
        env = ENVS[half](schedule, system=plant, data=episodes, reward="money")
        schedule.day = schedule.step = 0
        env.reset(options={"episode": episode})
        infos, done = [], False
        while not done:
            action = np.array((schedule.bid_action if half == "Bid" else schedule.dispatch_action)(env.view))
            assert env.action_space.contains(action.astype(np.float32))
            _, reward, done, _, info = env.step(action)
            infos.append({**info, "reward": reward})
        total = pd.DataFrame(infos)
        gross = total[["day_ahead", "imbalance", "cost", "penalty"]].abs().to_numpy().sum() + 1
        if is_nonlinear(plant):
            assert abs(total.reward.sum() - optimum.objective) <= 5e-4 * abs(optimum.objective) + 1e-6 * gross
        else:
            assert abs(total.reward.sum() - optimum.objective) <= 1e-6 * gross
        assert total.reward.sum() <= optimum.bound + 1e-6 * gross


class OpenLoop(Policy):
    """Fixed actions, of shape (days, entries) and (days, steps, entries), with any batch last."""

    jax = True

    def __init__(self, offers, setpoints):
        self.offers, self.setpoints = offers, setpoints

    def bid(self, view):
        if not view.plant.market.has_offers:
            return default_offer(view)
        return decode_offer(view, self.offers[len(self.offers) - 1 - view.days_left])

    def dispatch(self, view):
        action = self.setpoints[len(self.setpoints) - 1 - view.today.days_left, view.now.step]
        return as_decision(view, decode_setpoints(view, action))


def optimal_actions(problem, optimum):
    simulation, schedule = (Simulation(problem.plant, horizon_days(problem), problem.horizon.hours), Schedule(optimum))
    offers, setpoints = [], []
    while not simulation.done:
        view, has_offers = simulation.bid_view(), problem.plant.market.has_offers
        offers.append(schedule.bid_action(view) if has_offers else np.zeros(0))
        simulation.open(view, decode_offer(view, offers[-1]) if has_offers else default_offer(view))
        setpoints.append([])
        while simulation.day_is_open:
            setpoints[-1].append(schedule.dispatch_action(simulation.view))
            simulation.step(decode_setpoints(simulation.view, setpoints[-1][-1]))
    return np.array(offers), np.array(setpoints)


def check_dominance(problem, optimum, episodes, episode=0, seed=0):
    """Random, extreme and constant actions, and the optimum's own with noise of many sizes."""
    random, copies = np.random.default_rng(seed), 64

    def attempts(best):
        shape, best = (*best.shape, copies), best[..., None]
        constant = np.broadcast_to(random.integers(-1, 2, shape[-2:]), shape)
        noise = random.normal(size=shape) * np.geomspace(1e-5, 1, copies) * (random.random(shape) < 0.1)
        return np.concatenate([random.uniform(-1, 1, shape), random.choice([-1, 1], shape), constant, best + noise], -1)

    policy = OpenLoop(*map(attempts, optimal_actions(problem, optimum)))
    days = episode_days(episodes, np.full(4 * copies, episode))
    trace = Simulation(problem.plant, days, episodes.hours).run(policy, policy)
    assert np.isfinite(trace.profit).all()
    assert trace.profit.sum(axis=1).max() <= optimum.bound + 1e-7 * (np.abs(trace.profit[-1]).sum() + 1)
    return trace


def check_dominance_under_gradient_ascent(problem, optimum, episodes, episode=0):
    best = optimal_actions(problem, optimum)
    with jax.enable_x64():
        series, optimiser = episodes.series.map(jnp.asarray), optax.adam(0.02)

        def loss(actions):
            return -daily_profit(
                problem.plant, OpenLoop(*actions), series, episodes.starts[episode], episodes.days
            ).sum()

        def ascend(carry, _):
            actions, memory = carry
            value, slope = jax.value_and_grad(loss)(actions)
            change, memory = optimiser.update(slope, memory)
            return (jax.tree.map(lambda x, dx: jnp.clip(x + dx, -1, 1), actions, change), memory), -value

        # Fusing the reverse pass of a large plant takes minutes.
        climb = jax.jit(
            lambda start: jax.lax.scan(ascend, (start, optimiser.init(start)), length=120)[1],
            compiler_options={"xla_disable_hlo_passes": "fusion"},
        )
        from_best, from_zero = (np.asarray(climb(tuple(share * part for part in best))) for share in (1.0, 0.0))
    assert from_zero.max() > from_zero[0]
    assert np.concatenate([from_best, from_zero]).max() <= optimum.bound + 1e-7 * abs(optimum.bound)


def _scrambled(table, actual_from, imbalance_from, published_from):
    changed, random = table.frame.copy(), np.random.default_rng(1)
    for column in changed:
        start = actual_from
        if column in ("price_rt", "price_surplus", "price_shortfall"):
            start = imbalance_from
        elif column == "price_da" or "forecast" in column:
            start = published_from[column != "price_da"]
        unknown = changed.index >= start
        changed.loc[unknown, column] = random.permutation(changed[column].to_numpy())[unknown] * 0.9 + 0.05
    return replace(table, frame=changed)


def _seen(env, steps):
    """Everything that a learner and a policy get after that many steps of fixed random actions."""
    observation, _ = env.reset(options={"episode": 0})
    for action in np.random.default_rng(0).uniform(-1, 1, (steps, *env.action_space.shape)):
        observation = env.step(action)[0]
    view = copy.copy(env.view)._replace(xp=None, plant=None)
    return np.concatenate([observation, *(np.ravel(leaf) for leaf in jax.tree.leaves(view))])


def check_no_look_ahead(plant, table):
    """Change every value that is unknown at a decision's time; the table needs 10 days."""
    day, step = pd.Timedelta(days=1), pd.Timedelta(minutes=table.step_minutes)
    for half in halves(plant):

        def make(data, half=half):
            return ENVS[half](
                system=plant, data=data, split="all", episode_days=4, split_by="chronological", reward="money"
            )

        env = make(table)
        first, steps = env.task.episodes.times(0)[0], day // step
        for number in (0, 1, 3) if half == "Bid" else (0, steps - 1, steps, 2 * steps + steps // 2 + 1):
            if half == "Bid":
                delivery = first + number * day
                gate = delivery - day / 2
                other = make(_scrambled(table, gate, gate, (delivery, delivery + day)))
            else:
                now, tomorrow = first + number * step, first + (number // steps + 1) * day
                other = make(_scrambled(table, now + step, now, (tomorrow, tomorrow)))
            np.testing.assert_array_equal(_seen(other, number), _seen(env, number))
            if number == 0:
                # The change must show once it is known, or the check above could not fail.
                later = 1 if half == "Bid" else steps
                assert not np.array_equal(_seen(other, later), _seen(env, later))
