"""What policies would have earned on the audited days, knowing only what a trader could."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Problem
from bidgym.data.columns import stamp
from bidgym.data.episodes import Dataset, offset_of_midnight
from bidgym.envs.assets.base import State
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.trace import Trace, credited, credited_at_the_end, record, stack_steps
from bidgym.envs.engines.simulation import Simulation, episode_days
from bidgym.envs.loading import BLOCK_WARNING, HOURLY_REMEDY, load_dataset
from bidgym.envs.plant import Plant
from bidgym.errors import InfeasibleError, InputError
from bidgym.experiments.audit.optimum import asset_backed_optimum
from bidgym.experiments.audit.record import Record
from bidgym.experiments.audit.result import FINAL_LEVEL
from bidgym.experiments.bench.entrants import able_to_fit, make_entrants
from bidgym.experiments.bench.notes import seen_days_notes
from bidgym.experiments.bridge import won_by_deviating
from bidgym.experiments.named_policies import Policies, with_names
from bidgym.experiments.states import stores_of
from bidgym.notes import Caution, counted
from bidgym.policies.base import Policy
from bidgym.progress import track

_DAY = pd.Timedelta(days=1)
_LAST_DAYS = 3
"""The days in which a store is brought to the record's final level."""


def as_one_run(plant: Plant, record: Record, *, goes_on: bool, gaps: str) -> Dataset:
    """The period as the test episode of a dataset, in days of 24 hours. Earlier days are for training.

    If it `goes_on`, the episode has a further day, which repeats the last 24 hours. That is for a policy to plan into,
    and is never played.
    """
    table, period = record.table, record.period
    if goes_on and period.times[0] != period.times[0].normalize():
        began = period.text(period.start)
        raise InputError(f"A policy plays from a midnight, but the audit starts at {began}. Give --start a date.")
    first = period.times[0].tz_convert("UTC")
    step = pd.Timedelta(seconds=period.step)
    steps_a_day = _DAY // step
    days = math.ceil(len(period.times) / steps_a_day) + goes_on
    earliest = first - (first - table.frame.index[0]) // _DAY * _DAY
    frame = table.frame.loc[earliest : period.times[-1].tz_convert("UTC")]
    spare = days * steps_a_day - len(period.times)
    if spare and not goes_on:
        raise InputError("--like-bench needs whole days of 24 hours, as an episode has. Give --start and --end.")
    if len(frame) < steps_a_day:
        raise InputError(f"{table.name} has less than a day up to the audit's end, which is too little for --policy.")
    repeated = frame.iloc[np.arange(spare) % steps_a_day - steps_a_day]
    frame = pd.concat([frame, repeated]).set_axis(pd.date_range(earliest, periods=len(frame) + spare, freq=step))
    offset = offset_of_midnight(first)
    zone = None if offset % 1 else f"Etc/GMT{-offset:+z.0f}"
    dataset = load_dataset(
        plant,
        replace(table, frame=frame.rename_axis("time"), timezone=zone, notes=()),
        test_from=f"{first + pd.Timedelta(hours=offset):%Y-%m-%d}",
        continuous=True,
        gaps="fill" if gaps == "fill" else "skip",
        known=record.known,
    )
    if (skipped := pd.date_range(first, periods=days, freq=_DAY).difference(dataset.test.midnights)).size:
        filling = "" if gaps == "fill" else "try --gaps fill, "
        raise InputError(
            f"{table.name} lacks a value that policies read, such as a forecast, in the day from {stamp(skipped[0])}. "
            f"Add it, {filling}or audit a part with --start and --end."
        )
    return dataset


def play_rivals(
    plant: Plant, problem: Problem, dataset: Dataset, policies: Policies, effort: Effort, notes: list[str]
) -> dict[str, Trace]:
    """Each policy's play, by name, from the record's own start, fitted on the days before it.

    A policy plans by the rules of `plant`, and is settled as the record is, by those of `problem`.
    """
    plant = plant.for_episodes(dataset.test)
    entrants, left_out = able_to_fit(make_entrants(plant, policies), dataset.train, named=policies)
    if "naive" not in dict(with_names(policies)):
        del entrants["naive"]
    for note in (note for note in dataset.notes if _is_news(note, notes)):
        notes.append(type(note)(f"For the policies: {note.replace('--test-from', '--start')}"))
    notes += [*left_out, *seen_days_notes(entrants, dataset.train, dataset.test, dataset)]
    plays = {}
    for name, seeds in entrants.items():
        for number, policy in enumerate(seeds, 1):
            label = f"{name} ({number} of {len(seeds)})" if len(seeds) > 1 else name
            policy.fit(plant, dataset.train.copy())
            fallbacks_before = policy.fallbacks
            trace, states = _play(replace(problem, plant=plant), dataset, policy, label)
            if not plant.market.allows_gains:
                trace = credited(trace, "imbalance", won_by_deviating(problem, trace))
            closed = credited_at_the_end(trace, _worth_of_the_final_levels(problem, states, effort))
            plays[label] = closed._replace(parts=closed.parts | {FINAL_LEVEL: closed.profit - trace.profit})
            if fallbacks := policy.fallbacks - fallbacks_before:
                failures = counted(fallbacks, "decision")
                notes.append(Caution(f"{label}: the solver failed on {failures}, and rule decided instead."))
    return plays


def _is_news(note: str, notes: list[str]) -> bool:
    """The audit has checked blocks and hourly prices on its own days and clock. Advice from others would mislead."""
    return note not in notes and not note.startswith(BLOCK_WARNING) and HOURLY_REMEDY not in note


def _play(problem: Problem, dataset: Dataset, policy: Policy, name: str) -> tuple[Trace, dict[int, dict[str, State]]]:
    """The trace, and by step the state as each day starts and after the last one."""
    plant, horizon = problem.plant, problem.horizon
    simulation = Simulation(plant, episode_days(dataset.test.copy(), 0), horizon.hours, problem.start)
    policy.reset()
    steps, states = [], {}
    with track(f"Running {name}", len(horizon.days)) as advance:
        for day in horizon.days:
            states[day.start] = simulation.state
            for _ in range(day.start, day.stop):
                simulation.trade(policy)
                steps.append(record(SCALAR, plant, simulation.step_with(policy)))
            advance()
    return stack_steps(steps), states | {len(steps): simulation.state}


def _worth_of_the_final_levels(problem: Problem, states: dict[int, dict[str, State]], effort: Effort) -> float:
    """The money that the optimum of a policy's last days gains by ending at the record's levels instead of at its own.

    With that added, a policy is as far from the optimum as it is from one that ends where it does.
    """
    horizon, stores = problem.horizon, stores_of(problem.plant)
    final, recorded = states[horizon.shape[1]], problem.final_levels or {}
    own = {name: getattr(final[name], stores[name].field) for name in recorded}
    own = {name: float(np.clip(level, stores[name].least, stores[name].most)) for name, level in own.items()}
    if np.allclose(list(own.values()), list(recorded.values()), atol=1e-6):
        return 0.0

    def gain_from(first: int) -> float:
        rest = replace(problem, horizon=horizon.part(slice(first, None)), start=states[first])
        as_recorded, as_played = (
            asset_backed_optimum(replace(rest, final_levels=levels), effort).trace.profit.sum()
            for levels in (recorded, own)
        )
        return float(as_recorded - as_played)

    try:
        return gain_from(horizon.day_starts[-_LAST_DAYS:][0])
    except InfeasibleError:  # A reservoir may need all the period to get there.
        return gain_from(0)
