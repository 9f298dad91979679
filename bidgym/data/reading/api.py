"""Reading one or several sources into a table."""

from collections.abc import Sequence
from dataclasses import replace

from bidgym.data.reading.blocks import join, resample
from bidgym.data.reading.files import File, Source, name_of, open_parts, read_file
from bidgym.data.reading.layout.names import base_of, listed
from bidgym.data.reading.layout.parts import Part
from bidgym.data.reading.options import ReadOptions, pairs
from bidgym.data.reading.remarks import remarks
from bidgym.data.reading.time.grid import utc_text
from bidgym.data.series import FEE_COLUMNS
from bidgym.data.table import POWER_COLUMNS, STEPS_MINUTES, Table
from bidgym.errors import InputError, unknown
from bidgym.notes import Caution

DEFAULTS = ReadOptions()
_HELD = ("inflow", "price", *FEE_COLUMNS)
"""Series whose rows may last longer than an hour: a day's flow, a product's block, and a tariff's period."""


def read_table(source: Source | Sequence[Source], options: ReadOptions = DEFAULTS) -> Table:
    """Read files, DataFrames or tables into one canonical table, joined on UTC time.

    Args:
        source: A path, a DataFrame, a Series or a `Table`, or a list of those.
        options: Answers to what the files leave open, such as their time zone.

    Returns:
        The table. Missing values and absent rows are NaN. Its `notes` count them, and say what was recognised.

    Raises:
        InputError: A file is wrong or ambiguous. The message names the place, and the option that settles it.
    """
    only = source[0] if isinstance(source, list | tuple) and len(source) == 1 else source
    if isinstance(only, Table) and not options.columns and options.step_minutes in (None, only.step_minutes):
        return (replace(only, timezone=options.timezone) if options.timezone else only).in_currency(options.currency)
    return assemble(read_files(source, options), options)


def read_files(source: Source | Sequence[Source], options: ReadOptions) -> list[File]:
    sources = list(source) if isinstance(source, Sequence) and not isinstance(source, str | bytes) else [source]
    if not sources:
        raise InputError("No data was given. Name at least one file.")
    options = with_time_column(options)
    parts = [open_parts(one, options, among_others=len(sources) > 1) for one in sources]
    check_requests(_joint_name(list(map(name_of, sources))), [p for some in parts for p in some], options)
    return [read_file(one, some) for one, some in zip(sources, parts, strict=True)]


def with_time_column(options: ReadOptions) -> ReadOptions:
    """`--map time=HEADER` is another way to say `--time-column`."""
    return replace(options, time_column=dict(pairs(options.columns)).get("time", options.time_column))


def check_requests(name: str, parts: list[Part], options: ReadOptions) -> None:
    """Each `--where` and `--map` must apply to some file."""
    headers = list(dict.fromkeys(header for part in parts for header in part.sheet.headers))
    for header, _ in pairs(options.where):
        if all(part.sheet.find(header) is None for part in parts):
            raise unknown(f"--where column for {name}:", header, headers)
    met = {column.request for part in parts for column in part.columns}
    for request in pairs(options.columns):
        key = request[0] in ("scenario", "probability") and request[0] in headers
        if request not in met and request[0] != "time" and not key:
            names = [column.name for part in parts for column in part.columns]
            raise unknown(f"--map column for {name}:", request[1], dict.fromkeys([*headers, *names]))


def assemble(files: list[File], options: ReadOptions) -> Table:
    """Join files on the step asked for, or else the shortest that any has."""
    name = _joint_name([file.block.name for file in files])
    if options.step_minutes is None:
        _refuse_long_steps(files)
    step = 60 * (options.step_minutes or shortest_step(files))
    notes = [note for file in files for note in file.notes]
    for block in (file.block for file in files if file.block.step != step):
        how = "averaged over" if block.step < step else "held over"
        notes.append(f"{block.name}: steps of {block.step // 60} minutes are {how} steps of {step // 60}.")
    block = join(name, [resample(file.block, step) for file in files])
    if block.step != step:
        notes.append(f"The files' intervals start at different minutes, so the step is {block.step // 60}.")
    # The prices' file speaks for the market.
    zones = [file.timezone for file in sorted(files, key=lambda file: not _has(file, ("price",)))]
    timezone = options.timezone or next(filter(None, zones), None)
    published = next(filter(None, (file.forecasts_published for file in files)), None)
    notes += [*_overlap_notes(files), *remarks(block, timezone, published)]
    table = Table(
        frame=block.frame(),
        step_minutes=block.step // 60,
        name=name,
        notes=tuple(dict.fromkeys(notes)),
        forecasts_published=published,
        timezone=timezone,
        currency=_currency(name, files),
        per_unit=_per_unit(name, files),
        origins={column: origin for file in reversed(files) for column, origin in file.origins.items()},
        left_out=tuple(origin for file in files for origin in file.left_out),
        utc_offsets=next((file.utc_offsets for file in files if file.utc_offsets), None),
    )
    return table.in_currency(options.currency)


def _joint_name(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 4 else f"{names[0]} and {len(names) - 1} more files"


def _has(file: File, prefixes: tuple[str, ...]) -> bool:
    return any(name.startswith(prefixes) for name in file.block.series)


def _refuse_long_steps(files: list[File]) -> None:
    for file in files:
        if file.shortest_row > 3600 and any(base_of(name) not in _HELD for name in file.block.series):
            raise InputError(
                f"{file.block.name} has rows more than an hour apart, and a table needs steps "
                "of 15, 30 or 60 minutes. If rows are days and columns their periods, head those 1, 2, 3 and so on. "
                "If not, use finer data, or hold each value with --step 60."
            )


def shortest_step(files: list[File]) -> int:
    """The shortest step of a table that some file fills with whole rows."""
    fitting = ([m for m in STEPS_MINUTES if m * 60 % file.block.step == 0] for file in files)
    return min(min(steps, default=60) for steps in fitting)


def _currency(name: str, files: list[File]) -> str | None:
    currencies = sorted({currency for file in files for currency in file.currencies})
    if len(currencies) > 1:
        raise InputError(
            f"{name}: prices are in different currencies, {listed(currencies)}. Download them in one, or "
            "choose columns of one currency with --map."
        )
    return currencies[0] if currencies else None


def _per_unit(name: str, files: list[File]) -> bool:
    scales = {file.per_unit for file in files if _has(file, (*POWER_COLUMNS, "inflow"))}
    if len(scales) > 1:
        raise InputError(f"{name}: some output is per unit of capacity and some in MW. Give it all in MW.")
    return True in scales


def _overlap_notes(files: list[File]) -> list[str]:
    spans: dict[str, tuple[int, int]] = {}
    for block in (file.block for file in files):
        for name in block.series:
            start, end = spans.get(name, (block.start, block.end))
            spans[name] = (min(start, block.start), max(end, block.end))
    if len(set(spans.values())) == 1:
        return []
    start = max(span[0] for span in spans.values())
    end = min(span[1] for span in spans.values())
    if start >= end:
        return [Caution("There is no time at which the files give every series. Check their periods.")]
    return [f"The files cover different periods; all series run from {utc_text(start)} to {utc_text(end)}."]
