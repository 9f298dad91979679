"""Reading one or several sources into a table."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bidgym.data.reading.options import ReadOptions
from bidgym.data.table import OTHER_COLUMNS, POWER_COLUMNS, PRICE_COLUMNS, Table

Source = str | Path | pd.DataFrame | Table
_DEFAULTS = ReadOptions()


def read_table(source: Source | Sequence[Source], options: ReadOptions = _DEFAULTS) -> Table:
    """Read canonical tables, joined on UTC time."""
    sources = [source] if isinstance(source, str | Path | pd.DataFrame | Table) else list(source)
    if len(sources) == 1 and isinstance(sources[0], Table):
        return sources[0]
    frame = pd.concat([_frame(one) for one in sources], axis=1)
    for name, header in (pair.split("=", 1) for pair in options.columns):
        frame[name] = frame.pop(header)
    kept = (*PRICE_COLUMNS, *POWER_COLUMNS, *OTHER_COLUMNS, "probability")
    frame = frame.astype({name: float for name in frame if name.startswith(kept)})
    frame = frame[[name for name in frame if name.startswith((*kept, "scenario"))]]
    step = frame.index.unique().sort_values().diff().min()
    if "scenario" not in frame:
        frame = frame.reindex(pd.date_range(frame.index.min(), frame.index.max(), freq=step, name="time"))
    name = ", ".join(str(one) if isinstance(one, str | Path) else "the table" for one in sources)
    return Table(frame, int(step.total_seconds() // 60), name, timezone=options.timezone)


def _frame(source: Source) -> pd.DataFrame:
    if isinstance(source, Table):
        return source.frame
    frame = source.copy() if isinstance(source, pd.DataFrame) else pd.read_csv(source)
    frame.index = pd.to_datetime(frame.pop("time") if "time" in frame else frame.index, utc=True)
    return frame.rename_axis("time")
