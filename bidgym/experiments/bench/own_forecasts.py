"""Reading the columns that `--forecast` names, beside the table whose forecasts they replace."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bidgym.data.columns import Selection, select_columns
from bidgym.data.other_forecasts import PRICE, OtherForecast, forecast_resources
from bidgym.data.reading import ReadOptions, read_table
from bidgym.data.reading.layout.names import base_of, canonical_name
from bidgym.data.reading.layout.units import quantity_of, split_unit
from bidgym.data.table import Table
from bidgym.envs.loading import DataLike, load_table, with_product_columns
from bidgym.envs.plant import Plant
from bidgym.errors import InputError, unknown

Forecasts = Mapping[str, str] | Sequence[str]
"""Columns by the series that each forecasts, or texts of the form `SERIES=COLUMN`."""
_OUTCOMES = r"price_(da|rt|surplus|shortfall|ida\d?)|(wind|solar)_actual(_\w+)?|load|inflow|dni|solar_heat"


class ForecastRequest(NamedTuple):
    """One `--forecast`."""

    series: str
    """`price_da`, a kind of resource, or an asset's name."""
    column: str
    """The column's header or canonical name, as on the right of a `--map`."""

    def __str__(self) -> str:
        return f"{self.series}={self.column}"


def requests_of(forecasts: Forecasts) -> list[ForecastRequest]:
    """Each forecast that a caller asked for, once."""
    if isinstance(forecasts, Mapping):
        forecasts = [f"{series}={column}" for series, column in forecasts.items()]
    requests = []
    for text in [forecasts] if isinstance(forecasts, str) else forecasts:
        series, _, column = (part.strip() for part in str(text).partition("="))
        if not series or not column:
            raise InputError(f"--forecast takes SERIES=COLUMN, as in price_da=my_forecast, not {text!r}.")
        requests.append(ForecastRequest(series=series, column=column))
    return list(dict.fromkeys(requests))


def read_with_forecasts(
    plant: Plant, data: DataLike, reading: ReadOptions, requests: Sequence[ForecastRequest]
) -> tuple[Table, dict[str, OtherForecast]]:
    """The table as it is without the requests, and their forecasts by label.

    A column that the table has anyway is taken from there. Any other is read as by a `--map` to a forecast's name, so
    its unit is converted as that forecast's would be.
    """
    names = {request: _canonical(plant, request, number) for number, request in enumerate(requests, 1)}
    try:
        table = load_table(plant, data, reading)
    except InputError:
        # A file that holds nothing but such a forecast cannot be read without its map.
        mapped = {request: name for request, name in names.items() if not canonical_name(split_unit(request.column)[0])}
        if not mapped:
            raise
        whole = _read_mapped(plant, data, reading, mapped)
        table = whole
    else:
        mapped = {request: name for request, name in names.items() if not _column_of(table, request.column)}
        whole = table
        if (mapped and table.left_out) or any(each.column in reading.known for each in mapped):
            whole = _read_mapped(plant, data, replace(reading, step_minutes=table.step_minutes), mapped)
    selection = select_columns(table, plant.needs)
    forecasts = {
        str(request): OtherForecast(
            resources=forecast_resources(selection, plant.needs, request.series),
            values=_values(table, whole, request, name),
            column=request.column,
            is_outcome=_is_outcome(_column_of(table, request.column), selection),
        )
        for request, name in names.items()
    }
    # What is read only as such a forecast is taken out, or it would be reported as a slip for one that the table lacks.
    read = {*" + ".join(selection.sources.values()).split(" + "), *reading.known}
    spare = {*mapped.values(), *(_column_of(table, request.column) for request in requests)} - read
    headers = {origin[:2] for name, origin in whole.origins.items() if name in spare}
    return replace(
        table,
        frame=table.frame.drop(columns=[name for name in table.frame if name in spare]),
        left_out=tuple(origin for origin in table.left_out if origin[:2] not in headers),
        notes=_in_own_words(whole.notes, mapped),
    ), forecasts


def _in_own_words(notes: Sequence[str], names: Mapping[ForecastRequest, str]) -> tuple[str, ...]:
    """The reader's notes without the names that forecasts were mapped to, and without advice on mapping those."""
    for request, name in names.items():
        mention, words = re.compile(rf"\b{name}\b"), f"your forecast of {request.series}"
        kept = (note for note in notes if not (mention.search(note) and "--map" in note))
        notes = [type(note)(words.join(mention.split(note))) for note in kept]
    return tuple(notes)


def _canonical(plant: Plant, request: ForecastRequest, number: int) -> str:
    """A forecast's name that no plant reads, in the unit of the series that is forecast."""
    if request.series == PRICE:
        return f"price_da_forecast_own{number}"
    kinds = {each.name: each.kind for each in plant.resources}
    kind = kinds.get(request.series, request.series)
    if kind not in kinds.values():
        raise unknown("series in --forecast", kind, dict.fromkeys([PRICE, *kinds.values(), *kinds]))
    return f"{kind}_forecast_own{number}"


def _column_of(table: Table, text: str) -> str | None:
    """The table's column that has this name or header, if it was read in a canonical unit."""
    for name in table.frame:
        origin = table.origins.get(name)
        if text in (name, origin and origin.header) and (base_of(name) or not origin):
            return name
    return None


def _is_outcome(column: str | None, selection: Selection) -> bool:
    """Whether a column is, by its canonical name or by its use, published only after the gate."""
    if column is None or "_forecast" in column:
        return False
    read = [sources.split(" + ") for key, sources in selection.sources.items() if key.startswith(("price", "actual"))]
    return any(column in sources for sources in read) or bool(re.fullmatch(_OUTCOMES, column))


def _read_mapped(plant: Plant, data: DataLike, reading: ReadOptions, names: Mapping[ForecastRequest, str]) -> Table:
    maps = [f"{name}={request.column}" for request, name in names.items()]
    try:
        return read_table(data, with_product_columns(plant, replace(reading, columns=(*reading.columns, *maps))))
    except InputError as error:
        message = str(error)
        for request, name in names.items():
            if repr(request.column) in message:
                message = message.replace("Unknown --map column", "Unknown --forecast column")
            message = re.sub(rf"--map (?='?{name}\b)", "--forecast ", message).replace(name, request.series)
        raise InputError(message) from None


def _values(table: Table, whole: Table, request: ForecastRequest, name: str) -> np.ndarray:
    """A request's column by row of `table`. `whole` has it under `name` if it was mapped."""
    if name in whole.frame:
        return whole.frame[name].reindex(table.frame.index).to_numpy(float)
    column = _column_of(table, request.column)
    if column is None:
        raise unknown(f"--forecast column for {table.name}:", request.column, table.frame)
    if base_of(column) and (quantity_of(column) == "price") != (request.series == PRICE):
        raise InputError(f"--forecast {request}: one is a price, and the other is not. Name another column.")
    return table.frame[column].to_numpy(float)
