"""What happens to missing values in the columns that a plant needs."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bidgym.data.columns import Selection
from bidgym.data.series import FEE_COLUMNS, LIMIT_COLUMNS
from bidgym.data.site_columns import KNOWN
from bidgym.errors import InputError
from bidgym.notes import Caution, counted

GAP_RULES = ("error", "skip", "fill")
LONGEST_FILL_HOURS = 3
_FOR_NONE = {KNOWN + name: "For no limit, write the connection's capacity." for name in LIMIT_COLUMNS}
_FOR_NONE |= {KNOWN + name: "For no fee, write 0." for name in FEE_COLUMNS}
"""By a selection's key, the advice on a cell that may have been left empty to mean that nothing applies."""


def missing_rows(selection: Selection, keys: Iterable[str] | None = None) -> np.ndarray:
    """A mask of the rows that lack any of the selected values, or any of those under `keys`."""
    return np.any([np.isnan(selection.values[key]) for key in keys or selection.values], axis=0)


def refuse_gaps(selection: Selection, rows: slice | np.ndarray, remedy: str) -> None:
    """Raise for the first gap in these rows, which are a slice or a mask.

    A gap in limits or fees alone gets its own advice in place of `remedy`, since filling would prolong them.
    """
    numbers = np.arange(len(selection.table.frame))[rows]
    missing = missing_rows(selection)[rows]
    if not missing.any():
        return
    row = int(numbers[missing.argmax()])
    lacking = [key for key in selection.sources if np.isnan(selection.values[key][row])]
    if set(lacking) <= _FOR_NONE.keys():
        remedy = " ".join(["Give every interval a value.", *dict.fromkeys(_FOR_NONE[key] for key in lacking)])
    columns = sorted(set(map(selection.describe, lacking)))
    verb = "has" if len(columns) == 1 else "have"
    raise InputError(
        f"{selection.table.name}: {', '.join(columns)} {verb} no value at {selection.time_of(row)} "
        f"(an empty cell, a NaN or a gap in time). Values are missing in {counted(missing.sum(), 'interval')}. {remedy}"
    )


def skipped_days_note(skipped: int, days: int) -> str:
    return f"Only complete days are used, which leaves out {skipped:,} of {counted(days, 'day')}."


def fill_short_gaps(selection: Selection, scenarios: int = 1) -> None:
    """Repeat the last value over short gaps. Interpolating would leak the future."""
    longest = LONGEST_FILL_HOURS * 60 // selection.table.step_minutes
    before = missing_rows(selection).sum()
    otherwise_complete = ~missing_rows(selection, selection.values.keys() - _FOR_NONE.keys())
    for key, values in selection.values.items():
        selection.values[key] = np.concatenate([_fill(part, longest) for part in np.split(values, scenarios)])
        repeated = np.isnan(values) & ~np.isnan(selection.values[key]) & otherwise_complete
        if key in _FOR_NONE and repeated.any():
            selection.notes.append(
                Caution(
                    f"--gaps fill repeats the last value of {selection.describe(key)} in "
                    f"{counted(repeated.sum(), 'interval')}, first at {selection.time_of(int(repeated.argmax()))}. "
                    f"{_FOR_NONE[key]}"
                )
            )
    if filled := int(before - missing_rows(selection).sum()):
        selection.notes.append(
            f"Gaps of up to {LONGEST_FILL_HOURS} hours were filled with the value before them, in "
            f"{counted(filled, 'interval')}."
        )


def _fill(values: np.ndarray, longest: int) -> np.ndarray:
    missing = np.isnan(values)
    # A gap shares its number with the value before it.
    run = np.cumsum(~missing)
    short = np.bincount(run, weights=missing)[run] <= longest
    return np.where(short, pd.Series(values).ffill().to_numpy(), values)
