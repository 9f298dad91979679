"""The result of a benchmark: every policy's score against the oracle, and comparisons between any two."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd

from bidgym.baselines.oracle import Oracle
from bidgym.data.episodes import Episodes
from bidgym.envs.core.ledger import ACCOUNTS
from bidgym.envs.core.trace import Trace
from bidgym.envs.plant import Plant
from bidgym.errors import unknown
from bidgym.experiments.bench.evaluation import Run, daily, measures
from bidgym.experiments.bench.statistics import (
    Interval,
    block_kind,
    blocks,
    coverage,
    difference_interval,
    interquartile_weights,
    ratio_interval,
)
from bidgym.notes import Caution, cautions
from bidgym.policies.registry import REFERENCES

_NO_ROOM = 1e-9
_LOW_COVERAGE = 0.88


@dataclass(frozen=True, eq=False)
class Benchmark:
    """score = (policy − naive) / (oracle's proven bound − naive), on totals.
    capture = policy / asset-backed optimum, where that is above zero.

    A policy with several runs, one a training seed, is given by their interquartile mean.
    """

    plant: Plant
    data: str
    currency: str | None
    episodes: Episodes
    runs: dict[str, list[Run]]
    """By policy; always `naive` and `oracle`, and `asset-backed` where there is a market."""
    oracle: Oracle
    notes: tuple[str, ...] = ()
    seed: int = 0
    options: dict[str, Any] = field(default_factory=dict)

    def daily_profit(self, name: str) -> np.ndarray:
        """Shape (seeds, episodes, days)."""
        if name not in self.runs:
            raise unknown("policy in this benchmark", name, self.runs)
        return np.array([daily(run.trace.profit, self.episodes) for run in self.runs[name]])

    def trace(self, name: str) -> Trace:
        """Every step; for several seeds, weighted as in the interquartile mean."""
        weights = self._weights(name)
        traces = (run.trace for run in self.runs[name])
        return jax.tree.map(lambda *values: np.tensordot(weights, values, 1), *traces)

    def _weights(self, name: str) -> np.ndarray:
        return interquartile_weights(self.daily_profit(name).sum(axis=(1, 2)))

    @cached_property
    def _room(self) -> np.ndarray:
        """The bound less naive, by block. What an episode's bound has over its schedule is spread evenly."""
        achieved = self.daily_profit("oracle")
        unproven = (self.oracle.bounds[:, None] - achieved.sum(axis=2, keepdims=True)) / self.episodes.days
        room = blocks(achieved + unproven - self.daily_profit("naive"))
        return room if room.sum() > _NO_ROOM * np.abs(achieved).sum() else 0 * room

    def compare(self, first: str, second: str) -> dict[str, Any]:
        """How much more `first` earns than `second`, in money and in score, with paired 95% intervals."""
        one, other = (blocks(self.daily_profit(name)) for name in (first, second))
        difference = float(self._weights(first) @ one.sum(axis=1) - self._weights(second) @ other.sum(axis=1))
        return {
            "first": first,
            "second": second,
            "profit": difference,
            "profit_interval": difference_interval(one, other, self.seed),
            "score": difference / float(self._room.sum()) if self._room.any() else math.nan,
            "interval": ratio_interval(one, other, self._room, self.seed),
        }

    def capture(self, name: str) -> tuple[float, Interval]:
        """A policy's profit over the asset-backed optimum's, with its 95% interval; NaN if that earns nothing."""
        own = blocks(self.daily_profit(name))
        perfect = blocks(self.daily_profit("asset-backed")) if "asset-backed" in self.runs else 0 * own[:1]
        if not perfect.sum() > _NO_ROOM * np.abs(perfect).sum():
            return math.nan, (math.nan, math.nan)
        share = float(self._weights(name) @ own.sum(axis=1) / perfect.sum())
        return share, ratio_interval(own, 0 * perfect, perfect, self.seed)

    @cached_property
    def speculation(self) -> float:
        """The share of the oracle's lead over naive that no asset-backed schedule earns."""
        if "asset-backed" not in self.runs or not self._room.any():
            return 0.0
        return max(self.compare("oracle", "asset-backed")["score"], 0.0)

    @property
    def leads_with(self) -> str:
        """`capture` where the oracle's lead is mostly speculation, and otherwise `score`."""
        return "capture" if self.speculation > 0.5 and not math.isnan(self.capture("oracle")[0]) else "score"

    def speculation_notes(self) -> list[str]:
        if self.speculation <= 0.5:
            return []
        return [
            f"{self.speculation:.0%} of the oracle's lead over naive is speculation on prices that nobody could have "
            "known, so scores understate every policy. Capture is against asset-backed, which has the same "
            "foresight and trades only what the plant delivers."
        ]

    @property
    def monthly(self) -> pd.DataFrame:
        """Profit, with a row for each calendar month of the scored days and a column for each policy."""
        months = pd.Index([date[:7] for date in self.episodes.dates], name="month")
        by_day = {
            name: self._weights(name) @ self.daily_profit(name).reshape(-1, len(months)) for name in self.policies
        }
        return pd.DataFrame({"days": 1, **by_day}, months).groupby("month").sum()

    @property
    def ledger(self) -> pd.DataFrame:
        """Profit, with a row for each policy and a column for each account. Outlays are negative."""
        rows = {name: row["ledger"] for name, row in self.policies.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy")

    @property
    def income(self) -> pd.DataFrame:
        """Each product's income after its fees, with a row for each policy. Imbalance and costs come on top of it."""
        rows = {name: row["income"] for name, row in self.policies.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy")

    def _income(self, name: str) -> dict[str, float]:
        def total(trace: Trace, product: str) -> float:
            return float(np.sum(trace.parts[f"{product}.income"] if self.plant.products else trace.day_ahead))

        return {
            gate.product: float(self._weights(name) @ [total(run.trace, gate.product) for run in self.runs[name]])
            for gate in self.plant.timeline.gates
        }

    def score_notes(self) -> list[str]:
        """Why scores are undefined, or their intervals too narrow, if they are."""
        room, count = self._room[0], self._room.shape[1]
        if not room.any():
            return [
                Caution(
                    "No score is defined: naive already earns the oracle's bound on these days, so there is no gap "
                    "to close. Compare the profits instead."
                )
            ]
        if count < 2 or np.isnan(self.compare("oracle", "naive")["interval"]).any():
            return [
                Caution("No interval is defined, since all the gap to the bound is in one episode. Score more days.")
            ]
        kind = block_kind(len(self.episodes), self.episodes.days)
        notes: list[str] = []
        if kind == "days":
            few = f"With only {len(self.episodes)} episodes, intervals take single days as independent"
            notes.append(Caution(f"{few}, and are too narrow."))
        naive, held = blocks(self.daily_profit("naive"))[0], {}
        for name in (name for name in self.runs if name not in REFERENCES):
            held[name] = coverage(self._weights(name) @ blocks(self.daily_profit(name)) - naive, room, count)
        if low := [f"{name} {share:.0%}" for name, share in held.items() if share < _LOW_COVERAGE]:
            notes.append(
                Caution(
                    f"A few {kind} decide some scores, so their 95% intervals are too narrow. In resamples of these "
                    f"{count}, the interval holds the score less often: {', '.join(low)}. Score more days."
                )
            )
        return notes

    @cached_property
    def policies(self) -> dict[str, dict[str, Any]]:
        """Each policy's figures, best first. Those per MWh are over the energy that the oracle delivers."""
        energy = float(np.maximum(self.oracle.trace.delivered, 0).sum()) * self.episodes.hours or math.nan
        rows = {}
        for name, runs in self.runs.items():
            each = pd.DataFrame([measures(self.plant, self.episodes, run) for run in runs])
            row = dict(zip(each, (self._weights(name) @ each.to_numpy()).tolist(), strict=True))
            against_naive = self.compare(name, "naive")
            capture, capture_interval = self.capture(name)
            totals = {account: [run.trace.ledger[account].sum() for run in runs] for account in ACCOUNTS}
            rows[name] = {
                "profit": row["profit"],
                "score": against_naive["score"],
                "interval": against_naive["interval"],
                "profit_per_mwh": row["profit"] / energy,
                "regret_per_mwh": (float(self.oracle.bounds.sum()) - row["profit"]) / energy,
                **row,
                "fallbacks": int(each["fallbacks"].sum()),
                "seeds": len(runs),
                "capture": capture,
                "capture_interval": capture_interval,
                "ledger": {account: float(self._weights(name) @ money) for account, money in totals.items()},
                "income": self._income(name),
            }
        return dict(sorted(rows.items(), key=lambda item: (-round(item[1]["profit"], 2), item[0] != "oracle")))

    @property
    def table(self) -> pd.DataFrame:
        """`policies` as a table, with the intervals in `score_low`, `score_high`, `capture_low` and `capture_high`."""
        table = pd.DataFrame.from_dict(self.policies, orient="index").rename_axis("policy")
        low, high = zip(*table.pop("interval"), strict=True)
        table.insert(2, "score_low", low)
        table.insert(3, "score_high", high)
        table["capture_low"], table["capture_high"] = zip(*table.pop("capture_interval"), strict=True)
        return table.drop(columns=["ledger", "income"])

    @property
    def information(self) -> dict[str, dict[str, Any]]:
        """The values of the stochastic solution and of perfect information, on these days."""
        values = {}
        for stochastic, on_the_mean in (("stochastic", "forecast-milp"), ("stochastic+mpc", "mpc")):
            if {stochastic, on_the_mean} <= self.runs.keys():
                values["value_of_stochastic_solution"] = self.compare(stochastic, on_the_mean)
                values["value_of_perfect_information"] = self.compare("oracle", stochastic)
        return values

    def summary(self) -> dict[str, Any]:
        """What `bidgym bench --json` prints."""
        oracle = self.oracle
        return {
            "system": self.plant.name,
            "data": self.data,
            "currency": self.currency,
            "episodes": len(self.episodes),
            "days": len(self.episodes) * self.episodes.days,
            "first_day": self.episodes.dates[0],
            "last_day": self.episodes.dates[-1],
            "leads_with": self.leads_with,
            "speculation": self.speculation,
            "policies": self.policies,
            "months": self.monthly,
            "oracle": {"bound": oracle.bounds.sum(), "gap": oracle.gap, "timed_out": int(oracle.timed_out.sum())},
            **self.information,
            "plant": self.plant.parameters(),
            "notes": self.notes,
            "warnings": cautions(self.notes),
        }
