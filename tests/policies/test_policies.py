"""The built-in policies on every system, users' own, and batched rollouts."""

import copy
from dataclasses import replace

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import NEWEST, frame, harsh_table, table_for

import bidgym
from bidgym import InputError, Policy
from bidgym.baselines.rolling import RollingDispatch
from bidgym.envs.engines import rollout as rollouts
from bidgym.experiments.bench.entrants import GROUPS
from bidgym.experiments.bench.evaluation import evaluate
from bidgym.policies.optimising import planning

BATTERY = bidgym.load_plant("wind-pv-battery")
SHORT = {"episode_days": 2, "split_by": "chronological"}


def short(plant=BATTERY, table=None):
    return bidgym.load_dataset(plant, table or table_for(plant, 10), **SHORT)


@pytest.mark.slow
@pytest.mark.parametrize("system", NEWEST)
def test_every_policy_runs_below_the_bound_without_a_solver_failure(system, monkeypatch):
    if system != "wind-csp":  # `dp` takes long to compile, and its own tests play the other stores.
        monkeypatch.setitem(GROUPS, "quick", tuple(name for name in GROUPS["quick"] if name != "dp"))
    result = bidgym.bench(
        system,
        table_for(bidgym.load_plant(system), 10),
        ["rule", "newsvendor", "stochastic+mpc"] if system == "wind-pv" else ["quick", "mpc"],
        **SHORT,
    )
    bound = result.oracle.bounds.sum()
    assert (result.table.profit <= bound + 1e-6 * abs(bound)).all() and not result.table.fallbacks.any()


@pytest.mark.slow
@pytest.mark.parametrize("system", NEWEST)
def test_rule_earns_the_same_on_every_path(system):
    plant = bidgym.load_plant(system)
    episodes, traced = short(plant).all, bidgym.make_policy("rule", plant)
    stepped = copy.copy(traced)
    stepped.jax = False
    expected = evaluate(plant, episodes, stepped).trace.profit.reshape(len(episodes), 2, -1).sum(axis=2)
    assert bidgym.rollout(plant, episodes, traced) == pytest.approx(expected, rel=1e-9, abs=1e-6)
    assert bidgym.rollout(plant, episodes, traced, float64=False).sum() == pytest.approx(expected.sum(), rel=1e-3)
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize("name", ["newsvendor", "stochastic+mpc"])
def test_fitting_sees_no_test_day(name):
    table = harsh_table(10)
    changed = table.frame.copy()
    changed.iloc[-24:] *= 0.5
    first, second = (bidgym.bench(BATTERY, each, [name], **SHORT) for each in (table, replace(table, frame=changed)))
    np.testing.assert_array_equal(first.trace(name).position[0, :24], second.trace(name).position[0, :24])
    assert first.table.profit[name] != second.table.profit[name]


def test_the_newsvendor_offers_the_critical_quantile():
    # A surplus loses 10 and a shortfall 30, so the best offer is the lowest quartile of 20..40 MW.
    output = np.random.default_rng(0).uniform(20, 40, 24 * 400)
    table = frame(price_da=50, price_surplus=40, price_shortfall=80, wind_actual=output, wind_forecast=30)
    result = bidgym.bench("wind-pv", table, ["newsvendor"], settings={"pv.capacity": 0}, test_from="2025-06-30")
    assert result.trace("newsvendor").position == pytest.approx(25, abs=1)


def test_with_perfect_forecasts_the_planners_match_a_one_day_oracle():
    hours = np.arange(24 * 4)
    table = frame(price_da=60 + 30 * np.sin(hours / 3), wind_actual=25 + 20 * np.cos(hours / 5), solar_actual=0)
    result = bidgym.bench(BATTERY, table, ["forecast-milp", "mpc", "stochastic"], episode_days=1, forecast_error=0)
    assert result.table.score[["forecast-milp", "mpc", "stochastic"]].tolist() == pytest.approx([1, 1, 1], abs=1e-6)


def test_mpc_builds_one_model_a_day(monkeypatch):
    built, build = [], RollingDispatch.__init__
    monkeypatch.setattr(RollingDispatch, "__init__", lambda *arguments: built.append(build(*arguments)))
    bidgym.bench(BATTERY, harsh_table(10), ["naive+mpc"], **SHORT)
    assert len(built) == 2


def test_solver_failures_fall_back_to_rule_and_are_counted(monkeypatch):
    def fail(*arguments):
        raise bidgym.SolverError

    monkeypatch.setattr(RollingDispatch, "solve", lambda *arguments: None)
    monkeypatch.setattr(planning, "optimise", fail)
    result = bidgym.bench(BATTERY, harsh_table(10), ["mpc", "rule"], **SHORT)
    assert result.table.profit["mpc"] == pytest.approx(result.table.profit["rule"])
    assert result.table.fallbacks["mpc"] == 2 + 48 and any("50 decisions" in note for note in result.notes)


class InNumpy(Policy):
    def bid(self, view):
        return np.where(view.price_forecast > 20, 0.9 * view.output_forecast, 0)

    def dispatch(self, view):
        return {"battery": 10 if view.now.price > view.today.price.mean() else -10}


