"""Whole commands in a new process, with an empty oracle cache, and the paper's scenario week."""

import tempfile

import bidgym
from benchmarks.environments import BENCHED
from benchmarks.timing import Row, at_most, best_seconds, run_python
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.experiments.papers import PAPERS
from bidgym.experiments.papers.wind_pv.strategies import scenario_tree, summer_weeks

COMMAND = "from bidgym.cli import main; main()"
_BENCH_SECONDS = {"wind-pv": 60, "wind-pv-battery": 20, "wind-csp": 180, "wind-solar-pumped": 180}


def whole_command(command: str, system: str, most_seconds: float, most_gigabytes: float) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        seconds, gigabytes = run_python(COMMAND, command, system, "--out", f"{folder}/out", BIDGYM_CACHE=folder)
    name = f"{system}: `{command}`"
    return [at_most(name, seconds, "s", most_seconds), at_most(f"{name}, peak memory", gigabytes, "GB", most_gigabytes)]


def measure() -> list[Row]:
    plant = bidgym.load_plant("wind-pv", {"grid.curtailment": False})
    week = Problem(plant, scenario_tree(plant, summer_weeks(bidgym.load_dataset(plant).all)))
    rows = [
        at_most("bidgym --help", min(run_python(COMMAND, "--help")[0] for _ in range(5)), "s", 0.5),
        at_most("A week of 1,728 scenarios", best_seconds(lambda: optimise(week), 5), "s", 0.3),
    ]
    for system in BENCHED:
        rows += whole_command("bench", system, _BENCH_SECONDS.get(system, 300), 1.5 if "wind-pv" in system else 2)
    for system in PAPERS:
        rows += whole_command("reproduce", system, 300, 2)
    return rows
