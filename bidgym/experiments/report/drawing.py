"""Figures as a page shows them: text for numbers, positions for bars, and compact series for its charts."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bidgym.experiments.report.comparison import best_policy
from bidgym.experiments.report.losses import PARTS
from bidgym.experiments.report.saved import STEP_SERIES, SavedRun

_LOWEST_SHOWN_SCORE = -1.0
_CHART_DIGITS, _MOST_DECIMALS = 4, 6
_SHOWN_LOSS = 0.5
"""A part that rounds to zero for every policy gets no column."""


def figure_text(value: Any, decimals: int | None = None) -> str:
    """Thousands separated, with a real minus sign; four significant digits or more by default."""
    if value is None or value != value:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if decimals is None:
        value = round(value, _MOST_DECIMALS)  # What is smaller is a solver's noise.
        decimals = 0 if value == int(value) else min(max(3 - math.floor(math.log10(abs(value))), 0), _MOST_DECIMALS)
    return f"{value:z,.{decimals}f}".replace("-", "−")


def per_cent_text(share: float | None) -> str:
    return "–" if share is None else f"{figure_text(100 * share, 1)}%"


class Axis(NamedTuple):
    low: float
    high: float

    def at(self, value: float) -> float:
        """Per cent of the width."""
        return round(100 * min(max((value - self.low) / (self.high - self.low or 1), 0), 1), 2)


def axis_over(values: Iterable[float | None]) -> Axis:
    known = [0.0, *(value for value in values if value is not None)]
    return Axis(min(known), max(known))


def score_axis(rows: Iterable[Mapping[str, Any]], intervals: str = "interval") -> Axis:
    """One very bad policy does not squeeze the others into a point."""
    low, high = axis_over([1.0, *(end for row in rows for end in row[intervals])])
    return Axis(max(low, _LOWEST_SHOWN_SCORE), high)


def loss_chart(run: SavedRun) -> dict[str, Any]:
    """Each policy's parts as stacked bars: losses to the right of zero, and gains to its left."""
    lost = {name: parts for name, parts in run.record["losses"].items() if name != "oracle"}
    shown = [part for part in PARTS if any(abs(row.get(part, 0.0)) >= _SHOWN_LOSS for row in lost.values())]
    bars: dict[str, list[tuple[str, float, float]]] = {}
    for name, row in lost.items():
        ends, bars[name] = {True: 0.0, False: 0.0}, []
        for part in shown:
            start = ends[row[part] > 0]
            end = ends[row[part] > 0] = start + row[part]
            bars[name].append((part, min(start, end), max(start, end)))
    axis = axis_over(end for stack in bars.values() for _, *both in stack for end in both)
    return {"parts": {part: PARTS[part] for part in shown}, "rows": lost, "bars": bars, "axis": axis}


def packed(values: np.ndarray, decimals: int | None = None) -> dict[str, Any]:
    """Rounded whole numbers, each as the change from the last, which keeps a page small."""
    if decimals is None:
        digits = len(str(int(np.abs(values).max())))
        decimals = max(_CHART_DIGITS - digits, 0)
    whole = np.round(values.ravel().astype(float) * 10**decimals).astype(np.int64)
    return {"decimals": decimals, "changes": np.diff(whole, prepend=0).tolist()}


def chart_data(run: SavedRun) -> dict[str, Any]:
    """What `charts.js` draws."""
    record, steps, prices = run.record, run.arrays["steps"], run.arrays["prices"]
    by_name = dict(zip(STEP_SERIES, steps.swapaxes(0, 1), strict=True))
    wanted = ["position", "delivered"] if record["has_market"] else ["profit", "delivered", "curtailed"]
    wanted += ["stored"] if by_name["stored"].any() else []
    products = record.get("products", [])
    return {
        "currency": record["currency"] or "",
        "dates": record["dates"],
        "episodeDays": record["days"] // record["episodes"],
        "steps": steps.shape[-1],
        "storedAtStart": record["stored_at_start"],
        "storedMeasure": record.get("stored_measure", "MWh that storage could give"),
        "products": products,
        "best": best_policy(run),
        "prices": [packed(each, 2) for each in prices] if record["has_market"] else None,
        "policies": [
            {"name": name, "daily": run.mean_daily_profit(name).round(2).tolist()}
            | {"series": {key: packed(by_name[key][number]) for key in wanted}}
            | {"book": [packed(each) for each in run.arrays["book"][number]] if products else []}
            for number, name in enumerate(record["policies"])
        ],
    }
