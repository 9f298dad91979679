"""Joining files into one canonical file: what `bidgym data convert` does."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from bidgym.data.reading.api import DEFAULTS, assemble, read_files, read_table, shortest_step
from bidgym.data.reading.containers.frames import CURRENCY_KEY
from bidgym.data.reading.files import File, Source
from bidgym.data.reading.options import ReadOptions
from bidgym.data.table import PUBLISHED_COLUMN, Table
from bidgym.data.weather import WeatherToPower, add_power
from bidgym.errors import InputError
from bidgym.files import atomic_path, write_csv


def convert_files(
    source: Source | Sequence[Source],
    out: str | Path | None = None,
    options: ReadOptions = DEFAULTS,
    weather: WeatherToPower | None = None,
) -> Table:
    """Read and join sources, turn weather into power, and write one canonical file.

    Args:
        source: As for `read_table`.
        out: The .csv, .csv.gz or .parquet file to write, if any.
        options: Answers to what the files leave open, such as their time zone.
        weather: How to model output from the files' wind speed or irradiance.

    Returns:
        The table. Gaps stay empty, and its `notes` count them.

    Raises:
        InputError: A file is wrong or ambiguous, or `out` cannot be written or is one of the inputs.
    """
    if out is not None:
        check_target(Path(out), source)
    files = read_files(source, options)
    table = assemble(files, options) if weather is None else _with_power(files, options, weather)
    return table if out is None else write_table(Path(out), table)


def write_table(out: Path, table: Table) -> Table:
    """Write a canonical file. The table that is returned has a note if the file cannot keep its time zone."""
    _write(out, table)
    if table.timezone in (None, "UTC") or _is_parquet(out):
        return table
    note = f"CSV keeps UTC times only: give later commands --timezone {table.timezone} for the market's day."
    return replace(table, notes=(*table.notes, note))


def _with_power(files: list[File], options: ReadOptions, weather: WeatherToPower) -> Table:
    """Power is not linear in the weather, so it is computed before any averaging."""
    fine = options.step_minutes and min(options.step_minutes, shortest_step(files))
    table = assemble(files, replace(options, step_minutes=fine))
    site: dict[str, Any] = {key: value for file in reversed(files) for key, value in file.site.items()}
    known = ("latitude", "longitude", "measured_height")
    weather = replace(weather, **{key: site[key] for key in known if key in site and getattr(weather, key) is None})
    return read_table(add_power(table, weather), ReadOptions(step_minutes=options.step_minutes))


def _is_parquet(out: Path) -> bool:
    return out.suffix.lower() == ".parquet"


def check_target(out: Path, source: Source | Sequence[Source] = ()) -> None:
    if not out.name.lower().endswith((".csv", ".csv.gz", ".parquet")):
        raise InputError(f"Cannot write {out}: --out must end in .csv, .csv.gz or .parquet.")
    sources = source if isinstance(source, list | tuple) else [source]
    paths = [Path(one) for one in sources if isinstance(one, str | Path)]
    if out.exists() and any(path.exists() and path.samefile(out) for path in paths):
        raise InputError(f"{out} is one of the inputs, and would be overwritten. Choose another --out.")


def _write(out: Path, table: Table) -> None:
    about = {PUBLISHED_COLUMN: table.forecasts_published} if table.forecasts_published else {}
    if _is_parquet(out):
        with atomic_path(out) as scratch:
            local = table.frame.tz_convert(table.timezone or "UTC").reset_index().assign(**about)
            arrow = pa.Table.from_pandas(local, preserve_index=False)
            currency = {CURRENCY_KEY: table.currency} if table.currency else {}
            pyarrow.parquet.write_table(arrow.replace_schema_metadata(arrow.schema.metadata | currency), scratch)
        return
    frame = table.frame.reset_index().assign(**about)
    frame["time"] = np.datetime_as_string(table.frame.index.tz_convert(None).to_numpy(), "s", "UTC")
    write_csv(out, frame.assign(currency=table.currency) if table.currency else frame)
