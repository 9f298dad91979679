"""The result of a benchmark: every policy's score against the oracle, and comparisons between any two."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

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
from bidgym.experiments.bench.forecast_worth import ForecastError, ForecastWorth
from bidgym.experiments.bench.pictures import cumulative_figure
from bidgym.experiments.bench.reserves import reserve_figures
from bidgym.experiments.bench.statistics import (
    Interval,
    block_kind,
    blocks,
    coverage,
    difference_interval,
    interquartile_weights,
    ratio_interval,
)
from bidgym.experiments.bench.tables import day_table, forecast_table, step_table
from bidgym.experiments.bridge import BRIDGE_PARTS, Bridge
from bidgym.experiments.storage_income import per_mw_year, storage_megawatts
from bidgym.notebook import Shown
from bidgym.notes import Caution, cautions, counted
from bidgym.policies.registry import REFERENCES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEGLIGIBLE_SHARE = 1e-9
"""A denominator below this share of the money at stake is rounding, and no ratio is given."""
_LOW_COVERAGE = 0.88
"""A 95% interval that holds its score in fewer resamples than this gets a warning."""
_MOSTLY_SPECULATION = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark(Shown):
    """What `bench` returns: every policy's play on the same days, scored against the oracle.

    On totals over those days:

    - score = (policy − naive) / (oracle's proven bound − naive);
    - capture = policy / asset-backed optimum, where that is above zero. That optimum has the oracle's foresight,
      but trades only what the plant delivers.

    A policy with several runs, one for each training seed, is given by their interquartile mean.
    """

    plant: Plant
    data: str
    """The dataset's name."""
    currency: str | None
    """The currency of all money here, if the data states one."""
    episodes: Episodes
    """The scored days."""
    runs: dict[str, list[Run]]
    """Each policy's runs, one a seed: always `naive` and `oracle`, and `asset-backed` where there is a market."""
    oracle: Oracle
    """The optimum of each episode, with its proven bound."""
    notes: tuple[str, ...] = ()
    """What to know when reading the scores, with the warnings last."""
    seed: int = 0
    """The random seed for resampling the runs of a learner that has several."""
    options: dict[str, Any] = field(default_factory=dict)
    """The split, the time limit and the data options that were used."""
    bridges: dict[str, Bridge] = field(default_factory=dict)
    """Why each policy earns less than `optimum`, with `explain`. `bridge` has it as a table."""
    forecasts: dict[str, ForecastWorth] = field(default_factory=dict)
    """What each other forecast is worth, by label, with `explain` or `forecasts`. `forecast_worth` is its table."""

    def daily_profit(self, name: str) -> np.ndarray:
        """A policy's profit, in the shape (seeds, episodes, days)."""
        if name not in self.runs:
            raise unknown("policy in this benchmark", name, self.runs)
        return np.array([daily(run.trace.profit, self.episodes) for run in self.runs[name]])

    def trace(self, name: str) -> Trace:
        """Every step of a policy's play; for several seeds, weighted as in the interquartile mean."""
        weights = self.seed_weights(name)
        traces = (run.trace for run in self.runs[name])
        return jax.tree.map(lambda *values: np.tensordot(weights, values, 1), *traces)

    def seed_weights(self, name: str) -> np.ndarray:
        """The weight of each of a policy's seeds in its interquartile mean."""
        return interquartile_weights(self.daily_profit(name).sum(axis=(1, 2)))

    @cached_property
    def _possible_gain(self) -> np.ndarray:
        """The bound less naive's profit, in money; shape (1, blocks). The solver's gap is spread over its days."""
        achieved = self.daily_profit("oracle")
        unproven = (self.oracle.bounds[:, None] - achieved.sum(axis=2, keepdims=True)) / self.episodes.days
        possible_gain = blocks(achieved + unproven - self.daily_profit("naive"))
        return possible_gain if possible_gain.sum() > _NEGLIGIBLE_SHARE * np.abs(achieved).sum() else 0 * possible_gain

    def compare(self, first: str, second: str) -> dict[str, Any]:
        """How much more `first` earns than `second`, in money and in score, with paired 95% intervals.

        The money is under `profit` and `profit_interval`, and the score under `score` and `interval`.
        """
        one = blocks(self.daily_profit(first))
        other = blocks(self.daily_profit(second))
        difference = float(self.seed_weights(first) @ one.sum(axis=1) - self.seed_weights(second) @ other.sum(axis=1))
        return {
            "first": first,
            "second": second,
            "profit": difference,
            "profit_interval": difference_interval(one, other, self.seed),
            "score": difference / float(self._possible_gain.sum()) if self._possible_gain.any() else math.nan,
            "interval": ratio_interval(one, other, self._possible_gain, self.seed),
        }

    def capture(self, name: str) -> tuple[float, Interval]:
        """A policy's profit over the asset-backed optimum's, with its 95% interval; NaN if that earns nothing."""
        own = blocks(self.daily_profit(name))
        perfect = blocks(self.daily_profit("asset-backed")) if "asset-backed" in self.runs else 0 * own[:1]
        if not perfect.sum() > _NEGLIGIBLE_SHARE * np.abs(perfect).sum():
            return math.nan, (math.nan, math.nan)
        share = float(self.seed_weights(name) @ own.sum(axis=1) / perfect.sum())
        return share, ratio_interval(own, 0 * perfect, perfect, self.seed)

    @cached_property
    def speculation(self) -> float:
        """The share of the oracle's lead over naive that no asset-backed schedule earns."""
        if "asset-backed" not in self.runs or not self._possible_gain.any():
            return 0.0
        return max(self.compare("oracle", "asset-backed")["score"], 0.0)

    @property
    def leads_with(self) -> str:
        """`capture` where the oracle's lead is mostly speculation, and otherwise `score`."""
        if self.speculation > _MOSTLY_SPECULATION:
            capture, _ = self.capture("oracle")
            if not math.isnan(capture):
                return "capture"
        return "score"

    @property
    def reference(self) -> str:
        """The row that losses and charts are against: `asset-backed` where capture leads, and otherwise `oracle`."""
        return "asset-backed" if self.leads_with == "capture" else "oracle"

    @property
    def optimum(self) -> str:
        """The row that has foresight and does not speculate: `asset-backed`, or `oracle` where there is no market."""
        return "asset-backed" if "asset-backed" in self.runs else "oracle"

    @property
    def bridge(self) -> pd.DataFrame:
        """A row for each policy, with `explain`, whose parts add up to the profit of `optimum` less its own."""
        rows = {name: row["bridge"] for name, row in self.policies.items() if "bridge" in row}
        return pd.DataFrame.from_dict(rows, orient="index", columns=list(BRIDGE_PARTS)).rename_axis("policy")

    @property
    def forecast_worth(self) -> pd.DataFrame:
        """A row for each forecast that was tried and each policy: its `profit`, its `gain` with the paired 95% interval
        from `gain_low` to `gain_high`, the `gap` to `optimum` that is left, and whether it was `shown_outcomes`.
        """
        return forecast_table(self.forecasts)

    @property
    def forecast_errors(self) -> pd.DataFrame:
        """A row for each of the user's forecasts: its `mae` on the scored days, and the `replaced_mae` beside it."""
        rows = {label: worth.errors[0] for label, worth in self.forecasts.items() if len(worth.errors) == 1}
        return pd.DataFrame(list(rows.values()), pd.Index(rows, name="forecast"), ForecastError._fields)

    @property
    def days(self) -> pd.DataFrame:
        """Profit, with a row for each policy, run (one a seed) and day. `time` is the day's start, in UTC."""
        table = day_table(self).reset_index(drop=True)
        starts = self.episodes.midnights[self.episodes.day_numbers.ravel()]
        table.insert(4, "time", starts[np.arange(len(table)) % len(starts)])
        return table.assign(date=pd.to_datetime(table["date"]))

    @property
    def steps(self) -> pd.DataFrame:
        """Prices, money, power and levels, with a row for each policy and step. `time` is the step's start, in UTC."""
        table = step_table(self).reset_index(drop=True)
        return table.assign(time=pd.to_datetime(table["time"], format="ISO8601", utc=True))

    def plot(self) -> "Figure":
        """Draw how far each policy falls behind `reference` over the scored days, and any bridges below that."""
        return cumulative_figure(self)

    def _title(self) -> str:
        dates = self.episodes.dates
        money = f", in {self.currency}" if self.currency else ""
        span = f"{counted(len(dates), 'day')}, {dates[0]} to {dates[-1]}"
        return f"Benchmark of {self.plant.name} on {self.data}: {span}{money}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        leads = self.leads_with
        columns = ["profit", leads, f"{leads}_low", f"{leads}_high", "score" if leads == "capture" else "capture"]
        return {
            "": self.table[columns].dropna(axis=1, how="all"),
            f"Short of {self.optimum}, by cause": self.bridge.round(),
            "What other forecasts would add": self.forecast_worth.drop(columns=["profit", "gap"]).round(),
        }

    def speculation_notes(self) -> list[str]:
        """A note that scores understate every policy, if the oracle's lead is mostly speculation."""
        if self.speculation <= _MOSTLY_SPECULATION:
            return []
        if self.speculation > 1:
            return [
                "naive gained more from its imbalances than asset-backed did from foresight, so a capture may be "
                "above 100%."
            ]
        return [
            f"{self.speculation:.0%} of the oracle's lead over naive is speculation on prices that nobody could have "
            "known, so scores understate every policy. Capture is against asset-backed, which has the same "
            "foresight and trades only what the plant delivers."
        ]

    @property
    def monthly(self) -> pd.DataFrame:
        """Profit, with a row for each calendar month of the scored days and a column for each policy."""
        months = pd.Index([date[:7] for date in self.episodes.dates], name="month")
        by_day = {}
        for name in self.policies:
            column = f"{name} (policy)" if name in ("month", "days") else name
            by_day[column] = self.seed_weights(name) @ self.daily_profit(name).reshape(-1, len(months))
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

    @property
    def reserves(self) -> pd.DataFrame:
        """A row for each policy and reserve: the MW·h that were offered and accepted, the `accepted_share`, and its
        income as `capacity_pay` and `called_energy`. Energy that is called downwards is bought.
        """
        rows = [
            {"policy": name, "reserve": reserve, **figures}
            for name, row in self.policies.items()
            for reserve, figures in row["reserves"].items()
        ]
        return pd.DataFrame(rows, columns=None if rows else ["policy", "reserve"]).set_index(["policy", "reserve"])

    def _income(self, name: str) -> dict[str, float]:
        def total(trace: Trace, product: str) -> float:
            return float(np.sum(trace.parts[f"{product}.income"] if self.plant.products else trace.day_ahead))

        return {
            gate.product: float(self.seed_weights(name) @ [total(run.trace, gate.product) for run in self.runs[name]])
            for gate in self.plant.timeline.gates
        }

    def score_notes(self) -> list[str]:
        """Why scores are undefined, or their intervals too narrow, if they are."""
        possible_gain = self._possible_gain[0]
        count = len(possible_gain)
        if not possible_gain.any():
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
            few = f"With only {len(self.episodes.dates)} days, intervals take single days as independent"
            notes.append(Caution(f"{few}, and are too narrow."))
        coverages = {name: self._coverage(name) for name in self.runs if name not in REFERENCES}
        if low := [f"{name} {share:.0%}" for name, share in coverages.items() if share < _LOW_COVERAGE]:
            notes.append(
                Caution(
                    f"A few {kind} decide some scores, so their 95% intervals are too narrow. In resamples of these "
                    f"{count}, the interval holds the score less often: {', '.join(low)}. Score more days."
                )
            )
        return notes

    def _coverage(self, name: str) -> float:
        """How often a policy's interval holds its score, in resamples of the scored blocks."""
        own = self.seed_weights(name) @ blocks(self.daily_profit(name))
        naive = blocks(self.daily_profit("naive"))[0]
        possible_gain = self._possible_gain[0]
        return coverage(own - naive, possible_gain, len(possible_gain))

    @cached_property
    def policies(self) -> dict[str, dict[str, Any]]:
        """Each policy's figures, best first. Figures per MWh are over the energy that the oracle delivers."""
        delivered = float(np.maximum(self.oracle.trace.delivered, 0).sum()) * self.episodes.hours
        rows = {name: self._figures(name, energy=delivered or math.nan) for name in self.runs}
        # The oracle comes before any policy that equals it to the cent.
        ranked = sorted(rows, key=lambda name: (-round(rows[name]["profit"], 2), name != "oracle"))
        return {name: rows[name] for name in ranked}

    def _figures(self, name: str, energy: float) -> dict[str, Any]:
        runs = self.runs[name]
        weights = self.seed_weights(name)
        by_seed = pd.DataFrame([measures(self.plant, self.episodes, run) for run in runs])
        means = dict(zip(by_seed.columns, (weights @ by_seed.to_numpy()).tolist(), strict=True))
        against_naive = self.compare(name, "naive")
        capture, capture_interval = self.capture(name)
        accounts = {account: [run.trace.ledger[account].sum() for run in runs] for account in ACCOUNTS}
        figures = {
            "profit": means["profit"],
            "score": against_naive["score"],
            "interval": against_naive["interval"],
            "profit_per_mwh": means["profit"] / energy,
            "regret_per_mwh": (float(self.oracle.bounds.sum()) - means["profit"]) / energy,
            **means,
            "fallbacks": int(by_seed["fallbacks"].sum()),
            "seeds": len(runs),
            "capture": capture,
            "capture_interval": capture_interval,
            "ledger": {account: float(weights @ money) for account, money in accounts.items()},
            "income": self._income(name),
            "reserves": reserve_figures(self.plant, self.episodes, self.trace(name)) if self.plant.reserves else {},
        }
        if megawatts := storage_megawatts(self.plant):
            days = len(self.episodes) * self.episodes.days
            figures["per_mw_year"] = per_mw_year(figures["income"], figures["ledger"], megawatts=megawatts, days=days)
        if name in self.bridges:
            figures["bridge"] = self.bridges[name].parts()
        return figures

    @property
    def table(self) -> pd.DataFrame:
        """`policies` as a table, with the intervals in `score_low`, `score_high`, `capture_low` and `capture_high`."""
        table = pd.DataFrame.from_dict(self.policies, orient="index").rename_axis("policy")
        low, high = zip(*table.pop("interval"), strict=True)
        table.insert(2, "score_low", low)
        table.insert(3, "score_high", high)
        table["capture_low"], table["capture_high"] = zip(*table.pop("capture_interval"), strict=True)
        return table.drop(columns=["ledger", "income", "reserves", "per_mw_year", "bridge"], errors="ignore")

    @property
    def information(self) -> dict[str, dict[str, Any]]:
        """The values of the stochastic solution and of perfect information, on these days."""
        values = {}
        for stochastic, on_the_mean in (("stochastic", "forecast-milp"), ("stochastic+mpc", "mpc")):
            if {stochastic, on_the_mean} <= self.runs.keys():
                values["value_of_stochastic_solution"] = self.compare(stochastic, on_the_mean)
                values["value_of_perfect_information"] = self.compare("oracle", stochastic)
        return values

    def _forecast_summary(self) -> dict[str, Any]:
        return {
            label: {
                "shown_outcomes": worth.shown_outcomes,
                "errors": [error._asdict() for error in worth.errors],
                "policies": {name: gain._asdict() for name, gain in worth.policies.items()},
            }
            for label, worth in self.forecasts.items()
        }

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
            **({"forecasts": self._forecast_summary()} if self.forecasts else {}),
            "plant": self.plant.parameters(),
            "notes": self.notes,
            "warnings": cautions(self.notes),
        }
