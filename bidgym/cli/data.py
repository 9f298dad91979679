"""`bidgym data`: see how files are read, and join them.

Other commands take the same reading flags through the aliases here, one for each field of `ReadOptions`.
"""

from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidgym.cli.output import Json, print_json, print_notes, print_table

if TYPE_CHECKING:
    from bidgym.data.reading import ReadOptions
    from bidgym.data.weather import WeatherToPower

app = typer.Typer(help="Inspect market exports and join them into a canonical table.", no_args_is_help=True)


def _reading(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading files", show_default=False)


Timezone = Annotated[str | None, _reading("--timezone", "TZ", "The market's zone, and that of times which state none.")]
Where = Annotated[list[str] | None, _reading("--where", "COL=VALUE", "Keep only these rows. Repeatable.")]
Columns = Annotated[list[str] | None, _reading("--map", "NAME=HEADER", "Read a column as a canonical one. Repeatable.")]
DateOrder = Annotated[str | None, _reading("--date-order", "dmy|mdy", "How to read 01/02/2024.")]
StepMinutes = Annotated[int | None, _reading("--step", "15|30|60", "Resample to this many minutes.")]
Decimal = Annotated[str | None, _reading("--decimal", ".|,", "The decimal mark.")]
Encoding = Annotated[str | None, _reading("--encoding", "NAME", "A text file's code page, such as cp1250.")]
Sheet = Annotated[str | None, _reading("--sheet", "NAME", "The sheet of a workbook.")]
TimeColumn = Annotated[str | None, _reading("--time-column", "HEADER", "The column that holds the times.")]
Stamps = Annotated[str | None, _reading("--stamps", "start|middle|end", "The point of its interval that a time marks.")]


TypicalYear = Annotated[
    int | None, _reading("--typical-year", "YEAR", "Lay a typical meteorological year on this year.")
]


def read_options(*, where: list[str] | None = None, columns: list[str] | None = None, **others: Any) -> "ReadOptions":
    """The `ReadOptions` of the flags above, each passed under its field's name."""
    from bidgym.data.reading import ReadOptions

    return ReadOptions(where=tuple(where or ()), columns=tuple(columns or ()), **others)


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(help="A table or market export.", readable=False)],
    column: Annotated[str | None, typer.Option(help="A header or canonical name; by default the main series.")] = None,
    timezone: Timezone = None,
    where: Where = None,
    columns: Columns = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    time_column: TimeColumn = None,
    stamps: Stamps = None,
    as_json: Json = False,
) -> None:
    """Show how a file is read: its source, zone, unit, step, span and gaps."""
    options = _options_among(locals())
    from bidgym.data.reading import inspect_file

    found = inspect_file(file, column, options)
    print_notes(found.notes)
    if as_json:
        print_json(vars(found))
        return
    present = found.n_missing < found.n_intervals * found.n_scenarios
    rows = {
        "Zone or node": found.place,
        "Market's time zone": found.timezone,
        "Column": found.column,
        "Unit": found.unit or "not stated",
        "First start": f"{found.first_start_utc:%Y-%m-%d %H:%M} UTC",
        "Last start": f"{found.last_start_utc:%Y-%m-%d %H:%M} UTC",
        "Step": f"{found.step_minutes} minutes",
        "Intervals": f"{found.n_intervals:,}",
        "Scenarios": found.n_scenarios > 1 and f"{found.n_scenarios:,}",
        "Missing": f"{found.n_missing:,}",
        "Mean": present and f"{found.mean:,.2f}",
        "Range": present and f"{found.minimum:,.2f} to {found.maximum:,.2f}",
    }
    print_table(found.file, ("Source", found.source), [(name, str(text)) for name, text in rows.items() if text])
    if found.columns:
        print()
        print_table("Canonical columns", ("Name", "Header"), list(found.columns.items()))


