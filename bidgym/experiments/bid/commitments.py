"""What earlier gates have committed, as the user gives it."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bidgym.data.columns import stamp
from bidgym.data.reading import ReadOptions, read_table
from bidgym.data.series import DAY_AHEAD
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.timeline import Gate
from bidgym.envs.plant import Plant
from bidgym.errors import InputError, unknown
from bidgym.notes import Caution

POSITION_COLUMN = "position_mw"
_SLACK = 0.01
"""The share of the plant's rating by which a given commitment may pass a limit, for rounding."""


def book_column(product: str) -> str:
    return f"{product}_mw"


def chosen_gate(plant: Plant, name: str | None) -> Gate:
    """The gate of the product with this name, or the day-ahead one."""
    product = (name or DAY_AHEAD).replace("day-ahead", DAY_AHEAD)
    if product not in plant.timeline.closing_times:
        raise unknown(f"gate of {plant.name}:", product, plant.timeline.closing_times)
    return plant.timeline.gate(product)


def reading_megawatts(reading: ReadOptions, columns: tuple[str, ...], minutes: int) -> ReadOptions:
    """Options for a table of MW sold, without those that are about the history's files and prices."""
    return replace(reading, known=columns, columns=(), where=(), step_minutes=minutes, currency=None)


def read_commitments(plant: Plant, given: Any, times: pd.DatetimeIndex, reading: ReadOptions) -> pd.DataFrame:
    """MW at `times`, and in the step after them, with a column for each product that `given` names.

    `given` is a table with columns such as `fcr_mw`, or `{product: MW}`, or a list of those.
    """
    products = list(plant.timeline.closing_times)
    step = times[1] - times[0]
    index = times.append(times[-1:] + step)
    columns = POSITION_COLUMN, *map(book_column, products)
    minutes = round(step / pd.Timedelta(minutes=1))
    reading = reading_megawatts(reading, columns, minutes)
    found: dict[str, np.ndarray] = {}
    for source in given if isinstance(given, list | tuple) else [given]:
        if isinstance(source, Mapping):
            found |= {name: _by_step(name, values, products, len(times)) for name, values in source.items()}
        elif source is not None:
            frame = read_table(source, reading).frame.reindex(index)
            for product in (each for each in products if book_column(each) in frame):
                # One file may hold the delivery day, and another the next.
                values = frame[book_column(product)].to_numpy()
                found[product] = np.where(np.isnan(values), found.get(product, np.nan), values)
    return pd.DataFrame(found, index)


def _by_step(name: str, values: Any, products: list[str], steps: int) -> np.ndarray:
    if name not in products:
        raise unknown("product in --committed", name, products)
    given = np.asarray(values)
    if given.shape not in ((), (steps,)) or not all(isinstance(each, numbers.Real) for each in given.ravel().tolist()):
        raise InputError(
            f"--committed {name} is {values!r}, but must be MW: one number, or one for each of {steps} steps."
        )
    return np.append(np.broadcast_to(given, steps), np.nan)


def book_so_far(plant: Plant, gate: Gate, given: pd.DataFrame, notes: list[str]) -> Book:
    """The delivery day's book as `gate` closes, from `read_commitments`."""
    gates = plant.timeline.gates
    day = given.iloc[:-1]  # The last row is the next day's first.
    earlier = [each.product for each in gates[: gates.index(gate)]]
    if DAY_AHEAD in earlier and DAY_AHEAD not in day:
        raise InputError(
            f"The offer for {gate.product} starts from the day-ahead position. Give --committed the last gate's file "
            f"of offers, or any table with the MW that cleared as {book_column(DAY_AHEAD)}."
        )
    if lacking := [name for name in earlier if name not in day]:
        remedy = f"Give --committed the last gate's file of offers, or say so with --committed {lacking[0]}=0."
        notes.append(Caution(f"Nothing is taken to be sold of {', '.join(lacking)}, which closed earlier. {remedy}"))
    for name in day:
        if name not in earlier and day[name].fillna(0).any():
            raise InputError(
                f"--committed has MW of {name}, which has not closed before the gate of {gate.product}. Give the file "
                "of an earlier gate, or choose a later --gate."
            )
    book = {each.product: np.zeros(len(day)) for each in gates}
    for name in (name for name in earlier if name in day):
        if day[name].isna().any():
            raise InputError(
                f"--committed has no {book_column(name)} at {stamp(day[name].isna().idxmax())}. Give what is sold for "
                "every interval of the delivery day."
            )
        book[name] = day[name].to_numpy(float)
    check_book(plant, book, "--committed")
    return book


def reserve_after(plant: Plant, given: pd.DataFrame) -> Book:
    """The next day's reserve, taken to stay as `given` has it for that day's start, or else to be none."""
    first = given.iloc[-1].dropna()
    return {each.name: np.full(len(given) - 1, first.get(each.name, 0.0)) for each in plant.reserves}


def check_book(plant: Plant, book: Book, source: str) -> None:
    """Refuse what this plant cannot have sold, such as a quantity in kW."""
    limits = plant.limits(SCALAR)
    ranges = [("a position", plant.position(book), limits.min_offer, limits.max_offer)]
    others = [each for each in plant.stacked if not each.moves_position]
    ranges += [(each.name, book[each.name], *each.bounds(SCALAR, plant)) for each in others]
    for what, megawatts, least, most in ranges:
        beyond = np.abs(megawatts - np.clip(megawatts, least, most))
        outside = ~(beyond <= _SLACK * limits.rating)  # Negated, so that NaN is outside.
        if outside.any():
            raise InputError(
                f"{source} has {what} of {megawatts[outside][0]:g}, but this plant's offers are from {least:g} to "
                f"{most:g} MW. Give it in MW, with purchases negative."
            )
