"""Remake the tables of scores in docs/results.md: `python scripts/make_results.py [FOLDER]`.

It needs the sb3 extra, and BIDGYM_EXTERNAL_DATA for Denmark 2017. Trained policies and finished benchmarks are kept
in FOLDER (results/published by default), so that a run goes on where the last one stopped. Delete it to start anew.
"""

import multiprocessing
import os
import pickle
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pages import put_table

import bidgym
from bidgym.experiments.bench.leaderboard import Benchmark
from bidgym.files import atomic_path

SYSTEMS = ("wind-pv", "wind-pv-battery", "wind-csp", "wind-solar-pumped", "wind-hydro", "hydro-smelter")
BASELINES = ("rule", "newsvendor", "forecast-milp", "stochastic", "mpc", "stochastic+mpc", "lookahead")
LEARNERS: dict[str, dict[str, Any]] = {"gradient": {}, "ppo": {"task": "both"}, "sac": {"task": "both"}}
SEEDS = {"gradient": 3, "ppo": 1, "sac": 1}
DANISH_FILE = Path(os.environ.get("BIDGYM_EXTERNAL_DATA", "")) / "markets" / "denmark_dk1_2013_2017.csv.gz"
VARIANTS = {
    "Imbalance prices known after 2 hours": {"market.imbalance_known_after": 120},
    "Imbalance prices known after 6 hours": {"market.imbalance_known_after": 360},
    "Missing final energy costs 1 price level": {"battery.refill_price": 1},
    "Missing final energy costs 2 price levels": {"battery.refill_price": 2},
}
PAIRS = (
    ("lookahead", "stochastic+mpc"),
    ("lookahead", "mpc"),
    ("gradient", "lookahead"),
    ("gradient", "rule"),
    ("ppo", "rule"),
    ("sac", "rule"),
)


class Case(NamedTuple):
    name: str
    system: str
    arguments: dict[str, Any]
    """Of both `train` and `bench`."""
    baselines: tuple[str, ...] = BASELINES
    seeds: dict[str, int] = SEEDS

    def varied(self, variant: str) -> "Case":
        arguments = self.arguments | {"settings": self.arguments.get("settings", {}) | VARIANTS[variant]}
        return Case(f"{self.name}, {variant}", self.system, arguments, ("stochastic+mpc", "lookahead"), {"gradient": 1})


DENMARK = Case(
    name="Denmark 2017",
    system="wind-pv-battery",
    arguments={
        "data": DANISH_FILE,
        "settings": {"pv.capacity": 0},
        "rescale": True,
        "gaps": "fill",
        "test_from": "2017-01-01",
    },
)
COLUMNS = [*(Case(system, system, {}) for system in SYSTEMS), DENMARK]
HEADLINES = [COLUMNS[SYSTEMS.index("wind-pv-battery")], DENMARK]


def benchmark(folder: Path, case: Case) -> Benchmark:
    folder = folder / case.name
    if (kept := folder / "benchmark.pickle").exists():
        return pickle.loads(kept.read_bytes())
    plant = bidgym.load_plant(case.system, case.arguments.get("settings"))
    policies: dict[str, Any] = {
        name: name for name in case.baselines if not bidgym.make_policy(name, plant).unfit_for(plant)
    }
    for algo, seeds in case.seeds.items():
        policies[algo] = [str(folder / f"{algo}-{seed}.zip") for seed in range(seeds)]
        for seed, file in enumerate(policies[algo]):
            if not Path(file).exists():
                run = bidgym.train(case.system, algo, file, seed=seed, **LEARNERS[algo], **case.arguments)
                print(
                    f"{case.name}: {algo}, seed {seed}, in {run.seconds:.0f} s; best at {run.best_step:,}", flush=True
                )
    result = bidgym.bench(case.system, policies=policies, **case.arguments)
    with atomic_path(kept) as scratch:
        scratch.write_bytes(pickle.dumps(result))
    return result


def difference(first: str, second: str, sign: str = "") -> Callable[[Benchmark], str]:
    def cell(result: Benchmark) -> str:
        comparison = result.compare(first, second)
        low, high = comparison["interval"]
        return f"{comparison['score']:{sign}z.2f} ({low:z.2f} to {high:z.2f})".replace("-", "−")

    return cell


def milliseconds(name: str) -> Callable[[Benchmark], str]:
    def cell(result: Benchmark) -> str:
        taken = 1000 * result.policies[name]["decision_seconds"]
        return f"{taken:,.0f}" if taken >= 10 else f"{taken:.2g}"

    return cell


def millions(name: str) -> Callable[[Benchmark], str]:
    return lambda result: f"{result.policies[name]['profit'] / 1e6:,.2f} {result.currency or 'DKK'}".replace("-", "−")


def score_table(columns: list[Benchmark]) -> list[list[str]]:
    """Each row is a title, the policies that it needs, and how to make a cell."""
    rows = [
        *((f"`{name}`", [name], difference(name, "naive")) for name in (*BASELINES, *LEARNERS)),
        *((f"`{first}` − `{second}`", [first, second], difference(first, second, "+")) for first, second in PAIRS),
        *((f"`{name}`: ms a day", [name], milliseconds(name)) for name in ("lookahead", "gradient")),
        *((f"`{name}`: profit, millions", [name], millions(name)) for name in ("naive", "oracle")),
        ("The oracle's gap", [], lambda result: f"{result.oracle.gap:.3%}"),
        ("Solver fallbacks", [], lambda result: str(result.table["fallbacks"].sum())),
    ]
    return [
        [title, *(cell(each) if set(needed) <= each.runs.keys() else "" for each in columns)]
        for title, needed, cell in rows
    ]


def sensitivity_table(results: dict[str, Benchmark]) -> list[list[str]]:
    cells = [
        *(difference(name, "naive") for name in ("stochastic+mpc", "lookahead", "gradient")),
        difference("gradient", "lookahead", "+"),
    ]
    rows = []
    for case in HEADLINES:
        rows.append([case.name, "As above", *(cell(results[case.name]) for cell in cells)])
        rows += [["", variant, *(cell(results[case.varied(variant).name]) for cell in cells)] for variant in VARIANTS]
    return rows


def main() -> None:
    if not DANISH_FILE.exists():
        sys.exit(f"There is no {DANISH_FILE}. Set BIDGYM_EXTERNAL_DATA to the folder that holds it.")
    cases = [*COLUMNS, *(case.varied(variant) for case in HEADLINES for variant in VARIANTS)]
    work = partial(benchmark, Path(sys.argv[1] if sys.argv[1:] else "results/published"))
    # A forked process would inherit JAX's threads.
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as workers:
        results = dict(zip((case.name for case in cases), workers.map(work, cases), strict=True))
    names = [case.name for case in COLUMNS]
    put_table("results", ["", *names], score_table([results[name] for name in names]))
    header = ["", "Change", "`stochastic+mpc`", "`lookahead`", "`gradient`", "`gradient` − `lookahead`"]
    put_table("sensitivity", header, sensitivity_table(results))


if __name__ == "__main__":
    main()
