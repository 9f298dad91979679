"""A day's offers as a result: the table, its plot, and saving both."""

from dataclasses import dataclass, field
from datetime import datetime
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bidgym.data.series import DAY_AHEAD
from bidgym.errors import InputError
from bidgym.experiments.figures import new_figure
from bidgym.files import atomic_path, checked_file, write_csv
from bidgym.notes import cautions

_STEP_COLUMN = "offer_mw_from_"
_STEP_COLOURS = ("tab:orange", "tab:purple", "tab:cyan", "tab:olive")
_HOURS_BETWEEN_TICKS = 3


@dataclass(frozen=True, eq=False)
class Offers:
    """What `bid` returns: one gate's offer for a delivery day, and what it can be expected to earn."""

    table: pd.DataFrame
    """By interval of the local day: the offer, the forecasts, expected delivery, and each asset's plan."""
    policy: str
    """The name of the policy that made the offer."""
    expected_profit: float
    """Over scenarios of past forecast errors, dispatched by `rule`. It leaves out the change in store."""
    profit_std: float
    """The standard deviation over those scenarios."""
    profit_range: tuple[float, float]
    """The 5th and 95th percentiles."""
    stored_change_mwh: float
    """The energy expected in store at the day's end, less `stored_at_start_mwh`."""
    currency: str | None
    notes: tuple[str, ...]
    """With the warnings last."""
    system: str = ""
    """The plant's name."""
    tick: float = 0.0
    """The MW that the offers are multiples of."""
    state: dict[str, float] = field(default_factory=dict)
    """The plant as the day begins, or as the part does that a gate on the delivery day trades."""
    stored_at_start_mwh: float = 0.0
    """The energy in store in that state."""
    gate: str = DAY_AHEAD
    """The product that is offered."""
    is_reserve: bool = False
    """Whether that product is a reserve, and not energy."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """What must be read before the offer is sent."""
        return cautions(self.notes)

    @property
    def date(self) -> str:
        """The delivery day."""
        midday = self.table["local_time"].iloc[len(self.table) // 2]
        return str(midday[: len("YYYY-MM-DD")])

    @property
    def title(self) -> str:
        """What to call it in a heading: `offer`, or at another gate the likes of `fcr offer`."""
        return "offer" if self.gate == DAY_AHEAD else f"{self.gate} offer"

    def save(self, path: str | Path) -> Path:
        """Write the CSV, and the plot beside it, whose path is returned."""
        picture = checked_file(path, "offers.csv").with_suffix(".png")
        if picture == Path(path):
            raise InputError(f"The offers are a table, so {path} should end in .csv.")
        write_csv(path, self.table, index=True)
        with atomic_path(picture) as scratch:
            self.figure().savefig(scratch)
        return picture

    def figure(self) -> Figure:
        """The offer with any price steps, the planned energy in store, and the price forecast."""
        table = self.table
        stores = bool(self.stored_at_start_mwh or table["planned_stored_mwh"].any())
        height_ratios = (2, 1, 1) if stores else (2, 1)
        figure, panels = new_figure(len(height_ratios), sharex=True, height_ratios=height_ratios)
        figure.set_figheight(4.8 + (1.4 if stores else 0.0))
        self._draw_offer(panels[0])
        if stores:
            self._draw_store(panels[1])
        self._draw_prices(panels[-1])
        problem = ": CANNOT BE DELIVERED" if table["undeliverable_mw"].any() else ""
        figure.suptitle(f"{self.system}: {self.title} for {self.date}, by {self.policy}{problem}", parse_math=False)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
        return figure

    @property
    def _price_steps(self) -> list[str]:
        return [name.removeprefix(_STEP_COLUMN) for name in self.table if name.startswith(_STEP_COLUMN)]

    def _draw_offer(self, axes: Axes) -> None:
        table, steps = self.table, self._price_steps
        band = {"baseline": table["delivery_p05_mw"].to_numpy(), "fill": True, "alpha": 0.25}
        axes.stairs(table["delivery_p95_mw"], label="delivery, 5% to 95%", **band)
        if table["output_forecast_mw"].any():
            axes.stairs(table["output_forecast_mw"], baseline=None, linestyle=":", label="forecast output")
        offered = table["position_at_forecast_mw"]
        if self.gate != DAY_AHEAD:
            label = "planned position" if self.is_reserve else "position after it"
            axes.stairs(offered, baseline=None, color="0.55", label=label)
            offered = table["offer_mw"]
        label = "offer at the forecast price" if steps else "offer"
        axes.stairs(offered, baseline=None, color="black", linewidth=2.5, label=label)
        if steps:
            axes.stairs(table["offer_mw"], baseline=None, linestyle="--", color="0.55", label=f"below {steps[0]}")
        for price, colour in zip(steps, cycle(_STEP_COLOURS)):
            axes.stairs(table[_STEP_COLUMN + price], baseline=None, linestyle="--", color=colour, label=f"from {price}")
        for count, step in enumerate(np.flatnonzero(table["undeliverable_mw"]).tolist()):
            label = "" if count else "cannot be delivered"  # Once in the legend.
            axes.axvspan(step, step + 1, color="tab:red", alpha=0.15, linewidth=0, label=label)
        axes.use_sticky_edges = False
        axes.set_ylabel("MW sold")

    def _draw_store(self, axes: Axes) -> None:
        planned = self.table["planned_stored_mwh"].dropna()
        edges = range(len(self.table) - len(planned), len(self.table) + 1)
        axes.plot(edges, [self.stored_at_start_mwh, *planned], color="tab:green")
        axes.set_ylabel("Planned in\nstore, MWh")

    def _draw_prices(self, axes: Axes) -> None:
        axes.stairs(self.table["price_forecast"], baseline=None, color="tab:red")
        for price, colour in zip(self._price_steps, cycle(_STEP_COLOURS)):
            axes.axhline(float(price), linestyle="--", linewidth=1, color=colour)
        clock = [datetime.fromisoformat(time) for time in self.table["local_time"]]
        ticks = [at for at, time in enumerate(clock) if time.minute == 0 and time.hour % _HOURS_BETWEEN_TICKS == 0]
        axes.set_xticks(ticks, [f"{clock[at]:%H:%M}" for at in ticks])
        unit = "MW/h" if self.is_reserve else "MWh"
        axes.set(
            ylabel=f"Price forecast,\n{self.currency or 'currency'}/{unit}", xlabel="Local time", xlim=(0, len(clock))
        )
