"""Which round's policy is saved, and which validation days decided that."""

from collections.abc import Iterator, Sequence

import numpy as np

from bidgym.notes import Caution

_DAYS_PER_SPIKE = 20
"""One day in this many, rounded up, is taken as a spike: its gain or loss is clipped to the next largest."""
_FEWEST_DAYS = 5
"""With fewer validation days, a spike cannot be told from the rest."""
_NAMED_DAYS = 3


def winsorised_gain(gains: np.ndarray) -> float:
    """The sum of daily gains, with the largest few in magnitude cut down to the next one's."""
    if len(gains) < _FEWEST_DAYS:
        return float(gains.sum())
    spikes = -(-len(gains) // _DAYS_PER_SPIKE)
    limit = np.sort(np.abs(gains))[-1 - spikes]
    return float(np.clip(gains, -limit, limit).sum())


def best_round(profits: Sequence[Sequence[float]]) -> int:
    """The round whose daily profits have the highest `winsorised_gain` over round 0. Ties go to the higher total."""
    gains = np.array(profits) - profits[0]
    return max(range(len(gains)), key=lambda number: (winsorised_gain(gains[number]), gains[number].sum()))


def choice_notes(profits: Sequence[Sequence[float]], dates: Sequence[str]) -> Iterator[str]:
    """Notes that name the deciding days, if the untrained policy is saved or earns more than the saved one."""
    gains, best = np.array(profits) - profits[0], best_round(profits)
    totals = gains.sum(axis=1)
    if not best and totals.max() > 0:
        ahead = gains[totals.argmax()]
        spikes = [f"{ahead[day]:,.0f} on {dates[day]}" for day in np.argsort(-ahead)[:_NAMED_DAYS] if ahead[day] > 0]
        yield (
            "No round beat the untrained policy except on a few extreme days, so the untrained policy is saved. "
            f"The best round is {totals.max():,.0f} ahead, by gaining {'; '.join(spikes)}. "
            f"It {_wins_and_losses(ahead, dates)}"
        )
    elif not best:
        yield (
            "No round beat the untrained policy, so the untrained policy is saved. "
            f"The last round {_wins_and_losses(gains[-1], dates)}"
        )
    elif gains[best].sum() < 0:
        yield Caution(
            f"The saved policy earns {-gains[best].sum():,.0f} less than the untrained one on the validation days. "
            f"It is chosen because all of that loss comes from a few extreme days. "
            f"It {_wins_and_losses(gains[best], dates)}"
        )


def _wins_and_losses(gains: np.ndarray, dates: Sequence[str]) -> str:
    """A policy's days against the untrained one's, as the end of a sentence."""
    losses = [f"{-gains[day]:,.0f} on {dates[day]}" for day in np.argsort(gains)[:_NAMED_DAYS] if gains[day] < 0]
    worst = f"; its largest losses against it are {'; '.join(losses)}" if losses else ""
    return f"beats the untrained policy on {(gains > 0).sum()} of {len(gains)} validation days{worst}."
