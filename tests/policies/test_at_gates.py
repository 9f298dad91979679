"""The built-in policies on plants with intraday auctions and reserves."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import frame, harsh_table, slow_but

import bidgym
from bidgym.data.bundled import load_bundled
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.plant_file import plant_from_document
from bidgym.experiments.bench.evaluation import evaluate
from bidgym.experiments.sweep import run_sweep

BATTERY = {"kind": "battery", "power": 10, "capacity": 20, "charge_efficiency": 1, "discharge_efficiency": 1}
FCR = {"name": "fcr", "energy_hours": 0.25, "power_margin": 1.25}
UP, DOWN = ({"name": way, "direction": way, "closes": "09:00"} for way in ("up", "down"))
IDA3 = {"name": "ida3", "closes": "10:00", "same_day": True, "delivers_from": "12:00"}


def site(*assets, grid=10, **products):
    market = {"kind": "single", "imbalance_gains": False}
    return plant_from_document(
        {"version": 1, "grid": {"capacity": grid}, "market": market, "asset": list(assets), **products}
    )


def played(plant, name, **columns):
    """The fitted policy, and its trace on two days of a table in which every day is the same."""
    table = frame(
        **{key: np.resize(values, 24 * 20) for key, values in ({"price_da": 50, "price_rt": 50} | columns).items()}
    )
    dataset, policy = bidgym.load_dataset(plant, table, episode_days=2), bidgym.make_policy(name, plant)
    policy.fit(plant, dataset.train)
    return policy, Simulation.of(plant, dataset.test, 0).run(policy, policy)


@pytest.mark.slow
def test_rule_fits_the_shares_that_pay_best():
    rule, trace = played(site(BATTERY, reserve=[FCR, UP]), "rule", price_fcr=10, price_up=4)
    # A MW of the battery earns 8 as FCR and 4 as upward reserve.
    assert rule.shares[0] == 1 and trace.profit.sum() == pytest.approx(48 * 8 * 10)
    rule, trace = played(site(BATTERY, reserve=[FCR, UP]), "rule", price_fcr=10, price_up=9)
    assert rule.shares.tolist() == [0, 1] and trace.profit.sum() == pytest.approx(48 * 10 * 9)


@pytest.mark.parametrize("name", ["rule", "forecast-milp", "mpc"])
def test_a_later_forecast_is_traded_intraday(name):
    wind = {"wind_actual": 20, "wind_forecast": 30, "wind_forecast_intraday": 20}
    _, trace = played(site({"kind": "wind"}, grid=50, intraday=[IDA3]), name, price_ida3=50, **wind)
    assert trace.book["ida3"][0].tolist() == pytest.approx(([0] * 12 + [-10] * 12) * 2)


def test_without_a_later_forecast_the_mornings_error_is_expected_to_fade():
    _, trace = played(
        site({"kind": "wind"}, grid=50, intraday=[IDA3]), "rule", price_ida3=50, wind_actual=20, wind_forecast=30
    )
    assert trace.book["ida3"][0, 12:24] == pytest.approx(-10 * np.exp(-np.arange(2, 14) / 6))


@pytest.mark.parametrize("name", ["forecast-milp", "mpc", "stochastic"])
def test_a_planner_weighs_reserve_against_energy_block_by_block(name):
    price = [10] + [50] * 22 + [90]
    _, trace = played(
        site(BATTERY, reserve=[FCR]), name, price_da=price, price_rt=price, price_fcr=[1] * 4 + [30] * 16 + [1] * 4
    )
    assert trace.book["fcr"][0].tolist() == pytest.approx(([0] * 4 + [8] * 16 + [0] * 4) * 2, abs=1e-4)
    assert trace.book["day_ahead"][0, [0, 23]] == pytest.approx([-10, 10], abs=1e-4) and trace.penalty.sum() < 1e-3


@pytest.mark.parametrize("name", slow_but(["rule", "forecast-milp", "mpc"], "forecast-milp", "mpc"))
@pytest.mark.parametrize("seed", [0, 1])
def test_no_call_leaves_a_built_in_policy_short(name, seed):
    plant = site(BATTERY | {"charge_efficiency": 0.9}, reserve=[FCR, UP, DOWN], intraday=[IDA3])
    table = harsh_table(20, seed=seed, plant=plant)
    for column in ("export_limit", "import_limit", "import_fee", "export_fee", "availability_battery"):
        del table.frame[column]
    dataset = bidgym.load_dataset(plant, table, episode_days=2, split_by="chronological")
    (policy := bidgym.make_policy(name, plant)).fit(plant, dataset.train)
    trace = Simulation.of(plant, dataset.test, 0).run(policy, policy)
    assert np.abs(trace.parts["market.call"]).max() > 1 and trace.parts["market.reserve_shortage"].max() < 1e-4
    assert not policy.fallbacks


@pytest.fixture(scope="module")
def small():
    plant = bidgym.load_plant("stacked", {"ida1.count": 0, "fcr.count": 0, "afrr_down.count": 0, "pv.count": 0})
    table = load_bundled("dk1-2021-modelled")
    return plant, bidgym.load_dataset(plant, replace(table, frame=table.frame[: 24 * 60]), episode_days=2)


@pytest.mark.slow
def test_gradient_starts_as_rule_and_learns_every_gate(small, tmp_path):
    plant, dataset = small
    result = bidgym.train(plant, "gradient", tmp_path / "net.zip", dataset, steps=40)
    fitting, validation = dataset.train.hold_out()
    (rule := bidgym.make_policy("rule", plant)).fit(plant, fitting)
    ruled = bidgym.rollout(plant, validation, rule).sum()
    untrained = result.curve["validation_profit"][0]  # It is `rule`, on a corrected price forecast.
    assert untrained == pytest.approx(ruled, rel=5e-3) and result.validation_profit > max(ruled, untrained)
    weights = bidgym.make_policy(str(tmp_path / "net.zip"), plant).weights
    assert all(weights[f"{head}.output"].any() for head in ("gate.ida3", "gate.afrr_up", "bid", "dispatch"))
    with pytest.raises(bidgym.InputError, match=r"with the products \(afrr_up, ida3\)"):
        bidgym.make_policy(str(tmp_path / "net.zip"), plant.with_settings({"ida3.count": 0}))


@pytest.mark.slow
def test_stable_baselines_learns_all_the_offers_and_is_scored_as_it_acts(small, tmp_path):
    baselines = pytest.importorskip("stable_baselines3")
    import gymnasium

    from bidgym.policies.sb3 import as_policy

    plant, dataset = small
    env = gymnasium.make("bidgym/Plant-Gate-v0", system=plant, data=dataset.test, reward="money")
    model = baselines.PPO("MlpPolicy", env, n_steps=64, batch_size=32, seed=0, device="cpu").learn(64)
    observation, ended, earned = env.reset(options={"episode": 0})[0], False, 0.0
    while not ended:
        observation, reward, ended, *_ = env.step(model.predict(observation, deterministic=True)[0])
        earned += reward
    policy = as_policy(model, plant, wrappers="none")
    assert policy.half == "Gate" and evaluate(plant, dataset.test, policy).trace.profit[0].sum() == pytest.approx(
        earned, rel=1e-4
    )
    assert bidgym.train(plant, "ppo", tmp_path / "ppo.zip", dataset, task="gate", steps=200).task == "gate"
    assert bidgym.make_policy(str(tmp_path / "ppo.zip"), plant).half == "Gate"


@pytest.mark.slow
def test_a_sweep_varies_a_products_parameter_and_keeps_the_asset_backed_optimum_apart(small):
    plant, options = small[0], {"episode_days": 1, "test_from": "2021-12-31"}
    swept = run_sweep([plant], ["forecast-milp"], vary={"afrr_up.max_offer": [0, 10]}, workers=1, **options)
    none, some = (cell.benchmark for cell in swept.cells)
    direct = bidgym.bench(plant, None, ["forecast-milp"], settings={"afrr_up.max_offer": 10}, cache=False, **options)
    assert none.ledger["reserve"]["oracle"] == 0 and some.table["profit"].to_dict() == pytest.approx(
        direct.table["profit"].to_dict()
    )


def test_share_knows_no_further_product_and_says_how_to_take_them_out():
    with pytest.raises(bidgym.InputError, match=r"--set intraday\.count=0 --set reserve\.count=0"):
        bidgym.share("stacked")


@pytest.mark.slow
def test_a_benchmark_gives_income_by_product_and_its_report_adds_up(small, tmp_path):
    plant, dataset = small
    result = bidgym.bench(plant, dataset, ["forecast-milp"])
    row = result.policies["forecast-milp"]
    assert list(row["income"]) == ["afrr_up", "day_ahead", "ida3"] and row["income"]["afrr_up"] == pytest.approx(
        row["ledger"]["reserve"]
    )
    assert result.policies["oracle"]["profit"] > result.policies["asset-backed"]["profit"] > row["profit"]
    page = bidgym.save(result, tmp_path).read_text()
    assert "Income by product" in page and "modelled, not observed" in page
    record = json.loads((tmp_path / "results.json").read_text())
    assert sum(record["losses"]["naive"].values()) == pytest.approx(
        record["oracle"]["bound"] - record["policies"]["naive"]["profit"]
    )
    assert record["losses"]["naive"]["reserve"] > 0 and "afrr_up_mw" in pd.read_csv(tmp_path / "steps.csv")
