"""What a user can say about their files."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """Answers to what a file leaves open. Each field is also a command-line flag."""

    timezone: str | None = None
    """`--timezone`: the IANA zone of times that state none, and the market's zone."""
    where: tuple[str, ...] = ()
    """`--where COL=VALUE`: keep only these rows, in each file that has the column."""
    columns: tuple[str, ...] = ()
    """`--map canonical=Source header`, with the unit after it if the header has none: `wind_actual=P [kW]`."""
    date_order: str | None = None
    """`--date-order`: `dmy` or `mdy`."""
    step_minutes: int | None = None
    """`--step`: resample to 15, 30 or 60 minutes."""
    decimal: str | None = None
    """`--decimal`: `.` or `,`."""
    encoding: str | None = None
    """`--encoding`: a text file's code page."""
    sheet: str | None = None
    """`--sheet`: the sheet of a workbook."""
    time_column: str | None = None
    """`--time-column`: the header of the times."""
    stamps: str | None = None
    """`--stamps`: whether a time marks the `start`, `middle` or `end` of its interval."""
