"""What a release promised, measured through its public API alone, so that this file runs under any release.

`python tests/release/pins.py FOLDER`, run with a release's checkout first on PYTHONPATH, writes that release's
pins. They are never written again: `test_release.py` holds every later commit to them.
"""

import contextlib
import dataclasses
import importlib
import inspect
import json
import sys
import tempfile
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import typer

import bidgym
from bidgym.cli.app import app

# What the docs and the examples import or mention, besides `bidgym.__all__`.
DOCUMENTED = {
    "bidgym.baselines.assets": "ASSET_CONSTRAINTS",
    "bidgym.baselines.blocks": "AssetBlock Context",
    "bidgym.data.bundled": "BUNDLED Line Network load_bundled load_ieee14 load_manifest",
    "bidgym.data.forecasts": "OUTLOOK",
    "bidgym.data.hydro_scenarios": "FARM_30 FARM_60 GammaInflow PowerCurve arima_forecast normal_wind reduce_inflow",
    "bidgym.data.reading": "Inspection ReadOptions Source convert_files inspect_file read_curve read_table",
    "bidgym.data.weather": "WeatherToPower add_power",
    "bidgym.envs.assets": "ASSET_KINDS",
    "bidgym.envs.assets.base": "Asset Flexibility Flow Now Reach",
    "bidgym.envs.assets.battery": "Battery",
    "bidgym.envs.gymnasium_env": "BidEnv DispatchEnv PlantEnv",
    "bidgym.envs.markets": "MARKET_KINDS",
    "bidgym.envs.markets.auction": "Curve DualPrice",
    "bidgym.envs.markets.firm": "FirmOffer",
    "bidgym.envs.parameters": "parameter",
    "bidgym.envs.registration": "ENVIRONMENTS",
    "bidgym.envs.views": "BidView DispatchView Today",
    "bidgym.experiments.papers.alliance_inputs": "AllianceDay with_farms",
    "bidgym.experiments.papers.alliance_model": "alone operate search with_shares",
    "bidgym.experiments.papers.wind_solar_pumped": "independent_earnings load_cooperative member_earnings operate",
    "bidgym.experiments.report": "Report SavedRun check_folder load_run loss_table report save",
    "bidgym.experiments.sweep": "Cell Sweep run_sweep sweep",
    "bidgym.experiments.training.vec_env": "BatchedVecEnv",
    "bidgym.policies.sb3": "as_policy",
    "bidgym.progress": "show_progress",
    # Documented since df051c4.
    "bidgym.data.dataset": "DataOptions",
    "bidgym.data.table": "Table",
    "bidgym.envs.adapters.gymnasium_env": "GateEnv PlantEnv",
    "bidgym.envs.markets.base": "Market Settlement",
    "bidgym.envs.plant_file": "plant_from_document",
    "bidgym.envs.products.base": "Product Terms",
    "bidgym.experiments.bench.leaderboard": "Benchmark",
    "bidgym.experiments.papers.result": "Claim Reproduction",
    "bidgym.experiments.sizing.api": "Sized",
    "bidgym.experiments.solving": "Solved",
    "bidgym.testing": "check_plant",
}
INFO = ("profit", "day_ahead", "imbalance", "cost", "penalty", "position", "delivered", "curtailed", "projected")
SMALL = {"episode_days": 2, "split_by": "chronological"}
POLICY_FILES = {"gradient.zip": {"algo": "gradient", "steps": 20}, "ppo.zip": {"algo": "ppo", "steps": 1000}}
POLICY_FILES["sac-bid.zip"] = {"algo": "sac", "steps": 64, "task": "bid", "partner": "rule"}
STACKED_POLICY_FILES = {
    "stacked-gradient.zip": {"algo": "gradient", "steps": 20},
    "stacked-ppo-gate.zip": {"algo": "ppo", "steps": 256, "task": "gate", "partner": "rule"},
}
RECORDED_DAYS = {"split": "test", "test_from": "2021-12-29", "episode_days": 1}


def arguments_of(function):
    return [
        {"name": each.name, "kind": each.kind.name, "default": None if each.default is each.empty else _shown(each)}
        for each in inspect.signature(function).parameters.values()
    ]


def _shown(argument):
    plain = isinstance(argument.default, str | int | float | tuple | None)
    return repr(argument.default) if plain else "an object"


