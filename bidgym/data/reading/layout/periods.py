"""Headers that name the periods of a day, as `Hour 3A`, `HE 24`, `13:30`, `0.5` and `Hour 1 Q2` do."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bidgym.data.reading.layout.spellings import clock_seconds
from bidgym.data.reading.layout.units import split_unit
from bidgym.data.reading.time.zones import stated_zone

_HOUR, _DAY = 3600, 86_400
_STEPS = (3600, 1800, 900, 600, 300)
_FEWEST = 6
"""Fewer columns of clock times than this are not taken for a day."""
_TIME = r"\d{1,4}(?:[:.,h]\d+)?(?::\d\d)?(?: ?[ap]\.?m\.?)?"
_TWIN = r" ?(?:[abx*]|dst|\([12ab]\))(?![a-z])"
"""A mark on autumn's repeated hour."""
_HEADER = re.compile(
    rf"(?i)(?P<before>\D*?(?:[a-z]\d+[ _/]+\D*?)?)(?P<time>{_TIME})(?:{_TWIN})?"
    rf"(?: ?(?:-|–|to|bis) ?(?P<end>{_TIME})|[ _./-]*(?:q|qh|quarter)[ _]?(?P<part>\d))?"
    rf"(?:{_TWIN}|\.1$)?(?P<after>\D*)"
)
_HOUR_WORD = (
    r"(?i)[ _/-]*(?<![a-z])((settlement|trading|delivery|time|half|quarter)?[ _-]?"
    r"(hour[ _]?(ending|beginning)?|periodo?|interval|block|slot)"
    r"|h[erbh]?|hora|ora|heure|stunde|uur|uhr|godz(ina)?|[st]p|isp|mtu|pt[eu]|qh?|[vx時点시])?[ _.:#/-]*$"
)
_SERIES_WORD = (
    r"(?i)pri[cjx]|prei|pre[cz]|lmp|spot|value|wert|load|demand|power|energy|(wind|solar)(_actual|_forecast)?$|pv$"
    r"|\w+_(fee|limit)|[km]wh?$"
)
_ENDING = r"(?i)(?<![a-z])(he|ending)(?![a-z])"


class Periods(NamedTuple):
    """A run of columns that cover a day. Arrays run along it."""

    columns: list[int]
    series: str
    """What the headers say beside the time, such as `price_da [EUR/MWh]`; it may be empty."""
    starts: np.ndarray
    """Each period's start, in seconds after midnight on the clock. Autumn's repeated hour stands twice."""
    step: int
    """A period's length in seconds."""
    is_counted: bool
    """They are numbered, so that a day of 23 or 25 hours may simply have fewer or more."""
    reading: str
    """How the headers were understood, for a note."""

    @property
    def repeats(self) -> np.ndarray:
        """Whether each is the second pass of its time."""
        return ~np.isin(np.arange(len(self.starts)), np.unique(self.starts, return_index=True)[1])


class _Header(NamedTuple):
    words: tuple[str, str, str]
    """The text before and after the time, and the unit. A day's columns share them."""
    time: str
    end: str | None
    part: str | None


def find_periods(headers: Sequence[str], marks: str | None = None) -> list[Periods]:
    """Each run of headers that covers a day. `marks` says what their clock times mark, if the user has said."""
    found = []
    for own in numbered_columns(headers):
        columns = _without_summaries(own)
        orders = [columns, columns[::-1]]
        if [headers[at] for at in columns] == sorted(headers[at] for at in columns):
            # A pivot sorts its headers as text, so that 10 comes before 2.
            orders.append(sorted(columns, key=lambda at: list(map(int, re.findall(r"\d+", own[at].time)))))
        tries = (_periods(order, [own[at] for at in order], marks) for order in orders if len(order) >= _FEWEST)
        found += list(itertools.islice(filter(None, tries), 1))
    return found


