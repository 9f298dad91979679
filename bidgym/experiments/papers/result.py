"""What a case study gives back: checks of the model, and verdicts on the paper's claims."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from bidgym.notebook import Shown, draw_bars

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HOLDS, FAILS, INCONCLUSIVE, BY_CONSTRUCTION, UNTESTABLE = VERDICTS = (
    "holds",
    "does not hold",
    "inconclusive",
    "true by construction",
    "not testable on this data",
)
FROM_PRINT, INDEPENDENT = "the paper", "an independent formulation"
ARITHMETIC = "arithmetic on the print"
"""The source of a check that shows only that we read the paper as it is meant. It runs no model, and is not counted."""
_COUNTED = {
    HOLDS: ("holds", "hold"),
    FAILS: ("does not", "do not"),
    INCONCLUSIVE: ("is inconclusive", "are inconclusive"),
    BY_CONSTRUCTION: ("is true by construction", "are true by construction"),
    UNTESTABLE: ("is not testable", "are not testable"),
}
"""The words that follow a count of each verdict, in the singular and the plural."""


@dataclass(frozen=True)
class Claim:
    """One of a paper's claims, and what this data says of it."""

    text: str
    """The claim, in our words."""
    holds: bool
    """Whether the verdict is `holds` or `true by construction`."""
    evidence: str
    """The figures on this data that decide it, with their 95% intervals."""
    verdict: str = ""
    """One of `VERDICTS`. By default it is `holds` or `does not hold`, as the field `holds` says."""
    why: str = ""
    """The reason for any verdict but `holds`."""
    hangs_on: tuple[str, ...] = ()
    """A sentence for each assumption within whose plausible range the verdict changes, with the ranges."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "verdict", self.verdict or (HOLDS if self.holds else FAILS))


@dataclass(frozen=True)
class Check:
    """A figure that the model must give, whatever the data."""

    text: str
    ours: float
    expected: float
    tolerance: float
    """The difference allowed, in the figure's own unit: the rounding of the print, or the two solvers' gap."""
    source: str = FROM_PRINT
    """Where `expected` comes from: `the paper`, `an independent formulation` or `arithmetic on the print`."""
    agrees: bool = field(init=False)
    """Whether `ours` is within the tolerance of `expected`."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "agrees", bool(abs(self.ours - self.expected) <= self.tolerance))


class Answers(NamedTuple):
    """The two questions that a case study answers, each in a sentence or two."""

    model: str
    """Is the paper's model implemented rightly? Empty if there are no checks."""
    claims: str
    """Do its claims hold on this data?"""

    @classmethod
    def of(cls, checks: Sequence[Mapping[str, Any]], claims: Sequence[Mapping[str, Any]]) -> "Answers":
        """The answers, from checks and claims in the form in which they are saved."""
        return cls(model=_model_answer(checks) if checks else "", claims=_claims_answer(claims))


def _model_answer(checks: Sequence[Mapping[str, Any]]) -> str:
    def agreeing(source: str) -> str:
        outcomes = [check["agrees"] for check in checks if check["source"] == source]
        return f"{sum(outcomes)} of {len(outcomes)}"

    answer = "Yes" if all(check["agrees"] for check in checks) else "NO"
    return (
        f"{answer}: it gives {agreeing(FROM_PRINT)} figures that the paper prints, "
        f"and {agreeing(INDEPENDENT)} optima of an independent formulation."
    )


def _claims_answer(claims: Sequence[Mapping[str, Any]]) -> str:
    # The first release saved no verdict, only whether a claim holds.
    counts = Counter(claim.get("verdict") or (HOLDS if claim["holds"] else FAILS) for claim in claims)
    parts = [
        f"{counts[verdict]} {words[counts[verdict] != 1]}"
        for verdict, words in _COUNTED.items()
        if counts[verdict] or verdict == HOLDS
    ]
    answer = f"Of {len(claims)}, {', '.join(parts)}."
    if hanging := sum(bool(claim.get("hangs_on")) for claim in claims):
        answer += f" {hanging} of these verdicts {'hangs' if hanging == 1 else 'hang'} on an assumption."
    return answer


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Shown):
    """What `reproduce` returns: whether a paper's model is implemented rightly, and whether its claims hold."""

    system: str
    paper: str
    """The paper's authors and title."""
    data: str
    fingerprint: str
    """A hash of the series that were used."""
    differences: tuple[str, ...]
    """How the inputs differ from the paper's, whose own series are lost."""
    tables: dict[str, pd.DataFrame]
    """Our tables beside the paper's, keyed by title, each with a named index. They are printed."""
    claims: tuple[Claim, ...]
    figures: dict[str, "Figure"] = field(default_factory=dict)
    """The plots, keyed by title."""
    series: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Long tables, such as schedules, keyed by title. They are saved but not printed."""
    notes: tuple[str, ...] = ()
    plant: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    """The overrides and options that the study was run with."""
    checks: tuple[Check, ...] = ()
    """Checks of the model. They use the preset and fixed inputs, so `data` and `settings` do not change them."""
    recovered: tuple[str, ...] = ()
    """The printed figures that were used up to set inputs, and so test nothing."""
    implemented: str = ""
    """The parts of the paper that the study runs."""
    schedule_figure: str = ""
    """The title of the figure that shows an optimal schedule."""

    @property
    def answers(self) -> Answers:
        """Whether the model is right, and how many of the claims hold."""
        return Answers.of([vars(check) for check in self.checks], [vars(claim) for claim in self.claims])

    def _title(self) -> str:
        model = f" Is its model right? {self.answers.model}" if self.checks else ""
        return f"{self.system} on {self.data}.{model} Do its claims hold? {self.answers.claims}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"": pd.DataFrame({"claim": claim.text, "verdict": claim.verdict} for claim in self.claims)}

    def plot(self) -> "Figure":
        """Give the figure of an optimal schedule, or else the first of `figures`, or else a count of the verdicts."""
        if self.figures:
            return self.figures.get(self.schedule_figure) or next(iter(self.figures.values()))
        counts = pd.Series(Counter(claim.verdict for claim in self.claims), dtype=int)
        return draw_bars(counts.to_frame(), "Claims", self.system)

    def summary(self) -> dict[str, Any]:
        """What `bidgym reproduce --json` prints."""
        fields = {name: value for name, value in vars(self).items() if name not in ("figures", "series")}
        return {"answers": self.answers._asdict(), **fields}
