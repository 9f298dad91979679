"""Intraday auctions and reserves: a battery's day against its literal MILP, `rule` against gymnax, and the command.

The day has 96 steps, FCR, aFRR both ways and three intraday auctions. Its prices are those of 60 German days if
`BIDGYM_EXTERNAL_DATA` is set, and otherwise the modelled ones. The literal MILP has a binary for every step.
"""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import bidgym
from benchmarks.commands import whole_command
from benchmarks.rollouts import BATCH, REPEATS, gymnax_rate
from benchmarks.timing import AS_FAST, Row, at_least, at_most, best_seconds, figure
from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.solver import solve_model
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import build, optimise
from bidgym.data.horizon import episode_horizon
from bidgym.envs.engines.simulation import Simulation

_BATTERY = Path(__file__).parents[1] / "examples" / "stacked-battery.toml"
_DAYS = 60


def _literal(problem: Problem) -> float:
    model = build(Context(problem)).context.model
    for exclusion in model.exclusions:
        model.enforce(exclusion, True)
    return solve_model(model).objective


def _battery_days() -> list[Row]:
    in_lots, external = bidgym.load_plant(_BATTERY), os.environ.get("BIDGYM_EXTERNAL_DATA")
    plant = in_lots.with_settings({"reserve.lot": 0})
    data = Path(external) / "markets/germany_15min_2023_2025.csv.gz" if external else None
    days = bidgym.load_dataset(plant, data, gaps="skip", episode_days=1, step_minutes=15).all
    seconds, differences = [], []
    for day in range(len(days) - _DAYS, len(days)):
        problem = Problem(plant, episode_horizon(days, day))
        runs = (optimise, problem), (_literal, problem), (optimise, replace(problem, plant=in_lots))
        seconds.append([best_seconds(partial(*run), 1) for run in runs])
        differences.append(abs(optimise(problem).objective / _literal(problem) - 1))
    ours, literal, with_lots = np.median(seconds, axis=0)
    return [
        at_most("A stacked battery's day of 96 steps, at the median", ours, "s", 0.2),
        figure("Against its literal MILP", literal / ours, AS_FAST),
        at_most("Its optimum against that", max(differences), "relative difference", 1e-6),
        at_most("The same day in lots of 1 MW, at the median", with_lots, "s", 0.5),
        figure("Against the day without lots", ours / with_lots, AS_FAST),
    ]


def _rollouts() -> Row:
    plant = bidgym.load_plant("stacked")
    episodes, rule = bidgym.load_dataset(plant).train, bidgym.make_policy("rule", plant)
    rule.fit(plant, episodes)
    chosen, results = np.random.default_rng(0).integers(len(episodes), size=BATCH), []
    gymnax = gymnax_rate()
    seconds = best_seconds(
        lambda: results.append(bidgym.rollout(plant, episodes, rule, chosen, float64=False)), REPEATS
    )
    stepped = Simulation.of(plant, episodes, np.arange(len(episodes))).run(rule, rule)
    np.testing.assert_allclose(results[-1].sum(), stepped.profit.sum(axis=1)[chosen].sum(), rtol=2e-3)
    rate = BATCH * episodes.days * episodes.steps / seconds
    return at_least("stacked: rollouts", rate / gymnax, "× as fast as gymnax", 1)


def measure() -> list[Row]:
    commands = [row for system in ("stacked", "stacked-v1") for row in whole_command("bench", system, 120, 2)]
    return [*_battery_days(), _rollouts(), *commands]