def numbered_columns(headers: Sequence[str]) -> list[dict[int, _Header]]:
    """Sets of headers, by position, that differ only in a number or a time, and whose words fit a day's periods."""
    groups: dict[tuple[str, str, str], dict[int, _Header]] = {}
    for at, header in enumerate(headers if len(headers) >= _FEWEST else ()):
        if parsed := _parse(header):
            groups.setdefault(parsed.words, {})[at] = parsed
    return [own for own in groups.values() if len(own) >= _FEWEST and _is_a_series(next(iter(own.values())))]


def _name_in(words: tuple[str, str, str]) -> str:
    """What a header says beside its time, its unit, its zone, and any word for an hour."""
    texts = (text for text in words[:2] if not (stated_zone(text) and " " not in text))
    return " ".join(re.sub(_HOUR_WORD, "", text, count=1) for text in texts).strip()


def _is_a_series(header: _Header) -> bool:
    """Other names, such as `station_1` and `inflow_1`, number places that may have a value for each day."""
    name = _name_in(header.words)
    return not name or ":" in header.time or bool(re.match(_SERIES_WORD, name.strip("('")))


def _seconds(time: str) -> int | None:
    """Seconds after midnight. A period's first or last minute, as in `00:01-01:00` or `23:59`, stands for its edge."""
    seconds = clock_seconds(time.replace("h", ":"))
    if seconds is None:
        return None
    edge = round(seconds / _STEPS[-1]) * _STEPS[-1]
    return edge if abs(seconds - edge) <= 60 else seconds


def _without_summaries(own: dict[int, _Header]) -> list[int]:
    """The columns up to any that sum the day up, such as `9-20` after single hours, or a year."""
    first = next(iter(own.values()))

    def length(header: _Header) -> int | None:
        start, end = _seconds(header.time), _seconds(header.end or header.time)
        return None if start is None or end is None else (end - start) % _DAY

    def is_period(at: int) -> bool:
        if own[at].end or first.end:
            return bool(own[at].end and first.end) and length(own[at]) == length(first)
        return len(own[at].time) < 4 or not own[at].time.isdecimal() or len(first.time) > 2 or _is_hhmm(own)

    return list(itertools.takewhile(is_period, own))


def _is_hhmm(own: dict[int, _Header]) -> bool:
    return any(header.time == "2300" for header in own.values())


def _parse(header: str) -> _Header | None:
    # A spreadsheet gives 24:00, and times that it has added up, a date of its own.
    header = re.sub(r"^(1899-12-3\d|1900-01-01) ", "", header)
    bare, unit = split_unit(re.sub(r"^\[(\d[^]]*)\]$", r"\1", header))
    bare = f"{float(bare):g}" if re.fullmatch(r"\d(\.\d+)?[eE][-+]\d\d", bare) else bare
    if not (match := _HEADER.fullmatch(bare)) or re.fullmatch(r"field \d+", bare):  # That one has no header.
        return None
    words = match["before"].strip(), match["after"].strip(), unit.text if unit else ""
    return _Header(words=words, time=match["time"], end=match["end"], part=match["part"])


def _periods(columns: list[int], headers: list[_Header], marks: str | None) -> Periods | None:
    before, after, unit = headers[0].words
    times = [header.time for header in headers]
    numbers = [int(time) for time in times if time.isdecimal()]
    is_counted = False
    if all(header.end for header in headers):
        found = _of_ranges(headers)
    elif all(header.part for header in headers) and len(numbers) == len(times):
        found = _of_hours_and_parts(numbers, [int(header.part or 0) for header in headers])
        is_counted = len({(header.time, header.part) for header in headers}) == len(headers)
    elif any(header.part for header in headers):
        found = None
    elif len(numbers) == len(times) and (found := _of_numbers(numbers)):
        is_counted = len(set(numbers)) == len(numbers)
    else:
        found = _of_clock_times(times, marks or ("end" if re.search(_ENDING, f"{before} {after}") else None))
    if found is None:
        return None
    starts, step, reading = found
    name = _name_in(headers[0].words)
    series = f"{name or 'value'} [{unit}]" if unit else name
    return Periods(columns=columns, series=series, starts=starts, step=step, is_counted=is_counted, reading=reading)


