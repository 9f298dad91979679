"""The `scenario` and `probability` columns."""

import re
from dataclasses import dataclass

import numpy as np

from bidgym.data.reading.containers.limits import check_limit
from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.layout.names import quoted
from bidgym.data.reading.layout.numbers import read_numbers
from bidgym.errors import InputError

_ROUNDING = 2e-3
"""How far from 1 probabilities may sum, as three of 0.333 do."""


@dataclass(frozen=True)
class Scenarios:
    labels: tuple[int | str, ...]
    probabilities: tuple[float, ...] | None = None


def read_scenarios(sheet: Sheet, decimal: str | None) -> tuple[np.ndarray, Scenarios | None, list[str]]:
    """Each row's scenario, numbered in order of appearance; the scenarios; and notes."""
    column = sheet.find("scenario")
    weights = sheet.find("probability")
    if column is None:
        if weights is not None:
            raise InputError(f"{sheet.name} has a probability but no scenario column. Add one or drop it.")
        return np.zeros(len(sheet), dtype=np.int64), None, []
    codes, texts = sheet.labels(column)
    check_limit(sheet.name, "scenarios", len(texts))
    if "" in texts:
        row = int((codes == texts.index("")).argmax())
        raise sheet.fault(row, column, "names no scenario. Give every row one.")
    numbers = [int(float(text)) for text in texts if re.fullmatch(r"-?\d{1,15}(\.0)?", text)]
    labels: tuple[int | str, ...] = tuple(numbers) if len(set(numbers)) == len(texts) else tuple(texts)
    if weights is None:
        return codes.astype(np.int64), Scenarios(labels), []
    probabilities = _probabilities(sheet, weights, codes, decimal)
    total = probabilities.sum()
    if abs(total - 1) > _ROUNDING:
        raise InputError(
            f"{sheet.name}: the scenarios' probability sums to {total:.6g}, not 1. Correct the column, "
            "or remove it to make them equally likely."
        )
    rounded = abs(total - 1) > 1e-9
    notes = [f"probabilities sum to {total:.6g}, and were scaled to 1"] if rounded else []
    shares = tuple((probabilities / total if rounded else probabilities).tolist())
    return codes.astype(np.int64), Scenarios(labels, shares), notes


def _probabilities(sheet: Sheet, column: int, codes: np.ndarray, decimal: str | None) -> np.ndarray:
    values, unit = read_numbers(sheet, column, decimal)
    values = values / 100 if unit and unit.text == "%" else values
    if (wrong := ~((values >= 0) & (values <= 1))).any():
        raise sheet.fault(int(wrong.argmax()), column, "is not a probability. Give a number from 0 to 1.")
    firsts = np.unique(codes, return_index=True)[1]
    if (varying := np.abs(values - values[firsts][codes]) > 1e-12).any():
        row = int(varying.argmax())
        cause = f"differs from its scenario's probability on {sheet.place(firsts[codes[row]])}. Make them equal."
        raise sheet.fault(row, column, cause)
    return values[firsts]


def check_same_times(
    sheet: Sheet, column: int, scenarios: Scenarios, codes: np.ndarray, slots: np.ndarray, rows: np.ndarray
) -> None:
    """Each scenario must have a row at every time that any has. No scenario has a time twice."""
    if (short := np.bincount(slots)[slots] < len(scenarios.labels)).any():
        at = int(short.argmax())
        lacking = np.setdiff1d(np.arange(len(scenarios.labels)), codes[slots == slots[at]])[0]
        cause = f"has no row in scenario {quoted(str(scenarios.labels[lacking]))}. Give all the same times."
        raise sheet.fault(rows[at], column, cause)
