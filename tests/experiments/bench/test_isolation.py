"""A score cannot be fooled: not by memory, by spoiling a view, by the unit of money, nor by a cache."""

from dataclasses import dataclass, replace

import jax
import numpy as np
import pytest
from support import frame, harsh_table

import bidgym
from bidgym import GuaranteeError, Policy
from bidgym.baselines import oracle
from bidgym.envs.assets.battery import Battery, BatteryState
from bidgym.testing.isolation import in_other_money

PLANT = bidgym.load_plant("wind-pv-battery")
SHORT = {"episode_days": 2, "split_by": "chronological"}


def profits(policies, plant=PLANT, table=None, **options):
    return bidgym.bench(plant, table or harsh_table(16), policies, **SHORT | options).table.profit.to_dict()


class Remembering(Policy):
    """Offers the last wind that it saw, and never forgets."""

    wind = 0.0

    def bid(self, view):
        return np.full(24, self.wind)

    def dispatch(self, view):
        self.wind = view.now.available["wind"]
        return {}


@pytest.mark.slow
@pytest.mark.parametrize("episode_days", [1, 2])
@pytest.mark.parametrize(("closes", "last_seen"), [("12:00", 11), ("09:20", 8), ("23:00", 22)])
def test_a_policy_with_memory_knows_nothing_past_the_gate(closes, last_seen, episode_days):
    table = frame(price_da=50, price_da_forecast=50, wind_actual=np.arange(24 * 16) % 24, wind_forecast=0)
    settings = {"pv.capacity": 0, "market.closes": closes}
    result = bidgym.bench("wind-pv", table, [Remembering()], settings=settings, episode_days=episode_days)
    assert result.trace("Remembering").position.ravel()[24:] == pytest.approx(last_seen)


def test_a_released_policy_may_use_the_name_offer_for_something_else():
    class Helper(Policy):
        def offer(self, price, output):
            return 0.5 * output

        def bid(self, view):
            return self.offer(view.price_forecast, view.output_forecast)

    class Attribute(Policy):
        def bid(self, view):
            self.offer = 0.5 * view.output_forecast
            return self.offer

    class AtGates(Policy):
        def offer(self, at, view):
            return 0.5 * view.output_forecast

    with pytest.warns(UserWarning, match="Helper.offer is a helper.*only its `bid` is asked"):
        earned = profits([Helper(), Attribute(), AtGates(), Policy()])
    assert earned["Helper"] == earned["Attribute"] == earned["AtGates"] != earned["Policy"]


@pytest.mark.slow
@pytest.mark.parametrize("traced", [False, True])
def test_what_a_policy_does_to_its_views_and_training_days_changes_no_score(traced):
    class Spoiler(Policy):
        jax = traced

        def fit(self, plant, training):
            training.series.price[:] = 0
            training.series.actual["wind"][:] = 1

        def bid(self, view):
            offer = view.output_forecast + 0
            view.forecast["wind"] = view.forecast["wind"] * 0
            return offer

        def dispatch(self, view):
            price = view.today.price
            price -= price.mean()
            view.now.state["battery"] = BatteryState(100.0)
            view.now.available["wind"] = 50.0
            return {}

    clean = profits([Policy(), "newsvendor"], split="all", cache=False)
    spoilt = profits({"Policy": Spoiler(), "newsvendor": "newsvendor"}, split="all", cache=False)
    assert spoilt == pytest.approx(clean, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1e-3, 1350, 25_000])
@pytest.mark.parametrize("system", ["wind-pv-battery", "wind-csp", "wind-solar-pumped", "wind-hydro", "hydro-smelter"])
def test_scores_do_not_depend_on_the_unit_of_money(system, factor):
    plant, table = bidgym.load_plant(system), harsh_table(7)
    ours, theirs = (
        bidgym.bench(*each, ["rule", "forecast-milp"], episode_days=1, split_by="chronological").table.score
        for each in ((plant, table), in_other_money(plant, table, factor))
    )
    assert theirs[["oracle", "rule"]].tolist() == pytest.approx(ours[["oracle", "rule"]].tolist(), abs=2e-3)
    # A planner picks one of its equally good plans.
    assert theirs["forecast-milp"] == pytest.approx(ours["forecast-milp"], abs=0.02)


def test_prices_above_the_overload_price_buy_no_phantom_power():
    won, table = in_other_money(PLANT, harsh_table(16), 1350)
    result = bidgym.bench(won.with_settings({"grid.overload_price": 1e5}), table, ["mpc"], **SHORT)
    assert (result.table.profit / 1350).to_dict() == pytest.approx(profits(["mpc"]), rel=1e-4)
    assert "grid.overload_price" in result.summary()["warnings"][0]


@pytest.mark.slow
def test_the_oracle_overloads_only_where_the_environment_does():
    # 5 MW too many for 24 hours. The battery takes 10 MWh and is full; draining it to take more is not allowed.
    table = frame(price_da=np.full(24 * 4, 50), price_da_forecast=50, wind_actual=25, wind_forecast=25)
    sizes = {"power": 10, "capacity": 5, "initial_share": 0, "charge_efficiency": 0.5, "discharge_efficiency": 1}
    settings = {f"battery.{name}": value for name, value in sizes.items()} | {"pv.count": 0, "wind.marginal_cost": 0}
    settings |= {"grid.capacity": 20, "grid.curtailment": False, "grid.overload_price": 1000}
    result = bidgym.bench(PLANT, table, [], settings=settings, episode_days=1)
    assert result.oracle.bounds.tolist() == pytest.approx([24 * 20 * 50 - (24 * 5 - 10) * 1000])


