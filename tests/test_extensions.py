"""Outside assets, rules and policies work wherever bidgym's own do."""

import ast
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import cli_json, harsh_table, run_cli

import bidgym
from bidgym.envs.assets import ASSET_KINDS
from bidgym.envs.assets.base import Asset
from bidgym.envs.assets.battery import Battery
from bidgym.envs.markets import MARKET_KINDS
from bidgym.lazy import load

PLUGIN = """
from __future__ import annotations

from dataclasses import dataclass

import bidgym
from bidgym.baselines.blocks import AssetBlock
from bidgym.envs.assets.base import Asset, Flow, Reach
from bidgym.envs.markets.auction import DualPrice
from bidgym.envs.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class Heater(Asset):
    kind = "heater"

    power: float = parameter(10.0, "MW", "most drawn", 0)
    worth: float = parameter(60.0, "currency/MWh", "of its heat", 0)

    def offer_range(self, xp):
        return -self.power, 0.0

    def reach(self, xp, now):
        return Reach(-self.power, 0.0, 0.0)

    def control_ranges(self, xp, now):
        return ((-self.power, 0.0),)

    def step(self, xp, now, reach, setpoints, low, high):
        power = xp.clip(xp.clip(setpoints[0], low, high), reach.low, reach.high)
        return Flow((), power, abs(power - setpoints[0]), self.worth * power * now.hours)


def constrain(context, heater):
    power = context.variable(-heater.power, 0.0)
    return AssetBlock(power, (power,), heater.worth * context.hours * power)


@bidgym.register
class Strict(DualPrice):
    kind = "strict"

    def deviation_prices(self, xp, price, surplus, shortfall):
        return price - abs(price), price + abs(price)


class AlwaysOn(bidgym.Policy):
    def bid(self, view):
        return view.output_forecast - view.plant["heater"].power


bidgym.register(Heater, constrain)
bidgym.register(AlwaysOn, name="always-on")
"""
PLANT = 'version = 1\n[grid]\ncapacity = 30\n[market]\nkind = "strict"\n[[asset]]\nkind = "heater"\n'
USE = ("plant.toml", "--data", "prices.csv", "--episode-days", "1", "--policy", "always-on")
BY_HAND = 24 * 10 * (60 - 45)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "heating.py").write_text(PLUGIN)
    (tmp_path / "plant.toml").write_text(PLANT)
    harsh_table(4).frame[["price_da", "price_da_forecast"]].map(lambda _: 45).to_csv(tmp_path / "prices.csv")
    return tmp_path


@pytest.mark.slow
def test_a_file_of_kinds_works_in_plant_files_commands_and_sweeps(folder):
    assert "--plugin FILE.py" in run_cli("bench", *USE, cwd=folder).stderr
    result = cli_json("--plugin", "heating.py", "sweep", *USE, "--vary", "heater.power=10,20", cwd=folder)["results"]
    earned = {(row["heater.power"], row["policy"]): row["profit"] for row in result}
    assert [earned[10, "oracle"], earned[10, "always-on"], earned[20, "oracle"]] == pytest.approx(
        [BY_HAND, BY_HAND, 2 * BY_HAND]
    )


@pytest.mark.slow
def test_an_installed_plugin_is_found_by_its_entry_point(folder):
    (info := folder / "site-packages" / "heating-1.0.dist-info").mkdir(parents=True)
    (folder / "heating.py").rename(info.parent / "heating.py")
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: heating\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[bidgym.plugins]\nheating = heating\n")

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(info.parent)}
        return subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True, check=False
        )

    def sweep():
        finished = run("-m", "bidgym", "sweep", *USE, "--json")
        assert finished.returncode == 0, finished.stderr
        return json.loads(finished.stdout)["results"][0]["profit"]

    assert sweep() == pytest.approx(BY_HAND)
    checked = run("-c", "import bidgym; bidgym.testing.check_plant('plant.toml')")
    assert checked.returncode == 0, checked.stderr
    # An upgrade of the plugin must not be answered from the sweep's store.
    (info.parent / "heating.py").write_text(PLUGIN.replace(".worth *", ".worth * 2 *"))
    assert sweep() == pytest.approx(24 * 10 * (120 - 45))
    (info.parent / "heating.py").write_text("1 / 0")
    assert "The plugin 'heating' (heating) failed to load: ZeroDivisionError" in run("-m", "bidgym", "bench").stderr


@pytest.mark.slow
def test_the_released_way_of_adding_an_asset_works_in_a_sweep(tmp_path):
    program = (Path(__file__).parent / "release/23eef0c/programs/extending.py").read_text()
    program += "\nprint(bidgym.sweep(plant, ['rule'], test_from='2021-06-01').profit.max() > 0)\n"
    (tmp_path / "program.py").write_text(program)
    finished = subprocess.run([sys.executable, "program.py"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert finished.stdout == "True\n", finished.stderr


@pytest.mark.parametrize(
    ("kind", "name", "message"),
    [
        (dict, None, "subclass of Asset, Market, StackedProduct or Policy"),
        (type("Mine", (Battery,), {}), None, "uses that name itself"),
        (type("Mine", (Asset,), {}), None, "class attribute"),
        (type("Mine", (Asset,), {"kind": "mine"}), None, "needs the constraints"),
        (type("Mine", (Asset,), {"kind": "mine", "__annotations__": {"power": float}}), None, "@dataclass"),
        (type("Mine", (bidgym.Policy,), {}), "rule", "uses that name itself"),
        (type("Mine", (bidgym.Policy,), {}), "a+b", "starts with a letter"),
    ],
)
def test_a_bad_registration_is_explained(kind, name, message):
    with pytest.raises(bidgym.InputError, match=message):
        bidgym.register(kind, name=name)


def test_the_core_asks_what_a_part_can_do_and_never_which_class_it_is():
    parts = [load(entry) for entry in (*ASSET_KINDS.values(), *MARKET_KINDS.values())]
    concrete = {each.__name__ for part in parts for each in part.__mro__} - {"Asset", "Market", "Parameters", "object"}
    package, found = Path(bidgym.__file__).parent, []
    core = "envs/*.py envs/core/* envs/engines/* envs/adapters/* envs/markets/* envs/products/* baselines/*.py"
    for pattern in (*core.split(), "experiments/bench/*", "experiments/bid/*", "policies/learned/**/*", "testing/*"):
        for path in (path for path in package.glob(pattern) if path.suffix == ".py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance":
                    found += [
                        (path.name, each.id) for each in ast.walk(node.args[1]) if getattr(each, "id", "") in concrete
                    ]
    assert not found
