"""Remake docs/images/leaderboard.png: `python scripts/draw_leaderboard.py [DIR]`.

DIR is what `bidgym bench --policy all --out DIR` wrote. Without it, that benchmark is run first.
"""

import sys
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import bidgym
from bidgym.experiments.report import load_run
from bidgym.files import atomic_path
from bidgym.progress import show_progress

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "leaderboard.png"
INK, SOFT, BLUE, GREY, PALE = "#17212b", "#55616e", "#62a8e2", "#66727f", "#e9edf1"


def draw(summary: dict[str, Any]) -> Figure:
    # Under this plant's dual prices, the asset-backed optimum is the oracle's.
    rows = {name: row for name, row in summary["policies"].items() if name != "asset-backed"}
    bound = summary["oracle"]["bound"]
    figure = Figure(figsize=(8.4, 1.3 + 0.36 * len(rows)), dpi=150, layout="constrained")
    figure.get_layout_engine().set(w_pad=0.12, h_pad=0.1)
    axes = figure.subplots()
    for place, (name, row) in enumerate(rows.items()):
        score, (low, high) = row["score"], row["interval"]
        axes.barh(place, 1, 0.68, color=PALE)
        axes.barh(place, score, 0.68, color=GREY if name == "oracle" else BLUE)
        if name not in ("oracle", "naive"):
            axes.errorbar(score, place, xerr=[[score - low], [high - score]], color=INK, capsize=3, linewidth=1.2)
        if name != "oracle":
            # A long bar holds its score, which would otherwise run into the money.
            axes.text(
                0.012 if low > 0.1 else high + 0.012, place, f"{score:.2f}", va="center", color=INK, weight="bold"
            )
            left = f"{bound - row['profit']:,.0f} {summary['currency']}"
            axes.text(0.99, place, left, va="center", ha="right", color=SOFT)
        else:
            axes.text(0.012, place, "perfect foresight", va="center", color="white", weight="bold")
    axes.set_yticks(range(len(rows)), list(rows), color=INK)
    axes.set(xlim=(min(0, *(row["interval"][0] for row in rows.values())), 1), ylim=(len(rows) - 0.5, -0.5))
    axes.set_xlabel("Score, with its 95% interval: 0 is naive, 1 is the proven optimum", color=SOFT)
    axes.tick_params(length=0)
    axes.tick_params(axis="x", labelcolor=SOFT)
    axes.spines[:].set_visible(False)
    title = f"{summary['system']} on {summary['data']}, {summary['days']} test days"
    axes.set_title(title, loc="left", color=INK, weight="bold", fontsize=11)
    axes.set_title("Left on the table", loc="right", color=SOFT, fontsize=10)
    return figure


def main() -> None:
    with show_progress():
        summary = load_run(sys.argv[1]).record if sys.argv[1:] else bidgym.bench(policies=["all"]).summary()
    with atomic_path(PICTURE) as scratch:
        draw(summary).savefig(scratch, metadata={"Software": None})


if __name__ == "__main__":
    main()
