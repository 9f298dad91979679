"""Figures as a page shows them: text for numbers, positions for bars, and compact series for its charts."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bidgym.experiments.report.comparison import best_policy
from bidgym.experiments.report.losses import PARTS
from bidgym.experiments.report.saved import STEP_SERIES, SavedRun

_LOWEST_SHOWN_SCORE = -1.0
_CHART_DIGITS = 4
_TEXT_DIGITS = 4
_MOST_DECIMALS = 6
_SMALLEST_SHOWN_LOSS = 0.5
"""A part that rounds to zero for every policy gets no column."""


def figure_text(value: Any, decimals: int | None = None) -> str:
    """A number with separated thousands and a real minus sign; by default, four significant digits or more."""
    if value is None or value != value:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if decimals is None:
        value = round(value, _MOST_DECIMALS)  # What is smaller is a solver's noise.
        decimals = _decimals_for(value)
    return f"{value:z,.{decimals}f}".replace("-", "−")


def _decimals_for(value: float) -> int:
    if value == int(value):
        return 0
    digits_before_point = math.floor(math.log10(abs(value))) + 1
    return min(max(_TEXT_DIGITS - digits_before_point, 0), _MOST_DECIMALS)


def per_cent_text(share: float | None) -> str:
    return "–" if share is None else f"{figure_text(100 * share, 1)}%"


class ChartScale(NamedTuple):
    """The values at the two ends of a chart's width."""

    low: float
    high: float

    def at(self, value: float) -> float:
        """A value's position, in per cent of the width."""
        share = (value - self.low) / (self.high - self.low or 1)
        return round(100 * min(max(share, 0), 1), 2)


def axis_over(values: Iterable[float | None]) -> ChartScale:
    known = [0.0, *(value for value in values if value is not None)]
    return ChartScale(min(known), max(known))


def score_axis(rows: Iterable[Mapping[str, Any]], intervals: str = "interval") -> ChartScale:
    """A scale over the rows' intervals. It stops at a score of -1, so that one bad policy cannot squeeze the rest."""
    low, high = axis_over([1.0, *(end for row in rows for end in row[intervals])])
    return ChartScale(max(low, _LOWEST_SHOWN_SCORE), high)


class _Bar(NamedTuple):
    part: str
    left: float
    right: float


def _stacked_bars(losses: Mapping[str, float], parts: Iterable[str]) -> list[_Bar]:
    ends = {"loss": 0.0, "gain": 0.0}
    bars = []
    for part in parts:
        side = "loss" if losses[part] > 0 else "gain"
        start = ends[side]
        end = ends[side] = start + losses[part]
        bars.append(_Bar(part, left=min(start, end), right=max(start, end)))
    return bars


def loss_chart(run: SavedRun) -> dict[str, Any]:
    """Each policy's parts as stacked bars: losses to the right of zero, and gains to its left."""
    lost = {name: parts for name, parts in run.record["losses"].items() if name not in ("oracle", run.reference)}
    shown = [part for part in PARTS if any(abs(row.get(part, 0.0)) >= _SMALLEST_SHOWN_LOSS for row in lost.values())]
    bars = {name: _stacked_bars(row, shown) for name, row in lost.items()}
    axis = axis_over(end for stack in bars.values() for bar in stack for end in (bar.left, bar.right))
    return {"parts": {part: PARTS[part] for part in shown}, "rows": lost, "bars": bars, "axis": axis}


def packed(values: np.ndarray, decimals: int | None = None) -> dict[str, Any]:
    """A series as whole numbers of its last decimal, each as the change from the one before, to keep a page small."""
    if decimals is None:
        digits = len(str(int(np.abs(values).max())))
        decimals = max(_CHART_DIGITS - digits, 0)
    whole = np.round(values.ravel().astype(float) * 10**decimals).astype(np.int64)
    return {"decimals": decimals, "changes": np.diff(whole, prepend=0).tolist()}


def chart_data(run: SavedRun) -> dict[str, Any]:
    """The series and labels that `charts.js` draws."""
    record, steps, prices = run.record, run.arrays["steps"], run.arrays["prices"]
    by_name = dict(zip(STEP_SERIES, steps.swapaxes(0, 1), strict=True))
    wanted = ["position", "delivered"] if record["has_market"] else ["profit", "delivered", "curtailed"]
    if by_name["stored"].any():
        wanted.append("stored")
    if run.is_audit and by_name["curtailed"].any():
        wanted.append("curtailed")
    products, count = record.get("products", []), steps[0, 0].size
    policies = [
        {
            "name": name,
            "daily": run.mean_daily_profit(name).round(2).tolist(),
            "series": {key: packed(by_name[key][number]) for key in wanted},
            "book": [packed(each) for each in run.arrays["book"][number]] if products else [],
        }
        for number, name in enumerate(record["policies"])
    ]
    return {
        "currency": record["currency"] or "",
        "dates": record["dates"],
        "episodeDays": record["days"] // record["episodes"],
        "dayStarts": [*record.get("day_starts", range(0, count, steps.shape[-1])), count],
        "stepMinutes": record["step_minutes"],
        "minutes": packed(run.arrays["minutes"], 0) if "minutes" in run.arrays else None,
        "clock": record.get("timezone", "standard time"),
        "storedAtStart": record["stored_at_start"],
        "storedMeasure": record.get("stored_measure", "MWh that storage could give"),
        "products": products,
        "best": best_policy(run),
        "reference": run.reference,
        "prices": [packed(each, 2) for each in prices] if record["has_market"] else None,
        "policies": policies,
    }
