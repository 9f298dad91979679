"""The result of an audit."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bidgym.data.horizon import Horizon
from bidgym.data.series import DAY_AHEAD, Array
from bidgym.envs.assets.base import State
from bidgym.envs.core.ledger import ACCOUNTS
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.trace import Trace
from bidgym.envs.plant import Plant
from bidgym.experiments.bench.statistics import block_kind, blocks, difference_interval
from bidgym.experiments.bench.tables import step_columns
from bidgym.experiments.states import state_values
from bidgym.experiments.storage_income import per_mw_year, storage_megawatts
from bidgym.notebook import Shown, as_written, label_dates, label_thousands, new_figure
from bidgym.notes import cautions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RECORDED, BEST = "recorded", "asset-backed"
FINAL_LEVEL = "final_level"
"""The part of a policy's `penalty` account that is for ending at other levels than the record."""
_COSTLIEST = 5
_OF_PRODUCTS = ("day_ahead", "intraday", "reserve", "fees")
"""The accounts that the products' incomes are posted to."""


@dataclass(frozen=True, eq=False, repr=False)
class Audit(Shown):
    """What `audit` returns: a plant's record beside the asset-backed optimum, and any policies, on the same days.

    Tables have a row or a column for each of `traces`. Money is in the data's currency, and outlays are negative.
    """

    plant: Plant
    data: str
    """The table's name."""
    currency: str | None
    """The currency of all money here, if the data states one."""
    horizon: Horizon
    """The audited period's prices and resources."""
    times: pd.DatetimeIndex
    """The start of each step, on the market's clock."""
    traces: dict[str, Trace]
    """`recorded`, `asset-backed`, and each policy. Their arrays have shape (1, steps)."""
    bridge: dict[str, float]
    """`execution`, `speculation`, `dispatch` and `offers`, which add up to `asset_backed` − `profit`."""
    state: dict[str, State]
    """The plant's as the period starts."""
    notes: tuple[str, ...]
    """What to know when reading the figures, with the warnings last."""
    options: dict[str, Any]
    """The period, the time limit and the reading options that were given."""

    @property
    def profit(self) -> float:
        """What the recorded trades and meter readings earned."""
        return float(self.traces[RECORDED].profit.sum())

    @property
    def before_penalties(self) -> float:
        """`profit` without the plant file's penalties, which no invoice need show."""
        return self.profit - self.ledger["penalty"]

    @property
    def asset_backed(self) -> float:
        """What perfect foresight earns without speculating, from the same state to the same final one."""
        return float(self.traces[BEST].profit.sum())

    @property
    def capture(self) -> float:
        """`profit` over `asset_backed`; NaN if that is not above 0."""
        return self.policies[RECORDED]["capture"]

    @property
    def ledger(self) -> dict[str, float]:
        """`profit` by account."""
        return self.policies[RECORDED]["ledger"]

    @property
    def dates(self) -> list[str]:
        """Each day, as YYYY-MM-DD."""
        middles = [(day.start + day.stop) // 2 for day in self.horizon.days]
        return self.times[middles].strftime("%Y-%m-%d").tolist()

    def _by_day(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.ravel(values), self.horizon.day_starts)

    def daily_profit(self, name: str) -> np.ndarray:
        """The profit of one of `traces`, by day."""
        return self._by_day(self.traces[name].profit)

    def _income(self, trace: Trace) -> dict[str, np.ndarray]:
        """Each product's income by step, after its own fees."""
        if not self.plant.products:
            return {DAY_AHEAD: trace.day_ahead}
        return {name: trace.parts[f"{name}.income"] for name in self.plant.timeline.closing_times}

    def _money(self, trace: Trace) -> dict[str, Array]:
        """The profit by product, and then by each account that is no product's."""
        income = self._income(trace)
        other_fees = sum(trace.ledger[account] for account in _OF_PRODUCTS) - sum(income.values())
        others = {account: trace.ledger[account] for account in ACCOUNTS if account not in _OF_PRODUCTS}
        closing = trace.parts.get(FINAL_LEVEL, 0 * trace.profit)
        others |= {"penalty": others["penalty"] - closing, FINAL_LEVEL: closing}
        return {f"{name}_income": money for name, money in income.items()} | {"other_fees": other_fees} | others

    @cached_property
    def policies(self) -> dict[str, dict[str, Any]]:
        """For each of `traces`: `profit`, `capture`, `ledger`, each product's `income`, and its lead over the record.

        That lead is `gain`, and has a paired 95% interval, `gain_interval`. A plant that only stores has
        `per_mw_year` too.
        """
        rows: dict[str, dict[str, Any]] = {}
        recorded = blocks(self.daily_profit(RECORDED)[None, None])
        for name, trace in self.traces.items():
            profit = float(trace.profit.sum())
            rows[name] = {
                "profit": profit,
                "capture": profit / self.asset_backed if self.asset_backed > 0 else math.nan,
                "gain": profit - self.profit,
                "gain_interval": difference_interval(blocks(self.daily_profit(name)[None, None]), recorded),
                "ledger": {account: float(trace.ledger[account].sum()) for account in ACCOUNTS},
                "income": {product: float(money.sum()) for product, money in self._income(trace).items()},
            }
            if megawatts := storage_megawatts(self.plant):
                days = len(self.times) * self.horizon.hours / 24
                income, ledger = rows[name]["income"], rows[name]["ledger"]
                rows[name]["per_mw_year"] = per_mw_year(income, ledger, megawatts=megawatts, days=days)
        return rows

    @property
    def interval_blocks(self) -> str:
        """What the intervals take as independent: `weeks`, or `days` if there are fewer than four weeks."""
        return block_kind(1, len(self.horizon.days))

    @property
    def table(self) -> pd.DataFrame:
        """`policies` as a table, with the interval in `gain_low` and `gain_high`."""
        table = pd.DataFrame.from_dict(self.policies, orient="index").rename_axis("policy")
        table["gain_low"], table["gain_high"] = zip(*table.pop("gain_interval"), strict=True)
        return table.drop(columns=["ledger", "income", "per_mw_year"], errors="ignore")

    @cached_property
    def days(self) -> pd.DataFrame:
        """A row for each of `traces` and each day: its money by product and account, and what the plant did.

        `given_mwh` and `taken_mwh` crossed the meter, at the mean day-ahead prices `given_at` and `taken_at`.
        `stored_mwh` is in store at the day's end.
        """
        hours, price = self.horizon.hours, self.horizon.series.price
        ends = [day.stop - 1 for day in self.horizon.days]
        tables = []
        for name, trace in self.traces.items():
            columns = {key: self._by_day(money) for key, money in self._money(trace).items()}
            columns["profit"] = self._by_day(trace.profit)
            for word, sign in (("given", 1), ("taken", -1)):
                energy = np.maximum(sign * trace.delivered, 0.0).round(9) * hours
                columns[f"{word}_mwh"] = total = self._by_day(energy)
                columns[f"{word}_at"] = self._by_day(energy * price) / np.where(total > 0, total, np.nan)
            columns["imbalance_mwh"] = self._by_day(np.abs(trace.delivered - trace.position)) * hours
            columns["curtailed_mwh"] = self._by_day(trace.curtailed) * hours
            for reserve in self.plant.reserves:
                columns[f"{reserve.name}_mw_hours"] = self._by_day(trace.book[reserve.name]) * hours
            columns["stored_mwh"] = trace.stored[0, ends]
            tables.append(pd.DataFrame({"policy": name, "date": pd.to_datetime(self.dates), **columns}))
        return pd.concat(tables, ignore_index=True)

    @property
    def monthly(self) -> pd.DataFrame:
        """The ledger, with a row for each of `traces` and each local month. Products' incomes are after their fees."""
        days = self.days.assign(days=1, month=self.days["date"].dt.strftime("%Y-%m"))
        columns = ["days", *self._money(self.traces[RECORDED]), "profit"]
        return days.groupby(["policy", "month"], sort=False)[columns].sum()

    @property
    def costliest(self) -> pd.DataFrame:
        """The five days on which the record fell furthest `short` of the optimum, with the rows of both from `days`."""
        short = pd.Series(self.daily_profit(BEST) - self.daily_profit(RECORDED), pd.to_datetime(self.dates))
        short = short[short.round(2) > 0].nlargest(_COSTLIEST)
        rows = self.days.set_index(["date", "policy"]).loc[
            [(day, name) for day in short.index for name in (RECORDED, BEST)]
        ]
        return rows.assign(short=short.repeat(2).to_numpy())

    @property
    def steps(self) -> pd.DataFrame:
        """A row for each of `traces` and each interval, as in a benchmark's `steps`.

        The record's prices are its auctions'. `PRODUCT_execution` is the money by which its own prices, and fees on
        energy that was traded both ways, left it below those.
        """
        tables = []
        for name, trace in self.traces.items():
            columns = step_columns(self.plant, self.horizon.series, name, trace, self.horizon.hours)
            for product in trace.book:
                columns[f"{product}_execution"] = np.ravel(trace.parts.get(f"{product}.execution", 0 * trace.profit))
            tables.append(pd.DataFrame({"policy": name, "time": self.times, **columns}))
        return pd.concat(tables, ignore_index=True)

    @property
    def stored_at_start(self) -> float:
        """The MWh in all stores as the period starts."""
        return float(self.plant.stored(SCALAR, self.state))

    def summary(self) -> dict[str, Any]:
        """What `bidgym audit --json` prints."""
        costliest = self.costliest.reset_index()
        return {
            "system": self.plant.name,
            "data": self.data,
            "currency": self.currency,
            "timezone": str(self.times.tz),
            "days": len(self.dates),
            "first_day": self.dates[0],
            "last_day": self.dates[-1],
            "state": state_values(self.state),
            "profit": self.profit,
            "before_penalties": self.before_penalties,
            "ledger": self.ledger,
            "asset_backed": self.asset_backed,
            "capture": self.capture,
            "bridge": self.bridge,
            "policies": self.policies,
            "months": self.monthly,
            "costliest_days": costliest.assign(date=costliest["date"].dt.strftime("%Y-%m-%d")),
            "plant": self.plant.parameters(),
            "notes": self.notes,
            "warnings": cautions(self.notes),
        }

    def _title(self) -> str:
        return f"Audit of {self.plant.name}, {self.dates[0]} to {self.dates[-1]}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"": self.table, "From the record to asset-backed": pd.DataFrame([self.bridge])}

    def plot(self) -> "Figure":
        """The bridge from the recorded profit to the optimum, above the profit of each of `traces` as it adds up."""
        figure, (bridge, over_time) = new_figure(rows=2)
        parts = np.array(list(self.bridge.values()))
        heights = [self.profit, *parts, self.asset_backed]
        bottoms = [0.0, *(self.profit + np.cumsum(parts) - parts), 0.0]
        colours = ["C0", *np.where(parts >= 0, "C3", "C2"), "0.3"]
        bars = bridge.bar([RECORDED, *self.bridge, BEST], heights, bottom=bottoms, color=colours)
        bridge.bar_label(bars, [f"{money:z,.0f}" for money in heights], padding=2)
        bridge.use_sticky_edges = False
        bridge.margins(y=0.15)
        bridge.set_title(as_written(self._title()))
        for name, trace in self.traces.items():
            style = {"color": "0.3", "linestyle": "--"} if name == BEST else {}
            over_time.plot(self.times, trace.profit.cumsum(), label=as_written(name), **style)
        over_time.legend()
        label_dates(over_time)
        for axes, measure in ((bridge, "Profit"), (over_time, "Profit so far")):
            axes.set_ylabel(f"{measure}, {self.currency}" if self.currency else measure)
            label_thousands(axes.yaxis)
        return figure