def _weather(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Weather to power", show_default=False)


@app.command()
def convert(
    files: Annotated[list[Path], typer.Argument(help="Tables and market exports.", readable=False)],
    out: Annotated[Path, typer.Option(help="The table to write: .csv, .csv.gz or .parquet.")],
    timezone: Timezone = None,
    where: Where = None,
    columns: Columns = None,
    step_minutes: StepMinutes = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    time_column: TimeColumn = None,
    stamps: Stamps = None,
    typical_year: TypicalYear = None,
    pv_mw: Annotated[float | None, _weather("MW", "Model solar_actual from ghi, for this capacity.")] = None,
    tilt: Annotated[float | None, _weather("DEG", "The panels' tilt; models angle, heat and losses.")] = None,
    azimuth: Annotated[float | None, _weather("DEG", "From north; by default to the equator.")] = None,
    latitude: Annotated[float | None, _weather("DEG", "North; by default the weather file's.")] = None,
    longitude: Annotated[float | None, _weather("DEG", "East; by default the weather file's.")] = None,
    pv_losses: Annotated[float | None, _weather("SHARE", "Losses with --tilt; by default 0.14.")] = None,
    wind_mw: Annotated[float | None, _weather("MW", "Model wind_actual from wind_speed.")] = None,
    power_curve: Annotated[Path | None, _weather("FILE", "Wind speed in m/s, and power.")] = None,
    cp_curve: Annotated[Path | None, _weather("FILE", "Wind speed in m/s, and power coefficient.")] = None,
    rotor_diameter: Annotated[float | None, _weather("M", "Goes with --cp-curve.")] = None,
    turbine: Annotated[str | None, _weather("TYPE", "A windpowerlib type, such as V90/2000.")] = None,
    hub_height: Annotated[float | None, _weather("M", "Raise wind_speed to this height.")] = None,
    measured_height: Annotated[float | None, _weather("M", "The height of wind_speed.")] = None,
    roughness: Annotated[float | None, _weather("M", "Roughness length; by default 0.03.")] = None,
    field_m2: Annotated[float | None, _weather("M2", "Model solar_heat from dni, for this aperture.")] = None,
    field_efficiency: Annotated[float | None, _weather("SHARE", "From dni to heat; by default 0.5.")] = None,
    as_json: Json = False,
) -> None:
    """Join files on UTC time into one canonical table. Gaps stay empty, and are counted."""
    flags = dict(locals())
    from bidgym.data.reading import convert_files

    table = convert_files(files, out, _options_among(flags), _weather_among(flags))
    print_notes(table.notes)
    series, times = table.frame.drop(columns=["scenario", "probability"], errors="ignore"), table.frame.index
    counts = {name: {"n_missing": v.isna().sum(), "mean": v.mean()} for name, v in series.items()}
    if as_json:
        span = {"first_start_utc": times[0], "last_start_utc": times[-1], "n_intervals": times.nunique()}
        about = {"step_minutes": table.step_minutes, "timezone": table.timezone, "currency": table.currency}
        print_json({"out": out, **span, **about, "columns": counts, "notes": table.notes})
        return
    title = f"Wrote {out}: {times.nunique():,} steps of {table.step_minutes} minutes"
    rows = [(str(name), f"{count['n_missing']:,}", f"{count['mean']:,.2f}") for name, count in counts.items()]
    print_table(f"{title} from {times[0]:%Y-%m-%d %H:%M} UTC", ("Column", "Missing", "Mean"), rows)


def _given(flags: dict[str, Any], cls: Any) -> dict[str, Any]:
    """The flags that were given and are named after a field of the dataclass."""
    return {field.name: flags[field.name] for field in fields(cls) if flags.get(field.name) is not None}


def _options_among(flags: dict[str, Any]) -> "ReadOptions":
    from bidgym.data.reading import ReadOptions

    return read_options(**_given(flags, ReadOptions))


def _weather_among(flags: dict[str, Any]) -> "WeatherToPower | None":
    from bidgym.data.reading import read_curve
    from bidgym.data.weather import WeatherToPower

    given = _given(flags, WeatherToPower)
    for name in {"power_curve", "cp_curve"} & set(given):
        given[name] = read_curve(given[name], coefficients=name == "cp_curve", decimal=flags["decimal"])
    return WeatherToPower(**given) if given else None
