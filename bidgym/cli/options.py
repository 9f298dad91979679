"""Arguments that several commands share."""

import functools
import inspect
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Annotated, Any

import typer

from bidgym.errors import InputError


def _reading(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading files", show_default=False)


def _episodes(flag: str, text: str, **details: Any) -> Any:
    return typer.Option(flag, help=text, rich_help_panel="Using the data", show_default=False, **details)


System = Annotated[str, typer.Argument(help="A preset's name, or a plant's TOML file.")]
Data = Annotated[
    list[str] | None,
    typer.Option("--data", metavar="FILE", help="A table, an export or a bundled dataset. Several are joined."),
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="PART.FIELD=VALUE", help="Override a parameter. Repeatable.")
]
Folds = Annotated[
    int, typer.Option(min=1, help="Cross-validate in this many folds, so that every week is tested once.")
]
Seeds = Annotated[str, typer.Option(metavar="N|A,B,...", help="How many seeds of each learner, or which.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Worker processes; one for each core by default.")]
Ray = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Ray cluster.")]

READING: dict[str, Any] = {
    "timezone": Annotated[
        str | None, _reading("--timezone", "TZ", "The market's time zone, also used for times that state none.")
    ],
    "where": Annotated[list[str] | None, _reading("--where", "COL=VALUE", "Keep only these rows. Repeatable.")],
    "columns": Annotated[
        list[str] | None, _reading("--map", "NAME=HEADER", "Read a column as a canonical one. Repeatable.")
    ],
    "date_order": Annotated[str | None, _reading("--date-order", "dmy|mdy", "How to read 01/02/2024.")],
    "step_minutes": Annotated[int | None, _reading("--step", "15|30|60", "Resample to this many minutes.")],
    "decimal": Annotated[str | None, _reading("--decimal", ".|,", "The decimal mark.")],
    "encoding": Annotated[str | None, _reading("--encoding", "NAME", "A text file's code page, such as cp1250.")],
    "sheet": Annotated[str | None, _reading("--sheet", "NAME", "The sheet of a workbook.")],
    "time_column": Annotated[
        list[str] | None,
        _reading("--time-column", "HEADER", "The column of times. Repeat it for a date, hour and quarter."),
    ],
    "stamps": Annotated[
        str | None, _reading("--stamps", "start|middle|end", "The point of its interval that a time marks.")
    ],
    "currency": Annotated[str | None, _reading("--currency", "CODE", "What the prices are in, such as EUR.")],
    "known": Annotated[
        list[str] | None, _reading("--known", "COLUMN", "A further column that is known at the gate. Repeatable.")
    ],
    "typical_year": Annotated[
        int | None, _reading("--typical-year", "YEAR", "Give a typical meteorological year the dates of this year.")
    ],
    "sort": Annotated[bool | None, _reading("--sort", "", "Sort rows that are out of order.")],
    "drop_stray_rows": Annotated[
        bool | None, _reading("--drop-stray-rows", "", "Leave out a few rows between the regular steps.")
    ],
}
TABLE = {
    "rescale": Annotated[bool | None, _episodes("--rescale", "Scale power series to the plant's capacity.")],
    "gaps": Annotated[
        str | None,
        _episodes("--gaps", "Refuse gaps (default), skip their days, or fill short ones.", metavar="error|skip|fill"),
    ],
    **READING,
}
EPISODES = {
    "episode_days": Annotated[int | None, _episodes("--episode-days", "Days in an episode; 7 by default.")],
    "split_by": Annotated[
        str | None,
        _episodes("--split-by", "Test every fourth week, or the last quarter.", metavar="weeks|chronological"),
    ],
    "test_from": Annotated[str | None, _episodes("--test-from", "The first test day.", metavar="YYYY-MM-DD")],
    "test_to": Annotated[str | None, _episodes("--test-to", "The last test day.", metavar="YYYY-MM-DD")],
    "fold": Annotated[str | None, _episodes("--fold", "Test the Kth week of every N.", metavar="K/N")],
    "continuous": Annotated[bool | None, _episodes("--continuous", "Score one run, with the state carried through.")],
    "forecast_error": Annotated[
        float | None, _episodes("--forecast-error", "Multiply every forecast's error by this factor.")
    ],
    **TABLE,
}


def with_options(flags: Mapping[str, Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add a group of flags to a command, whose `**options` receives those that were given."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            command(**{name: value for name, value in arguments.items() if name not in flags or value is not None})

        own = [each for each in inspect.signature(command).parameters.values() if each.kind != each.VAR_KEYWORD]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in flags.items()
        ]
        # Typer makes its flags from these two.
        run.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
        return run

    return decorate


def parse_settings(
    texts: list[str] | None, flag: str = "--set", form: str = "PART.FIELD=VALUE, such as battery.power=50"
) -> dict[str, Any]:
    """`part.field=value` pairs. A value is read as in TOML, or else as text."""
    settings = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{flag} takes {form}, not {text!r}.")
        settings[key.strip()] = parse_value(value.strip())
    return settings


def parse_value(text: str) -> Any:
    """`true`, `false` or `none` in any case; else a TOML value; else a number such as `.5`; else the text itself."""
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {text}")["value"]
    with suppress(ValueError):
        return float(text)
    return text


def parse_values(text: str) -> list[Any]:
    """Values between commas, as one TOML array if that works, so that a value may be a list or hold a comma."""
    listed = parse_value(f"[{text}]")
    return listed if isinstance(listed, list) else [parse_value(each.strip()) for each in text.split(",")]


def parse_seeds(text: str) -> Any:
    """A count of seeds, or a list of them."""
    return parse_values(text) if "," in text else parse_value(text)
