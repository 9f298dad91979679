"""Notes and warnings on what a table holds."""

import numpy as np

from bidgym.data.reading.blocks import Block
from bidgym.data.reading.time.grid import utc_text
from bidgym.data.reading.time.zones import wall_clock
from bidgym.notes import Caution, counted

_SUSPECT_ZEROS = 3 * 3600
"""Seconds of zero prices at a table's end that suggest they were not yet published."""


def remarks(block: Block, timezone: str | None, forecasts_published: str | None) -> list[str]:
    """Gaps, zeros that may stand for missing values, and forecasts that a bidder would not have had."""
    notes = [*gap_notes(block), *_closing_zeros(block), *_autumn_zeros(block, timezone or "UTC")]
    if forecasts_published:
        notes.append(
            Caution(
                f"The day-ahead forecasts of output were published at about {forecasts_published} on the day before, "
                "after the auction closes at noon. They are better than a bidder's, and flatter every policy."
            )
        )
    return notes


def gap_notes(block: Block) -> list[str]:
    missing = {name: np.isnan(values) for name, values in block.series.items()}
    counts = [
        f"{gaps.sum():,} in {name} (first at {utc_text(block.start + block.step * gaps.any(axis=0).argmax())})"
        for name, gaps in missing.items()
        if gaps.any()
    ]
    more = f", and some in {counted(len(counts) - 8, 'more column')}" if len(counts) > 8 else ""
    total = next(iter(missing.values())).size
    return [f"Of each column's {total:,} values, some are missing: {', '.join(counts[:8])}{more}."] if counts else []


def _closing_zeros(block: Block) -> list[str]:
    notes: list[str] = []
    for name, values in block.series.items():
        given = np.flatnonzero(~np.isnan(values).all(axis=0))
        real = np.flatnonzero((np.abs(values) > 0).any(axis=0))
        zeros = given[given > real[-1]] if len(real) else given
        if name.startswith("price") and len(zeros) * block.step >= _SUSPECT_ZEROS:
            since = utc_text(block.start + block.step * zeros[0])
            notes.append(
                Caution(
                    f"{name} ends in {len(zeros):,} zeros, from {since}. "
                    "If those prices were not yet published, empty the cells or remove the rows."
                )
            )
    return notes


def _autumn_zeros(block: Block, timezone: str) -> list[str]:
    """Systems that know only 24 hours a day often fill the repeated one with zeros."""
    steps = 3600 // block.step
    starts = block.start + block.step * np.arange(block.length)
    ahead = wall_clock(starts, timezone) - starts
    notes: list[str] = []
    in_files = {(instant - block.start) // block.step for instant in block.clocks_back}
    for change in sorted({*(np.flatnonzero(np.diff(ahead) < 0) + 1), *in_files}) if steps else ():
        for first, last in ((change - steps, change + steps), (change - steps, change), (change, change + steps)):
            if first < 1 or last >= block.length:
                continue
            names = [
                name
                for name, values in block.series.items()
                if (values[:, first:last] == 0).all() and (np.abs(values[:, [first - 1, last]]) > 0).all()
                if not name.startswith("activation") and not name.endswith("_energy")
            ]
            if names:
                notes.append(
                    Caution(
                        f"Autumn's repeated hour, at {utc_text(starts[first])}, is all zeros in "
                        f"{', '.join(names[:8])}. "
                        "If that stands for no data, empty the cells."
                    )
                )
    return notes