def described(item):
    """A function's arguments; for a class also its fields, and the methods that bidgym gives it."""
    if inspect.isfunction(item):
        return {"arguments": arguments_of(item)}
    if not inspect.isclass(item):
        return {}
    members = {
        name: described(getattr(item, name))
        for base in item.__mro__
        if base.__module__.startswith("bidgym")
        for name in vars(base)
        if not name.startswith("_")
    }
    if dataclasses.is_dataclass(item):
        members |= {field.name: {} for field in dataclasses.fields(item)}
    made = {} if issubclass(item, Exception) else {"arguments": arguments_of(item)}
    return made | {"members": members}


def names():
    listed = {"bidgym": " ".join(bidgym.__all__), **DOCUMENTED}
    return {
        f"{module}:{name}": described(getattr(importlib.import_module(module), name))
        for module, text in listed.items()
        for name in text.split()
    }


def flags(command=None, path="bidgym"):
    """By command: each spelling of a flag, or each argument, with its default."""
    command = command or typer.main.get_command(app)
    own = {flag: str(each.default) for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    found = {path: own}
    for name, inner in getattr(command, "commands", {}).items():
        found |= flags(inner, f"{path} {name}")
    return found


def trajectory(env_id):
    """Two test days under fixed actions: a weighted sum of each observation, each reward, and the info's totals."""
    env = gymnasium.make(env_id, split="test", episode_days=2)
    observation, _ = env.reset(options={"episode": 20})
    seen, rewards, totals, done = [], [], np.zeros(len(INFO)), False
    while not done:
        seen.append(float(observation @ np.linspace(1, 2, len(observation))))
        action = np.sin(0.37 * len(seen) + 1.1 * np.arange(env.action_space.shape[0]))
        observation, reward, done, _, info = env.step(action)
        rewards.append(float(reward))
        totals += [info[name] for name in INFO]
    return {"observations": seen, "rewards": rewards, "info": totals.tolist()}


def oracle_value(env_id):
    """The oracle's proven bound on the same two days."""
    plant = gymnasium.make(env_id, reward="money").unwrapped.plant
    dataset = bidgym.load_dataset(plant, episode_days=2)
    one_episode = dataclasses.replace(dataset, test=dataset.test.select([20]))
    return float(bidgym.bench(plant, one_episode, [], cache=False, time_limit=60).oracle.bounds.sum())


def profits(folder, policies):
    result = bidgym.bench(folder / "plant.toml", folder / "table.csv", policies, **SMALL)
    return {Path(name).name: row["profit"] for name, row in result.policies.items()}


def stacked_profits(folder, policies):
    result = bidgym.bench(folder / "stacked.toml", folder / "stacked.csv", policies, **SMALL)
    return {Path(name).name: row["profit"] for name, row in result.policies.items()}


def offers(folder, gate, committed=None):
    """`rule`'s offer at a gate for the stacked table's last day."""
    table = pd.read_csv(folder / "stacked.csv")
    published = ["price_da"] if gate == "ida1" else []
    forecast = table[["time", "wind_forecast", *published]].assign(price_da_forecast=table.price_da.round(-1))
    arguments = {"policy": "rule", "state": {"battery.level": 7}, "gate": gate, "committed": committed}
    return bidgym.bid(folder / "stacked.toml", forecast[-24:], folder / "stacked.csv", **arguments)


def fields(folder):
    """The fields of what a policy is shown and of what the calls return, and the columns of their tables."""
    seen = {}

    class Watcher(bidgym.Policy):
        def fit(self, plant, training):
            seen.update(training=training, series=training.series)

        def offer(self, gate, view):
            seen.update(gate=gate, bid_view=view, history=view.history, expected=view.products["afrr_up"])
            return view.output_forecast * (gate.product == "day_ahead")

        def dispatch(self, view):
            seen.update(dispatch_view=view, now=view.now, today=view.today, limits=view.limits)
            return {}

    plant, table = bidgym.load_plant(folder / "stacked.toml"), folder / "stacked.csv"
    result = bidgym.bench(plant, table, [Watcher()], **SMALL)
    seen.update(benchmark=result, oracle=result.oracle, dataset=bidgym.load_dataset(plant, table, **SMALL))
    seen.update(solved=bidgym.solve(plant, pd.read_csv(table)[:24]), offers=offers(folder, "afrr_up"))
    found = {name: [each for each in dir(item) if not each.startswith("_")] for name, item in seen.items()}
    tables = {"table": result.table, "income": result.income, "schedule": seen["solved"].schedule}
    tables["offers.table"] = seen["offers"].table
    with tempfile.TemporaryDirectory() as scratch:
        bidgym.save(result, run := Path(scratch) / "run")
        found["results.json"] = list(json.loads((run / "results.json").read_text()))
        tables |= {path.name: pd.read_csv(path) for path in sorted(run.glob("*.csv"))}
    return found | {name: list(frame.columns) for name, frame in tables.items()}


def write_table(path, *, stacked=False):
    hour, random = np.arange(24 * 16), np.random.default_rng(0)
    price = 50 + 30 * np.sin(hour / 3.8) + random.normal(0, 8, len(hour))
    wind = 15 + 12 * np.sin(hour / 11)
    columns = {
        "price_da": price,
        "price_surplus": price - random.exponential(8, len(hour)),
        "price_shortfall": price + random.exponential(8, len(hour)),
        "wind_actual": np.clip(wind + random.normal(0, 3, len(hour)), 0, 30),
        "wind_forecast": wind,
    }
    if stacked:
        columns |= {f"price_{name}": price + random.normal(0, 6, len(hour)) for name in ("ida1", "ida3")}
        for name in ("fcr", "afrr_up", "afrr_down"):
            columns[f"price_{name}"] = random.exponential(9, len(hour) // 4).repeat(4)
        for name, premium in (("afrr_up", 25), ("afrr_down", -25)):
            columns[f"activation_{name}"] = random.beta(0.5, 5, len(hour))
            columns[f"price_{name}_energy"] = price + premium
    times = pd.date_range("2024-03-04", periods=len(hour), freq="h", tz="UTC", name="time")
    bidgym.convert_files(pd.DataFrame(columns, times).round(2), path)


def write_stored_files(folder):
    sizes = {"pv.count": 0, "wind.capacity": 30, "grid.capacity": 30, "battery.power": 10, "battery.capacity": 20}
    bidgym.write_plant(bidgym.load_plant("wind-pv-battery", sizes), folder / "plant.toml")
    write_table(folder / "table.csv")
    with contextlib.chdir(folder), tempfile.TemporaryDirectory() as scratch:
        for name, arguments in POLICY_FILES.items():
            bidgym.train("plant.toml", out=Path(scratch) / name, data="table.csv", **arguments, **SMALL)
            Path(name).write_bytes((Path(scratch) / name).read_bytes())
        bidgym.save(bidgym.bench("plant.toml", "table.csv", ["rule"], **SMALL), "run")
        bidgym.sweep("plant.toml", ["rule"], data="table.csv", vary={"battery.power": [5]}, out="sweep", **SMALL)


def write_stacked_files(folder):
    sizes = {"pv.count": 0, "wind.capacity": 30, "grid.capacity": 30, "battery.power": 10, "battery.capacity": 20}
    bidgym.write_plant(bidgym.load_plant("stacked", sizes), folder / "stacked.toml")
    write_table(folder / "stacked.csv", stacked=True)
    with contextlib.chdir(folder), tempfile.TemporaryDirectory() as scratch:
        for name, arguments in STACKED_POLICY_FILES.items():
            bidgym.train("stacked.toml", out=Path(scratch) / name, data="stacked.csv", **arguments, **SMALL)
            Path(name).write_bytes((Path(scratch) / name).read_bytes())
        bidgym.save(bidgym.bench("stacked.toml", "stacked.csv", ["rule"], **SMALL), "stacked-run")
        offers(folder, "day_ahead", {"afrr_up": 2.0, "afrr_down": 1.5}).save("offers.csv").unlink()
        for task in ("gate", "dispatch"):
            bidgym.record("stacked", "rule", f"minari-{task}-v0", task=task, **RECORDED_DAYS)


def next_offer(folder):
    """What follows from the stored file of offers."""
    following = offers(folder, "ida1", folder / "offers.csv")
    columns = ["offer_mw", "day_ahead_mw", "afrr_up_mw", "afrr_down_mw"]
    return {name: following.table[name].tolist() for name in columns}


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    target.mkdir()
    write_stored_files(target)
    write_stacked_files(target)
    ids = [name for name in gymnasium.registry if name.startswith("bidgym/")]
    pins = {
        "names": names(),
        "flags": flags(),
        "games": {name: trajectory(name) | {"oracle": oracle_value(name)} for name in ids},
        "profits": profits(target, ["all", *(str(target / name) for name in POLICY_FILES)]),
        "stacked": stacked_profits(target, ["all", *(str(target / name) for name in STACKED_POLICY_FILES)]),
        "fields": fields(target),
        "offers": next_offer(target),
        "readme": {name: row["profit"] for name, row in bidgym.bench().policies.items()},
    }
    for name, entries in pins.items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        (target / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")
