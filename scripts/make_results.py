"""Remake the table in docs/results.md. Needs the sb3 extra, and BIDGYM_EXTERNAL_DATA for the Danish column."""

import os
import sys
from collections.abc import Callable
from pathlib import Path

from pages import put_table

from bidgym.experiments.bench.leaderboard import Benchmark
from bidgym.experiments.sweep import run_sweep
from bidgym.progress import show_progress

SYSTEMS = ("wind-pv", "wind-pv-battery", "wind-csp", "wind-solar-pumped", "wind-hydro", "hydro-smelter")
BASELINES = ("rule", "newsvendor", "forecast-milp", "stochastic", "mpc", "stochastic+mpc")
LEARNERS = {"gradient": "gradient", "ppo": "ppo", "sac": "sac(steps=64000)"}
SEEDS = 1
DENMARK = {"settings": {"pv.capacity": 0}, "rescale": True, "gaps": "fill", "test_from": "2017-01-01"}
BEST = "stochastic+mpc"


def difference(first: str, second: str, sign: str = "") -> Callable[[Benchmark], str]:
    def cell(result: Benchmark) -> str:
        comparison = result.compare(first, second)
        low, high = comparison["interval"]
        return f"{comparison['score']:{sign}z.2f} ({low:z.2f} to {high:z.2f})".replace("-", "−")

    return cell


def milliseconds(name: str) -> Callable[[Benchmark], str]:
    return lambda result: f"{1000 * result.policies[name]['decision_seconds']:.3g}"


def millions(name: str) -> Callable[[Benchmark], str]:
    return lambda result: f"{result.policies[name]['profit'] / 1e6:,.2f} {result.currency or 'DKK'}".replace("-", "−")


def table(columns: dict[str, Benchmark]) -> list[list[str]]:
    """Each row is a title, the policies that it needs, and how to make a cell."""
    pairs = [(BEST, "rule"), (BEST, "forecast-milp"), (BEST, "mpc"), ("gradient", "rule"), ("gradient", BEST)]
    rows = [
        *((f"`{name}`", [name], difference(name, "naive")) for name in (*BASELINES, *LEARNERS)),
        *((f"`{first}` − `{second}`", [first, second], difference(first, second, "+")) for first, second in pairs),
        *((f"`{name}`: ms a day", [name], milliseconds(name)) for name in (BEST, "gradient")),
        *((f"`{name}`: profit, millions", [name], millions(name)) for name in ("naive", "oracle")),
        ("The oracle's gap", [], lambda result: f"{result.oracle.gap:.3%}"),
        ("Solver fallbacks", [], lambda result: str(result.table["fallbacks"].sum())),
    ]
    return [
        [title, *(cell(each) if set(needed) <= each.runs.keys() else "" for each in columns.values())]
        for title, needed, cell in rows
    ]


def main() -> None:
    file = Path(os.environ.get("BIDGYM_EXTERNAL_DATA", "")) / "markets" / "denmark_dk1_2013_2017.csv.gz"
    if not file.exists():
        sys.exit(f"There is no {file}. Set BIDGYM_EXTERNAL_DATA to the folder that holds it.")
    policies = {name: name for name in BASELINES} | LEARNERS
    with show_progress():
        columns = {cell.system: cell.benchmark for cell in run_sweep(SYSTEMS, policies, seeds=SEEDS).cells}
        (denmark,) = run_sweep("wind-pv-battery", policies, seeds=SEEDS, data=file, **DENMARK).cells
    columns["Denmark 2017"] = denmark.benchmark
    put_table("results", ["", *columns], table(columns))


if __name__ == "__main__":
    main()
