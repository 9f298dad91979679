"""Comparing saved runs: paired where they share days and prices, and only side by side where they do not."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidgym.experiments.bench.statistics import block_kind, blocks, difference_interval
from bidgym.experiments.report.saved import SavedRun
from bidgym.policies.registry import REFERENCES


class _Difference(NamedTuple):
    """A row of `Comparison.differences`."""

    run: str
    policy: str
    against_run: str
    against_policy: str
    difference: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Comparison:
    """Saved runs side by side, with their differences where they can be paired."""

    runs: dict[str, SavedRun]
    """The saved runs, by folder."""
    differences: pd.DataFrame
    """Differences in profit, with paired 95% intervals: each run less the first with the same days and prices."""
    changes: pd.DataFrame
    """The parameters, settings and versions that are not the same in all runs, with a column for each run."""
    notes: tuple[str, ...]
    """Why some runs are not paired, and what to know about those that are."""

    @property
    def table(self) -> pd.DataFrame:
        """Every leaderboard, with a row for each run and policy."""
        rows = []
        for label, run in self.runs.items():
            if not run.is_benchmark:
                continue
            for name, figures in run.record["policies"].items():
                low, high = figures["interval"]
                rows.append(
                    {
                        "run": label,
                        "system": run.record["system"],
                        "policy": name,
                        "profit": figures["profit"],
                        "score": figures["score"],
                        "score_low": low,
                        "score_high": high,
                        "regret_per_mwh": figures["regret_per_mwh"],
                        "currency": run.record["currency"],
                    }
                )
        return pd.DataFrame(rows)


def best_policy(run: SavedRun) -> str:
    """The name of the policy that earns most, among those that do not know the future."""
    return next(name for name in run.record["policies"] if name not in REFERENCES)


def compare_runs(runs: Sequence[SavedRun]) -> Comparison:
    """Pair each benchmark with the first earlier one that it can be paired with, which is its base."""
    labelled = {str(run.folder): run for run in runs}
    bases: dict[str, SavedRun] = {}
    rows, notes = [], []
    for label, run in labelled.items():
        if run.is_audit:
            if len(runs) > 1:
                notes.append(f"{label} is an audit: its profit and its gap to the optimum are shown, but not paired.")
        elif not run.is_benchmark:
            if len(runs) > 1:
                notes.append(f"{label} is a reproduction, which has no policies: its claims are shown, but not paired.")
        elif base := next((name for name, other in bases.items() if not _why_not_paired(run, other)), None):
            rows += _paired(label, run, base, bases[base])
            notes += _pairing_notes(label, run, base, bases[base])
        else:
            notes += [
                f"{label} and {name} {_why_not_paired(run, other)}, so they are not paired: "
                "their profits cannot be compared, and their scores only loosely."
                for name, other in bases.items()
            ]
            bases[label] = run
    # Rounded, since equal runs differ by the order of their sums.
    differences = pd.DataFrame(rows, columns=_Difference._fields).round(6)
    return Comparison(runs=labelled, differences=differences, changes=_changes(labelled), notes=tuple(notes))


def _why_not_paired(one: SavedRun, other: SavedRun) -> str | None:
    """Why two runs cannot be paired, if they cannot."""
    if one.record["dates"] != other.record["dates"]:
        return "cover different days"
    if one.record["episodes"] != other.record["episodes"]:
        return "have episodes of different lengths"
    if not np.array_equal(one.arrays["prices"][0], other.arrays["prices"][0]):
        return "have different prices"
    currencies = {one.record["currency"], other.record["currency"]} - {None}
    return "are in different currencies" if len(currencies) > 1 else None


def _pairing_notes(label: str, run: SavedRun, base_label: str, base: SavedRun) -> list[str]:
    notes = []
    if run.record["fingerprint"] != base.record["fingerprint"]:
        notes.append(f"{label} and {base_label} share days and day-ahead prices, but other series differ.")
    if block_kind(run.record["episodes"], run.record["days"] // run.record["episodes"]) == "days":
        notes.append(
            f"{label} has so few episodes that its intervals take single days as independent, and are too narrow."
        )
    return notes


def _paired(label: str, run: SavedRun, base_label: str, base: SavedRun) -> list[_Difference]:
    """The difference for each policy that both runs have, and for the best of one against the best of the other."""
    shared = [(name, name) for name in run.record["policies"] if name in base.record["policies"]]
    rows = []
    for ours, theirs in dict.fromkeys([*shared, (best_policy(run), best_policy(base))]):
        first, second = blocks(run.daily_profit(ours)), blocks(base.daily_profit(theirs))
        difference = run.record["policies"][ours]["profit"] - base.record["policies"][theirs]["profit"]
        low, high = difference_interval(first, second, base.record["seeds"]["bootstrap"])
        rows.append(
            _Difference(
                run=label,
                policy=ours,
                against_run=base_label,
                against_policy=theirs,
                difference=difference,
                low=low,
                high=high,
            )
        )
    return rows


def inputs_of(run: SavedRun) -> dict[str, Any]:
    """A run's system, data, settings, plant parameters and library versions, in one flat dictionary."""
    record = run.record
    named = {key: record[key] for key in ("system", "data", "fingerprint")}
    return named | record.get("settings", {}) | record["plant"] | record["libraries"]


def _changes(runs: dict[str, SavedRun]) -> pd.DataFrame:
    inputs = [inputs_of(run) for run in runs.values()]
    rows = {key: [each.get(key) for each in inputs] for one in inputs for key in one}
    changed = {key: values for key, values in rows.items() if any(value != values[0] for value in values)}
    index = pd.Index(list(changed), name="input")
    return pd.DataFrame(list(changed.values()), index=index, columns=list(runs), dtype=object)
