"""Redraw the pictures of scores: `python scripts/draw_scores.py`.

Each is drawn from the table on its own page, the README or docs/results.md, so the two always show the same run. A
picture keeps the figures that it was drawn from as its description, by which a test tells that it is out of date.
"""

import re
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pages import DOCS, SUITE, Score, read_scores

from bidgym.files import atomic_path

INK, SOFT, BLUE, GREY, PALE, ORANGE = "#17212b", "#55616e", "#62a8e2", "#66727f", "#e9edf1", "#f0ab5d"
LEARNERS = ("gradient", "ppo", "sac")
OBSERVED = ("Belgium", "Denmark 2017")
LEAST_SHOWN = -0.15
"""Where the axes of the results begin. An interval that goes lower is cut off."""


class Leaderboard(NamedTuple):
    title: str
    profits: dict[str, int]
    """By policy, in euros."""
    scores: dict[str, Score]


def read_leaderboard() -> Leaderboard:
    """The output of `bidgym bench` that the README shows."""
    text = (DOCS.parent / "README.md").read_text("utf-8")
    title = re.findall(r"(?m)^(.* test episodes of \d+ days)", text)[0]
    rows = re.findall(r"(?m)^(\S+) +([\d,]+) +\S+ +\S+ +(\S+ +\S+ to \S+) +\S+%$", text)
    profits = {name: int(profit.replace(",", "")) for name, profit, _ in rows}
    return Leaderboard(title, profits, {name: Score.parse(score) for name, _, score in rows})


def draw_bar(axes: Axes, place: int, score: Score, colour: str, size: float) -> None:
    """A score on a track from 0 to 1, with its interval and its figure."""
    axes.barh(place, 1, 0.7, color=PALE)
    axes.barh(place, score.value, 0.7, color=colour)
    if score.high > score.low:
        axes.plot([score.low, score.high], [place, place], color=INK, linewidth=1.2, marker="|", markersize=size / 2)
    # A long bar holds its figure, and a short one is followed by it.
    at = 0.015 if score.low > 0.18 else max(score.high, 0) + 0.02
    ink = "white" if colour == GREY else INK
    axes.text(at, place, f"{score.value:.2f}".replace("-", "−"), va="center_baseline", color=ink, fontsize=size)


def label_rows(axes: Axes, names: list[str]) -> None:
    axes.set_yticks(range(len(names)), names, color=INK)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(length=0)
    axes.tick_params(axis="x", labelcolor=SOFT)
    axes.spines[:].set_visible(False)


def save(figure: Figure, name: str, source: object) -> None:
    with atomic_path(DOCS / "images" / name) as scratch:
        figure.savefig(scratch, metadata={"Software": None, "Description": ascii(source)})


def draw_leaderboard() -> None:
    board = read_leaderboard()
    figure = Figure(figsize=(8.4, 1 + 0.3 * len(board.scores)), dpi=130, layout="constrained")
    axes = figure.subplots()
    for place, (name, score) in enumerate(board.scores.items()):
        draw_bar(axes, place, score, GREY if name == "oracle" else BLUE, 10)
        if name != "oracle":
            left = board.profits["oracle"] - board.profits[name]
            axes.text(0.99, place, f"{left:,} EUR", va="center_baseline", ha="right", color=SOFT)
    label_rows(axes, list(board.scores))
    axes.set_xlim(min(0, *(score.low for score in board.scores.values())), 1)
    axes.set_xlabel("Score, with its 95% interval: 0 is naive, 1 is the proven optimum", color=SOFT)
    axes.set_title(board.title, loc="left", color=INK, weight="bold", fontsize=10)
    axes.set_title("Left on the table", loc="right", color=SOFT, fontsize=10)
    save(figure, "leaderboard.png", board)


def draw_results() -> None:
    tasks = read_scores()
    names = sorted(tasks[SUITE], key=lambda name: -tasks[SUITE][name].value)
    figure = Figure(figsize=(11, 8.6), dpi=130, layout="constrained")
    *panels, key = figure.subplots(3, 4, sharey=True).flat
    for axes, (task, scores) in zip(panels, tasks.items(), strict=True):
        for place, name in enumerate(names):
            if name in scores:
                draw_bar(axes, place, scores[name], ORANGE if name in LEARNERS else BLUE, 9)
            else:
                axes.text(0.015, place, "declines", va="center_baseline", color=SOFT, fontsize=8, style="italic")
        label_rows(axes, names)
        axes.set(xlim=(LEAST_SHOWN, 1.05), xticks=(0, 0.5, 1), xticklabels=("0", "0.5", "1"))
        title = f"{task} (observed)" if task in OBSERVED else task
        axes.set_title(title, color=INK, weight="bold" if task == SUITE else "normal", fontsize=11)
    key.axis("off")
    marks = [*(key.barh(0, 0, color=colour) for colour in (BLUE, ORANGE)), *key.plot([], [], color=INK, marker="|")]
    meanings = ["A rule or an optimiser", "A learner, with one seed", f"95% interval, cut at −{-LEAST_SHOWN}"]
    key.legend(marks, meanings, title="0 is naive, 1 is perfect foresight", loc="center", frameon=False)
    save(figure, "scores.png", tasks)


if __name__ == "__main__":
    draw_leaderboard()
    draw_results()
