"""DataFrames, and the files that hold one: Parquet, and JSON records."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from bidgym.data.reading.containers.limits import check_limit
from bidgym.data.reading.containers.sheet import Sheet, tidy
from bidgym.errors import InputError

CURRENCY_KEY = b"bidgym.currency"
"""The key of the currency in a Parquet file's metadata."""


def frame_sheet(name: str, frame: pd.DataFrame | pd.Series) -> Sheet:
    """A frame's columns, after its index where that holds more than row numbers."""
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if frame.empty:
        raise InputError(f"{name} has no rows of data. It needs a time and at least one column of numbers.")
    check_limit(name, "rows", len(frame))
    check_limit(name, "columns", frame.shape[1])
    levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    series = [
        (level.name, pd.Series(level))
        for level in levels
        if (level.name or not pd.api.types.is_integer_dtype(level)) and level.name not in list(frame.columns)
    ]
    series += [(label, frame.iloc[:, at]) for at, label in enumerate(frame.columns)]
    zones = [str(values.dt.tz) for _, values in series if isinstance(values.dtype, pd.DatetimeTZDtype)]
    return Sheet(
        name=name,
        headers=tuple(_header(label) or f"field {at + 1}" for at, (label, _) in enumerate(series)),
        columns=tuple(_cells(values) for _, values in series),
        lines=np.arange(1, len(frame) + 1),
        line_word="row",
        decimal=".",
        timezone=next((zone.removeprefix("dateutil/") for zone in zones if zone.count("/") in (1, 2)), None),
    )


def parquet_sheet(name: str, content: bytes) -> Sheet:
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        check_limit(name, "rows", about.num_rows)
        check_limit(name, "values", about.num_rows * about.num_columns)
        unzipped = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        check_limit(name, "bytes unzipped", unzipped)
        frame = file.read().to_pandas()
    except InputError:
        raise
    except Exception as error:  # Damage shows in Arrow, in the metadata's JSON, or in pandas.
        raise InputError(f"{name} is not a readable Parquet file ({error}). Write it again.") from None
    currency = (about.metadata or {}).get(CURRENCY_KEY, b"").decode(errors="replace")
    return replace(frame_sheet(name, frame), currency=currency or None)


def json_sheet(name: str, content: bytes) -> Sheet:
    """A list of records, bare or under the key that Energinet's, Elia's or Elexon's API gives it."""
    try:
        records = json.loads(content)
    except (ValueError, RecursionError):
        records = None
    if isinstance(records, dict):
        records = next((records[key] for key in ("records", "results", "data") if key in records), None)
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise InputError(f"{name} is not a JSON list of records. Download or save the data as CSV.")
    check_limit(name, "columns", len({key for record in records for key in record}))
    return frame_sheet(name, pd.DataFrame(records))


def _header(label: Any) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return " / ".join(text for part in parts if part is not None and (text := str(part).strip()))


def _cells(values: pd.Series) -> pa.Array:
    if pd.api.types.is_integer_dtype(values) or pd.api.types.is_float_dtype(values):
        return pa.array(values.to_numpy(dtype=float, na_value=np.nan), from_pandas=True)
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    if isinstance(values.dtype, pd.DatetimeTZDtype) or pd.api.types.is_datetime64_dtype(values):
        aware = values.dt.tz is not None
        seconds = (values.dt.tz_convert(None) if aware else values).dt.round("s").to_numpy("datetime64[s]")
        texts = pa.array(seconds, from_pandas=True).cast(pa.string())
        return tidy(pa.compute.binary_join_element_wise(texts, "Z" if aware else "", ""))
    return tidy(["" if absent else str(value) for value, absent in zip(values, values.isna(), strict=True)])
