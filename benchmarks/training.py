"""`bidgym train` at its default budgets, in a new process, compiling included."""

import tempfile

from benchmarks.commands import COMMAND
from benchmarks.environments import BENCHED
from benchmarks.timing import Row, at_most, run_python


def _train(system: str, algorithm: str, most_seconds: float) -> Row:
    task = ("--task", "trade") if algorithm == "ppo" else ()
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = run_python(COMMAND, "train", system, "--algo", algorithm, *task, "--out", f"{folder}/policy.zip")
    return at_most(f"{system}: `{algorithm}`", seconds, "s", most_seconds)


def measure() -> list[Row]:
    return [*(_train(system, "gradient", 180) for system in BENCHED), _train("wind-pv-battery", "ppo", 180)]
