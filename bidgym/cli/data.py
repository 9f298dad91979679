"""`bidgym data`: see how files are read, join them, or fetch open data."""

from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidgym.cli.options import READING, with_options
from bidgym.cli.output import Json, print_json, print_notes, print_table

if TYPE_CHECKING:
    from bidgym.data.table import Table
    from bidgym.data.weather import WeatherToPower

app = typer.Typer(
    help="Inspect market exports, join them into a canonical table, or fetch open data.", no_args_is_help=True
)


# `inspect` shows a file on its own step and in its own year.
@app.command()
@with_options({name: flag for name, flag in READING.items() if name not in ("step_minutes", "typical_year")})
def inspect(
    file: Annotated[Path, typer.Argument(help="A table or market export.", readable=False)],
    column: Annotated[str | None, typer.Option(help="A header or canonical name; by default the main series.")] = None,
    as_json: Json = False,
    **reading: Any,
) -> None:
    """Show how a file is read: its source, zone, unit, step, span and gaps."""
    from bidgym.data.reading import ReadOptions, inspect_file

    found = inspect_file(file, column, ReadOptions(**reading))
    print_notes(found.notes)
    if as_json:
        print_json(vars(found))
        return
    has_values = found.n_missing < found.n_intervals * found.n_scenarios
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
        "Mean": has_values and f"{found.mean:,.2f}",
        "Range": has_values and f"{found.minimum:,.2f} to {found.maximum:,.2f}",
    }
    applicable = [(name, str(text)) for name, text in rows.items() if text]
    print_table(found.file, ("Source", found.source), applicable)
    if found.columns:
        print()
        print_table("Canonical columns", ("Name", "Header"), list(found.columns.items()))


def _weather(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Weather to power", show_default=False)


@app.command()
@with_options(READING)
def convert(
    files: Annotated[list[Path], typer.Argument(help="Tables and market exports.", readable=False)],
    out: Annotated[Path, typer.Option(help="The table to write: .csv, .csv.gz or .parquet.")],
    pv_mw: Annotated[float | None, _weather("MW", "Model solar_actual from ghi, for this capacity.")] = None,
    tilt: Annotated[
        float | None, _weather("DEG", "The panels' tilt. With it, sun angle, heat and losses count.")
    ] = None,
    azimuth: Annotated[
        float | None, _weather("DEG", "The way the panels face, from north; by default the equator.")
    ] = None,
    latitude: Annotated[float | None, _weather("DEG", "Degrees north; by default the weather file's.")] = None,
    longitude: Annotated[float | None, _weather("DEG", "Degrees east; by default the weather file's.")] = None,
    pv_losses: Annotated[float | None, _weather("SHARE", "PV system losses, with --tilt; by default 0.14.")] = None,
    wind_mw: Annotated[float | None, _weather("MW", "Model wind_actual from wind_speed, for this capacity.")] = None,
    power_curve: Annotated[Path | None, _weather("FILE", "A table of wind speed in m/s, and power.")] = None,
    cp_curve: Annotated[Path | None, _weather("FILE", "A table of wind speed in m/s, and power coefficient.")] = None,
    rotor_diameter: Annotated[float | None, _weather("M", "The rotor's diameter, which --cp-curve needs.")] = None,
    turbine: Annotated[str | None, _weather("TYPE", "A windpowerlib type, such as V90/2000.")] = None,
    hub_height: Annotated[float | None, _weather("M", "Extrapolate wind_speed to this hub height.")] = None,
    measured_height: Annotated[float | None, _weather("M", "The height at which wind_speed was measured.")] = None,
    roughness: Annotated[float | None, _weather("M", "Roughness length; by default 0.03.")] = None,
    field_m2: Annotated[float | None, _weather("M2", "Model solar_heat from dni, for this aperture.")] = None,
    field_efficiency: Annotated[
        float | None, _weather("SHARE", "The share of dni that becomes heat; by default 0.5.")
    ] = None,
    as_json: Json = False,
    **reading: Any,
) -> None:
    """Join files on UTC time into one canonical table. Gaps stay empty, and are counted."""
    # First, while the arguments are the only locals: the weather flags are named as the fields of `WeatherToPower`.
    flags = dict(locals())
    from bidgym.data.reading import ReadOptions, convert_files

    table = convert_files(files, out, ReadOptions(**reading), _weather_among(flags, reading.get("decimal")))
    _print_written(out, table, as_json)


@app.command()
def fetch(
    zone: Annotated[str, typer.Argument(metavar="dk1|dk2|belgium", help="The bidding zone.")],
    start: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The first day.")],
    end: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The last day, which is included.")],
    out: Annotated[Path, typer.Option(help="The table to write: .csv, .csv.gz or .parquet.")],
    server: Annotated[
        str | None, typer.Option(metavar="URL", help="Ask this address instead of the publishers'.")
    ] = None,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="How long to wait for a service's reply.")] = 120.0,
    as_json: Json = False,
) -> None:
    """Download observed prices, output and forecasts from open services. A stopped download resumes."""
    from bidgym.data.download.api import fetch

    _print_written(out, fetch(zone, start, end, out, server=server, timeout=timeout), as_json)


def _print_written(out: Path, table: "Table", as_json: bool) -> None:
    print_notes(table.notes)
    series = table.frame.drop(columns=["scenario", "probability"], errors="ignore")
    times = table.frame.index
    counts = {name: {"n_missing": values.isna().sum(), "mean": values.mean()} for name, values in series.items()}
    if as_json:
        span = {"first_start_utc": times[0], "last_start_utc": times[-1], "n_intervals": times.nunique()}
        about = {"step_minutes": table.step_minutes, "timezone": table.timezone, "currency": table.currency}
        print_json({"out": out, **span, **about, "columns": counts, "notes": table.notes})
        return
    title = f"Wrote {out}: {times.nunique():,} steps of {table.step_minutes} minutes"
    rows = [(str(name), f"{count['n_missing']:,}", f"{count['mean']:,.2f}") for name, count in counts.items()]
    print_table(f"{title} from {times[0]:%Y-%m-%d %H:%M} UTC", ("Column", "Missing", "Mean"), rows)


def _weather_among(flags: dict[str, Any], decimal: str | None) -> "WeatherToPower | None":
    from bidgym.data.reading import read_curve
    from bidgym.data.weather import WeatherToPower

    given = {field.name: flags[field.name] for field in fields(WeatherToPower) if flags.get(field.name) is not None}
    for name in {"power_curve", "cp_curve"} & set(given):
        given[name] = read_curve(given[name], coefficients=name == "cp_curve", decimal=decimal)
    return WeatherToPower(**given) if given else None
