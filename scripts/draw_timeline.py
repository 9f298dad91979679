"""Remake docs/images/timeline.png from the timeline of the example battery: `python scripts/draw_timeline.py`."""

from pathlib import Path

from matplotlib.figure import Figure

import bidgym
from bidgym.files import atomic_path

ROOT = Path(__file__).parents[1]
INK, BLUE, PALE, ORANGE = "#17212b", "#0b66b3", "#c9e0f5", "#cf5a00"
TITLES = {"fcr": "FCR", "afrr_up": "aFRR", "day_ahead": "Day-ahead", "ida1": "IDA1", "ida2": "IDA2", "ida3": "IDA3"}


def main() -> None:
    plant = bidgym.load_plant(ROOT / "examples/stacked-battery.toml")
    timeline = plant.timeline
    published = {
        "Forecasts of the day": [timeline.forecasts],
        "Later forecasts": [plant.market.later_forecast_time(0.0)],
        "Output, as each interval starts": range(24),
        "Imbalance prices, after it": range(2, 26),
    }
    figure = Figure(figsize=(9, 4.2), dpi=130, layout="constrained")
    axes = figure.subplots()
    for row, product in enumerate(TITLES):
        gate = timeline.gate(product)
        labels = ["The gate closes", "Published", "Delivery"] if row == 0 else [None] * 3
        axes.plot([gate.closes] * 2, [row, len(TITLES) + len(published)], ":", color=BLUE, linewidth=0.8)
        axes.plot(gate.closes, row, "D", color=BLUE, label=labels[0])
        axes.plot(gate.results, row, "o", color=ORANGE, markersize=4, label=labels[1])
        axes.barh(row, gate.covers[1] - gate.covers[0], 0.5, gate.covers[0], color=PALE, label=labels[2])
    for row, hours in enumerate(published.values(), len(TITLES)):
        axes.plot(hours, [row] * len(hours), "o", color=ORANGE, markersize=4)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set_yticks(
        range(len(TITLES) + len(published)), [*(f"{title} and its prices" for title in TITLES.values()), *published]
    )
    axes.set_xticks(range(-18, 25, 6), [f"{hour % 24:02}:00" for hour in range(-18, 25, 6)])
    axes.set(xlim=(-19, 26), ylim=(len(TITLES) + len(published) - 0.5, -1.3))
    for middle, text in ((-9, "The day before"), (12, "The delivery day")):
        axes.text(middle, -0.8, text, ha="center", color=INK, weight="bold")
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(axis="y", length=0)
    figure.legend(loc="outside lower right", ncols=3, frameon=False)
    with atomic_path(ROOT / "docs/images/timeline.png") as scratch:
        figure.savefig(scratch, metadata={"Software": None})


if __name__ == "__main__":
    main()