SHARE = {"value": 1.0}


class ReadsAGlobal(Policy):
    jax = True

    def bid(self, view):
        return SHARE["value"] * view.output_forecast


@pytest.mark.slow
@pytest.mark.parametrize("paired", [False, True])
def test_a_jax_policy_that_reads_a_global_is_scored_as_it_is_now(monkeypatch, paired):
    episodes, policy = bidgym.load_dataset(PLANT, harsh_table(16), **SHORT).test, ReadsAGlobal()
    policy = bidgym.policies.base.Pair(policy, Policy()) if paired else policy
    before = bidgym.rollout(PLANT, episodes, policy)
    for value in (0.0, np.zeros(24), np.ones(24)):
        monkeypatch.setitem(SHARE, "value", value)
        assert np.allclose(bidgym.rollout(PLANT, episodes, policy), before) == bool(np.all(value))


@pytest.mark.slow
def test_the_oracle_of_an_outside_asset_follows_its_code(monkeypatch):
    from bidgym.baselines.assets import ASSET_CONSTRAINTS, battery
    from bidgym.baselines.kinds import Constraints

    @dataclass(frozen=True, kw_only=True)
    class Paid(Battery):
        kind = "paid"

        def step(self, *arguments):
            return super().step(*arguments)._replace(cost=-SHARE["value"])

    def constrain(context, asset):
        return replace(battery.constrain(context, asset), cost=-SHARE["value"])

    monkeypatch.setitem(ASSET_CONSTRAINTS, "paid", Constraints(constrain))
    plant = replace(PLANT, assets=(Paid(),))
    before = profits(["rule"], plant)
    monkeypatch.setitem(SHARE, "value", 11.0)
    assert profits(["rule"], plant) == pytest.approx({name: value + 10 * 96 for name, value in before.items()})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda optimum: replace(optimum, bound=optimum.bound - 100), "oracle's schedule.*above"),
        (lambda optimum: replace(optimum, objective=optimum.objective + 100, bound=1e9), "short of"),
    ],
)
def test_a_schedule_that_does_not_replay_stops_the_benchmark(monkeypatch, change, message):
    optimise = oracle.optimise
    monkeypatch.setattr(oracle, "optimise", lambda *arguments: change(optimise(*arguments)))
    with pytest.raises(GuaranteeError, match=f"episode from 2024-06-15.*{message}.*--no-cache"):
        profits([], cache=False)


def test_a_policy_above_the_bound_stops_the_benchmark_and_names_the_likely_cause():
    @dataclass(frozen=True, kw_only=True)
    class Generous(Battery):
        """Pays for a set point that the optimiser never asks for."""

        def step(self, xp, now, reach, setpoints, low, high):
            return super().step(xp, now, reach, setpoints, low, high)._replace(cost=-1e6 * (setpoints[0] > 1e3))

    class Greedy(Policy):
        def dispatch(self, view):
            return {"battery": 1e4}

    with pytest.raises(GuaranteeError, match=r"'Greedy' earns.*above.*outside asset.*check_plant"):
        profits([Greedy()], replace(PLANT, assets=(Generous(),)))


@pytest.mark.slow
def test_a_live_jax_environment_in_float32_does_not_disturb_a_benchmark_on_its_data():
    dataset = bidgym.load_dataset(PLANT, harsh_table(16), **SHORT)
    env = bidgym.make_jax("bidgym/WindPVBattery-Dispatch-v0", data=dataset, split="test")
    reset = jax.jit(env.reset)
    single = reset(jax.random.key(0), episode=0)[1].observation
    assert bidgym.bench(PLANT, dataset, ["rule"]).table.profit.to_dict() == pytest.approx(profits(["rule"]))
    with jax.enable_x64():
        double = jax.jit(env.reset)(jax.random.key(0), episode=0)[1].observation
    assert (single.dtype, double.dtype) == (np.float32, np.float64)
    np.testing.assert_allclose(single, double, atol=1e-5)


def test_an_undefined_score_is_explained():
    table = frame(price_da=np.full(24 * 16, 50), price_da_forecast=50, wind_actual=20, wind_forecast=20)
    result = bidgym.bench("wind-pv", table, ["rule"], settings={"pv.capacity": 0}, episode_days=1)
    assert result.table.score.isna().all() and "naive already earns" in result.summary()["warnings"][0]


@pytest.mark.slow
def test_a_policy_that_is_scored_on_days_it_trained_on_gets_a_warning(tmp_path):
    table, options = harsh_table(16), {"episode_days": 1}
    bidgym.train(
        "wind-pv", "gradient", file := tmp_path / "policy.zip", table, steps=1, test_from="2024-06-15", **options
    )

    def warnings(policy, **split):
        found = bidgym.bench("wind-pv", table, [policy], **options, **split).summary()["warnings"]
        return " ".join(each for each in found if "train" in each)

    assert not warnings(str(file), test_from="2024-06-15")
    assert "on 3 of the 7 scored days" in warnings(f"rule+{file}", test_from="2024-06-12")
    assert "12 of the 16 scored days are training days" in warnings("newsvendor", test_from="2024-06-15", split="all")
