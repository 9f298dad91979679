"""A sheet's time columns put together: what the file's clock shows in each row, and which clock that is."""

import datetime
import re
import zoneinfo
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bidgym.data.reading.containers.sheet import Sheet, matches
from bidgym.data.reading.options import ReadOptions
from bidgym.data.reading.sources.export import Export
from bidgym.data.reading.sources.preamble import zone_above
from bidgym.data.reading.time.columns import TimeColumns
from bidgym.data.reading.time.day_parts import plain_cells
from bidgym.data.reading.time.stamps import Stamps, count_periods, divide_hours, read_stamps
from bidgym.data.reading.time.zones import fixed_zone, offset_seconds, standard_offset, stated_zone, zone_in_cell

_USUAL_YEAR, _LEAP_YEAR = 2023, 2024


def read_clock(
    sheet: Sheet, columns: TimeColumns, export: Export, options: ReadOptions
) -> tuple[Stamps, datetime.tzinfo | None]:
    """Each row's clock time, and the zone of those that carry no offset."""
    texts, notes = _dates(sheet, columns, options.typical_year)
    counted = False
    if columns.within_day is not None:
        texts = pc.replace_substring_regex(texts, "[ T]00:00(:00)?$", "")
        clocks = plain_cells(sheet, columns.within_day)
        if columns.minute is not None:
            minutes = pc.utf8_lpad(plain_cells(sheet, columns.minute), 2, "0")
            clocks = pc.binary_join_element_wise(clocks, minutes, ":")
        counted = _counts_periods(clocks, options.stamps)
        if not counted and re.fullmatch(r"\d{5}|\d{8}", texts[0].as_py()):
            days = read_stamps(sheet, columns.main, texts, None, None).wall.astype("datetime64[s]")
            texts = pc.utf8_slice_codeunits(pc.cast(days, "string"), 0, 10)
        texts = texts if counted else pc.binary_join_element_wise(texts, clocks, " ")
    stamps = read_stamps(sheet, columns.main, texts, options.date_order, export.date_order, is_series=columns.is_series)
    if columns.zone is not None and not counted:
        stamps = _with_offsets(sheet, columns.zone, stamps)
    zone = _zone(sheet, columns, stamps, export, options) if np.isnan(stamps.offsets).any() else None
    if counted and zone and columns.within_day is not None:
        stamps = count_periods(sheet, columns.within_day, stamps.wall, zone)
    if columns.within_hour is not None:
        stamps = divide_hours(sheet, columns.within_hour, stamps, ends=columns.ends or options.stamps == "end")
    return replace(stamps, notes=(*notes, *stamps.notes)), zone


def _dates(sheet: Sheet, columns: TimeColumns, typical_year: int | None) -> tuple[pa.Array, list[str]]:
    """The date or time of each row as one text, and a note if its year had to be chosen."""
    if len(columns.date) == 1:
        return sheet.text(columns.main), []
    texts = pc.binary_join_element_wise(*(plain_cells(sheet, at) for at in columns.date), "-")
    if len(columns.date) == 3:
        return texts, []
    year = typical_year or (_LEAP_YEAR if matches(texts, "^0?2-29$").any() else _USUAL_YEAR)
    note = f"the rows have no year, and are laid on {year} (--typical-year)"
    return pc.binary_join_element_wise(str(year), texts, "-"), [note]


def _counts_periods(clocks: pa.Array, marks: str | None) -> bool:
    """Whole numbers are periods, unless they are a clock's hours: they start at 0, or the user says they are starts."""
    if matches(clocks, r"^\d+$").mean() <= 0.5:
        return False
    if matches(clocks, "^0+$").any():
        return bool(matches(clocks, r"^(4[5-9]|9[1-9]|28\d)$").any())
    return marks != "start" or bool(matches(clocks, r"^(2[4-9]|[3-9]\d)$").any())


def _with_offsets(sheet: Sheet, column: int, stamps: Stamps) -> Stamps:
    """Take in a column of zones. Markers that change, as from CET to CEST, are each row's own offset."""
    codes, labels = sheet.labels(column)
    if len(labels) == 1:
        return stamps
    offsets = [offset_seconds(label if not label[0].isdigit() else f"+{label}") for label in labels]
    by_row = np.array(offsets, dtype=float)[codes]
    return replace(stamps, offsets=np.where(np.isnan(stamps.offsets), by_row, stamps.offsets))


def _zone(sheet: Sheet, columns: TimeColumns, stamps: Stamps, export: Export, options: ReadOptions) -> datetime.tzinfo:
    """What the file says outranks what its source always does, and both outrank `--timezone`."""
    in_headers = (stated_zone(sheet.headers[column]) for column in columns.used if column != columns.zone)
    in_column = [] if columns.zone is None else sheet.labels(columns.zone)[1]
    stated = (
        next(filter(None, in_headers), None)
        or stated_zone(stamps.zone_text)
        or (zone_in_cell(in_column[0]) if len(in_column) == 1 else None)
        or zone_above(sheet)
    )
    if stated:
        # A user's own "CET" may mean standard time all year, which only they can say.
        fixed = export.is_own and (options.timezone or "").startswith("Etc/GMT") and "/" in str(stated)
        return zoneinfo.ZoneInfo(str(options.timezone)) if fixed else stated
    local = "local" in sheet.headers[columns.main].lower() and export.clock == "UTC"
    if name := (None if local else export.clock) or options.timezone:
        zone = zoneinfo.ZoneInfo(name)
        return fixed_zone(standard_offset(zone, _USUAL_YEAR)) if export.standard_time else zone
    cause = "has no time zone. Give it with --timezone, such as --timezone Europe/Berlin or --timezone UTC."
    if export.standard_time:
        cause = "is in the site's standard time, which the file does not name. Give the site's zone with --timezone."
    raise sheet.fault(int(np.isnan(stamps.offsets).argmax()), columns.main, cause)
