"""From a sample to a verdict: estimates with 95% intervals, and what a verdict hangs on.

A claim holds if its interval lies within what the paper claims, and does not hold if the interval lies outside.
Otherwise it is inconclusive.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidgym.experiments.bench.statistics import jackknife_half_width
from bidgym.experiments.papers.result import BY_CONSTRUCTION, FAILS, HOLDS, INCONCLUSIVE, UNTESTABLE, Claim

_FEWEST_WEEKS = 4
_TOO_WIDE = "The sample is too small to rule out either answer."


class Estimate(NamedTuple):
    """A figure and its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        return cls(value=value, low=value, high=value)

    @classmethod
    def jackknifed(cls, value: float, without_each: Sequence[float]) -> "Estimate":
        """An estimate from a figure, and from what it becomes with each block of the sample left out in turn."""
        half = jackknife_half_width(np.array(without_each, float))
        return cls(value=float(value), low=float(value) - half, high=float(value) + half)

    def between(self, least: float, most: float) -> str:
        """The verdict on a claim that the figure is above `least` and below `most`."""
        if least < self.low and self.high < most:
            return HOLDS
        return FAILS if self.high <= least or self.low >= most else INCONCLUSIVE

    def magnitude(self) -> "Estimate":
        """The figure without its sign. The jackknife itself would fail near zero, where that has a kink."""
        ends = abs(self.low), abs(self.high)
        return Estimate(value=abs(self.value), low=0.0 if self.low <= 0 <= self.high else min(ends), high=max(ends))

    def above(self, least: float = 0.0) -> str:
        return self.between(least, math.inf)

    def below(self, most: float = 0.0) -> str:
        return self.between(-math.inf, most)

    def text(self, form: str = "+,.0f", unit: str = "") -> str:
        """The estimate as text, such as `+12 MWh (+3 to +21)`. `form` is a format specification without `z`."""
        sign = "+" * form.startswith("+")
        value, low, high = (f"{each:{sign}z{form.removeprefix('+')}}".replace("-", "−") for each in self)
        if not math.isfinite(self.high - self.low):
            return f"{value}{unit} (no interval)"
        return f"{value}{unit} ({low} to {high})"


class Sample(NamedTuple):
    """Figures with a row for each day or repetition, and the blocks of rows that count as independent."""

    rows: pd.DataFrame
    blocks: np.ndarray
    """The number of each row's block; shape (rows,)."""

    @classmethod
    def of_days(cls, rows: pd.DataFrame, dates: pd.DatetimeIndex) -> "Sample":
        """A sample with a row for each date. Neighbouring days are alike, so blocks are weeks if there are enough."""
        days = np.asarray((dates - dates[0]).days)
        return cls(rows, days // 7 if len(np.unique(days // 7)) >= _FEWEST_WEEKS else days)

    def estimate(self, figure: Callable[[pd.Series], Any]) -> Estimate:
        """A figure that is worked out from the columns' means."""
        by_block = self.rows.groupby(self.blocks)
        sums, counts = by_block.sum(), by_block.size()
        with np.errstate(divide="ignore", invalid="ignore"):
            others = (sums.sum() - sums).div(counts.sum() - counts, axis=0)
            return Estimate.jackknifed(figure(self.rows.mean()), [figure(means) for _, means in others.iterrows()])

    def difference(self, first: Any, second: Any) -> Estimate:
        """The mean of one column less that of another."""
        return self.estimate(lambda mean: mean[first] - mean[second])


def all_of(*verdicts: str) -> str:
    """The verdict on a claim of several parts."""
    return FAILS if FAILS in verdicts else INCONCLUSIVE if INCONCLUSIVE in verdicts else HOLDS


def tested(
    text: str, verdict: str, evidence: str, *, else_because: str, unless: Mapping[str, Any] | None = None
) -> Claim:
    """A claim that could have gone either way.

    Args:
        text: The claim.
        verdict: What an `Estimate` says of it.
        evidence: The figures behind it.
        else_because: Why it does not hold, if it does not.
        unless: Reasons why data might be unable to test it, each with whether it applies.
    """
    for reason, applies in (unless or {}).items():
        if applies:
            return Claim(text=text, holds=False, evidence=evidence, verdict=UNTESTABLE, why=reason)
    why = {HOLDS: "", FAILS: else_because, INCONCLUSIVE: _TOO_WIDE}[verdict]
    return Claim(text=text, holds=verdict == HOLDS, evidence=evidence, verdict=verdict, why=why)


def by_construction(text: str, holds: Any, evidence: str, *, because: str) -> Claim:
    """A claim that the model implies on any data. It is still checked, since a setting can undo the implication."""
    if holds:
        return Claim(text=text, holds=True, evidence=evidence, verdict=BY_CONSTRUCTION, why=because)
    why = "With the paper's settings the model implies it, so the data or a setting has changed the model."
    return Claim(text=text, holds=False, evidence=evidence, why=why)


class Assumption(NamedTuple):
    """An input that the paper leaves open, and the claims as judged over its plausible range."""

    name: str
    """The input as a sentence names it, such as `the size of the field`."""
    claims: Mapping[str, Sequence[Claim]]
    """The claims at each labelled value, in rising order and with the study's own value. Some may be left out."""
    is_range: bool = True
    """Whether the values lie on a scale, so that neighbours with one verdict make a range."""

    def verdicts(self, text: str) -> dict[str, str]:
        """The verdict on one claim at each value at which it could be judged."""
        found = {label: each.verdict for label, claims in self.claims.items() for each in claims if each.text == text}
        return {label: verdict for label, verdict in found.items() if verdict != UNTESTABLE}

    def ranges(self, text: str) -> str:
        """A sentence that says at which values a claim has which verdict; empty if the verdict never changes."""
        verdicts = self.verdicts(text)
        runs = [(verdict, list(run)) for verdict, run in groupby(verdicts, verdicts.get)]
        if len(runs) < 2:
            return ""
        parts = []
        for verdict, labels in runs:
            if self.is_range and len(labels) > 1:
                parts.append(f"{verdict} from {labels[0]} to {labels[-1]}")
            else:
                parts.append(f"{verdict} with {' or '.join(labels)}")
        return f"It hangs on {self.name}: {'; '.join(parts)}."


def with_ranges(claims: Sequence[Claim], assumptions: Sequence[Assumption]) -> tuple[Claim, ...]:
    """The claims, each of which says which assumptions change its verdict."""
    return tuple(
        replace(claim, hangs_on=tuple(filter(None, (assumption.ranges(claim.text) for assumption in assumptions))))
        for claim in claims
    )


def assumption_table(assumptions: Sequence[Assumption]) -> pd.DataFrame:
    """A row for each assumption, value and claim, with its verdict and evidence."""
    rows = [
        (assumption.name, label, claim.text, claim.verdict, claim.evidence)
        for assumption in assumptions
        for label, claims in assumption.claims.items()
        for claim in claims
    ]
    return pd.DataFrame(rows, columns=["assumption", "value", "claim", "verdict", "evidence"])
