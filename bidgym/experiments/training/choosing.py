"""Which round's policy is saved, and which validation days decided that."""

from collections.abc import Iterator, Sequence

import numpy as np

from bidgym.notes import Caution

_DAYS_FOR_A_SPIKE = 20
"""One day in so many, rounded up, counts as no more than the next largest."""
_FEWEST_DAYS = 5
"""With fewer, a spike cannot be told from the rest."""
_NAMED_DAYS = 3


def steady_gain(gains: np.ndarray) -> float:
    """The sum of daily gains, with the largest few in magnitude cut down to the next one's."""
    if len(gains) < _FEWEST_DAYS:
        return float(gains.sum())
    spikes = -(-len(gains) // _DAYS_FOR_A_SPIKE)
    limit = np.sort(np.abs(gains))[-1 - spikes]
    return float(np.clip(gains, -limit, limit).sum())


def best_round(profits: Sequence[Sequence[float]]) -> int:
    """The round whose daily profits have the highest `steady_gain` over the first's. Ties go to the higher total."""
    gains = np.array(profits) - profits[0]
    return max(range(len(gains)), key=lambda number: (steady_gain(gains[number]), gains[number].sum()))


def choice_notes(profits: Sequence[Sequence[float]], dates: Sequence[str]) -> Iterator[str]:
    """The days that decided it, if the untrained policy is saved or earns more than the one that is."""
    gains, best = np.array(profits) - profits[0], best_round(profits)
    totals = gains.sum(axis=1)
    if not best and totals.max() > 0:
        ahead = gains[totals.argmax()]
        spikes = [f"{ahead[day]:,.0f} on {dates[day]}" for day in np.argsort(-ahead)[:_NAMED_DAYS] if ahead[day] > 0]
        yield (
            f"No round beat the untrained policy but for a few spikes, so that one is saved. The best round is "
            f"{totals.max():,.0f} ahead, by gaining {'; '.join(spikes)}. It {_record(ahead, dates)}"
        )
    elif not best:
        yield f"No round beat the untrained policy, so that one is saved. The last {_record(gains[-1], dates)}"
    elif gains[best].sum() < 0:
        yield Caution(
            f"The saved policy earns {-gains[best].sum():,.0f} less than the untrained one on the validation days, and "
            f"is chosen because a few spikes make all of that. It {_record(gains[best], dates)}"
        )


def _record(gains: np.ndarray, dates: Sequence[str]) -> str:
    """A policy's days against the untrained one's, as the end of a sentence."""
    losses = [f"{-gains[day]:,.0f} on {dates[day]}" for day in np.argsort(gains)[:_NAMED_DAYS] if gains[day] < 0]
    worst = f", and loses most against it as follows: {'; '.join(losses)}" if losses else ""
    return f"beats it on {(gains > 0).sum()} of {len(gains)} validation days{worst}."
