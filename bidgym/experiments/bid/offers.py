"""A day's offers as a result: the table, its plot, and saving both."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidgym.errors import InputError
from bidgym.experiments.papers.result import new_figure
from bidgym.files import atomic_path, write_csv


@dataclass(frozen=True, eq=False)
class Offers:
    table: pd.DataFrame
    """By interval of the local day: the offer, the forecasts, and expected delivery."""
    policy: str
    expected_profit: float
    """Over scenarios of past forecast errors, dispatched by `rule`. It leaves out the change in store."""
    profit_std: float
    profit_range: tuple[float, float]
    """The 5th and 95th percentiles."""
    stored_change_mwh: float
    currency: str | None
    notes: tuple[str, ...]

    def save(self, path: str | Path) -> Path:
        """Write the CSV, and the plot beside it, whose path is returned."""
        picture = Path(path).with_suffix(".png")
        if picture == Path(path):
            raise InputError(f"The offers are a table, so {path} should end in .csv.")
        write_csv(path, self.table, index=True)
        with atomic_path(picture) as scratch:
            self.figure().savefig(scratch)
        return picture

    def figure(self) -> Figure:
        table = self.table
        figure, (powers, prices) = new_figure(2, sharex=True, height_ratios=(2, 1))
        edges = np.arange(len(table) + 1)
        band = {"baseline": table["delivery_p05_mw"].to_numpy(), "fill": True, "alpha": 0.25}
        powers.stairs(table["delivery_p95_mw"], edges, label="delivery, 5% to 95%", **band)
        powers.stairs(table["output_forecast_mw"], edges, baseline=None, linestyle=":", label="forecast output")
        powers.stairs(table["position_at_forecast_mw"], edges, baseline=None, color="black", linewidth=2, label="offer")
        prices.stairs(table["price_forecast"], edges, baseline=None, color="tab:red")
        local = table["local_time"]
        ticks = [at for at, time in enumerate(local) if time[14:16] == "00" and int(time[11:13]) % 3 == 0]
        prices.set_xticks(ticks, [local.iloc[at][11:16] for at in ticks])
        prices.set(
            ylabel="Price forecast", xlabel=f"Local time, {local.iloc[len(local) // 2][:10]}", xlim=(0, len(table))
        )
        powers.use_sticky_edges = False
        powers.set_ylabel("MW")
        figure.legend(loc="outside upper center", ncols=3, frameon=False)
        return figure
