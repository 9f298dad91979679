"""Remake a table of docs/results.md: `python scripts/make_results.py scores|sensitivity|tasks [FOLDER]`.

It needs the sb3 extra, and BIDGYM_EXTERNAL_DATA for the real markets. Trained policies and the baselines' play are kept
in FOLDER (results/published by default), so that a run goes on where the last one stopped. Delete it to start anew.
"""

import multiprocessing
import os
import pickle
import sys
import time
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from draw_scores import draw_results
from pages import SUITE, put_table

import bidgym
from bidgym.envs.plant import Plant
from bidgym.envs.systems import SYSTEMS as PRESETS
from bidgym.experiments.bench.checks import check_guarantees
from bidgym.experiments.bench.evaluation import evaluate, fit_and_evaluate
from bidgym.experiments.bench.leaderboard import Benchmark
from bidgym.experiments.suite import TASKS as SUITE_TASKS
from bidgym.experiments.suite.result import OVERALL
from bidgym.files import atomic_path

BASELINES = ("rule", "newsvendor", "forecast-milp", "stochastic", "mpc", "stochastic+mpc", "dp", "lookahead")
LEARNERS = ("gradient", "ppo", "sac")
SEEDS = {"gradient": 1, "ppo": 1, "sac": 1}
PLAIN = "plain"
"""Stable-Baselines3's PPO with nothing set."""
PLAIN_STEPS = 100_000
MARKETS = Path(os.environ.get("BIDGYM_EXTERNAL_DATA", "")) / "markets"
VARIANTS = {
    "Imbalance prices known after 2 hours": {"market.imbalance_known_after": 120},
    "Imbalance prices known after 6 hours": {"market.imbalance_known_after": 360},
    "Missing final energy costs 1 price level": {"battery.refill_price": 1},
    "Missing final energy costs 2 price levels": {"battery.refill_price": 2},
}
PAIRS = (
    ("lookahead", "stochastic+mpc"),
    ("lookahead", "mpc"),
    ("dp", "lookahead"),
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
        return Case(f"{self.name}, {variant}", self.system, arguments, ("stochastic+mpc",), {"gradient": 1})


DENMARK = Case(
    name="Denmark 2017",
    system="wind-pv-battery",
    arguments={
        "data": MARKETS / "denmark_dk1_2013_2017.csv.gz",
        "settings": {"pv.capacity": 0},
        "rescale": True,
        "gaps": "fill",
        "test_from": "2017-01-01",
        "currency": "DKK",
    },
)
BELGIUM = Case(
    name="Belgium",
    system="wind-pv-battery",
    arguments={
        "data": MARKETS / "belgium_hybrid_15min_2024_2025.csv.gz",
        "settings": {"market.kind": "single", "market.imbalance_gains": False, "market.auction_minutes": 60},
        "rescale": True,
        "gaps": "fill",
        "split_by": "weeks",
        "timezone": "Europe/Brussels",
        "currency": "EUR",
    },
)
OBSERVED = [BELGIUM, DENMARK]
HEADLINES = [Case("wind-pv-battery", "wind-pv-battery", {}, ("rule", "stochastic+mpc"), {}), DENMARK]
TASKS = [
    HEADLINES[0]._replace(seeds={PLAIN: 3, "ppo": 3, "ppo dispatch": 1, "ppo bid": 1}),
    Case("stacked", "stacked", {}, baselines=("rule",), seeds={"ppo": 1, "ppo gate": 1}),
]
"""A learner's name may end in its task. Without one it learns Trade, or Dispatch where there is no market."""


def baselines(folder: Path, case: Case) -> Benchmark:
    if (kept := folder / "baselines.pickle").exists():
        return pickle.loads(kept.read_bytes())
    plant = bidgym.load_plant(case.system, case.arguments.get("settings"))
    names = [name for name in case.baselines if not bidgym.make_policy(name, plant).unfit_for(plant)]
    result = bidgym.bench(case.system, policies=names, **case.arguments)
    with atomic_path(kept) as scratch:
        scratch.write_bytes(pickle.dumps(result))
    return result


def trained(folder: Path, case: Case, learner: str, seed: int, plant: Plant) -> str:
    """The file of one seed's policy."""
    file = folder / f"{learner}-{seed}.zip"
    if file.exists():
        return str(file)
    started = time.perf_counter()
    algo, _, task = learner.partition(" ")
    if algo == PLAIN:
        import torch
        from stable_baselines3 import PPO

        torch.set_num_threads(1)
        PPO("MlpPolicy", gymnasium.make("bidgym/Plant-Trade-v0", system=plant), seed=seed).learn(PLAIN_STEPS).save(file)
    else:
        task = task or ("trade" if plant.traded else "dispatch")
        bidgym.train(case.system, algo, file, seed=seed, task=None if algo == "gradient" else task, **case.arguments)
    print(f"{case.name}: {learner}, seed {seed}, in {time.perf_counter() - started:.0f} s", flush=True)
    return str(file)


def benchmark(folder: Path, case: Case) -> Benchmark:
    """The baselines, which are kept apart since they seldom change, with the learners beside them."""
    folder = folder / case.name
    result = baselines(folder, case)
    plant = result.plant
    training = bidgym.load_dataset(
        plant, **{name: each for name, each in case.arguments.items() if name != "settings"}
    ).train
    runs = {}
    for learner, seeds in case.seeds.items():
        policies = [bidgym.make_policy(trained(folder, case, learner, seed, plant), plant) for seed in range(seeds)]
        runs[learner] = [fit_and_evaluate(plant, training, result.episodes, each, learner) for each in policies]
    check_guarantees(plant, result.episodes, runs, result.oracle)
    return replace(result, runs=result.runs | runs)


def train_for_suite(folder: Path, system: str) -> None:
    case = Case(system, system, {})
    for learner, seeds in SEEDS.items():
        for seed in range(seeds):
            trained(folder / system, case, learner, seed, bidgym.load_plant(system))


def in_words(value: float, low: float, high: float, sign: str = "") -> str:
    return f"{value:{sign}z.2f}<br><small>{low:z.2f}&nbsp;to&nbsp;{high:z.2f}</small>".replace("-", "−")


def difference(first: str, second: str, sign: str = "") -> Callable[[Benchmark], str]:
    def cell(result: Benchmark) -> str:
        comparison = result.compare(first, second)
        return in_words(comparison["score"], *comparison["interval"], sign)

    return cell


def milliseconds(name: str) -> Callable[[Benchmark], str]:
    def cell(result: Benchmark) -> str:
        taken = 1000 * result.policies[name]["decision_seconds"]
        return f"{taken:,.0f}" if taken >= 10 else f"{taken:.2g}"

    return cell


def millions(name: str) -> Callable[[Benchmark], str]:
    return lambda result: f"{result.policies[name]['profit'] / 1e6:,.2f} {result.currency}".replace("-", "−")


def table_rows(rows: list[Any], columns: list[Benchmark]) -> list[list[str]]:
    """Each of `rows` is a title, the policies that it needs, and how to make a cell."""
    return [
        [title, *(cell(each) if set(needed) <= each.runs.keys() else "" for each in columns)]
        for title, needed, cell in rows
    ]


def put_scores(folder: Path, workers: Executor) -> None:
    """The suite with the real markets beside it, its picture, and the tables of differences, times and profits."""
    list(workers.map(partial(train_for_suite, folder), SUITE_TASKS))
    observed = list(workers.map(partial(benchmark, folder), OBSERVED))
    files = {name: [f"{folder}/{{system}}/{name}-{seed}.zip" for seed in range(SEEDS[name])] for name in LEARNERS}
    suite = bidgym.suite({name: name for name in BASELINES} | files)
    print(*suite.notes, suite.citation, sep="\n")
    columns = [*(cell.benchmark for cell in suite.sweep.cells), *observed]
    header = [*suite.tasks, *(case.name for case in OBSERVED)]

    scores = table_rows([(f"`{name}`", [name], difference(name, "naive")) for name in suite.policies], columns)
    leads = []
    for name, cells in zip(suite.policies, scores, strict=True):
        row = suite.table.loc[name, OVERALL]
        cells.insert(1, f"**{in_words(row.score, row.score_low, row.score_high)}**")
        if name != "lookahead":
            leads.append((cells[0], in_words(row.less_lookahead, row.less_lookahead_low, row.less_lookahead_high, "+")))
    put_table("results", ["", SUITE, *header], scores)
    draw_results()

    put_table("leads", [name for name, _ in leads], [[lead for _, lead in leads]])
    pairs = [(f"`{first}` − `{second}`", [first, second], difference(first, second, "+")) for first, second in PAIRS]
    put_table("differences", ["", *header], table_rows(pairs, columns))
    times = [(f"`{name}`", [name], milliseconds(name)) for name in ("lookahead", "dp", "gradient")]
    put_table("times", ["", *header], table_rows(times, columns))
    profits = [
        *((f"`{name}`: profit, millions", [name], millions(name)) for name in ("naive", "oracle")),
        ("The oracle's gap", [], lambda result: f"{result.oracle.gap:.3%}"),
        ("Solver fallbacks", [], lambda result: str(result.table["fallbacks"].sum())),
    ]
    put_table("profits", ["", *header], table_rows(profits, columns))


def put_sensitivity(folder: Path, workers: Executor) -> None:
    cases = [each for case in HEADLINES for each in (case._replace(seeds={"gradient": 1}), *map(case.varied, VARIANTS))]
    cells = difference("stochastic+mpc", "naive"), difference("gradient", "naive")
    rows = []
    for case, result in zip(cases, workers.map(partial(benchmark, folder), cases), strict=True):
        name, _, variant = case.name.partition(", ")
        rows.append(["" if variant else name, variant or "As above", *(cell(result) for cell in cells)])
    put_table("sensitivity", ["", "Change", "`stochastic+mpc`", "`gradient`"], rows)


def unlearned(result: Benchmark, task: str, noise: float) -> str:
    """The score of actions that are drawn about zero with this standard deviation, as a new PPO model draws them."""
    env = gymnasium.make(f"bidgym/Plant-{task}-v0", system=result.plant, split="test")
    random = np.random.default_rng(0)
    agent = bidgym.policy_from(lambda _: random.normal(0, noise, env.action_space.shape).clip(-1, 1), env)
    runs = result.runs | {"agent": [evaluate(result.plant, result.episodes, agent)]}
    return f"{replace(result, runs=runs).compare('agent', 'naive')['score']:z.2f}".replace("-", "−")


def put_tasks(folder: Path, workers: Executor) -> None:
    rows = []
    for case, result in zip(TASKS, workers.map(partial(benchmark, folder), TASKS), strict=True):
        for learner, seeds in case.seeds.items():
            algo, _, task = learner.partition(" ")
            task = task.title() or "Trade"
            name = f"PPO with nothing set, {PLAIN_STEPS:,} steps" if algo == PLAIN else f"`{algo}`"
            cells = difference(learner, "naive")(result), difference(learner, "rule", "+")(result)
            env_id = f"`{PRESETS[case.system].id_name}-{task}-v0`"
            rows.append([env_id, unlearned(result, task, 0), unlearned(result, task, 1), name, str(seeds), *cells])
    header = ["Environment", "Zero action", "Random actions", "Learner", "Seeds", "Score", "Less `rule`'s"]
    put_table("tasks", header, rows)


def main() -> None:
    tables = {"scores": put_scores, "sensitivity": put_sensitivity, "tasks": put_tasks}
    if len(sys.argv) < 2 or sys.argv[1] not in tables:
        sys.exit(__doc__)
    if not MARKETS.is_dir():
        sys.exit(f"There is no {MARKETS}. Set BIDGYM_EXTERNAL_DATA to the folder that holds it.")
    # A forked process would inherit JAX's threads.
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as workers:
        tables[sys.argv[1]](Path(sys.argv[2] if sys.argv[2:] else "results/published"), workers)


if __name__ == "__main__":
    main()
