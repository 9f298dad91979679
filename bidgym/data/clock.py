"""Times of day, on days of 23, 24 or 25 hours."""

import numpy as np

DAYS_A_WEEK = 7
_CHANGE_HOUR = 2


def time_in_words(time: float) -> str:
    """A time in hours from the start of the delivery day, for a message."""
    hour, minute = divmod(round(time % 24 * 60), 60)
    return f"at {hour:02}:{minute:02} on {'the day before' if time < 0 else 'the delivery day'}"


def clock_places(steps: int, hours: float, clock: np.ndarray | None = None) -> np.ndarray:
    """Each step's number by the local clock; shape (steps,). Without a `Series.clock`, the day's length decides."""
    if clock is not None:
        # A mean over scenarios leaves rounding errors.
        return np.rint(np.reshape(clock, (steps, -1))[:, 0]).astype(int)
    return standard_clock(steps, hours) if steps * hours in (23, 25) else np.arange(steps)


def standard_clock(steps: int, hours: float) -> np.ndarray:
    """Each step's place in a day of 24 hours, taking a change of the clocks to fall at 02:00."""
    step = np.arange(steps)
    usual = round(24 / hours)
    extra = steps - usual
    first_after_change = round(_CHANGE_HOUR / hours) + max(extra, 0)
    places = np.where(step >= first_after_change, step - extra, step)
    return np.clip(places, 0, usual - 1)


def on_standard_day(values: np.ndarray, hours: float) -> np.ndarray:
    """A real day's values at each step of a day of 24 hours. This is the reverse of `standard_clock`."""
    # The clock runs back in a repeated hour, whose first pass is the one that is kept.
    clock = np.maximum.accumulate(standard_clock(len(values), hours))
    places = np.searchsorted(clock, np.arange(round(24 / hours)))
    return values[np.minimum(places, len(values) - 1)]


def by_steps_of(day: np.ndarray, other_day: dict[str, np.ndarray], hours: float) -> dict[str, np.ndarray]:
    """Another day's columns at the times of day of this one's steps. Either may have 23 or 25 hours."""
    places = clock_places(len(day), hours)
    return {name: on_standard_day(values, hours)[places] for name, values in other_day.items()}
