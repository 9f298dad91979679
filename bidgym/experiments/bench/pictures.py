"""A benchmark as a picture."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bidgym.notebook import as_written, label_thousands, new_figure
from bidgym.policies.registry import REFERENCES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from bidgym.experiments.bench.leaderboard import Benchmark

_DATES_SHOWN = 6


def cumulative_figure(result: "Benchmark") -> "Figure":
    """Each policy's running total less the reference's, over the scored days end to end; and its bridge, if any."""
    figure, panels = new_figure(2 if result.bridges else 1, squeeze=False)
    axes, dates = panels[0, 0], result.episodes.dates
    money = as_written(f", {result.currency}" if result.currency else "")
    names = [name for name in result.policies if name not in REFERENCES]
    best = result.daily_profit(result.reference).ravel()
    lines = []
    for name in names:
        own = result.seed_weights(name) @ result.daily_profit(name).reshape(-1, len(dates))
        lines += axes.plot(np.append(0.0, np.cumsum(own - best)))
    ticks = np.unique(np.linspace(0, len(dates) - 1, _DATES_SHOWN).round().astype(int))
    axes.set_xticks(ticks, [dates[day] for day in ticks])
    axes.set_title(f"Profit so far, less that of {result.reference}{money}", loc="left")
    axes.legend(lines, map(as_written, names), frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    label_thousands(axes.yaxis)
    if result.bridges:
        _draw_bridges(panels[1, 0], result.bridge.loc[names])
        panels[1, 0].set_title(f"Short of {result.optimum}, by cause{money}", loc="left")
    return figure


def _draw_bridges(axes: "Axes", bridges: pd.DataFrame) -> None:
    """Stacked bars, with losses to the right of zero and gains to its left."""
    shown = bridges.loc[:, bridges.round().any()].set_axis(pd.Index(map(as_written, bridges.index)))
    if not shown.empty:
        shown.iloc[::-1].plot.barh(stacked=True, ax=axes, colormap="Set2")
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        label_thousands(axes.xaxis)
