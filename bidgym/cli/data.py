"""`bidgym data`: see how files are read, and join them.

Other commands take the same reading flags through the aliases here, one for each field of `ReadOptions`.
"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from bidgym.data.reading import ReadOptions

app = typer.Typer(help="Inspect market exports and join them into a canonical table.", no_args_is_help=True)


def _reading(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading files", show_default=False)


Timezone = Annotated[
    str | None, _reading("--timezone", "TZ", "The market's zone, and that of times which state none.")
]
Where = Annotated[list[str] | None, _reading("--where", "COL=VALUE", "Keep only these rows. Repeatable.")]
Columns = Annotated[
    list[str] | None, _reading("--map", "NAME=HEADER", "Read a column as a canonical one. Repeatable.")
]
DateOrder = Annotated[str | None, _reading("--date-order", "dmy|mdy", "How to read 01/02/2024.")]
StepMinutes = Annotated[int | None, _reading("--step", "15|30|60", "Resample to this many minutes.")]
Decimal = Annotated[str | None, _reading("--decimal", ".|,", "The decimal mark.")]
Encoding = Annotated[str | None, _reading("--encoding", "NAME", "A text file's code page, such as cp1250.")]
Sheet = Annotated[str | None, _reading("--sheet", "NAME", "The sheet of a workbook.")]
TimeColumn = Annotated[str | None, _reading("--time-column", "HEADER", "The column that holds the times.")]
Stamps = Annotated[
    str | None, _reading("--stamps", "start|middle|end", "The point of its interval that a time marks.")
]


def read_options(
    *, where: list[str] | None = None, columns: list[str] | None = None, **others: Any
) -> "ReadOptions":
    """The `ReadOptions` of the flags above, each passed under its field's name."""
    from bidgym.data.reading import ReadOptions

    return ReadOptions(where=tuple(where or ()), columns=tuple(columns or ()), **others)