_Found = tuple[np.ndarray, int, str] | None
"""`starts`, `step` and `reading`, if the headers are a day's."""


def _is_even(starts: np.ndarray, step: int) -> bool:
    """Whether times follow each other at one step, leaving aside the second pass of one hour."""
    once = np.array(list(dict.fromkeys(starts.tolist())))
    return bool(step > 0 and (np.diff(once) == step).all() and (len(starts) - len(once)) * step <= _HOUR)


def _of_numbers(numbers: list[int]) -> _Found:
    """Periods that count from 0 or 1. How many there are gives their length."""
    if numbers[0] == 1 and numbers[-1] == 0:  # The last one ends at midnight.
        numbers = [*numbers[:-1], numbers[-2] + 1]
    first, count = numbers[0], len(set(numbers))
    step = next((step for step in _STEPS if count * step in (_DAY - _HOUR, _DAY, _DAY + _HOUR)), None)
    if first > 1 or step is None or not _is_even(starts := (np.array(numbers) - first) * step, step):
        return None
    return starts, step, f"numbered from {first}, which starts at midnight"


def _of_hours_and_parts(hours: list[int], parts: list[int]) -> _Found:
    first, each = hours[0], max(parts)
    if first > 1 or min(parts) != 1 or _HOUR % each:
        return None
    starts = (np.array(hours) - first) * _HOUR + (np.array(parts) - 1) * (_HOUR // each)
    if starts.max() >= _DAY + _HOUR or not _is_even(starts, _HOUR // each):
        return None
    return starts, _HOUR // each, f"whose hours count from {first}, which starts at midnight"


def _of_ranges(headers: list[_Header]) -> _Found:
    times = [_seconds(text) for header in headers for text in (header.time, header.end or "")]
    if None in times:
        return None
    starts, ends = np.array(times, int).reshape(-1, 2).T
    step = int((ends[0] - starts[0]) % _DAY)
    return (starts, step, "each from its first time to its second") if _is_even(starts, step) else None


def _of_clock_times(times: list[str], marks: str | None) -> _Found:
    """Clock times mark starts, unless they run from one step after midnight up to midnight."""
    for seconds in _as_seconds(times):
        # A midnight that comes after other times closes the day.
        seconds = np.where((seconds == 0) & (np.arange(len(seconds)) > 0), _DAY, seconds)
        step = int(seconds[1] - seconds[0])
        if step not in _STEPS or not _is_even(seconds, step):
            continue
        at = {step / 2: "middle", step: "end" if seconds.max() == _DAY else "start"}.get(seconds[0], "start")
        starts = seconds - {"start": 0, "middle": step // 2, "end": step}[marks or at]
        if starts.min() >= -step and starts.max() < _DAY:
            return starts, step, f"whose times mark their {marks or at}s"
    return None


def _as_seconds(times: list[str]) -> list[np.ndarray]:
    """The ways to read them: on the clock, as in 1330, as decimal hours, or as a spreadsheet's fractions of a day."""
    ways = []
    if all(re.search(r"(?i)[:hm]|\.\d\d$", time) for time in times):
        ways.append([_seconds(time) for time in times])
    if all(time.isdecimal() for time in times) and "2300" in times:
        ways.append([clock_seconds(f"{int(time) // 100}:{int(time) % 100}") for time in times])
    elif all(re.fullmatch(r"\d+([.,]\d+)?", time) for time in times):
        numbers = np.array([float(time.replace(",", ".")) for time in times])
        # Plain numbers could be anything, so they must cover the whole day.
        scaled = (np.round(numbers * minutes) * 60 for minutes in (60, 1440))
        ways += [way.tolist() for way in scaled if np.ptp(way) + way[1] - way[0] == _DAY]
    return [np.array(way, int) for way in ways if None not in way]
