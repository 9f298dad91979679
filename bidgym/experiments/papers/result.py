"""What a case study gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HOLDS, FAILS, BY_CONSTRUCTION, UNTESTABLE = VERDICTS = (
    "holds",
    "does not hold",
    "true by construction",
    "not testable on this data",
)


@dataclass(frozen=True)
class Claim:
    """One of a paper's claims, and what this data says of it."""

    text: str
    """In our words."""
    holds: bool
    """Whether the verdict is `holds` or `true by construction`."""
    evidence: str
    """The figures on this data that decide it."""
    verdict: str = ""
    """One of `VERDICTS`; by default what `holds` says."""
    why: str = ""
    """The reason for any verdict but `holds`."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "verdict", self.verdict or (HOLDS if self.holds else FAILS))


def tested(
    text: str, holds: Any, evidence: str, *, else_because: str, unless: Mapping[str, Any] | None = None
) -> Claim:
    """A claim that could have gone either way.

    Args:
        text: The claim.
        holds: The test's outcome.
        evidence: The figures behind it.
        else_because: Why it does not hold, if it does not.
        unless: Reasons why data might be unable to test it, each with whether it applies.
    """
    for reason, applies in (unless or {}).items():
        if applies:
            return Claim(text=text, holds=False, evidence=evidence, verdict=UNTESTABLE, why=reason)
    return Claim(text=text, holds=bool(holds), evidence=evidence, why="" if holds else else_because)


def by_construction(text: str, holds: Any, evidence: str, *, because: str) -> Claim:
    """A claim that the model implies on any data. It is still checked, since a setting can undo the implication."""
    if holds:
        return Claim(text=text, holds=True, evidence=evidence, verdict=BY_CONSTRUCTION, why=because)
    return Claim(
        text=text,
        holds=False,
        evidence=evidence,
        why=f"It would follow from the model, were it so here that {because[0].lower()}{because[1:]}",
    )


def with_interval(differences: np.ndarray) -> tuple[float, float]:
    """The mean of paired differences, and half the width of its 95% interval; infinite for a single one."""
    if (count := len(differences)) < 2:
        return float(np.mean(differences)), np.inf
    return float(np.mean(differences)), float(stdtrit(count - 1, 0.975) * np.std(differences, ddof=1) / count**0.5)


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
    figures: dict[str, "Figure"] = field(default_factory=dict)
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


def new_figure(rows: int = 1, columns: int = 1, **layout: Any) -> tuple["Figure", Any]:
    """A figure and its axes, without pyplot's global state."""
    # Every command that can save a result imports this module, and few of them draw.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 1.2 + 2.4 * rows), dpi=110, layout="constrained")
    axes = figure.subplots(rows, columns, **layout)
    for each in figure.axes:
        each.grid(alpha=0.25)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes
