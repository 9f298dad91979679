"""The command as users run it, and the shape of the package."""

import ast
import os
import re
import subprocess
import sys
import types
from pathlib import Path

import pandas as pd
import pytest
import typer
from support import CASES, cli_json, frame, run_cli
from typer.testing import CliRunner

import bidgym
from bidgym.cli.app import app
from bidgym.files import atomic_path, write_csv
from bidgym.policies.registry import POLICIES

LAYERS = ["data", "envs", "baselines", "policies", "experiments", "cli"]
POLICY = """
import bidgym

class Chatty(bidgym.Policy):
    def bid(self, view):
        print("thinking")
        return 0.9 * view.output_forecast
"""


@pytest.mark.slow
def test_init_then_bench_with_a_users_policy_prints_one_json_object(tmp_path):
    (tmp_path / "mine.py").write_text(POLICY)
    assert run_cli("init", "--set", "battery.power=10", cwd=tmp_path).returncode == 0
    assert "--force" in run_cli("init", cwd=tmp_path).stderr
    result = cli_json("bench", "plant.toml", "--policy", "mine:Chatty", "--test-from", "2021-12-01", cwd=tmp_path)
    policies = result["policies"]
    assert (
        set(policies) == {"naive", "oracle", "asset-backed", "mine:Chatty"} and result["plant"]["battery.power"] == 10
    )
    assert (policies["naive"]["score"], policies["oracle"]["score"]) == pytest.approx((0, 1), abs=1e-4)
    low, high = policies["mine:Chatty"]["interval"]
    assert low < policies["mine:Chatty"]["score"] < high


@pytest.mark.slow
def test_solve_prints_the_contract_and_writes_the_schedule(tmp_path):
    file, out = CASES / "wind-pv_dual-price.csv", tmp_path / "schedule.csv"
    result = cli_json("solve", "wind-pv", "--data", file, "--set", "grid.curtailment=false", "--out", out)
    assert [result[key] for key in ("objective", "bound", "replayed")] == pytest.approx([21759.936] * 3)
    assert result["status"] == "optimal" and result["solve_seconds"] > 0
    assert len(result["schedule"]) == len(pd.read_csv(out)) == 48


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bench", "wind-pb"], "Did you mean 'wind-pv'"),
        (["bench", "--compare", "rule vs mpc"], "--compare 'mpc'"),
        (["bench", "--set", "battery.power"], "PART.FIELD=VALUE"),
        (["solve", "wind-pv", "--data", "absent.csv"], "absent.csv"),
        (["solve", "wind-pv", "--data", "day.csv", "--out", "day.csv"], "would be lost"),
        (
            ["solve", "wind-pv", "--data", "day.csv", "--set", "grid.capacity=5", "--set", "grid.curtailment=false"],
            "feasible",
        ),
    ],
)
def test_bad_input_exits_2_with_one_message(tmp_path, arguments, message):
    frame(price_da=[1, 2], wind_actual=10, solar_actual=0).to_csv(tmp_path / "day.csv")
    finished = run_cli(*arguments, cwd=tmp_path)
    assert (finished.returncode, finished.stdout, finished.stderr.count("\n")) == (2, "", 1)
    assert message in finished.stderr


def test_starting_up_loads_nothing_heavy():
    code = (
        "import sys, bidgym.cli.app; print({'jax', 'pandas', 'scipy', 'torch', 'ray', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(bidgym, name).__doc__ for name in bidgym.__all__)


def test_imports_run_downwards_only():
    package, upward = Path(bidgym.__file__).parent, []
    for rank, layer in enumerate(LAYERS):
        for path in (package / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    names = [f"{getattr(node, 'module', '')}.{alias.name}".strip(".") for alias in node.names]
                    above = tuple(f"bidgym.{higher}" for higher in LAYERS[rank + 1 :])
                    upward += [(path.name, name) for name in names if name.startswith(above)]
                elif isinstance(node, ast.Constant) and re.fullmatch(r"bidgym\.[\w.:]+", str(node.value)):
                    upward += [(path.name, node.value)] * (node.value.split(".")[1] in LAYERS[rank + 1 :])
    assert not upward


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (target := tmp_path / "out.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(target) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "old")]


def test_text_is_never_a_formula_in_a_csv(tmp_path):
    write_csv(tmp_path / "out.csv", pd.DataFrame({"=name": ["@SUM(A1)", "plain"], "value": [-1, 2]}))
    assert (tmp_path / "out.csv").read_text() == "'=name,value\n'@SUM(A1),-1\nplain,2\n"


def test_a_pattern_reaches_the_command_whole_on_windows(monkeypatch, tmp_path, capsys):
    from bidgym import cli

    for seed in (0, 1):
        (tmp_path / f"csp-{seed}.zip").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "_keep_standard_output_clean", lambda: None)
    monkeypatch.setattr(sys, "argv", ["bidgym", "init", "csp-*.zip"])
    monkeypatch.setattr("typer.core.os", types.SimpleNamespace(**vars(os) | {"name": "nt"}))
    with pytest.raises(SystemExit):
        cli.main()
    assert "Unknown system 'csp-*.zip'" in capsys.readouterr().err


def test_the_help_of_bench_names_every_built_in_policy():
    (flag,) = (each for each in typer.main.get_command(app).commands["bench"].params if each.name == "policy")
    built_in = {name for name, kind in POLICIES.items() if isinstance(kind, str)}
    assert built_in <= set(re.findall(r"[\w-]+", flag.help))


@pytest.mark.parametrize(
    ("flags", "title"), [([], "1 test episode of 1 day,"), (["--continuous"], "one continuous run of 1 day,")]
)
def test_only_a_continuous_run_is_titled_as_one(flags, title):
    days = ["--episode-days=1", "--test-from=2021-12-01", "--test-to=2021-12-01"]
    assert title in CliRunner().invoke(app, ["bench", "wind-pv", "--policy=naive", *days, *flags]).stdout
