"""What a case study gives back."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Claim:
    text: str
    """The paper's claim, in our words."""
    holds: bool
    evidence: str
    """The figures on this data that decide it."""


@dataclass(frozen=True, eq=False)
class Reproduction:
    system: str
    paper: str
    """Its authors and title."""
    data: str
    fingerprint: str
    """Of the series that were used."""
    differences: tuple[str, ...]
    """How the inputs differ from the paper's, whose own series are lost."""
    tables: dict[str, pd.DataFrame]
    """By title, each with a named index: ours beside the paper's. They are printed."""
    claims: tuple[Claim, ...]
    figures: dict[str, Figure] = field(default_factory=dict)
    """By title."""
    series: dict[str, pd.DataFrame] = field(default_factory=dict)
    """By title: long tables, such as schedules, which are saved but not printed."""
    notes: tuple[str, ...] = ()
    plant: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    """The overrides and options that it was run with."""

    def summary(self) -> dict[str, Any]:
        """What `bidgym reproduce --json` prints."""
        return {name: value for name, value in vars(self).items() if name not in ("figures", "series")}


def new_figure(rows: int = 1, columns: int = 1, **layout: Any) -> tuple[Figure, Any]:
    """A figure and its axes, without pyplot's global state."""
    figure = Figure(figsize=(9, 1.2 + 2.4 * rows), dpi=110, layout="constrained")
    axes = figure.subplots(rows, columns, **layout)
    for each in figure.axes:
        each.grid(alpha=0.25)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes
