"""The ways in which dates, clock times, numbers and missing values are written."""

import datetime
import re

from bidgym.data.reading.layout.names import squash
from bidgym.data.reading.layout.units import parse_unit

MISSING = (
    *("", "-", "--", "---", "–", "—", "nan", "null", "none", "<na>", "#n/a", "#nv"),
    *("n/a", "n/e", "n/d", "na", "nd", "n.a.", "n.d.", "n.e.", "n.v.", "k.a."),
)
_MONTH = r"[a-zäéû]{3,10}\.?"
_DATE = (
    r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}|\d{1,2}[-/.]\d{1,2}[-/.](?:\d{4}|\d{2})|\d{1,2} \d{1,2} (?:19|20)\d{2}"
    rf"|\d{{1,2}}\.?[- /]{_MONTH}[- ,/]+(?:\d{{4}}|\d{{2}})|{_MONTH} \d{{1,2}},? \d{{4}}"
)
_CLOCK = r"\d{1,2}(?:[:.]\d{2}(?:[:.]\d{2}(?:[.,]\d+)?)?)?(?: ?[ap]\.?m\.?)?"
_ZONE = r"z|[+-]\d{2}(?::?\d{2})?|\(?[a-z]{3,4}(?:[+-]\d{1,2}(?::?\d{2})?)?\)?"
STAMP = (
    rf"(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<date>{_DATE})"
    rf"(?:[t ,]+(?P<clock>{_CLOCK})(?: ?\*)? ?(?P<marker>{_ZONE})?"
    rf"(?: ?(?:--?|–|to|/) ?(?:(?P<end_date>{_DATE})[t ,]+)?(?P<end>{_CLOCK})(?: ?\*)? ?(?P<end_marker>{_ZONE})?"
    r"|/(?P<duration>p[\dtdhms]+))?"
    r"(?: ?\((?P<zone>[^()]*)\))?)?$"
)
"""A date, then perhaps a clock time, its zone, and the interval's end or duration. For both `re` and Arrow.

A star may mark autumn's repeated hour."""
CLOCK_OR_RANGE = rf"(?i)^(?:{_CLOCK})(?: ?\*)? ?(?:{_ZONE})?(?: ?[-–] ?(?:{_CLOCK}))?$"
_NUMBER = re.compile(r"[-+−(€$£ ]*[.,]?\d[\d.,'’ ]*(?:[eE][-+]?\d+)?[-)]?(?P<unit>[^\d]*)")
_MONTHS = (
    *("jan|ene", "feb|fev", "mar|mrz|mrt", "apr|abr|avr", "may|mai|mei|maj", "jun|juin", "jul|juil"),
    *("aug|ago|aou", "sep", "oct|okt", "nov", "dec|dez|dic"),
)


def kind_of(cell: str) -> str:
    """`date`, `number`, `text`, or nothing for a missing value."""
    if cell.casefold() in MISSING:
        return ""
    if re.match(STAMP, cell) or re.fullmatch(r"\d{8}[T:]\d{4,6}Z?", cell):
        return "date"
    number = _NUMBER.fullmatch(cell)
    return "number" if number and (not number["unit"] or parse_unit(number["unit"])) else "text"


def day_number(text: str, order: str) -> int | None:
    """Days since 1970 of a date that matches `STAMP`, or None if the calendar lacks it."""
    parts = re.findall(r"\d+|[^\W\d]+", text)
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif not parts[0].isdigit() or (order == "mdy" and parts[1].isdigit()):
        month, day, year = parts
    else:
        day, month, year = parts
    named = (number for number, names in enumerate(_MONTHS, 1) if re.match(names, squash(month)))
    century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
    try:
        date = datetime.date(century + int(year), int(month) if month.isdigit() else next(named, 0), int(day))
    except (ValueError, OverflowError):
        return None
    return (date - datetime.date(1970, 1, 1)).days if 1800 <= date.year <= 2250 else None


def duration_seconds(text: str) -> int | None:
    """Seconds of an ISO 8601 duration such as `PT15M` or `P1DT6H`. None for months, or for no time at all."""
    found = re.fullmatch(r"(?i)P(?:(\d{1,3})D)?(?:T(?:(\d{1,4})H)?(?:(\d{1,5})M)?(?:(\d{1,6})S)?)?", text)
    counts = found.groups("0") if found else ()
    return sum(int(count) * size for count, size in zip(counts, (86_400, 3600, 60, 1), strict=False)) or None


def clock_seconds(text: str) -> int | None:
    """Seconds after midnight, up to 24:00. A date without a clock time is at midnight."""
    hours, minutes, seconds, fraction = [*re.findall(r"\d+", text), "0", "0", "0", "0"][:4]
    hour = int(hours)
    if half := re.search(r"(?i)[ap]", text):
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half[0] in "pP" else 0)
    total = hour * 3600 + int(minutes) * 60 + round(float(f"{seconds}.{fraction}"))
    return total if int(minutes) < 60 and int(seconds) < 60 and total <= 86_400 else None
