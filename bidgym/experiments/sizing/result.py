"""What `size` gives back, and its picture."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bidgym.data.horizon import Horizon
from bidgym.envs.plant import Plant
from bidgym.notebook import Shown, as_written, draw_bars, label_thousands, money_text, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_MONEY = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Sized(Shown):
    """What `size` returns: the capacities to build, and what they earn or cost in a year."""

    objective: str
    capacities: pd.DataFrame
    """A row for each candidate: its kind, bus, MW, ceiling, and annual price and investment."""
    annual: dict[str, float]
    """The plan's year on the representative days: investment, operation, and the two together."""
    days: pd.DataFrame
    """The representative days and their weights; where batteries are compared, also the profit with each."""
    rounds: pd.DataFrame | None
    """Bi-level planning: F₁, F₂ and MW of each kind, by round."""
    converged: bool | None
    """Whether bi-level planning converged, or None without it."""
    check: pd.DataFrame | None
    """The best operation of the chosen capacities, on the representative days and over every hour."""
    error: float | None
    """The days' operating cost or profit less that of every hour, as a share of the latter."""
    currency: str | None
    notes: tuple[str, ...]
    plant: Plant
    """The plant with the chosen capacities."""
    horizon: Horizon
    """The whole table, with a series for every candidate. A gap that a comparison of batteries skips holds zeros."""
    flat_range: pd.DataFrame | None = None
    """A row for each kind: the least, the best and the most MW that cost within 1% of the least over every day."""
    lost: dict[str, float] | None = None
    """Under a curtailment limit, over every hour: the MWh curtailed, spilled and available, and the `share` lost."""
    limit_holds: bool | None = None
    """Whether the curtailment limit holds over every hour. None without a limit, with a default one that was raised,
    without the check, or if nothing is built."""
    limit: float | None = None
    """Under `capacity`: the share of wind and PV energy that the plan may lose."""
    candidates: pd.DataFrame | None = None
    """Where batteries are compared, a row for each: `mw`, `mwh` and `hours`; in money a year, the plant's
    `operating_profit`, the battery's `added_profit` and `investment`, its `net_value`, and how far that is
    `behind_best`; half the 95% interval of those two, from valuing only some days, in `net_value_error` and
    `behind_best_error`; and `unproven`, the most that a better schedule could add."""
    income: pd.DataFrame | None = None
    """Each compared battery's money a year: operating profit = each `PRODUCT.income` + imbalance − cost − penalty."""

    def summary(self) -> dict[str, Any]:
        """What `bidgym size --json` prints."""
        return {key: value for key, value in vars(self).items() if key != "horizon"} | {
            "plant": self.plant.parameters()
        }

    def _title(self) -> str:
        if self.candidates is not None:
            best = self.candidates["net_value"].idxmax()
            most = money_text(self.candidates["net_value"].max(), self.currency)
            return f"Of {len(self.candidates)} batteries, {best} has the highest net value: {most} a year"
        name, value = next(iter(self.annual.items()))
        figure = f"{name.replace('_', ' ')} {money_text(value, self.currency)} a year"
        return f"{self.plant.name}, sized by {self.objective}: {figure}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        if self.candidates is not None and self.income is not None:
            values = without_zeros(self.candidates).drop(columns=["mw", "mwh"])
            return {"Money a year": values.T, "Operating profit": without_zeros(self.income).round().T}
        tables = {"Capacities": self.capacities.dropna(axis="columns", how="all")}
        return tables if self.flat_range is None else tables | {"Within 1% of the least cost": self.flat_range}

    def plot(self) -> "Figure":
        """Draw each compared battery's income and net value, or else the MW to build beside their ceilings."""
        if self.candidates is None or self.income is None:
            megawatts = self.capacities[["mw", "ceiling_mw"]].set_axis(["to build", "ceiling"], axis="columns")
            return draw_bars(megawatts, "MW", self._title())
        figure = _draw_batteries(self.candidates, self.income, self.currency)
        figure.suptitle(self._title(), parse_math=False)
        return figure


def without_zeros(table: pd.DataFrame) -> pd.DataFrame:
    """The columns that say something: not those of money that rounds to zero, nor a repeat of the operating profit."""
    shown = table.loc[:, (table.abs() >= _SHOWN_MONEY).any() | table.columns.isin(["mw", "mwh", "hours", "net_value"])]
    repeats = "added_profit" in shown and table["added_profit"].equals(table["operating_profit"])
    return shown.drop(columns="added_profit") if repeats else shown


def _draw_batteries(candidates: pd.DataFrame, income: pd.DataFrame, currency: str | None) -> "Figure":
    figure, (by_source, net) = new_figure(2, sharex=True, height_ratios=(3, 2))
    names = list(candidates.index)
    signed = income.assign(cost=-income["cost"], penalty=-income["penalty"], investment=-candidates["investment"])
    above, below = np.zeros(len(names)), np.zeros(len(names))
    for source, values in without_zeros(signed).items():
        label = as_written(str(source).removesuffix(".income"))
        colour = "0.75" if source == "investment" else None
        by_source.bar(names, values, 0.6, bottom=np.where(values > 0, above, below), label=label, color=colour)
        above, below = above + values.clip(lower=0).to_numpy(), below + values.clip(upper=0).to_numpy()
    by_source.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    errors = candidates["net_value_error"]
    net.bar(names, candidates["net_value"], 0.6, yerr=errors if errors.any() else None, color="0.4", capsize=4)
    for axes, what in ((by_source, "Income and outlay"), (net, "Net value")):
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set_ylabel(f"{what},\n{currency or 'money'} a year", parse_math=False)
        axes.use_sticky_edges = False
        label_thousands(axes.yaxis)
    if len(names) > 5:
        net.tick_params("x", labelrotation=45)
    return figure
