"""Making a curtailment limit hold over every hour, with the plant run for cost as its owner would run it."""

from collections.abc import Callable
from typing import NamedTuple

from bidgym.notes import Caution

_MOST_RUNS = 6
_CLOSE_ENOUGH = 0.95
"""The search stops once the loss is at least this share of the limit."""
_SMALLEST_PART = 0.05
_NOISE = 1e-6


class _Default(float):
    """A number that can be told from the same one given by a user."""


USUAL_LIMIT = _Default(0.05)
"""The default limit on the share that is lost. It is raised where it would let nothing be built."""


class YearRun(NamedTuple):
    """A year's totals in money and MWh, and the notes on them, as `run_year` gives them."""

    totals: dict[str, float]
    notes: list[str]


class LostEnergy(NamedTuple):
    """A year's wind and PV that went to waste, in MWh."""

    curtailed: float
    """The energy that was curtailed or dumped."""
    added_spill: float
    """The fall in hydro output, against the plant with nothing built."""
    available: float

    @classmethod
    def of(cls, year: YearRun, unbuilt: YearRun | None) -> "LostEnergy":
        totals = year.totals
        return cls(
            curtailed=totals["curtailed_mwh"] + totals.get("dumped_mwh", 0.0),
            added_spill=max(unbuilt.totals["hydro_mwh"] - totals["hydro_mwh"], 0.0) if unbuilt else 0.0,
            available=totals["curtailed_mwh"] + totals["wind_and_pv_mwh"],
        )

    @property
    def share(self) -> float:
        return (self.curtailed + self.added_spill) / self.available if self.available else 0.0


class ScaledPlan(NamedTuple):
    """A plan with its capacities scaled down, and its year."""

    part: float
    """The share of the planned capacities that is built."""
    year: YearRun
    lost: LostEnergy


def keep_limit(run: Callable[[float], YearRun], limit: float, *, counts_spill: bool) -> ScaledPlan:
    """The largest part of a plan that is found to keep the limit, or the whole plan if no part does.

    Args:
        run: Plays every hour with that part of the planned capacities.
        limit: The share of wind and PV energy that may be lost.
        counts_spill: Whether the plant has hydro whose added spill counts.
    """
    unbuilt = run(0.0) if counts_spill else None

    def tried(part: float) -> ScaledPlan:
        year = run(part)
        return ScaledPlan(part=part, year=year, lost=LostEnergy.of(year, unbuilt))

    whole = above = tried(1.0)
    if holds(whole.lost, limit):
        return whole
    below: ScaledPlan | None = None
    for _ in range(_MOST_RUNS):
        low, low_share = (below.part, below.lost.share) if below else (0.0, 0.0)
        aim = limit * (1 + _CLOSE_ENOUGH) / 2
        part = low + (above.part - low) * max((aim - low_share) / (above.lost.share - low_share), 0.0)
        if below is None and part < _SMALLEST_PART:
            break
        latest = tried(part)
        below, above = (latest, above) if holds(latest.lost, limit) else (below, latest)
        if below and below.lost.share >= _CLOSE_ENOUGH * limit:
            break
    return below or whole


def holds(lost: LostEnergy, limit: float) -> bool:
    return lost.share <= limit + _NOISE


def raised_note(first_loss: float, kept: ScaledPlan | None) -> str:
    """A warning that says why the default limit was raised, and what is lost."""
    checked = f" Run for cost over every hour, it loses {kept.lost.share:.1%}." if kept else ""
    return Caution(
        f"Even the first MW loses {first_loss:.0%} of its energy, counting the water that it makes hydro spill, so a "
        f"limit of {USUAL_LIMIT:.0%} would build nothing. This plan may lose {100 * USUAL_LIMIT:.0f} points more than "
        f"that.{checked} Water that a reservoir could keep for a later day or week counts as spilled. "
        "Give --max-curtailment for a limit that is made to hold."
    )


def limit_notes(kept: ScaledPlan, limit: float) -> list[str]:
    lost = kept.lost
    found = f"{lost.share:.1%} of wind and PV energy is lost over every hour"
    if lost.added_spill:
        found += f" ({lost.curtailed:,.0f} MWh curtailed, and {lost.added_spill:,.0f} MWh more spilled)"
    if not holds(lost, limit):
        return [
            Caution(
                f"The limit of {limit:.1%} does NOT hold: run for cost, {found}. Building less did not help, "
                "so some of it is lost because that pays. Raise --max-curtailment."
            )
        ]
    if kept.part < 1:
        found += f", with {kept.part:.0%} of the capacity that could keep it if waste alone mattered"
    return [f"The limit of {limit:.1%} holds: {found}."]
