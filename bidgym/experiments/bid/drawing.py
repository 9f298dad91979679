"""The picture of a day's offers."""

from datetime import datetime
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bidgym.data.series import DAY_AHEAD
from bidgym.experiments.bid.commitments import OFFER_COLUMN, PRICE_COLUMN, STEP_COLUMN, book_column
from bidgym.experiments.bid.plans import CALL_CASES
from bidgym.notebook import new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from bidgym.experiments.bid.offers import Offers

_COLOURS = ("tab:orange", "tab:purple", "tab:cyan", "tab:olive")
_CALL_STYLES = dict(zip(CALL_CASES, (("0.4", ":"), ("tab:brown", "--"), ("tab:blue", "--")), strict=True))
_HOURS_BETWEEN_TICKS = 3


def draw(offers: "Offers") -> "Figure":
    """Panels for the energy sold, the reserve held, the energy in store, and the prices."""
    table = offers.table
    panels = [(_draw_energy, 1.2 if offers.is_reserve else 2.0)]
    if offers.reserves:
        panels.insert(0 if offers.is_reserve else 1, (_draw_reserve, 2.0 if offers.is_reserve else 1.2))
    if offers.stored_at_start_mwh or table["planned_stored_mwh"].any():
        panels.append((_draw_store, 1.2))
    panels.append((_draw_prices, 1.0))
    heights = [height for _, height in panels]
    figure, all_axes = new_figure(len(panels), sharex=True, height_ratios=heights)
    figure.set_size_inches(10.5, 0.8 + 1.35 * sum(heights))
    for (draw_panel, _), axes in zip(panels, all_axes, strict=True):
        draw_panel(offers, axes)
        axes.use_sticky_edges = False
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    clock = [datetime.fromisoformat(time) for time in table["local_time"]]
    ticks = [at for at, time in enumerate(clock) if time.minute == 0 and time.hour % _HOURS_BETWEEN_TICKS == 0]
    all_axes[-1].set_xticks(ticks, [f"{clock[at]:%H:%M}" for at in ticks])
    all_axes[-1].set(xlabel="Local time", xlim=(0, len(clock)))
    problem = ": CANNOT BE DELIVERED" if table["undeliverable_mw"].any() else ""
    figure.suptitle(f"{offers.system}: {offers.title} for {offers.date}, by {offers.policy}{problem}", parse_math=False)
    return figure


def _price_steps(table: pd.DataFrame) -> list[str]:
    return [name.removeprefix(STEP_COLUMN) for name in table.columns if name.startswith(STEP_COLUMN)]


def _draw_energy(offers: "Offers", axes: "Axes") -> None:
    table, steps = offers.table, _price_steps(offers.table)
    if table["delivery_p95_mw"].notna().any():
        band = {"baseline": table["delivery_p05_mw"].to_numpy(), "fill": True, "alpha": 0.25}
        axes.stairs(table["delivery_p95_mw"], label="delivery, 5% to 95%", **band)
    if table["output_forecast_mw"].any():
        axes.stairs(table["output_forecast_mw"], baseline=None, linestyle=":", label="forecast output")
    offered = table["position_at_forecast_mw"]
    if offers.gate != DAY_AHEAD:
        label = "planned position" if offers.is_reserve else "position after it"
        axes.stairs(offered, baseline=None, color="0.45", label=label)
        offered = table[OFFER_COLUMN]
    if offers.gate not in offers.reserves:
        label = "offer at the forecast price" if steps else "offer"
        axes.stairs(offered, baseline=None, color="black", linewidth=2, label=label)
    if steps:
        axes.stairs(table[OFFER_COLUMN], baseline=None, linestyle="--", color="0.55", label=f"below {steps[0]}")
    for price, colour in zip(steps, cycle(_COLOURS)):
        axes.stairs(table[STEP_COLUMN + price], baseline=None, linestyle="--", color=colour, label=f"from {price}")
    for count, step in enumerate(np.flatnonzero(table["undeliverable_mw"] > 0).tolist()):
        label = "" if count else "cannot be delivered"  # Once in the legend.
        axes.axvspan(step, step + 1, color="tab:red", alpha=0.15, linewidth=0, label=label)
    axes.set_ylabel("MW sold")


def _draw_reserve(offers: "Offers", axes: "Axes") -> None:
    """Draw upward reserve stacked above 0, and downward reserve below it."""
    table = offers.table
    stacked = {"up": np.zeros(len(table)), "down": np.zeros(len(table))}
    for (name, directions), colour in zip(offers.reserves.items(), cycle(_COLOURS)):
        is_offered = name == offers.gate
        label = f"{name}: this offer" if is_offered else name
        for direction in directions:
            edge = stacked[direction] + table[book_column(name)].to_numpy() * (1 if direction == "up" else -1)
            axes.stairs(edge, baseline=stacked[direction], fill=True, color=colour, alpha=0.5, label=label)
            if is_offered:
                axes.stairs(edge, baseline=None, color="black", linewidth=2)
            stacked[direction], label = edge, ""  # Once in the legend.
    axes.axhline(0, color="0.3", linewidth=0.8)
    axes.set_ylabel("Reserve, MW\n(down below 0)")


def _draw_store(offers: "Offers", axes: "Axes") -> None:
    table = offers.table
    cases = [case for case in CALL_CASES if f"stored_{case}_mwh" in table]
    lines = [("planned_stored_mwh", "usual calls" if cases else "planned", "tab:green", "-")]
    lines += [(f"stored_{case}_mwh", CALL_CASES[case], *_CALL_STYLES[case]) for case in cases]
    for column, label, colour, style in lines:
        planned = table[column].dropna()
        edges = range(len(table) - len(planned), len(table) + 1)
        axes.plot(edges, [offers.stored_at_start_mwh, *planned], color=colour, linestyle=style, label=label)
    axes.set_ylabel("In store, MWh")


def _draw_prices(offers: "Offers", axes: "Axes") -> None:
    table = offers.table
    axes.stairs(table["price_forecast"], baseline=None, color="tab:red", label="forecast")
    if PRICE_COLUMN in table:
        axes.stairs(table[PRICE_COLUMN].where(table[OFFER_COLUMN] != 0), baseline=None, color="black", label="limit")
    for price, colour in zip(_price_steps(table), cycle(_COLOURS)):
        axes.axhline(float(price), linestyle="--", linewidth=1, color=colour)
    axes.set_ylabel(f"Price,\n{offers.currency or 'currency'}/{'MW/h' if offers.is_reserve else 'MWh'}")