class InJax(Policy):
    jax = True

    def __init__(self, share=0.9):
        self.share = np.array(share)

    def bid(self, view):
        return jnp.where(view.price_forecast > 20, self.share * view.output_forecast, 0)

    def dispatch(self, view):
        return {"battery": jnp.where(view.now.price > view.today.price.mean(), 10, -10)}


def test_a_users_policy_scores_the_same_in_numpy_and_jax_and_as_an_environments_other_half():
    table = bidgym.bench(BATTERY, harsh_table(10), [InNumpy(), InJax()], **SHORT).table
    assert table.profit["InNumpy"] == pytest.approx(table.profit["InJax"], rel=1e-12)
    paired = bidgym.bench(BATTERY, harsh_table(10), ["naive+rule"], **SHORT).table.profit["naive+rule"]
    env = gymnasium.make(
        "bidgym/WindPVBattery-Bid-v0", data=short().test, dispatcher=bidgym.make_policy("rule", BATTERY)
    )
    env.reset(seed=0)
    assert sum(env.step(np.zeros(24))[4]["profit"] for _ in range(2)) == pytest.approx(paired)


@pytest.mark.parametrize("traced", [False, True])
@pytest.mark.parametrize(
    ("half", "result", "message"),
    [
        ("bid", np.full(24, np.nan), "NaN"),
        ("bid", np.zeros(23), r"shape \(23,\)"),
        ("dispatch", {"battery": np.nan}, "NaN"),
        ("dispatch", {"batery": 1}, "Did you mean 'battery'"),
        ("dispatch", np.zeros(3), "asset name"),
    ],
)
def test_a_policys_bad_decision_is_named(half, result, message, traced):
    policy = type("Broken", (Policy,), {half: lambda self, view: result, "jax": traced})()
    with pytest.raises(InputError, match=message):
        bidgym.bench(BATTERY, harsh_table(10), [policy], **SHORT)
    if traced and message == "NaN":
        assert np.isnan(bidgym.rollout(BATTERY, short().test, policy)).all()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("rul", "Did you mean 'rule'"),
        ("nowhere:Policy", "Cannot import"),
        ("math:pi", "not a policy"),
        ("absent.npz", "no policy file"),
        ("stochastic(cvar=1)", "It takes.*cvar_weight"),
        ("stochastic(cvar_weight=2)", "from 0 to below 1"),
    ],
)
def test_a_bad_policy_name_is_explained(name, message):
    with pytest.raises(InputError, match=message):
        bidgym.make_policy(name, BATTERY)


@pytest.mark.slow
def test_parameters_batch_in_chunks_and_nothing_compiles_twice(monkeypatch):
    monkeypatch.setattr(rollouts, "_CPU_CHUNK", 4)
    episodes, compiled = short().all, rollouts._compiled(False)
    before = compiled._cache_size()
    plants = [BATTERY.with_settings({"battery.capacity": mwh, "wind.capacity": mwh / 2}) for mwh in (20, 60, 180)]
    together = bidgym.rollout(plants, episodes, InJax(), [4, 0, 0])
    alone = [bidgym.rollout(plant, episodes, InJax(), [4, 0, 0]) for plant in plants]
    assert together == pytest.approx(np.array(alone)) and len(np.unique(together[:, 0, 0])) == 3
    other = bidgym.rollout(plants[0], short(table=harsh_table(10, seed=1)).all, InJax(0.5), [1, 2, 3])
    assert compiled._cache_size() == before + 2 and not np.array_equal(other, alone[0])


@pytest.mark.slow
def test_the_jax_environment_takes_vmap_scan_and_grad():
    env = bidgym.make_jax("bidgym/WindPVBattery-Dispatch-v0", data=short().all, reward="money")

    def profit(power, key):
        plant = jax.tree.map(lambda leaf: jnp.where(leaf == 25, power, leaf), BATTERY)
        steps = jax.lax.scan(env.step, env.reset(key, plant)[0], jnp.zeros((env.episode_steps, 3)))[1]
        return steps.reward.sum()

    with jax.enable_x64():
        values, slopes = jax.jit(jax.vmap(jax.value_and_grad(profit), (0, None)))(
            jnp.array([3.0, 3.0001]), jax.random.key(0)
        )
        assert float(slopes[0]) == pytest.approx(float(values[1] - values[0]) / 1e-4, rel=1e-4) and slopes[0] != 0


@pytest.mark.parametrize(
    ("action", "message"),
    [([0, np.nan, 0], r"NaN.*entry \[1\]"), (np.zeros(2), r"shape \(2,\).*\(3,\)"), ("up", "numbers")],
)
def test_a_bad_action_is_named(action, message):
    env = gymnasium.make("bidgym/WindPVBattery-Dispatch-v0", data=short().all).unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.step(action)


def test_a_setting_changed_in_place_is_not_served_from_compiled_code():
    class Tunable(Policy):
        jax = True

        def bid(self, view):
            return self.settings["share"] * view.output_forecast

    policy, episodes = Tunable(), short().test
    policy.settings = {"share": 1.0}
    whole = bidgym.rollout(BATTERY, episodes, policy)
    policy.settings["share"] = 0.0
    assert not np.allclose(bidgym.rollout(BATTERY, episodes, policy), whole)
